"""The events that wait for the consumer, in bounded memory."""

import asyncio
from collections import OrderedDict, deque
from collections.abc import Callable, Hashable
from datetime import datetime
from itertools import count
from typing import TypeAlias

from attrs import evolve

from asyncperp._streams.account.holdings import key_of
from asyncperp.unified import Balance, Fill, Gap, Live, Order, Position, Stale

AccountEvent: TypeAlias = Order | Fill | Position | Balance | Stale | Live | Gap

BACKLOG = 10_000
"""With this many events waiting, further orders and fills become a `Gap`."""

_GAPS_REMEMBERED = 200
_TOO_SLOW = f"more than {BACKLOG:,} events were waiting to be read"


class Outbox:
    def __init__(self, now: Callable[[], datetime], on_gap: Callable[[Gap], None]) -> None:
        self._now, self._on_gap = now, on_gap
        self._events: OrderedDict[Hashable, AccountEvent] = OrderedDict()
        self._serial = count()
        self._room = BACKLOG
        self._recent_gaps: deque[Gap] = deque(maxlen=_GAPS_REMEMBERED)
        self._changed = asyncio.Event()
        self._ending: BaseException | None = None

    def make_room(self, events: int) -> None:
        """For a catch-up, whose events come at once however fast the consumer is."""
        if len(self._events) < BACKLOG:
            self._room = max(self._room, BACKLOG + events)

    def put(self, event: AccountEvent) -> None:
        if self._ending or (isinstance(event, Gap) and self._is_repeat(event)):
            return
        full = len(self._events) >= self._room
        key: Hashable = next(self._serial)
        if isinstance(event, Position | Balance):
            key = key_of(event)
        elif full and isinstance(event, Stale | Live):
            key = Stale
        elif full and isinstance(event, Order | Fill | Gap):
            self._drop(event)
            return
        self._events[key] = event
        self._events.move_to_end(key)
        self._changed.set()
        if isinstance(event, Gap):
            self._on_gap(event)

    def end(self, error: BaseException | None) -> None:
        """What is already waiting is still delivered."""
        self._ending = self._ending or error or StopAsyncIteration()
        self._changed.set()

    async def get(self) -> AccountEvent:
        while not self._events:
            if ending := self._ending:
                self._ending = StopAsyncIteration()
                raise ending
            self._changed.clear()
            await self._changed.wait()
        event = self._events.popitem(last=False)[1]
        if not self._events:
            self._room = BACKLOG
        return event

    def _is_repeat(self, gap: Gap) -> bool:
        """Audits overlap, so several of them meet the same hole."""
        if gap.start and gap in self._recent_gaps:
            return True
        self._recent_gaps.append(gap)
        return False

    def _drop(self, event: Order | Fill | Gap) -> None:
        match event:
            case Order():
                kind, start = "orders", event.updated_at
            case Fill():
                kind, start = "fills", event.created_at
            case Gap():
                kind, start = event.kind, event.start
        now = self._now()
        gap = Gap(kind=kind, reason=_TOO_SLOW, start=start or now, end=max(start or now, now))
        if isinstance(last := self._events.get((Gap, kind)), Gap):
            gap = evolve(gap, start=min(last.start or now, start or now))
        else:
            self._on_gap(gap)
        self._events[Gap, kind] = gap
