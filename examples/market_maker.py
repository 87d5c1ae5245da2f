"""A small market maker for HTX, which leaves no quote behind when something goes wrong.

    python examples/market_maker.py

It keeps a ladder of post-only orders on each side of the book. If a stream goes stale, it pulls
them. If the program dies, HTX's dead man's switch does. It shows the plumbing, and has no edge.
"""

import asyncio
import random
import time
from collections.abc import AsyncIterable, AsyncIterator
from contextlib import asynccontextmanager, suppress
from decimal import Decimal

from asyncperp import (
    DeadlineError,
    HtxClient,
    OrderRequest,
    OutcomeUnknownError,
    RateLimitError,
    RejectedError,
    UnavailableError,
    unified,
)
from asyncperp.htx.v5 import Contract
from asyncperp.testing import Simulator

# FOR A REAL KEY, set this to False, and set HTX_API_KEY, HTX_API_SECRET and HTX_UID. The program
# then trades real money, and cancels every order in CONTRACT. Give it an account of its own.
SIMULATED = True

CONTRACT = "BTC-USDT"
DISTANCES = (Decimal("0.0002"), Decimal("0.0005"))  # of the quotes from the middle of the book
VOLUME = 1  # contracts in each quote
MAX_POSITION = 5  # it places no quote that would take the position past this, long or short
SECONDS = 8  # how long to run

# After these, it is enough to try again.
PASSING = (DeadlineError, RateLimitError, UnavailableError)


class MarketMaker:
    def __init__(self, htx: HtxClient, contract: Contract) -> None:
        self.htx, self.contract = htx, contract
        self.book: unified.Book | None = None
        self.stale: set[str] = set()
        self.fills: list[unified.Fill] = []
        self.quoted: list[OrderRequest] | None = None  # None: we cannot be sure what is resting
        self.news = asyncio.Event()

    async def run(self, seconds: float) -> None:
        async with (
            self.htx.dead_mans_switch(30),  # stays armed if this block ends in an error
            self.htx.market_stream(CONTRACT, book=5) as market,
            self.htx.account_stream(CONTRACT) as account,
            asyncio.TaskGroup() as group,
        ):
            listeners = [
                group.create_task(self.listen("book", market)),
                group.create_task(self.listen("account", account)),
            ]
            end = time.monotonic() + seconds
            while time.monotonic() < end:
                self.news.clear()
                await self.requote(position=sum(held.volume for held in account.positions))
                with suppress(TimeoutError):
                    await asyncio.wait_for(self.news.wait(), 1)

            if not await self.pull():
                raise RuntimeError("could not cancel the quotes: the switch is left to do it")
            for listener in listeners:
                listener.cancel()

    async def listen(self, name: str, stream: AsyncIterable[object]) -> None:
        """Only takes notes. Orders are sent from one place, so that no two changes cross."""
        async for event in stream:
            match event:
                case unified.Book():
                    self.book = event
                case unified.Fill():
                    self.fills.append(event)
                    print(f"filled: {event.side} {event.volume} at {event.price}")
                case unified.Stale():
                    print(f"the {name} is stale, so the quotes are pulled: {event.reason}")
                    self.stale.add(name)
                    self.book = None if name == "book" else self.book
                case unified.Live() if name in self.stale:
                    print(f"the {name} is live again")
                    self.stale.remove(name)
                case unified.Gap():
                    print(f"some {event.kind} were missed: {event.reason}")
            self.news.set()

    def wanted(self, position: Decimal | int) -> list[OrderRequest]:
        """The strategy. Put your own here."""
        if self.stale or not (self.book and self.book.bids and self.book.asks):
            return []
        middle = (self.book.bids[0][0] + self.book.asks[0][0]) / 2
        quotes = []
        for rung, distance in enumerate(DISTANCES, 1):
            if position + rung * VOLUME <= MAX_POSITION:
                quotes.append(("buy", self.contract.round_price(middle * (1 - distance), "down")))
            if position - rung * VOLUME >= -MAX_POSITION:
                quotes.append(("sell", self.contract.round_price(middle * (1 + distance), "up")))
        return [
            OrderRequest(
                CONTRACT, side=side, price=at, type="post_only", volume=VOLUME, margin_mode="cross"
            )
            for side, at in quotes
        ]

    async def requote(self, position: Decimal | int) -> None:
        if self.wanted(position) == self.quoted:
            return
        if self.quoted != []:
            await self.pull()
            self.news.set()  # the book and the position may have moved meanwhile: look again
            return

        # A quote that cannot leave within half a second is out of date, and is never sent.
        quotes = self.wanted(position)
        results = await self.htx.place_orders(quotes, send_within=0.5)
        self.quoted = quotes
        for result in results:
            if isinstance(result, OutcomeUnknownError):
                await self.settle(result)
            elif isinstance(result, RejectedError):
                print(f"a quote was refused: {result}")
            elif isinstance(result, PASSING):
                self.quoted = None
            elif isinstance(result, Exception):
                raise result

    async def pull(self) -> bool:
        """Cancels every quote, and says whether that is sure."""
        self.quoted = None
        try:
            results = await self.htx.cancel_all_orders(CONTRACT)
        except (OutcomeUnknownError, *PASSING) as error:  # a cancel is safe to repeat
            print(f"could not cancel: {error}")
            await asyncio.sleep(1)
            return False
        # A refusal means that the order had already ended.
        if all(result.ok or isinstance(result.error, RejectedError) for result in results):
            self.quoted = []
        return self.quoted == []

    async def settle(self, doubt: OutcomeUnknownError) -> None:
        """The order may exist, so it is not sent again, and nothing is quoted until it is found."""
        print(f"order {doubt.client_order_id} may exist: looking for it")
        assert doubt.client_order_id  # the client gives every order an id
        for _ in range(10):
            await self.pull()
            with suppress(*PASSING):
                if await self.htx.find_order(CONTRACT, doubt.client_order_id, since=doubt.since):
                    self.quoted = None  # it may have arrived after the cancel
                    return
            await asyncio.sleep(1)
        raise doubt  # not found is no proof: stop, and let the switch clear the book


async def make_market(htx: HtxClient, seconds: float = SECONDS) -> MarketMaker:
    if await htx.get_position_mode() != "one_way":
        raise SystemExit("This program needs an account in one-way position mode.")
    maker = MarketMaker(htx, await htx.get_contract(CONTRACT))
    await maker.run(seconds)
    position = sum(held.unified().volume for held in await htx.positions(CONTRACT))
    print(f"{len(maker.fills)} fills, and a position of {position} contracts, which stays open")
    return maker


@asynccontextmanager
async def simulated() -> AsyncIterator[HtxClient]:
    """A client of a simulated HTX, where the price wanders and the sockets fail once."""
    sim, dice = Simulator(latency=0.02), random.Random(1)
    key, market = sim.htx_account(position_mode="one_way"), sim.market(CONTRACT)

    async def wander() -> None:
        for step in range(SECONDS * 2 - 2):
            await asyncio.sleep(0.5)
            if step == 4:
                sim.sockets.drop(outage=1)
            market.trade(price=market.price + dice.randint(-25, 25))

    wandering = asyncio.create_task(wander())
    async with HtxClient(key.api_key, key.api_secret, transport=sim.transport()) as htx:
        yield htx
    wandering.cancel()


async def main() -> None:
    async with simulated() if SIMULATED else HtxClient.from_env() as htx:
        await make_market(htx)


if __name__ == "__main__":
    asyncio.run(main())
