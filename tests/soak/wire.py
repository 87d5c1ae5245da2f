"""A tap on the wire between one client and the venue. It sees when each request leaves."""

import asyncio
import json
import math
import time
from contextlib import contextmanager
from contextvars import Context, ContextVar

import attrs
import httpx

from asyncperp.testing._limits import peaks
from tests.soak.machine import PROGRAM
from tests.soak.world import LONGEST_HOLD_UP

WRITE = ContextVar("write", default=None)
"""The call that is placing orders, to which whatever leaves from its task belongs."""

_FLIGHT = ContextVar("flight", default=None)
_GRACE = 0.5  # for which a call that was given up keeps its permit
_BUSY = {"code": 1004, "message": "System busy. Please try again later."}
_REFUSED = {"code": 1403, "message": "The take-profit price is invalid."}


@attrs.define(eq=False)
class Flight:
    given_up: float = math.inf

    def give_up(self):
        self.given_up = min(self.given_up, time.monotonic())


class Arrivals(list):
    """For `sim.calls`. It also keeps apart those that came while their permits still counted."""

    def __init__(self):
        super().__init__()
        self.timely = []

    def append(self, call):
        super().append(call)
        flight = _FLIGHT.get()
        if call.method == "WS" or call.at <= flight.given_up + _GRACE:
            self.timely.append(call)


def judge_limits(world):
    sim = world.sim
    world.done["calls"] += len(sim.calls)
    world.done["calls that came long after they were given up"] += len(sim.calls) - len(
        sim.calls.timely
    )
    for (_, bucket), peak in peaks(sim.calls.timely, sim.limits).items():
        limit, period = sim.limits[bucket]
        world.done["limits used to the full"] += peak == limit
        world.require(
            peak <= limit, "limit", f"{peak} calls of {bucket} in {period} s, not {limit}"
        )


class Tap(httpx.AsyncBaseTransport):
    def __init__(self, world, rng):
        self.world, self._rng, self._venue = world, rng, world.sim.transport()
        self.closed = False
        self.flights, self.sockets = [], []

    async def handle_async_request(self, request):
        self.depart(request.url.path, json.loads(request.content or "null"))
        self.flights.append(flight := Flight())
        try:
            reply = await self._carry(request, flight)
        finally:
            flight.give_up()
            self.flights.remove(flight)
        return await self._spoil_items(request, reply)

    async def open_duplex(self, url):
        self.depart(url, None)
        socket = _Socket(self, await _at_the_venue(self._venue.open_duplex(url)))
        self.sockets.append(socket)
        return socket

    def depart(self, what, body):
        self.world.require(not self.closed, "late send", f"{what} left after aclose()")
        if body and (write := WRITE.get()):
            write.depart(body)

    def _carry(self, request, flight):
        if self._rng.random() >= self.world.hold_ups:
            return _at_the_venue(self._venue.handle_async_request(request), flight)

        async def arrive_late(seconds):
            await asyncio.sleep(seconds)
            async with asyncio.timeout(60):  # in case it meets a hang as well
                return await self._venue.handle_async_request(request)

        self.world.faults["long delay"] += 1
        late = arrive_late(self._rng.uniform(0.5, LONGEST_HOLD_UP))
        return asyncio.shield(_at_the_venue(late, flight))

    async def _spoil_items(self, request, reply):
        """HTX can say "busy" of one item in a reply, whatever became of that item."""
        is_batch = request.url.path == "/v5/trade/batch_orders"
        has_two_legs = b'"tpsl"' in request.content
        if not (is_batch or has_two_legs) or not self.world.stormy or self._rng.random() > 0.3:
            return reply
        try:
            content = json.loads(await reply.aread())
        except ValueError:
            content = {}
        if content.get("code") != 200:
            return _with_body(reply, reply.content)
        if is_batch:
            self._rng.choice(content["data"]).update(_BUSY)
        else:
            content["data"] = self._rng.sample([_REFUSED, _BUSY], 2)
        self.world.faults["busy item"] += 1
        return _with_body(reply, json.dumps(content).encode())


def _with_body(reply, body):
    headers = {name: text for name, text in reply.headers.items() if name != "content-length"}
    return httpx.Response(reply.status_code, headers=headers, stream=httpx.ByteStream(body))


class _Socket:
    def __init__(self, tap, duplex):
        self._tap, self._duplex, self.recv = tap, duplex, duplex.recv

    async def send(self, text):
        if '"cid"' in text and (request := json.loads(text)).get("op", "").endswith(
            ("order", "orders")
        ):
            self._tap.depart(request["op"], request["data"])
            self._tap.world.done["requests by the trade socket"] += 1
        with _as_the_venue():
            await self._duplex.send(text)

    async def aclose(self):
        if self in self._tap.sockets:
            self._tap.sockets.remove(self)
        with _as_the_venue():
            await self._duplex.aclose()


def _at_the_venue(work, flight=None):
    """What has left goes on, even if its program is stopped."""
    context = Context()
    context.run(_FLIGHT.set, flight)
    task = asyncio.create_task(work, context=context)
    task.add_done_callback(lambda _: task.cancelled() or task.exception(), context=Context())
    return task


@contextmanager
def _as_the_venue():
    token = PROGRAM.set(None)
    try:
        yield
    finally:
        PROGRAM.reset(token)
