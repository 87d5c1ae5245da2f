"""The one way through: retry, permit, sign, send, classify."""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import aclosing
from typing import Any

import httpx
from attrs import Factory, define, field

from asyncperp._transport.clock import VenueClock
from asyncperp._transport.endpoint import Bucket
from asyncperp._transport.ledger import Outcome, Release
from asyncperp._transport.limiter import DEFAULT_BAN, Limiter, outcome
from asyncperp._transport.reply import (
    BAN,
    BUSY,
    CLOCK,
    GARBLED,
    UNREACHABLE,
    UNUSABLE,
    Dialect,
    Reply,
    http_date,
)
from asyncperp._transport.retry import Call, Retry, retrying
from asyncperp._transport.wire import UNSENT, build_request, read_reply, redact
from asyncperp.errors import InvalidRequestError
from asyncperp.events import Attempted, Event, Refused, Retrying, Waited

MAX_REPLY_BYTES = 16 * 1024 * 1024
CALL = "asyncperp.call"
"""The request extension that holds the `Call`."""
REPLY = "asyncperp.reply"
"""The response extension that holds the `Reply`."""

# A timestamp that was closer than this to the venue's time cannot be why a call was refused.
_HARMLESS_SKEW = 2.0
_END_OF_TIME = 2**33
_NOTABLE_WAIT = 0.001
_ORDINARY_PAUSE = 30.0
_NEVER_CONNECTED = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout, httpx.ProxyError)

_log = logging.getLogger("asyncperp")


