"""An asyncio network backend for httpcore.

The stock backend can leave a socket open when a task is cancelled during the TLS handshake, and
cannot say whether a request that timed out was ever written. This one closes without awaiting,
and counts what it writes.
"""

import asyncio
import ssl
from typing import Any, cast

import httpcore

_HIGH_WATER = 1 << 20


class Socket(asyncio.Protocol, httpcore.AsyncNetworkStream):
    def __init__(self) -> None:
        self.writes = 0
        self._transport: asyncio.Transport
        self._buffer = bytearray()
        self._ended = False
        self._readable = asyncio.Event()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        self._buffer += data
        self._readable.set()
        if len(self._buffer) > _HIGH_WATER:
            self._transport.pause_reading()

    def connection_lost(self, exc: Exception | None) -> None:
        self._ended = True
        self._readable.set()

    async def read(self, max_bytes: int, timeout: float | None = None) -> bytes:
        await self._readable.wait()
        data = bytes(self._buffer[:max_bytes])
        del self._buffer[:max_bytes]
        if not self._buffer and not self._ended:
            self._readable.clear()
            if not self._transport.is_closing():
                self._transport.resume_reading()
        return data

    async def write(self, buffer: bytes, timeout: float | None = None) -> None:
        if self._transport.is_closing():
            raise httpcore.WriteError("the connection is closed")
        if buffer:
            self.writes += 1
            self._transport.write(buffer)

    async def start_tls(
        self,
        ssl_context: ssl.SSLContext,
        server_hostname: str | None = None,
        timeout: float | None = None,
    ) -> "Socket":
        secured = await asyncio.get_running_loop().start_tls(
            self._transport, self, ssl_context, server_hostname=server_hostname
        )
        if secured is None:
            raise httpcore.ConnectError("the connection closed during the TLS handshake")
        self._transport = secured
        self.writes = 0  # all that came before was the tunnel through a proxy
        return self

    def get_extra_info(self, info: str) -> Any:
        # httpcore drops an idle connection that is readable: the server has hung up.
        return self._readable.is_set() if info == "is_readable" else None

    def abort(self) -> None:
        if not self._ended:
            self._transport.abort()

    async def aclose(self) -> None:
        self.abort()


class Dialer(httpcore.AsyncNetworkBackend):
    """Opens one socket at a time, and keeps hold of it."""

    socket: Socket | None = None

    async def connect_tcp(self, host: str, port: int, *args: Any, **kwargs: Any) -> Socket:
        _, self.socket = await asyncio.get_running_loop().create_connection(Socket, host, port)
        return self.socket
