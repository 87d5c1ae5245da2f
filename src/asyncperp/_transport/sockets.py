"""An asyncio network backend for httpcore.

The stock backend can leave a socket open when a task is cancelled during the TLS handshake, cannot
say whether a request that timed out was ever written, and lets the kernel go on sending a request
that was given up. This one closes without awaiting, and with a reset.
"""

import asyncio
import os
import select
import socket
import ssl
import struct
import sys
from contextlib import suppress
from typing import Any, cast
from weakref import WeakSet

import aiohappyeyeballs
import httpcore

from asyncperp._transport.network import Flight

_HIGH_WATER = 1 << 20
_NEXT_ADDRESS_AFTER = 0.25
_LINGER_NEVER = struct.pack("hh" if sys.platform == "win32" else "ii", 1, 0)

_dialled: WeakSet[socket.socket] = WeakSet()


async def dial(host: str, port: int) -> socket.socket:
    """A connection to whichever of the host's addresses answers first."""
    addresses: Any
    try:  # an address needs no look-up, and so no thread
        addresses = socket.getaddrinfo(host, port, 0, socket.SOCK_STREAM, 0, socket.AI_NUMERICHOST)
    except socket.gaierror:
        addresses = await asyncio.get_running_loop().getaddrinfo(
            host, port, type=socket.SOCK_STREAM
        )
    return await aiohappyeyeballs.start_connection(
        addresses, happy_eyeballs_delay=_NEXT_ADDRESS_AFTER, socket_factory=_new_socket
    )


def _new_socket(address: aiohappyeyeballs.AddrInfoType) -> socket.socket:
    _dialled.add(made := socket.socket(*address[:3]))
    return made


def _drop_inherited() -> None:
    """A connection is reset only by its last holder, so a forked child must not be one."""
    for inherited in list(_dialled):
        with suppress(OSError):
            inherited.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_drop_inherited)


def reset_on_close(transport: asyncio.BaseTransport) -> None:
    """After a plain close the kernel retransmits what was written, for minutes if need be.

    Set from the start, this holds when the process is killed too.
    """
    if connection := transport.get_extra_info("socket"):
        with suppress(OSError):  # it has ended already
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _LINGER_NEVER)


class Socket(asyncio.Protocol, httpcore.AsyncNetworkStream):
    def __init__(self, dialer: "Dialer") -> None:
        self._dialer = dialer
        self._transport: asyncio.Transport
        self._outgoing = self._incoming = b""
        self._ended = False
        self._readable = asyncio.Event()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._descriptor = transport.get_extra_info("socket").fileno()
        reset_on_close(transport)

    def data_received(self, data: bytes) -> None:
        self._incoming += data
        self._readable.set()
        if len(self._incoming) > _HIGH_WATER:
            self._transport.pause_reading()

    def connection_lost(self, exc: Exception | None) -> None:
        self._ended = True
        self._readable.set()

    async def write(self, buffer: bytes, timeout: float | None = None) -> None:
        """Held until the reply is awaited, so that a request leaves whole or not at all."""
        self._outgoing += buffer

    async def read(self, max_bytes: int, timeout: float | None = None) -> bytes:
        if self._outgoing:
            self._flush()
        await self._readable.wait()
        data, self._incoming = self._incoming[:max_bytes], self._incoming[max_bytes:]
        if not self._incoming and not self._ended:
            self._readable.clear()
            if not self._transport.is_closing():
                self._transport.resume_reading()
        return data

    def _flush(self) -> None:
        data, self._outgoing = self._outgoing, b""
        if self._ended or self._transport.is_closing():
            raise httpcore.WriteError("the connection is closed")
        if data.startswith((b"GET ", b"POST ")):  # anything else is for a proxy
            self._dialer.flight.depart()
        self._transport.write(data)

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
        return self

    def get_extra_info(self, info: str) -> Any:
        # httpcore drops an idle connection that is readable: the server has hung up. The kernel
        # is asked too, since a busy loop has not heard yet.
        if info != "is_readable":
            return None
        return self._readable.is_set() or self._transport.is_closing() or self._has_news()

    def _has_news(self) -> bool:
        if not hasattr(select, "poll"):
            return bool(select.select([self._descriptor], [], [], 0)[0])
        poll = select.poll()
        poll.register(self._descriptor, select.POLLIN)
        return bool(poll.poll(0))

    def abort(self) -> None:
        if not self._ended:
            self._transport.abort()

    async def aclose(self) -> None:
        self.abort()


class Dialer(httpcore.AsyncNetworkBackend):
    """Opens one socket at a time, and keeps hold of it."""

    socket: Socket | None = None
    flight: Flight

    async def connect_tcp(self, host: str, port: int, *args: Any, **kwargs: Any) -> Socket:
        _, self.socket = await asyncio.get_running_loop().create_connection(
            lambda: Socket(self), sock=await dial(host, port)
        )
        return self.socket
