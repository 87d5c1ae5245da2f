"""Where HTX keeps its market data."""

import asyncio
from collections.abc import Awaitable
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any, Self, TypeVar, Unpack

from asyncperp._client.market import MarketMethods
from asyncperp._client.options import Options, open_session
from asyncperp._history.series import Series
from asyncperp._streams.market.venue import (
    PERIODS,
    Channel,
    Price,
    fetch,
)
from asyncperp._streams.protocol import Frame
from asyncperp._transport.endpoint import Endpoint
from asyncperp._transport.session import Session
from asyncperp._values.times import SECOND, Span, ticks, ticks_up
from asyncperp.errors import InvalidRequestError
from asyncperp.htx import _market_frames as read
from asyncperp.htx._base import HOSTS, contract_code
from asyncperp.htx._dialect import HtxDialect
from asyncperp.htx._funding import FundingHistory
from asyncperp.htx._limits import MARKET, PUBLIC
from asyncperp.htx._sockets import MarketProtocol, OpProtocol
from asyncperp.unified import Book, Candle, Funding, Mark, Quote, Trade

T = TypeVar("T")

QUOTE = Endpoint("GET", "/linear-swap-ex/market/bbo", (MARKET,), object)
BOOK = Endpoint("GET", "/linear-swap-ex/market/depth", (MARKET,), object)
TRADES = Endpoint("GET", "/linear-swap-ex/market/history/trade", (MARKET,), object)
CANDLES = Endpoint("GET", "/linear-swap-ex/market/history/kline", (MARKET,), object)
MARKS = Endpoint("GET", "/index/market/history/linear_swap_mark_price_kline", (MARKET,), object)
FUNDING = Endpoint("GET", "/v5/market/funding_rate", (PUBLIC,), object)

_PRICES, _INDEXES = MarketProtocol("/linear-swap-ws"), MarketProtocol("/ws_index")
_NOTICES = OpProtocol("/linear-swap-notification")

_PERIODS = dict(
    zip(
        PERIODS,
        ("1min", "5min", "15min", "30min", "60min", "4hour", "1day", "1week"),
        strict=True,
    )
)
_MOST_ROWS = 2000
_CANDLES_KEPT = timedelta(days=730)


class HtxMarket:
    book_sizes: tuple[int, ...] = (20, 150)
    week_opens = datetime(2023, 12, 31, 16, tzinfo=UTC)  # a Monday's midnight in UTC+8

    def __init__(self, session: Session) -> None:
        self._session, self._clock, self._fetch = session, session.clock, partial(fetch, session)

    def spell(self, contract: object) -> str:
        return contract_code(contract)

    async def quote(self, contract: str) -> Quote:
        dated = "futures" if contract.count("-") > 1 else None
        params = {"contract_code": contract, "business_type": dated}
        found = await self._fetch(QUOTE, params, partial(read.quotes, contract))
        return _only(found, "quote", contract)

    async def order_book(self, contract: str) -> Book:
        params = {"contract_code": contract, "type": "step0"}
        return await self._fetch(BOOK, params, partial(read.book, contract))

    async def mark_price(self, contract: str) -> Mark:
        latest = _only(await self._candles(MARKS, contract, "1m", {"size": 1}), "mark", contract)
        at = min(max(self._clock.now(), latest.at), latest.at + PERIODS["1m"])
        return Mark(contract=contract, price=latest.close, at=at, raw=latest.raw)

    async def funding(self, contract: str) -> Funding:
        params = {"contract_code": contract}
        found = await self._fetch(FUNDING, params, partial(read.fundings, contract))
        return _only(found, "funding rate", contract)

    def why_no_candles(self, price: Price) -> None:
        return None

    async def candle_series(
        self, contract: str, period: str, price: Price, turn: asyncio.Lock | None
    ) -> Series[Candle]:
        step, now = PERIODS[period], self._clock.now()
        widest = (_MOST_ROWS - 3) * step

        def traded(span: Span) -> Awaitable[list[Candle]]:
            bounds = {"from": ticks(span.start, SECOND) - 1, "to": ticks_up(span.end, SECOND)}
            return self._candles(CANDLES, contract, period, bounds, turn)

        def marked(span: Span) -> Awaitable[list[Candle]]:
            """The venue takes no range for these, only how many of the latest to send."""
            size = min(_MOST_ROWS, (self._clock.now() - span.start) // step + 3)
            return self._candles(MARKS, contract, period, {"size": size}, turn)

        if price == "mark":
            return Series(marked, step, step, widest + 3 * step, now - widest)
        return Series(traded, step, step, widest, now - _CANDLES_KEPT)

    async def funding_series(self, contract: str, turn: asyncio.Lock) -> Series[Funding]:
        return FundingHistory(self._session, contract, turn).series()

    def recent_trades(self, contract: str, count: int) -> Awaitable[list[Trade]]:
        params = {"contract_code": contract, "size": min(count, _MOST_ROWS)}
        return self._fetch(TRADES, params, lambda matches: read.trades(contract, matches or ()))

    def topic_of(self, frame: Frame) -> object:
        return frame.get("ch") or frame.get("topic")

    def books(self, contract: str, size: int) -> Channel:
        return Channel(_PRICES, f"market.{contract}.depth.size_{size}.high_freq", read.book_change)

    def quotes(self, contract: str) -> Channel:
        topic = f"market.{contract}.bbo"
        return Channel(_PRICES, topic, lambda frame: [read.quote(contract, frame["tick"])])

    def marks(self, contract: str) -> Channel:
        topic = f"market.{contract}.mark_price.1min"
        return Channel(_INDEXES, topic, lambda frame: [read.mark(contract, frame)])

    def fundings(self, contract: str) -> Channel:
        topic = f"public.{contract}.funding_rate"
        return Channel(_NOTICES, topic, lambda frame: read.fundings(contract, frame["data"]))

    def trades(self, contract: str) -> Channel:
        topic = f"market.{contract}.trade.detail"
        return Channel(_PRICES, topic, lambda frame: read.trades(contract, [frame["tick"]]))

    def candles(self, contract: str, period: str) -> Channel:
        topic = f"market.{contract}.kline.{_PERIODS[period]}"
        return Channel(_PRICES, topic, lambda f: [read.candle(contract, f["tick"], traded=True)])

    async def _candles(
        self,
        endpoint: Endpoint[object],
        contract: str,
        period: str,
        extent: dict[str, int],
        turn: asyncio.Lock | None = None,
    ) -> list[Candle]:
        closed_until, traded = self._clock.now() - PERIODS[period], endpoint is CANDLES

        def candles(rows: Any) -> list[Candle]:
            return [read.candle(contract, row, closed_until, traded=traded) for row in rows or ()]

        params = {"contract_code": contract, "period": _PERIODS[period], **extent}
        return await self._fetch(endpoint, params, candles, turn)


class HtxMarketMethods(MarketMethods):
    _MARKET = HtxMarket

    @classmethod
    def public(cls, **options: Unpack[Options]) -> Self:
        """A client with no key, for market data."""
        client = cls.__new__(cls)
        client._session = open_session(HOSTS, HtxDialect(None, "", null_is_empty=True), options)
        return client


def _only(found: list[T], what: str, contract: str) -> T:
    if not found:
        raise InvalidRequestError(f"HTX has no {what} for {contract}")
    return found[-1]
