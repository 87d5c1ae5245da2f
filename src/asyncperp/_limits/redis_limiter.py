"""One allowance for many hosts, kept in Redis."""

import asyncio
import importlib
import logging
import os
import time
from collections.abc import Mapping
from contextlib import suppress
from functools import partial

from attrs import Factory, define, evolve

from asyncperp._limits.lease import LEASE, RENEWAL, Lease
from asyncperp._limits.ledger import (
    PROCESS_LEDGER,
    Answer,
    Claim,
    Grant,
    Ledger,
    Outcome,
    Release,
)
from asyncperp._limits.limiter import Limiter
from asyncperp._limits.redis_link import PREFIX, OutageError, RedisLink, check_url
from asyncperp._limits.window import POLL
from asyncperp._values import arguments as check
from asyncperp.errors import LimiterUnavailableError

# Added to a period when the books are lost, for calls that were on their way just then.
_QUARANTINE = 1.0
# After this long without a try, Redis may have come back and gone again.
_OUTAGE_MEMORY = 30.0

_log = logging.getLogger("asyncperp")


class RedisLimiter(Limiter):
    """Shares each UID's allowance between all the processes that use one Redis.

    While Redis cannot be reached, calls wait for up to `patience` seconds and then raise
    `LimiterUnavailableError`. With `fallback_share`, this process instead goes on with that
    fraction of each limit; the shares of all processes must add up to 1 or less.
    """

    def __init__(
        self,
        url: str,
        limits: Mapping[str, tuple[int, float]] | None = None,
        *,
        patience: float = 5.0,
        fallback_share: float | None = None,
    ) -> None:
        super().__init__(limits)
        share = check.optional(check.positive, "fallback_share", fallback_share)
        check.require(share is None or share <= 1, "fallback_share must be at most 1")
        check.require(check.number("patience", patience) >= 0, "patience must be 0 or more")
        self._ledger = _RedisLedger(url, float(patience), float(share or 0))

    def _ledger_for(self, *, own_transport: bool) -> Ledger:
        return self._ledger


@define
class _Loop:
    """What belongs to one event loop."""

    redis: RedisLink
    holders: dict["asyncio.Task[None]", "asyncio.Future[Outcome]"] = Factory(dict)
    prober: "asyncio.Task[None] | None" = None


@define
class _Outage:
    since: float
    cause: str
    tried_at: float


