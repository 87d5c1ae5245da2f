"""A bare-bones socket client, so that these tests need none of the clients."""

import asyncio
import gzip
import json
from decimal import Decimal

BTC = "BTC-USDT"
MARKET = "/linear-swap-ws"
DEPTH = "market.BTC-USDT.depth.size_20.high_freq"
TRADES = "market.BTC-USDT.trade.detail"
WOO_DEPTH = "futures/depthIncrease20:BTCUSDT@100ms"


def read(frame):
    return json.loads(
        gzip.decompress(frame) if isinstance(frame, bytes) else frame, parse_float=Decimal
    )


class Wire:
    def __init__(self, duplex):
        self.duplex = duplex

    async def send(self, **message):
        await self.duplex.send(json.dumps(message))

    async def recv(self):
        return read(await self.duplex.recv())

    async def raw(self, seconds=0.01):
        """Every frame that comes in that time."""
        frames = []
        try:
            async with asyncio.timeout(seconds):
                while True:
                    frames.append(await self.duplex.recv())
        except TimeoutError:
            return frames

    async def drain(self, seconds=0.01):
        return list(map(read, await self.raw(seconds)))

    async def ask(self, **message):
        await self.send(**message)
        return await self.drain()


async def dial(sim, path):
    return Wire(await sim.transport().open_duplex(f"wss://venue.invalid{path}"))
