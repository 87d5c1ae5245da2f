"""Joins the pagers, which know no HTTP, to a session."""

import asyncio
from collections.abc import AsyncGenerator, Callable, Mapping, Sequence
from datetime import timedelta
from functools import partial
from typing import Any, TypeVar

from asyncperp._history.feed import ReadAhead
from asyncperp._history.history import Batch, History
from asyncperp._history.timeline import DEFAULT_RANGE, Source, Timeline
from asyncperp._transport.endpoint import Endpoint
from asyncperp._transport.session import Session
from asyncperp._values import arguments as check
from asyncperp._values.arguments import Moment
from asyncperp._values.models import Row

R = TypeVar("R", bound=Row)

# A start just ahead of this machine's clock may be a time that the venue has already reached.
_POSSIBLE_SKEW = timedelta(minutes=15)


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
    now = session.clock.now()
    check.require(
        last or not first or first <= now + _POSSIBLE_SKEW,
        f"start ({first}) is after end, which defaults to now",
    )
    check.require(
        first or not last or last >= now - DEFAULT_RANGE,
        f"end ({last}) is before start, which defaults to 90 days ago",
    )

    def fetch(ahead: ReadAhead) -> AsyncGenerator[Batch[R], None]:
        turn = asyncio.Lock() if bulk else None

        async def page(
            params: Mapping[str, Any], start_time: int, end_time: int, cursor: int | None
        ) -> list[R]:
            bounds = {"start_time": start_time, "end_time": end_time}
            paging = {} if cursor is None else {cursor_name: cursor}
            return refine(await session.call(endpoint, {**params, **bounds, **paging}, turn=turn))

        pages = [partial(page, params) for params in listings]
        return Timeline(source, pages, session.clock).batches(first, last, ahead)

    return History(fetch)
