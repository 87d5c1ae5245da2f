"""Many accounts on one event loop: what a call costs, and how late the loop runs."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack

from asyncperp import HtxClient
from benchmarks.measures import percentile, refusals
from benchmarks.report import Result
from benchmarks.venue import Venue, running_venue
from benchmarks.workloads import read_on_schedule

_UIDS = 50
_SECONDS = 6
_INTERVAL = 0.2
_TICK = 0.01


async def run() -> list[Result]:
    with running_venue() as venue:
        return [
            await _measure(venue, f"each reading {1 / _INTERVAL:g} times a second", _scheduled),
            await _measure(venue, "each reading back to back", _back_to_back),
        ]


async def _scheduled(htx: HtxClient, index: int) -> None:
    await read_on_schedule(htx, _SECONDS, _INTERVAL, offset=_INTERVAL * index / _UIDS)


async def _back_to_back(htx: HtxClient, _: int) -> None:
    stop = time.monotonic() + _SECONDS
    while time.monotonic() < stop:
        await htx.positions()


async def _measure(
    venue: Venue, load: str, work: Callable[[HtxClient, int], Awaitable[None]]
) -> Result:
    logins = [venue.open() for _ in range(_UIDS)]
    async with AsyncExitStack() as stack:
        clients = [await stack.enter_async_context(login.client()) for login in logins]
        await asyncio.gather(*(htx.positions() for htx in clients))  # to connect
        started, cpu_before = time.monotonic(), time.process_time()
        lags, *_ = await asyncio.gather(_lags(), *map(work, clients, range(_UIDS)))
        seconds, cpu = time.monotonic() - started, time.process_time() - cpu_before
    calls = [call for login in logins for call in venue.calls(login) if call.at >= started]
    p50, p99, worst = (percentile(lags, share) * 1000 for share in (0.5, 0.99, 1))
    return Result(
        f"{_UIDS} UIDs in one process, {load}",
        f"{len(calls) / seconds:,.0f} calls/s, {refusals(calls)} refused; "
        f"{cpu / len(calls) * 1000:.2f} ms of CPU per call; "
        f"event-loop lag {p50:.1f} ms (median), {p99:.1f} ms (p99), {worst:.1f} ms at worst",
    )


async def _lags() -> list[float]:
    lags, stop = [], time.monotonic() + _SECONDS
    while (before := time.monotonic()) < stop:
        await asyncio.sleep(_TICK)
        lags.append(time.monotonic() - before - _TICK)
    return lags
