"""The object that `market_stream` returns."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Coroutine, Sequence
from typing import Any, Self

from attrs import frozen

from asyncperp._streams.market.book import BookFeed
from asyncperp._streams.market.candles import CandleFeed
from asyncperp._streams.market.feed import Context, Feed, LatestFeed, TimeCheck
from asyncperp._streams.market.mailbox import Mailbox, MarketEvent
from asyncperp._streams.market.trades import TradeFeed
from asyncperp._streams.market.venue import Market, venue_time
from asyncperp._streams.protocol import Frame, SocketProtocol
from asyncperp._streams.socket import Socket
from asyncperp._transport.session import Session
from asyncperp._values import arguments as check
from asyncperp.events import Missed
from asyncperp.unified import Gap

# No venue states a limit, and both have been seen to carry this many.
_TOPICS_ON_A_SOCKET = 100


@frozen(kw_only=True)
class Wanted:
    depth: int = 0
    quotes: bool = False
    trades: bool = False
    marks: bool = False
    funding: bool = False
    candles: str | None = None

    @property
    def follows_time(self) -> bool:
        """Whether it needs the venue's clock, and has work to do between pushes."""
        return self.trades or self.candles is not None

    def feeds(self, context: Context, contract: str) -> list[Feed]:
        market = context.market
        latest = (
            (self.quotes, market.quotes),
            (self.marks, market.marks),
            (self.funding, market.fundings),
        )
        feeds: list[Feed] = [LatestFeed(context, contract, of(contract)) for on, of in latest if on]
        if self.depth:
            feeds.append(BookFeed(context, contract, self.depth))
        if self.trades:
            feeds.append(TradeFeed(context, contract))
        if self.candles:
            feeds.append(CandleFeed(context, contract, self.candles))
        return feeds


@frozen
class _Router:
    """Hands what one socket reports to its feeds."""

    _feeds: dict[object, Feed]
    _topic_of: Callable[[Frame], object]
    on_end: Callable[[Exception | None], None]

    def on_frame(self, frame: Frame) -> None:
        if feed := self._feeds.get(self._topic_of(frame)):
            feed.push(frame)

    def on_up(self) -> None:
        for feed in self._feeds.values():
            feed.resume()

    def on_down(self, reason: str) -> None:
        for feed in self._feeds.values():
            feed.lose(reason)


class MarketStream:
    """Enter it with `async with`, then iterate. The loop ends when the stream is closed."""

    def __init__(
        self, session: Session, market: Market, contracts: Sequence[str], wanted: Wanted
    ) -> None:
        self._session, self._market = session, market
        self._contracts, self._wanted = contracts, wanted
        self._news = asyncio.Event()
        self._mailbox = Mailbox(self._news.set)
        self._sockets: list[Socket] = []
        self._tasks: set[asyncio.Task[None]] = set()
        self._entered = self._ended = False
        self._error: Exception | None = None

    async def __aenter__(self) -> Self:
        check.require(not self._entered, "a stream can be entered once: call market_stream again")
        session, self._entered, self._life = self._session, True, self._session.life
        try:
            if self._wanted.follows_time:
                await venue_time(session)
            self._connect()
            await asyncio.wait([self._spawn(socket.open()) for socket in self._sockets])
            self._life.check()
            if self._error:
                raise self._error
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        self._end(None)
        await asyncio.gather(
            *self._tasks, *(socket.aclose() for socket in self._sockets), return_exceptions=True
        )

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> MarketEvent:
        check.require(self._entered, "enter the stream first: async with client.market_stream(...)")
        while self._error or not (self._ended or self._life.closed):
            if (event := self._mailbox.take()) is not None:
                if type(event) is Gap:
                    self._session.emit(Missed("GET", self._path, event.kind))
                return event
            if self._error:
                raise self._error
            self._news.clear()
            await self._news.wait()
        raise StopAsyncIteration

    def _connect(self) -> None:
        session, market = self._session, self._market
        clock, time_check = session.clock, TimeCheck(session)
        context = Context(market, self._mailbox, clock, self._spawn, clock.now(), time_check)
        feeds = [feed for code in self._contracts for feed in self._wanted.feeds(context, code)]
        self._path = feeds[-1].channel.protocol.path.partition("?")[0]
        by_protocol: defaultdict[SocketProtocol, list[Feed]] = defaultdict(list)
        for feed in feeds:
            by_protocol[feed.channel.protocol].append(feed)
        for protocol, alike in by_protocol.items():
            for at in range(0, len(alike), _TOPICS_ON_A_SOCKET):
                self._add_socket(protocol, alike[at : at + _TOPICS_ON_A_SOCKET])
        if self._wanted.follows_time:
            self._spawn(_tick(feeds))

    def _add_socket(self, protocol: SocketProtocol, feeds: list[Feed]) -> None:
        router = _Router({f.channel.topic: f for f in feeds}, self._market.topic_of, self._end)
        socket = Socket(self._session, protocol, [feed.channel.topic for feed in feeds], router)
        self._sockets.append(socket)
        for feed in feeds:
            feed.socket = socket

    def _spawn(self, work: Coroutine[Any, Any, None]) -> "asyncio.Task[None]":
        task = self._life.spawn(work)
        self._tasks.add(task)
        task.add_done_callback(self._reap)
        return task

    def _reap(self, task: "asyncio.Task[None]") -> None:
        self._tasks.discard(task)
        if not task.cancelled() and isinstance(error := task.exception(), Exception):
            self._end(error)

    def _end(self, error: Exception | None) -> None:
        if not self._ended:
            self._ended, self._error = True, error
            for socket in self._sockets:
                socket.stop()
            for task in self._tasks:
                task.cancel()
            self._news.set()


async def _tick(feeds: Sequence[Feed]) -> None:
    while True:
        await asyncio.sleep(1)
        for feed in feeds:
            feed.tick()
