"""An order is placed at most once: a lost reply leads to a search, never to a second request."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import datetime, timedelta
from typing import TypeVar

from asyncperp._client import Client
from asyncperp._models import Placement, Row
from asyncperp.errors import AsyncPerpError, IncompleteHistoryError, OutcomeUnknownError

R = TypeVar("R", bound=Row)

# How far the venue's clock may be from our idea of it.
_CLOCK_DOUBT = timedelta(seconds=5)
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 1.0


class PlacingClient(Client):
    _DUPLICATE_ID: int
    """The venue's code for a client order id that is already in use."""

    async def _place_once(
        self,
        send: Callable[[], Awaitable[str]],
        find: Callable[[datetime | None], Awaitable[str | None]],
        contract: str,
        client_id: str,
    ) -> Placement:
        """Both functions give the order's id; `find` looks no further back than it is told."""
        started, deadline = time.time(), self._transport.retry.lookup
        try:
            return Placement(await send(), client_id)
        except OutcomeUnknownError as error:
            if error.client_order_id:  # `send` knows more than a search could find
                raise
            unknown = error

        def since() -> datetime | None:
            # A finished order may have had the same id. It counts only if the venue says so.
            duplicate = unknown.code == self._DUPLICATE_ID
            return None if duplicate else self._transport.clock.at(started) - _CLOCK_DOUBT

        pause = _FIRST_PAUSE
        with suppress(TimeoutError):
            async with asyncio.timeout(deadline):
                while True:
                    with suppress(AsyncPerpError):  # a failed search says nothing of the order
                        if order_id := await find(since()):
                            return Placement(order_id, client_id, recovered=True)
                    await asyncio.sleep(pause)
                    pause = min(2 * pause, _LONGEST_PAUSE)

        unknown.contract, unknown.client_order_id, unknown.since = contract, client_id, since()
        unknown.args = (
            f"{unknown} A search of {deadline:g} s did not find client order id {client_id} on "
            f"{contract}. Do not place it again: look for it later.",
        )
        raise unknown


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
