"""The endpoints that change nothing. None of them pages: rows past the cap are just left out."""

import heapq
import zlib
from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any

from .._records import (
    DAY,
    MAKER_FEE,
    SECOND,
    TAKER_FEE,
    Algo,
    Order,
    Position,
    Reason,
    RefusedError,
    Terms,
)
from .._table import ID, R, Span, Table
from .._venue import Query, VenueError
from .._wire import Json, matches, plain
from . import _rows as rows

_HISTORY_CAP = 200
_OPEN_CAP = 100
_FINISHED_PLANS_STAY = 60 * SECOND


def is_in_history(order: Order | Algo) -> bool:
    return order.state != "active"


def order_history(query: Query) -> list[Json]:
    book, contract = query.book, query.contract("symbol")
    id, client_id = query.params.integer("order_id", 0), query.params.text("client_order_id", "")
    first, last = _window_in_seconds(query)
    by_update = query.readings.filter_on == "updated"
    tables: list[Table[Any]] = [book.orders, *book.algos.values()]
    spans = [table.between(contract, first, last, by_update=by_update) for table in tables]

    def keep(order: Order | Algo) -> bool:
        return (
            is_in_history(order)
            and id in (0, order.order_id)
            and client_id in ("", rows.client_id(order))
        )

    return list(map(rows.order, _capped(query, spans, keep, _lowered(query, _HISTORY_CAP))))


def fills(query: Query) -> list[Json]:
    id = query.params.integer("order_id", 0)
    if query.params.has("client_order_id"):
        order = query.book.resolve(query.params.text("client_order_id"))
        id = order.order_id if order else -1
    span = query.book.fills.between(query.optional_contract("symbol"), *_window_in_seconds(query))
    cap = _lowered(query, _HISTORY_CAP)
    return list(map(rows.fill, _capped(query, [span], lambda fill: id in (0, fill.order_id), cap)))


def bills(query: Query) -> list[Json]:
    flow = query.params.integer("flow_type", 0, most=5)
    cap = _lowered(query, query.params.integer("page_size", 100, least=1, most=1000))
    span = query.book.bills.between(query.optional_contract("symbol"), *_window(query, unit=1))
    return list(
        map(
            rows.bill,
            _capped(query, [span], lambda bill: flow in (0, rows.FLOW_OF[bill.type]), cap),
        )
    )


def order(query: Query) -> Json:
    contract, found = (
        query.contract("symbol"),
        query.book.by_id.get(query.params.integer("order_id")),
    )
    if not found or found.contract is not contract:
        raise RefusedError(Reason.NO_SUCH_ORDER)
    return rows.looked_up_order(found)


def open_orders(query: Query) -> list[Json]:
    params, contract = query.params, query.optional_contract("symbol")
    type = params.choice("type", ("limit", "market", "trailing"), "")
    traded_only = params.choice("order_state", ("all", "partially_filled"), "all") != "all"
    found: list[Order | Algo] = [
        order for order in query.book.resting if order.fills or not traded_only
    ]
    found += (algo for algo in query.book.waiting if algo.trail and not traded_only)

    def keep(order: Order | Algo) -> bool:
        return matches((contract, order.contract), (type, rows.order_type(order)))

    return list(map(rows.order, _capped(query, [Span.of(found)], keep, _limit(query))))


def plan_orders(query: Query) -> list[Json]:
    contract = query.optional_contract("symbol")
    type = query.params.choice("type", ("limit", "market"), "")
    plan_type = query.params.choice("plan_type", ("plan", "profit_loss"), "")

    def keep(algo: Algo) -> bool:
        return not algo.trail and matches(
            (contract, algo.contract),
            (type, "limit" if algo.triggers[0].order_price else "market"),
            (plan_type, "plan" if algo.type == "trigger" else "profit_loss"),
        )

    found = query.book.waiting
    if query.readings.finished_plans_listed:
        since = query.now - _FINISHED_PLANS_STAY
        recent = (
            t.between(None, since, query.now, by_update=True) for t in query.book.algos.values()
        )
        found = list({*found, *(algo for span in recent for algo in span.walk(descending=True))})
    return list(map(rows.plan_order, _capped(query, [Span.of(found)], keep, _limit(query))))


