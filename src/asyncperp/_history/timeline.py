"""One fetch: a range cut into windows, and their rows merged back into one ordered stream."""

import asyncio
import time
import warnings
from collections.abc import AsyncGenerator, Awaitable, Callable, Mapping, Sequence
from datetime import datetime, timedelta
from functools import partial
from typing import Generic, Protocol, TypeAlias, TypeVar

from attrs import Factory, frozen

from asyncperp._history.cursor import Cursor
from asyncperp._history.feed import Feed, Pager, ReadAhead
from asyncperp._history.filing import SHORT_LIFE, Filing, Sighting
from asyncperp._history.gauge import Gauge
from asyncperp._history.history import Batch, clashing, oldest_first
from asyncperp._values.models import Row
from asyncperp._values.times import EPOCH, MILLISECOND, SECOND, Span, joined, split, ticks, ticks_up
from asyncperp.errors import HistoryWarning, InvalidRequestError

T = TypeVar("T", bound=Row)

Page: TypeAlias = Callable[[int, int, Cursor | None], Awaitable[list[T]]]
"""One call: from and to in the source's ticks, and the cursor."""

DEFAULT_RANGE = timedelta(days=90)
# The oldest time a venue accepts moves on while a call is queued, so a call keeps clear of it.
_HORIZON_MARGINS = (timedelta(seconds=5), timedelta(minutes=2))
# A start of "90 days ago", worked out a moment earlier, deserves no warning.
_UNREMARKABLE_LOSS = timedelta(minutes=2)
# A start that was worked out on a clock a little fast gives no rows, and no error.
_POSSIBLE_SKEW = timedelta(minutes=15)


class Clock(Protocol):
    @property
    def known(self) -> bool: ...

    @property
    def resolution(self) -> float:
        """Seconds by which it may be fast."""

    def at(self, monotonic: float) -> datetime:
        """The venue's time at that instant, as best known now."""


@frozen
class Source(Generic[T]):
    """The paging rules of one endpoint."""

    pager: Callable[[Gauge], Pager[T]]
    tick: timedelta
    widest: timedelta
    retention: timedelta | None = None
    """If set, the venue may refuse a bound that is older than this, or in the future."""

    backwards: Mapping[str, str] = Factory(dict)
    """The parameters that turn a cursor round."""


class Timeline(Generic[T]):
    def __init__(self, source: Source[T], pages: Sequence[Page[T]], clock: Clock) -> None:
        """`pages` has one function for each listing that is needed, such as each margin mode."""
        self._source, self._pages, self._clock = source, pages, clock
        self._filing = Filing()
        self._feeds: list[Feed[T]] = []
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
        try:
            windows = await self._open(start, end, ahead)
            self._judge_range(start, end)
            if not windows:
                return
            done, planned = windows[0].start, windows[-1].end
            surely_past = self._now() - self._clock.resolution * SECOND
            covered = max(done, min(planned - SHORT_LIFE, surely_past))
            reached = [done] * len(self._feeds)
            while min(reached) < planned:
                behind = reached.index(min(reached))
                piece = await self._feeds[behind].next()
                self._pool |= {seen.key: (seen, self._pages[behind]) for seen in piece.rows}
                self._gaps += piece.gaps
                reached[behind] = piece.span.end
                if done < (settled := min(reached) - SHORT_LIFE) < covered:
                    yield await self._batch(Span(done, settled))
                    done = settled
            # "Now" is known only roughly, so keep whatever the venue already has.
            yield await self._batch(Span(done, covered), keep_until=end or planned)
        finally:
            await self._stop()

    def _now(self) -> datetime:
        """Just past the venue's time when the fetch began, as best known."""
        return self._clock.at(self._opened) + MILLISECOND

    async def _open(
        self, start: datetime | None, end: datetime | None, ahead: ReadAhead
    ) -> list[Span]:
        """Starts the windows, which depend on the venue's time, and has a reply confirm that time.

        Even a clock that was known can be wrong: it stands still while the machine sleeps.
        """
        assumed, windows = self._now(), self._windows(start, end)
        begun = bool(windows) and windows[0].start < assumed
        if begun and self._clock.known:
            self._start(windows, ahead)
            await self._feeds[0].started()
        else:  # on its own, so that a bad key costs one refusal and not one for each window
            first = windows[0] if begun else Span(assumed - SECOND, assumed)
            self._first_reply[self._pages[0], first] = await self._ask(self._pages[0], first)
        if abs(self._now() - assumed) > SECOND or not windows:
            await self._stop()
            self._first_reply.clear()
            windows = self._windows(start, end)
        if not self._feeds:
            self._start(windows, ahead)
        return windows

    def _start(self, windows: list[Span], ahead: ReadAhead) -> None:
        gauge = Gauge()

        async def ask(
            page: Page[T], window: Span, cursor: Cursor | None = None
        ) -> list[Sighting[T]]:
            call = partial(self._ask, page, window, cursor)
            return await gauge.measure(call, awaited=cursor is None)

        pager = self._source.pager(gauge)
        ahead = ahead._replace(rows=ahead.rows // len(self._pages))
        self._feeds = [Feed(pager, partial(ask, page), ahead) for page in self._pages]
        for feed in self._feeds:
            feed.add(windows)

    async def _stop(self) -> None:
        tasks = [task for feed in self._feeds for task in feed.cancel()]
        self._feeds = []
        await asyncio.gather(*tasks, return_exceptions=True)

    def _judge_range(self, start: datetime | None, end: datetime | None) -> None:
        now = self._clock.at(self._opened)
        check_range(start, end, now)
        if start and (retention := self._source.retention):
            horizon = now - retention
            if horizon - start > _UNREMARKABLE_LOSS or (end and end <= horizon):
                warn_gone(Span(start, min(horizon, end or horizon)), retention)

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
        self, page: Page[T], window: Span, cursor: Cursor | None = None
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
        for twin in self._filing.sight(clashing(rows), reach):
            self._gaps.append(Span(twin.belongs, twin.belongs + MILLISECOND))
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
        gaps = [Span(max(gap.start, span.start), min(gap.end, until)) for gap in self._gaps]
        self._gaps = [gap for gap in self._gaps if gap.end > span.end]
        return Batch(*span, oldest_first(rows), joined([g for g in gaps if g.start < g.end]))


def check_range(
    start: datetime | None, end: datetime | None, now: datetime, doubt: timedelta = timedelta()
) -> None:
    """Refuses one bound that is beyond the other's default, even if `now` is out by `doubt`."""
    if start and not end and start > now + _POSSIBLE_SKEW + doubt:
        raise InvalidRequestError(f"start ({start}) is after end, which defaults to now")
    if end and not start and end < now - DEFAULT_RANGE - doubt:
        raise InvalidRequestError(f"end ({end}) is before start, which defaults to 90 days ago")


def warn_gone(span: Span, retention: timedelta) -> None:
    text = f"the venue keeps {retention.days} days of history, so {span} is gone"
    warnings.warn(HistoryWarning(text, span), stacklevel=2)