@define(repr=False, eq=False)
class VenueTransport(httpx.AsyncBaseTransport):
    """Used without an `httpx.AsyncClient`, which would log URLs that hold a key and signature."""

    dialect: Dialect
    base_url: str
    account: Callable[[], str]
    network: httpx.AsyncBaseTransport
    limiter: Limiter
    retry: Retry
    timeout: float
    on_event: Callable[[Event], object] | None
    clock: VenueClock = Factory(VenueClock)
    closed: bool = field(default=False, init=False)

    async def handle_async_request(self, request: httpx.Request) -> httpx.Response:
        call: Call = request.extensions[CALL]

        def announce(reply: Reply, delay: float) -> None:
            self._emit(Retrying, call, call.attempts, delay, str(reply.error(call.endpoint)))

        reply: Reply = await retrying(self.retry, call, announce)(self._attempt, request, call)
        if reply.rule:
            raise reply.error(call.endpoint)
        return httpx.Response(reply.status or 200, extensions={REPLY: reply})

    async def _attempt(self, request: httpx.Request, call: Call) -> Reply:
        call.attempts += 1
        buckets = [self.limiter._bucket(bucket) for bucket in call.endpoint.buckets]
        permits: list[tuple[Bucket, Release]] = []
        outgoing, reply = None, None
        try:
            for bucket in buckets:
                permits.append((bucket, await self._permit(bucket, call)))
            if self.closed:
                raise InvalidRequestError("the client is closed")
            sent, skew = time.time(), self.clock.skew
            signed = call.endpoint.signed
            outgoing = self.dialect.sign(request, sent + skew) if signed else _copy(request)
            reply, headers = await self._exchange(outgoing)
        finally:
            unsent = outgoing is None or outgoing.extensions.get(UNSENT)
            for bucket, release in permits:
                release(Outcome() if unsent else outcome(bucket, buckets, reply))

        seconds = time.time() - sent
        self._read_clock(reply, headers, sent, call)
        if reply.rule:
            secrets = self.dialect.secrets
            reply.message = reply.message and redact(reply.message, secrets)
            reply.trace = reply.trace and redact(reply.trace, secrets)
            if reply.rule.maybe_clock and call.endpoint.signed:
                await self._resync(reply, call, signed_with=skew)
        if self.on_event:
            error = str(reply.error(call.endpoint)) if reply.rule else None
            self._emit(Attempted, call, call.attempts, seconds, reply.status, error)
        if reply.refused_for_rate or reply.rule is BAN:
            unstated = buckets[0].period if reply.refused_for_rate else DEFAULT_BAN
            reply.retry_after = reply.retry_after or unstated
            self._emit(Refused, call, buckets[0].name, reply.retry_after)
        return reply

    async def _permit(self, bucket: Bucket, call: Call) -> Release:
        started = time.monotonic()
        longest_pause = max(self.retry.budget, _ORDINARY_PAUSE)
        release = await self.limiter._acquire(self.account(), bucket, call.fetch, longest_pause)
        waited = time.monotonic() - started
        call.queued += waited
        if waited >= _NOTABLE_WAIT:
            self._emit(Waited, call, bucket.name, waited, call.fetch is not None)
        return release

    async def _exchange(self, request: httpx.Request) -> tuple[Reply, httpx.Headers]:
        """Failures come back as values: an httpx exception holds the signed request."""
        response, body = None, None
        try:
            async with asyncio.timeout(self.timeout):
                response = await self.network.handle_async_request(request)
                async with aclosing(response):
                    body = await _read_capped(response)
            too_large = f"the reply is larger than the limit of {MAX_REPLY_BYTES >> 20} MiB"
            failure = Reply(UNUSABLE, status=response.status_code, message=too_large)
        except (httpx.HTTPError, httpx.StreamError, OSError) as error:
            failure = self._failure(request, error)
        # A refusal is one whatever becomes of its body.
        if response is None or (body is None and response.status_code not in (418, 429)):
            return failure, httpx.Headers()
        status, headers = response.status_code, response.headers
        return read_reply(self.dialect, status, headers, body or b"", self.clock.time()), headers

    def _failure(self, request: httpx.Request, error: Exception) -> Reply:
        if isinstance(error, _NEVER_CONNECTED):
            request.extensions[UNSENT] = True
        cause = str(error) or type(error).__name__
        if isinstance(error, TimeoutError):
            cause = f"timed out after {self.timeout:g} s"
        if request.extensions.get(UNSENT):
            return Reply(UNREACHABLE, message=f"cannot connect to {request.url.host}: {cause}")
        return Reply(BUSY, message=f"no whole reply: {cause}")

    def _read_clock(self, reply: Reply, headers: httpx.Headers, sent: float, call: Call) -> None:
        stamp, resolution = reply.server_time, 0.001
        if not (stamp and 0 < stamp < _END_OF_TIME):
            stamp, resolution = http_date(headers.get("date")), 1
        reply.server_time = stamp if stamp and 0 < stamp < _END_OF_TIME else None
        # A public reply may have come from a cache.
        if reply.server_time and reply.rule is not GARBLED and call.endpoint.signed:
            refused = bool(reply.rule and reply.rule.maybe_clock)
            self.clock.observe(reply.server_time, resolution, sent, refused=refused)

    async def _resync(self, reply: Reply, call: Call, signed_with: float) -> None:
        """Makes a refusal a clock refusal if the timestamp turns out to have been wrong."""
        if reply.server_time is None and not call.clock_refusals:
            endpoint, params = self.dialect.clock_endpoint
            asked = time.time()
            told = await self._attempt(
                build_request(self.base_url, endpoint, params), Call(endpoint)
            )
            if told.server_time:
                self.clock.observe(told.server_time, 1, asked, refused=True)
        if abs(self.clock.skew - signed_with) > _HARMLESS_SKEW:
            reply.rule, reply.retry_after = CLOCK, None
        call.clock_refusals += reply.rule is CLOCK

    def _emit(self, kind: Callable[..., Event], call: Call, *facts: Any) -> None:
        if self.on_event:
            try:
                self.on_event(kind(call.endpoint.method, call.endpoint.path, *facts))
            except Exception:  # an observer's bug must not lose an order's reply
                _log.exception("on_event raised")


def _copy(request: httpx.Request) -> httpx.Request:
    return httpx.Request(
        request.method, request.url, headers=request.headers, content=request.content
    )


async def _read_capped(response: httpx.Response) -> bytes | None:
    declared = response.headers.get("content-length", "")
    if declared.isdecimal() and int(declared) > MAX_REPLY_BYTES:
        return None
    body = bytearray()
    async for chunk in response.aiter_bytes():
        body += chunk
        if len(body) > MAX_REPLY_BYTES:
            return None
    return bytes(body)
