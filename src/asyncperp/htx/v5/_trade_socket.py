"""Orders and cancels over HTX's trade socket.

It stands in for the HTTP exchange alone, so permits, deadlines and recovery stay as they are.
"""

import asyncio
import itertools
import logging
import time
from collections import deque
from collections.abc import Coroutine, Mapping
from contextlib import suppress
from typing import Any

from asyncperp._streams.protocol import Chatter, Frame, Verdict
from asyncperp._streams.socket import Socket
from asyncperp._transport.network import CLOSING_GRACE, Flight, NetworkError, TurnedAwayError
from asyncperp._transport.reply import integer
from asyncperp._transport.request import Request
from asyncperp._transport.session import Session
from asyncperp.errors import AuthenticationError
from asyncperp.htx._dialect import HtxDialect
from asyncperp.htx._limits import SOCKET_REQUEST
from asyncperp.htx._sockets import TRADING, OpProtocol

_OPS = {
    "/v5/trade/order": "place_order",
    "/v5/trade/cancel_order": "cancel_order",
    "/v5/trade/batch_orders": "place_batch_orders",
    "/v5/trade/cancel_batch_orders": "cancel_batch_orders",
    "/v5/trade/cancel_all_orders": "cancel_all_orders",
}
# How long entering the client waits for the login. Orders go by HTTP until it is done.
_FIRST_WAIT = 2.0
_AFTER_A_BLOCK = 60.0
# Of a socket's own limit, this many requests are left to the login and the heartbeat.
_SPARE = 5
# Refusals by the socket itself, which come as `err-code`. Any other leaves the order in doubt.
_LOGIN_NEEDED, _TOO_FAST, _FIELD_MISSING = 2002, 2004, 2040

_log = logging.getLogger("asyncperp")


class _Protocol(OpProtocol):
    def read(self, frame: Mapping[str, Any]) -> Verdict | Chatter | None:
        """The recorded replies have no `op`, but the socket's own errors do."""
        return None if frame.get("op") in ("error", *_OPS.values()) else super().read(frame)


class TradeSocket:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._socket: Socket | None = None
        self._replies: dict[str, asyncio.Future[Frame | str]] = {}
        """A reply, or the reason why none will come."""

        self._numbers = itertools.count(1)
        self._limit = session.allowance.bucket(SOCKET_REQUEST)
        self._answered: deque[float] = deque()
        self._shunned_until = 0.0
        self._logged_out = False
        session.express = self
        session.keep_running(self)

    def start(self) -> Coroutine[Any, Any, None]:
        self._loop, self._tried = asyncio.get_running_loop(), asyncio.Event()
        self._session.life.closers.add(self._await_replies)
        return self._run()

    async def settled(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(_FIRST_WAIT):
                await self._tried.wait()

    def carries(self, request: Request) -> bool:
        return (
            request.method == "POST"
            and request.path in _OPS
            and self._socket is not None
            and self._socket.is_up
            and time.monotonic() >= self._shunned_until
            and self._loop is asyncio.get_running_loop()
            and self._has_room()
        )

    async def exchange(self, request: Request, flight: Flight) -> None:
        assert self._socket is not None
        cid, op = str(next(self._numbers)), _OPS[request.path]
        text = f'{{"op":"{op}","cid":"{cid}","data":{request.body.decode()}}}'
        flight.depart()
        waiter = self._replies[cid] = self._loop.create_future()
        try:
            await self._socket.send(text)
            reply = await waiter
        except ConnectionError as error:
            raise NetworkError(str(error)) from None
        except asyncio.CancelledError:
            # Only a reset keeps the request from leaving later.
            self._socket.reconnect("a request was given up")
            raise
        finally:
            del self._replies[cid]
            self._answered.append(time.monotonic())
            if self._logged_out and not self._replies:  # each has had its own answer by now
                self._socket.reconnect("the venue has forgotten the login")
        if isinstance(reply, str):
            raise NetworkError(reply)
        code = integer(reply.get("err-code"))
        if code in (_LOGIN_NEEDED, _TOO_FAST):
            raise TurnedAwayError(f"the trade socket refused it: {reply.get('err-msg')} ({code})")
        if code == _FIELD_MISSING:
            reply = reply | {"status": "error"}
        usage = reply.get("rate_limit")
        if isinstance(usage, dict):
            flight.headers = {f"ratelimit-{name}": str(value) for name, value in usage.items()}
        flight.status, flight.body = 200, reply

    def on_frame(self, frame: Frame) -> None:
        waiter = self._replies.get(str(frame.get("cid")))
        if waiter and not waiter.done():
            waiter.set_result(frame)
            code = integer(frame.get("err-code"))
            self._logged_out |= code == _LOGIN_NEEDED
            if code in (_LOGIN_NEEDED, _TOO_FAST):  # so that the next attempt goes by HTTP
                pause = _AFTER_A_BLOCK if self._logged_out else self._limit.period
                self._shunned_until = time.monotonic() + pause

    def on_up(self) -> None:
        self._tried.set()

    def on_down(self, reason: str) -> None:
        self._logged_out = False
        for waiter in self._replies.values():
            if not waiter.done():
                waiter.set_result(reason)

    def on_end(self, error: Exception | None) -> None:
        self._tried.set()
        if not self._ended.done():
            self._ended.set_result(error)

    def _has_room(self) -> bool:
        """The socket's own limit is below a burst of trades, so the rest of one goes by HTTP."""
        expired = time.monotonic() - self._limit.period
        while self._answered and self._answered[0] <= expired:
            self._answered.popleft()
        return len(self._answered) + len(self._replies) < self._limit.count - _SPARE

    async def _run(self) -> None:
        session = self._session
        assert isinstance(session.dialect, HtxDialect)
        protocol = _Protocol(TRADING, session.dialect)
        while True:
            self._ended: asyncio.Future[Exception | None] = self._loop.create_future()
            self._socket = Socket(session, protocol, (), self)
            self._socket.start()
            if error := await self._ended:
                _log.warning("orders go by HTTP, since the trade socket cannot be used: %s", error)
            if isinstance(error, AuthenticationError):
                await asyncio.Event().wait()  # a bad key is not tried again
            await asyncio.sleep(_AFTER_A_BLOCK)

    async def _await_replies(self) -> None:
        if self._replies:
            await asyncio.wait(list(self._replies.values()), timeout=CLOSING_GRACE)
