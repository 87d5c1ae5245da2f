"""The client's end of a socket that never leaves the process."""

import asyncio
from collections import deque

from ._socket import Frame
from ._switchboard import Switchboard


class MemoryDuplex:
    """Once it has ended, both directions raise `ConnectionError`."""

    def __init__(self, board: Switchboard, host: str, path: str) -> None:
        self._frames: deque[Frame] = deque()
        self._has_news = asyncio.Event()
        self._ending: str | None = None
        self._socket = board.connect(host, path, self)

    async def send(self, text: str) -> None:
        if self._ending:
            raise ConnectionError(self._ending)
        self._socket.receive(text)

    async def recv(self) -> Frame:
        while not self._frames:
            if self._ending:
                raise ConnectionError(self._ending)
            self._has_news.clear()
            await self._has_news.wait()
        return self._frames.popleft()

    async def aclose(self) -> None:
        self._frames.clear()
        self._end("the socket was closed")
        self._socket.end()

    def deliver(self, frame: Frame) -> None:
        if not self._ending:
            self._frames.append(frame)
            self._has_news.set()

    def hang_up(self, code: int | None, reason: str) -> None:
        self._end(f"received {code} {reason}" if code else "the connection was lost")

    def _end(self, ending: str) -> None:
        self._ending = self._ending or ending
        self._has_news.set()