def positions(query: Query) -> list[Json]:
    return [rows.position(held, query.now) for held in _positions(query)]


def positions_v2(query: Query) -> list[Json]:
    """Asked for one contract, it shows a side that holds nothing as a row of zeros."""
    found = _positions(query)
    if contract := query.optional_contract("symbol"):
        held = {position.terms.position_side for position in found}
        sides = {"long": "buy", "short": "sell"} if query.book.hedged else {"both": "buy"}
        leverage = query.book.leverage(contract, "cross")
        found += (
            Position(Terms(contract, side, name, "cross", 0, leverage=leverage), 0, 0)
            for name, side in sides.items()
            if name not in held
        )
    return [rows.position_v2(position, query.now) for position in found]


def balance(query: Query) -> list[Json]:
    usdt = rows.balance(query.book)
    return [usdt, *(dict.fromkeys(usdt, "0") | {"currency": coin} for coin in ("BTC", "ETH"))]


def position_mode(query: Query) -> Json:
    return {"position_mode": "hedge_mode" if query.book.hedged else "one_way_mode"}


def fee_rates(query: Query) -> Json:
    return {
        "symbol": rows.symbol(query.contract("symbol")),
        "taker_fee_rate": plain(TAKER_FEE),
        "maker_fee_rate": plain(MAKER_FEE),
    }


def contracts(query: Query) -> Json:
    try:
        return {
            "symbols": [rows.contract(listed, query.now) for listed in query.contracts("symbol")]
        }
    except RefusedError:
        raise VenueError(40012, "SYMBOL_NOT_EXIST", 400) from None


def system_time(query: Query) -> Json:
    raise VenueError(-107, "divide:Can not find selector, please check your configuration!")


def _positions(query: Query) -> list[Position]:
    contracts = query.contracts("symbol")
    return [held for held in query.book.positions.values() if held.terms.contract in contracts]


def _lowered(query: Query, cap: int) -> int:
    return min(cap, query.readings.reply_cap or cap)


def _limit(query: Query) -> int:
    return query.params.integer("limit", _OPEN_CAP, least=1, most=_OPEN_CAP)


def _window_in_seconds(query: Query) -> tuple[int, int]:
    return _window(query, unit=SECOND, widest=90 * DAY)


def _window(query: Query, *, unit: int, widest: float = float("inf")) -> tuple[int, int]:
    """The first and last millisecond that the request covers."""
    params, readings = query.params, query.readings
    if not params.has("start_time") and not params.has("end_time"):
        return query.now - 7 * DAY, query.now
    start, end = params.integer("start_time") * unit, params.integer("end_time") * unit
    if not 0 < end - start <= widest:
        raise RefusedError(Reason.ILLEGAL, "end_time")
    step = unit if readings.whole_seconds else 1
    return (
        start if readings.start_inclusive else start + step,
        end + step - 1 if readings.end_inclusive else end - 1,
    )


def _capped(query: Query, spans: Sequence[Span[R]], keep: Callable[[R], bool], cap: int) -> list[R]:
    if query.params.choice("account", ("futures", "copy_trading"), "futures") != "futures":
        return []
    descending = query.readings.survivors != "oldest"
    walks = (span.walk(descending=descending) for span in spans)
    found = filter(keep, heapq.merge(*walks, key=ID, reverse=descending))
    if query.readings.survivors == "arbitrary":
        survivors = heapq.nsmallest(cap, found, key=lambda row: zlib.crc32(b"%d" % row.id))
    else:
        survivors = list(islice(found, cap))
    return query.arrange(sorted(survivors, key=ID, reverse=True))
