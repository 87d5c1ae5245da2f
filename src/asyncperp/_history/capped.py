"""Paging with no cursor: windows are narrowed until each reply is under the venue's cap."""

from datetime import timedelta
from typing import ClassVar, Generic, TypeVar

from attrs import define

from asyncperp._history.feed import Ask, Piece
from asyncperp._history.filing import Sighting
from asyncperp._history.gauge import Claim, Gauge, is_round
from asyncperp._history.planner import Plan
from asyncperp._values.models import Row
from asyncperp._values.times import EPOCH, Span, split, ticks, ticks_up

T = TypeVar("T", bound=Row)

_MOST_PARTS = 8
_NEAR = timedelta(seconds=2)
_FAR = timedelta(minutes=1)
# A smaller reply is taken to be whole, which keeps the look-up of one order to one call.
_LEAST_CAP = 5
_LEAST_LIKELY_CAP = 50


@define
class CappedPager(Generic[T]):
    tick: timedelta
    cap: int
    """What the venue states. A reply this long is full, but a shorter one may be too."""

    gauge: Gauge
    check_bounds: bool = False
    """Whether a row from far outside its window shows that the venue ignored the bounds."""

    parallel: ClassVar[int] = 2

    async def fetch(self, window: Span, ask: Ask[T], room: int) -> list[Piece[T] | Span]:
        plan = Plan(ticks(window.start, self.tick), ticks_up(window.end, self.tick), self.cap)
        rows: dict[str, Sighting[T]] = {}
        filed: dict[str, int] = {}
        claims: list[Claim] = []
        crowds: list[tuple[Span, int]] = []  # replies that may be full, and cannot be narrowed
        gaps: list[Span] = []
        left = window
        while plan.low < plan.high:
            left = self._span(*plan.window(plan.low), window)
            if len(rows) >= room and left != window:
                break
            low = plan.next_low()
            first, last = plan.window(low)
            asked = self._span(first, last, window)
            page = await ask(asked)
            filed |= {seen.key: ticks(seen.filed, self.tick) for seen in page}
            short = len(page) < max(_LEAST_CAP, min(self.cap, self.gauge.longest))
            if self._ignores_bounds(page, asked, left, short=short):
                rows |= {seen.key: seen for seen in page}
                gaps.append(left)  # no window will do better
                plan.low = plan.high
                break
            divisible = last - first > 1 and any(first - 1 <= filed[s.key] <= last for s in page)
            full = divisible and (not short or is_round(len(page)))
            plan.record(low, filed.values(), full_at=min(self.cap, len(page)) if full else None)
            if full:  # its rows will come again, and a cut reply may number twins wrongly
                continue
            rows |= {seen.key: seen for seen in page}
            if not short:
                crowds.append((asked, len(page)))
            elif len(page) >= _LEAST_CAP:
                claims.append(self.gauge.claim(len(page)))
        for claim in claims:
            if not await self.gauge.upholds(claim):
                return [window]  # the cap has fallen, and the gauge now knows it
        gaps += [span for span, count in crowds if self._looks_like_cap(count)]
        # A crowd is the longest reply, so if more rows are known, the first look was cut at it.
        if outnumbered := {s: count for s, count in crowds if count < len(filed) and s not in gaps}:
            if len(await ask(window)) > max(outnumbered.values()):
                return [window]  # or else rows have arrived since, and the gauge now knows it
            gaps += outnumbered
        if plan.low < plan.high:
            return _in_parts(window, left, list(rows.values()), tuple(gaps))
        return [Piece(window, list(rows.values()), tuple(gaps))]

    def _ignores_bounds(
        self, page: list[Sighting[T]], asked: Span, left: Span, *, short: bool
    ) -> bool:
        if self.check_bounds and not all(_close(seen, left, _FAR) for seen in page):
            return True
        return not short and not any(_close(seen, asked, _NEAR) for seen in page)

    def _looks_like_cap(self, count: int) -> bool:
        return count >= self.cap or (count >= _LEAST_LIKELY_CAP and is_round(count))

    def _span(self, first: int, last: int, within: Span) -> Span:
        start, end = EPOCH + first * self.tick, EPOCH + last * self.tick
        return Span(max(start, within.start), min(end, within.end))


def _close(seen: Sighting[T], span: Span, margin: timedelta) -> bool:
    return span.start - margin < seen.filed < span.end + margin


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
