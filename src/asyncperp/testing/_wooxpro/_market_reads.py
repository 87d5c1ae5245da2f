"""WOO X Pro's market data over REST, of which only mark candles and funding are sound."""

from decimal import Decimal
from itertools import accumulate

from .._candles import Candle, Period, Series
from .._records import DAY, SECOND, Reason, RefusedError
from .._tape import FUNDING_INTERVAL, Levels, Tape
from .._venue import Query, VenueError
from .._wire import Json, plain
from ._rows import symbol

FUNDING_LIMITS = {"funding_upper_limit": "0.0375", "funding_lower_limit": "-0.0375"}

_STEPS = (1, 3, 5, 15, 30, 60, 120, 240, 360, 720, 1440, 4320, 10080)
_MOST_CANDLES = 500
_MOST_FUNDINGS = 100
_OPEN_INTEREST = 1_000_000
_STALE = Decimal("0.9")  # where the price stood when the dead endpoints froze


def junk_rate(tape: Tape) -> str:
    """What the venue shows in the fields that match neither the last rate nor the next."""
    return plain(tape.contract.funding_rate + Decimal("0.000023"))


def depth(query: Query) -> Json | None:
    tape = _tape(query)
    if query.readings.dead_market_data == "null":
        return None
    return {
        "asks": _frozen(tape, tape.first_depth.asks),
        "bids": _frozen(tape, tape.first_depth.bids),
        "timestamp": query.now,
        "symbol": symbol(tape.contract),
    }


def candles(query: Query) -> list[Json]:
    tape = _tape(query)
    found = _candles(query, tape, tape.last)
    if query.readings.dead_market_data != "junk":
        return []
    price = _stale_price(tape)
    return [_candle(Candle(candle.at, price, price, price, price)) for candle in found]


def mark_candles(query: Query) -> list[Json]:
    tape = _tape(query)
    return list(map(_candle, _candles(query, tape, tape.marks)))


def funding_rate(query: Query) -> Json:
    tape = _tape(query)
    paid = tape.fundings(query.now - FUNDING_INTERVAL, query.now)
    is_off = query.readings.dead_market_data == "junk"
    return {
        "symbol": symbol(tape.contract),
        "timestamp": query.now,
        "rate_value": plain(paid[-1].rate if paid else 0),
        "expected_rate": junk_rate(tape) if is_off else plain(tape.contract.funding_rate),
        "funding_time": tape.next_funding,
        **FUNDING_LIMITS,
    }


def funding_history(query: Query) -> Json:
    tape = _tape(query)
    limit = min(query.params.integer("limit", _MOST_FUNDINGS, least=1), _MOST_FUNDINGS)
    newest = tape.fundings(query.now - limit * FUNDING_INTERVAL + 1, query.now)[::-1]
    return {
        "list": [
            {
                "symbol": symbol(tape.contract),
                "funding_rate": plain(paid.rate),
                "funding_time": str(paid.created),
            }
            for paid in query.arrange(newest)
        ]
    }


def open_interest(query: Query) -> Json:
    contract = query.contract("symbol")
    return {
        "timestamp": query.now,
        "symbol": symbol(contract),
        "open_interest": str(_OPEN_INTEREST),
        "open_interest_value": plain(_OPEN_INTEREST * contract.size * contract.price),
    }


def trades(query: Query) -> list[Json]:
    tape, limit = _tape(query), query.params.integer("limit", 50, least=1, most=100)
    price, size = _stale_price(tape), tape.contract.size
    return [
        {
            "symbol": symbol(tape.contract),
            "price": plain(price),
            "qty": plain(age * size),
            "quote_qty": plain(age * size * price),
            "time": (tape.old_trade.at - 21 * DAY) // SECOND - age,
            "is_buyer_maker": age % 2 == 0,
        }
        for age in range(1, limit + 1)
    ]


def _tape(query: Query) -> Tape:
    return query.venue.market.tape(query.contract("symbol"))


def _stale_price(tape: Tape) -> Decimal:
    return tape.contract.on_tick(tape.old_trade.price * _STALE)


def _frozen(tape: Tape, levels: Levels) -> list[list[str]]:
    shift, shown = _stale_price(tape) - tape.old_trade.price, levels[:50]
    totals = accumulate(volume for _, volume in shown)
    return [
        [plain(price + shift), str(volume), str(total)]
        for (price, volume), total in zip(shown, totals, strict=True)
        if price + shift > 0
    ]


def _candles(query: Query, tape: Tape, series: Series) -> list[Candle]:
    params, readings = query.params, query.readings
    if (step := params.integer("step", 1)) not in _STEPS:
        raise VenueError(40038, "The k-line step is invalid", 400)
    first, last = (
        params.integer(name, most=10**10) * SECOND for name in ("start_time", "end_time")
    )
    if first > last:
        raise RefusedError(Reason.ILLEGAL, "end_time")
    first, last = first + (not readings.start_inclusive), last - (not readings.end_inclusive)
    openings = tape.capped_openings(period := Period(step), first, last, _MOST_CANDLES, readings)
    return query.arrange(series.at(period, opens) for opens in openings)


def _candle(candle: Candle) -> Json:
    return {
        "timestamp": candle.at // SECOND,
        "open_price": plain(candle.open),
        "close_price": plain(candle.close),
        "high_price": plain(candle.high),
        "low_price": plain(candle.low),
        "volume": str(candle.volume),
    }
