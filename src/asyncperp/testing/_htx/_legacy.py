"""The v1 and v3 endpoints. The private ones see isolated margin only."""

from .._records import (
    DAY,
    HOUR,
    MAX_LEVERAGE,
    OPPOSITE,
    Algo,
    Contract,
    Order,
    Reason,
    RefusedError,
    Terms,
)
from .._table import CREATED, UPDATED
from .._venue import Query
from .._wire import Json, matches
from . import _legacy_rows as rows
from ._codes import coded
from ._paging import RETENTION, by_cursor, by_index, window
from ._v5_trades import read_trail

_TRADE_TYPES = ("0", "1", "2", "3", "4", "5", "6", "17", "18")
_SORT_KEYS = {"created_at": CREATED, "create_date": CREATED, "update_time": UPDATED}
_SETTLEMENT_INTERVAL = 8 * HOUR


def order_history(query: Query) -> list[Json]:
    params, contract = query.params, query.contract("contract")
    trade_type = int(params.choice("trade_type", _TRADE_TYPES))
    finished_only = params.choice("type", ("1", "2")) == "2"
    statuses = params.choices("status", "034567")

    def keep(order: Order) -> bool:
        return (
            order.terms.margin_mode == "isolated"
            and not (finished_only and order.state == "open")
            and ("0" in statuses or str(rows.status(order)) in statuses)
            and trade_type in (0, rows.trade_type(order.terms))
            and not _is_forgotten(order, query.now)
        )

    page = by_cursor(
        query,
        query.book.orders.between(contract, *window(query)),
        keep,
        params.integer("from_id", 0),
        query.readings.page_size or 50,
        descending=params.choice("direct", ("next", "prev"), "prev") == "prev",
    )
    return list(map(rows.history_order, page))


def related_tpsl_orders(query: Query) -> Json:
    contract = query.contract("contract_code")
    order = query.book.by_id.get(query.params.integer("order_id"))
    if not isinstance(order, Order) or order.terms.position_key[:2] != (contract, "isolated"):
        raise RefusedError(Reason.NO_SUCH_ORDER)
    return rows.order_with_exits(order)


def place_trailing_order(query: Query) -> Json:
    params, book, contract = query.params, query.book, query.contract("contract_code")
    side = params.choice("direction", OPPOSITE)
    offset = params.choice("offset", ("open", "close", "both"), None if book.hedged else "both")
    direction = "long" if (side == "buy") == (offset == "open") else "short"
    reduce_only = offset == "both" and params.flag("reduce_only")
    usual_leverage = (
        book.leverage(contract, "isolated") if offset == "close" or reduce_only else None
    )
    terms = Terms(
        contract,
        side,
        "both" if offset == "both" else direction,
        "isolated",
        params.volume("volume"),
        leverage=params.integer("lever_rate", usual_leverage, least=1, most=MAX_LEVERAGE),
        reduce_only=reduce_only,
    )
    trail = read_trail(params, params.price("active_price", contract))
    return rows.ids(book.place_algo(terms, "trailing_stop", trail=trail))


def trailing_order_history(query: Query) -> Json:
    params = query.params
    trade_type = int(params.choice("trade_type", _TRADE_TYPES))
    statuses = params.choices("status", "0456")
    since = query.now - min(params.integer("create_date", least=1) * DAY, RETENTION)
    found = [
        algo
        for algo in _trailing_orders(query)
        if algo.state != "active"
        and algo.created >= since
        and ("0" in statuses or str(rows.status(algo)) in statuses)
        and trade_type in (0, rows.trade_type(algo.terms))
    ]
    found.sort(key=_SORT_KEYS[params.choice("sort_by", _SORT_KEYS, "created_at")], reverse=True)
    return by_index(query, found, rows.trailing_order)


def open_trailing_orders(query: Query) -> Json:
    trade_type = int(query.params.choice("trade_type", _TRADE_TYPES, "0"))
    found = [
        algo
        for algo in _trailing_orders(query)
        if algo.state == "active" and trade_type in (0, rows.trade_type(algo.terms))
    ]
    return by_index(query, found, rows.open_trailing_order)


def cancel_trailing_orders(query: Query) -> Json:
    if len(ids := query.params.text("order_id").split(",")) > 10:
        raise RefusedError(Reason.ILLEGAL, "order_id")
    known = {str(algo.order_id): algo for algo in _trailing_orders(query)}
    errors, successes = [], []
    for id in ids:
        try:
            if id not in known:
                raise RefusedError(Reason.NO_SUCH_ORDER)
            query.book.cancel(known[id])
            successes.append(id)
        except RefusedError as refusal:
            error = coded(refusal)
            errors.append({"order_id": id, "err_code": error.code, "err_msg": error.message})
    return {"errors": errors, "successes": ",".join(successes)}


def cancel_all_trailing_orders(query: Query) -> Json:
    side = query.params.choice("direction", OPPOSITE, "")
    offset = query.params.choice("offset", ("open", "close"), "")
    found = [
        algo
        for algo in _trailing_orders(query)
        if algo.state == "active"
        and matches((side, algo.terms.side), (offset, rows.offset(algo.terms)))
    ]
    if not found:
        raise RefusedError(Reason.NOTHING_TO_CANCEL)
    for algo in found:
        query.book.cancel(algo)
    return {"errors": [], "successes": ",".join(str(algo.order_id) for algo in found)}


def contracts(query: Query) -> list[Json]:
    settlement = str(query.now - query.now % -_SETTLEMENT_INTERVAL)
    listed = _catalogue(query)
    return [rows.contract(contract) | {"settlement_date": settlement} for contract in listed]


def fee_rates(query: Query) -> list[Json]:
    return list(map(rows.fee_rates, _catalogue(query)))


def _catalogue(query: Query) -> list[Contract]:
    """Dated contracts are left out unless they are asked for by their business type."""
    wanted = query.params.choice("business_type", ("swap", "futures", "all"), "swap")
    return [
        contract
        for contract in query.contracts("contract_code")
        if wanted in ("all", rows.business_type(contract))
    ]


def _trailing_orders(query: Query) -> list[Algo]:
    """Newest first."""
    algos = query.book.algos["trailing_stop"].all(query.contract("contract_code"))
    return [algo for algo in reversed(algos) if algo.terms.margin_mode == "isolated"]


def _is_forgotten(order: Order, now: int) -> bool:
    was_withdrawn = order.state == "canceled" and not order.fills
    return was_withdrawn and order.terms.source == "api" and now - order.updated > 2 * HOUR
