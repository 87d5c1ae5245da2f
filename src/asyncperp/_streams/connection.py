"""One connection, from its opening to its loss."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import NoReturn, TypeAlias

from asyncperp._limits.bucket import Bucket
from asyncperp._limits.ledger import Outcome
from asyncperp._streams.protocol import LOGIN, UNREADABLE, Ask, Frame, SocketProtocol, Verdict
from asyncperp._transport.network import MAX_FRAME_BYTES, Duplex, TooLargeError, unpack
from asyncperp._transport.reply import INVALID, Reply
from asyncperp._transport.retry import longest_pause
from asyncperp._transport.session import Session
from asyncperp._values import json

STALL = 14.0
"""Seconds of silence after which a connection counts as lost."""

_BEAT = 5.0

_Job: TypeAlias = Callable[[], Awaitable[None]]

_log = logging.getLogger("asyncperp")


class RefusedError(Exception):
    def __init__(self, verdict: Verdict) -> None:
        super().__init__(f"the venue refused {verdict.topic}")
        self.topic, self.reply = verdict.topic, verdict.reply


@asynccontextmanager
async def permit(session: Session, declared: Bucket) -> AsyncIterator[None]:
    """Counts whatever the block sends until a period after the block, as a call is counted."""
    bucket = session.allowance.bucket(declared)
    patience = longest_pause(session.retry)
    acquire = partial(session.allowance.acquire, bucket, None, patience, summed=False)
    while not (held := await acquire()).is_live():
        held.release(Outcome())
    try:
        yield
    finally:
        held.release(Outcome(hold=bucket.period))


def decode(data: str | bytes) -> Frame:
    """Raises `ValueError`."""
    body = data.encode() if isinstance(data, str) else data
    if len(body) > MAX_FRAME_BYTES:
        raise TooLargeError(f"larger than {MAX_FRAME_BYTES} bytes")
    packed = isinstance(data, bytes) and not data.startswith(b"{")
    frame = json.loads(unpack(body, MAX_FRAME_BYTES) if packed else body)
    if not isinstance(frame, dict):
        raise ValueError("not a JSON object")
    return frame


class Connection:
    def __init__(
        self,
        session: Session,
        protocol: SocketProtocol,
        duplex: Duplex,
        on_frame: Callable[[Frame], None],
    ) -> None:
        self._session, self._protocol, self._on_frame = session, protocol, on_frame
        self.duplex = duplex
        self.heard = time.monotonic()
        self._verdicts: dict[str, asyncio.Future[Reply]] = {}
        self._again: asyncio.Queue[str] = asyncio.Queue()
        self._ending: asyncio.Future[BaseException] = asyncio.get_running_loop().create_future()

    @property
    def ended(self) -> bool:
        return self._ending.done()

    def end(self, cause: BaseException) -> None:
        if not self.ended:
            self._ending.set_result(cause)

    async def run(self, greet: Callable[["Connection"], Awaitable[None]]) -> NoReturn:
        """Raises whatever ends the connection first."""
        try:
            async with asyncio.TaskGroup() as group:
                jobs: list[_Job] = [self._drain, self._watch, self._renew, partial(greet, self)]
                tasks = [group.create_task(self._guarded(job)) for job in jobs]
                cause = await self._ending
                for task in tasks:
                    task.cancel()
        finally:
            await self.duplex.aclose()
        raise cause

    async def log_in(self, login: Callable[[], str]) -> None:
        async with permit(self._session, self._protocol.asks):
            await self._ask(Ask(login(), [LOGIN]))

    async def subscribe(self, topics: Sequence[str]) -> None:
        async with asyncio.TaskGroup() as group:
            for ask in self._protocol.subscribe(topics):
                group.create_task(self._guarded(partial(self._ask_in_turn, ask)))

    def resubscribe(self, topic: str) -> None:
        self._again.put_nowait(topic)

    async def _guarded(self, job: _Job) -> None:
        try:
            await job()
        except Exception as error:
            self.end(error)

    async def _drain(self) -> None:
        while True:
            data = await self.duplex.recv()
            if self.ended:
                return
            self.heard = time.monotonic()
            try:
                answer = self._take(decode(data))
            except UNREADABLE as error:
                problem = self._session.redact(f"{type(error).__name__}: {error}")
                raise ConnectionError(f"an unreadable frame ({problem})") from None
            if answer:
                await self.duplex.send(answer)

    def _take(self, frame: Frame) -> str | None:
        """Returns what must be sent in answer."""
        news = self._protocol.read(frame)
        if news is None:
            self._on_frame(frame)
        elif not isinstance(news, Verdict):
            return news.answer
        elif waiter := self._verdicts.get(news.topic):
            if news.dispensable and news.reply.rule is INVALID:
                _log.warning("the venue refused %s, which is read over REST instead", news.topic)
            elif news.reply.rule:
                self.end(RefusedError(news))  # at once, ahead of the close that may follow it
                return None
            if not waiter.done():
                waiter.set_result(news.reply)
        return None

    async def _watch(self) -> None:
        while (quiet := time.monotonic() - self.heard) < STALL:
            if ping := self._protocol.ping(quiet, self._session.clock.time()):
                await self.duplex.send(ping)
            await asyncio.sleep(min(_BEAT, STALL - quiet))
        # Whatever cut this off in silence may have cut off the idle connections for calls too.
        self._session.network.distrust()
        raise ConnectionError(f"stalled: nothing came for {STALL:g} s")

    async def _renew(self) -> None:
        while True:
            for ask in self._protocol.resubscribe(await self._again.get()):
                await self._ask_in_turn(ask)

    async def _ask_in_turn(self, ask: Ask) -> None:
        async with permit(self._session, self._protocol.asks):
            await self._ask(ask)

    async def _ask(self, ask: Ask) -> None:
        loop, timeout = asyncio.get_running_loop(), self._session.timeout
        waiters = {topic: loop.create_future() for topic in ask.topics}
        self._verdicts.update(waiters)
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout):
                await self.duplex.send(ask.text)
                for waiter in waiters.values():
                    await waiter
                return
        raise ConnectionError(f"no answer about {', '.join(ask.topics[:3])} within {timeout:g} s")
