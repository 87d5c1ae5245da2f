"""Paging with no cursor: windows are narrowed until each reply is under the venue's cap."""

from datetime import timedelta
from typing import ClassVar, Generic, TypeVar

from attrs import define

from asyncperp._history.feed import Ask, Piece
from asyncperp._history.filing import Sighting
from asyncperp._history.planner import Plan
from asyncperp._values.models import Row
from asyncperp._values.times import EPOCH, Span, split, ticks, ticks_up

T = TypeVar("T", bound=Row)

_MOST_PARTS = 8
_FAR = timedelta(minutes=1)


@define
class CappedPager(Generic[T]):
    tick: timedelta
    cap: int
    default_cap: int | None = None
    """The cap if the venue ignores the page size that is asked for."""

    check_bounds: bool = False
    """Whether a row from far outside its window shows that the venue ignored the bounds."""

    parallel: ClassVar[int] = 2

    async def fetch(self, window: Span, ask: Ask[T], room: int) -> list[Piece[T] | Span]:
        plan = Plan(ticks(window.start, self.tick), ticks_up(window.end, self.tick), self.cap)
        rows: dict[str, Sighting[T]] = {}
        filed: dict[str, int] = {}
        gaps: list[Span] = []
        while plan.low < plan.high:
            left = self._span(*plan.window(plan.low), window)
            if len(rows) >= room and left != window:
                return _in_parts(window, left, list(rows.values()), tuple(gaps))
            low = plan.next_low()
            first, last = plan.window(low)
            page = await ask(self._span(first, last, window))
            rows |= {seen.key: seen for seen in page}
            filed |= {seen.key: ticks(seen.filed, self.tick) for seen in page}
            full = len(page) >= self.cap or len(page) == self.default_cap
            astray = (not left.start - _FAR < seen.filed < left.end + _FAR for seen in page)
            if (self.check_bounds and any(astray)) or (
                full and not any(first - 1 <= filed[seen.key] <= last for seen in page)
            ):
                gaps.append(left)  # the venue ignores the bounds, so no window will do better
                break
            if full and last - first == 1:
                gaps.append(self._span(first, last, window))
            if len(page) >= (self.default_cap or self.cap):
                plan.cap = min(self.cap, len(page)) if full else self.cap
            plan.record(low, filed.values(), full=full)
        return [Piece(window, list(rows.values()), tuple(gaps))]

    def _span(self, first: int, last: int, within: Span) -> Span:
        start, end = EPOCH + first * self.tick, EPOCH + last * self.tick
        return Span(max(start, within.start), min(end, within.end))


def _in_parts(
    window: Span, left: Span, rows: list[Sighting[T]], gaps: tuple[Span, ...]
) -> list[Piece[T] | Span]:
    """Rows must come oldest first, so without this a dense window would be held in memory whole."""
    width = left.end - left.start
    count = min(_MOST_PARTS, width // (window.end - window.start - width) + 1)
    early = [seen for seen in rows if seen.filed < left.end]
    late = [seen for seen in rows if seen.filed >= left.end]
    return [
        Piece(Span(window.start, left.start), early, gaps),
        *split(left, count),
        Piece(Span(left.end, window.end), late, gaps),
    ]
