"""From a client's options to its session."""

import inspect
from collections.abc import Callable
from typing import TypedDict

import httpx
from attrs import frozen

from asyncperp._limits.allowance import Allowance
from asyncperp._limits.limiter import Limiter
from asyncperp._transport.custom import CustomNetwork
from asyncperp._transport.dialect import Dialect
from asyncperp._transport.network import Duplex, DuplexTransport, Network, OpenDuplex
from asyncperp._transport.obstacles import network_error
from asyncperp._transport.reply import Reply
from asyncperp._transport.retry import Retry
from asyncperp._transport.route import parse_url
from asyncperp._transport.session import Session
from asyncperp._transport.warmth import Warmth
from asyncperp._values import arguments as check
from asyncperp._values.arguments import Identifier
from asyncperp.events import Event

DEFAULT_TIMEOUT = 10.0


class Options(TypedDict, total=False):
    uid: Identifier | None
    base_url: str | None
    stream_url: str | None
    limiter: Limiter | None
    retry: Retry | None
    timeout: float
    proxy: str | None
    transport: httpx.AsyncBaseTransport | None
    on_event: Callable[[Event], object] | None
    keep_warm: bool


@frozen
class Hosts:
    venue: str
    base_url: str
    stream_url: str


def open_session(hosts: Hosts, dialect: Dialect, options: Options) -> Session:
    check.keywords(options, Options)
    limiter, retry, proxy = options.get("limiter"), options.get("retry"), options.get("proxy")
    on_event, transport = options.get("on_event"), options.get("transport")
    check.require(isinstance(limiter, Limiter | None), "limiter must be a Limiter")
    check.require(isinstance(retry, Retry | None), "retry must be a Retry")
    check.require(
        on_event is None or (callable(on_event) and not inspect.iscoroutinefunction(on_event)),
        "on_event must be a plain function, not an async one",
    )
    check.require(
        isinstance(transport, httpx.AsyncBaseTransport | None),
        "transport must be an httpx.AsyncBaseTransport",
    )
    check.require(not (proxy and transport), "proxy has no effect on a transport of your own")
    base_url, uid = options.get("base_url"), options.get("uid")
    url = parse_url("base_url", hosts.base_url if base_url is None else base_url)
    account = None if _blank(uid) else check.unwrapped(check.text("uid", uid))
    host, own_transport = url.netloc.decode(), transport is not None
    session = Session(
        dialect,
        url,
        _stream_url(hosts, url, options.get("stream_url")),
        Allowance(limiter, hosts.venue, dialect.key, account, host, own_transport=own_transport),
        _network(url, transport, proxy),
        _sockets(options),
        retry or Retry(),
        float(check.positive("timeout", options.get("timeout", DEFAULT_TIMEOUT))),
        on_event,
    )
    if check.flag("keep_warm", options.get("keep_warm", False)):
        session.keep_running(Warmth(session))
    return session


def _blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and not value)


def _stream_url(hosts: Hosts, base: httpx.URL, given: str | None) -> str:
    if given is None and str(base).rstrip("/") == hosts.base_url:
        return hosts.stream_url
    url = base if given is None else parse_url("stream_url", given, ("wss", "ws", "https", "http"))
    return str(url.copy_with(scheme=url.scheme.replace("http", "ws"))).rstrip("/")


def _network(
    url: httpx.URL, transport: httpx.AsyncBaseTransport | None, proxy: str | None
) -> Network:
    if transport:
        return CustomNetwork(transport, f"{url.scheme}://{url.netloc.decode()}")
    # httpcore is slow to import, and a client with a transport of its own has no use for it.
    from asyncperp._transport.connections import Connections

    return Connections(url, proxy)


def _sockets(options: Options) -> OpenDuplex:
    transport = options.get("transport")

    async def open_duplex(url: str, now: float) -> Duplex | Reply:
        if isinstance(transport, DuplexTransport):
            try:
                return await transport.open_duplex(url)
            except OSError as error:
                raise network_error(error) from None
        # A test with a mock transport must not find itself talking to the real venue.
        check.require(
            transport is None or options.get("stream_url") or options.get("base_url"),
            "this transport carries no sockets: say where they go with stream_url",
        )
        from asyncperp._transport.websocket import open_websocket

        return await open_websocket(url, options.get("proxy"), now)

    return open_duplex
