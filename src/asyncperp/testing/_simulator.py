"""The simulator: the network, the limits and the faults in front of both venues."""

import asyncio
import itertools
import math
import random
import re
import secrets
import time
from contextlib import AbstractAsyncContextManager
from email.utils import formatdate
from typing import Any, Literal

import attrs
import httpx
from attrs.validators import ge, gt, instance_of, optional

from ._account import Account
from ._arguments import (
    Amount,
    check_choice,
    check_count,
    one_of,
    to_decimal,
    to_positive,
    to_seconds,
)
from ._asgi import Message, Receive, Send, read_request, send_reply, wait_for_disconnect
from ._book import Book
from ._faults import LATE, SOCKET_FAULTS, Fault, Injection, Injector
from ._htx import Htx
from ._limits import Call, Key, Limit, Meter, peaks
from ._listing import Listing
from ._market import Market, coin_of
from ._readings import Readings
from ._records import SECOND, Contract, RefusedError
from ._server import serve
from ._switchboard import Sockets, Switchboard
from ._transport import InProcessTransport
from ._venue import Login, Query, Route, Venue, VenueError
from ._wire import Params, Reply, Request
from ._wooxpro import WooXPro

_PositionMode = Literal["hedge", "one_way"]
_DATED = re.compile(r"(.+)-USDT-(\d\d(?:0[1-9]|1[0-2])[0-3]\d)")
_SCALE: Any = optional(gt(0.0))

# Clients share an allowance by UID, across a process or through Redis, so UIDs must not repeat.
_uids = itertools.count(10**11 + secrets.randbelow(10**11))


