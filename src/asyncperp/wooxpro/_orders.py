"""The WOO X Pro client's methods for ordinary orders."""

from collections.abc import Iterable, Sequence
from typing import Literal

from asyncperp._client.base import Methods
from asyncperp._trading.batches import cancel_many, place_many
from asyncperp._trading.request import OrderRequest
from asyncperp._trading.search import Look, Ticket
from asyncperp._transport.call import deadline_in
from asyncperp._transport.endpoint import Endpoint
from asyncperp._transport.session import Session
from asyncperp._values import arguments as check
from asyncperp._values.arguments import Amount, Identifier, Moment
from asyncperp._values.models import Cancellation, Placement
from asyncperp._values.terms import MarginMode, OrderType, PositionSide, Side
from asyncperp.errors import AsyncPerpError
from asyncperp.wooxpro import _endpoints as api
from asyncperp.wooxpro._base import TradingAccount, WooXProPlacer, scope, symbol_of
from asyncperp.wooxpro._bodies import PriceSource, new_client_id, one_order, order_ticket
from asyncperp.wooxpro._lookup import find, list_open, look
from asyncperp.wooxpro._models import Order, Receipt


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
        send_within: float | None = None,
    ) -> Placement:
        """Places an order at most once. `volume` counts contracts.

        It closes if it is `reduce_only`, or if `side` goes against `position_side`. If the reply
        is lost the order is looked up, and if it is not found in time, `OutcomeUnknownError`
        carries the id to give to `find_order`.
        """
        deadline = deadline_in(send_within)
        request = OrderRequest(
            contract,
            side=side,
            type=type,
            volume=volume,
            margin_mode=margin_mode,
            price=price,
            position_side=position_side,
            reduce_only=reduce_only,
            lever_rate=lever_rate,
            time_in_force=time_in_force,
            client_order_id=client_order_id,
            self_match_prevent=self_match_prevent,
            tp_trigger_price=tp_trigger_price,
            tp_trigger_price_type=tp_trigger_price_type,
            sl_trigger_price=sl_trigger_price,
            sl_trigger_price_type=sl_trigger_price_type,
        )
        return await place(self._session, api.PLACE_ORDER, order_ticket(request), deadline)

    async def place_orders(
        self, requests: Iterable[OrderRequest], *, send_within: float | None = None
    ) -> list[Placement | AsyncPerpError]:
        """Places each order at most once. For each, in turn, it returns what `place_order` would
        have returned or raised. The venue has no batches, so these are concurrent calls."""
        deadline, session = deadline_in(send_within), self._session

        async def send(batch: Sequence[Ticket]) -> list[str]:
            return [await _send(session, api.PLACE_ORDER, batch[0], deadline)]

        placer = session.part(WooXProPlacer)
        return await place_many(
            requests,
            order_ticket,
            1,
            lambda batches: placer.place_each_once(api.PLACE_ORDER, batches, send, look),
        )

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
        send_within: float | None = None,
    ) -> None:
        """Returns once the cancel is accepted, which is before it has finished."""
        deadline, body = deadline_in(send_within), one_order(contract, order_id, client_order_id)
        await self._session.call(api.CANCEL_ORDER, body, deadline=deadline)

    async def cancel_orders(
        self, contract: str, order_ids: Iterable[Identifier], *, send_within: float | None = None
    ) -> list[Cancellation]:
        """A result for each id, in turn. Check each: some can fail while others succeed."""
        deadline, symbol = deadline_in(send_within), symbol_of(contract)

        async def cancel(ids: list[str]) -> dict[str, AsyncPerpError]:
            body = one_order(symbol, ids[0], None)
            await self._session.call(api.CANCEL_ORDER, body, deadline=deadline)
            return {}

        return await cancel_many(order_ids, 1, cancel)

    async def cancel_all_orders(self, contract: str, *, send_within: float | None = None) -> None:
        deadline, body = deadline_in(send_within), {"symbol": symbol_of(contract)}
        await self._session.call(api.CANCEL_ALL, body, deadline=deadline)


async def place(
    session: Session,
    endpoint: Endpoint[Receipt],
    ticket: Ticket,
    deadline: float | None,
    look: Look = look,
) -> Placement:
    send = _send(session, endpoint, ticket, deadline)
    return await session.part(WooXProPlacer).place_once(endpoint, ticket, send, look)


async def _send(
    session: Session, endpoint: Endpoint[Receipt], ticket: Ticket, deadline: float | None
) -> str:
    return (await session.call(endpoint, ticket.body, deadline=deadline)).order_id
