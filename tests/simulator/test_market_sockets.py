import asyncio
import time
from decimal import Decimal

import pytest
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed, InvalidMessage, InvalidStatus

from asyncperp.testing import Readings, Simulator
from tests.simulator.wires import BTC, DEPTH, MARKET, TRADES, WOO_DEPTH, Wire, dial


def replay(ticks, level):
    """The books that a snapshot and its updates add up to."""
    sides = {"bids": {}, "asks": {}}
    for tick in ticks:
        for name, side in sides.items():
            side.update(map(level, tick[name]))
        bids, asks = (sorted(filter(lambda pair: pair[1], side.items())) for side in sides.values())
        yield tick["version"], tuple(bids[::-1]), tuple(asks)


async def test_updates_add_up_to_the_books_that_were_held(sim):
    htx, woo, market = await dial(sim, MARKET), await dial(sim, "/api"), sim.market(BTC)
    await htx.send(sub=DEPTH, id="1", data_type="incremental")
    await woo.send(action="subscribe", args=[WOO_DEPTH])
    market.stir(200, moves=0.1)
    market.set_book(bids={"59990": 3})
    held = [(book.version, book.bids[:20], book.asks[:20]) for book in market.books]
    assert len(held) == 202

    ack, *frames = await htx.drain()
    assert (ack["subbed"], frames[0]["tick"]["event"]) == (DEPTH, "snapshot")
    assert list(replay((frame["tick"] for frame in frames), tuple)) == held
    ack, *frames = await woo.drain()
    assert (ack["success"], frames[-1]["data"]["type"]) == (True, "update")
    ticks = (frame["data"] for frame in frames)
    assert list(replay(ticks, lambda row: (Decimal(row["price"]), int(row["vol"])))) == held


async def test_htx_replays_an_old_trade_before_the_ack_and_counts_both_sides(sim):
    wire = await dial(sim, MARKET)
    old, ack = await wire.ask(sub=TRADES, id="1")
    assert (ack["status"], round((ack["ts"] - old["tick"]["ts"]) / 60_000)) == ("ok", 39)
    sim.market(BTC).trade(3, 4, price="59999.5")
    (frame,) = await wire.drain()
    assert [(row["amount"], row["direction"], row["id"]) for row in frame["tick"]["data"]] == [
        (2 * trade.volume, "sell", trade.id) for trade in sim.market(BTC).trades
    ]
    await wire.ask(unsub=TRADES, id="2")
    sim.market(BTC).trade()
    assert await wire.drain() == []


async def test_data_can_precede_the_ack(sim):
    sim.readings = Readings(data_before_ack=True)
    data, ack = await (await dial(sim, MARKET)).ask(sub=DEPTH, id="1")
    assert (data["ch"], ack["subbed"]) == (DEPTH, DEPTH)


@pytest.mark.parametrize(
    ("path", "topic"),
    [
        (MARKET, "market.NOPE-USDT.bbo"),
        (MARKET, "market.BTC-USDT.depth.size_400.high_freq"),
        (MARKET, "market.BTC-USDT.mark_price.1min"),
        ("/ws_index", "market.BTC-USDT.index.1week"),
    ],
)
async def test_htx_refuses_a_topic_and_stays_open(sim, path, topic):
    (error,) = await (await dial(sim, path)).ask(sub=topic, id="7")
    assert (error["id"], error["err-msg"]) == ("7", f"invalid topic {topic}")
    assert len(sim.sockets.open) == 1


@pytest.mark.parametrize(
    ("path", "right", "wrong", "lasts"),
    [
        (MARKET, lambda ping: {"pong": ping["ping"]}, {"op": "pong"}, 20),
        ("/linear-swap-notification", lambda ping: ping | {"op": "pong"}, {"op": "pong"}, 30),
    ],
)
async def test_htx_closes_a_socket_whose_pings_go_unanswered(sim, path, right, wrong, lasts):
    wire = await dial(sim, path)
    for _ in range(10):
        await wire.send(**right(await wire.recv()))
    answered = time.monotonic()
    await wire.send(**wrong)
    with pytest.raises(ConnectionError):
        await wire.drain(60)
    assert time.monotonic() - answered == pytest.approx(lasts, abs=0.01)


async def test_subscriptions_are_limited_and_counted():
    sim = Simulator()
    wire = await dial(sim, MARKET)
    for _ in range(41):
        await wire.send(sub=DEPTH, id="1")
    assert (await wire.drain())[-1]["status"] == "error"
    assert (sim.refusals, sim.peaks()) == (1, {(None, "htx.subscribe"): 41})


