"""HTX's market data over REST."""

from collections.abc import Callable
from itertools import groupby, islice

from .._records import SECOND, Contract, Reason, RefusedError
from .._table import Span
from .._tape import FUNDING_INTERVAL, LONGEST_TRADE_LIST, TRADES_PER_MATCH, Funding, Tape, bare
from .._venue import Query, Route
from .._wire import Json, Params, Reply, plain
from . import _market_rows as rows
from ._legacy_rows import business_type
from ._paging import by_index, v5_page, window
from ._v5_rows import code

_EX = "/linear-swap-ex/market"
_DEPTHS = {"step0": 150, "step6": 30}
_MOST_CODES = 10
_OPEN_INTEREST = 1_000_000


def ticker(query: Query) -> Json:
    tape = _tape(query)
    return {"ch": _channel(tape, "detail.merged"), "tick": _ticker(tape)}


def tickers(query: Query) -> Json:
    ticks = []
    for tape in _tapes(query):
        tick = _ticker(tape) | _name(tape.contract)
        tick["number_of"], tick["vol"] = tick["vol"], tick.pop("trade_turnover")
        ticks.append(tick)
    return {"ticks": ticks}


def depth(query: Query) -> Json:
    tape, type = _tape(query), query.params.choice("type", _DEPTHS)
    channel, second = _channel(tape, f"depth.{type}"), query.now // SECOND
    tick = {
        "asks": tape.depth.asks[: _DEPTHS[type]],
        "bids": tape.depth.bids[: _DEPTHS[type]],
        "ch": channel,
        "id": second,
        "mrid": tape.match_id,
        "ts": query.now,
        "version": second,  # not the stream's version
    }
    return {"ch": channel, "tick": tick}


def best_prices(query: Query) -> Json:
    return {
        "ticks": [
            _name(tape.contract) | rows.best(tape) | {"mrid": tape.match_id, "ts": tape.depth.at}
            for tape in _tapes(query)
        ]
    }


