"""What every client is made of."""

import asyncio
import hashlib
import inspect
from collections.abc import AsyncGenerator, Callable, Mapping, Sequence
from datetime import timedelta
from functools import partial
from typing import Any, Literal, Self, TypedDict, TypeVar
from weakref import WeakValueDictionary

import httpx
from attrs import evolve

from asyncperp import _arguments as check
from asyncperp._arguments import Identifier, Moment
from asyncperp._history.feed import ReadAhead
from asyncperp._history.history import Batch, History
from asyncperp._history.timeline import DEFAULT_RANGE, Source, Timeline
from asyncperp._models import Row
from asyncperp._structure import structure
from asyncperp._transport.endpoint import Endpoint
from asyncperp._transport.limiter import DEFAULT_LIMITER, Limiter
from asyncperp._transport.reply import ABSENT, UNUSABLE, Dialect, Reply
from asyncperp._transport.retry import Call, Retry
from asyncperp._transport.transport import CALL, REPLY, VenueTransport
from asyncperp._transport.wire import Params, build_request, redact
from asyncperp.errors import InvalidRequestError
from asyncperp.events import Event

T = TypeVar("T")
R = TypeVar("R", bound=Row)

DEFAULT_TIMEOUT = 10.0
# A start just ahead of this machine's clock may be a time that the venue has already reached.
_POSSIBLE_SKEW = timedelta(minutes=15)
_NAMED: "WeakValueDictionary[tuple[str, str], Client]" = WeakValueDictionary()


class Options(TypedDict, total=False):
    uid: Identifier | None
    base_url: str | None
    limiter: Limiter | None
    retry: Retry | None
    timeout: float
    proxy: str | None
    transport: httpx.AsyncBaseTransport | None
    on_event: Callable[[Event], object] | None


class Client:
    _VENUE: str
    _URL: str
    _CURSOR: str
    """The name of the parameter that carries a history cursor."""

    def __init__(
        self,
        dialect: Dialect,
        api_key: str,
        uid: Identifier | None,
        base_url: str | None,
        limiter: Limiter | None,
        retry: Retry | None,
        timeout: float,
        proxy: str | None,
        transport: httpx.AsyncBaseTransport | None,
        on_event: Callable[[Event], object] | None,
    ) -> None:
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
        url = _base_url(self._URL if base_url is None else base_url)
        key = "key-" + hashlib.sha256(api_key.encode()).hexdigest()[:16]
        self._account = key if uid in (None, "") else check.unwrapped(check.text("uid", uid))
        if self._account != key:
            _NAMED[self._VENUE, key] = self
        self._owns_network = transport is None
        self._transport = VenueTransport(
            dialect,
            str(url).rstrip("/"),
            partial(_allowance, self._VENUE, self._account),
            transport or _network(url, proxy),
            limiter or DEFAULT_LIMITER,
            retry or Retry(),
            float(check.positive("timeout", timeout)),
            on_event,
        )

    @property
    def account_id(self) -> str:
        """Whose allowance this client spends: the UID, or else a fingerprint of the key."""
        return self._account

    @property
    def clock_skew(self) -> float:
        """Seconds by which the venue's clock is ahead of this machine's, as learned so far."""
        return self._transport.clock.skew

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self._account} at {self._transport.base_url}>"

    async def __aenter__(self) -> Self:
        self._transport.closed = False
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        """Closes the connections. A `transport` that was passed in is left to its owner."""
        self._transport.closed = True
        if self._owns_network:
            await self._transport.network.aclose()
        await self._transport.limiter._ledger.flush()

    async def request(
        self, method: str, path: str, params: Params | None = None, *, read: bool | None = None
    ) -> Any:
        """Calls any endpoint, signed, limited and classified, and returns its `data` as JSON.

        `params` are the query of a GET or the body of a POST. An unknown POST is treated as a
        write, and never resent, unless `read` is true.
        """
        verb = check.choice("method", method, ("get", "post"))
        check.require(
            isinstance(path, str) and path.startswith("/") and not set(path) & set("?# "),
            f"path must start with / and hold no query, not {path!r}",
        )
        read = check.optional(check.flag, "read", read)
        endpoint = self._endpoint("GET" if verb == "get" else "POST", path, params or {}, read)
        return await self._call(evolve(endpoint, reply=object), {} if params is None else params)

    def _endpoint(
        self, method: Literal["GET", "POST"], path: str, params: Params, read: bool | None
    ) -> Endpoint[Any]:
        raise NotImplementedError

    async def _call(
        self, endpoint: Endpoint[T], params: Params, fetch: asyncio.Lock | None = None
    ) -> T:
        check.require(not self._transport.closed, "the client is closed")
        request = build_request(self._transport.base_url, endpoint, params)
        request.extensions[CALL] = Call(endpoint, fetch)
        response = await self._transport.handle_async_request(request)
        reply: Reply = response.extensions[REPLY]
        data: Any = None if reply.data is ABSENT else reply.data
        if endpoint.reply is object:
            return data  # type: ignore[no-any-return]
        problem = "it has no data"
        if reply.data is not ABSENT:
            try:
                return structure(data, endpoint.reply)
            except ValueError as error:
                problem = redact(str(error), self._transport.dialect.secrets)
        raise evolve(reply, rule=UNUSABLE, message=f"unexpected reply: {problem}").error(endpoint)

    def _history(
        self,
        endpoint: Endpoint[list[R]],
        source: Source[R],
        listings: Sequence[Mapping[str, Any]],
        start: Moment | None,
        end: Moment | None,
        *,
        bulk: bool = True,
        refine: Callable[[list[R]], list[R]] = list,
    ) -> History[R]:
        """`listings` holds the parameters of each listing that it takes to see every row."""
        first, last = check.time_range(start, end)
        now = self._transport.clock.now()
        check.require(
            last or not first or first <= now + _POSSIBLE_SKEW,
            f"start ({first}) is after end, which defaults to now",
        )
        check.require(
            first or not last or last >= now - DEFAULT_RANGE,
            f"end ({last}) is before start, which defaults to 90 days ago",
        )

        def fetch(ahead: ReadAhead) -> AsyncGenerator[Batch[R], None]:
            turn = asyncio.Lock() if bulk else None

            async def page(
                params: Mapping[str, Any], start_time: int, end_time: int, cursor: int | None
            ) -> list[R]:
                bounds = {"start_time": start_time, "end_time": end_time}
                paging = {} if cursor is None else {self._CURSOR: cursor}
                return refine(await self._call(endpoint, {**params, **bounds, **paging}, turn))

            pages = [partial(page, params) for params in listings]
            return Timeline(source, pages, self._transport.clock).batches(first, last, ahead)

        return History(fetch)


def _allowance(venue: str, account: str) -> str:
    """A client with no UID borrows that of an open client with the same key."""
    named = _NAMED.get((venue, account))
    return f"{venue}:{named.account_id if named and not named._transport.closed else account}"


def _network(url: httpx.URL, proxy: str | None) -> httpx.AsyncBaseTransport:
    # httpcore is slow to import, and a client with a transport of its own has no use for it.
    from asyncperp._transport.connections import Connections

    return Connections(url, proxy)


def _base_url(text: str) -> httpx.URL:
    try:
        url = httpx.URL(check.text("base_url", text))
    except httpx.InvalidURL as error:
        raise InvalidRequestError(f"base_url is not a URL: {error}") from None
    check.require(
        url.scheme in ("http", "https")
        and url.host
        and not (url.query or url.userinfo or url.fragment),
        "base_url must look like https://host or http://host:port",
    )
    return url
