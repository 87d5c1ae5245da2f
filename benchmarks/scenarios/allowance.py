"""How much of the allowance a backfill uses, and what a strategy feels of it."""

import asyncio
import time
from collections.abc import Sequence

from asyncperp import RedisLimiter
from asyncperp.testing import Call
from benchmarks.measures import PERIOD, allowance_used, percentile, refusals, traffic
from benchmarks.redis_server import running_redis
from benchmarks.report import Result, ms
from benchmarks.venue import Login, running_venue
from benchmarks.workers import ready_workers, schedule, watch
from benchmarks.workloads import READ_INTERVAL, Reads, backfill, strategy

_SECONDS = 28
_FILLS = 70_000  # more pages than the limit lets through in that time
_LEAST_USE_ALONE = 0.95
_LEAST_USE_SHARED = 0.90
_LONGEST_WAIT = 0.100


async def backfill_alone() -> list[Result]:
    with running_venue() as venue:
        login = venue.open(fills=_FILLS)
        ids = await _backfill_after(0, login)
        calls, held = venue.calls(login), [row["id"] for row in venue.held(login, "fills")]
    use = allowance_used(calls, calls[0].at + PERIOD, calls[-1].at)
    return [
        Result(
            "a long backfill alone",
            f"{len(ids):,} of {len(held):,} rows in {calls[-1].at - calls[0].at:.1f} s; "
            + traffic(calls),
            f"at least {_LEAST_USE_ALONE:.0%} of the allowance, no refusal",
            f"{use:.1%}",
            use >= _LEAST_USE_ALONE and not refusals(calls) and sorted(ids) == sorted(held),
        )
    ]


async def strategy_beside() -> list[Result]:
    """The strategy is already running when the backfill starts."""
    with running_venue() as venue:
        login = venue.open(fills=_FILLS)
        start = time.monotonic() + READ_INTERVAL
        reads, _ = await asyncio.gather(
            strategy(login, READ_INTERVAL + _SECONDS), _backfill_after(READ_INTERVAL, login)
        )
        calls = venue.calls(login)
    return [_judge("a strategy reading twice a second beside it", reads, calls, start)]


async def strategy_joining() -> list[Result]:
    """The worst moment to start: a backfill that thought itself alone has just burst."""
    with running_venue() as venue:
        login = venue.open(fills=20_000)
        fetch = asyncio.create_task(_backfill_after(0, login))
        await asyncio.sleep(1)
        reads = await strategy(login, 2 * PERIOD)
        await fetch
        calls = venue.calls(login)
    slow = sum(wait > _LONGEST_WAIT for wait in reads.waits)
    return [
        Result(
            "a strategy that starts 1 s after a backfill",
            f"{slow} of its first {len(reads.waits)} reads waited over {ms(_LONGEST_WAIT)}, "
            f"the worst {ms(max(reads.waits))}; {traffic(calls)}",
        )
    ]


async def strategy_through_redis() -> list[Result]:
    with running_venue() as venue:
        login = venue.open(fills=_FILLS)
        async with running_redis(venue) as url:
            with ready_workers(2, login, url) as workers:
                start = time.monotonic() + READ_INTERVAL
                schedule(workers, start, start + _SECONDS)
                reads = await strategy(login, READ_INTERVAL + _SECONDS, limiter=RedisLimiter(url))
                await watch(workers, until=start + _SECONDS)
        calls = venue.calls(login)
    measure = f"the same through Redis, with backfills in {len(workers)} other processes"
    return [_judge(measure, reads, calls, start)]


async def fleet() -> list[Result]:
    with running_venue() as venue:
        login = venue.open(fills=_FILLS)
        async with running_redis(venue) as url:
            with ready_workers(4, login, url) as workers:
                victim, *survivors = workers
                start = time.monotonic()
                schedule(workers, start, start + _SECONDS)
                await watch(workers, until=start + _SECONDS / 2)
                victim.process.kill()  # SIGKILL
                killed = time.monotonic()
                await watch(survivors, until=start + _SECONDS)
        calls = venue.calls(login)
    use = allowance_used(calls, calls[0].at + PERIOD, start + _SECONDS)
    after = allowance_used(calls, killed, start + _SECONDS)
    return [
        Result(
            f"{len(workers)} processes on one UID through Redis, one killed midway",
            f"{traffic(calls)}; {after:.1%} of the allowance after the kill",
            f"at least {_LEAST_USE_SHARED:.0%} of the allowance, no refusal",
            f"{use:.1%}",
            use >= _LEAST_USE_SHARED and not refusals(calls),
        )
    ]


async def _backfill_after(delay: float, login: Login) -> list[str]:
    await asyncio.sleep(delay)
    async with login.client() as htx:
        return await backfill(htx, login)


def _judge(measure: str, reads: Reads, calls: Sequence[Call], start: float) -> Result:
    use = allowance_used(calls, start + PERIOD, start + _SECONDS)
    wait = percentile(reads.waits, 0.95)
    return Result(
        measure,
        f"{len(reads.waits)} reads waited {ms(wait)} (p95), {ms(max(reads.waits))} at worst; "
        f"from due to reply {ms(percentile(reads.delays, 0.95))} (p95); {traffic(calls)}",
        f"waits of at most {ms(_LONGEST_WAIT)} (p95), "
        f"at least {_LEAST_USE_SHARED:.0%} of the allowance, no refusal",
        f"{use:.1%}",
        wait <= _LONGEST_WAIT and use >= _LEAST_USE_SHARED and not refusals(calls),
    )
