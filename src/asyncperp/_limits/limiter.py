"""Calls queue here: in order, paced by aiolimiter, and let through by the ledger."""

import asyncio
import math
import os
import threading
import time
from collections.abc import Mapping
from contextlib import nullcontext
from typing import NamedTuple

from aiolimiter import AsyncLimiter
from attrs import Factory, define, evolve, frozen

from asyncperp._limits.bucket import Bucket, bucket_named
from asyncperp._limits.joint import JointLedger
from asyncperp._limits.lease import Lease
from asyncperp._limits.ledger import HOST_LEDGER, PROCESS_LEDGER, Claim, Ledger, Release
from asyncperp._limits.window import POLL
from asyncperp._values import arguments as check
from asyncperp.errors import BannedError, RateLimitError

_SHARED = JointLedger(HOST_LEDGER, PROCESS_LEDGER)


@frozen
class Permit:
    release: Release
    """To be called exactly once."""

    _lease: Lease
    paused: float = 0
    """How much of the wait for it was the venue's pause."""

    def is_live(self) -> bool:
        """Whether its request may still leave. If not, release it and take another."""
        return self._lease.is_live()


class Payer(NamedTuple):
    """Whose permits a client spends, and in which books."""

    ledger: Ledger
    scope: str
    account: str


@define
class _Line:
    """One event loop's queue for one bucket. Single calls and bulk work queue apart."""

    claim: Claim
    turn: asyncio.Lock = Factory(asyncio.Lock)
    pace: float = 0
    pacer: AsyncLimiter | None = None
    _pauses: float = 0
    _paused_until: float = 0

    def keep_to(self, pace: float) -> None:
        if pace != self.pace:
            # Room for two calls absorbs a late timer without letting a burst build up.
            self.pace, self.pacer = pace, AsyncLimiter(2, 2 / pace) if pace else None

    def pause_for(self, seconds: float) -> None:
        self._pauses, self._paused_until = self.paused() + seconds, time.monotonic() + seconds

    def paused(self) -> float:
        """Seconds that the line has stood still for the venue's pauses so far, in all."""
        return self._pauses - max(0, self._paused_until - time.monotonic())


class Limiter:
    """Sets the limits that clients keep to, as `{"htx.read": (calls, seconds)}`.

    Calls are counted per UID across all of this user's processes on this machine, whichever
    `Limiter` they go through, so give all the clients of one UID the same limits. With
    `shared=False`, or for a client with a `transport` of its own, only this process counts.
    """

    def __init__(
        self, limits: Mapping[str, tuple[int, float]] | None = None, *, shared: bool = True
    ) -> None:
        check.require(isinstance(limits, Mapping | None), "limits must be a dict, by bucket name")
        self._buckets = dict(_configured(name, limit) for name, limit in (limits or {}).items())
        self._shared = check.flag("shared", shared)
        self._thread = threading.local()

    def _ledger_for(self, *, own_transport: bool) -> Ledger:
        return _SHARED if self._shared and not own_transport else PROCESS_LEDGER

    async def _acquire(
        self,
        payer: Payer,
        bucket: Bucket,
        fetch: asyncio.Lock | None,
        longest_pause: float,
        *,
        summed: bool,
    ) -> Permit:
        line = self._line(payer, bucket, bulk=fetch is not None)
        paused_before = line.paused()
        # A fetch has one call in the line at a time, so fetches take turns.
        async with fetch or nullcontext(), line.turn:
            if line.pacer:
                await line.pacer.acquire()
            while True:
                answer = await payer.ledger.take(line.claim)
                if answer.banned:
                    raise _silenced(BannedError, "answered 418", answer.banned)
                paused = line.paused() - paused_before
                if answer.paused > 0:
                    line.pause_for(answer.paused)
                    if answer.paused + paused * summed > longest_pause:
                        raise _silenced(RateLimitError, f"paused {bucket.name}", answer.paused)
                line.keep_to(answer.pace)
                if answer.grant:
                    return Permit(*answer.grant, paused)
                await asyncio.sleep(min(answer.wait, POLL, bucket.period))

    def _bucket(self, declared: Bucket) -> Bucket:
        return self._buckets.get(declared.name, declared)

    def _line(self, payer: Payer, bucket: Bucket, *, bulk: bool) -> _Line:
        loop = asyncio.get_running_loop()
        if getattr(self._thread, "loop", None) is not loop:
            self._thread.loop, self._thread.lines = loop, {}
        lines: dict[tuple[Payer, str, bool], _Line] = self._thread.lines
        key = (payer, bucket.name, bulk)
        if key not in lines:
            lines[key] = _Line(Claim(payer.scope, payer.account, bucket, os.urandom(8).hex(), bulk))
        return lines[key]


DEFAULT_LIMITER = Limiter()


def _configured(name: str, limit: tuple[int, float]) -> tuple[str, Bucket]:
    declared = bucket_named(name)
    check.require(
        isinstance(limit, tuple | list) and len(limit) == 2,
        f"the limit for {name} must be (calls, seconds), not {limit!r}",
    )
    count = check.whole(f"the calls of {name}", limit[0])
    period = float(check.positive(f"the seconds of {name}", limit[1]))
    return declared.name, evolve(declared, count=count, period=period)


def _silenced(kind: type[RateLimitError], cause: str, seconds: float) -> RateLimitError:
    error = kind(f"not sent: the venue {cause} for this UID, and {math.ceil(seconds)} s remain")
    error.retry_after = seconds
    return error
