"""The search for orders whose placement is in doubt. One search serves many orders."""

import asyncio
import re
import time
from collections.abc import AsyncGenerator, Awaitable, Callable, Container, Mapping, Sequence
from contextlib import aclosing, suppress
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar

from attrs import define

from asyncperp._trading.departure import Departure
from asyncperp._transport.session import Session
from asyncperp._values.times import MILLISECOND
from asyncperp.errors import IncompleteHistoryError, InvalidRequestError, OutcomeUnknownError

T = TypeVar("T")

_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 1.0
_NO_ANSWER, _NOT_SHOWN = "it got no answer", "the venue does not show it"


class Ticket(NamedTuple):
    """An order that is ready to be sent."""

    contract: str
    client_id: str
    body: dict[str, Any]
    terms: tuple[str, ...]
    """The fields of the body that the venue echoes."""

    chosen: bool
    """The caller chose the id, so other orders may have it too. `terms` tell them apart."""


class Found(Protocol):
    @property
    def order_id(self) -> str: ...

    @property
    def created_at(self) -> datetime: ...

    @property
    def raw(self) -> Mapping[str, Any]: ...


Sightings: TypeAlias = AsyncGenerator[tuple[str | None, T], None]
"""Orders with their client order ids: the open ones, and then the others, newest first."""

Look: TypeAlias = Callable[[Session, Sequence[Ticket], datetime | None], Sightings[Found]]
"""One look for orders of one contract, no further back than it is told."""


@define(eq=False)
class Doubt:
    ticket: Ticket
    error: OutcomeUnknownError
    duplicate: bool
    """The venue said that the id is in use, so the order that has it may be of any age."""

    order: Found | None = None
    finding: str = _NO_ANSWER
    after: datetime | None = None
    """Just after the latest order that has the id and is known not to be this one."""


class Search:
    """For doubts of one contract, which are all duplicates or all not."""

    def __init__(
        self, session: Session, doubts: list[Doubt], left: Departure, reported: Container[str]
    ) -> None:
        self._session, self._left, self._reported = session, left, reported
        self._open = {doubt.ticket.client_id: doubt for doubt in doubts}
        self._any_age = doubts[0].duplicate

    async def run(self, look: Look) -> None:
        """Gives each doubt its `order`, or else a `finding` that says what was learned."""
        life = self._session.life
        try:
            life.check()
            with suppress(TimeoutError):
                await life.wait(
                    self._keep_looking(look), time.monotonic() + self._session.retry.lookup
                )
        except InvalidRequestError:
            self._note("the client was closed")

    async def _keep_looking(self, look: Look) -> None:
        pause = _FIRST_PAUSE
        while True:
            try:
                await self._look_once(look)
            except Exception as failure:  # whatever it is, it says nothing of the orders
                self._note(f"it failed with {type(failure).__name__}")
            if not self._open:
                return
            await asyncio.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)

    async def _look_once(self, look: Look) -> None:
        tickets = [doubt.ticket for doubt in self._open.values()]
        since, unseen = None if self._any_age else self._left.earliest(), set(self._open)
        async with aclosing(look(self._session, tickets, since)) as sightings:
            async for client_id, order in sightings:
                if client_id is None:
                    unseen -= self._note_lookalike(order)
                elif doubt := self._open.get(client_id):
                    unseen.discard(doubt.ticket.client_id)
                    if self._settles(doubt, order):
                        del self._open[doubt.ticket.client_id]
                    if not self._open:
                        return
        self._any_age = False  # one reading of all history is enough
        for client_id in unseen:
            self._open[client_id].finding = _NOT_SHOWN

    def _settles(self, doubt: Doubt, order: Found) -> bool:
        ticket, created = doubt.ticket, order.created_at
        if ticket.chosen and not doubt.duplicate:
            if created < self._left.earliest() or order.order_id in self._reported:
                doubt.finding = f"only the earlier order {order.order_id} has that id"
                doubt.after = max(doubt.after or created, created + MILLISECOND)
                return False
            if created < self._left.likeliest():
                doubt.finding = f"order {order.order_id} has that id, but may be an earlier one"
                return False
        if ticket.chosen and (name := _difference(ticket, order.raw)):
            doubt.finding = f"order {order.order_id} has that id but another {name}"
            return doubt.duplicate
        doubt.order = order
        return True

    def _note_lookalike(self, order: Found) -> set[str]:
        """Equal terms do not prove whose an order is, but whoever settles it must hear of it."""
        if order.order_id in self._reported or order.created_at < self._left.earliest():
            return set()
        alike = {id for id, doubt in self._open.items() if not _difference(doubt.ticket, order.raw)}
        for client_id in alike:
            finding = f"order {order.order_id} shows no client order id, but has the same terms"
            self._open[client_id].finding = finding
        return alike

    def _note(self, finding: str) -> None:
        for doubt in self._open.values():
            doubt.finding = finding


def _difference(ticket: Ticket, row: Mapping[str, Any]) -> str | None:
    """The first term for which the row has another value. A blank or a zero is no value."""

    def comparable(value: object) -> object:
        spelled = str(value or "").lower()
        return Decimal(spelled) if re.fullmatch(r"[0-9]+(\.[0-9]+)?", spelled) else spelled

    for name in ticket.terms:
        sent, shown = comparable(ticket.body.get(name)), comparable(row.get(name))
        if sent and shown and sent != shown:
            return name
    return None


async def newest_first(
    fetch: Callable[[datetime | None, datetime | None], Awaitable[list[T]]],
    since: datetime | None,
    now: datetime,
) -> AsyncGenerator[T, None]:
    """A history's rows. The last hour is fetched first, since it is cheap and the likeliest."""
    hour_ago = now - timedelta(hours=1)
    ranges: list[tuple[datetime | None, datetime | None]] = [(hour_ago, None), (since, hour_ago)]
    if since and since >= hour_ago:
        ranges = [(since, None)]
    for start, end in ranges:
        gap = None
        try:
            rows: Sequence[T] = await fetch(start, end)
        except IncompleteHistoryError as error:
            rows, gap = error.rows, error
        for row in reversed(rows):
            yield row
        if gap:
            raise gap


async def first_with(client_id: str, sightings: Sightings[T]) -> T | None:
    async with aclosing(sightings):
        async for shown, order in sightings:
            if shown == client_id:
                return order
    return None
