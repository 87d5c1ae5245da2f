"""An order is placed at most once: a lost reply leads to a search, never to a second request."""

import asyncio
import re
import time
from collections import deque
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any, Protocol, TypeVar

from asyncperp._transport.session import Session
from asyncperp._values import arguments as check
from asyncperp._values.models import Placement, Row
from asyncperp._values.terms import PositionSide, Side
from asyncperp._values.times import MILLISECOND
from asyncperp.errors import IncompleteHistoryError, OutcomeUnknownError

R = TypeVar("R", bound=Row)

# How far the venue's clock may be from our idea of it, once a reply has told the time.
_CLOCK_DOUBT = timedelta(seconds=5)
# Until then, all we know is that a signature which is further off than this is refused.
_UNCHECKED_CLOCK_DOUBT = timedelta(minutes=6)
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 1.0


class Found(Protocol):
    @property
    def order_id(self) -> str: ...

    @property
    def created_at(self) -> datetime: ...

    @property
    def raw(self) -> Mapping[str, Any]: ...


class Placer:
    """A part of a session. Each venue's subclass names its code for an id that is in use."""

    DUPLICATE_ID: int

    def __init__(self, session: Session) -> None:
        self._session = session
        # The ids of the latest orders placed, none of which can be the one that is missing.
        self._reported: deque[str] = deque(maxlen=1024)

    async def place_once(
        self,
        send: Awaitable[str],
        find: Callable[[datetime | None], Awaitable[Found | None]],
        contract: str,
        client_id: str,
        terms: Mapping[str, Any] | None,
    ) -> Placement:
        """`send` gives the order's id, and `find` looks no further back than it is told.

        An id that the caller chose may be on other orders too, so it comes with `terms`: fields
        that the venue echoes, and by which this order can be told from those.
        """
        started = time.monotonic()
        try:
            placement = Placement(await send, client_id)
        except OutcomeUnknownError as error:
            partly_placed = error.client_order_id  # which is more than a search could tell
            error.contract, error.client_order_id = contract, client_id
            if error.code != self.DUPLICATE_ID:
                error.since = self._session.clock.at(started) - _UNCHECKED_CLOCK_DOUBT
            if partly_placed or not (order := await self._search(error, find, terms, started)):
                raise
            placement = Placement(order.order_id, client_id, recovered=True)
        self._reported.append(placement.order_id)
        return placement

    async def place_unnamed(self, send: Awaitable[Any], contract: str) -> Placement:
        """For an endpoint that takes no client order id, so that there is nothing to search by."""
        started = time.monotonic()
        try:
            return Placement((await send).order_id)
        except OutcomeUnknownError as error:
            error.contract = contract
            error.since = self._session.clock.at(started) - _UNCHECKED_CLOCK_DOUBT
            _explain(error, "It has no client order id: look for it in open orders and history.")
            raise

    async def _search(
        self,
        error: OutcomeUnknownError,
        find: Callable[[datetime | None], Awaitable[Found | None]],
        terms: Mapping[str, Any] | None,
        started: float,
    ) -> Found | None:
        """The order. Failing that, `error` is left saying what was learned."""
        duplicate, deadline = error.code == self.DUPLICATE_ID, self._session.retry.lookup
        # A duplicate may be of any age, but one reading of all history is enough.
        pause, finding, any_age = _FIRST_PAUSE, "it got no answer", duplicate

        def since() -> datetime:
            return self._session.clock.at(started) - _CLOCK_DOUBT

        with suppress(TimeoutError):
            async with asyncio.timeout(deadline):
                while True:
                    try:
                        order = await find(None if any_age else since())
                    except Exception as failure:  # whatever it is, it says nothing of the order
                        finding = f"it failed with {type(failure).__name__}"
                    else:
                        any_age = False
                        if error.since:
                            error.since = max(error.since, since())
                        if order is None:
                            finding = "the venue does not show it"
                        elif terms is None:
                            return order
                        elif error.since and (
                            order.created_at < error.since or order.order_id in self._reported
                        ):
                            finding = f"only the earlier order {order.order_id} has that id"
                            error.since = max(error.since, order.created_at + MILLISECOND)
                        elif name := _difference(terms, order.raw):
                            finding = f"order {order.order_id} has that id but another {name}"
                            if duplicate:
                                break
                        else:
                            return order
                    await asyncio.sleep(pause)
                    pause = min(2 * pause, _LONGEST_PAUSE)

        _explain(
            error,
            f"A search for client order id {error.client_order_id} on {error.contract} did not "
            f"settle it: {finding}. Do not place it again before looking it up.",
        )
        return None


def _explain(error: Exception, text: str) -> None:
    error.args = (f"{error} {text}",)


def _difference(terms: Mapping[str, Any], row: Mapping[str, Any]) -> str | None:
    """The first term for which the row has another value. A blank or a zero is no value."""

    def comparable(value: object) -> object:
        spelled = str(value or "").lower()
        return Decimal(spelled) if re.fullmatch(r"[0-9]+(\.[0-9]+)?", spelled) else spelled

    for name, value in terms.items():
        sent, shown = comparable(value), comparable(row.get(name))
        if sent and shown and sent != shown:
            return name
    return None


def closes(side: object, position_side: object, reduce_only: object) -> bool:
    """Whether an order only reduces. In hedge mode its sides decide, whatever the flag says."""
    direction = check.choice("side", side, Side)
    position = check.optional(check.choice, "position_side", position_side, PositionSide)
    reducing = bool(check.optional(check.flag, "reduce_only", reduce_only))
    if position in (None, PositionSide.BOTH):
        return reducing
    against = (direction is Side.BUY) == (position is PositionSide.SHORT)
    check.require(
        against or not reducing, f"to {direction} adds to a {position} position: it cannot close it"
    )
    return against


async def search_history(
    fetch: Callable[[datetime | None, datetime | None], Awaitable[list[R]]],
    matches: Callable[[R], bool],
    since: datetime | None,
    now: datetime,
) -> R | None:
    """The newest match. The last hour is read first, since it is cheap and the likeliest."""
    hour_ago = now - timedelta(hours=1)
    ranges: list[tuple[datetime | None, datetime | None]] = [(since, None)]
    if since is None or since < hour_ago:
        ranges = [(hour_ago, None), (since, hour_ago)]
    for start, end in ranges:
        try:
            found = list(filter(matches, await fetch(start, end)))
        except IncompleteHistoryError as error:
            if not (found := list(filter(matches, error.rows))):
                raise
        if found:
            return found[-1]
    return None