class _RedisLedger:
    def __init__(self, url: str, patience: float, share: float) -> None:
        try:
            importlib.import_module("redis")
        except ImportError:
            raise ImportError("RedisLimiter needs redis-py: install the `redis` extra") from None
        self._url = check.text("url", url)
        check_url(self._url)
        self._patience, self._share = patience, share
        self._loops: dict[asyncio.AbstractEventLoop, _Loop] = {}
        self._outage: _Outage | None = None
        self._fell_back = False
        self._bans: dict[tuple[str, str], float] = {}
        self._pauses: dict[tuple[str, str, str], float] = {}

    def link(self, scope: str, key: str, uid: str) -> None:
        """Redis hears of it with the account's next call."""
        PROCESS_LEDGER.link(scope, key, uid)

    async def take(self, claim: Claim) -> Answer:
        now, outage, names = time.monotonic(), self._outage, PROCESS_LEDGER.names(claim)
        if (banned := max(self._bans.get((claim.scope, name), 0) for name in names) - now) > 0:
            return Answer(banned=banned)
        if (paused := max(self._pauses.get(_window(claim, name), 0) for name in names) - now) > 0:
            return Answer(wait=paused, paused=paused)
        # With a fallback, calls leave the trying to a task, since a try can take seconds.
        if outage is None or now - outage.tried_at >= (_OUTAGE_MEMORY if self._share else POLL):
            try:
                return await self._take(claim)
            except OutageError as error:
                outage = self._note_outage(error)
        if self._share:
            return await self._fall_back(claim, outage)
        if (lasted := time.monotonic() - outage.since) < self._patience:
            return Answer(wait=POLL)
        raise LimiterUnavailableError(
            f"not sent: Redis has been unreachable for {lasted:.0f} s ({outage.cause})"
        )

    def _note_outage(self, error: OutageError) -> _Outage:
        now = time.monotonic()
        if self._outage is None or now - self._outage.tried_at > _OUTAGE_MEMORY:
            _log.warning("Redis cannot be reached (%s)", error)
            self._outage = _Outage(now, str(error), now)
        self._outage.tried_at = now
        return self._outage

    def _release(self, claim: Claim, book: Release, outcome: Outcome) -> None:
        """A ban or pause holds here at once, before Redis hears of it and even if it never does."""
        if outcome.ban:
            self._bans[claim.scope, claim.account] = time.monotonic() + outcome.ban
        if outcome.refused:
            window, until = _window(claim, claim.account), time.monotonic() + outcome.pause
            self._pauses[window] = max(until, self._pauses.get(window, 0))
        book(outcome)

    async def _take(self, claim: Claim) -> Answer:
        here, permit, asked = self._here(), os.urandom(8).hex(), time.monotonic()
        here.redis.books_in_doubt |= self._fell_back  # Redis knows nothing of those calls
        ask = {"line": claim.line, "bulk": claim.bulk, "poll": POLL, "quarantine": _QUARANTINE}
        answer = await here.redis.run(_query(claim) | ask | {"permit": permit, "lease": LEASE})
        self._outage, self._fell_back = None, False
        if "expired" not in answer:
            return Answer(**answer)
        loan = {"permit": permit, "expired": answer["expired"], "window": answer["window"]}
        lease = Lease(asked)
        outcome: asyncio.Future[Outcome] = asyncio.get_running_loop().create_future()
        holder = asyncio.create_task(self._hold(claim, loan, lease, outcome))
        here.holders[holder] = outcome
        holder.add_done_callback(here.holders.pop)
        release = partial(self._release, claim, outcome.set_result)
        return Answer(Grant(release, lease), pace=answer["pace"])

    async def _hold(
        self, claim: Claim, loan: dict[str, object], lease: Lease, end: "asyncio.Future[Outcome]"
    ) -> None:
        """Renews the lease until the call ends, then books its outcome."""
        renewal = Outcome(hold=LEASE + claim.bucket.period)
        done = False
        while not done:
            await asyncio.wait([end], timeout=RENEWAL)
            done, asked = end.done(), time.monotonic()
            news = (end.result() if done else renewal)._asdict()
            with suppress(OutageError, LimiterUnavailableError):  # the lease then runs out
                await self._here().redis.run(_query(claim) | loan | news)
                lease.renewed(asked)

    async def _fall_back(self, claim: Claim, outage: _Outage) -> Answer:
        here, bucket = self._here(), claim.bucket
        if here.prober is None or here.prober.done():
            here.prober = asyncio.create_task(self._probe(here.redis))
        if time.monotonic() - outage.since < bucket.period + _QUARANTINE:
            return Answer(wait=POLL)  # the other processes' permits are still out
        self._fell_back = True
        count = bucket.count * self._share
        # A share of less than one call a period becomes one call in a longer period.
        local = evolve(bucket, count=max(1, int(count)), period=bucket.period / min(1, count))
        answer = await PROCESS_LEDGER.take(evolve(claim, bucket=local))
        if (grant := answer.grant) is None:
            return answer

        def book(outcome: Outcome) -> None:
            grant.release(outcome._replace(hold=outcome.hold and max(outcome.hold, local.period)))

        return answer._replace(grant=Grant(partial(self._release, claim, book), grant.lease))

    async def _probe(self, redis: RedisLink) -> None:
        while self._outage:
            try:
                with suppress(LimiterUnavailableError):  # the next call will raise it
                    await redis.probe()
                self._outage = None
            except OutageError as error:
                self._note_outage(error)
                await asyncio.sleep(POLL)

    def _here(self) -> _Loop:
        loop = asyncio.get_running_loop()
        if loop not in self._loops:
            self._loops[loop] = _Loop(RedisLink(self._url))
        return self._loops[loop]

    async def flush(self) -> None:
        if here := self._loops.get(asyncio.get_running_loop()):
            ending = [holder for holder, outcome in here.holders.items() if outcome.done()]
            if here.prober and here.prober.cancel():  # a call that still needs one starts another
                ending.append(here.prober)
            if ending:
                await asyncio.wait(ending)
            await here.redis.disconnect()
        for closed in [loop for loop in list(self._loops) if loop.is_closed()]:
            self._loops.pop(closed, None)


def _window(claim: Claim, account: str) -> tuple[str, str, str]:
    return claim.scope, "ip" if claim.bucket.public else account, claim.bucket.name


def _query(claim: Claim) -> dict[str, object]:
    account, *keys = PROCESS_LEDGER.names(claim)
    return {
        "prefix": PREFIX + claim.scope,
        "account": account,
        "keys": keys,
        "bucket": claim.bucket.name,
        "public": claim.bucket.public,
        "count": claim.bucket.count,
        "period": claim.bucket.period,
    }
