"""One attempt: permit, sign, send, classify."""

import asyncio
import math
import time
from typing import TYPE_CHECKING

from attrs import evolve

from asyncperp._limits.bucket import Bucket
from asyncperp._limits.ledger import Outcome
from asyncperp._limits.limiter import Permit
from asyncperp._transport.call import Call
from asyncperp._transport.classify import outcome, read_reply
from asyncperp._transport.dialect import Dialect
from asyncperp._transport.network import (
    MAX_REPLY_BYTES,
    Express,
    Flight,
    Network,
    NetworkError,
    ObstacleError,
    TooLargeError,
    TurnedAwayError,
)
from asyncperp._transport.reply import BLOCKED, BUSY, UNREACHABLE, UNUSABLE, Reply
from asyncperp._transport.retry import longest_pause
from asyncperp.events import Waited

if TYPE_CHECKING:
    from asyncperp._transport.session import Session

_NOTABLE_WAIT = 0.001


class _LapsedError(Exception):
    """A permit grew too old before its request could leave."""


class Attempt:
    def __init__(self, session: "Session", call: Call, dialect: Dialect) -> None:
        self._session, self._call, self._dialect = session, call, dialect
        self._permits: list[Permit] = []
        self.began = self.clock_offset = 0.0
        """When the request was signed, and by which idea of the venue's time."""

    @property
    def by_express(self) -> bool:
        return self._carrier is self._session.express

    async def run(self) -> Reply:
        allowance = self._session.allowance
        buckets = [allowance.bucket(bucket) for bucket in self._call.endpoint.buckets]
        while True:
            flight, reply = Flight(self._clear), None
            try:
                for bucket in buckets:
                    self._permits.append(await self._permit(bucket))
                return (reply := await self._exchange(flight))
            except _LapsedError:
                continue
            finally:
                for bucket, permit in zip(buckets, self._permits, strict=False):
                    permit.release(outcome(bucket, buckets, reply) if flight.sent else Outcome())
                self._permits.clear()

    async def _permit(self, bucket: Bucket) -> Permit:
        session, call, started = self._session, self._call, time.monotonic()
        call.check()
        # A write must not go out long after it was made, so its pauses count together.
        write = not call.endpoint.resendable
        patience = longest_pause(session.retry) - (call.paused if write else 0)
        queueing = session.allowance.acquire(bucket, call.turn, patience, summed=write)
        try:
            permit = await call.life.wait(queueing, call.deadline)
        except TimeoutError:
            raise call.overdue() from None
        waited = time.monotonic() - started
        call.queued += waited
        call.paused += permit.paused
        if waited >= _NOTABLE_WAIT:
            method, path = call.endpoint.method, call.endpoint.path
            session.emit(Waited(method, path, bucket.name, waited, call.turn is not None))
        return permit

    def _clear(self) -> None:
        """The last word before the first byte. Timers fire late, so this reads the clock."""
        self._call.check()
        gives_up = self.began + self._session.timeout
        if time.monotonic() >= gives_up:
            raise TimeoutError
        if not all(permit.is_live() for permit in self._permits):
            raise _LapsedError
        if self._call.deadline is not None:  # it bounds the leaving, not the reply
            self._limit.reschedule(asyncio.get_running_loop().time() + gives_up - time.monotonic())

    async def _exchange(self, flight: Flight) -> Reply:
        """Failures come back as values, which hold nothing of the signed request."""
        session, call, request = self._session, self._call, self._call.request
        call.check()
        self._carrier: Network | Express = session.network
        self.began, self.clock_offset = time.monotonic(), session.clock.offset
        if session.express and session.express.carries(request):
            self._carrier = session.express
        elif call.endpoint.signed:
            request = self._dialect.sign(request, session.clock.time())
        limit = min(session.timeout, (call.deadline or math.inf) - self.began)
        try:
            async with asyncio.timeout(limit) as self._limit:
                await self._carrier.exchange(request, flight)
        except (NetworkError, TooLargeError, TimeoutError) as error:
            failure = self._failure(error, flight)
        if not flight.sent:
            call.check()
        # A refusal is one whatever becomes of its body.
        if flight.status is None or (flight.body is None and flight.status not in (418, 429)):
            return failure
        body, now = flight.body or b"", session.clock.time()
        return read_reply(self._dialect, flight.status, flight.headers, body, now)

    def _failure(self, error: Exception, flight: Flight) -> Reply:
        if isinstance(error, TooLargeError):
            message = f"the reply is larger than the limit of {MAX_REPLY_BYTES >> 20} MiB"
            return Reply(UNUSABLE, status=flight.status, message=message)
        if isinstance(error, TurnedAwayError):
            return Reply(UNREACHABLE, message=str(error))
        # Whichever carrier failed, a search must not spend its time on a connection that died too.
        self._session.network.distrust()
        if not flight.sent:
            return unreachable(self._call.request.host, error, self._session.timeout)
        return Reply(BUSY, message=f"no whole reply: {_cause(error, self._session.timeout)}")


def unreachable(host: str, error: Exception, timeout: float) -> Reply:
    if isinstance(error, ObstacleError):
        return Reply(evolve(BLOCKED, advice=error.cure), message=f"cannot reach {host}: {error}")
    return Reply(UNREACHABLE, message=f"cannot connect to {host}: {_cause(error, timeout)}")


def _cause(error: Exception, timeout: float) -> str:
    return f"timed out after {timeout:g} s" if isinstance(error, TimeoutError) else str(error)
