"""Where WOO X Pro keeps its market data.

Its REST books, trades and last-price candles have been seen frozen or empty, so none is asked for.
"""

import asyncio
from contextlib import suppress
from datetime import timedelta
from functools import partial
from typing import Any, Self, Unpack

from asyncperp._client.market import MarketMethods
from asyncperp._client.options import Options, open_session
from asyncperp._history.series import Series
from asyncperp._streams.market.stream import MarketStream, Wanted
from asyncperp._streams.market.venue import (
    FUNDING_DELAY,
    LONGEST_FUNDING_INTERVAL,
    PERIODS,
    Channel,
    Price,
    fetch,
)
from asyncperp._streams.protocol import Frame
from asyncperp._transport.session import Session
from asyncperp._values.times import EPOCH, SECOND, Span, ticks, ticks_up
from asyncperp.errors import InvalidRequestError, UnavailableError
from asyncperp.unified import Book, Candle, Funding, Mark, Quote
from asyncperp.wooxpro import _endpoints as api
from asyncperp.wooxpro import _market_frames as read
from asyncperp.wooxpro._base import HOSTS, symbol_of
from asyncperp.wooxpro._dialect import WooXProDialect
from asyncperp.wooxpro._models import Contract
from asyncperp.wooxpro._sockets import WooXProProtocol

_PUBLIC = WooXProProtocol()
_MOST_CANDLES, _MOST_FUNDINGS = 500, 100
_MINUTE = PERIODS["1m"]


class WooXProMarket:
    book_sizes: tuple[int, ...] = (20, 50)
    week_opens = read.WEEK_OPENS

    def __init__(self, session: Session) -> None:
        self._session = session

    def spell(self, contract: object) -> str:
        return symbol_of(contract)

    async def quote(self, contract: str) -> Quote:
        book = await self.order_book(contract)
        bid, bid_volume = book.bids[0] if book.bids else (None, None)
        ask, ask_volume = book.asks[0] if book.asks else (None, None)
        return Quote(
            contract=contract,
            bid=bid,
            bid_volume=bid_volume,
            ask=ask,
            ask_volume=ask_volume,
            at=book.at,
            raw=book.raw,
        )

    async def order_book(self, contract: str) -> Book:
        session, wanted = self._session, Wanted(depth=max(self.book_sizes))
        async with MarketStream(session, self, [contract], wanted) as stream:
            with suppress(TimeoutError):
                async with asyncio.timeout(session.timeout):
                    async for event in stream:
                        if isinstance(event, Book):
                            return event
        session.life.check()
        raise UnavailableError(f"no book of {contract} came within {session.timeout:g} s")

    async def mark_price(self, contract: str) -> Mark:
        clock = self._session.clock
        if not clock.known:
            await self._session.learn_time()
        now = clock.now()
        found = await self._marks(contract, _MINUTE, None, Span(now - 5 * _MINUTE, now + SECOND))
        if not found:
            await self._details(contract)
            raise UnavailableError(f"WOO X Pro has no recent mark price for {contract}")
        latest = max(found, key=lambda candle: candle.at)
        at = min(max(now, latest.at), latest.at + _MINUTE)
        return Mark(contract=contract, price=latest.close, at=at, raw=latest.raw)

    async def funding(self, contract: str) -> Funding:
        """From the catalogue, since the rate that the funding endpoint expects was seen wrong."""
        details = await self._details(contract)
        rate, at = details.expected_funding_rate, details.funding_at
        if rate is None or at is None:
            raise InvalidRequestError(f"WOO X Pro has no funding rate for {contract}")
        return Funding(contract=contract, rate=rate, at=at, raw=details.raw)

    def why_no_candles(self, price: Price) -> str | None:
        if price == "mark":
            return None
        return (
            "WOO X Pro's history of last-price candles is empty or false: "
            "ask for the mark price with --price mark. "
            'In Python, give price="mark", or collect candles from market_stream'
        )

    async def candle_series(
        self, contract: str, period: str, price: Price, turn: asyncio.Lock | None
    ) -> Series[Candle]:
        step, listed = PERIODS[period], (await self._details(contract)).opened_at
        ask = partial(self._marks, contract, step, turn)
        return Series(
            ask, step, step, (_MOST_CANDLES - 3) * step, listed - step if listed else EPOCH
        )

    async def funding_series(self, contract: str, turn: asyncio.Lock) -> Series[Funding]:
        """The venue sends its latest rates, and offers no way to page."""
        params, reader = {"symbol": contract, "limit": _MOST_FUNDINGS}, read.paid_fundings
        rates = await fetch(self._session, api.FUNDING_HISTORY, params, partial(reader, contract))
        if not rates:
            await self._details(contract)

        async def ask(_: Span) -> list[Funding]:
            return rates

        return Series(ask, LONGEST_FUNDING_INTERVAL, FUNDING_DELAY, timedelta(days=36_500))

    def recent_trades(self, contract: str, count: int) -> None:
        return None

    def topic_of(self, frame: Frame) -> object:
        return frame.get("group")

    def books(self, contract: str, size: int) -> Channel:
        return Channel(_PUBLIC, f"futures/depthIncrease{size}:{contract}@100ms", read.book_change)

    def quotes(self, contract: str) -> Channel:
        return Channel(_PUBLIC, f"futures/bookticker:{contract}", partial(read.quotes, contract))

    def marks(self, contract: str) -> Channel:
        return Channel(_PUBLIC, f"futures/ticker:{contract}", partial(read.marks, contract))

    def fundings(self, contract: str) -> Channel:
        return Channel(_PUBLIC, f"futures/fundingRate:{contract}", partial(read.fundings, contract))

    def trades(self, contract: str) -> Channel:
        return Channel(_PUBLIC, f"futures/trade:{contract}", partial(read.trades, contract))

    def candles(self, contract: str, period: str) -> Channel:
        topic = f"futures/klineBin{period if period.endswith('m') else period.upper()}:{contract}"
        return Channel(_PUBLIC, topic, partial(read.candles, contract, PERIODS[period]))

    async def _details(self, contract: str) -> Contract:
        for details in (await self._session.call(api.CONTRACTS, {"symbol": contract})).symbols:
            if details.symbol == contract:
                return details
        raise InvalidRequestError(f"WOO X Pro lists no contract {contract}")

    async def _marks(
        self, contract: str, step: timedelta, turn: asyncio.Lock | None, span: Span
    ) -> list[Candle]:
        now = self._session.clock.now()
        params = {
            "symbol": contract,
            "step": step // _MINUTE,
            "start_time": ticks(span.start, SECOND) - 1,
            "end_time": ticks_up(span.end, SECOND),
        }

        def candles(rows: Any) -> list[Candle]:
            return [read.mark_candle(contract, row, step, now) for row in rows or ()]

        return await fetch(self._session, api.MARK_CANDLES, params, candles, turn)


class WooXProMarketMethods(MarketMethods):
    _MARKET = WooXProMarket

    @classmethod
    def public(cls, **options: Unpack[Options]) -> Self:
        """A client with no key, for market data."""
        client = cls.__new__(cls)
        client._session = open_session(HOSTS, WooXProDialect(None, None, None, ()), options)
        return client
