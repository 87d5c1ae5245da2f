"""Processes that backfill an account, sharing its allowance through the machine or Redis."""

import asyncio
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from multiprocessing.connection import Connection

from asyncperp import RedisLimiter
from benchmarks.children import Child, child
from benchmarks.venue import Login
from benchmarks.workloads import backfill


@contextmanager
def ready_workers(logins: Sequence[Login], redis_url: str | None = None) -> Iterator[list[Child]]:
    """One for each login. Once started, it fetches the history over and over."""
    with ExitStack() as stack:
        workers = [stack.enter_context(child(_main, login, redis_url)) for login in logins]
        for worker in workers:
            worker.receive()
        yield workers


def start_at(start: float, *workers: Child) -> None:
    """The time is on the monotonic clock, which a machine's processes share."""
    for worker in workers:
        worker.pipe.send(start)


async def watch(workers: list[Child], until: float) -> None:
    await asyncio.sleep(until - time.monotonic())
    if not all(worker.process.is_alive() for worker in workers):
        raise RuntimeError("a worker failed")


def _main(pipe: Connection, login: Login, redis_url: str | None) -> None:
    htx = login.client(limiter=RedisLimiter(redis_url) if redis_url else None)

    async def over_and_over() -> None:
        while True:
            await backfill(htx, login)

    async def work(start: float) -> None:
        await asyncio.sleep(start - time.monotonic())
        await asyncio.gather(over_and_over(), over_and_over())  # one's end is no lull for the other

    pipe.send("ready")
    asyncio.run(work(pipe.recv()))
