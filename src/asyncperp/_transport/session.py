"""All that a client owns, and the one way through it: retry, permit, sign, send, classify."""

import asyncio
import logging
import time
from collections.abc import Callable, Coroutine
from functools import partial
from typing import Any, TypeVar, cast

import httpx
from attrs import Factory, define, evolve, field

from asyncperp._limits.allowance import Allowance
from asyncperp._transport.attempt import Attempt, unreachable
from asyncperp._transport.call import Call
from asyncperp._transport.classify import DEFAULT_BAN
from asyncperp._transport.clock import VenueClock
from asyncperp._transport.dialect import Dialect
from asyncperp._transport.endpoint import Endpoint
from asyncperp._transport.lifetime import Lifetime, Service
from asyncperp._transport.network import Duplex, Express, Network, NetworkError, OpenDuplex
from asyncperp._transport.redaction import redact
from asyncperp._transport.reply import ABSENT, BAN, CLOCK, GARBLED, UNUSABLE, Reply
from asyncperp._transport.request import Params, build_request
from asyncperp._transport.retry import Retry, retrying
from asyncperp._values.structure import structure
from asyncperp.errors import AuthenticationError
from asyncperp.events import Attempted, Event, Refused, Retrying

T = TypeVar("T")

# A timestamp that was closer than this to the venue's time cannot be why a call was refused.
_HARMLESS_SKEW = 2.0

_log = logging.getLogger("asyncperp")


