"""The market stream: no book is false, and each trade and candle comes once or is in a gap."""

import asyncio
from collections import Counter

import attrs

from asyncperp import AsyncPerpError
from asyncperp.unified import Book, Candle, Gap, Trade
from tests.soak.world import CONTRACTS, MINUTE, stamp


@attrs.define
class Watch:
    contract: str
    depth: int
    entered: int
    is_open: object
    events: list = attrs.Factory(list)

    def of(self, kind):
        return [event for event in self.events if isinstance(event, kind)]


async def follow(world, client, rng, is_open):
    contract, depth, dawdle = rng.choice(CONTRACTS), rng.choice((5, 20)), rng.choice((0, 0, 0.2))
    while is_open():
        entered = None
        try:
            wanted = {"book": depth, "trades": True, "candles": "1m"}
            async with client.market_stream(contract, **wanted) as stream:
                world.markets.append(entered := Watch(contract, depth, world.now(), is_open))
                async for event in stream:
                    entered.events.append(event)
                    if dawdle:
                        await asyncio.sleep(dawdle)
        except AsyncPerpError as error:
            world.require(not entered, "market stream", f"it ended with {error!r}")
            await world.pause(2)
        else:
            world.require(not is_open(), "market stream", "it ended for no reason")


def judge(world):
    for watch in world.markets:
        market = world.sim.market(watch.contract)
        _judge_books(world, watch, market)
        _judge_trades(world, watch, market)
        _judge_candles(world, watch, market)
        world.done["gaps in market streams"] += len(watch.of(Gap))


def _judge_books(world, watch, market):
    def top(book):
        return book.bids[: watch.depth], book.asks[: watch.depth]

    # Each must be found among the venue's, no earlier than the one before it.
    true, place = list(map(top, market.books)), 0
    for book in watch.of(Book):
        try:
            place = true.index((book.bids, book.asks), place)
        except ValueError:
            world.require(
                False, "book", f"the venue did not hold the book of {book.at}, or no more"
            )
            return
        world.done["books checked"] += 1
    if watch.is_open():
        last = watch.of(Book)[-1:]
        world.require(list(map(top, last)) == true[-1:], "book", "the last is not the venue's")


def _spans(world, watch, kind):
    gaps = [gap for gap in watch.of(Gap) if gap.kind == kind]
    return [(stamp(g.start) - world.stepped_back, stamp(g.end) + world.stepped_back) for g in gaps]


def _judge_trades(world, watch, market):
    true = {(t.at, t.price, t.volume, t.side, str(t.id)) for t in market.trades}
    seen = Counter((stamp(t.at), t.price, t.volume, t.side, t.trade_id) for t in watch.of(Trade))
    wrong = [trade for trade, count in seen.items() if count > 1 or trade not in true]
    world.require(not wrong, "trades", f"made up or repeated: {wrong[:2]}")
    world.done["trades streamed"] += len(seen)
    if watch.is_open():
        gaps, start = _spans(world, watch, "trades"), watch.entered + world.stepped_back
        missing = [
            trade
            for trade in sorted(true - seen.keys())
            if start < trade[0] and not any(a <= trade[0] < b for a, b in gaps)
        ]
        world.require(not missing, "trades", f"{len(missing)} are in no gap, as {missing[:1]}")


def _judge_candles(world, watch, market):
    closed = [candle for candle in watch.of(Candle) if candle.closed]
    times = [stamp(candle.at) for candle in closed]
    world.require(times == sorted(set(times)), "candles", f"closed out of turn: {times}")
    for candle, at in zip(closed, times, strict=True):
        true = [_bar(true) for true in market.candles(1, at, at + MINUTE)]
        # When the venue's clock goes back, a candle that had closed can open again.
        is_true = true == [_bar(candle)] or world.stepped_back
        world.require(is_true, "candles", f"{candle} was closed, and the venue has {true}")
        world.done["closed candles checked"] += 1
    if watch.is_open():
        gaps, first = _spans(world, watch, "candles"), watch.entered + world.stepped_back
        owed = range(first - first % MINUTE, market.trades[-1].at - MINUTE + 1, MINUTE)
        missing = [at for at in owed if at not in times and not any(a <= at < b for a, b in gaps)]
        world.require(not missing, "candles", f"neither closed nor in a gap: {missing}")


def _bar(candle):
    return candle.open, candle.high, candle.low, candle.close, candle.volume
