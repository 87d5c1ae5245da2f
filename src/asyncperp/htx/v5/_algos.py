"""The V5 client's methods for trailing, TP/SL and trigger orders."""

import asyncio
import math
import time
from typing import Any, Literal, Unpack

import tenacity

from asyncperp._client.base import Methods
from asyncperp._trading.search import first_with
from asyncperp._transport.call import deadline_in
from asyncperp._transport.endpoint import Endpoint
from asyncperp._transport.session import Session
from asyncperp._values import arguments as check
from asyncperp._values.arguments import Amount, Identifier, Moment
from asyncperp._values.models import Placement
from asyncperp._values.terms import MarginMode, PositionSide, Side
from asyncperp.errors import OrderNotFoundError
from asyncperp.htx._base import TRAILING_PRICE_TYPES, contract_code
from asyncperp.htx.v5 import _endpoints as api
from asyncperp.htx.v5 import _lookup as lookup
from asyncperp.htx.v5._bodies import (
    PRICE_SOURCES,
    Tpsl,
    one_order,
    order_params,
    price_params,
    ticket,
    tpsl_params,
)
from asyncperp.htx.v5._history import Several, each, list_all, scope
from asyncperp.htx.v5._models import AlgoOrder, AlgoType, Receipt
from asyncperp.htx.v5._orders import place
from asyncperp.htx.v5._receipts import failure

_IDS = ("algo_id", "algo_client_order_id")
# For about a second after it is placed, HTX says that an algo order does not exist.
_REGISTRATION, _PAUSE = 2.0, 0.25


