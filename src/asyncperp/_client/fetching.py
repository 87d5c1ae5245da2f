"""Joins the pagers, which know no HTTP, to a session."""

import asyncio
from collections.abc import AsyncGenerator, Callable, Mapping, Sequence
from datetime import timedelta
from functools import partial
from typing import Any, TypeVar

from asyncperp._history.cursor import Cursor
from asyncperp._history.feed import ReadAhead
from asyncperp._history.history import Batch, History
from asyncperp._history.timeline import Source, Timeline, check_range
from asyncperp._transport.endpoint import Endpoint
from asyncperp._transport.session import Session
from asyncperp._values import arguments as check
from asyncperp._values.arguments import Moment
from asyncperp._values.models import Row

R = TypeVar("R", bound=Row)

# The venue's reply settles the range. With a clock further out than this, TLS fails first.
_WORST_CLOCK = timedelta(days=365)


def fetch_history(
    session: Session,
    endpoint: Endpoint[list[R]],
    source: Source[R],
    listings: Sequence[Mapping[str, Any]],
    start: Moment | None,
    end: Moment | None,
    *,
    cursor_name: str = "",
    bulk: bool = True,
    refine: Callable[[list[R]], list[R]] = list,
) -> History[R]:
    """`listings` holds the parameters of each listing that it takes to see every row."""
    first, last = check.time_range(start, end)
    check_range(first, last, session.clock.now(), _WORST_CLOCK)

    def fetch(ahead: ReadAhead) -> AsyncGenerator[Batch[R], None]:
        turn = asyncio.Lock() if bulk else None

        async def page(
            params: Mapping[str, Any], start_time: int, end_time: int, cursor: Cursor | None
        ) -> list[R]:
            query = {**params, "start_time": start_time, "end_time": end_time}
            if cursor:
                query |= {cursor_name: cursor.id, **(source.backwards if cursor.backwards else {})}
            return refine(await session.call(endpoint, query, turn=turn))

        pages = [partial(page, params) for params in listings]
        return Timeline(source, pages, session.clock).batches(first, last, ahead)

    return History(fetch)
