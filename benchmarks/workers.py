"""Processes that backfill one account through Redis."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing.connection import Connection

from asyncperp import RedisLimiter
from benchmarks.children import Child, child
from benchmarks.venue import Login
from benchmarks.workloads import backfill


@contextmanager
def ready_workers(count: int, login: Login, redis_url: str) -> Iterator[list[Child]]:
    with ExitStack() as stack:
        workers = [stack.enter_context(child(_main, login, redis_url)) for _ in range(count)]
        for worker in workers:
            worker.receive()
        yield workers


def schedule(workers: list[Child], start: float, stop: float) -> None:
    """The times are on the monotonic clock, which a machine's processes share."""
    for worker in workers:
        worker.pipe.send((start, stop))


async def watch(workers: list[Child], until: float) -> None:
    await asyncio.sleep(until - time.monotonic())
    if any(worker.process.exitcode for worker in workers):
        raise RuntimeError("a worker failed")


def _main(pipe: Connection, login: Login, redis_url: str) -> None:
    limiter = RedisLimiter(redis_url)
    pipe.send("ready")
    asyncio.run(_work(login, limiter, *pipe.recv()))


async def _work(login: Login, limiter: RedisLimiter, start: float, stop: float) -> None:
    async with login.client(limiter=limiter) as htx:
        await asyncio.sleep(start - time.monotonic())
        while time.monotonic() < stop:
            await backfill(htx, login)
