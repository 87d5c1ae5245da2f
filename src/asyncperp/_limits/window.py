"""The window guard: the count of permits that makes a limit a hard ceiling.

A permit comes back one period after its *reply*. The venue counted the call at some instant
before that reply, so no jitter can put more than the allowance into one of its windows.

A window changes only by entries, and reads no clock, so all who apply the same entries agree.
`ledger.lua` keeps the same books in Redis. Change the two together.
"""

from bisect import bisect_left, bisect_right, insort
from typing import NamedTuple

from attrs import Factory, define
from msgspec import Struct

POLL = 0.25
"""A waiter asks again at least this often, and loses its place if it stays away twice as long."""


class Ask(Struct, array_like=True, tag=True):
    """The first call in one line asks for a permit."""

    at: float
    permit: str
    count: int
    period: float
    line: str
    bulk: bool
    lease: float


class Renew(Struct, array_like=True, tag=True):
    """A permit's call goes on."""

    at: float
    permit: str
    hold: float


class Settle(Struct, array_like=True, tag=True):
    """A permit's call has ended. `expired` is from its `Verdict`, the rest from its `Outcome`."""

    at: float
    permit: str
    count: int
    period: float
    expired: int
    hold: float
    remaining: int | None
    refused: bool
    pause: float


class Adopt(Struct, array_like=True, tag=True):
    """What a key spent before its UID was known."""

    at: float
    key: str
    returns: list[float]
    in_flight: dict[str, float]
    paused_until: float


Entry = Ask | Renew | Settle | Adopt


class Verdict(NamedTuple):
    wait: float
    """Zero if the permit is granted."""

    pace: float
    paused: float
    expired: int
    """How many permits had come back by then, in all."""


class _Line(NamedTuple):
    bulk: bool
    seen: float
    waiting_since: float | None