def trades(query: Query) -> Json:
    tape, size = _tape(query), query.params.integer("size", least=1, most=LONGEST_TRADE_LIST)
    newest = [*islice(reversed(tape.trades), size), tape.old_trade][:size]
    matches = groupby(newest, lambda trade: trade.id // TRADES_PER_MATCH)
    return {
        "ch": _channel(tape, "trade.detail"),
        "data": [rows.match(tape.contract, list(match)[::-1]) for _, match in matches],
    }


def candles(query: Query) -> Json:
    tape, params = _tape(query), query.params
    period = rows.PERIODS[name := params.choice("period", rows.PERIODS)]
    if params.has("size"):
        found = rows.latest_candles(tape, tape.last, period, _size(params))
    else:
        seconds = params.integer("from", most=10**10), params.integer("to", most=10**10)
        found = rows.candles_between(tape, tape.last, period, seconds, query.readings)
    data = [rows.candle(tape.contract, candle) for candle in found]
    return {"ch": _channel(tape, f"kline.{name}"), "data": data}


def mark_candles(query: Query) -> Json:
    tape, name = _tape(query), query.params.choice("period", rows.PERIODS)
    found = rows.latest_candles(tape, tape.marks, rows.PERIODS[name], _size(query.params))
    data = [rows.text_candle(tape.contract, candle) for candle in found]
    return {"ch": _channel(tape, f"mark_price.{name}"), "data": data}


def index(query: Query) -> list[Json]:
    return [
        {
            "index_price": bare(tape.marks.price),
            "index_ts": query.now,
            "contract_code": code(tape.contract),
        }
        for tape in _tapes(query)
    ]


def funding_rates(query: Query) -> list[Json]:
    codes = query.params.text("contract_code").split(",")
    if len(codes) > _MOST_CODES:
        raise RefusedError(Reason.ILLEGAL, "contract_code")
    return [
        {
            "contract_code": code(tape.contract),
            "funding_rate": f"{tape.contract.funding_rate:.18f}",
            "funding_time": str(tape.next_funding),
            "next_funding_time": str(tape.next_funding + FUNDING_INTERVAL),
            "min_funding_rate": "-0.003750000000000000",
            "max_funding_rate": "0.003750000000000000",
        }
        for tape in (_tape(query, Params({"contract_code": each})) for each in codes)
    ]


def funding_history(query: Query) -> list[Json]:
    tape, params = _tape(query), query.params
    if query.readings.funding_history == "windowed":
        first, last = window(query)
    else:
        first, last = params.integer("start_time", 0), params.integer("end_time", query.now)
    return [
        {
            "id": str(paid.id),
            "contract_code": code(tape.contract),
            "funding_rate": plain(paid.rate),
            "funding_time": str(paid.created),
        }
        for paid in v5_page(query, Span.of(tape.fundings(first, last)), lambda _: True, "next")
    ]


def old_funding_history(query: Query) -> Json:
    tape = _tape(query)

    def row(paid: Funding) -> Json:
        return {
            "avg_premium_index": "0",
            "funding_rate": f"{paid.rate:.18f}",
            "funding_time": str(paid.created),
            "realized_rate": "null",
            "contract_code": code(tape.contract),
            "symbol": tape.contract.coin,
            "fee_asset": "USDT",
        }

    page = by_index(query, tape.fundings(0, query.now)[::-1], row)
    page["data"] = page.pop("orders")
    return page


def open_interest(query: Query) -> Json:
    tape = _tape(query)
    contract, day = tape.contract, _ticker(tape)
    return {
        "amount": plain(_OPEN_INTEREST * contract.size),
        "volume": str(_OPEN_INTEREST),
        "value": plain(_OPEN_INTEREST * contract.size * contract.price),
        "contract_code": code(contract),
        "trade_amount": day["amount"],
        "trade_volume": day["vol"],
        "trade_turnover": day["trade_turnover"],
    }


def _tape(query: Query, params: Params | None = None) -> Tape:
    return query.venue.market.tape(query.contract("contract_code", params))


def _tapes(query: Query) -> list[Tape]:
    return list(map(query.venue.market.tape, query.contracts("contract_code")))


def _size(params: Params) -> int:
    return params.integer("size", least=1, most=rows.MOST_CANDLES)


def _channel(tape: Tape, topic: str) -> str:
    return f"market.{code(tape.contract)}.{topic}"


def _name(contract: Contract) -> Json:
    return {"business_type": business_type(contract), "contract_code": code(contract)}


def _ticker(tape: Tape) -> Json:
    day, now = tape.day(), tape.now()
    row = rows.text_candle(tape.contract, day) | rows.best(tape)
    return row | {"id": now // SECOND, "ts": now, "count": day.count}


def _market(handler: Callable[[Query], Json]) -> Route:
    """These come from another service, with its own envelope and codes in words."""

    def answer(query: Query) -> Reply:
        try:
            body = {"status": "ok", **handler(query)}
        except RefusedError as refusal:
            message = f"invalid {refusal.parameter.replace('_', ' ')}"
            body = {"status": "error", "err-code": "invalid-parameter", "err-msg": message}
        return Reply.json(body | {"ts": query.now})

    return Route(answer, ("htx.market",), is_public=True)


def _reference(handler: Callable[[Query], object]) -> Route:
    return Route(handler, ("htx.public",), is_public=True)


ROUTES = {
    ("GET", f"{_EX}/detail/merged"): _market(ticker),
    ("GET", f"/v2{_EX}/detail/batch_merged"): _market(tickers),
    ("GET", f"{_EX}/depth"): _market(depth),
    ("GET", f"{_EX}/bbo"): _market(best_prices),
    ("GET", f"{_EX}/history/trade"): _market(trades),
    ("GET", f"{_EX}/history/kline"): _market(candles),
    ("GET", "/index/market/history/linear_swap_mark_price_kline"): _market(mark_candles),
    ("GET", "/linear-swap-api/v1/swap_index"): _reference(index),
    ("GET", "/linear-swap-api/v1/swap_historical_funding_rate"): _reference(old_funding_history),
    ("GET", "/v5/market/funding_rate"): _reference(funding_rates),
    ("GET", "/v5/market/funding_rate_history"): _reference(funding_history),
    ("GET", "/v5/market/open_interest"): _reference(open_interest),
}
