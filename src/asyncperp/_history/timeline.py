"""One fetch: a range cut into windows, and their rows merged back into one ordered stream."""

import asyncio
import time
import warnings
from collections.abc import AsyncGenerator, Awaitable, Callable, Sequence
from datetime import datetime, timedelta
from functools import partial
from typing import Generic, Protocol, TypeAlias, TypeVar

from attrs import frozen

from asyncperp._history.feed import Feed, Pager, ReadAhead
from asyncperp._history.filing import SHORT_LIFE, Filing, Sighting
from asyncperp._history.history import Batch, oldest_first
from asyncperp._models import Row
from asyncperp._time import EPOCH, MILLISECOND, SECOND, Span, joined, split, ticks, ticks_up
from asyncperp.errors import HistoryWarning, InvalidRequestError

T = TypeVar("T", bound=Row)

Page: TypeAlias = Callable[[int, int, int | None], Awaitable[list[T]]]
"""One call: from and to in the source's ticks, and the cursor."""

DEFAULT_RANGE = timedelta(days=90)
# The oldest time a venue accepts moves on while a call is queued, so a call keeps clear of it.
_HORIZON_MARGINS = (timedelta(seconds=5), timedelta(minutes=2))
# A start of "90 days ago", worked out a moment earlier, deserves no warning.
_UNREMARKABLE_LOSS = timedelta(minutes=2)


class Clock(Protocol):
    def at(self, local_time: float) -> datetime:
        """The venue's time at that instant, as best known now."""


@frozen
class Source(Generic[T]):
    """The paging rules of one endpoint."""

    pager: Pager[T]
    tick: timedelta
    widest: timedelta
    retention: timedelta | None = None
    """If set, the venue may refuse a bound that is older than this, or in the future."""


class Timeline(Generic[T]):
    def __init__(self, source: Source[T], pages: Sequence[Page[T]], clock: Clock) -> None:
        """`pages` has one function for each listing that is needed, such as each margin mode."""
        self._source, self._pages, self._clock = source, pages, clock
        self._filing = Filing()
        self._first_call, self._answered = asyncio.Lock(), False
        self._pool: dict[str, tuple[Sighting[T], Page[T]]] = {}
        self._delivered: dict[str, datetime] = {}
        self._gaps: list[Span] = []

    async def batches(
        self, start: datetime | None, end: datetime | None, ahead: ReadAhead
    ) -> AsyncGenerator[Batch[T], None]:
        opened = time.time()

        def last() -> datetime:
            now = self._clock.at(opened) + MILLISECOND
            return min(end, now) if end else now

        planned = done = self._start(start, last(), self._clock.at(opened))
        feeds = [Feed(self._source.pager, partial(self._ask, page), ahead) for page in self._pages]
        reached = [done] * len(feeds)
        try:
            # The first replies may show that the venue's clock is ahead, which lengthens the range.
            while done < last() and planned < last() + SHORT_LIFE - SECOND:
                windows = self._windows(Span(planned, last() + SHORT_LIFE))
                planned = windows[-1].end
                for feed in feeds:
                    feed.add(windows)
                while min(reached) < planned:
                    behind = reached.index(min(reached))
                    piece = await feeds[behind].next()
                    self._pool |= {seen.key: (seen, self._pages[behind]) for seen in piece.rows}
                    self._gaps += piece.gaps
                    reached[behind] = piece.span.end
                    if min(reached) < planned and done < min(reached) - SHORT_LIFE < last():
                        yield await self._batch(Span(done, min(reached) - SHORT_LIFE))
                        done = min(reached) - SHORT_LIFE
            if planned > done:
                covered = max(done, min(last(), planned - SHORT_LIFE))
                # "Now" is known only roughly, so keep whatever the venue already has.
                yield await self._batch(Span(done, covered), keep_until=end or planned)
        finally:
            tasks = [task for feed in feeds for task in feed.cancel()]
            await asyncio.gather(*tasks, return_exceptions=True)

    def _start(self, start: datetime | None, end: datetime, now: datetime) -> datetime:
        start = start or min(now - DEFAULT_RANGE, end)
        if self._source.retention is None:
            return start
        horizon = now - self._source.retention
        if horizon - start > _UNREMARKABLE_LOSS or end <= horizon:
            warn_gone(Span(start, min(horizon, end)), self._source.retention)
        return max(start, horizon)

    def _windows(self, span: Span) -> list[Span]:
        widest = self._source.widest - 4 * self._source.tick  # room to widen the edges
        return split(span, -((span.start - span.end) // widest))

    async def _ask(
        self, page: Page[T], window: Span, cursor: int | None = None
    ) -> list[Sighting[T]]:
        # One call goes first, so a bad key or clock costs one refusal, not one for each window.
        if not self._answered:
            async with self._first_call:
                if not self._answered:
                    rows = await self._call(page, window, cursor)
                    self._answered = True
                    return rows
        return await self._call(page, window, cursor)

    async def _call(self, page: Page[T], window: Span, cursor: int | None) -> list[Sighting[T]]:
        tick = self._source.tick
        first, last = self._bounds(window, _HORIZON_MARGINS[0])
        try:
            rows = await page(first, last, cursor) if first < last else []
        except InvalidRequestError:
            refused, (first, last) = (first, last), self._bounds(window, _HORIZON_MARGINS[1])
            if (first, last) == refused:
                raise
            rows = await page(first, last, cursor) if first < last else []
        return self._filing.sight(rows, Span(EPOCH + first * tick, EPOCH + (last + 1) * tick))

    def _bounds(self, window: Span, margin: timedelta) -> tuple[int, int]:
        """Bounds that take in the whole window even if both are exclusive."""
        tick, retention = self._source.tick, self._source.retention
        first, last = max(0, ticks(window.start, tick) - 1), ticks_up(window.end, tick)
        if retention is None:
            return first, last
        now = self._clock.at(time.time())
        return max(first, ticks(now - retention + margin, tick)), min(last, ticks(now, tick) + 1)

    async def _batch(self, span: Span, keep_until: datetime | None = None) -> Batch[T]:
        until = keep_until or span.end
        rows = []
        for key, (seen, page) in list(self._pool.items()):
            if seen.torn_by(span.start) or seen.torn_by(until):
                await self._filing.decide(seen, partial(self._ask, page))
            if seen.belongs >= until:
                continue
            del self._pool[key]
            if seen.belongs >= span.start and key not in self._delivered:
                rows.append(seen.row)
                if seen.updated >= until:  # a later window may return it again
                    self._delivered[key] = seen.updated
        self._delivered = {key: at for key, at in self._delivered.items() if at >= until}
        gaps = [Span(max(gap.start, span.start), min(gap.end, span.end)) for gap in self._gaps]
        self._gaps = [gap for gap in self._gaps if gap.end > span.end]
        return Batch(*span, oldest_first(rows), joined([g for g in gaps if g.start < g.end]))


def warn_gone(span: Span, retention: timedelta) -> None:
    text = f"the venue keeps {retention.days} days of history, so {span} is gone"
    warnings.warn(HistoryWarning(text, span), stacklevel=2)
