"""A strategy that quotes from the book, and a market that fills it while its sockets are down."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterable, Callable
from contextlib import suppress
from decimal import Decimal

from attrs import Factory, define

from asyncperp import OrderRequest, PerpClient, Placement
from asyncperp.testing import Account, Simulator
from asyncperp.unified import Book, Fill, Stale

CONTRACT = "DOGE-USDT"
OUTAGE = 2

_MOVES = (1, -1, -1, 1, 1, -1, 1, -1)
_OUTAGE_AT = 4
_STEP = Decimal("0.00001")
_PATIENCE = 20


@define
class Quoter:
    client: PerpClient
    quoted_at: Decimal | None = None
    """The middle of the book that its resting quotes came from."""

    quotes: int = 0
    pulls: int = 0
    fills: list[Fill] = Factory(list)

    async def quote(self, market: AsyncIterable[object]) -> None:
        async for event in market:
            match event:
                case Stale():
                    await self.pull()
                    self.pulls += 1
                case Book(bids=[(bid, _), *_], asks=[(ask, _), *_]):
                    if (bid + ask) / 2 != self.quoted_at:
                        await self.pull()
                        await self._place(bid, ask)

    async def count(self, account: AsyncIterable[object]) -> None:
        async for event in account:
            if isinstance(event, Fill):
                self.fills.append(event)

    async def pull(self) -> None:
        self.quoted_at = None
        await self.client.cancel_all_orders(CONTRACT)

    async def _place(self, bid: Decimal, ask: Decimal) -> None:
        results = await self.client.place_orders(
            OrderRequest(
                CONTRACT, side=side, type="post_only", price=price, volume=5, margin_mode="cross"
            )
            for side, price in (("buy", bid), ("sell", ask))
        )
        self.quotes += sum(isinstance(result, Placement) for result in results)
        self.quoted_at = (bid + ask) / 2


@define
class Outcome:
    quotes: int
    pulls: int
    received: int
    held: int
    unpushed: int
    """The fills that were made while no socket was open."""

    equal: bool


async def quote_through_an_outage(sim: Simulator, key: Account, client: PerpClient) -> Outcome:
    quoter, unpushed = Quoter(client), 0
    key.largest_fill = 2  # so each quote fills in parts, of which two are alike
    async with (
        client.market_stream(CONTRACT, book=5) as market,
        client.account_stream(CONTRACT) as account,
        asyncio.TaskGroup() as group,
    ):
        quoting = group.create_task(quoter.quote(market))
        counting = group.create_task(quoter.count(account))
        with suppress(TimeoutError):  # the outcome shows what is missing
            async with asyncio.timeout(_PATIENCE):
                unpushed = await _move_the_market(sim, key, quoter)
                await _until(lambda: len(quoter.fills) >= len(key.held("fills")))
        quoting.cancel()
        await quoter.pull()
        counting.cancel()

    received = Counter((fill.order_id, fill.price, fill.volume) for fill in quoter.fills)
    held = Counter(
        (row["order_id"], Decimal(row["trade_price"]), Decimal(row["trade_volume"]))
        for row in key.held("fills")
    )
    return Outcome(
        quoter.quotes, quoter.pulls, received.total(), held.total(), unpushed, received == held
    )


async def _move_the_market(sim: Simulator, key: Account, quoter: Quoter) -> int:
    """Trades through a quote at each move. Returns how many fills could not be pushed."""
    market, unpushed = sim.market(CONTRACT), 0

    def is_quoted() -> bool:
        return quoter.quoted_at is not None and abs(quoter.quoted_at - market.price) < _STEP / 2

    for number, direction in enumerate(_MOVES):
        await _until(is_quoted)
        before = len(key.held("fills"))
        if number == _OUTAGE_AT:
            sim.sockets.drop(outage=OUTAGE)
        market.trade(price=market.price + direction * _STEP)
        if number == _OUTAGE_AT:
            unpushed = len(key.held("fills")) - before
    await _until(is_quoted)
    return unpushed


async def _until(condition: Callable[[], bool]) -> None:
    while not condition():
        await asyncio.sleep(0.1)
