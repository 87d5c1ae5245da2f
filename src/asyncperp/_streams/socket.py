"""A socket that logs in, subscribes, and does both again whenever its connection is lost."""

import asyncio
import math
import time
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple
from urllib.parse import urlsplit

import tenacity
from attrs import define, evolve

from asyncperp._streams.connection import Connection, RefusedError, permit
from asyncperp._streams.protocol import LOGIN, Listener, SocketProtocol
from asyncperp._streams.seats import seat
from asyncperp._transport.endpoint import Endpoint
from asyncperp._transport.reply import CLOCK, UNREACHABLE, Reply
from asyncperp._transport.session import Session
from asyncperp.errors import (
    AsyncPerpError,
    AuthenticationError,
    BannedError,
    RateLimitError,
    UnavailableError,
    UnexpectedReplyError,
)
from asyncperp.events import Reconnecting

_LEAST_BACKOFF, _LONGEST_BACKOFF = 0.1, 15.0
# A connection that was up for this long has shown that the trouble before it is over.
_SETTLED = 10.0
# A timestamp that was closer than this to the venue's time cannot be why a login was refused.
_HARMLESS_SKEW = 2.0


class _Loss(NamedTuple):
    error: AsyncPerpError
    settled: bool = False


@define
class _KnownLogin:
    """The form of the login that the venue has accepted from this client."""

    _session: Session
    form: int | None = None


