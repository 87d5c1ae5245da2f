"""Which window to ask for next, when a reply is cut off at a cap and there is no cursor.

Only a reply under the cap proves its window complete, but a full one shows where rows lie. So
looking at all that is left, then asking for just under a cap's worth, proves a reply's rows in two
calls whatever their spread. Where rows lie evenly, a window sized by the last one spares the look.
"""

from bisect import bisect_left
from collections.abc import Iterable

from attrs import Factory, define

# Of a full reply: what a guessed window aims to hold, and the least that is worth guessing from.
_AIM, _LEAST_GUIDE = 0.85, 0.5


@define
class Plan:
    """Chooses windows until the ticks from `low` up to `high` are all proved.

    It works down from `high`, which suits a venue that keeps the newest rows. For one that keeps
    the oldest, time is mirrored. A call for a window may also return the tick on either side.
    """

    low: int
    high: int
    cap: int
    mirrored: bool = False
    known: list[int] = Factory(list)
    """The ticks of all rows seen, in order."""

    overflowed_at: int | None = None
    """The low edge of the last window, if its reply was full."""

    misses: int = 0
    fullest: int = 0
    stride: int | None = None
    """The width that should hold nearly a full reply, if rows go on as in the last window."""

    def window(self, low: int) -> tuple[int, int]:
        """From `low` up to what is already proved, in real time."""
        return (-self.high, -low) if self.mirrored else (low, self.high)

    def next_low(self) -> int:
        inside = self._within(self.low)
        # Windows cut to fit that still overflow show a venue that keeps no run of rows whole.
        aim = self.cap - 1 if self.misses < 2 else self.cap // 2
        guess = self.high - self.stride if self.stride else self.low
        low = inside[-aim - 1] + 2 if len(inside) > aim else guess
        if self.overflowed_at is not None and low <= self.overflowed_at:
            low = (self.overflowed_at + self.high) // 2
        return max(self.low, min(low, self.high - 1))

    def record(self, low: int, seen: Iterable[int], *, full_at: int | None) -> None:
        """Takes the ticks of every row seen so far, after the call for `window(low)`.

        `full_at` is the cap that the reply seemed to meet, if it was full.
        """
        before = self._within(low)
        self.known = sorted(map(_mirror, seen) if self.mirrored else seen)
        after = self._within(low)
        self.stride = None
        if full_at is not None:
            self.cap, self.fullest = full_at, max(self.fullest, full_at)
        if full_at is None or low == self.high - 1:
            if len(after) > _LEAST_GUIDE * self.fullest:
                self.stride = int((self.high - low) * _AIM * self.fullest / len(after))
            self.high, self.overflowed_at, self.misses = low, None, 0
            return
        self.misses += self.overflowed_at is not None
        self.overflowed_at = low
        if before and after[-1:] > before[-1:]:  # so the last full reply had not kept this end
            self.low, self.high = -self.high, -self.low
            self.known = sorted(map(_mirror, self.known))
            self.mirrored, self.overflowed_at = not self.mirrored, None

    def _within(self, low: int) -> list[int]:
        known = self.known
        return known[bisect_left(known, low - 1) : bisect_left(known, self.high + 1)]


def _mirror(tick: int) -> int:
    return -tick - 1
