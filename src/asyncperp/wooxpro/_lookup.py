"""Listing open orders, and finding orders by their client order ids."""

import asyncio
from collections.abc import Sequence
from contextlib import aclosing
from datetime import datetime
from typing import Any, TypeVar

from asyncperp._client.fetching import fetch_history
from asyncperp._history.history import listing, oldest_first
from asyncperp._trading.search import Sightings, Ticket, first_with, newest_first
from asyncperp._transport.endpoint import Endpoint
from asyncperp._transport.session import Session
from asyncperp._values import arguments as check
from asyncperp._values.arguments import Identifier, Moment
from asyncperp.wooxpro import _endpoints as api
from asyncperp.wooxpro._base import symbol_of
from asyncperp.wooxpro._history import TRADING, hides_open_orders
from asyncperp.wooxpro._models import AlgoOrder, Order, OrderState

A = TypeVar("A", Order, AlgoOrder)

_OPEN_LIST_CAP = 100


async def list_open(
    session: Session,
    endpoint: Endpoint[list[A]],
    params: dict[str, Any],
    *,
    turn: asyncio.Lock | None = None,
) -> list[A]:
    """Without the finished orders that the venue may list as well."""
    rows = await session.call(endpoint, params | {"limit": _OPEN_LIST_CAP}, turn=turn)
    capped = len(rows) >= _OPEN_LIST_CAP
    if not capped and endpoint is api.OPEN_ORDERS and params.get("order_state") in (None, "all"):
        orders = [row for row in rows if isinstance(row, Order)]
        capped = await hides_open_orders(session, orders, turn=turn)
    doubt = "the venue shows no more and has no paging" if capped else None
    return listing([row for row in rows if row.state is not OrderState.FINISHED], doubt)


async def find(
    session: Session,
    open_list: Endpoint[list[A]],
    contract: str,
    given: Identifier,
    since: Moment | None,
) -> A | Order | None:
    client_id, symbol = check.text("client_order_id", given), symbol_of(contract)
    earliest = check.optional(check.moment, "since", since)
    return await first_with(client_id, _orders(session, open_list, symbol, [client_id], earliest))


def look(session: Session, tickets: Sequence[Ticket], since: datetime | None) -> Sightings[Order]:
    client_ids = [ticket.client_id for ticket in tickets]
    return _orders(session, api.OPEN_ORDERS, tickets[0].contract, client_ids, since)


def look_for_tpsl(
    session: Session, tickets: Sequence[Ticket], since: datetime | None
) -> Sightings[AlgoOrder | Order]:
    (ticket,) = tickets
    return _orders(session, api.OPEN_PLANS, ticket.contract, [ticket.client_id], since)


async def _orders(
    session: Session,
    open_list: Endpoint[list[A]],
    symbol: str,
    client_ids: list[str],
    since: datetime | None,
) -> Sightings[A | Order]:
    # Open orders first: one that fills in between is then in history when that is read.
    listed = await session.call(open_list, {"symbol": symbol, "limit": _OPEN_LIST_CAP})
    for order in reversed(oldest_first(listed)):
        if order.state is not OrderState.FINISHED or not since or order.created_at >= since:
            yield order.client_order_id, order
    params = {"symbol": symbol, "client_order_id": client_ids[0] if len(client_ids) == 1 else None}
    finished = newest_first(
        lambda start, end: fetch_history(
            session, api.ORDER_HISTORY, TRADING, [params], start, end, bulk=False
        ),
        since,
        session.clock.now(),
    )
    async with aclosing(finished):
        async for row in finished:
            yield row.client_order_id, row
    if len(listed) >= _OPEN_LIST_CAP:
        listing(listed, f"order {client_ids[0]} may be among the open orders not shown")
