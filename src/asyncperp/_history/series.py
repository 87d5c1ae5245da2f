"""History whose rows come at a known rhythm, such as candles and funding rates.

The rhythm is the proof of completeness. Whatever a reply leaves out shows as a hole and is asked
for again, so nothing rests on the venue's cap or on which rows survive it.
"""

import asyncio
import warnings
from collections import deque
from collections.abc import AsyncGenerator, Awaitable, Callable, Iterable, Sequence
from contextlib import aclosing
from datetime import datetime, timedelta
from itertools import islice, pairwise
from typing import Generic, TypeVar

from attrs import frozen

from asyncperp._history.history import Batch
from asyncperp._values.models import Row
from asyncperp._values.times import EPOCH, MILLISECOND, Span, split
from asyncperp.errors import HistoryWarning

T = TypeVar("T", bound=Row)

_DEFAULT_RANGE = timedelta(days=90)
_WINDOWS_AHEAD = 12
_FEW = 20
"""As many rows as any cap is likely to let through."""


@frozen
class Series(Generic[T]):
    ask: Callable[[Span], Awaitable[Iterable[T]]]
    """Rows of the span. It may leave some out, and may bring others."""

    step: timedelta
    """The longest time from one row to the next."""

    delay: timedelta
    """How long after its own time a row must be there."""

    widest: timedelta
    horizon: datetime = EPOCH
    """The venue has nothing older."""

    async def fill(self, window: Span, now: datetime) -> Batch[T]:
        """Asks for the window, and then for each hole for as long as that brings new rows."""
        rows: dict[datetime, T] = {}
        asked: set[Span] = set()
        wanted, gaps = [window], list[Span]()
        due = Span(window.start, min(window.end, now - self.delay))
        while wanted:
            for span in wanted:
                found = {row.created_at: row for row in await self.ask(span)}
                rows |= {at: row for at, row in found.items() if window.start <= at < window.end}
            asked.update(wanted)
            gaps = holes(due, sorted(rows), self.step)
            # A venue may answer a span that is over its cap with nothing at all.
            probes = (self._tail(gap) if gap in asked else gap for gap in gaps)
            wanted = [span for span in probes if span not in asked]
        return Batch(*window, [rows[at] for at in sorted(rows)], gaps)

    async def batches(
        self, start: datetime | None, end: datetime | None, now: datetime
    ) -> AsyncGenerator[Batch[T], None]:
        """Where the venue's history begins later than `start`, it warns and reports no gap."""
        present = now + MILLISECOND
        last = min(end or present, present)
        first = start or last - _DEFAULT_RANGE
        reach, begun = Span(max(first, self.horizon), last), False
        async with aclosing(self._windows(reach, now)) as batches:
            async for batch in batches:
                begins = batch.start if begun else await self._beginning(batch, reach.start)
                if begins is None:
                    continue
                if start and not begun and begins - start >= self.step:
                    _warn_beyond_reach(Span(start, begins))
                begun = True
                yield _within(batch, Span(begins, batch.end))
        if first < last and not begun:
            _warn_beyond_reach(Span(first, last))

    def _tail(self, span: Span) -> Span:
        return Span(max(span.start, span.end - _FEW * self.step), span.end)

    async def _beginning(self, batch: Batch[T], start: datetime) -> datetime | None:
        """Where in this batch the venue's history begins, given that no earlier batch had any."""
        if not batch.gaps or batch.gaps[0].start > batch.start:
            return batch.start
        if batch.start == start > self.horizon:
            before = self._tail(Span(self.horizon, start))
            if any(row.created_at < start for row in await self.ask(before)):
                return start
        return batch.rows[0].created_at if batch.rows else None

    async def _windows(self, span: Span, now: datetime) -> AsyncGenerator[Batch[T], None]:
        if span.start >= span.end:
            return
        # In less than a step there need be no row, so a hole would not show.
        wide = Span(min(span.start, span.end - self.step), span.end)
        windows = iter(split(wide, -((wide.start - wide.end) // self.widest)))
        tasks: deque[asyncio.Task[Batch[T]]] = deque()
        try:
            while True:
                for window in islice(windows, _WINDOWS_AHEAD - len(tasks)):
                    tasks.append(asyncio.create_task(self.fill(window, now)))
                if not tasks:
                    return
                batch = await tasks[0]
                tasks.popleft()
                yield _within(batch, Span(max(batch.start, span.start), batch.end))
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)


def holes(span: Span, times: Sequence[datetime], step: timedelta) -> list[Span]:
    """Where a row must be missing from sorted `times`, if rows are at most `step` apart."""
    if not times:
        return [span] if span.end - span.start >= step else []
    found = [Span(span.start, times[0])] if times[0] - step >= span.start else []
    found += [Span(at + step, after) for at, after in pairwise([*times, span.end])]
    return _clipped(found, span)


def _clipped(spans: Iterable[Span], to: Span) -> list[Span]:
    cut = (Span(max(span.start, to.start), min(span.end, to.end)) for span in spans)
    return [span for span in cut if span.start < span.end]


def _within(batch: Batch[T], span: Span) -> Batch[T]:
    rows = [row for row in batch.rows if row.created_at >= span.start]
    return Batch(*span, rows, _clipped(batch.gaps, span))


def _warn_beyond_reach(span: Span) -> None:
    text = f"the venue's history does not reach back that far: it has nothing from {span}"
    warnings.warn(HistoryWarning(text, span), stacklevel=2)
