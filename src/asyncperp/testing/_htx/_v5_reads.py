"""The V5 endpoints that change nothing."""

from typing import TypeVar

from .._records import (
    ALGO_TYPES,
    DAY,
    MARGIN_MODES,
    MAX_LEVERAGE,
    Algo,
    Contract,
    Order,
    Reason,
    RefusedError,
)
from .._table import Span
from .._venue import Query
from .._wire import Json, Params, matches
from . import _v5_rows as rows
from ._paging import v5_page, window

Placed = TypeVar("Placed", Order, Algo)

_FINISHED = ("filled", "partially_canceled", "canceled")
_ALGO_FINISHED = ("effective", "canceled", "failed")
_ID_NAMES = {Order: ("order_id", "client_order_id"), Algo: ("algo_id", "algo_client_order_id")}


def find(
    query: Query, params: Params, kind: type[Placed], contract: Contract | None
) -> Placed | None:
    id_name, client_id_name = _ID_NAMES[kind]
    if params.has(client_id_name) and not params.has(id_name):
        found = query.book.resolve(params.text(client_id_name))
    else:
        found = query.book.by_id.get(params.integer(id_name))
    return found if isinstance(found, kind) and matches((contract, found.contract)) else None


def order(query: Query) -> Json:
    found = find(query, query.params, Order, query.contract("contract_code"))
    mode = query.params.choice("margin_mode", MARGIN_MODES, "cross")
    if not found or found.terms.margin_mode != mode:
        raise RefusedError(Reason.NO_SUCH_ORDER)
    return rows.looked_up_order(found)


def open_orders(query: Query) -> list[Json]:
    contract, mode = query.optional_contract("contract_code"), _mode(query)
    id, client_id = query.params.integer("order_id", 0), query.params.text("client_order_id", "")

    def keep(order: Order) -> bool:
        return matches(
            (contract, order.contract),
            (mode, order.terms.margin_mode),
            (id, order.order_id),
            (client_id, order.client_id or str(order.order_id)),
        )

    return list(map(rows.order, v5_page(query, Span.of(list(query.book.resting)), keep, "next")))


def order_history(query: Query) -> list[Json]:
    params, contract = query.params, query.contract("contract_code")
    mode = params.choice("margin_mode", MARGIN_MODES)
    states = params.choices("state", _FINISHED, ",".join(_FINISHED))
    type = params.choice("type", ("market", "limit", "post_only"), "")
    price_match = params.text("price_match", "")

    def keep(order: Order) -> bool:
        terms = order.terms
        return (
            terms.margin_mode == mode
            and rows.state(order) in states
            and matches((type, terms.type), (price_match, terms.price_match))
        )

    by_update = query.readings.filter_on == "updated"
    span = query.book.orders.between(contract, *window(query), by_update=by_update)
    return list(map(rows.order, v5_page(query, span, keep)))


def fills(query: Query) -> list[Json]:
    params, contract = query.params, query.optional_contract("contract_code")
    order_id, (first, last) = params.integer("order_id", 0), window(query)
    kept_since = query.now - query.readings.fill_retention_days * DAY
    if order_id and not params.has("start_time"):
        first = kept_since
    span = query.book.fills.between(contract, max(first, kept_since), last)
    return list(map(rows.fill, v5_page(query, span, lambda fill: order_id in (0, fill.order_id))))


def bills(query: Query) -> list[Json]:
    mode, types = _mode(query), query.params.text("type", "").split(",")
    span = query.book.bills.between(query.optional_contract("contract_code"), *window(query))
    page = v5_page(
        query,
        span,
        lambda bill: mode in ("", bill.margin_mode) and (types == [""] or str(bill.type) in types),
    )
    return list(map(rows.bill, page))


def algo_order(query: Query) -> list[Json]:
    type = query.params.choice("type", ALGO_TYPES)
    found = find(query, query.params, Algo, query.optional_contract("contract_code"))
    return _algo_rows(query, [found]) if found and found.type == type else []


def open_algo_orders(query: Query) -> list[Json]:
    params, contract = query.params, query.optional_contract("contract_code")
    type = params.choice("type", ALGO_TYPES)
    id, client_id = params.integer("algo_id", 0), params.text("algo_client_order_id", "")

    def keep(algo: Algo) -> bool:
        return matches(
            (type, algo.type),
            (contract, algo.contract),
            (id, algo.order_id),
            (client_id, algo.client_id),
        )

    return _algo_rows(query, v5_page(query, Span.of(query.book.waiting), keep, "next"))


def algo_history(query: Query) -> list[Json]:
    table, mode = query.book.algos[query.params.choice("type", ALGO_TYPES)], _mode(query)
    states = query.params.choices("states", _ALGO_FINISHED, ",".join(_ALGO_FINISHED))
    by_update = query.readings.filter_on == "updated"
    span = table.between(
        query.optional_contract("contract_code"), *window(query), by_update=by_update
    )
    page = v5_page(
        query,
        span,
        lambda algo: algo.state in states and mode in ("", algo.terms.margin_mode),
        "next",
    )
    return _algo_rows(query, page)


def positions(query: Query) -> list[Json]:
    contracts = query.contracts("contract_code")
    return [
        rows.position(held)
        for held in query.book.positions.values()
        if held.terms.contract in contracts
    ]


def balance(query: Query) -> Json:
    return rows.balance(query.book, query.now)


def leverage(query: Query) -> list[Json]:
    return [
        {
            "contract_code": rows.code(contract),
            "contract_type": rows.contract_type(contract),
            "margin_mode": mode,
            "lever_rate": query.book.leverage(contract, mode),
            "available_lever": [str(rate) for rate in range(1, MAX_LEVERAGE + 1)],
        }
        for contract in query.contracts("contract_code")
        for mode in MARGIN_MODES
        if matches((_mode(query), mode))
    ]


def _algo_rows(query: Query, algos: list[Algo]) -> list[Json]:
    return [rows.algo(algo, echoes=query.readings.algo_rows_have_client_id) for algo in algos]


def _mode(query: Query) -> str:
    unnamed = "cross" if query.readings.listings_default_to_cross else ""
    return query.params.choice("margin_mode", MARGIN_MODES, unnamed)
