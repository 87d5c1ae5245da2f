"""The WOO X Pro client's methods for ordinary orders, and what algo orders share with them."""

import re
import secrets
from typing import Any, Literal, TypeAlias, TypeVar

from asyncperp._client.base import Methods
from asyncperp._client.fetching import fetch_history
from asyncperp._history.history import listing
from asyncperp._trading.placing import closes, search_history
from asyncperp._transport.endpoint import Endpoint
from asyncperp._transport.session import Session
from asyncperp._values import arguments as check
from asyncperp._values.arguments import Amount, Identifier, Moment
from asyncperp._values.models import Placement, Row
from asyncperp._values.terms import MarginMode, OrderType, PositionSide, Side
from asyncperp.wooxpro import _endpoints as api
from asyncperp.wooxpro._base import TradingAccount, WooXProPlacer, scope, symbol_of
from asyncperp.wooxpro._history import TRADING
from asyncperp.wooxpro._models import AlgoOrder, Order, OrderSide, Receipt

R = TypeVar("R", bound=Row)
A = TypeVar("A", Order, AlgoOrder)
PriceSource: TypeAlias = Literal["last", "mark"]

MODES = {"gtc": 1, "fok": 2, "ioc": 3}

_OPEN_LIST_CAP = 100
_PRICE_SOURCES = {"last": 1, "mark": 2}
_MAKER_ONLY = 4
_SELF_MATCH = {"cancel_maker": 1, "cancel_taker": 2, "cancel_both": 3}
# The venue renames a TP/SL order's type in history, so that is no term of one.
_TERMS = {
    api.PLACE_ORDER.path: ("type", "side", "size", "price", "open_type"),
    api.PLACE_TPSL.path: ("side", "size", "trigger_price"),
}


class OrderMethods(Methods):
    @staticmethod
    def new_client_order_id() -> str:
        """An id to place an order with, and to find it by if the task is cancelled."""
        return secrets.token_hex(16)

    async def place_order(
        self,
        contract: str,
        *,
        side: Side | str,
        type: OrderType | str,
        volume: Amount,
        margin_mode: MarginMode | str,
        price: Amount | None = None,
        position_side: PositionSide | str | None = None,
        reduce_only: bool | None = None,
        lever_rate: int | None = None,
        time_in_force: Literal["gtc", "ioc", "fok"] | None = None,
        client_order_id: Identifier | None = None,
        self_match_prevent: str | None = None,
        tp_trigger_price: Amount | None = None,
        tp_trigger_price_type: PriceSource = "last",
        sl_trigger_price: Amount | None = None,
        sl_trigger_price_type: PriceSource = "last",
    ) -> Placement:
        """Places an order at most once. `volume` counts contracts.

        It closes if it is `reduce_only`, or if `side` goes against `position_side`. If the reply
        is lost the order is looked up, and if it is not found in time, `OutcomeUnknownError`
        carries the id to give to `find_order`.
        """
        kind = check.choice("type", type, OrderType)
        check.require(
            (kind is OrderType.MARKET) == (price is None),
            "a market order takes no price, and any other needs one",
        )
        mode = check.optional(coded, "time_in_force", time_in_force, MODES)
        if kind is OrderType.POST_ONLY:
            check.require(mode in (None, 1), "a post_only order cannot be ioc or fok")
            kind, mode = OrderType.LIMIT, _MAKER_ONLY
        params = order_params(contract, side, position_side, reduce_only, volume) | {
            "type": kind,
            "mode": mode,
            "price": check.optional(check.price, "price", price),
            "open_type": check.choice("margin_mode", margin_mode, MarginMode),
            "leverage": check.optional(leverage, "lever_rate", lever_rate),
            "stp_mode": check.optional(
                coded, "self_match_prevent", self_match_prevent, _SELF_MATCH
            ),
        }
        params |= preset("tp", tp_trigger_price, tp_trigger_price_type)
        params |= preset("sl", sl_trigger_price, sl_trigger_price_type)
        return await place(self._session, api.PLACE_ORDER, params, client_order_id, api.OPEN_ORDERS)

    async def find_order(
        self, contract: str, client_order_id: Identifier, *, since: Moment | None = None
    ) -> Order | None:
        """The order with this client order id, whether it is open or finished.

        `None` means that the venue does not show it now, which is no proof that it was never
        placed.
        """
        return await find(self._session, api.OPEN_ORDERS, contract, client_order_id, since)

    async def get_order(
        self, contract: str, order_id: Identifier, *, account: TradingAccount | None = None
    ) -> Order:
        params = scope(symbol_of(contract), account)
        params["order_id"] = check.numeric_id("order_id", order_id)
        return await self._session.call(api.ORDER, params)

    async def open_orders(
        self,
        contract: str | None = None,
        *,
        type: Literal["limit", "market", "trailing"] | None = None,
        order_state: Literal["all", "partially_filled"] | None = None,
    ) -> list[Order]:
        """Trailing orders too. A list that fills the cap of 100 raises `IncompleteHistoryError`."""
        params = scope(contract) | {
            "type": check.optional(check.choice, "type", type, ("limit", "market", "trailing")),
            "order_state": check.optional(
                check.choice, "order_state", order_state, ("all", "partially_filled")
            ),
        }
        return await list_open(self._session, api.OPEN_ORDERS, params)

    async def cancel_order(
        self,
        contract: str,
        order_id: Identifier | None = None,
        *,
        client_order_id: Identifier | None = None,
    ) -> None:
        """Returns once the cancel is accepted, which is before it has finished."""
        await self._session.call(api.CANCEL_ORDER, one_order(contract, order_id, client_order_id))

    async def cancel_all_orders(self, contract: str) -> None:
        await self._session.call(api.CANCEL_ALL, {"symbol": symbol_of(contract)})


