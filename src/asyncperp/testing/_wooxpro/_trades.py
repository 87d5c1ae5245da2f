"""The endpoints that place, cancel or set."""

from collections.abc import Iterable
from decimal import Decimal

import attrs

from .._records import (
    MARGIN_MODES,
    MAX_LEVERAGE,
    Algo,
    Order,
    Reason,
    RefusedError,
    Terms,
    Trail,
    Trigger,
)
from .._venue import NO_DATA, Query, VenueError
from .._wire import Json, Params, plain
from . import _rows as rows

_TIME_IN_FORCE = {"1": "gtc", "2": "fok", "3": "ioc", "4": "gtc"}
_PRICE_TYPES = {str(number): name for name, number in rows.PRICE_TYPES.items()}
_CATEGORIES = ("limit", "market")
_EXITS = {long_name: name for name, long_name in rows.EXIT_NAMES.items()}


def place_order(query: Query) -> Json:
    params, terms = query.params, _terms(query)
    if params.choice("type", ("limit", "market"), "limit") == "limit":
        type = "post_only" if params.text("mode", "") == "4" else "limit"
        terms = attrs.evolve(terms, type=type, price=params.price("price", terms.contract))
    elif params.text("mode", "") == "4":  # at market, yet maker only
        raise VenueError(40012, "Invalid order", 400)
    order = query.book.place(terms, _client_id(params), _presets(params, terms))
    return {"order_id": order.order_id, "price": plain(terms.price, "market price")}


def place_plan_order(query: Query) -> Json:
    params, terms = query.params, _terms(query, "leverage", "open_type")
    type = params.choice("type", ("limit", "market", *_EXITS), "limit")
    trigger = Trigger(
        _EXITS.get(type, "trigger"),
        params.price("trigger_price", terms.contract),
        rising=params.choice("price_way", ("1", "2")) == "1",
        order_price=params.price("executive_price", terms.contract) if type == "limit" else None,
        price_type=_price_type(params, "price_type"),
    )
    algo = query.book.place_algo(terms, trigger.name, [trigger], exits=_presets(params, terms))
    return {"order_id": algo.order_id}


def place_tp_sl_order(query: Query) -> Json:
    params, terms = query.params, _terms(query, default_size=0)
    if not terms.closes:
        raise RefusedError(Reason.ILLEGAL, "side")
    if not params.has("executive_price"):  # even for a market order
        raise RefusedError(Reason.PRECISION, "executive_price")
    # The request names no margin mode, so it protects whichever position there is.
    candidates = (attrs.evolve(terms, margin_mode=mode) for mode in MARGIN_MODES)
    terms = max(candidates, key=query.book.closable)
    name = _EXITS[params.choice("type", _EXITS)]
    order_price = params.price("executive_price", terms.contract)
    is_limit = params.choice("category", _CATEGORIES, "market") == "limit"
    trigger = Trigger(
        name,
        params.price("trigger_price", terms.contract),
        rising=(name == "tp") == (terms.side == "sell"),
        order_price=order_price if is_limit else None,
        price_type=_price_type(params, "price_type"),
    )
    algo = query.book.place_algo(terms, name, [trigger], client_id=_client_id(params))
    return {"order_id": str(algo.order_id), "client_order_id": rows.client_id(algo)}


def modify_tp_sl_order(query: Query) -> Json:
    params, contract = query.params, query.contract("symbol")
    algo = _find(query)
    if not isinstance(algo, Algo) or algo.type not in rows.EXIT_NAMES:
        raise RefusedError(Reason.NO_SUCH_ORDER)
    if algo.state != "active":
        raise RefusedError(Reason.ALREADY_CANCELED)
    (old,), order_price = algo.triggers, params.optional_price("executive_price", contract)
    is_sized = params.choice("plan_category", ("1", "2"), "1" if algo.terms.volume else "2") == "1"
    if is_sized and not order_price:
        raise RefusedError(Reason.PRECISION, "executive_price")
    category = params.choice("category", _CATEGORIES, "limit" if old.order_price else "market")
    trigger = attrs.evolve(
        old,
        price=params.price("trigger_price", contract),
        order_price=(order_price or old.order_price) if category == "limit" else None,
        price_type=_price_type(params, "price_type"),
    )
    return {"order_id": str(query.book.modify(algo, trigger).order_id)}


def place_trailing_order(query: Query) -> Json:
    params, terms = query.params, _terms(query, "leverage", "open_type")
    if not Decimal("0.1") <= (percent := params.number("callback_rate")) <= 5:
        raise RefusedError(Reason.ILLEGAL, "callback_rate")
    trail = Trail(
        percent / 100,
        params.price("activation_price", terms.contract),
        price_type=_price_type(params, "activation_price_type"),
    )
    return {"order_id": query.book.place_algo(terms, "trailing_stop", trail=trail).order_id}


