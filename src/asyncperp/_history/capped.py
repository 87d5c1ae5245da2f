"""Paging with no cursor, where a reply is cut off at a cap and only a shorter one proves anything.

A full reply still shows where its rows lie, and the next window is cut to hold just under the cap.
"""

from collections.abc import Iterable
from datetime import timedelta
from itertools import pairwise
from typing import ClassVar, Generic, TypeVar

from attrs import Factory, define

from asyncperp._history.feed import Ask, Piece
from asyncperp._history.filing import Sighting
from asyncperp._models import Row
from asyncperp._time import EPOCH, Span, ticks, ticks_up

T = TypeVar("T", bound=Row)

# With this many rows in hand, the rest of a window is left for later, in up to so many parts.
_DENSE = 3000
_MOST_PARTS = 8


@define
class Plan:
    """Chooses windows until the ticks from `low` up to `high` are all proved.

    It works down from `high`, which suits a venue that keeps the newest rows. For one that keeps
    the oldest, time is mirrored. A call for a window may also return the tick on either side.
    """

    low: int
    high: int
    cap: int
    known: list[int] = Factory(list)
    """The ticks of all rows seen, highest first."""

    mirrored: bool = False
    overflowed_at: int | None = None
    """The low edge of the last window, if its reply was full."""

    misses: int = 0
    last_yield: int = 0

    def window(self, low: int) -> tuple[int, int]:
        """From `low` up to the last proved tick, in real time."""
        return (-self.high, -low) if self.mirrored else (low, self.high)

    def next_low(self) -> int:
        inside = self._within(self.low)
        aim = self.cap - 1 if self.misses < 2 else self.cap // 2
        low = inside[aim] + 2 if len(inside) > aim else self._guess()
        if self.overflowed_at is not None and low <= self.overflowed_at:
            low = (self.overflowed_at + self.high) // 2
        return max(self.low, min(low, self.high - 1))

    def _guess(self) -> int:
        """A window that the rows just proved say will nearly fill a reply.

        Where they give no steady rate it is all that is left: that reply ends the work or shows
        exactly where to cut.
        """
        recent = [tick for tick in self.known if tick >= self.high][-self.cap :]
        if self.last_yield < self.cap // 2:
            return self.low
        near = recent[-self.cap // 4 :]
        spacing = (recent[0] - self.high + 1) / len(recent)
        if not 0.7 < (near[0] - self.high + 1) / len(near) / spacing < 1.4:
            spacing = (near[0] - self.high + 1) / len(near)
        return self.high - int(spacing * self.cap * 0.85)

    def record(self, low: int, every_tick_seen: Iterable[int], *, full: bool) -> None:
        before = self._within(low)
        self.known = sorted(map(self._flip, every_tick_seen) if self.mirrored else every_tick_seen)
        self.known.reverse()
        after = self._within(low)
        if not full or low == self.high - 1:
            self.last_yield = len([tick for tick in after if low <= tick < self.high])
            self.high, self.overflowed_at, self.misses = low, None, 0
            return
        self.misses += self.overflowed_at is not None
        self.overflowed_at = low
        if before and after[0] > before[0]:  # so the last full reply had not kept this end
            self.low, self.high = -self.high, -self.low
            self.known = [self._flip(tick) for tick in reversed(self.known)]
            self.mirrored, self.overflowed_at, self.last_yield = not self.mirrored, None, 0

    def _within(self, low: int) -> list[int]:
        return [tick for tick in self.known if low - 1 <= tick <= self.high]

    @staticmethod
    def _flip(tick: int) -> int:
        return -tick - 1


@define
class CappedPager(Generic[T]):
    tick: timedelta
    cap: int
    default_cap: int | None = None
    """The cap if the venue ignores the page size that is asked for."""

    parallel: ClassVar[int] = 2

    async def fetch(self, window: Span, ask: Ask[T]) -> list[Piece[T] | Span]:
        plan = Plan(ticks(window.start, self.tick), ticks_up(window.end, self.tick), self.cap)
        rows: dict[str, Sighting[T]] = {}
        gaps: list[Span] = []
        left = window
        while plan.low < plan.high:
            if len(rows) >= _DENSE + plan.cap and plan.last_yield:
                return self._in_parts(window, left, list(rows.values()), gaps)
            low = plan.next_low()
            first, last = plan.window(low)
            page = await ask(self._span(first, last, window))
            rows |= {seen.key: seen for seen in page}
            if len(page) == self.default_cap or len(page) > plan.cap:
                plan.cap = len(page)
            full = len(page) >= self.cap or len(page) == self.default_cap
            if full and not any(first - 1 <= ticks(s.filed, self.tick) <= last for s in page):
                gaps.append(left)  # the venue ignores the bounds, so no window will do better
                break
            if full and last - first == 1:
                gaps.append(self._span(first, last, window))
            plan.record(low, (ticks(s.filed, self.tick) for s in rows.values()), full=full)
            left = self._span(*plan.window(plan.low), window)
        return [Piece(window, list(rows.values()), tuple(gaps))]

    def _span(self, first: int, last: int, within: Span) -> Span:
        start, end = EPOCH + first * self.tick, EPOCH + last * self.tick
        return Span(max(start, within.start), min(end, within.end))

    def _in_parts(
        self, window: Span, left: Span, rows: list[Sighting[T]], gaps: list[Span]
    ) -> list[Piece[T] | Span]:
        """Rows come oldest first, so without this a dense window would be held in memory whole."""
        width = left.end - left.start
        count = min(_MOST_PARTS, width // (window.end - window.start - width) + 1)
        edges = [left.start + width * index / count for index in range(count)] + [left.end]
        # Rows go with the earlier piece: a timeline takes rows early, but never late.
        before = Piece(Span(window.start, left.start), rows, tuple(gaps))
        after = Piece[T](Span(left.end, window.end), [], tuple(gaps))
        return [before, *(Span(*pair) for pair in pairwise(edges)), after]
