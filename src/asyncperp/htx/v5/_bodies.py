"""From a caller's arguments to the bodies of V5's writes. No I/O."""

import secrets
from collections.abc import Mapping
from typing import Any, Literal, TypedDict

from asyncperp._trading.request import OrderRequest, refuse_terms
from asyncperp._trading.search import Ticket
from asyncperp._trading.sides import checked_sides
from asyncperp._values import arguments as check
from asyncperp._values.arguments import Amount, Identifier
from asyncperp._values.terms import MarginMode, OrderType
from asyncperp.htx._base import contract_code
from asyncperp.htx.v5._history import PRICE_MATCHES

PRICE_SOURCES = ("last", "mark")

_LARGEST_ID = 2**63 - 1
_EXIT_TYPES = ("market", "limit", "optimal_5", "optimal_10", "optimal_20")
_TIMES_IN_FORCE = ("gtc", "ioc", "fok")
_SELF_MATCH = ("cancel_taker", "cancel_maker", "cancel_both")
_LEGS = [
    [f"{leg}_{name}" for name in ("trigger_price", "order_price", "type", "trigger_price_type")]
    for leg in ("tp", "sl")
]
_TERMS = (
    *("type", "side", "position_side", "margin_mode", "volume", "price", "trigger_price"),
    *("tp_trigger_price", "sl_trigger_price", "callback_rate", "active_price"),
)


class Tpsl(TypedDict, total=False):
    """A take-profit and a stop-loss. Each exits at market unless it has an order price."""

    tp_trigger_price: Amount | None
    tp_order_price: Amount | None
    tp_type: str | None
    tp_trigger_price_type: Literal["last", "mark"] | None
    sl_trigger_price: Amount | None
    sl_order_price: Amount | None
    sl_type: str | None
    sl_trigger_price_type: Literal["last", "mark"] | None


def order_ticket(order: OrderRequest) -> Ticket:
    refuse_terms(order, "HTX", ("lever_rate",))
    kind = check.choice("type", order.type, OrderType)
    prices = (order.price is not None) + (order.price_match is not None)
    if kind is OrderType.MARKET:
        check.require(not prices, "a market order takes no price or price_match")
    else:
        check.require(prices == 1, f"a {kind} order needs either price or price_match")
    body = order_params(
        order.contract,
        order.side,
        order.position_side,
        order.reduce_only,
        order.margin_mode,
        order.volume,
    )
    body["type"] = kind
    body |= price_params(order.price, order.price_match)
    body |= tpsl_params({name: getattr(order, name) for leg in _LEGS for name in leg})
    if order.reduce_only is not None:
        body["reduce_only"] = check.bit("reduce_only", order.reduce_only)
    if order.price_protect is not None:
        body["price_protect"] = check.flag("price_protect", order.price_protect)
    if order.time_in_force is not None:
        body["time_in_force"] = check.choice("time_in_force", order.time_in_force, _TIMES_IN_FORCE)
        check.require(
            kind is not OrderType.POST_ONLY or body["time_in_force"] == "gtc",
            "a post_only order cannot be ioc or fok",
        )
    if (rule := order.self_match_prevent) is not None:
        body["self_match_prevent"] = check.choice("self_match_prevent", rule, _SELF_MATCH)
    return ticket(body, order.client_order_id)


def ticket(body: dict[str, Any], given: Identifier | None, name: str = "client_order_id") -> Ticket:
    if given is None:
        client_id = new_client_id()
    else:
        digits = check.numeric_id("client_order_id", given)
        client_id = str(check.whole("client_order_id", digits, _LARGEST_ID))
    sent = {key: value for key, value in body.items() if value is not None} | {name: client_id}
    return Ticket(body["contract_code"], client_id, sent, _TERMS, chosen=given is not None)


def new_client_id() -> str:
    return str(_LARGEST_ID - secrets.randbits(62))


def order_params(
    contract: str,
    side: str,
    position_side: str | None,
    reduce_only: bool | None,
    margin_mode: str,
    volume: Amount,
) -> dict[str, Any]:
    direction, position, _ = checked_sides(side, position_side, reduce_only)
    return {
        "contract_code": contract_code(contract),
        "side": direction,
        "position_side": position,
        "margin_mode": check.choice("margin_mode", margin_mode, MarginMode),
        "volume": str(check.volume("volume", volume)),
    }


def price_params(price: Amount | None, price_match: str | None) -> dict[str, Any]:
    return {
        "price": check.optional(check.price, "price", price),
        "price_match": check.optional(check.choice, "price_match", price_match, PRICE_MATCHES),
    }


def tpsl_params(tpsl: Mapping[str, Any]) -> dict[str, Any]:
    params: dict[str, Any] = {}
    for names in _LEGS:
        trigger, price, kind, source = map(tpsl.get, names)
        if trigger is None:
            check.require(price is kind is source is None, f"{names[0]} is missing")
            continue
        if kind is None:
            kind = "market" if price is None else "limit"
        kind = check.choice(names[2], kind, _EXIT_TYPES)
        check.require(
            (kind == "limit") == (price is not None),
            f"{names[1]} goes with a {names[2]} of limit, and with no other",
        )
        params |= {
            names[0]: check.price(names[0], trigger),
            names[1]: check.optional(check.price, names[1], price),
            names[2]: kind,
            names[3]: check.optional(check.choice, names[3], source, PRICE_SOURCES),
        }
    return params


def one_order(
    contract: str,
    order_id: Identifier | None,
    client_order_id: Identifier | None,
    names: tuple[str, str] = ("order_id", "client_order_id"),
) -> dict[str, Any]:
    check.one_id(order_id, client_order_id)
    if order_id is None:
        named = {names[1]: check.numeric_id("client_order_id", client_order_id)}
    else:
        named = {names[0]: check.numeric_id("order_id", order_id)}
    return {"contract_code": contract_code(contract)} | named