class AlgoMethods(Methods):
    async def place_trailing_order(
        self,
        contract: str,
        *,
        side: Side | str,
        volume: Amount,
        margin_mode: MarginMode | str,
        callback_rate: Amount,
        active_price: Amount | None = None,
        order_price_type: str = "optimal_20",
        position_side: PositionSide | str | None = None,
        reduce_only: bool | None = None,
        client_order_id: Identifier | None = None,
        send_within: float | None = None,
    ) -> Placement:
        """`callback_rate` is a fraction: 0.01 is 1%. With no `active_price` it trails at once."""
        deadline = deadline_in(send_within)
        params = order_params(contract, side, position_side, reduce_only, margin_mode, volume)
        params |= {
            "type": AlgoType.TRAILING_STOP,
            "callback_rate": check.price("callback_rate", check.callback_rate(callback_rate)),
            "active_price": check.optional(check.price, "active_price", active_price),
            "order_price_type": check.choice(
                "order_price_type", order_price_type, TRAILING_PRICE_TYPES
            ),
            "reduce_only": check.optional(check.flag, "reduce_only", reduce_only),
        }
        return await _place(self._session, api.PLACE_TRAILING, params, client_order_id, deadline)

    async def place_tpsl_order(
        self,
        contract: str,
        *,
        side: Side | str,
        volume: Amount,
        margin_mode: MarginMode | str,
        position_side: PositionSide | str | None = None,
        client_order_id: Identifier | None = None,
        send_within: float | None = None,
        **tpsl: Unpack[Tpsl],
    ) -> Placement:
        """A take-profit, a stop-loss or both for a position. `side` is the side that closes it."""
        deadline = deadline_in(send_within)
        params = order_params(contract, side, position_side, True, margin_mode, volume)
        check.keywords(tpsl, Tpsl)
        params |= tpsl_params(tpsl)
        params["type"] = "".join(leg for leg in ("tp", "sl") if f"{leg}_trigger_price" in params)
        check.require(params["type"], "give tp_trigger_price, sl_trigger_price or both")
        return await _place(self._session, api.PLACE_ALGO, params, client_order_id, deadline)

    async def place_trigger_order(
        self,
        contract: str,
        *,
        side: Side | str,
        volume: Amount,
        margin_mode: MarginMode | str,
        trigger_price: Amount,
        trigger_price_type: Literal["last", "mark"] | None = None,
        price: Amount | None = None,
        price_match: str | None = None,
        position_side: PositionSide | str | None = None,
        reduce_only: bool | None = None,
        client_order_id: Identifier | None = None,
        send_within: float | None = None,
    ) -> Placement:
        """An order that is placed, at `price` or by `price_match`, once the trigger is reached."""
        deadline = deadline_in(send_within)
        check.require(
            (price is None) != (price_match is None),
            "a trigger order needs either price or price_match",
        )
        params = order_params(contract, side, position_side, reduce_only, margin_mode, volume)
        params |= price_params(price, price_match) | {
            "type": AlgoType.TRIGGER,
            "trigger_price": check.price("trigger_price", trigger_price),
            "trigger_price_type": check.optional(
                check.choice, "trigger_price_type", trigger_price_type, PRICE_SOURCES
            ),
            "reduce_only": check.optional(check.flag, "reduce_only", reduce_only),
        }
        return await _place(self._session, api.PLACE_ALGO, params, client_order_id, deadline)

    async def get_algo_order(
        self,
        contract: str,
        order_id: Identifier | None = None,
        *,
        client_order_id: Identifier | None = None,
        type: Several | None = None,
    ) -> AlgoOrder:
        """Without a `type`, each is tried in turn."""
        params = one_order(contract, order_id, client_order_id, _IDS)
        if order := await lookup.get_algo_order(
            self._session, each(params, "type", type, AlgoType)
        ):
            return order
        raise OrderNotFoundError(f"HTX shows no algo order {order_id or client_order_id}")

    async def find_algo_order(
        self,
        contract: str,
        client_order_id: Identifier,
        *,
        since: Moment | None = None,
        type: Several | None = None,
    ) -> AlgoOrder | None:
        """As `find_order`, for an algo order."""
        client_id = check.numeric_id("client_order_id", client_order_id)
        earliest = check.optional(check.moment, "since", since)
        sightings = lookup.algo_orders(
            self._session, contract_code(contract), client_id, type, earliest
        )
        return await first_with(client_id, sightings)

    async def open_algo_orders(
        self, contract: str | None = None, *, type: Several | None = None
    ) -> list[AlgoOrder]:
        return await list_all(
            self._session, api.OPEN_ALGO_ORDERS, each(scope(contract), "type", type, AlgoType)
        )

    async def open_trailing_orders(self, contract: str | None = None) -> list[AlgoOrder]:
        return await self.open_algo_orders(contract, type=AlgoType.TRAILING_STOP)

    async def cancel_algo_order(
        self,
        contract: str,
        order_id: Identifier | None = None,
        *,
        client_order_id: Identifier | None = None,
        send_within: float | None = None,
    ) -> None:
        """Cancels an algo order of any type, even straight after it was placed."""
        deadline, asked = deadline_in(send_within), str(order_id or client_order_id)
        body = [one_order(contract, order_id, client_order_id, _IDS)]
        async for attempt in tenacity.AsyncRetrying(
            retry=tenacity.retry_if_exception_type(OrderNotFoundError),
            wait=lambda _: min(_PAUSE, max(0, (deadline or math.inf) - time.monotonic())),
            stop=tenacity.stop_after_delay(_REGISTRATION),
            sleep=asyncio.sleep,
            reraise=True,
        ):
            with attempt:
                receipts = await self._session.call(api.CANCEL_ALGO, body, deadline=deadline)
                if error := failure(self._session, api.CANCEL_ALGO, receipts, asked):
                    raise error

    cancel_trailing_order = cancel_algo_order


async def _place(
    session: Session,
    endpoint: Endpoint[list[Receipt]],
    params: dict[str, Any],
    given: Identifier | None,
    deadline: float | None,
) -> Placement:
    params["position_side"] = params["position_side"] or PositionSide.BOTH  # required here
    order = ticket(params, given, "algo_client_order_id")
    return await place(session, endpoint, order, deadline, lookup.look_for_algo)
