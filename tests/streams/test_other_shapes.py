"""Streams against a venue that differs from the simulator where the evidence is thin."""

import asyncio
import json
import time
from decimal import Decimal

import httpx
import pytest

from asyncperp import HtxClient, InvalidRequestError, WooXProClient
from asyncperp.testing import Simulator
from asyncperp.unified import Candle, Funding, Stale
from tests.market.support import BTC, listening, of
from tests.streams.accounts import Desk
from tests.support import connect


class Altered(httpx.AsyncBaseTransport):
    """The simulator, with changes to what its sockets are sent and to what they send."""

    def __init__(self, sim, *, sent=str, pushed=lambda frame: frame):
        self.inner, self.sent, self.pushed, self.opened = sim.transport(), sent, pushed, 0

    async def handle_async_request(self, request):
        return await self.inner.handle_async_request(request)

    async def open_duplex(self, url):
        self.opened += 1
        return AlteredDuplex(await self.inner.open_duplex(url), self)


class AlteredDuplex:
    def __init__(self, inner, changes):
        self.inner, self.changes, self.aclose = inner, changes, inner.aclose

    async def send(self, text):
        await self.inner.send(self.changes.sent(text))

    async def recv(self):
        return json.dumps(self.changes.pushed(json.loads(await self.inner.recv())))


def altered_desk(venue, **changes):
    desk = Desk(venue)
    transport = Altered(desk.sim, **changes)
    desk.client = connect(venue, desk.sim, desk.account, transport=transport)
    return desk, transport


def refusing(topic):
    """Has the simulator refuse a topic, by misspelling it on the way there."""
    wrong = topic[:-1] + "~"
    return {
        "sent": lambda text: text.replace(topic, wrong),
        "pushed": lambda frame: json.loads(json.dumps(frame).replace(wrong, topic)),
    }


def replacing(name, change):
    """Changes the data of each push whose topic has `name` in it."""

    def pushed(frame):
        topic = frame.get("topic") or frame.get("group") or ""
        return (
            frame | {"data": change(frame["data"])} if name in topic and "data" in frame else frame
        )

    return pushed


@pytest.mark.parametrize(
    ("venue", "topic"), [(HtxClient, "algo_orders"), (WooXProClient, "futures/asset")]
)
async def test_the_audit_stands_in_for_a_topic_that_is_refused(venue, topic, caplog):
    desk, transport = altered_desk(venue, **refusing(topic))

    async with desk.client, desk.watch() as seen:
        await desk.order(2)
        stop = await desk.stop_order()
        await asyncio.sleep(25)
        await desk.judge(seen)

    assert (seen.states()[stop], seen.of(Stale), transport.opened) == ("open", [], 1)
    assert topic in caplog.text


@pytest.mark.parametrize(
    ("venue", "topic"), [(HtxClient, "trade"), (WooXProClient, "futures/order")]
)
async def test_a_stream_does_not_start_without_its_fills(venue, topic):
    desk, _ = altered_desk(venue, **refusing(topic))

    async with desk.client:
        with pytest.raises(InvalidRequestError, match=f"subscription to {topic}"):
            await desk.client.account_stream().__aenter__()


@pytest.mark.parametrize(
    ("venue", "topic", "data", "warnings"),
    [
        (HtxClient, "positions", None, 0),
        (HtxClient, "positions", [{"size": "2"}], 1),
        (HtxClient, "account", {"total": "2"}, 1),
        (WooXProClient, "futures/position", [{"size": "2"}], 1),
        (WooXProClient, "futures/asset", [{"coin": "USDT"}], 1),
    ],
)
async def test_holdings_in_another_shape_cost_no_connection(venue, topic, data, warnings, caplog):
    desk, transport = altered_desk(venue, pushed=replacing(topic, lambda _: data))

    async with desk.client, desk.watch() as seen:
        await desk.order(2)
        await asyncio.sleep(3 if warnings else 25)
        await desk.judge(seen)

    assert (seen.of(Stale), transport.opened, len(caplog.records)) == ([], 1, warnings)


async def test_wooxpro_candles_may_come_flat_as_documented():
    sim = Simulator()
    transport = Altered(sim, pushed=replacing("klineBin", lambda data: data["items"][-1]))

    async with listening(WooXProClient.public(transport=transport), candles="1m") as events:
        sim.market(BTC).trade(3)
        await asyncio.sleep(2)

    assert (of(Candle, events)[-1].volume, of(Stale, events)) == (3, [])


@pytest.mark.parametrize("blank", [{"nextFundingRate": ""}, {"nextFundingTime": 0}])
async def test_a_wooxpro_contract_with_no_coming_payment_costs_no_connection(blank):
    def change(data):
        return data | blank if data["symbol"] == "ETHUSDT" else data

    transport = Altered(Simulator(), pushed=replacing("fundingRate", change))
    client = WooXProClient.public(transport=transport)

    async with listening(client, BTC, "ETH-USDT", funding=True) as events:
        await asyncio.sleep(5)

    assert ([one.contract for one in of(Funding, events)], transport.opened) == (["BTCUSDT"], 1)


async def test_an_htx_quote_is_never_another_contracts():
    now = int(time.time() * 1000)
    ticks = [
        {"contract_code": code, "bid": [price, 1], "ts": now}
        for code, price in (("BTC-USDT-CW", 61), ("BTC-USDT", 60))
    ]
    reply = {"status": "ok", "ticks": ticks}
    transport = httpx.MockTransport(lambda _: httpx.Response(200, json=reply))

    async with HtxClient.public(transport=transport) as client:
        assert (await client.quote("BTC-USDT-CW")).bid == Decimal(61)
        with pytest.raises(InvalidRequestError, match="no quote for ETH-USDT"):
            await client.quote("ETH-USDT")
