"""What ends when a client closes: its waits, its background tasks and its streams."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import AsyncExitStack
from typing import Any, Protocol, TypeVar

from asyncperp.errors import InvalidRequestError

T = TypeVar("T")


class Service(Protocol):
    """Work that goes on in the background for as long as a client is open."""

    def start(self) -> Coroutine[Any, Any, None]:
        """The work, which runs until it is cancelled."""

    async def settled(self) -> None:
        """Returns once its first try has ended, well or not."""


class Lifetime:
    """From a client's opening to its closing. A client that is opened again gets a new one."""

    def __init__(self) -> None:
        self.closed = False
        self.closers: set[Callable[[], Awaitable[object]]] = set()
        """Each is awaited on closing, before the tasks are cancelled."""

        self._tasks: set[asyncio.Task[Any]] = set()
        self._waits: dict[asyncio.Timeout, asyncio.AbstractEventLoop] = {}

    def check(self) -> None:
        if self.closed:
            raise InvalidRequestError("the client is closed")

    def spawn(self, work: Coroutine[Any, Any, T]) -> "asyncio.Task[T]":
        """A task that closing cancels and waits for."""
        if self.closed:
            work.close()
        self.check()
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    async def wait(self, work: Awaitable[T], deadline: float | None = None) -> T:
        """Raises `TimeoutError` at the deadline, and as `check` does once the client closes."""
        limit = asyncio.timeout(None if deadline is None else deadline - time.monotonic())
        try:
            async with limit:
                self._waits[limit] = asyncio.get_running_loop()
                return await work
        except TimeoutError:
            self.check()
            raise
        finally:
            self._waits.pop(limit, None)

    async def end(self) -> None:
        self.closed = True
        loop = asyncio.get_running_loop()
        for limit, home in list(self._waits.items()):
            if home is loop and not limit.expired():
                limit.reschedule(loop.time())
        async with AsyncExitStack() as closing:
            closing.push_async_callback(self._cancel_tasks)
            while self.closers:
                closing.push_async_callback(self.closers.pop())

    async def _cancel_tasks(self) -> None:
        loop, me = asyncio.get_running_loop(), asyncio.current_task()
        tasks = [task for task in list(self._tasks) if task.get_loop() is loop and task is not me]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