async def list_open(
    session: Session, endpoint: Endpoint[list[R]], params: dict[str, Any]
) -> list[R]:
    rows = await session.call(endpoint, params | {"limit": _OPEN_LIST_CAP})
    capped = len(rows) >= _OPEN_LIST_CAP
    return listing(rows, "the venue shows no more and has no paging" if capped else None)


async def place(
    session: Session,
    endpoint: Endpoint[Receipt],
    params: dict[str, Any],
    given: Identifier | None,
    open_list: Endpoint[list[A]],
) -> Placement:
    symbol = params["symbol"]
    client_id = secrets.token_hex(16) if given is None else _client_id(given)

    async def send() -> str:
        return (await session.call(endpoint, params | {"client_order_id": client_id})).order_id

    return await session.part(WooXProPlacer).place_once(
        send(),
        lambda since: find(session, open_list, symbol, client_id, since),
        symbol,
        client_id,
        None if given is None else {name: params[name] for name in _TERMS[endpoint.path]},
    )


async def find(
    session: Session,
    open_list: Endpoint[list[A]],
    contract: str,
    given: Identifier,
    since: Moment | None,
) -> A | Order | None:
    client_id, params = check.text("client_order_id", given), scope(symbol_of(contract))
    earliest = check.optional(check.moment, "since", since)
    # Open orders first: one that fills in between is then in history when that is read.
    open_orders = await session.call(open_list, params | {"limit": _OPEN_LIST_CAP})
    for order in open_orders:
        if order.client_order_id == client_id:
            return order
    listings = [params | {"client_order_id": client_id}]
    finished: Order | None = await search_history(
        lambda start, end: fetch_history(
            session, api.ORDER_HISTORY, TRADING, listings, start, end, bulk=False
        ),
        lambda order: order.client_order_id == client_id,
        earliest,
        session.clock.now(),
    )
    if finished is None and len(open_orders) >= _OPEN_LIST_CAP:
        listing(open_orders, f"order {client_id} may be among the open orders not shown")
    return finished


def order_params(
    contract: str, side: str, position_side: str | None, reduce_only: bool | None, volume: Amount
) -> dict[str, Any]:
    buying = check.choice("side", side, Side) is Side.BUY
    if closes(side, position_side, reduce_only):
        code = OrderSide.BUY_CLOSE_SHORT if buying else OrderSide.SELL_CLOSE_LONG
    else:
        code = OrderSide.BUY_OPEN_LONG if buying else OrderSide.SELL_OPEN_SHORT
    return {"symbol": symbol_of(contract), "side": code, "size": check.volume("volume", volume)}


def preset(leg: Literal["tp", "sl"], trigger: Amount | None, source: str) -> dict[str, Any]:
    """A take-profit or stop-loss that comes into being when its order fills."""
    if trigger is None:
        return {}
    name = "preset_take_profit_price" if leg == "tp" else "preset_stop_loss_price"
    return {
        name: check.price(f"{leg}_trigger_price", trigger),
        f"{name}_type": price_source(f"{leg}_trigger_price_type", source),
    }


def one_order(
    contract: str, order_id: Identifier | None, client_order_id: Identifier | None
) -> dict[str, Any]:
    """Never without an id: to this venue, that would mean every order of the contract."""
    check.one_id(order_id, client_order_id)
    if order_id is None:
        client_id = check.text("client_order_id", client_order_id)
        return {"symbol": symbol_of(contract), "client_order_id": client_id}
    digits = check.numeric_id("order_id", order_id)
    check.require(int(digits), "order_id must not be zero")
    return {"symbol": symbol_of(contract), "order_id": digits}


def coded(name: str, value: object, codes: dict[str, int]) -> int:
    return codes[check.choice(name, value, codes)]


def price_source(name: str, value: object) -> int:
    return coded(name, value, _PRICE_SOURCES)


def leverage(name: str, value: object) -> str:
    return str(check.whole(name, value))


def _client_id(given: Identifier) -> str:
    client_id = check.text("client_order_id", given)
    check.require(
        re.fullmatch("[A-Za-z0-9]{1,32}", client_id),
        f"client_order_id must be 1 to 32 letters and digits, not {given!r}",
    )
    return client_id
