"""Connections that survive bursts and cancellation.

Each request in flight has a single-connection pool to itself. One large pool costs time in
proportion to its size on every request, and a cancelled request can keep its slot there.
"""

import asyncio
import functools
import importlib.util
import ssl
import urllib.request
from collections.abc import AsyncIterator
from contextlib import aclosing
from typing import Any

import httpcore
import httpx

from asyncperp import _arguments as check
from asyncperp._transport.sockets import Dialer
from asyncperp._transport.wire import UNSENT
from asyncperp.errors import InvalidRequestError

_KEEPALIVE = 30.0
_FAILURES = (OSError, httpcore.NetworkError, httpcore.ProtocolError, httpcore.ProxyError)


class _Lane(httpx.AsyncByteStream):
    """One connection, and the body of the reply that is arriving on it."""

    def __init__(self, owner: "Connections", secure: bool) -> None:
        self._owner = owner
        self._dialer = Dialer()
        self._pool = httpcore.AsyncConnectionPool(
            ssl_context=_ssl_context() if secure else None,
            proxy=owner.proxy,
            max_connections=1,
            keepalive_expiry=_KEEPALIVE,
            network_backend=self._dialer,
        )
        self._body: Any = None
        self._drained = False

    async def send(self, request: httpx.Request) -> httpx.Response:
        url = request.url
        self._drained = False
        if self._dialer.socket:
            self._dialer.socket.writes = 0
        try:
            reply = await self._pool.handle_async_request(
                httpcore.Request(
                    request.method,
                    httpcore.URL(
                        scheme=url.raw_scheme, host=url.raw_host, port=url.port, target=url.raw_path
                    ),
                    headers=request.headers.raw,
                    content=request.content,
                )
            )
        except BaseException as error:
            written = self._dialer.socket and self._dialer.socket.writes
            request.extensions[UNSENT] = not written or isinstance(error, httpcore.ProxyError)
            self.abort()
            if isinstance(error, _FAILURES):
                raise httpx.TransportError(str(error) or type(error).__name__) from None
            raise
        self._body = reply.stream
        return httpx.Response(reply.status, headers=reply.headers, stream=self)

    async def __aiter__(self) -> AsyncIterator[bytes]:
        try:
            async with aclosing(aiter(self._body)) as chunks:
                async for chunk in chunks:
                    yield chunk
        except _FAILURES as error:
            raise httpx.ReadError(str(error) or type(error).__name__) from None
        self._drained = True

    async def aclose(self) -> None:
        reusable = False
        try:
            await self._body.aclose()
            reusable = self._drained
        finally:
            if not (reusable and self._owner.keep(self)):
                self.abort()

    def abort(self) -> None:
        if self._dialer.socket:
            self._dialer.socket.abort()


class Connections(httpx.AsyncBaseTransport):
    def __init__(self, base_url: httpx.URL, proxy: str | None) -> None:
        self.proxy = _proxy(proxy or _proxy_from_environment(base_url))
        self._idle: dict[asyncio.AbstractEventLoop, list[_Lane]] = {}

    async def handle_async_request(self, request: httpx.Request) -> httpx.Response:
        request.extensions[UNSENT] = True
        idle = self._idle.setdefault(asyncio.get_running_loop(), [])
        try:
            lane = idle.pop() if idle else _Lane(self, request.url.scheme == "https")
        except OSError as error:
            complaint = f"cannot load the CA certificates, see SSL_CERT_FILE: {error}"
            raise InvalidRequestError(complaint) from None
        request.extensions[UNSENT] = False
        return await lane.send(request)

    def keep(self, lane: _Lane) -> bool:
        """Takes a lane back, unless the connections were closed while it was out."""
        idle = self._idle.get(asyncio.get_running_loop())
        if idle is not None:
            idle.append(lane)
        return idle is not None

    async def aclose(self) -> None:
        for lane in self._idle.pop(asyncio.get_running_loop(), ()):
            lane.abort()
        await asyncio.sleep(0)  # the loop closes an aborted socket on its next turn


@functools.cache
def _ssl_context() -> ssl.SSLContext:
    return httpx.create_ssl_context()


def _proxy_from_environment(url: httpx.URL) -> str | None:
    if urllib.request.proxy_bypass(url.netloc.decode()):
        return None
    proxies = urllib.request.getproxies()
    return proxies.get(url.scheme) or proxies.get("all")


def _proxy(url: str | None) -> httpcore.Proxy | None:
    if url is None:
        return None
    try:
        proxy = httpx.Proxy(url if "://" in url else f"http://{url}")
    except (ValueError, TypeError, httpx.InvalidURL):
        proxy = None  # the error would repeat the proxy's password
    if proxy is None or not proxy.url.host:
        raise InvalidRequestError("the proxy must be an http, https or socks5 URL")
    check.require(
        not proxy.url.scheme.startswith("socks") or importlib.util.find_spec("socksio"),
        "a SOCKS proxy needs the socksio package",
    )
    return httpcore.Proxy(str(proxy.url), auth=proxy.raw_auth)