@attrs.define(eq=False)
class Simulator:
    """HTX and WOO X Pro as one ASGI app. Every setting can be changed while it runs."""

    seed: int = 0
    latency: float = attrs.field(default=0.0, validator=ge(0.0))
    jitter: float = attrs.field(default=0.0, validator=ge(0.0))
    window: Literal["sliding", "fixed"] = attrs.field(
        default="sliding", validator=one_of("sliding", "fixed")
    )
    readings: Readings = attrs.field(factory=Readings, validator=instance_of(Readings))
    clock_skew: float = attrs.field(default=0.0, validator=instance_of((int, float)))
    limit_scale: float | None = attrs.field(default=1.0, validator=_SCALE)
    books_kept: int = attrs.field(default=10_000, kw_only=True, validator=[instance_of(int), ge(1)])
    calls: list[Call] = attrs.field(init=False, factory=list, repr=False)

    _market: Market = attrs.field(init=False, repr=False)
    _htx: Venue = attrs.field(init=False, repr=False)
    _wooxpro: Venue = attrs.field(init=False, repr=False)
    _meter: Meter = attrs.field(init=False, repr=False)
    _board: Switchboard = attrs.field(init=False, repr=False)
    _books: list[Book] = attrs.field(init=False, factory=list, repr=False)
    _injector: Injector = attrs.field(init=False, factory=Injector, repr=False)
    _rngs: dict[str, random.Random] = attrs.field(init=False, factory=dict, repr=False)

    def __attrs_post_init__(self) -> None:
        self._market = Market(
            lambda: int((time.time() + self.clock_skew) * SECOND),
            self._rng,
            lambda: self.books_kept,
        )
        self._htx, self._wooxpro = Htx(self._market), WooXPro(self._market)
        self._meter = Meter({**Htx.limits, **WooXPro.limits})
        self._board = Switchboard(
            self, (self._htx, self._wooxpro), self._rng, self._meter, self._injector
        )

    def transport(self) -> httpx.AsyncBaseTransport:
        """Reaches the simulator and its sockets in process, whatever the URL's host."""
        return InProcessTransport(self, self._board)

    def serve(self, port: int = 0) -> AbstractAsyncContextManager[str]:
        """Listen on 127.0.0.1 for as long as the context lasts, and give the base URL."""
        return serve(self, self._board, port)

    def htx_account(
        self,
        uid: str | int | None = None,
        *,
        api_key: str | None = None,
        api_secret: str | None = None,
        position_mode: _PositionMode = "hedge",
        balance: Amount = 1_000_000,
        api: Literal["both", "v5", "legacy"] = "both",
    ) -> Account:
        """Open an HTX account. `api` is the generation of the API that it may use."""
        check_choice("api", api, ("both", "v5", "legacy"))
        return self._open(self._htx, uid, api_key, api_secret, "", api, position_mode, balance)

    def wooxpro_account(
        self,
        uid: str | int | None = None,
        *,
        api_key: str | None = None,
        api_secret: str | None = None,
        memo: str | None = None,
        position_mode: _PositionMode = "hedge",
        balance: Amount = 1_000_000,
    ) -> Account:
        """Open a WOO X Pro account."""
        memo = secrets.token_hex(8) if memo is None else memo
        return self._open(self._wooxpro, uid, api_key, api_secret, memo, "", position_mode, balance)

    def add_contract(
        self, contract: str, *, price: Amount = 100, size: Amount = 1, tick: Amount = "0.01"
    ) -> None:
        """List a contract on both venues. `size` is the coins in one contract.

        A dated one, such as BTC-USDT-270326, is listed on HTX alone.
        """
        if not (coin := coin_of(contract)) or coin in self._market.contracts:
            raise ValueError(f"{contract!r} names no coin, or one that is already listed")
        listed = Contract(
            coin, to_positive("size", size), to_positive("tick", tick), to_positive("price", price)
        )
        if dated := _DATED.fullmatch(coin):
            listed.coin, listed.expiry = dated.groups()
        self._market.contracts[coin] = listed

    def set_price(self, contract: str, price: Amount) -> None:
        """Move the price on both venues, filling and firing the orders that it reaches."""
        self.market(contract).trade(price=to_positive("price", price))

    def market(self, contract: str) -> Listing:
        """The contract's book, trades, candles, mark and funding: to move them, or to read them."""
        return Listing(self._market.tape(self._market.contract(contract)), self._react)

    @property
    def sockets(self) -> Sockets:
        """The WebSockets: to count them, or to break them."""
        return Sockets(self._board)

    def pay_funding(self, contract: str, rate: Amount | None = None) -> None:
        """Settle funding now on every open position. At a positive rate, longs pay."""
        listed = self._market.contract(contract)
        fraction = listed.funding_rate if rate is None else to_decimal("rate", rate)
        for book in self._books:
            book.pay_funding(listed, fraction)

    def inject(
        self,
        fault: Fault | str,
        times: int | None = None,
        *,
        rate: float | None = None,
        path: str | None = None,
        skip: int = 0,
        seconds: float = 30,
    ) -> None:
        """Make calls or pushes fail: the next `times` (one), or a share `rate` of them.

        Only calls whose path contains `path` count, and the first `skip` of those are spared.
        For a push, `path` is looked for in its socket's path and in its topic.
        `seconds` is how long `Fault.DELAY` holds a call up.
        """
        fault = Fault(check_choice("fault", str(fault).lower(), [str(known) for known in Fault]))
        if rate is not None and not 0 <= rate <= 1:
            raise ValueError(f"rate must be between 0 and 1, not {rate!r}")
        usual_times = 1 if rate is None else math.inf
        (self._board if fault in SOCKET_FAULTS else self._injector).injections.append(
            Injection(
                fault,
                times=usual_times if times is None else check_count("times", times),
                rate=1 if rate is None else rate,
                path=path or "",
                skip=check_count("skip", skip),
                delay=to_seconds("seconds", seconds) if fault is Fault.DELAY else 0,
            )
        )

    def clear_faults(self) -> None:
        self._injector.injections.clear()
        self._board.clear_faults()

    @property
    def limits(self) -> dict[str, Limit]:
        """The documented count and seconds of each bucket."""
        return self._meter.limits

    @property
    def refusals(self) -> int:
        """How many calls were refused for their rate."""
        return sum(call.refused for call in self.calls)

    def peaks(self) -> dict[Key, int]:
        """By UID and bucket, the most calls that arrived in any one window, refused or not."""
        return peaks(self.calls, self.limits)

    async def __call__(self, scope: Message, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or not (request := await read_request(scope, receive)):
            return
        venue = self._wooxpro if request.path.startswith(("/contract/", "/system/")) else self._htx
        route = venue.routes.get((request.method, request.path))
        shows_orders = bool(route and route.shows_orders)
        drawn = self._injector.draw(request.path, self._rng("faults"), shows_orders=shows_orders)
        fault, delay = (drawn.fault, drawn.delay) if drawn else (None, 0)
        extra, split = self._rng("jitter").random() * self.jitter, self._rng("jitter").random()

        await _travel(self.latency / 2 + extra * split + delay)
        if fault is Fault.CONNECT_ERROR:
            raise ConnectionRefusedError
        is_blocked = fault is Fault.BLOCKED  # in front of the venue, which never sees the call
        reply = Reply.blocked() if is_blocked else self._arrive(venue, route, request, fault)
        reply.headers["date"] = formatdate(self._market.now() // SECOND, usegmt=True)
        await _travel(self.latency / 2 + extra * (1 - split) + LATE * (fault is Fault.LATE_REPLY))

        if fault in (Fault.DROP_REQUEST, Fault.DROP_REPLY):
            raise ConnectionResetError
        await (wait_for_disconnect(receive) if fault is Fault.HANG else send_reply(reply, send))

    def _arrive(
        self, venue: Venue, route: Route | None, request: Request, fault: Fault | None
    ) -> Reply:
        at, params = time.monotonic(), venue.params(request)
        is_public = bool(route and route.is_public)
        login = None if is_public else venue.logins.get(venue.api_key(request, self.readings) or "")
        uid = login.uid if login else None
        buckets = venue.buckets(route, params) if route and (login or is_public) else ()
        if route and route.is_batch and self.readings.batch_costs_each and isinstance(params, list):
            buckets *= len(params) or 1
        scale, fixed = self.limit_scale, self.window == "fixed"
        admitted = scale is None or self._meter.admit(uid, buckets, at, scale=scale, fixed=fixed)
        refused = not admitted or fault in (Fault.RATE_LIMIT, Fault.BAN)
        self.calls.append(Call(at, uid, request.method, request.path, params, buckets, refused))

        if route is None:
            return venue.no_route()
        if fault in (Fault.RATE_LIMIT, Fault.BAN, Fault.BUSY, Fault.MAINTENANCE):
            reply = venue.turn_away(request, fault)
        elif not admitted or fault is Fault.DROP_REQUEST:
            reply = venue.turn_away(request, Fault.RATE_LIMIT)
        else:
            reply = self._answer(venue, route, request, login, Params(params), fault)
        if fault is Fault.HTML_502:
            return Reply.html(502, "Bad Gateway")
        if scale is not None and buckets:
            reply.headers |= venue.rate_headers(self._meter.usage(uid, buckets[0], at))
        return reply

    def _answer(
        self,
        venue: Venue,
        route: Route,
        request: Request,
        login: Login | None,
        params: Params,
        fault: Fault | None,
    ) -> Reply:
        readings = self.readings
        try:
            book = None if route.is_public else venue.authorize(request, login, readings)
            if book is None or fault is Fault.NOT_FOUND:
                book = venue.blank_book()
            data = route.handler(
                Query(venue, params, book, readings, self._rng("rows"), self._market.now())
            )
            may_be_null = not (route.is_public or request.path.startswith("/linear-swap-api"))
            is_null = readings.empty_as_null and data == [] and may_be_null
            reply = venue.success(request, None if is_null else data)
        except (VenueError, RefusedError) as error:
            reply = venue.failure(request, error)
        if fault is Fault.BUSY_AFTER:
            return venue.turn_away(request, Fault.BUSY)
        if fault is Fault.CUT_OFF_JSON:
            return Reply(200, reply.body[: len(reply.body) // 2], reply.headers)
        return reply

    def _open(
        self,
        venue: Venue,
        uid: str | int | None,
        api_key: str | None,
        api_secret: str | None,
        memo: str,
        api: str,
        position_mode: str,
        balance: Amount,
    ) -> Account:
        uid = str(next(_uids) if uid is None else uid)
        if any(login.uid == uid for login in venue.logins.values()):
            raise ValueError(f"UID {uid} already has an account: add_key() gives it another key")
        book = venue.blank_book()
        book.hedged = check_choice("position_mode", position_mode, ("hedge", "one_way")) == "hedge"
        book.opening = book.cash = to_decimal("balance", balance)
        book.readings = lambda: self.readings
        self._books.append(book)
        login = Login(uid, api_secret or "", memo, api, book)
        return Account(venue, login, api_key, self._rng(f"account {len(self._books)}"))

    def _react(self, contract: Contract) -> None:
        for book in self._books:
            book.react(contract)

    def _rng(self, purpose: str) -> random.Random:
        """A stream for each purpose, so that adding jitter, say, does not move the faults."""
        if (key := f"{self.seed} {purpose}") not in self._rngs:
            self._rngs[key] = random.Random(key)
        return self._rngs[key]


async def _travel(seconds: float) -> None:
    if seconds:
        await asyncio.sleep(seconds)
