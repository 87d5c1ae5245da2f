"""The present state of one contract, kept from its streams."""

import asyncio
import time
from collections.abc import AsyncIterable, AsyncIterator, Callable, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager
from datetime import UTC, datetime, timedelta
from typing import Any, Literal, TypeAlias

from attrs import Factory, define

from asyncperp import InvalidRequestError, PerpClient
from asyncperp._streams.account.stream import AccountStream
from asyncperp._streams.market.stream import MarketStream
from asyncperp.unified import Book, Fill, Gap, Live, Stale

Source: TypeAlias = Literal["book", "account"]

_DEPTH = 20
_FILLS_KEPT = 50
_FILLS_SINCE = timedelta(hours=1)


@define
class Board:
    venue: str
    contract: str
    book: Book | None = None
    """`None` until the first has come, and while the stream is stale."""

    book_came: float = 0.0
    """A reading of `time.monotonic()`."""

    account: AccountStream | None = None
    fills: list[Fill] = Factory(list)
    """Newest first."""

    stale: dict[Source, str] = Factory(dict)
    """Why a source cannot be trusted now."""

    gap: Gap | None = None
    _market: MarketStream | None = None

    @asynccontextmanager
    async def connected(self, client: PerpClient, *, with_account: bool) -> AsyncIterator[None]:
        """A bad key or an unknown contract raises here, before anything is shown."""
        async with AsyncExitStack() as stack:
            market = client.market_stream(self.contract, book=_DEPTH)
            try:
                self._market = await stack.enter_async_context(market)
            except InvalidRequestError:  # a socket does not say why, but REST does
                await self._check_contract(client)
                raise
            if with_account:
                since = datetime.fromtimestamp(time.time() + client.clock_skew, UTC) - _FILLS_SINCE
                account = client.account_stream(self.contract, since=since)
                self.account = await stack.enter_async_context(account)
            yield

    async def follow(
        self,
        *beside: Coroutine[Any, Any, None],
        on_event: Callable[[Source, object], None] = lambda source, event: None,
    ) -> None:
        """Runs until a stream or the work `beside` it ends, and raises what that raised."""

        async def read(source: Source, stream: AsyncIterable[object]) -> None:
            async for event in stream:
                self._note(source, event)
                on_event(source, event)

        streams: dict[Source, AsyncIterable[object] | None]
        streams = {"book": self._market, "account": self.account}
        readers = [read(source, stream) for source, stream in streams.items() if stream]
        tasks = [asyncio.create_task(work) for work in (*readers, *beside)]
        try:
            await next(asyncio.as_completed(tasks))
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _check_contract(self, client: PerpClient) -> None:
        try:
            await client.get_contract(self.contract)
        except InvalidRequestError:
            raise InvalidRequestError(f"{self.venue} has no contract {self.contract}") from None

    def _note(self, source: Source, event: object) -> None:
        match event:
            case Book():
                self.book, self.book_came = event, time.monotonic()
            case Fill():  # a recovered one can come after newer ones
                self.fills = sorted([event, *self.fills], key=_time_of, reverse=True)[:_FILLS_KEPT]
            case Stale():
                self.stale[source] = event.reason
                if source == "book":
                    self.book = None
            case Live():
                self.stale.pop(source, None)
            case Gap():
                self.gap = event


def _time_of(fill: Fill) -> float:
    return fill.created_at.timestamp() if fill.created_at else time.time()
