"""What the jobs of one sync share."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from attrs import Factory, frozen

from asyncperp._client.base import Client
from asyncperp._transport.clock import VenueClock
from asyncperp._values.times import EPOCH
from asyncperp._venues.venue import Venue
from asyncperp.archive._report import Progress
from asyncperp.archive._spans import SETTLING
from asyncperp.archive._stream import Stream
from asyncperp.archive._writer import Writer
from asyncperp.errors import IncompleteHistoryError


class OpenList(NamedTuple):
    orders: Sequence[Any] = ()
    doubt: IncompleteHistoryError | None = None


@frozen(kw_only=True)
class Context:
    client: Client
    venue: Venue
    store: Writer
    clock: VenueClock
    started: float
    """By the monotonic clock."""

    began_by: datetime
    """A machine that sleeps stops its monotonic clock, which would move `began` past this."""

    refetch: bool
    since: datetime | None
    until: datetime | None
    on_progress: Callable[[Progress], object] | None
    warnings: list[str] = Factory(list)
    _turns: defaultdict[str, asyncio.Lock] = Factory(lambda: defaultdict(asyncio.Lock))

    @property
    def began(self) -> datetime:
        """By the venue's clock, as best known now."""
        return self.clock.at(self.started)

    @property
    def settled(self) -> datetime:
        """No later time can count as covered: the open lists are as old as the sync."""
        return min(self.began, self.began_by) - SETTLING

    @property
    def horizon(self) -> datetime:
        return self.clock.now() - self.venue.retention if self.venue.retention else EPOCH

    def backfill_turn(self, stream: Stream) -> asyncio.Lock:
        """A long fetch fills its allowance alone, so a second one would add only its buffers."""
        return self._turns[stream.kind.name if self.venue.limit_per_kind else self.venue.name]

    async def open_list(self, stream: Stream) -> OpenList:
        if stream.kind.lifecycle is None:
            return OpenList()
        try:
            return OpenList(await stream.kind.lifecycle.list_open(self.client, stream.contract))
        except IncompleteHistoryError as error:
            return OpenList(error.rows, error)
