"""The V5 client's methods for trailing, TP/SL and trigger orders."""

import asyncio
from contextlib import suppress
from typing import Any, Literal, Unpack

import tenacity

from asyncperp._client.base import Methods
from asyncperp._trading.placing import search_history
from asyncperp._transport.endpoint import Endpoint
from asyncperp._values import arguments as check
from asyncperp._values.arguments import Amount, Identifier, Moment
from asyncperp._values.models import Placement
from asyncperp._values.terms import MarginMode, PositionSide, Side
from asyncperp.errors import OrderNotFoundError, OutcomeUnknownError
from asyncperp.htx._base import (
    TRAILING_PRICE_TYPES,
    HtxPlacer,
    contract_code,
    item_error,
    unmentioned,
)
from asyncperp.htx.v5 import _endpoints as api
from asyncperp.htx.v5._history import Several, each, fetch, list_all, scope
from asyncperp.htx.v5._models import AlgoOrder, AlgoState, AlgoType, Receipt
from asyncperp.htx.v5._orders import (
    PRICE_SOURCES,
    Tpsl,
    accepted,
    client_id_of,
    one_id,
    order_params,
    price_params,
    raise_failed,
    terms,
    tpsl_params,
)

_IDS = ("algo_id", "algo_client_order_id")
# For about a second after it is placed, HTX says that an algo order does not exist.
_REGISTRATION = 2.0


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
    ) -> Placement:
        """`callback_rate` is a fraction: 0.01 is 1%. With no `active_price` it trails at once."""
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
        return await self._place_algo(api.PLACE_TRAILING, params, client_order_id)

    async def place_tpsl_order(
        self,
        contract: str,
        *,
        side: Side | str,
        volume: Amount,
        margin_mode: MarginMode | str,
        position_side: PositionSide | str | None = None,
        client_order_id: Identifier | None = None,
        **tpsl: Unpack[Tpsl],
    ) -> Placement:
        """A take-profit, a stop-loss or both for a position. `side` is the side that closes it."""
        params = order_params(contract, side, position_side, True, margin_mode, volume)
        params |= tpsl_params(tpsl)
        params["type"] = "".join(leg for leg in ("tp", "sl") if f"{leg}_trigger_price" in params)
        check.require(params["type"], "give tp_trigger_price, sl_trigger_price or both")
        return await self._place_algo(api.PLACE_ALGO, params, client_order_id)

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
    ) -> Placement:
        """An order that is placed, at `price` or by `price_match`, once the trigger is reached."""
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
        return await self._place_algo(api.PLACE_ALGO, params, client_order_id)

    async def get_algo_order(
        self,
        contract: str,
        order_id: Identifier | None = None,
        *,
        client_order_id: Identifier | None = None,
        type: Several | None = None,
    ) -> AlgoOrder:
        """Without a `type`, each is tried in turn."""
        params = scope(contract_code(contract)) | one_id(order_id, client_order_id, _IDS)
        name = _IDS[order_id is None]
        for listing in each(params, "type", type, AlgoType):
            with suppress(OrderNotFoundError):
                for order in await self._session.call(api.ALGO_ORDER, listing):
                    if getattr(order, name) == params[name]:
                        return order
        raise OrderNotFoundError(f"HTX shows no algo order {params[name]}")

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
        with suppress(OrderNotFoundError):
            order = await self.get_algo_order(contract, client_order_id=client_id, type=type)
            if not earliest or order.created_at >= earliest or order.state is AlgoState.ACTIVE:
                return order
        listings = each(scope(contract), "type", type, AlgoType)
        return await search_history(
            lambda start, end: fetch(
                self._session, api.ALGO_HISTORY, listings, start, end, bulk=False
            ),
            lambda order: order.algo_client_order_id == client_id,
            earliest,
            self._session.clock.now(),
        )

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
    ) -> None:
        """Cancels an algo order of any type, even straight after it was placed."""
        item = {"contract_code": contract_code(contract)} | one_id(order_id, client_order_id, _IDS)
        body = [{name: value for name, value in item.items() if value}]
        async for attempt in tenacity.AsyncRetrying(
            retry=tenacity.retry_if_exception_type(OrderNotFoundError),
            wait=tenacity.wait_fixed(0.25),
            stop=tenacity.stop_after_delay(_REGISTRATION),
            sleep=asyncio.sleep,
            reraise=True,
        ):
            with attempt:
                receipts = await self._session.call(api.CANCEL_ALGO, body)
                if not receipts:
                    raise unmentioned(api.CANCEL_ALGO, str(order_id or client_order_id))
                raise_failed(self._session, api.CANCEL_ALGO, receipts)

    cancel_trailing_order = cancel_algo_order

    async def _place_algo(
        self, endpoint: Endpoint[list[Receipt]], params: dict[str, Any], given: Identifier | None
    ) -> Placement:
        contract, client_id = params["contract_code"], client_id_of(given)
        params["position_side"] = params["position_side"] or PositionSide.BOTH  # required here

        async def send() -> str:
            receipts = await self._session.call(
                endpoint, params | {"algo_client_order_id": client_id}
            )
            failed = [receipt for receipt in receipts if receipt.failed]
            if 0 < len(failed) < len(receipts):
                cause = item_error(self._session, endpoint, failed[0].raw)
                error = OutcomeUnknownError(f"only a part of the order was placed: {cause}")
                error.client_order_id = client_id
                raise error
            return accepted(self._session, endpoint, receipts, client_id)

        return await self._session.part(HtxPlacer).place_once(
            send(),
            lambda at: self.find_algo_order(contract, client_id, since=at, type=params["type"]),
            contract,
            client_id,
            None if given is None else terms(params),
        )