@define(repr=False, eq=False)
class Session:
    dialect: Dialect
    url: httpx.URL
    stream_url: str
    """The scheme and host of the venue's sockets."""

    allowance: Allowance
    network: Network
    _open_duplex: OpenDuplex
    retry: Retry
    timeout: float
    on_event: Callable[[Event], object] | None
    clock: VenueClock = Factory(VenueClock)
    life: Lifetime = Factory(Lifetime)
    express: Express | None = None
    _services: dict[Service, "asyncio.Task[None] | None"] = field(factory=dict, init=False)
    _parts: dict[object, Any] = field(factory=dict, init=False)
    _variants_tried: bool = field(default=False, init=False)
    _address: tuple[str, str] = field(init=False)

    def __attrs_post_init__(self) -> None:
        self._address = self.url.netloc.decode(), self.url.path.rstrip("/")

    async def call(
        self,
        endpoint: Endpoint[T],
        params: Params,
        *,
        turn: asyncio.Lock | None = None,
        deadline: float | None = None,
    ) -> T:
        """The reply's data as the endpoint's model. `turn` and `deadline` are as on `Call`."""
        if endpoint.signed and self.dialect.key is None:
            raise AuthenticationError(f"{endpoint.path} needs a key, and this client has none")
        self._start_services()
        reply = await self._send(self._new_call(endpoint, params, turn, deadline))
        data: Any = None if reply.data is ABSENT else reply.data
        if endpoint.reply is object:
            return cast(T, data)
        problem = "it has no data"
        if reply.data is not ABSENT:
            try:
                return structure(data, endpoint.reply)
            except ValueError as error:
                problem = self.redact(str(error))
        raise evolve(reply, rule=UNUSABLE, message=f"unexpected reply: {problem}").error(endpoint)

    async def learn_time(self) -> None:
        """Asks the venue for its time, which a signed call would also tell."""
        call, asked = self._new_call(*self.dialect.clock_endpoint), time.monotonic()
        self._set_clock(await self._send(call), asked, witnessed=True)

    async def open_socket(self, path: str) -> Duplex:
        """One try at a socket of the venue's. It raises what a call would."""
        self.life.check()
        opened: Duplex | Reply
        try:
            opening = self._open_duplex(self.stream_url + path, self.clock.time())
            opened = await self.life.wait(opening, time.monotonic() + self.timeout)
        except (NetworkError, TimeoutError) as error:
            opened = unreachable(self.stream_url, error, self.timeout)
        if isinstance(opened, Reply):
            raise opened.error(Endpoint("GET", path.partition("?")[0], (), object))
        return opened

    def part(self, kind: Callable[["Session"], T]) -> T:
        """The session's one instance of `kind`, for state that outlives a call."""
        if kind not in self._parts:
            self._parts[kind] = kind(self)
        return cast(T, self._parts[kind])

    def spawn(self, work: Coroutine[Any, Any, T]) -> "asyncio.Task[T]":
        return self.life.spawn(work)

    def redact(self, text: str) -> str:
        return redact(text, self.dialect.secrets)

    def emit(self, event: Event) -> None:
        if self.on_event:
            try:
                self.on_event(event)
            except Exception:  # an observer's bug must not lose an order's reply
                _log.exception("on_event raised")

    def keep_running(self, service: Service) -> None:
        self._services[service] = None

    async def open(self) -> None:
        if self.life.closed:
            self.life = Lifetime()
        self._start_services()
        try:
            for service in self._services:
                await self.life.wait(service.settled())
        except BaseException:  # the block is not entered, so nothing else would close us
            await self.aclose()
            raise

    async def aclose(self) -> None:
        try:
            await self.life.end()
        finally:
            await self.network.aclose()
            await self.allowance.flush()

    def _start_services(self) -> None:
        """Anew after a closing, and in each event loop that the client is used in."""
        for service, task in self._services.items():
            if task is None or task.done():
                self._services[service] = self.spawn(service.start())

    def _new_call(
        self,
        endpoint: Endpoint[Any],
        params: Params,
        turn: asyncio.Lock | None = None,
        deadline: float | None = None,
    ) -> Call:
        request = build_request(*self._address, endpoint, params)
        return Call(endpoint, request, self.life, turn, deadline)

    async def _send(self, call: Call) -> Reply:
        def announce(reply: Reply, delay: float) -> None:
            method, path = call.endpoint.method, call.endpoint.path
            self.emit(Retrying(method, path, call.attempts, delay, str(reply.error(call.endpoint))))

        reply = await retrying(self.retry, call, partial(self._present, call), announce)
        if reply.rule:
            raise reply.error(call.endpoint)
        return reply

    async def _present(self, call: Call) -> Reply:
        """An attempt. If the venue does not see the key, each other way to show it is tried."""
        dialect, tried = self.dialect, self._variants_tried
        reply = await self._attempt(call, dialect)
        if tried or not reply.key_unseen:
            return reply
        for variant in dialect.variants:
            other = await self._attempt(call, variant)
            if not other.key_unseen:
                if other.code is not None:  # the venue itself answered
                    self.dialect = variant
                return other
        self._variants_tried = True
        return reply

    async def _attempt(self, call: Call, dialect: Dialect) -> Reply:
        call.attempts += 1
        attempt, endpoint = Attempt(self, call, dialect), call.endpoint
        reply = await attempt.run()
        seconds = time.monotonic() - attempt.began
        # A public reply may have come from a cache, so it sets only a clock that has no better.
        if reply.rule is not GARBLED and (endpoint.signed or dialect.key is None):
            refused = bool(reply.rule and reply.rule.maybe_clock)
            self._set_clock(reply, attempt.began, witnessed=refused)
        if reply.rule:
            reply.message = reply.message and self.redact(reply.message)
            reply.trace = reply.trace and self.redact(reply.trace)
            if reply.rule.in_doubt:
                call.doubt = reply
            if reply.rule.maybe_clock and endpoint.signed:
                await self._resync(reply, call, attempt.clock_offset)
        if self.on_event:
            self.emit(self._attempted(call, reply, seconds, attempt.by_express))
        if reply.refused_for_rate or reply.rule is BAN:
            bucket = self.allowance.bucket(endpoint.buckets[0])
            unstated = bucket.period if reply.refused_for_rate else DEFAULT_BAN
            reply.retry_after = reply.retry_after or unstated
            self.emit(Refused(endpoint.method, endpoint.path, bucket.name, reply.retry_after))
        return reply

    def _attempted(self, call: Call, reply: Reply, seconds: float, express: bool) -> Attempted:
        error = reply.error(call.endpoint) if reply.rule else None
        return Attempted(
            call.endpoint.method,
            call.endpoint.path,
            call.attempts,
            seconds,
            reply.status,
            str(error) if error else None,
            error_type=type(error).__name__ if error else None,
            origin=self.stream_url if express else f"{self.url.scheme}://{call.request.host}",
        )

    def _set_clock(self, reply: Reply, sent: float, *, witnessed: bool) -> None:
        if stamp := reply.server_time or reply.date:
            # A canned body is the likeliest false time, and the Date header then disagrees.
            witnessed |= reply.date is not None and abs(reply.date - stamp) < _HARMLESS_SKEW
            self.clock.observe(stamp, 0.001 if reply.server_time else 1, sent, witnessed=witnessed)

    async def _resync(self, reply: Reply, call: Call, signed_with: float) -> None:
        """Makes a refusal a clock refusal if the timestamp turns out to have been wrong."""
        if not (reply.server_time or reply.date or call.clock_refusals):
            asking = self._new_call(*self.dialect.clock_endpoint, deadline=call.deadline)
            asked = time.monotonic()
            self._set_clock(await self._attempt(asking, self.dialect), asked, witnessed=True)
        if abs(self.clock.offset - signed_with) > _HARMLESS_SKEW:
            reply.rule, reply.retry_after = CLOCK, None
        call.clock_refusals += reply.rule is CLOCK
