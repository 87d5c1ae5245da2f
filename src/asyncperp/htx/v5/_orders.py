"""The V5 client's methods for ordinary orders."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal, Unpack

from asyncperp._client.base import Methods
from asyncperp._trading.batches import cancel_many, place_many
from asyncperp._trading.placing import Answer
from asyncperp._trading.request import OrderRequest
from asyncperp._trading.search import Look, Ticket, first_with
from asyncperp._transport.call import deadline_in
from asyncperp._transport.endpoint import Endpoint
from asyncperp._transport.session import Session
from asyncperp._values import arguments as check
from asyncperp._values.arguments import Amount, Identifier, Moment
from asyncperp._values.models import Cancellation, Placement
from asyncperp._values.terms import MarginMode, OrderType, PositionSide, Side
from asyncperp.errors import AsyncPerpError, OrderNotFoundError
from asyncperp.htx._base import HtxPlacer, contract_code
from asyncperp.htx._codes import NOTHING_TO_CANCEL
from asyncperp.htx.v5 import _endpoints as api
from asyncperp.htx.v5 import _lookup as lookup
from asyncperp.htx.v5._bodies import Tpsl, new_client_id, one_order, order_ticket
from asyncperp.htx.v5._history import each, list_all, scope
from asyncperp.htx.v5._models import Order
from asyncperp.htx.v5._receipts import answer, answers, failure

# The documented most for cancels. None is stated for orders, and HTX's own example has more.
_BATCH = 10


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
        send_within: float | None = None,
        **tpsl: Unpack[Tpsl],
    ) -> Placement:
        """Places an order at most once. `volume` counts contracts.

        Hedge mode needs `position_side`. If the reply is lost the order is looked up, and if it
        is not found in time, `OutcomeUnknownError` carries the id to give to `find_order`.
        """
        deadline = deadline_in(send_within)
        if tpsl:
            check.keywords(tpsl, Tpsl)
        request = OrderRequest(
            contract,
            side=side,
            type=type,
            volume=volume,
            margin_mode=margin_mode,
            price=price,
            price_match=price_match,
            position_side=position_side,
            reduce_only=reduce_only,
            time_in_force=time_in_force,
            client_order_id=client_order_id,
            price_protect=price_protect,
            self_match_prevent=self_match_prevent,
            **tpsl,
        )
        return await place(self._session, api.PLACE_ORDER, order_ticket(request), deadline)

    async def place_orders(
        self, requests: Iterable[OrderRequest], *, send_within: float | None = None
    ) -> list[Placement | AsyncPerpError]:
        """Places each order at most once. For each, in turn, it returns what `place_order` would
        have returned or raised."""
        deadline, session = deadline_in(send_within), self._session

        async def send(batch: Sequence[Ticket]) -> list[Answer]:
            bodies, ids = [t.body for t in batch], [t.client_id for t in batch]
            receipts = await session.call(api.PLACE_ORDERS, bodies, deadline=deadline)
            return answers(session, api.PLACE_ORDERS, receipts, "client_order_id", ids)

        placer = session.part(HtxPlacer)
        return await place_many(
            requests,
            order_ticket,
            _BATCH,
            lambda batches: placer.place_each_once(api.PLACE_ORDERS, batches, send, lookup.look),
        )

    async def find_order(
        self, contract: str, client_order_id: Identifier, *, since: Moment | None = None
    ) -> Order | None:
        """The order with this client order id, whether it is open or finished.

        `None` means that HTX does not show it now, which is no proof that it was never placed.
        """
        code = contract_code(contract)
        client_id = check.numeric_id("client_order_id", client_order_id)
        earliest = check.optional(check.moment, "since", since)
        sightings = lookup.orders(self._session, code, [client_id], None, earliest)
        return await first_with(client_id, sightings)

    async def get_order(
        self,
        contract: str,
        order_id: Identifier | None = None,
        *,
        client_order_id: Identifier | None = None,
        margin_mode: MarginMode | str | None = None,
    ) -> Order:
        """A client order id works here only while the order is open. See `find_order`.

        Without a `margin_mode`, each is tried in turn.
        """
        params = one_order(contract, order_id, client_order_id)
        listings = each(params, "margin_mode", margin_mode, MarginMode)
        return await lookup.get_order(self._session, listings)

    async def open_orders(
        self, contract: str | None = None, *, margin_mode: MarginMode | str | None = None
    ) -> list[Order]:
        """Without a `margin_mode`, those of both modes."""
        listings = each(scope(contract), "margin_mode", margin_mode, MarginMode)
        return await list_all(self._session, api.OPEN_ORDERS, listings)

    async def cancel_order(
        self,
        contract: str,
        order_id: Identifier | None = None,
        *,
        client_order_id: Identifier | None = None,
        send_within: float | None = None,
    ) -> None:
        deadline, body = deadline_in(send_within), one_order(contract, order_id, client_order_id)
        receipt = await self._session.call(api.CANCEL_ORDER, body, deadline=deadline)
        if error := failure(self._session, api.CANCEL_ORDER, [receipt], ""):
            raise error

    async def cancel_orders(
        self, contract: str, order_ids: Iterable[Identifier], *, send_within: float | None = None
    ) -> list[Cancellation]:
        """A result for each id, in turn. Check each: some can fail while others succeed."""
        deadline, session, code = deadline_in(send_within), self._session, contract_code(contract)

        async def cancel(ids: list[str]) -> dict[str, AsyncPerpError]:
            body = {"contract_code": code, "order_id": ids}
            receipts = await session.call(api.CANCEL_ORDERS, body, deadline=deadline)
            said = answers(session, api.CANCEL_ORDERS, receipts, "order_id", ids)
            return {id: e for id, e in zip(ids, said, strict=True) if not isinstance(e, str)}

        return await cancel_many(order_ids, _BATCH, cancel)

    async def cancel_all_orders(
        self,
        contract: str,
        *,
        side: Side | str | None = None,
        position_side: PositionSide | str | None = None,
        send_within: float | None = None,
    ) -> list[Cancellation]:
        """Leaves algo orders alone. Check each result: some can fail while others succeed."""
        deadline = deadline_in(send_within)
        body = {
            "contract_code": contract_code(contract),
            "side": check.optional(check.choice, "side", side, Side),
            "position_side": check.optional(
                check.choice, "position_side", position_side, PositionSide
            ),
        }
        try:
            receipts = await self._session.call(api.CANCEL_ALL, body, deadline=deadline)
        except OrderNotFoundError as error:
            if error.code != NOTHING_TO_CANCEL:
                raise
            return []
        return [
            Cancellation(item.order_id, failure(self._session, api.CANCEL_ALL, [item], ""))
            for item in receipts
        ]


async def place(
    session: Session,
    endpoint: Endpoint[Any],
    ticket: Ticket,
    deadline: float | None,
    look: Look = lookup.look,
) -> Placement:
    """For an endpoint that places one order, and gives a receipt or a list of them."""

    async def send() -> str:
        reply = await session.call(endpoint, ticket.body, deadline=deadline)
        receipts = reply if isinstance(reply, list) else [reply]
        said = answer(session, endpoint, receipts, ticket.client_id)
        if isinstance(said, str):
            return said
        raise said

    return await session.part(HtxPlacer).place_once(endpoint, ticket, send(), look)
