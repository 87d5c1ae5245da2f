"""One allowance for many processes, kept in Redis."""

import asyncio
import hashlib
import json
import logging
import os
import time
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from importlib.resources import files
from typing import TYPE_CHECKING, Any

from attrs import Factory, asdict, define, evolve

from asyncperp._limits.ledger import POLL, PROCESS_LEDGER, Answer, Claim, Outcome, Release
from asyncperp._limits.limiter import Limiter
from asyncperp._values import arguments as check
from asyncperp.errors import InvalidRequestError, LimiterUnavailableError

if TYPE_CHECKING:
    from redis.asyncio import Redis

_PREFIX = "{asyncperp}:"
_EPOCH = _PREFIX + "epoch"
# A holder renews its lease while its call is in flight, so a dead one's permits soon come back.
_LEASE = 1.5
_RENEWAL = 0.5
# Added to a period when the books are lost, for calls that were on their way just then.
_QUARANTINE = 1.0
_REDIS_TIMEOUT = 2.0
# After this long without a call, Redis may have come back and gone again.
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


@define
class _Link:
    """What belongs to one event loop."""

    redis: "Redis"
    holders: dict["asyncio.Task[None]", "asyncio.Future[Outcome]"] = Factory(dict)


@define
class _Outage:
    since: float
    cause: str
    probe_at: float = 0
    fell_back: bool = False