def cancel_order(query: Query) -> object:
    _cancel(query, query.book.resting)
    return NO_DATA


def cancel_all_orders(query: Query) -> Json:
    return _cancel_all(query, query.book.resting)


def cancel_plan_order(query: Query) -> Json:
    return _cancel(query, [algo for algo in query.book.waiting if not algo.trail])


def cancel_trailing_order(query: Query) -> Json:
    return _cancel(query, [algo for algo in query.book.waiting if algo.trail])


def set_leverage(query: Query) -> Json:
    contract, mode = query.contract("symbol"), query.params.choice("open_type", MARGIN_MODES)
    leverage = query.params.integer(
        "leverage", query.book.leverage(contract, mode), least=1, most=MAX_LEVERAGE
    )
    exits = (algo for algo in query.book.waiting if algo.type in rows.EXIT_NAMES)
    is_change = leverage != query.book.leverage(contract, mode)
    if is_change and any(algo.contract is contract for algo in exits):
        raise VenueError(40012, "The leverage cannot change while a TP/SL order rests", 400)
    query.book.set_leverage(contract, mode, leverage)
    return {
        "symbol": rows.symbol(contract),
        "leverage": str(leverage),
        "open_type": mode,
        "max_value": str(MAX_LEVERAGE),
    }


def set_position_mode(query: Query) -> Json:
    book, mode = query.book, query.params.choice("position_mode", ("hedge_mode", "one_way_mode"))
    if book.resting or book.waiting or book.positions:
        raise VenueError(40059, "The position mode cannot change with positions or orders", 400)
    book.hedged = mode == "hedge_mode"
    return {"position_mode": mode}


def _find(query: Query) -> Order | Algo:
    params, contract = query.params, query.contract("symbol")
    if params.has("client_order_id") and not params.has("order_id"):
        order = query.book.resolve(params.text("client_order_id"))
    else:
        order = query.book.by_id.get(params.integer("order_id"))
    if not order or order.contract is not contract:
        raise RefusedError(Reason.NO_SUCH_ORDER)
    return order


def _cancel(query: Query, candidates: Iterable[Order | Algo]) -> Json:
    if not (query.params.has("order_id") or query.params.has("client_order_id")):
        return _cancel_all(query, candidates)
    order = _find(query)
    if order.state in ("open", "active") and order not in candidates:  # another endpoint's kind
        raise RefusedError(Reason.NO_SUCH_ORDER)
    query.book.cancel(order)
    return {}


def _cancel_all(query: Query, candidates: Iterable[Order | Algo]) -> Json:
    contract = query.contract("symbol")
    for order in [order for order in candidates if order.contract is contract]:
        query.book.cancel(order)
    return {}


def _terms(query: Query, *required: str, default_size: int | None = None) -> Terms:
    params, contract = query.params, query.contract("symbol")
    if contract.quote != "USDT":  # its margin is a coin, and the account holds none
        raise RefusedError(Reason.MARGIN)
    for name in required:
        params.text(name)
    for name in ("side", "size"):
        if params.has(name) and type(params.values[name]) is not int:
            raise VenueError(40007, f"{name} must be a JSON integer", 400)
    side, closes = rows.SIDES[params.integer("side", least=1, most=4)]
    direction = "long" if (side == "buy") != closes else "short"
    mode = params.choice("open_type", MARGIN_MODES, "cross")
    return Terms(
        contract,
        side,
        direction if query.book.hedged else "both",
        mode,
        params.volume("size", default_size),
        leverage=params.integer(
            "leverage", query.book.leverage(contract, mode), least=1, most=MAX_LEVERAGE
        ),
        reduce_only=closes,
        time_in_force=_TIME_IN_FORCE[params.choice("mode", _TIME_IN_FORCE, "1")],
    )


def _client_id(params: Params) -> str:
    client_id = params.text("client_order_id", "")
    if client_id and not (client_id.isascii() and client_id.isalnum()):
        raise VenueError(40048, "The client order id may hold only letters and digits", 403)
    if len(client_id) > 32:
        raise VenueError(40049, "The client order id may be at most 32 characters long", 403)
    return client_id


def _price_type(params: Params, name: str, default: str | None = None) -> str:
    return _PRICE_TYPES[params.choice(name, _PRICE_TYPES, default)]


def _presets(params: Params, terms: Terms) -> tuple[Trigger, ...]:
    if terms.closes:  # accepted, and ignored
        return ()
    return tuple(
        Trigger(
            name,
            price,
            rising=(name == "tp") == (terms.side == "buy"),
            price_type=_price_type(params, f"preset_{long_name}_price_type", "1"),
        )
        for long_name, name in _EXITS.items()
        if (price := params.optional_price(f"preset_{long_name}_price", terms.contract))
    )
