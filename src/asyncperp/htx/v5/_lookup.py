"""Finding orders by their ids."""

from collections.abc import Iterable, Sequence
from contextlib import aclosing, suppress
from datetime import datetime
from typing import Any

from asyncperp._trading.search import Sightings, Ticket, newest_first
from asyncperp._transport.session import Session
from asyncperp._values.terms import MarginMode
from asyncperp.errors import OrderNotFoundError
from asyncperp.htx.v5 import _endpoints as api
from asyncperp.htx.v5._bodies import new_client_id
from asyncperp.htx.v5._history import each, fetch, list_all
from asyncperp.htx.v5._models import AlgoOrder, AlgoType, Order


async def get_order(session: Session, listings: list[dict[str, Any]]) -> Order:
    """HTX looks in cross margin unless it is told otherwise, so each mode is a call."""
    asked = listings[0].get("order_id") or listings[0]["client_order_id"]
    missing = OrderNotFoundError(f"HTX shows no order {asked}")
    for params in listings:
        try:
            if order := await session.call(api.ORDER, params):
                return order
        except OrderNotFoundError as error:
            missing = error
    raise missing


async def get_algo_order(session: Session, listings: list[dict[str, Any]]) -> AlgoOrder | None:
    for params in listings:
        rows = await _algo_rows(session, params)
        name = "algo_id" if "algo_id" in params else "algo_client_order_id"
        for row in rows:
            if getattr(row, name) == params[name]:
                return row
        # A row may not show its client order id. It is the order all the same if HTX picked it
        # by that id, which holds if an id that no order has picks none.
        nameless = [row for row in rows if getattr(row, name) is None]
        if nameless and not await _algo_rows(session, params | {name: new_client_id()}):
            return max(nameless, key=lambda row: row.created_at)
    return None


async def _algo_rows(session: Session, params: dict[str, Any]) -> list[AlgoOrder]:
    with suppress(OrderNotFoundError):
        return await session.call(api.ALGO_ORDER, params)
    return []


async def orders(
    session: Session,
    contract: str,
    client_ids: Sequence[str],
    modes: Iterable[str] | None,
    since: datetime | None,
) -> Sightings[Order]:
    listings = each({"contract_code": contract}, "margin_mode", modes, MarginMode)
    # Open orders first: one that fills in between is then in history when that is read.
    if len(client_ids) > 1:
        for row in await list_all(session, api.OPEN_ORDERS, listings):
            yield row.client_order_id, row
    else:
        named = [params | {"client_order_id": client_ids[0]} for params in listings]
        with suppress(OrderNotFoundError):
            if _current(order := await get_order(session, named), since):
                yield order.client_order_id, order
    finished = newest_first(
        lambda start, end: fetch(session, api.ORDER_HISTORY, listings, start, end, bulk=False),
        since,
        session.clock.now(),
    )
    async with aclosing(finished):
        async for row in finished:
            yield row.client_order_id, row


async def algo_orders(
    session: Session, contract: str, client_id: str, types: object, since: datetime | None
) -> Sightings[AlgoOrder]:
    listings = each({"contract_code": contract}, "type", types, AlgoType)
    named = [params | {"algo_client_order_id": client_id} for params in listings]
    if (order := await get_algo_order(session, named)) and _current(order, since):
        yield client_id, order
    in_modes = [one for params in listings for one in each(params, "margin_mode", None, MarginMode)]
    finished = newest_first(
        lambda start, end: fetch(session, api.ALGO_HISTORY, in_modes, start, end, bulk=False),
        since,
        session.clock.now(),
    )
    async with aclosing(finished):
        async for row in finished:
            yield row.algo_client_order_id, row


def look(session: Session, tickets: Sequence[Ticket], since: datetime | None) -> Sightings[Order]:
    # An id that the caller chose may be on an order of the other mode.
    chosen = any(ticket.chosen for ticket in tickets)
    modes = None if chosen else [ticket.body["margin_mode"] for ticket in tickets]
    return orders(session, tickets[0].contract, [t.client_id for t in tickets], modes, since)


def look_for_algo(
    session: Session, tickets: Sequence[Ticket], since: datetime | None
) -> Sightings[AlgoOrder]:
    (ticket,) = tickets
    return algo_orders(session, ticket.contract, ticket.client_id, ticket.body["type"], since)


def _current(order: Order | AlgoOrder, since: datetime | None) -> bool:
    return since is None or order.created_at >= since or order.unified().state == "open"