@define
class Window:
    now: float = 0
    returns: list[float] = Factory(list)
    """When each permit that is out comes back, in order."""

    in_flight: dict[str, float] = Factory(dict)
    """Those of `returns` that rest on a lease, by permit."""

    taken: int = 0
    lines: dict[str, _Line] = Factory(dict)
    adopted: list[str] = Factory(list)
    paused_until: float = 0
    cut: float = 1
    cut_at: float = 0
    foreign: int = 0
    foreign_until: float = 0
    run: float = 0
    """How far single calls are ahead of the reserve's rate, as of `run_at`."""

    run_at: float = 0
    longest_run: int = 0
    longest_run_until: float = 0

    def apply(self, entry: Entry) -> Verdict | None:
        self.now = max(self.now, entry.at)
        match entry:
            case Ask():
                return self._ask(entry)
            case Settle():
                self._settle(entry)
            case Renew():
                self._lend(entry.permit, self.now + entry.hold)
            case Adopt():
                self._adopt(entry)
        return None

    def _ask(self, ask: Ask) -> Verdict:
        now = self.now
        self._recall(ask.permit)  # it asks anew if its key has just been given a UID
        if back := bisect_right(self.returns, now):
            del self.returns[:back]
            self.in_flight = {permit: at for permit, at in self.in_flight.items() if at > now}
        since, ahead = self._place(ask)
        allowance = self._allowance(ask.count, ask.period)
        excess = len(self.returns) + ahead - allowance
        if ask.bulk:
            free_at, pace = self._for_bulk(ask, allowance, excess)
        else:
            free_at = self._return_of(excess, ask)
            pace = allowance / ask.period if allowance < ask.count else 0
        wait = max(free_at, self.paused_until, now) - now
        self.lines[ask.line] = _Line(ask.bulk, now, since if wait > 0 else None)
        expired = self.taken - len(self.returns)
        if wait == 0:
            self.taken += 1
            self._lend(ask.permit, now + ask.lease + ask.period)
            if not ask.bulk:
                self._note_single(ask.count, ask.period)
        return Verdict(wait, pace, self.paused_until - now, expired)

    def _place(self, ask: Ask) -> tuple[float, int]:
        """Takes a line off the list. Says since when it waits, and how many go before it."""
        now, waiting = self.now, {}
        for name, line in list(self.lines.items()):
            stale = now - line.seen >= 2 * ask.period
            if stale or name == ask.line:
                del self.lines[name]
            if not stale and line.waiting_since is not None and now - line.seen < 2 * POLL:
                waiting[name] = line.bulk, line.waiting_since
        mine = waiting.pop(ask.line, (ask.bulk, now))
        return mine[1], sum(other < mine for other in waiting.values())

    def _for_bulk(self, ask: Ask, allowance: int, excess: int) -> tuple[float, float]:
        """When bulk work may have a permit, and at what pace.

        It must leave enough for single calls that begin just then: as many at once as they have
        lately wanted, and a reserve of so many a period after that. Permits that come back in
        time count towards the reserve, so it costs a long fetch next to nothing.
        """
        reserve = _reserve(allowance)
        run = self.longest_run if self.now < self.longest_run_until else 0
        crowded = run > max(1, reserve)  # then only an even pace keeps permits coming back
        excess += min(2 if crowded else max(run, reserve > 0), allowance // 4)
        free_at = max(
            self._return_of(excess + nth, ask) - nth * ask.period / max(1, reserve)
            for nth in range(reserve + 1)
        )
        if not crowded and allowance == ask.count:
            return free_at, 0
        return free_at, allowance / ask.period / (1 + sum(o.bulk for o in self.lines.values()))

    def _return_of(self, index: int, ask: Ask) -> float:
        if index < 0:
            return self.now
        beyond = index >= len(self.returns)  # it has yet to be taken, by a line that is ahead
        return self.now + ask.lease + ask.period if beyond else self.returns[index]

    def _note_single(self, count: int, period: float) -> None:
        now, reserve = self.now, max(1, _reserve(count))
        # A tenth faster than the reserve, so that a run ends even if calls go on at that rate.
        drained = (now - self.run_at) * 1.1 * reserve / period
        self.run, self.run_at = min(max(0, self.run - drained) + 1, reserve + 2), now
        run = int(self.run + 0.5)
        if run >= self.longest_run or now >= self.longest_run_until:
            self.longest_run, self.longest_run_until = run, now + 2 * period

    def _share(self, period: float) -> float:
        """After a refusal the allowance stays cut for 5 periods, then regains 2.5% a period."""
        return min(1, self.cut + max(0, (self.now - self.cut_at) / period - 5) / 40)

    def _allowance(self, count: int, period: float) -> int:
        # Another program's use is only ever seen late, so it gets room to grow.
        foreign = self.foreign * 1.25 + 1 if self.now < self.foreign_until else 0
        return max(1, int(count * self._share(period) - foreign))

    def _settle(self, news: Settle) -> None:
        now = self.now
        self._recall(news.permit)
        if news.hold:
            insort(self.returns, now + news.hold)
        # Every permit that was out at any time during the call may be in the venue's count.
        foreign, ours = 0, self.taken - news.expired
        if news.remaining is not None and not news.refused and ours > 0:
            foreign = news.count - news.remaining - ours
        if foreign > 0 and (foreign >= self.foreign or now >= self.foreign_until):
            self.foreign, self.foreign_until = foreign, now + 2 * news.period
        if news.refused and now - self.cut_at >= news.period:  # one cut for a whole burst
            self.cut, self.cut_at = 0.7 * self._share(news.period), now
        if news.refused or (foreign > 0 and news.remaining == 0):
            self.paused_until = max(self.paused_until, now + news.pause)

    def _adopt(self, spent: Adopt) -> None:
        if spent.key not in self.adopted:
            self.adopted.append(spent.key)
            self.returns = sorted(self.returns + spent.returns)
            self.in_flight |= spent.in_flight
            self.taken += len(spent.returns)
            self.paused_until = max(self.paused_until, spent.paused_until)

    def _lend(self, permit: str, until: float) -> None:
        self._recall(permit)
        self.in_flight[permit] = until
        insort(self.returns, until)

    def _recall(self, permit: str) -> None:
        if (until := self.in_flight.pop(permit, None)) is not None:
            del self.returns[bisect_left(self.returns, until)]


def _reserve(allowance: int) -> int:
    """Single calls a period that bulk work always leaves room for: two a second on HTX."""
    return min(allowance // 12, 24) if allowance >= 24 else 0