class Socket:
    def __init__(
        self, session: Session, protocol: SocketProtocol, topics: Sequence[str], listener: Listener
    ) -> None:
        self._session, self._protocol, self._listener = session, protocol, listener
        self._topics = list(dict.fromkeys(topics))
        self._endpoint = Endpoint("GET", protocol.path.partition("?")[0], (), object)
        self._life = session.life
        self._task: asyncio.Task[None] | None = None
        self._connection: Connection | None = None
        self._up_since: float | None = None
        self._opening: asyncio.Future[Exception | None] | None = None
        self._settled_at = -math.inf
        self._form = 0
        self._signed_with = 0.0
        self._clock_corrected = False

    @property
    def is_up(self) -> bool:
        return self._up_since is not None and not (self._connection and self._connection.ended)

    @property
    def heard(self) -> float:
        """The reading of `time.monotonic()` when the last frame came."""
        return self._connection.heard if self._connection else 0.0

    def start(self) -> None:
        """Connects in the background, and keeps trying for as long as trying can help."""
        if self._protocol.logins and self._session.dialect.key is None:
            raise AuthenticationError(f"{self._endpoint.path} needs a key: this client has none")
        self._task = self._life.spawn(self._run())
        self._task.add_done_callback(self._ended)

    async def open(self) -> None:
        """As `start`, but returns once it is up, and raises when the client's `Retry` is spent."""
        self._opening = asyncio.get_running_loop().create_future()
        self.start()
        try:
            if error := await self._opening:
                raise error
            self._life.check()
        except BaseException:
            await self.aclose()
            raise

    async def send(self, text: str) -> None:
        """Writes before it first yields. Ask `is_up` first: a `ConnectionError` leaves doubt."""
        if self._connection is None or not self.is_up:
            raise ConnectionError("the socket is down")
        await self._connection.duplex.send(text)

    def resubscribe(self, topic: str) -> None:
        if self._connection:
            self._connection.resubscribe(topic)

    def reconnect(self, reason: str) -> None:
        """Drops the connection, with whatever has not left it, and makes a new one."""
        if self._connection:
            self._connection.end(ConnectionError(reason))

    def stop(self) -> None:
        """Begins to close, for a caller that cannot wait."""
        if self._task and not self._task.cancelling():
            self.reconnect("the socket was closed")
            self._task.cancel()

    async def aclose(self) -> None:
        self.stop()
        if self._task:
            await asyncio.wait([self._task])

    def _ended(self, task: "asyncio.Task[None]") -> None:
        cause = None if task.cancelled() else task.exception()
        error = cause if isinstance(cause, Exception) and not self._life.closed else None
        self._opened(error)
        self._listener.on_end(error)

    def _opened(self, error: Exception | None) -> None:
        if self._opening and not self._opening.done():
            self._opening.set_result(error)

    async def _run(self) -> None:
        loss = await self._connect()
        while True:
            loss = await self._retry(loss.error)

    async def _retry(self, error: AsyncPerpError) -> _Loss:
        """Backs off further with each failure, until a connection settles and is lost in turn."""
        policy, began, first = self._session.retry, time.monotonic(), [_Loss(error)]
        base = max(policy.backoff, _LEAST_BACKOFF)
        jitter = tenacity.wait_random_exponential(base, max=_LONGEST_BACKOFF)

        async def next_loss() -> _Loss:
            return first.pop() if first else await self._connect()

        def wait(state: tenacity.RetryCallState) -> float:
            return (getattr(_last(state), "retry_after", None) or 0) + jitter(state)

        def before_sleep(state: tenacity.RetryCallState) -> None:
            number, delay, cause = state.attempt_number, state.upcoming_sleep, _last(state)
            spent = number >= policy.attempts or time.monotonic() - began + delay > policy.budget
            if spent and self._opening and not self._opening.done():
                raise cause
            self._session.emit(Reconnecting("GET", self._endpoint.path, number, delay, str(cause)))

        return await tenacity.AsyncRetrying(
            retry=tenacity.retry_if_result(lambda loss: not loss.settled),
            wait=wait,
            before_sleep=before_sleep,
        )(next_loss)

    async def _connect(self) -> _Loss:
        """Returns when a connection is lost or not to be had. Raises if trying cannot help."""
        began = time.monotonic()
        while True:
            try:
                try:
                    with seat(self._session.allowance.account_id, self._protocol.most_open):
                        await self._hold()
                except RefusedError as refused:
                    if not await self._mend(refused):
                        raise self._refusal(refused) from None
            except BannedError:
                raise
            except (UnavailableError, RateLimitError, UnexpectedReplyError) as error:
                return _Loss(error, self._settled_at > began)

    async def _hold(self) -> None:
        session, protocol = self._session, self._protocol
        async with permit(session, protocol.connects):
            duplex = await session.open_socket(protocol.path)
        self._connection = Connection(session, protocol, duplex, self._listener.on_frame)
        reason = "the socket was closed"
        try:
            await self._connection.run(self._greet)
        except (OSError, RefusedError) as error:
            reason = session.redact(str(error)) or "the connection was lost"
            # If it was up, only a repeated subscription was refused, and a first one may pass.
            if isinstance(error, RefusedError) and self._up_since is None:
                raise
            raise Reply(UNREACHABLE, message=reason).error(self._endpoint) from None
        finally:
            if self._up_since is not None and time.monotonic() - self._up_since >= _SETTLED:
                self._settled_at = time.monotonic()
            self._connection = self._up_since = None
            self._listener.on_down(reason)

    async def _greet(self, connection: Connection) -> None:
        if self._protocol.logins:
            known = self._session.part(_KnownLogin)
            form = self._form if known.form is None else known.form
            await connection.log_in(partial(self._login, form))
            known.form, self._clock_corrected = form, False
        await connection.subscribe(self._topics)
        if not connection.ended:
            self._up_since = time.monotonic()
            self._listener.on_up()
            self._opened(None)

    def _login(self, form: int) -> str:
        clock, host = self._session.clock, urlsplit(self._session.stream_url).netloc
        self._signed_with = clock.offset
        return self._protocol.login(form, host, clock.time())

    async def _mend(self, refused: RefusedError) -> bool:
        """Whether a login deserves another try: with the venue's time, or in its other form."""
        session, reply = self._session, refused.reply
        if refused.topic != LOGIN or not (reply.rule and reply.rule.maybe_clock):
            return False
        if reply.server_time:
            session.clock.observe(reply.server_time, 0.001, time.monotonic(), witnessed=True)
        else:
            await session.learn_time()
        if abs(session.clock.offset - self._signed_with) > _HARMLESS_SKEW:
            reply.rule, again = CLOCK, not self._clock_corrected
            self._clock_corrected = True
            return again
        self._form += 1
        return session.part(_KnownLogin).form is None and self._form < self._protocol.logins

    def _refusal(self, refused: RefusedError) -> AsyncPerpError:
        said = self._session.redact(refused.reply.message or "")
        subject = "the login" if refused.topic == LOGIN else f"the subscription to {refused.topic}"
        message = f"{subject} was refused" + f": {said}" * bool(said)
        return evolve(refused.reply, message=message).error(self._endpoint)


def _last(state: tenacity.RetryCallState) -> AsyncPerpError:
    assert state.outcome is not None
    loss: _Loss = state.outcome.result()
    return loss.error
