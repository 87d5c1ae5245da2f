"""How much of the allowance backfills use, and what a strategy feels of them."""

import asyncio
import time
from collections.abc import Sequence

from asyncperp import RedisLimiter
from asyncperp.testing import Call
from benchmarks.measures import LIMIT, PERIOD, allowance_used, percentile, refusals, traffic
from benchmarks.redis_server import running_redis
from benchmarks.report import Result, ms
from benchmarks.venue import Login, running_venue
from benchmarks.workers import ready_workers, start_at, watch
from benchmarks.workloads import READ_INTERVAL, Reads, backfill, strategy

_SECONDS = 22
_LONG_HISTORY = 55_000
# Workers repeat a short history, so that the limit sets their pace and not the simulator's CPU.
_FILLS = 1000
_LEAST_USE = 0.95
_LEAST_USE_WITH_A_KILL = 0.93
_LONGEST_WAIT = 0.250
_USUAL_WAIT = 0.020
# Before the backfill, just after its first burst, in mid-window, and in its second burst.
_MOMENTS = (-1, 0.25, 1.7, 3.2)
_STAGGER = 0.7  # so that the accounts' bursts do not all want the processor at once


async def backfill_alone() -> list[Result]:
    with running_venue() as venue:
        login = venue.open(fills=_LONG_HISTORY)
        async with login.client() as htx:
            ids = await backfill(htx, login)
        calls, held = venue.calls(login), [row["id"] for row in venue.held(login, "fills")]
    use = allowance_used(calls, calls[0].at + PERIOD, calls[-1].at)
    return [
        Result(
            "a long backfill alone",
            f"{len(ids):,} of {len(held):,} rows in {calls[-1].at - calls[0].at:.1f} s; "
            + traffic(calls),
            f"at least {_LEAST_USE:.0%} of the allowance, no refusal",
            f"{use:.1%}",
            use >= _LEAST_USE and not refusals(calls) and sorted(ids) == sorted(held),
        )
    ]


async def strategy_at_any_moment() -> list[Result]:
    """Each moment has an account of its own, with its backfill in another process."""

    async def join(login: Login, start: float, moment: float) -> Reads:
        await asyncio.sleep(start + moment - time.monotonic())
        return await strategy(login, _SECONDS - moment)

    with running_venue() as venue:
        logins = [venue.open(fills=_FILLS) for _ in _MOMENTS]
        with ready_workers(logins) as workers:
            first = time.monotonic() - min(_MOMENTS)
            starts = [first + index * _STAGGER for index in range(len(workers))]
            for start, worker in zip(starts, workers, strict=True):
                start_at(start, worker)
            reads = await asyncio.gather(*map(join, logins, starts, _MOMENTS))
            await watch(workers, until=starts[-1] + _SECONDS)
        calls = [venue.calls(login) for login in logins]
    measures = [
        f"a strategy reading twice a second, from {abs(moment):g} s "
        f"{'before' if moment < 0 else 'into'} another process's backfill"
        for moment in _MOMENTS
    ]
    return list(map(_judge, measures, reads, calls, starts))


async def strategy_through_redis() -> list[Result]:
    with running_venue() as venue:
        login = venue.open(fills=_FILLS)
        async with running_redis(venue) as redis:
            with ready_workers([login] * 2, redis.url) as workers:
                start_at(start := time.monotonic(), *workers)
                await asyncio.sleep(READ_INTERVAL)
                reads = await strategy(login, _SECONDS, limiter=RedisLimiter(redis.url))
                await watch(workers, until=start + _SECONDS)
        calls = venue.calls(login)
    measure = f"such a strategy through Redis, with backfills in {len(workers)} other processes"
    return [_judge(measure, reads, calls, start)]


async def fleet() -> list[Result]:
    with running_venue() as venue:
        login = venue.open(fills=_FILLS)
        with ready_workers([login] * 4) as workers:
            victim, *survivors = workers
            start_at(start := time.monotonic(), *workers)
            await watch(workers, until=start + _SECONDS / 2)
            victim.process.kill()  # SIGKILL
            killed = time.monotonic()
            await watch(survivors, until=start + _SECONDS)
        calls = venue.calls(login)
    use = allowance_used(calls, calls[0].at + PERIOD, start + _SECONDS)
    after = allowance_used(calls, killed, start + _SECONDS)
    return [
        Result(
            f"{len(workers)} processes on one UID with no Redis, one killed midway",
            f"{traffic(calls)}; {after:.1%} of the allowance after the kill",
            f"at least {_LEAST_USE_WITH_A_KILL:.0%} of the allowance, no refusal",
            f"{use:.1%}",
            use >= _LEAST_USE_WITH_A_KILL and not refusals(calls),
        )
    ]


async def fleet_through_redis() -> list[Result]:
    """Redis dies just after a burst, when the most permits are out, and comes back empty."""
    with running_venue() as venue:
        login = venue.open(fills=_FILLS)
        async with running_redis(venue) as redis:
            with ready_workers([login] * 16, redis.url) as workers:
                start_at(start := time.monotonic(), *workers)
                await watch(workers, until=start + PERIOD + 0.2)
                workers.pop().process.kill()
                await watch(workers, until=start + 2 * PERIOD + 0.6)
                redis.kill()
                redis.start()
                restarted = time.monotonic()
                for seconds in (12, 15):
                    await watch(workers, until=start + seconds)
                    workers.pop().process.kill()
                await watch(workers, until=start + _SECONDS)
        calls = venue.calls(login)
    after = sum(call.at > restarted for call in calls)
    return [
        Result(
            "16 processes on one UID through Redis, with 3 kills and a restart of Redis",
            f"{traffic(calls)}; {after} of the calls came after the restart",
            "no refusal, and the work goes on",
            met=not refusals(calls) and after >= 3 * LIMIT,
        )
    ]


def _judge(measure: str, reads: Reads, calls: Sequence[Call], start: float) -> Result:
    use = allowance_used(calls, start + PERIOD, start + _SECONDS)
    usual, worst = percentile(reads.waits, 0.95), max(reads.waits)
    return Result(
        measure,
        f"{len(reads.waits)} reads waited {ms(usual)} (p95), {ms(worst)} at worst; "
        f"from due to reply {ms(percentile(reads.delays, 0.95))} (p95); {traffic(calls)}",
        f"waits of at most {ms(_LONGEST_WAIT)}, and {ms(_USUAL_WAIT)} (p95); "
        f"at least {_LEAST_USE:.0%} of the allowance, no refusal",
        f"{use:.1%}",
        worst <= _LONGEST_WAIT
        and usual <= _USUAL_WAIT
        and use >= _LEAST_USE
        and not refusals(calls),
    )
