"""The V5 client's methods for ordinary orders, and what algo orders share with them."""

import secrets
from contextlib import suppress
from typing import Any, Literal, TypedDict, Unpack

from asyncperp._client.base import Methods
from asyncperp._trading.placing import closes, search_history
from asyncperp._transport.endpoint import Endpoint
from asyncperp._transport.session import Session
from asyncperp._values import arguments as check
from asyncperp._values.arguments import Amount, Identifier, Moment
from asyncperp._values.models import Cancellation, Placement
from asyncperp._values.terms import MarginMode, OrderType, PositionSide, Side
from asyncperp.errors import OrderNotFoundError
from asyncperp.htx._base import HtxPlacer, contract_code, item_error, unmentioned
from asyncperp.htx._codes import NOTHING_TO_CANCEL
from asyncperp.htx.v5 import _endpoints as api
from asyncperp.htx.v5._history import PRICE_MATCHES, each, fetch, list_all, scope
from asyncperp.htx.v5._models import Order, Receipt

PRICE_SOURCES = ("last", "mark")

_LARGEST_ID = 2**63 - 1
_EXIT_TYPES = ("market", "limit", "optimal_5", "optimal_10", "optimal_20")
_TIMES_IN_FORCE = ("gtc", "ioc", "fok")
_SELF_MATCH = ("cancel_taker", "cancel_maker", "cancel_both")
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


class OrderMethods(Methods):
    @staticmethod
    def new_client_order_id() -> str:
        """An id to place an order with, and to find it by if the task is cancelled."""
        return new_client_id()

    async def place_order(
        self,
        contract: str,
        *,
        side: Side | str,
        type: OrderType | str,
        volume: Amount,
        margin_mode: MarginMode | str,
        price: Amount | None = None,
        price_match: str | None = None,
        position_side: PositionSide | str | None = None,
        reduce_only: bool | None = None,
        time_in_force: Literal["gtc", "ioc", "fok"] | None = None,
        client_order_id: Identifier | None = None,
        price_protect: bool | None = None,
        self_match_prevent: str | None = None,
        **tpsl: Unpack[Tpsl],
    ) -> Placement:
        """Places an order at most once. `volume` counts contracts.

        Hedge mode needs `position_side`. If the reply is lost the order is looked up, and if it
        is not found in time, `OutcomeUnknownError` carries the id to give to `find_order`.
        """
        kind = check.choice("type", type, OrderType)
        prices = (price is not None) + (price_match is not None)
        if kind is OrderType.MARKET:
            check.require(not prices, "a market order takes no price or price_match")
        else:
            check.require(prices == 1, f"a {kind} order needs either price or price_match")
        client_id = client_id_of(client_order_id)
        params = order_params(contract, side, position_side, reduce_only, margin_mode, volume)
        params |= tpsl_params(tpsl) | price_params(price, price_match)
        params |= {
            "type": kind,
            "client_order_id": client_id,
            "reduce_only": check.optional(check.bit, "reduce_only", reduce_only),
            "price_protect": check.optional(check.flag, "price_protect", price_protect),
            "time_in_force": check.optional(
                check.choice, "time_in_force", time_in_force, _TIMES_IN_FORCE
            ),
            "self_match_prevent": check.optional(
                check.choice, "self_match_prevent", self_match_prevent, _SELF_MATCH
            ),
        }
        check.require(
            kind is not OrderType.POST_ONLY or params["time_in_force"] in (None, "gtc"),
            "a post_only order cannot be ioc or fok",
        )

        async def send() -> str:
            receipt = await self._session.call(api.PLACE_ORDER, params)
            return accepted(self._session, api.PLACE_ORDER, [receipt], client_id)

        return await self._session.part(HtxPlacer).place_once(
            send(),
            lambda since: self.find_order(contract, client_id, since=since),
            params["contract_code"],
            client_id,
            None if client_order_id is None else terms(params),
        )

    async def find_order(
        self, contract: str, client_order_id: Identifier, *, since: Moment | None = None
    ) -> Order | None:
        """The order with this client order id, whether it is open or finished.

        `None` means that HTX does not show it now, which is no proof that it was never placed.
        """
        client_id = check.numeric_id("client_order_id", client_order_id)
        earliest = check.optional(check.moment, "since", since)
        # Open orders first: one that fills in between is then in history when that is read.
        with suppress(OrderNotFoundError):
            order = await self.get_order(contract, client_order_id=client_id)
            if order.client_order_id == client_id:
                return order
        listings = each(scope(contract), "margin_mode", None, MarginMode)
        return await search_history(
            lambda start, end: fetch(
                self._session, api.ORDER_HISTORY, listings, start, end, bulk=False
            ),
            lambda order: order.client_order_id == client_id,
            earliest,
            self._session.clock.now(),
        )

    async def get_order(
        self,
        contract: str,
        order_id: Identifier | None = None,
        *,
        client_order_id: Identifier | None = None,
    ) -> Order:
        """A client order id works here only while the order is open. See `find_order`."""
        params = scope(contract_code(contract)) | one_id(order_id, client_order_id)
        if order := await self._session.call(api.ORDER, params):
            return order
        raise OrderNotFoundError(f"HTX shows no order {order_id or client_order_id}")

    async def open_orders(
        self, contract: str | None = None, *, margin_mode: MarginMode | str | None = None
    ) -> list[Order]:
        return await list_all(self._session, api.OPEN_ORDERS, [scope(contract, margin_mode)])

    async def cancel_order(
        self,
        contract: str,
        order_id: Identifier | None = None,
        *,
        client_order_id: Identifier | None = None,
    ) -> None:
        params = scope(contract_code(contract)) | one_id(order_id, client_order_id)
        raise_failed(
            self._session, api.CANCEL_ORDER, [await self._session.call(api.CANCEL_ORDER, params)]
        )

    async def cancel_all_orders(
        self,
        contract: str,
        *,
        side: Side | str | None = None,
        position_side: PositionSide | str | None = None,
    ) -> list[Cancellation]:
        """Leaves algo orders alone. Check each result: some can fail while others succeed."""
        params = scope(contract_code(contract)) | {
            "side": check.optional(check.choice, "side", side, Side),
            "position_side": check.optional(
                check.choice, "position_side", position_side, PositionSide
            ),
        }
        try:
            receipts = await self._session.call(api.CANCEL_ALL, params)
        except OrderNotFoundError as error:
            if error.code != NOTHING_TO_CANCEL:
                raise
            return []
        return [
            Cancellation(
                r.order_id, item_error(self._session, api.CANCEL_ALL, r.raw) if r.failed else None
            )
            for r in receipts
        ]


