"""Keyless clients on the simulator, and ways to listen to a stream."""

import asyncio
from contextlib import asynccontextmanager, suppress

import pytest

from asyncperp import HtxClient, WooXProClient
from asyncperp._values.times import ticks

BTC = "BTC-USDT"
both = pytest.mark.parametrize("client_type", [HtxClient, WooXProClient])


def public(client_type, sim, **options):
    return client_type.public(transport=sim.transport(), **options)


async def drain(stream, seconds=3):
    """The events of the next `seconds`."""
    events = []
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            async for event in stream:
                events.append(event)
    return events


@asynccontextmanager
async def listening(client, *contracts, **wanted):
    """A list that grows with the stream's events."""
    events = []

    async def consume():
        async for event in stream:
            events.append(event)

    async with client, client.market_stream(*contracts or [BTC], **wanted) as stream:
        consumer = asyncio.create_task(consume())
        yield events
    await consumer


def of(kind, events):
    return [event for event in events if isinstance(event, kind)]


def kinds(events):
    return [type(event).__name__ for event in events]


def sides(book, depth=20):
    return book.bids[:depth], book.asks[:depth]


def bars(candles):
    """The same form for our candles and the simulator's."""
    return [
        (c.at if isinstance(c.at, int) else ticks(c.at), c.open, c.high, c.low, c.close)
        for c in candles
    ]
