"""From a caller's arguments to the bodies of WOO X Pro's writes. No I/O."""

import re
import secrets
from typing import Any, Literal, TypeAlias

from asyncperp._trading.batches import venue_id
from asyncperp._trading.request import OrderRequest, refuse_terms
from asyncperp._trading.search import Ticket
from asyncperp._trading.sides import checked_sides
from asyncperp._values import arguments as check
from asyncperp._values.arguments import Amount, Identifier
from asyncperp._values.terms import MarginMode, OrderType, Side
from asyncperp.wooxpro._base import symbol_of
from asyncperp.wooxpro._models import OrderSide

PriceSource: TypeAlias = Literal["last", "mark"]

MODES = {"gtc": 1, "fok": 2, "ioc": 3}

_PRICE_SOURCES = {"last": 1, "mark": 2}
_MAKER_ONLY = 4
_SELF_MATCH = {"cancel_maker": 1, "cancel_taker": 2, "cancel_both": 3}
_ORDER_TERMS = ("type", "side", "size", "price", "open_type")
_LACKING = (
    "price_match",
    "price_protect",
    "tp_order_price",
    "tp_type",
    "sl_order_price",
    "sl_type",
)


def order_ticket(order: OrderRequest) -> Ticket:
    refuse_terms(order, "WOO X Pro", _LACKING)
    kind = check.choice("type", order.type, OrderType)
    check.require(
        (kind is OrderType.MARKET) == (order.price is None),
        "a market order takes no price, and any other needs one",
    )
    mode = check.optional(coded, "time_in_force", order.time_in_force, MODES)
    if kind is OrderType.POST_ONLY:
        check.require(mode in (None, 1), "a post_only order cannot be ioc or fok")
        kind, mode = OrderType.LIMIT, _MAKER_ONLY
    body = order_params(
        order.contract, order.side, order.position_side, order.reduce_only, order.volume
    )
    body |= {
        "type": kind,
        "mode": mode,
        "price": check.optional(check.price, "price", order.price),
        "open_type": check.choice("margin_mode", order.margin_mode, MarginMode),
        "leverage": check.optional(leverage, "lever_rate", order.lever_rate),
        "stp_mode": check.optional(
            coded, "self_match_prevent", order.self_match_prevent, _SELF_MATCH
        ),
    }
    add_preset(body, "tp", order.tp_trigger_price, order.tp_trigger_price_type)
    add_preset(body, "sl", order.sl_trigger_price, order.sl_trigger_price_type)
    return ticket(body, order.client_order_id, _ORDER_TERMS)


def ticket(body: dict[str, Any], given: Identifier | None, terms: tuple[str, ...]) -> Ticket:
    client_id = new_client_id() if given is None else checked_client_id(given)
    body["client_order_id"] = client_id
    return Ticket(body["symbol"], client_id, body, terms, chosen=given is not None)


def new_client_id() -> str:
    return secrets.token_hex(16)


def checked_client_id(given: Identifier) -> str:
    client_id = check.text("client_order_id", given)
    check.require(
        re.fullmatch("[A-Za-z0-9]{1,32}", client_id),
        f"client_order_id must be 1 to 32 letters and digits, not {given!r}",
    )
    return client_id


def order_params(
    contract: str, side: str, position_side: str | None, reduce_only: bool | None, volume: Amount
) -> dict[str, Any]:
    direction, _, closing = checked_sides(side, position_side, reduce_only)
    if direction is Side.BUY:
        code = OrderSide.BUY_CLOSE_SHORT if closing else OrderSide.BUY_OPEN_LONG
    else:
        code = OrderSide.SELL_CLOSE_LONG if closing else OrderSide.SELL_OPEN_SHORT
    return {"symbol": symbol_of(contract), "side": code, "size": check.volume("volume", volume)}


def add_preset(
    body: dict[str, Any], leg: Literal["tp", "sl"], trigger: Amount | None, source: str | None
) -> None:
    """A take-profit or stop-loss that comes into being when its order fills."""
    if trigger is None:
        return
    check.require(
        body["side"] in (OrderSide.BUY_OPEN_LONG, OrderSide.SELL_OPEN_SHORT),
        f"WOO X Pro ignores {leg}_trigger_price on an order that closes: use place_tpsl_order",
    )
    name = "preset_take_profit_price" if leg == "tp" else "preset_stop_loss_price"
    body[name] = check.price(f"{leg}_trigger_price", trigger)
    body[f"{name}_type"] = price_source(f"{leg}_trigger_price_type", source)


def exit_params(prefix: str, trigger: object, price: object, source: object) -> dict[str, Any]:
    """When a TP/SL order fires, and at what price. `prefix` is that of the caller's arguments."""
    trigger_price = check.price(f"{prefix}trigger_price", trigger)
    order_price = check.optional(check.price, f"{prefix}order_price", price)
    return {
        "trigger_price": trigger_price,
        "executive_price": order_price or trigger_price,  # required even at market
        "category": "limit" if order_price else "market",
        "price_type": price_source(f"{prefix}trigger_price_type", source),
    }


def one_order(
    contract: str, order_id: Identifier | None, client_order_id: Identifier | None
) -> dict[str, Any]:
    """Never without an id: to this venue, that would mean every order of the contract."""
    check.one_id(order_id, client_order_id)
    if order_id is None:
        client_id = check.text("client_order_id", client_order_id)
        return {"symbol": symbol_of(contract), "client_order_id": client_id}
    return {"symbol": symbol_of(contract), "order_id": venue_id(order_id)}


def coded(name: str, value: object, codes: dict[str, int]) -> int:
    return codes[check.choice(name, value, codes)]


def price_source(name: str, value: object) -> int:
    return coded(name, "last" if value is None else value, _PRICE_SOURCES)


def leverage(name: str, value: object) -> str:
    return str(check.whole(name, value))
