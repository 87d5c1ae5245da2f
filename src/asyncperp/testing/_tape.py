"""One contract's public market, the same on both venues: book, trades, mark and funding."""

import random
import zlib
from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from itertools import islice
from operator import itemgetter
from typing import Any

import attrs

from ._candles import MINUTE, Candle, Period, Series
from ._readings import Readings
from ._records import DAY, HOUR, Contract, Row
from ._wire import plain

Levels = tuple[tuple[Decimal, int], ...]

FUNDING_INTERVAL = 8 * HOUR
LEVELS = 60
LONGEST_TRADE_LIST = 2000
TRADES_PER_MATCH = 10_000

_LISTED_AT = 1_640_995_200_000  # 2022-01-01


@attrs.frozen
class Depth:
    """One version of a book. Each side holds (price, volume) pairs, best first."""

    version: int
    at: int
    bids: Levels
    asks: Levels


@attrs.frozen
class Trade:
    """`side` is the taker's, and `volume` counts one side."""

    id: int
    at: int
    side: str
    price: Decimal
    volume: int


@attrs.define(eq=False)
class Funding(Row):
    """A payment, made at `created`."""

    rate: Decimal


def bare(number: Decimal) -> Decimal:
    """Without trailing zeros, as the venues write their numbers."""
    return Decimal(plain(number))


def changes(old: Levels, new: Levels, size: int) -> Levels:
    """What turns the best `size` levels of `old` into those of `new`. A volume of 0 deletes."""
    if old is new:
        return ()
    before = dict(old[:size])
    changed = [level for level in new[:size] if before.pop(level[0], 0) != level[1]]
    return (*changed, *((price, 0) for price in before))


def _forget(record: deque[Any], keep: int) -> None:
    while len(record) > keep:
        record.popleft()


class Tape:
    def __init__(
        self,
        contract: Contract,
        now: Callable[[], int],
        rng: random.Random,
        memory: Callable[[], int],
    ) -> None:
        self.contract = contract
        self.now = now
        self.rng = rng
        self._memory = memory
        self.listed_at = _LISTED_AT
        self.on_book: list[Callable[[Depth, Depth], None]] = []
        self.on_trades: list[Callable[[list[Trade]], None]] = []
        self.on_mark: list[Callable[[], None]] = []
        self.on_funding: list[Callable[[], None]] = []

        self._opened, self._seed = now(), rng.getrandbits(32)
        self.last = Series(contract, self._seed, self._opened, is_traded=True)
        self.marks = Series(contract, self._seed + 1, self._opened, is_traded=False)
        self.match_id = 10**14 + rng.randrange(10**11)  # so that trade ids pass 2**53
        self.old_trade = Trade(
            self.match_id * TRADES_PER_MATCH, now() - 39 * MINUTE, "buy", bare(contract.price), 2
        )
        self.trades: deque[Trade] = deque()
        bids, asks = self._ladder(-1, ()), self._ladder(1, ())
        self.first_depth = self.depth = Depth(rng.randrange(10**6, 10**7), now(), bids, asks)
        self.books = deque([self.depth])
        self._rates = [(self._opened, contract.funding_rate)]

    def set_depth(self, bids: Levels, asks: Levels) -> None:
        old, self.depth = self.depth, Depth(self.depth.version + 1, self.now(), bids, asks)
        self.match_id += 1
        self.books.append(self.depth)
        _forget(self.books, self._memory())
        for listener in tuple(self.on_book):
            listener(old, self.depth)

    def changed(self, sign: int, volumes: Mapping[Decimal, int]) -> Levels:
        """The asks (1) or the bids (-1), as they would be with these volumes."""
        levels = self.depth.asks if sign > 0 else self.depth.bids
        if not volumes:
            return levels
        merged = {**dict(levels), **volumes}
        return tuple(sorted(filter(itemgetter(1), merged.items()), reverse=sign < 0))

    def rung(self, sign: int, ticks: int) -> Decimal:
        """The price that many ticks above (1) or below (-1) the last."""
        price, tick = self.contract.price, self.contract.tick
        off_tick = price % tick
        return bare(price - off_tick + sign * tick * (ticks - (sign < 0 < off_tick)))

    def trade(self, price: Decimal, side: str, volumes: tuple[int, ...]) -> None:
        """One match. If it moves the price, the book and the mark follow."""
        has_moved, self.contract.price = price != self.contract.price, price
        self.match_id += 1
        first_id, now = self.match_id * TRADES_PER_MATCH, self.now()
        trades = [
            Trade(id, now, side, bare(price), volume) for id, volume in enumerate(volumes, first_id)
        ]
        self.trades += trades
        _forget(self.trades, max(self._memory(), LONGEST_TRADE_LIST))
        for volume in volumes:
            self.last.add(now, price, volume)
        for listener in tuple(self.on_trades):
            listener(trades)
        if has_moved:
            self.set_depth(self._ladder(-1, self.depth.bids), self._ladder(1, self.depth.asks))
            self.set_mark(price)

    def set_mark(self, price: Decimal) -> None:
        self.marks.add(self.now(), price)
        for listener in tuple(self.on_mark):
            listener()

    def set_funding_rate(self, rate: Decimal) -> None:
        self.contract.funding_rate = rate
        self._rates.append((max(self.now(), self._rates[-1][0]), rate))
        for listener in tuple(self.on_funding):
            listener()

    @property
    def next_funding(self) -> int:
        return (self.now() // FUNDING_INTERVAL + 1) * FUNDING_INTERVAL

    def fundings(self, first: int, last: int) -> list[Funding]:
        """The payments from `first` to `last` inclusive, oldest first, numbered from 1."""
        first, last = max(first, self.listed_at + 1), min(last, self.now())
        before_listing = self.listed_at // FUNDING_INTERVAL
        return [
            Funding(at // FUNDING_INTERVAL - before_listing, at, at, self.contract, self._rate(at))
            for at in range(first + -first % FUNDING_INTERVAL, last + 1, FUNDING_INTERVAL)
        ]

    def openings(self, period: Period, first: int, last: int) -> Iterator[int]:
        """When the candles that exist between `first` and `last` open, newest first."""
        first, last = max(first, period.floor(self.listed_at)), min(last, self.now())
        return period.openings(first, max(last, 0))

    def capped_openings(
        self, period: Period, first: int, last: int, cap: int, readings: Readings
    ) -> list[int]:
        """The same, oldest first, as far as they fit in a reply."""
        newest = list(islice(self.openings(period, first, last), cap + 1))
        if len(newest) <= cap or readings.candles_over_cap == "newest":
            return newest[:cap][::-1]
        if readings.candles_over_cap == "none":
            return []
        last = min(last, max(first, self.listed_at) + 2 * cap * period.minutes * MINUTE)
        return list(self.openings(period, first, last))[::-1][:cap]

    def day(self) -> Candle:
        """The last 24 hours."""
        closes = Period(1).floor(self.now()) + MINUTE
        return self.last.candle(closes - DAY, closes)

    def _rate(self, at: int) -> Decimal:
        if set_before := bisect_left(self._rates, at, key=itemgetter(0)):
            return self._rates[set_before - 1][1]
        return Decimal(zlib.crc32(b"%d" % at, self._seed) % 40_000 - 10_000).scaleb(-8)

    def _ladder(self, sign: int, old: Levels) -> Levels:
        kept, prices = dict(old), (self.rung(sign, ticks + 1) for ticks in range(LEVELS))
        return tuple(
            (price, kept.get(price) or self.rng.randint(1, 5000)) for price in prices if price > 0
        )
