"""A dead man's switch that is kept armed while a block runs."""

import asyncio
import logging
import math
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from typing import TypeAlias

from asyncperp._transport.session import Session
from asyncperp._values import arguments as check
from asyncperp.errors import (
    BannedError,
    DeadlineError,
    InvalidRequestError,
    RateLimitError,
    UnavailableError,
    UnexpectedReplyError,
)

SetTimer: TypeAlias = Callable[[float | None, float | None], Awaitable[object]]
"""Takes the timer's seconds, or `None` to disarm it, and a deadline for sending."""

_RENEWALS_PER_TIMER = 4
_PASSING = (UnavailableError, UnexpectedReplyError, RateLimitError, DeadlineError)

_log = logging.getLogger("asyncperp")


@asynccontextmanager
async def kept_armed(
    session: Session, set_timer: SetTimer, seconds: float, deadline: float | None
) -> AsyncIterator[None]:
    in_use = session.part(_in_use)
    check.require(not in_use.locked(), "the account has one dead man's switch, and it is in use")
    async with in_use:
        switch = _Switch(session, set_timer, seconds)
        await switch.arm(deadline)
        try:
            async with switch.watching():
                yield
            await switch.disarm()
        finally:
            await switch.end()


def _in_use(_: Session) -> asyncio.Lock:
    return asyncio.Lock()


class _Switch:
    def __init__(self, session: Session, set_timer: SetTimer, seconds: float) -> None:
        self._session, self._set_timer, self._seconds = session, set_timer, seconds
        # The soonest that it can fire, by the monotonic clock and by the venue's. Only the
        # venue's shows that this machine was suspended.
        self._fires = self._fires_on_venue = -math.inf
        self._renewals: set[asyncio.Task[None]] = set()
        self._watcher: asyncio.Task[None] | None = None
        self._interrupt: asyncio.Timeout | None = None
        self._last_error: Exception | None = None
        self._failure: Exception | None = None

    async def arm(self, deadline: float | None) -> None:
        for _ in range(2):  # if the first took long, little may be left of its timer
            sent = time.monotonic()
            await self._set_timer(self._seconds, deadline)
            self._confirm(sent)
            if time.monotonic() - sent < self._seconds / 2:
                return
            deadline = None

    @asynccontextmanager
    async def watching(self) -> AsyncIterator[None]:
        """Renews the timer while the block runs, and raises if it could not."""
        try:
            async with asyncio.timeout(None) as interrupt:
                self._interrupt = interrupt
                self._watcher = self._session.spawn(self._watch())
                self._watcher.add_done_callback(self._watcher_ended)
                try:
                    yield
                finally:
                    self._interrupt = None
                    self._watcher.cancel()
        except BaseException as error:
            if not (isinstance(error, TimeoutError) and interrupt.expired()):  # the block's own
                if failure := self._failure or self._lapse():
                    _log.warning("the dead man's switch failed before its block did: %s", failure)
                raise
        if failure := self._failure or self._lapse():
            raise failure

    async def disarm(self) -> None:
        """A renewal that is on its way may arrive later, so each is followed by a disarming."""
        pending = await self._disarm_once()
        lapse = self._lapse()  # the disarming may have come too late
        while pending:
            await asyncio.wait(pending, return_when=asyncio.FIRST_COMPLETED)
            pending = await self._disarm_once()
        if lapse:
            raise lapse

    async def _disarm_once(self) -> list["asyncio.Task[None]"]:
        pending = [task for task in self._renewals if not task.done()]
        try:
            await self._set_timer(None, None)
        except Exception as error:
            error.add_note("The dead man's switch could not be disarmed, and may fire.")
            raise
        return pending

    async def end(self) -> None:
        tasks = [*self._renewals, *filter(None, [self._watcher])]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    def _lapse(self) -> UnavailableError | None:
        if time.monotonic() < self._fires and self._session.clock.time() < self._fires_on_venue:
            return None
        error = UnavailableError(
            f"the dead man's switch was not renewed for {self._seconds:g} s, so the venue may "
            "have cancelled every open order"
        )
        error.__cause__ = self._last_error
        return error

    async def _watch(self) -> None:
        """Renewals overlap, so that one which hangs does not hold up the next."""
        while True:
            left = self._fires - time.monotonic()
            await asyncio.sleep(min(self._seconds / _RENEWALS_PER_TIMER, left))
            if lapse := self._lapse():
                return self._fail(lapse)
            if self._renewals:
                _log.warning("the last renewal of the dead man's switch has not been confirmed")
            task = self._session.spawn(self._renew())
            self._renewals.add(task)
            task.add_done_callback(self._renewals.discard)

    def _watcher_ended(self, _: object) -> None:
        if self._interrupt:  # the block still runs, so it was closing that ended the watcher
            self._fail(
                InvalidRequestError("the client was closed: the dead man's switch will fire")
            )

    async def _renew(self) -> None:
        sent = time.monotonic()
        try:
            await self._set_timer(self._seconds, sent + self._seconds)
        except Exception as error:
            self._last_error = error
            _log.warning("the dead man's switch could not be renewed: %s", error)
            if isinstance(error, BannedError) or not isinstance(error, _PASSING):
                error.add_note("The dead man's switch could not be renewed, and will fire.")
                self._fail(error)
        else:
            if lapse := self._lapse():
                self._fail(lapse)
            self._confirm(sent)

    def _confirm(self, sent: float) -> None:
        self._last_error = None
        self._fires = max(self._fires, sent + self._seconds)
        self._fires_on_venue = self._fires + self._session.clock.offset

    def _fail(self, error: Exception) -> None:
        if self._failure is None:
            self._failure = error
            if self._interrupt:
                self._interrupt.reschedule(asyncio.get_running_loop().time())
            if self._watcher:
                self._watcher.cancel()