class _RedisLedger:
    def __init__(self, url: str, patience: float, share: float) -> None:
        try:
            from redis import exceptions
        except ImportError:
            raise ImportError("RedisLimiter needs redis-py: install the `redis` extra") from None
        self._unreachable = (exceptions.RedisError, OSError)
        self._misconfigured = (exceptions.AuthenticationError, exceptions.NoPermissionError)
        self._no_script = exceptions.NoScriptError
        self._connect = partial(_connect, check.text("url", url))
        self._connect()  # makes no connection yet, but refuses a bad URL now
        self._patience, self._share = patience, share
        self._script = files(__package__).joinpath("ledger.lua").read_bytes()
        self._script_id = hashlib.sha1(self._script, usedforsecurity=False).hexdigest()
        self._links: dict[asyncio.AbstractEventLoop, _Link] = {}
        self._outage: _Outage | None = None
        self._bans: dict[str, float] = {}
        self._pauses: dict[str, float] = {}

    async def take(self, claim: Claim) -> Answer:
        now, outage = time.monotonic(), self._outage
        if (banned := self._bans.get(claim.account, 0) - now) > 0:
            return Answer(banned=banned)
        if (paused := self._pauses.get(claim.key, 0) - now) > 0:
            return Answer(wait=paused, paused=paused)
        if outage is None or now >= outage.probe_at:
            try:
                return await self._take(claim, forget=bool(outage and outage.fell_back))
            except self._unreachable as error:
                outage = self._note_outage(error)
        return await self._take_without_redis(claim, outage)

    def _note_outage(self, error: Exception) -> _Outage:
        now, cause = time.monotonic(), f"{type(error).__name__}: {error}"
        if isinstance(error, self._misconfigured):  # waiting or falling back would only hide it
            raise LimiterUnavailableError(f"not sent: Redis refuses us ({cause})") from None
        if self._outage is None or now - self._outage.probe_at > _OUTAGE_MEMORY:
            _log.warning("Redis cannot be reached (%s)", cause)
            self._outage = _Outage(now, cause)
        self._outage.probe_at = now + POLL
        return self._outage

    def _release(self, claim: Claim, book: Release, outcome: Outcome) -> None:
        """A ban or pause holds here at once, before Redis hears of it and even if it never does."""
        if outcome.ban:
            self._bans[claim.account] = time.monotonic() + outcome.ban
        if outcome.refused:
            until = time.monotonic() + outcome.pause
            self._pauses[claim.key] = max(until, self._pauses.get(claim.key, 0))
        book(outcome)

    async def _take(self, claim: Claim, *, forget: bool) -> Answer:
        if forget:  # Redis knows nothing of the calls made without it
            async with asyncio.timeout(_REDIS_TIMEOUT):
                await self._link().redis.delete(_EPOCH)
        permit = os.urandom(8).hex()
        answer = await self._run(
            claim,
            permit=permit,
            line=claim.line,
            bulk=claim.bulk,
            poll=POLL,
            lease=_LEASE,
            quarantine=_QUARANTINE,
        )
        self._outage = None
        if "expired" not in answer:
            return Answer(**answer)
        outcome: asyncio.Future[Outcome] = asyncio.get_running_loop().create_future()
        holder = asyncio.create_task(self._hold(claim, permit, answer["expired"], outcome))
        holders = self._link().holders
        holders[holder] = outcome
        holder.add_done_callback(holders.pop)
        return Answer(partial(self._release, claim, outcome.set_result), pace=answer["pace"])

    async def _take_without_redis(self, claim: Claim, outage: _Outage) -> Answer:
        lasted = time.monotonic() - outage.since
        bucket = claim.bucket
        if not self._share:
            if lasted < self._patience:
                return Answer(wait=POLL)
            raise LimiterUnavailableError(
                f"not sent: Redis has been unreachable for {lasted:.0f} s ({outage.cause})"
            )
        if lasted < bucket.period + _QUARANTINE:  # the other processes' permits are still out
            return Answer(wait=POLL)
        outage.fell_back = True
        count = bucket.count * self._share
        # A share of less than one call a period becomes one call in a longer period.
        local = evolve(bucket, count=max(1, int(count)), period=bucket.period / min(1, count))
        answer = await PROCESS_LEDGER.take(evolve(claim, bucket=local))
        if (release := answer.release) is None:
            return answer

        def book(outcome: Outcome) -> None:
            release(evolve(outcome, hold=outcome.hold and max(outcome.hold, local.period)))

        return evolve(answer, release=partial(self._release, claim, book))

    async def _hold(
        self, claim: Claim, permit: str, expired: int, outcome: "asyncio.Future[Outcome]"
    ) -> None:
        """Renews the lease until the call ends, then books its outcome."""
        renewal = Outcome(hold=_LEASE + claim.bucket.period)
        done = False
        while not done:
            await asyncio.wait([outcome], timeout=_RENEWAL)
            done = outcome.done()
            news = asdict(outcome.result() if done else renewal)
            with suppress(*self._unreachable):  # the lease then runs out by itself
                await self._run(claim, permit=permit, expired=expired, **news)

    async def _run(self, claim: Claim, **query: object) -> dict[str, Any]:
        redis: Any = self._link().redis
        keys = [f"{_PREFIX}{claim.key}:{part}" for part in ("permits", "state", "lines")]
        keys += [f"{_PREFIX}{claim.account}:ban", _EPOCH]
        query |= {"count": claim.bucket.count, "period": claim.bucket.period}
        arguments = (len(keys), *keys, json.dumps(query))
        async with asyncio.timeout(_REDIS_TIMEOUT):
            try:
                reply = await redis.evalsha(self._script_id, *arguments)
            except self._no_script:
                # A restart or failover empties the script cache, and may bring back stale books.
                await redis.delete(_EPOCH)
                reply = await redis.eval(self._script, *arguments)
        return dict(json.loads(reply))

    def _link(self) -> _Link:
        loop = asyncio.get_running_loop()
        if loop not in self._links:
            self._links[loop] = _Link(self._connect())
        return self._links[loop]

    async def flush(self) -> None:
        loop = asyncio.get_running_loop()
        if link := self._links.get(loop):
            if ending := [holder for holder, outcome in link.holders.items() if outcome.done()]:
                await asyncio.wait(ending)
            await link.redis.connection_pool.disconnect(inuse_connections=False)
        for closed in [other for other in list(self._links) if other.is_closed()]:
            self._links.pop(closed, None)


def _connect(url: str) -> "Redis":
    from redis.asyncio import BlockingConnectionPool, Redis

    try:
        # redis-py's own time-outs use `wait_for`, which before Python 3.12 can swallow a
        # cancellation and so let a cancelled order go out.
        pool = BlockingConnectionPool.from_url(
            url, max_connections=16, socket_timeout=None, socket_connect_timeout=None
        )
        pool.connection_class(**pool.connection_kwargs)  # refuses an unknown option in the URL
    except (ValueError, TypeError):
        pool = None  # its message may repeat a password
    if pool is None:
        raise InvalidRequestError("the Redis URL must look like redis://host:6379/0")
    return Redis(connection_pool=pool)
