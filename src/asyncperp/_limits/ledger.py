"""The window guard: the count of permits that makes a limit a hard ceiling.

A permit comes back one period after its *reply*. The venue counted the call at some instant
before that reply, so no jitter can put more than the allowance into one of its windows.

`ledger.lua` keeps the same books in Redis. Change the two together.
"""

import threading
import time
from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Protocol

from attrs import Factory, define, frozen

from asyncperp._limits.bucket import Bucket

POLL = 0.25
"""A waiter asks again at least this often, and loses its place if it stays away twice as long."""


@frozen
class Claim:
    """A request for a permit, made by the first call in one line."""

    account: str
    bucket: Bucket
    line: str
    bulk: bool

    @property
    def key(self) -> str:
        return f"{'ip' if self.bucket.public else self.account}:{self.bucket.name}"


@frozen
class Outcome:
    """What a permit's call has shown. Times are seconds from now."""

    hold: float = 0
    """Until the permit comes back. Zero if nothing was sent."""

    remaining: int | None = None
    refused: bool = False
    pause: float = 0
    """How long to stop, after a refusal or if someone else has spent the allowance."""

    ban: float = 0


Release = Callable[[Outcome], None]


@frozen
class Answer:
    release: Release | None = None
    """Set if the permit is granted. It must be called exactly once."""

    wait: float = 0
    pace: float = 0
    """Calls a second that this line should keep to. Zero allows a burst."""

    paused: float = 0
    """How much of the wait the venue has asked for."""

    banned: float = 0


class Ledger(Protocol):
    async def take(self, claim: Claim) -> Answer: ...

    async def flush(self) -> None:
        """Finishes reporting outcomes, and lets go of idle connections."""


@define
class _Line:
    bulk: bool
    seen: float
    waiting_since: float | None


@define
class _Window:
    returns: list[float] = Factory(list)
    in_flight: int = 0
    taken: int = 0
    lines: dict[str, _Line] = Factory(dict)
    paused_until: float = 0
    cut: float = 1
    cut_at: float = 0
    foreign: int = 0
    foreign_until: float = 0

    def share(self, period: float, now: float) -> float:
        """After a refusal the allowance stays cut for 5 periods, then regains 2.5% a period."""
        return min(1, self.cut + max(0, (now - self.cut_at) / period - 5) / 40)

    def allowance(self, bucket: Bucket, now: float) -> int:
        # Another program's use is only ever seen late, so it gets room to grow.
        foreign = self.foreign * 1.25 + 1 if now < self.foreign_until else 0
        return max(1, int(bucket.count * self.share(bucket.period, now) - foreign))

    def ask(self, claim: Claim, now: float) -> tuple[float, float]:
        """The wait, which is zero if a permit is free for this claim, and the pace."""
        period = claim.bucket.period
        del self.returns[: bisect_right(self.returns, now)]
        self.lines = {k: line for k, line in self.lines.items() if now - line.seen < 2 * period}
        mine = self.lines.pop(claim.line, None)
        since = mine.waiting_since if mine and now - mine.seen < 2 * POLL else None
        since = now if since is None else since
        others = self.lines.values()
        ahead = sum(
            line.waiting_since is not None
            and now - line.seen < 2 * POLL
            and (line.bulk, line.waiting_since) < (claim.bulk, since)
            for line in others
        )

        allowance = self.allowance(claim.bucket, now)
        slowed = allowance < claim.bucket.count
        singles_about = any(not line.bulk for line in others)
        kept_back, pace = 0, allowance / period if slowed else 0
        if claim.bulk and (singles_about or slowed):
            pace = allowance / period / (1 + sum(line.bulk for line in others))
        if claim.bulk:
            kept_back = min(2, allowance // 4) if singles_about else min(1, allowance // 24)

        excess = self.in_flight + len(self.returns) + ahead + kept_back - allowance
        free_at = now
        if excess >= 0:
            free_at = self.returns[excess] if excess < len(self.returns) else now + period
        wait = max(free_at, self.paused_until) - now
        self.lines[claim.line] = _Line(claim.bulk, now, since if wait > 0 else None)
        return wait, pace

    def settle(self, bucket: Bucket, expired_before: int, outcome: Outcome, now: float) -> None:
        self.in_flight -= 1
        if outcome.hold:
            insort(self.returns, now + outcome.hold)
        foreign = 0
        if outcome.remaining is not None and not outcome.refused:
            # Every permit that was out at any time during the call may be in the venue's count.
            foreign = bucket.count - outcome.remaining - (self.taken - expired_before)
        if foreign > 0 and (foreign >= self.foreign or now >= self.foreign_until):
            self.foreign, self.foreign_until = foreign, now + 2 * bucket.period
        if outcome.refused and now - self.cut_at >= bucket.period:  # one cut for a whole burst
            self.cut, self.cut_at = 0.7 * self.share(bucket.period, now), now
        if outcome.refused or (foreign > 0 and outcome.remaining == 0):
            self.paused_until = max(self.paused_until, now + outcome.pause)


class LocalLedger:
    """Safe across threads and event loops, since it holds nothing that belongs to a loop."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._windows: defaultdict[str, _Window] = defaultdict(_Window)
        self._bans: dict[str, float] = {}

    async def take(self, claim: Claim) -> Answer:
        with self._lock:
            now = time.monotonic()
            if (banned := self._bans.get(claim.account, now) - now) > 0:
                return Answer(banned=banned)
            window = self._windows[claim.key]
            wait, pace = window.ask(claim, now)
            if wait > 0:
                return Answer(wait=wait, pace=pace, paused=window.paused_until - now)
            expired = window.taken - window.in_flight - len(window.returns)
            window.taken += 1
            window.in_flight += 1
            return Answer(partial(self._release, claim, window, expired), pace=pace)

    def _release(self, claim: Claim, window: _Window, expired: int, outcome: Outcome) -> None:
        with self._lock:
            now = time.monotonic()
            window.settle(claim.bucket, expired, outcome, now)
            if outcome.ban:
                self._bans[claim.account] = now + outcome.ban

    async def flush(self) -> None:
        """Outcomes are booked as they are reported, so none is ever pending."""


PROCESS_LEDGER = LocalLedger()
