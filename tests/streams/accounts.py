"""A simulated account with a stream on it, judged from the venue's own books."""

import asyncio
from collections import Counter
from contextlib import asynccontextmanager
from decimal import Decimal

from asyncperp import HtxClient, WooXProClient
from asyncperp.testing import Readings, Simulator
from asyncperp.unified import Fill, Gap, Live, Order, Stale
from tests.support import connect

VENUES = [HtxClient, WooXProClient]
PRICES = {"BTC-USDT": 60_000, "ETH-USDT": 3_000, "SOL-USDT": 150}


class Desk:
    def __init__(self, venue, readings=None, *, mode="hedge", seed=0, **options):
        self.sim = Simulator(seed=seed, readings=readings or Readings())
        self.is_htx, self.mode = venue is HtxClient, mode
        opening = self.sim.htx_account if self.is_htx else self.sim.wooxpro_account
        self.account = opening(position_mode=mode)
        self.client = connect(venue, self.sim, self.account, **options)

    async def order(self, volume, contract="BTC-USDT", side="buy", *, rests=False, **terms):
        if rests:
            terms["price"] = PRICES[contract] * (9 if side == "buy" else 11) // 10
        if self.mode == "hedge":
            terms.setdefault("position_side", "long" if side == "buy" else "short")
        terms.setdefault("margin_mode", "cross")
        kind = "limit" if "price" in terms else "market"
        placed = await self.client.place_order(
            contract, side=side, type=kind, volume=volume, **terms
        )
        return placed.order_id

    async def stop_order(self, contract="BTC-USDT"):
        """It fires when the price rises by a twentieth."""
        price = PRICES[contract] * 21 // 20
        terms = {"price": price} if self.is_htx else {"lever_rate": 5, "when_price": "rises"}
        placed = await self.client.place_trigger_order(
            contract,
            side="buy",
            volume=1,
            margin_mode="cross",
            trigger_price=price,
            position_side="long" if self.mode == "hedge" else None,
            **terms,
        )
        return placed.order_id

    @asynccontextmanager
    async def watch(self, *contracts, since=None):
        async with self.client.account_stream(*contracts, since=since) as stream:
            seen = Seen(stream)
            reading = asyncio.create_task(seen.read())
            await asyncio.sleep(0)
            try:
                yield seen
            finally:
                reading.cancel()
                await asyncio.wait([reading])
                assert reading.cancelled(), reading.exception()

    def true_fills(self):
        price, volume = ("trade_price", "trade_volume") if self.is_htx else ("price", "vol")
        rows = self.account.held("fills")
        return Counter((r["order_id"], Decimal(r[price]), Decimal(r[volume])) for r in rows)

    async def judge(self, seen, before=None):
        """`before` holds the fills from before the stream."""
        assert not seen.of(Gap), seen.of(Gap)
        assert seen.sizes() == self.true_fills() - (before or Counter())
        assert len(set(seen.keys())) == len(seen.keys())
        assert isinstance(seen.of(Live, Stale)[-1], Live)
        for order_id in {event.order_id for event in seen.of(Order, Fill)}:
            events = [event for event in seen.of(Order, Fill) if event.order_id == order_id]
            orders = [event for event in events if isinstance(event, Order)]
            assert all(order.state == "open" for order in orders[:-1])
            assert orders[-1].state == "open" or orders[-1] is events[-1]
            assert [o.filled or 0 for o in orders] == sorted(o.filled or 0 for o in orders)
        client, stream = self.client, seen.stream
        rows = [*await client.open_orders(), *await client.open_algo_orders()]
        assert _orders(stream.orders) == _orders(row.unified() for row in rows)
        assert Counter(stream.positions) == Counter(p.unified() for p in await client.positions())
        assert Counter(stream.balances) == Counter(await client.balances())


class Seen:
    def __init__(self, stream):
        self.stream, self.events = stream, []

    async def read(self):
        async for event in self.stream:
            self.events.append(event)

    def of(self, *kinds):
        return [event for event in self.events if isinstance(event, kinds)]

    def keys(self):
        return sorted(fill.key for fill in self.of(Fill))

    def sizes(self):
        return Counter((fill.order_id, fill.price, fill.volume) for fill in self.of(Fill))

    def states(self):
        return {order.order_id: order.state for order in self.of(Order)}


def _orders(orders):
    return sorted((order.order_id, order.volume, order.filled or 0) for order in orders)