def new_client_id() -> str:
    return str(_LARGEST_ID - secrets.randbits(62))


def client_id_of(given: Identifier | None) -> str:
    if given is None:
        return new_client_id()
    digits = check.numeric_id("client_order_id", given)
    return str(check.whole("client_order_id", digits, _LARGEST_ID))


def raise_failed(session: Session, endpoint: Endpoint[Any], receipts: list[Receipt]) -> None:
    for receipt in receipts:
        if receipt.failed:
            raise item_error(session, endpoint, receipt.raw)


def accepted(session: Session, endpoint: Endpoint[Any], receipts: list[Receipt], asked: str) -> str:
    """The id of the order, if every item of the reply is a success."""
    raise_failed(session, endpoint, receipts)
    if order_id := receipts and (receipts[0].algo_id or receipts[0].order_id):
        return order_id
    raise unmentioned(endpoint, asked)


def order_params(
    contract: str,
    side: str,
    position_side: str | None,
    reduce_only: bool | None,
    margin_mode: str,
    volume: Amount,
) -> dict[str, Any]:
    closes(side, position_side, reduce_only)  # HTX would ignore a flag at odds with the sides
    return {
        "contract_code": contract_code(contract),
        "side": check.choice("side", side, Side),
        "position_side": check.optional(check.choice, "position_side", position_side, PositionSide),
        "margin_mode": check.choice("margin_mode", margin_mode, MarginMode),
        "volume": str(check.volume("volume", volume)),
    }


def terms(params: dict[str, Any]) -> dict[str, Any]:
    return {name: params.get(name) for name in _TERMS}


def price_params(price: Amount | None, price_match: str | None) -> dict[str, Any]:
    return {
        "price": check.optional(check.price, "price", price),
        "price_match": check.optional(check.choice, "price_match", price_match, PRICE_MATCHES),
    }


def tpsl_params(tpsl: Tpsl) -> dict[str, Any]:
    check.keywords(tpsl, Tpsl)
    params: dict[str, Any] = {}
    for leg in ("tp", "sl"):
        names = [
            f"{leg}_{n}" for n in ("trigger_price", "order_price", "type", "trigger_price_type")
        ]
        trigger, price, kind, source = map(tpsl.get, names)
        if trigger is None:
            check.require((price, kind, source) == (None,) * 3, f"{names[0]} is missing")
            continue
        kind = check.choice(names[2], kind or ("market" if price is None else "limit"), _EXIT_TYPES)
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


def one_id(
    order_id: Identifier | None,
    client_order_id: Identifier | None,
    names: tuple[str, str] = ("order_id", "client_order_id"),
) -> dict[str, Any]:
    check.one_id(order_id, client_order_id)
    return {
        names[0]: check.optional(check.numeric_id, "order_id", order_id),
        names[1]: check.optional(check.numeric_id, "client_order_id", client_order_id),
    }
