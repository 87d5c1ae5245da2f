"""Candles of any period, all cut from one series of minutes. Times are epoch milliseconds."""

import functools
import itertools
import random
from bisect import bisect_left
from collections.abc import Iterator
from datetime import UTC, datetime
from decimal import Decimal
from operator import attrgetter

import attrs

from ._records import DAY, HOUR, SECOND, ZERO, Contract

MINUTE = 60 * SECOND
WEEK, MONTH = 7 * 1440, 30 * 1440  # in minutes; MONTH stands for a calendar month

_FIRST_MONDAY = 4 * DAY
_CYCLE = 2003  # minutes; a prime, so that no period falls in step with it
_STEP = Decimal("0.00002")
_AT = attrgetter("at")


@attrs.frozen
class Candle:
    """`at` is when it opens. `volume` is in contracts, and counts one side of each trade."""

    at: int
    open: Decimal
    high: Decimal
    low: Decimal
    close: Decimal
    volume: int = 0
    turnover: Decimal = ZERO
    count: int = 0

    def then(self, later: "Candle") -> "Candle":
        return Candle(
            self.at,
            self.open,
            max(self.high, later.high),
            min(self.low, later.low),
            later.close,
            self.volume + later.volume,
            self.turnover + later.turnover,
            self.count + later.count,
        )


@attrs.frozen
class Period:
    minutes: int
    utc_offset: int = 0  # hours

    def floor(self, at: int) -> int:
        local = at + self.utc_offset * HOUR
        if self.minutes == MONTH:
            day = datetime.fromtimestamp(local // SECOND, UTC).day
            return at - local % DAY - (day - 1) * DAY
        return at - (local - _FIRST_MONDAY * (self.minutes == WEEK)) % (self.minutes * MINUTE)

    def after(self, opens: int) -> int:
        return self.floor(opens + self.minutes * MINUTE + DAY * (self.minutes == MONTH))

    def openings(self, first: int, last: int) -> Iterator[int]:
        """Each moment from `first` to `last` inclusive at which a candle opens, newest first."""
        opens = self.floor(last)
        while opens >= first:
            yield opens
            opens = self.floor(opens - 1)


class _Cycle:
    """A random walk that repeats, so that years of any period cost no more than a day does.

    Each list holds two turns of it, so that any stretch is one slice.
    """

    def __init__(self, seed: int) -> None:
        rng = random.Random(seed)
        rises = rng.choices(range(30), k=_CYCLE // 2)
        steps = [*rises, 0, *(-rise for rise in rises)]
        rng.shuffle(steps)
        self.opens = list(itertools.accumulate(steps * 2, initial=0))
        wicks = rng.choices(range(10), k=_CYCLE) * 2
        bodies = list(zip(itertools.pairwise(self.opens), wicks, strict=True))
        self.highs = [max(body) + wick for body, wick in bodies]
        self.lows = [min(body) - wick for body, wick in bodies]
        self.volumes = [0, *itertools.accumulate(rng.choices(range(1, 500), k=_CYCLE))]

    def volume_before(self, minute: int) -> int:
        return minute // _CYCLE * self.volumes[-1] + self.volumes[minute % _CYCLE]


class Series:
    """Seeded up to the minute in which it is made, and from then on what `add` was given."""

    def __init__(self, contract: Contract, seed: int, now: int, *, is_traded: bool) -> None:
        self._contract = contract
        self._seed = seed
        self._is_traded = is_traded
        self._seeded_until = now - now % MINUTE
        self._first_price = contract.price
        self._minutes: list[Candle] = []

    @property
    def price(self) -> Decimal:
        return self._minutes[-1].close if self._minutes else self._first_price

    def add(self, at: int, price: Decimal, volume: int = 0) -> None:
        # The clock may have been set back, but a candle that has closed stays as it was.
        latest = self._minutes[-1].at if self._minutes else self._seeded_until
        opens = max(at - at % MINUTE, latest)
        first = price if self._is_traded else self.price
        turnover = price * volume * self._contract.size
        high, low = max(first, price), min(first, price)
        candle = Candle(opens, first, high, low, price, volume, turnover, min(volume, 1))
        if self._minutes and opens == latest:
            candle = self._minutes.pop().then(candle)
        self._minutes.append(candle)

    def candle(self, opens: int, closes: int) -> Candle:
        """With no trade in it, a candle is flat at the close before."""
        first, stop = (bisect_left(self._minutes, at, key=_AT) for at in (opens, closes))
        parts = self._minutes[first:stop]
        if opens < self._seeded_until:
            parts.insert(
                0, self._seeded(opens // MINUTE, min(closes, self._seeded_until) // MINUTE)
            )
        if parts:
            whole = functools.reduce(Candle.then, parts)
            return whole if whole.at == opens else attrs.evolve(whole, at=opens)
        price = self._minutes[first - 1].close if first else self._first_price
        return Candle(opens, price, price, price, price)

    def at(self, period: Period, moment: int) -> Candle:
        opens = period.floor(moment)
        return self.candle(opens, period.after(opens))

    @functools.cached_property
    def _cycle(self) -> _Cycle:
        return _Cycle(self._seed)

    def _seeded(self, first: int, stop: int) -> Candle:
        cycle, start = self._cycle, first % _CYCLE
        stretch = slice(start, start + min(stop - first, _CYCLE))
        level = cycle.opens[self._seeded_until // MINUTE % _CYCLE]
        open, high, low, close = (
            self._contract.on_tick(self._first_price * (1 + (steps - level) * _STEP))
            for steps in (
                cycle.opens[start],
                max(cycle.highs[stretch]),
                min(cycle.lows[stretch]),
                cycle.opens[stop % _CYCLE],
            )
        )
        if not self._is_traded:
            return Candle(first * MINUTE, open, high, low, close)
        volume = cycle.volume_before(stop) - cycle.volume_before(first)
        turnover = volume * self._contract.size * close
        return Candle(first * MINUTE, open, high, low, close, volume, turnover, stop - first)
