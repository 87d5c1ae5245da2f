"""The store on a thread of its own, so that neither SQLite nor the disk holds up the event loop."""

import asyncio
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, asynccontextmanager
from functools import partial
from pathlib import Path
from typing import Concatenate, ParamSpec, TypeVar

from attrs import frozen

from asyncperp.archive._database import explained, writing
from asyncperp.archive._store import Store

P = ParamSpec("P")
T = TypeVar("T")


@frozen
class Writer:
    _path: Path
    _store: Store
    _thread: ThreadPoolExecutor

    async def __call__(
        self, method: Callable[Concatenate[Store, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        job = partial(method, self._store, *args, **kwargs)
        with explained(self._path):
            return await asyncio.wrap_future(self._thread.submit(job))


@asynccontextmanager
async def open_writer(path: Path) -> AsyncIterator[Writer]:
    thread, opened = ThreadPoolExecutor(1, "asyncperp-archive"), ExitStack()
    try:
        connection = await asyncio.wrap_future(thread.submit(opened.enter_context, writing(path)))
        yield Writer(path, await asyncio.wrap_future(thread.submit(Store, connection)), thread)
    finally:
        closed = thread.submit(opened.close)
        thread.shutdown(wait=False)
        await asyncio.shield(asyncio.wrap_future(closed))
