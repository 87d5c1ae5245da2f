"""The V5 endpoints that place, cancel or set."""

from decimal import Decimal

import attrs

from .._records import (
    ALGO_TYPES,
    MARGIN_MODES,
    MAX_LEVERAGE,
    OPPOSITE,
    Algo,
    Contract,
    Order,
    Reason,
    RefusedError,
    Terms,
    Trail,
    Trigger,
)
from .._venue import Query, VenueError
from .._wire import Json, Params, matches
from . import _v5_rows as rows
from ._codes import HAS_ORDERS, SUCCESS, coded
from ._v5_reads import find

_OPTIMAL = ("optimal_5", "optimal_10", "optimal_20")
POSITION_SIDES = ("long", "short", "both")
_PRICE_TYPES = ("last", "mark")
_CANCELABLE_AFTER = 500  # milliseconds from placing an algo order


def place_order(query: Query) -> Json:
    params, terms = query.params, _terms(query, query.params.volume("volume"))
    type = params.choice("type", ("market", "limit", "post_only"))
    terms = attrs.evolve(
        terms,
        type=type,
        price=None if type == "market" else _limit_price(params, terms),
        time_in_force=params.choice("time_in_force", ("gtc", "ioc", "fok"), "gtc"),
    )
    low, high = price_band(terms.contract)
    if terms.price and (terms.price > high if terms.side == "buy" else terms.price < low):
        raise VenueError(1039, f"Buy at no more than {high}, and sell at no less than {low}.")
    exits = [
        _exit(params, name, terms.contract, OPPOSITE[terms.side])
        for name in ("tp", "sl")
        if params.has(f"{name}_trigger_price")
    ]
    return rows.order_ids(query.book.place(terms, client_order_id(params), exits))


def cancel_order(query: Query) -> Json:
    if not (order := find(query, query.params, Order, query.contract("contract_code"))):
        raise RefusedError(Reason.NO_SUCH_ORDER)
    query.book.cancel(order)
    return rows.order_ids(order)


def cancel_all_orders(query: Query) -> list[Json]:
    contract = query.optional_contract("contract_code")
    side = query.params.choice("side", OPPOSITE, "")
    position_side = query.params.choice("position_side", POSITION_SIDES, "")
    orders = [
        order
        for order in query.book.resting
        if matches(
            (contract, order.contract),
            (side, order.terms.side),
            (position_side, order.terms.position_side),
        )
    ]
    if not orders:
        raise RefusedError(Reason.NOTHING_TO_CANCEL)
    for order in orders:
        query.book.cancel(order)
    return [SUCCESS | rows.order_ids(order) for order in orders]


def place_algo_order(query: Query) -> list[Json]:
    params = query.params
    type = params.choice("type", ALGO_TYPES)
    if not params.has("position_side"):  # required here even in one-way mode
        raise RefusedError(Reason.ILLEGAL, "position_side")
    terms = _terms(query, params.volume("volume", 0 if type in ("tp", "sl", "tpsl") else None))
    contract, triggers, trail = terms.contract, [], None
    if type == "trailing_stop":
        trail = read_trail(params, params.optional_price("active_price", contract))
    elif type == "trigger":
        price, order_price = params.price("trigger_price", contract), _limit_price(params, terms)
        price_type = params.choice("trigger_price_type", _PRICE_TYPES, "last")
        if not query.readings.trigger_options_honoured:
            terms, price_type = attrs.evolve(terms, reduce_only=False), "last"
        triggers = [
            Trigger(type, price, price >= contract.price, order_price, price_type=price_type)
        ]
    else:
        triggers = [
            _exit(params, name, contract, terms.side) for name in ("tp", "sl") if name in type
        ]
    client_id = params.text("algo_client_order_id", "")
    return [rows.algo_ids(query.book.place_algo(terms, type, triggers, trail, client_id))]


def cancel_algo_orders(query: Query) -> list[Json]:
    return [_cancel_algo_order(query, item) for item in query.params.items()]


def set_leverage(query: Query) -> Json:
    contract, mode = (
        query.contract("contract_code"),
        query.params.choice("margin_mode", MARGIN_MODES),
    )
    rate = query.params.integer("lever_rate", least=1, most=MAX_LEVERAGE)
    if any(order.terms.position_key[:2] == (contract, mode) for order in query.book.resting):
        raise VenueError(*HAS_ORDERS)
    query.book.set_leverage(contract, mode, rate)
    return {"contract_code": rows.code(contract), "margin_mode": mode, "lever_rate": rate}


def client_order_id(params: Params) -> str | None:
    number = params.integer("client_order_id", 0, least=1, most=2**63 - 1)
    return str(number) if number else None


def price_band(contract: Contract) -> tuple[Decimal, Decimal]:
    """The lowest price to sell at, and the highest to buy at. Far wider than HTX's own."""
    return contract.on_tick(contract.price / 2), contract.on_tick(contract.price * 2)


def read_trail(params: Params, active_price: Decimal | None) -> Trail:
    if not Decimal("0.001") <= (rate := params.number("callback_rate")) < 1:
        raise RefusedError(Reason.ILLEGAL, "callback_rate")
    return Trail(
        rate, active_price, params.choice("order_price_type", (*_OPTIMAL, "formula_price"))
    )


def _cancel_algo_order(query: Query, item: Params) -> Json:
    try:
        algo = find(query, item, Algo, query.contract("contract_code", item))
        if not algo or 0 <= query.now - algo.created < _CANCELABLE_AFTER:
            raise RefusedError(Reason.NO_SUCH_ORDER)
        query.book.cancel(algo)
    except RefusedError as refusal:
        error = coded(refusal)
        ids = {name: item.text(name, "") or None for name in ("algo_id", "algo_client_order_id")}
        return {"code": error.code, "message": error.message, **ids}
    return SUCCESS | rows.algo_ids(algo)


def _terms(query: Query, volume: int) -> Terms:
    params, contract = query.params, query.contract("contract_code")
    mode = params.choice("margin_mode", MARGIN_MODES)
    return Terms(
        contract,
        params.choice("side", OPPOSITE),
        params.choice("position_side", POSITION_SIDES, "both"),
        mode,
        volume,
        leverage=query.book.leverage(contract, mode),
        reduce_only=params.flag("reduce_only"),
        price_match=params.choice("price_match", ("opponent", *_OPTIMAL), "") or None,
    )


def _limit_price(params: Params, terms: Terms) -> Decimal | None:
    return None if terms.price_match else params.price("price", terms.contract)


def _exit(params: Params, name: str, contract: Contract, closing_side: str) -> Trigger:
    type = params.choice(f"{name}_type", ("market", "limit", *_OPTIMAL), "market")
    return Trigger(
        name,
        params.price(f"{name}_trigger_price", contract),
        rising=(name == "tp") == (closing_side == "sell"),
        order_price=params.price(f"{name}_order_price", contract) if type == "limit" else None,
        order_type=type,
        price_type=params.choice(f"{name}_trigger_price_type", _PRICE_TYPES, "last"),
    )
