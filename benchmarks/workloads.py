"""The two kinds of caller: a backfill, and a strategy that reads on a fixed schedule."""

import asyncio
import time
from typing import Any

from attrs import frozen

from asyncperp import HtxClient
from asyncperp.events import Event, Waited
from benchmarks.venue import CONTRACT, Login

READ_INTERVAL = 0.5


@frozen
class Reads:
    waits: list[float]
    """For a permit."""

    delays: list[float]
    """From when a read was due until its reply, so a stalled event loop shows here."""


async def backfill(htx: HtxClient, login: Login) -> list[str]:
    """Streams every fill, and returns the ids."""
    return [fill.id async for fill in htx.fill_history(CONTRACT, start=login.start, end=login.end)]


async def strategy(login: Login, seconds: float, **options: Any) -> Reads:
    """Each read starts on time whatever became of the last, so a long wait hides no others."""
    waits: list[float] = []

    def note(event: Event) -> None:
        if isinstance(event, Waited):
            waits.append(event.seconds)

    async with login.client(on_event=note, **options) as htx:
        delays = await read_on_schedule(htx, seconds, READ_INTERVAL)
    return Reads(waits + [0.0] * (len(delays) - len(waits)), delays)


async def read_on_schedule(
    htx: HtxClient, seconds: float, interval: float, offset: float = 0
) -> list[float]:
    delays = []

    async def read(due: float) -> None:
        await htx.positions()
        delays.append(time.monotonic() - due)

    first = time.monotonic() + offset
    async with asyncio.TaskGroup() as reads:
        for index in range(round(seconds / interval)):
            due = first + index * interval
            await asyncio.sleep(due - time.monotonic())
            reads.create_task(read(due))
    return delays
