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
from asyncperp._values.models import Row
from asyncperp._values.times import EPOCH, MILLISECOND, SECOND, Span, joined, split, ticks, ticks_up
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
    def at(self, monotonic: float) -> datetime:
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
        self._opened = time.monotonic()
        self._first_reply: dict[tuple[Page[T], Span], list[Sighting[T]]] = {}
        self._pool: dict[str, tuple[Sighting[T], Page[T]]] = {}
        self._delivered: dict[str, datetime] = {}
        self._gaps: list[Span] = []

    async def batches(
        self, start: datetime | None, end: datetime | None, ahead: ReadAhead
    ) -> AsyncGenerator[Batch[T], None]:
        if start and start == end:
            return
        windows = await self._open(start, end)
        if not windows:
            return
        done, planned = windows[0].start, windows[-1].end
        covered = max(done, min(planned - SHORT_LIFE, self._now()))
        ahead = ahead._replace(rows=ahead.rows // len(self._pages))
        feeds = [Feed(self._source.pager, partial(self._ask, page), ahead) for page in self._pages]
        reached = [done] * len(feeds)
        try:
            for feed in feeds:
                feed.add(windows)
            while min(reached) < planned:
                behind = reached.index(min(reached))
                piece = await feeds[behind].next()
                self._pool |= {seen.key: (seen, self._pages[behind]) for seen in piece.rows}
                self._gaps += piece.gaps
                reached[behind] = piece.span.end
                if done < (settled := min(reached) - SHORT_LIFE) < covered:
                    yield await self._batch(Span(done, settled))
                    done = settled
            # "Now" is known only roughly, so keep whatever the venue already has.
            yield await self._batch(Span(done, covered), keep_until=end or planned)
        finally:
            tasks = [task for feed in feeds for task in feed.cancel()]
            await asyncio.gather(*tasks, return_exceptions=True)

    def _now(self) -> datetime:
        """Just past the venue's time when the fetch began, as best known."""
        return self._clock.at(self._opened) + MILLISECOND

    async def _open(self, start: datetime | None, end: datetime | None) -> list[Span]:
        """The windows, after one call on its own.

        That call tells the venue's time, on which the range depends. It also means that a bad key
        costs one refusal, not one for each window.
        """
        assumed, windows = self._now(), self._windows(start, end)
        begun = windows and windows[0].start < assumed
        first = windows[0] if begun else Span(assumed - SECOND, assumed)
        self._first_reply[self._pages[0], first] = await self._ask(self._pages[0], first)
        if abs(self._now() - assumed) > SECOND or not windows:
            windows = self._windows(start, end)
        if start and (retention := self._source.retention):
            horizon = self._clock.at(self._opened) - retention
            if horizon - start > _UNREMARKABLE_LOSS or (end and end <= horizon):
                warn_gone(Span(start, min(horizon, end or horizon)), retention)
        return windows

    def _windows(self, start: datetime | None, end: datetime | None) -> list[Span]:
        now = self._clock.at(self._opened)
        first, last = start or now - DEFAULT_RANGE, min(end or self._now(), self._now())
        if self._source.retention:
            first = max(first, now - self._source.retention)
        if first >= last + (timedelta() if last == end else SECOND):  # the clock may be that slow
            return []
        span = Span(first, last + SHORT_LIFE)
        widest = self._source.widest - 4 * self._source.tick  # room to widen the edges
        return split(span, -((span.start - span.end) // widest))

    async def _ask(
        self, page: Page[T], window: Span, cursor: int | None = None
    ) -> list[Sighting[T]]:
        if cursor is None and (page, window) in self._first_reply:
            return self._first_reply.pop((page, window))
        tick, assumed = self._source.tick, self._now()
        first, last = self._bounds(window, _HORIZON_MARGINS[0])
        try:
            rows = await page(first, last, cursor) if first < last else []
        except InvalidRequestError:
            refused, (first, last) = (first, last), self._bounds(window, _HORIZON_MARGINS[1])
            if (first, last) == refused:
                raise
            rows = await page(first, last, cursor) if first < last else []
        if self._now() > assumed and first < last < ticks(min(window.end, self._now()), tick):
            return await self._ask(page, window, cursor)  # cut short by a clock that proved slow
        # A venue that compares whole seconds can match that much more.
        reach = Span(EPOCH + first * tick - SECOND, EPOCH + (last + 1) * tick + SECOND)
        return self._filing.sight(rows, reach)

    def _bounds(self, window: Span, margin: timedelta) -> tuple[int, int]:
        """Bounds that take in the whole window even if both are exclusive."""
        tick, retention = self._source.tick, self._source.retention
        first, last = max(0, ticks(window.start, tick) - 1), ticks_up(window.end, tick)
        if retention is None:
            return first, last
        now = self._clock.at(time.monotonic())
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
