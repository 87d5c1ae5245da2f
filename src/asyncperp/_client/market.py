"""Market data, which needs no key and is the same on every venue."""

import asyncio
from collections.abc import AsyncGenerator, Awaitable, Callable
from contextlib import aclosing
from typing import ClassVar, TypeVar

from asyncperp._client.base import Methods
from asyncperp._history.history import Batch, History
from asyncperp._history.series import Series
from asyncperp._streams.market.stream import MarketStream, Wanted
from asyncperp._streams.market.venue import PERIODS, Market, Price, venue_time
from asyncperp._transport.session import Session
from asyncperp._values import arguments as check
from asyncperp._values.arguments import Moment
from asyncperp.errors import InvalidRequestError
from asyncperp.unified import Book, Candle, Funding, Mark, Quote

T = TypeVar("T", Candle, Funding)

_USUAL_DEPTH = 20
_PRICES: tuple[Price, ...] = ("last", "mark")


class MarketMethods(Methods):
    _MARKET: ClassVar[type[Market]]

    @property
    def _market(self) -> Market:
        return self._session.part(self._MARKET)

    async def quote(self, contract: str) -> Quote:
        """The best bid and ask."""
        return await self._market.quote(self._market.spell(contract))

    async def order_book(self, contract: str) -> Book:
        """As deep as the venue shows it."""
        return await self._market.order_book(self._market.spell(contract))

    async def mark_price(self, contract: str) -> Mark:
        return await self._market.mark_price(self._market.spell(contract))

    async def funding(self, contract: str) -> Funding:
        """The coming payment. Its rate may still change."""
        return await self._market.funding(self._market.spell(contract))

    def candle_history(
        self,
        contract: str,
        period: str = "1m",
        *,
        start: Moment | None = None,
        end: Moment | None = None,
        price: Price = "last",
    ) -> History[Candle]:
        """The candles that open in the range. One that is still forming is not `closed`."""
        market, code = self._market, self._market.spell(contract)
        period, price = _period("period", period), check.choice("price", price, _PRICES)
        if reason := market.why_no_candles(price):
            raise InvalidRequestError(reason)
        return _history(
            self._session, lambda turn: market.candle_series(code, period, price, turn), start, end
        )

    def funding_history(
        self, contract: str, *, start: Moment | None = None, end: Moment | None = None
    ) -> History[Funding]:
        """The rates that were paid in the range."""
        market, code = self._market, self._market.spell(contract)
        return _history(self._session, lambda turn: market.funding_series(code, turn), start, end)

    def market_stream(
        self,
        *contracts: str,
        book: bool | int = False,
        quotes: bool = False,
        trades: bool = False,
        marks: bool = False,
        funding: bool = False,
        candles: str | None = None,
    ) -> MarketStream:
        """`book` is true for 20 levels a side, or a number of levels. `candles` is a period."""
        market = self._market
        check.require(contracts, "name at least one contract")
        depth = _USUAL_DEPTH if book is True else book
        wanted = Wanted(
            depth=check.whole("book", depth, max(market.book_sizes)) if depth else 0,
            quotes=check.flag("quotes", quotes),
            trades=check.flag("trades", trades),
            marks=check.flag("marks", marks),
            funding=check.flag("funding", funding),
            candles=_period("candles", candles) if candles else None,
        )
        check.require(
            wanted != Wanted(),
            "say what to stream: book, quotes, trades, marks or funding=True, or candles='1m'",
        )
        codes = list(dict.fromkeys(map(market.spell, contracts)))
        return MarketStream(self._session, market, codes, wanted)


def _period(name: str, value: object) -> str:
    check.require(str(value).strip() != "1M", f"{name} '1M' could be a month: a minute is '1m'")
    return check.choice(name, value, PERIODS)


def _history(
    session: Session,
    describe: Callable[[asyncio.Lock], Awaitable[Series[T]]],
    start: Moment | None,
    end: Moment | None,
) -> History[T]:
    first, last = check.time_range(start, end)

    async def fetch(_: object) -> AsyncGenerator[Batch[T], None]:
        now, series = await venue_time(session), await describe(asyncio.Lock())
        async with aclosing(series.batches(first, last, now)) as batches:
            async for batch in batches:
                yield batch

    return History(fetch)
