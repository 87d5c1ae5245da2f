"""Keeps a connection open through idle times, so that an order need not wait for a handshake."""

import asyncio
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any

from asyncperp._transport.session import Session
from asyncperp.errors import AsyncPerpError

# Well inside our own 30 s, and the minute after which load balancers and NATs tend to forget.
INTERVAL = 20.0


class Warmth:
    def __init__(self, session: Session) -> None:
        self._session = session

    def start(self) -> Coroutine[Any, Any, None]:
        self._tried = asyncio.Event()
        return self._run()

    async def settled(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(self._session.timeout):
                await self._tried.wait()

    async def _run(self) -> None:
        while True:
            # A failure is in `on_event`, and the next real call will meet it or not.
            with suppress(AsyncPerpError):
                try:
                    await self._session.call(*self._session.dialect.clock_endpoint)
                finally:
                    self._tried.set()
            await asyncio.sleep(INTERVAL)