async def test_marks_funding_and_req(sim):
    index, funding = await dial(sim, "/ws_index"), await dial(sim, "/linear-swap-notification")
    topic, market, now = "market.BTC-USDT.mark_price.1min", sim.market(BTC), int(time.time())
    await index.ask(sub=topic, id="1")
    await funding.ask(op="sub", cid="1", topic="public.btc-usdt.funding_rate")
    market.set_mark("60001.5")
    market.set_funding_rate("-0.0002")
    assert [frame["tick"]["close"] for frame in await index.drain(2.5)] == ["60001.5"] * 3
    (frame,) = await funding.drain()
    assert Decimal(frame["data"][0]["funding_rate"]) == Decimal("-0.0002")
    assert int(frame["data"][0]["settlement_time"]) == (now + 8 * 3600) * 1000
    (reply,) = await index.ask(req=topic, id="2", **{"from": now - 120, "to": now})
    assert [row["id"] for row in reply["data"]] == [now - 120, now - 60, now]
    (refusal,) = await funding.ask(op="sub", cid="2", topic="public.NOPE-USDT.funding_rate")
    assert (refusal["cid"], refusal["err-code"]) == ("2", 2011)


async def test_wooxpro_topics(sim):
    wire, market = await dial(sim, "/api?protocol=1.1"), sim.market(BTC)
    names = ("ticker", "bookticker", "trade", "klineBin5m", "fundingRate", "depth5", "depthAll5")
    first = await wire.ask(action="subscribe", args=[f"futures/{name}:BTCUSDT" for name in names])
    assert [frame["success"] for frame in first if "action" in frame] == [True] * len(names)
    market.trade(3, price=60010)
    market.set_funding_rate("0.0003")
    data = {frame["group"][8:-8]: frame["data"] for frame in await wire.drain()}
    assert data["ticker"]["mark_price"] == data["klineBin5m"]["items"][0]["c"] == "60010"
    assert (
        data["bookticker"]["best_bid_price"] == data["depthAll5"]["bids"][0]["price"] == "60009.9"
    )
    assert (data["trade"][0]["deal_vol"], data["trade"][0]["way"]) == ("3", 1)
    assert data["fundingRate"]["nextFundingRate"] == "0.0003" != data["fundingRate"]["fundingRate"]


async def test_wooxpro_requests_and_refusals(sim):
    wire = await dial(sim, "/api")
    _, snapshot = await wire.ask(action="request", args=[WOO_DEPTH])
    assert (snapshot["data"]["type"], sim.sockets.open[0].topics) == ("snapshot", set())
    (refusal,) = await wire.ask(action="subscribe", args=["futures/trade:btcusdt"])
    assert refusal["error"] == "Invalid channel: not found futures/trade:btcusdt"
    await wire.duplex.send("ping")
    assert (await wire.recv())["success"] is False
    with pytest.raises(ConnectionError, match="1009"):
        await wire.ask(action="subscribe", args=[WOO_DEPTH] * 60)


@pytest.mark.parametrize(("reading", "lasts"), [("measured", 60), ("documented", 5)])
async def test_wooxpro_drops_an_idle_socket(sim, reading, lasts):
    sim.readings = Readings(idle_drop=reading)
    wire = await dial(sim, "/api")
    await asyncio.sleep(3)
    assert (await wire.ask(action="ping"))[0]["data"].startswith("pong+")
    pinged = time.monotonic()
    with pytest.raises(ConnectionError, match="connection was lost"):
        await wire.recv()
    assert time.monotonic() - pinged == pytest.approx(lasts, abs=1.01)


async def test_frames_take_half_the_latency_and_keep_their_order(sim):
    wire = await dial(sim, MARKET)
    sim.latency, sim.jitter, sent = 0.2, 0.1, time.monotonic()
    await wire.send(sub=DEPTH, id="1", data_type="incremental")
    await wire.recv()
    assert 0.2 <= time.monotonic() - sent <= 0.3
    sim.market(BTC).stir(50)
    versions = [frame["tick"]["version"] for frame in await wire.drain(1)]
    assert versions == [book.version for book in sim.market(BTC).books]


async def test_a_closed_socket_leaves_no_task_or_timer(sim):
    wire = await dial(sim, "/ws_index")
    sim.latency = 0.2
    await wire.send(sub="market.BTC-USDT.mark_price.1min", id="1")  # it arrives after the close
    await wire.duplex.aclose()
    await asyncio.sleep(1)
    assert (sim.sockets.open, len(asyncio.all_tasks())) == ([], 1)
    assert all(timer.cancelled() for timer in asyncio.get_running_loop()._scheduled)
    with pytest.raises(ConnectionError):
        await wire.recv()


@pytest.mark.real_time
async def test_sockets_share_the_loopback_port(sim, caplog):
    async with sim.serve() as url:
        base = url.replace("http", "ws")
        htx, woo = (
            Wire(await connect(base + MARKET)),
            Wire(await connect(f"{base}/api?protocol=1.1")),
        )
        await htx.send(sub=DEPTH, id="1")
        assert isinstance(await htx.duplex.recv(), bytes)
        assert (await htx.recv())["tick"]["bids"][0][0] == Decimal("59999.9")
        await (await woo.duplex.ping())
        with pytest.raises(InvalidStatus, match="404"):
            await connect(f"{base}/nowhere")
        sim.sockets.drop("/api", outage=60)
        with pytest.raises(ConnectionClosed):
            await woo.recv()
        with pytest.raises((InvalidMessage, ConnectionError)):
            await connect(f"{base}/api")
    with pytest.raises(ConnectionClosed):
        await htx.recv()
    assert (sim.sockets.open, caplog.records) == ([], [])
