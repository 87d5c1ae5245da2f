"""A book that is built from a snapshot and checked by its versions."""

import time
from decimal import Decimal
from operator import itemgetter

from asyncperp._streams.market.feed import Context, Feed
from asyncperp._streams.market.venue import BookChange, Level
from asyncperp._streams.protocol import Frame
from asyncperp._values.hooks import read_time
from asyncperp.unified import Book

# If updates flow for this long after a snapshot was asked for, it is not coming.
_PATIENCE = 3.0
_ASKS_BEFORE_RECONNECTING = 2
_PRICE = itemgetter(0)


class _Side:
    def __init__(self, snapshot: list[Level], size: int, *, descending: bool) -> None:
        self._volumes: dict[Decimal, Decimal] = {p: volume for p, volume in snapshot if volume}
        self._size, self._descending = max(size, len(snapshot)), descending

    def apply(self, changes: list[Level]) -> None:
        volumes = self._volumes
        for price, volume in changes:
            if volume:
                volumes[price] = volume
            else:
                volumes.pop(price, None)
        # We hear no more of a level that has left the venue's window, so it must not return.
        if len(volumes) > self._size:
            self._volumes = dict(self.best(self._size))

    def best(self, count: int) -> tuple[Level, ...]:
        return tuple(sorted(self._volumes.items(), key=_PRICE, reverse=self._descending)[:count])


class BookFeed(Feed):
    def __init__(self, context: Context, contract: str, depth: int) -> None:
        self._size = min(size for size in context.market.book_sizes if size >= depth)
        super().__init__(context, contract, context.market.books(contract, self._size))
        self._depth = depth
        self._last: BookChange | None = None
        """`None` while there is no book to trust."""

        self._asks_made, self._asked_at = 0, 0.0

    def push(self, frame: Frame) -> None:
        change: BookChange = self.channel.read(frame)
        last = self._last
        # An old version with a new time is no repeat: the venue has begun to count afresh.
        if last and change.version <= last.version and change.milliseconds <= last.milliseconds:
            return
        if change.snapshot:
            self._bids = _Side(change.bids, self._size, descending=True)
            self._asks = _Side(change.asks, self._size, descending=False)
            self._asks_made = 0
            self._mailbox.trust(self.contract, self)
        elif last and change.version == last.version + 1:
            self._bids.apply(change.bids)
            self._asks.apply(change.asks)
        else:
            self._resync(change)
            return
        self._last, self._frame = change, frame
        if change.snapshot or change.bids or change.asks:
            self._mailbox.show(self.contract, self, self._take)

    def lose(self, reason: str) -> None:
        self._last, self._asks_made = None, 0
        super().lose(reason)

    def resume(self) -> None:
        """Only a snapshot restores trust."""

    def _resync(self, change: BookChange) -> None:
        if self._last:
            self.lose(f"the book went from version {self._last.version} to {change.version}")
        if self._asks_made and time.monotonic() - self._asked_at < _PATIENCE:
            return
        self._asks_made, self._asked_at = self._asks_made + 1, time.monotonic()
        if self._asks_made > _ASKS_BEFORE_RECONNECTING:
            self.socket.reconnect(f"no snapshot came for {self.channel.topic}")
        else:
            self.socket.resubscribe(self.channel.topic)

    def _take(self) -> Book:
        assert self._last is not None
        return Book(
            contract=self.contract,
            bids=self._bids.best(self._depth),
            asks=self._asks.best(self._depth),
            at=read_time(self._last.milliseconds),
            raw=self._frame,
        )
