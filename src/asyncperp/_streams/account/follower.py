"""Runs an account stream: its socket, its audits, and the tasks that drive them."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Generic, NoReturn, cast

from asyncperp._streams.account.audit import Auditor, together
from asyncperp._streams.account.holdings import Holdings, UnreadHoldingsError
from asyncperp._streams.account.ledger import Ledger
from asyncperp._streams.account.outbox import Outbox
from asyncperp._streams.account.source import AccountSource, H, PushedFill, Report, Stamped
from asyncperp._streams.protocol import Frame
from asyncperp._streams.socket import Socket
from asyncperp._transport.session import Session
from asyncperp._values import arguments as check
from asyncperp._values.times import EPOCH, MILLISECOND, ticks
from asyncperp.errors import (
    AsyncPerpError,
    AuthenticationError,
    ClockSkewError,
)
from asyncperp.events import Missed
from asyncperp.unified import Balance, Gap, Live, Position, Stale

_AUDIT_EVERY = 20.0
_AUDIT_OVERDUE = 30.0
_AFTER_FAILURE = 5.0
_REREAD_AFTER, _REREAD_EVERY = 0.25, 2.0
_POSSIBLE_SKEW = timedelta(minutes=15)
# A start of "90 days ago", worked out a moment earlier, deserves no `Gap`.
_UNREMARKABLE_LOSS = timedelta(minutes=2)

_log = logging.getLogger("asyncperp")


class _Reread(Generic[H]):
    """Holdings, and the reading of them over REST."""

    def __init__(
        self,
        fetch: Callable[[], Awaitable[list[Stamped[H]]]],
        outbox: Outbox,
        now: Callable[[], datetime],
    ) -> None:
        self._wanted, self._reading = asyncio.Event(), asyncio.Lock()
        self.holdings: Holdings[H] = Holdings(outbox.put, self.want)
        self._fetch: Callable[[], Awaitable[list[Stamped[H]]]] = fetch
        self._now = now

    def want(self) -> None:
        self._wanted.set()

    async def read(self) -> None:
        async with self._reading:
            began = self._now()
            self.holdings.read(await self._fetch(), began, self._now())

    async def run(self, attempt: Callable[[Awaitable[None]], Awaitable[bool]]) -> NoReturn:
        while True:
            await self._wanted.wait()
            await asyncio.sleep(_REREAD_AFTER)
            self._wanted.clear()
            await attempt(self.read())
            await asyncio.sleep(_REREAD_EVERY - _REREAD_AFTER)


class Follower:
    """Listens to the socket, and keeps the audits going."""

    ledger: Ledger
    _auditor: Auditor

    def __init__(self, session: Session, source: AccountSource) -> None:
        self._session, self._source, self._life = session, source, session.life
        self._protocol, self._now = source.protocol(), session.clock.now
        self.outbox = Outbox(self._now, self._missed)
        self.positions = _Reread(self._read_positions, self.outbox, self._now)
        self.balances = _Reread(source.balances, self.outbox, self._now)
        self._socket: Socket | None = None
        self._task: asyncio.Task[None] | None = None
        self._connections = 0
        self._live: bool | None = None
        self._ended = self._warned = False
        self._audit_wanted, self._chase_wanted = asyncio.Event(), asyncio.Event()

    async def start(self, since: datetime | None) -> None:
        source = self._source
        # A signed call first: it shows a bad key, and tells the venue's time.
        currencies = [row.record.currency for row in await source.balances()]
        contracts = await source.contracts()
        started = _whole_milliseconds(self._now()) + MILLISECOND
        check.require(
            not since or since <= started + _POSSIBLE_SKEW, f"since ({since}) is in the future"
        )
        if since and source.retention and since < (oldest := started - source.retention):
            if oldest - since > _UNREMARKABLE_LOSS:
                reason = f"the venue keeps {source.retention.days} days of history"
                self.outbox.put(Gap(kind="fills", reason=reason, start=since, end=oldest))
            since = oldest
        self.ledger = Ledger(self.outbox.put, started, since and _whole_milliseconds(since))
        scanned = dict.fromkeys(contracts, started)
        self._auditor = Auditor(source, self.ledger, self.outbox, self._now, scanned)
        await _next_millisecond()
        self._socket = Socket(self._session, self._protocol, source.topics(currencies), self)
        await self._socket.open()
        await self._audit()
        await _next_millisecond()
        if not self._ended:
            self._task = self._life.spawn(self._run())
            self._task.add_done_callback(lambda _: self._end(None))
        self._life.check()

    async def aclose(self) -> None:
        self._end(None)
        try:
            if self._socket:
                await self._socket.aclose()
        finally:
            if self._task:
                await asyncio.wait([self._task])

    def on_frame(self, frame: Frame) -> None:
        try:
            pushes = self._source.read(frame)
        except UnreadHoldingsError as error:
            self._reread_holdings(self._session.redact(str(error)))
            return
        now, follows = self._now(), self._auditor.follows
        trading: list[Report | PushedFill] = []
        for push in pushes:
            match push:
                case Report(order=record) | PushedFill(fill=record) if follows(record.contract):
                    trading.append(push)
                case Stamped(record=Position(contract=contract)) if follows(contract):
                    self.positions.holdings.push(cast(Stamped[Position], push), now)
                case Stamped(record=Balance()):
                    self.balances.holdings.push(cast(Stamped[Balance], push), now)
        self.ledger.push(trading, now)
        if trading and self.ledger.is_waiting:
            self._chase_wanted.set()

    def on_up(self) -> None:
        self._connections += 1
        self._audit_wanted.set()

    def on_down(self, reason: str) -> None:
        if self._connections and not self._life.closed:
            self._stale(reason)

    def on_end(self, error: Exception | None) -> None:
        self._end(error)

    def _end(self, error: Exception | None) -> None:
        self.outbox.end(error)
        if self._task and not self._ended:
            self._task.cancel()
        self._ended = True

    def _reread_holdings(self, problem: str) -> None:
        if not self._warned:
            self._warned = True
            _log.warning("a pushed position or balance is unreadable, so REST is read: %s", problem)
        self.positions.want()
        self.balances.want()

    def _stale(self, reason: str) -> None:
        if self._live is not False:
            self._live = False
            self.outbox.put(Stale(reason=reason))

    def _missed(self, gap: Gap) -> None:
        self._session.emit(Missed("GET", self._protocol.path.partition("?")[0], gap.kind))

    async def _read_positions(self) -> list[Stamped[Position]]:
        rows = await self._source.positions()
        return [row for row in rows if self._auditor.follows(row.record.contract)]

    async def _run(self) -> None:
        try:
            async with asyncio.TaskGroup() as group:
                group.create_task(self._keep_auditing())
                group.create_task(self._keep_chasing())
                group.create_task(self.positions.run(self._attempt))
                group.create_task(self.balances.run(self._attempt))
        except ExceptionGroup as errors:
            self._ended = True
            self.outbox.end(None if self._life.closed else errors.exceptions[0])
            if self._socket:
                await self._socket.aclose()

    async def _attempt(self, reading: Awaitable[None]) -> bool:
        """Raises only if trying again cannot help."""
        try:
            await reading
        except AsyncPerpError as error:
            denied = isinstance(error, AuthenticationError) and not isinstance(
                error, ClockSkewError
            )
            if denied or self._life.closed:
                raise
            _log.warning("the account stream could not be checked against REST: %s", error)
            self._stale(f"the audit failed: {error}")
            return False
        return True

    async def _audit(self) -> None:
        assert self._socket is not None
        connection, thorough = self._connections, not self._live and self._socket.is_up
        self._audit_wanted.clear()
        held = {position.contract for position in self.positions.holdings.view}
        orders = self._auditor.audit(held, thorough=thorough or self._live is None)
        await together([orders, self.positions.read(), self.balances.read()])
        self._chase_wanted.set()
        if thorough and self._socket.is_up and connection == self._connections:
            self._live = True
            self.outbox.put(Live())

    async def _keep_auditing(self) -> NoReturn:
        loop, pause = asyncio.get_running_loop(), _AUDIT_EVERY
        while True:
            await _wait(self._audit_wanted, pause)
            began = time.monotonic()
            alarm = loop.call_later(_AUDIT_OVERDUE, self._stale, "the audit is overdue")
            try:
                passed = await self._attempt(self._audit())
            finally:
                alarm.cancel()
            pause = max(began + _AUDIT_EVERY - time.monotonic(), 0) if passed else _AFTER_FAILURE

    async def _keep_chasing(self) -> NoReturn:
        while True:
            self._chase_wanted.clear()
            due = self.ledger.next_due
            if due is None:
                await self._chase_wanted.wait()
            elif (early := (due - self._now()).total_seconds()) > 0:
                await _wait(self._chase_wanted, early + 0.001)
            else:
                await self._attempt(self._auditor.chase(self._now()))


async def _wait(event: asyncio.Event, seconds: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()


def _whole_milliseconds(moment: datetime) -> datetime:
    return EPOCH + ticks(moment) * MILLISECOND


async def _next_millisecond() -> None:
    """Venues count in milliseconds, so only then does "after" differ from "before"."""
    await asyncio.sleep(0.002)
