"""One topic of one contract, between its socket and the mailbox."""

import asyncio
import math
import time
from collections.abc import Callable, Coroutine
from contextlib import suppress
from datetime import datetime
from typing import Any

from attrs import frozen

from asyncperp._streams.market.mailbox import Mailbox
from asyncperp._streams.market.venue import Channel, Market
from asyncperp._streams.protocol import Frame
from asyncperp._streams.socket import Socket
from asyncperp._transport.clock import VenueClock
from asyncperp._transport.session import Session
from asyncperp._values.times import SECOND
from asyncperp.errors import AsyncPerpError
from asyncperp.unified import Funding, Mark, Quote

RECOVERY = 10.0
"""Seconds that fetching what was missed may take, before it is reported as a gap instead."""


class TimeCheck:
    """Asks for the venue's time after an outage, with one call for all the feeds of a stream.

    Our idea of that time errs early, and by as long as the machine slept, if that was the cause.
    """

    def __init__(self, session: Session) -> None:
        self._session, self._turn, self._asked = session, asyncio.Lock(), -math.inf

    async def after(self, moment: float) -> datetime:
        """A time of the venue's that is no earlier than a monotonic one, if the venue answers."""
        with suppress(AsyncPerpError, TimeoutError):
            async with asyncio.timeout(RECOVERY), self._turn:
                if self._asked < moment:
                    asked = time.monotonic()
                    await self._session.learn_time()
                    self._asked = asked
        return self._session.clock.now() + SECOND  # a venue may tell whole seconds only


@frozen
class Context:
    """What the feeds of one stream share."""

    market: Market
    mailbox: Mailbox
    clock: VenueClock
    spawn: Callable[[Coroutine[Any, Any, None]], "asyncio.Task[None]"]
    opened: datetime
    """What happened before this is not news."""

    time_check: TimeCheck


class Feed:
    socket: Socket

    def __init__(self, context: Context, contract: str, channel: Channel) -> None:
        self._context, self._mailbox = context, context.mailbox
        self.contract, self.channel = contract, channel

    def push(self, frame: Frame) -> None:
        """Changes nothing if it raises."""
        raise NotImplementedError

    def tick(self) -> None:
        """Called once a second."""

    def lose(self, reason: str) -> None:
        self._mailbox.doubt(self.contract, self, reason)

    def resume(self) -> None:
        """The subscription is in place, at first or again."""
        self._mailbox.trust(self.contract, self)


class LatestFeed(Feed):
    """Quotes, marks or funding rates, of which only the newest matters."""

    _latest: Quote | Mark | Funding | None = None

    def push(self, frame: Frame) -> None:
        for record in self.channel.read(frame):
            last = self._latest
            if record != last and not (last and last.at and record.at and record.at < last.at):
                self._latest = record
                self._mailbox.show(self.contract, self, self._take)

    def lose(self, reason: str) -> None:
        self._latest = None
        super().lose(reason)

    def _take(self) -> Quote | Mark | Funding:
        assert self._latest is not None
        return self._latest
