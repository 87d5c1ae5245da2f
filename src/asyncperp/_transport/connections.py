"""Connections that survive bursts and cancellation.

Each request in flight has a connection to itself. One large httpcore pool costs time in
proportion to its size on every request, and a cancelled request can keep its slot there.
"""

import asyncio
import importlib.util
from collections.abc import AsyncGenerator
from contextlib import aclosing
from typing import Any

import httpcore
import httpx

from asyncperp._transport.network import (
    CLOSING_GRACE,
    MAX_REPLY_BYTES,
    Flight,
    TooLargeError,
    read_capped,
    unpack,
)
from asyncperp._transport.obstacles import network_error
from asyncperp._transport.request import Request
from asyncperp._transport.route import proxy_for, ssl_context
from asyncperp._transport.sockets import Dialer
from asyncperp._values import arguments as check

KEEPALIVE = 30.0
_FAILURES = (OSError, httpcore.NetworkError, httpcore.ProtocolError, httpcore.ProxyError)


class _Lane:
    """One connection."""

    def __init__(self, url: httpx.URL, proxy: httpcore.Proxy | None) -> None:
        self._scheme, self._host, self._port = url.raw_scheme, url.raw_host, url.port
        self.dialer = Dialer()
        self._proxy = proxy
        self._http: httpcore.AsyncConnectionInterface | httpcore.AsyncConnectionPool | None = None
        self._context = ssl_context() if url.scheme == "https" else None

    async def exchange(self, request: Request, flight: Flight) -> None:
        self.dialer.flight = flight
        headers = [("Host", request.host), *request.headers.items()]
        if request.method == "POST":
            headers.append(("Content-Length", str(len(request.body))))
        url = httpcore.URL(
            scheme=self._scheme, host=self._host, port=self._port, target=request.target
        )
        self._http = self._http or await self._connect(url.origin)
        reply = await self._http.handle_async_request(
            httpcore.Request(request.method, url, headers=headers, content=request.body)
        )
        stream: Any = reply.stream
        async with aclosing(stream), aclosing(aiter(stream)) as chunks:
            flight.status = reply.status
            flight.headers = {
                name.decode().lower(): value.decode("latin-1") for name, value in reply.headers
            }
            body = await read_capped(flight.headers, chunks)
        packed = flight.headers.get("content-encoding", "").lower() in ("gzip", "deflate")
        try:
            flight.body = unpack(body, MAX_REPLY_BYTES) if packed and body else body
        except TooLargeError:
            raise
        except ValueError as error:
            raise httpcore.ReadError(str(error)) from None

    async def _connect(
        self, origin: httpcore.Origin
    ) -> httpcore.AsyncConnectionInterface | httpcore.AsyncConnectionPool:
        if self._proxy:  # a pool is httpcore's only public way through one
            return httpcore.AsyncConnectionPool(
                self._context, self._proxy, max_connections=1, network_backend=self.dialer
            )
        host = origin.host.decode()
        stream = await self.dialer.connect_tcp(host, origin.port)
        if self._context:
            await stream.start_tls(self._context, host)
        return httpcore.AsyncHTTP11Connection(origin, stream)

    @property
    def is_sound(self) -> bool:
        """An idle connection with anything to read has been hung up on."""
        return self.dialer.socket is not None and not self.dialer.socket.get_extra_info(
            "is_readable"
        )

    def abort(self) -> None:
        if self.dialer.socket:
            self.dialer.socket.abort()


class _Pool:
    """The lanes of one event loop."""

    def __init__(self) -> None:
        self.idle: dict[_Lane, asyncio.TimerHandle] = {}
        self.busy: set[_Lane] = set()
        self.closed = False
        self.life = self._life()

    async def _life(self) -> AsyncGenerator[None, None]:
        """A loop closes its async generators as it ends, which is its only way of telling us."""
        try:
            yield
        finally:
            self.closed = True
            self.drop_idle()
            for lane in self.busy:
                lane.abort()

    def take(self) -> _Lane | None:
        while self.idle:
            lane, expiry = self.idle.popitem()
            expiry.cancel()
            if lane.is_sound and expiry.when() > asyncio.get_running_loop().time():
                return lane
            lane.abort()
        return None

    def keep(self, lane: _Lane) -> None:
        self.idle[lane] = asyncio.get_running_loop().call_later(KEEPALIVE, self._expire, lane)

    def _expire(self, lane: _Lane) -> None:
        del self.idle[lane]
        lane.abort()

    def drop_idle(self) -> None:
        while self.idle:
            lane, expiry = self.idle.popitem()
            expiry.cancel()
            lane.abort()


class Connections:
    def __init__(self, url: httpx.URL, proxy: str | None) -> None:
        self._url = url
        self._proxy = _proxy(proxy_for(url, proxy))
        self._pools: dict[asyncio.AbstractEventLoop, _Pool] = {}

    async def exchange(self, request: Request, flight: Flight) -> None:
        pool = self._pools.get(asyncio.get_running_loop()) or await self._new_pool()
        lane = pool.take() or _Lane(self._url, self._proxy)
        pool.busy.add(lane)
        try:
            await lane.exchange(request, flight)
        except _FAILURES as error:
            raise network_error(error, from_proxy=isinstance(error, httpcore.ProxyError)) from None
        finally:
            pool.busy.remove(lane)
            if flight.body is None or pool.closed:
                lane.abort()
            else:
                pool.keep(lane)

    async def _new_pool(self) -> _Pool:
        for ended in [loop for loop in list(self._pools) if loop.is_closed()]:
            self._pools.pop(ended, None)
        pool = self._pools[asyncio.get_running_loop()] = _Pool()
        await anext(pool.life)
        return pool

    def distrust(self) -> None:
        if pool := self._pools.get(asyncio.get_running_loop()):
            pool.drop_idle()

    async def aclose(self) -> None:
        loop = asyncio.get_running_loop()
        if pool := self._pools.pop(loop, None):
            patience = loop.time() + CLOSING_GRACE
            try:
                while loop.time() < patience and any(lane.dialer.flight.sent for lane in pool.busy):
                    await asyncio.sleep(0.01)
            finally:
                await pool.life.aclose()
            await asyncio.sleep(0)  # the loop closes an aborted socket on its next turn


def _proxy(url: str | None) -> httpcore.Proxy | None:
    if url is None:
        return None
    proxy = httpx.Proxy(url)
    check.require(
        not proxy.url.scheme.startswith("socks") or importlib.util.find_spec("socksio"),
        "a SOCKS proxy needs the socksio package",
    )
    return httpcore.Proxy(str(proxy.url), auth=proxy.raw_auth)
