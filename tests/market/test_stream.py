"""What `market_stream` delivers, and what it says when it cannot."""

import asyncio
import json
import random
from datetime import timedelta
from decimal import Decimal

import pytest

from asyncperp import HtxClient, InvalidRequestError, Retry, WooXProClient
from asyncperp._streams.market import mailbox
from asyncperp._values.times import ticks
from asyncperp.events import Missed
from asyncperp.testing import Readings, Simulator
from asyncperp.unified import Book, Candle, Funding, Gap, Live, Mark, Quote, Stale, Trade
from tests.market.support import BTC, bars, both, drain, kinds, listening, of, public, sides
from tests.support import now

EVERYTHING = dict.fromkeys(["book", "quotes", "trades", "marks", "funding"], True) | {
    "candles": "1m"
}
MINUTE = timedelta(minutes=1)
READINGS = [
    Readings(),
    Readings(data_before_ack=True, candle_time_on_grid=False, idle_drop="documented"),
    Readings(repeat_brings_snapshot=False, pushed_numbers="other"),
]


def ids(trades):
    return [str(getattr(trade, "trade_id", None) or trade.id) for trade in trades]


def covered(gaps, kind, milliseconds):
    return any(g.kind == kind and ticks(g.start) <= milliseconds < ticks(g.end) for g in gaps)


@both
@pytest.mark.parametrize("readings", READINGS, ids=repr)
async def test_every_kind_of_event_is_the_markets(client_type, readings):
    sim = Simulator(latency=0.02, readings=readings)
    market, began = sim.market(BTC), now()

    async with listening(public(client_type, sim), **EVERYTHING) as events:
        market.trade(3, 5, price="60010.5", side="sell")
        market.set_mark("60011.25")
        market.set_funding_rate("0.00025")
        await asyncio.sleep(70)

    held, quote = market.books[-1], of(Quote, events)[-1]
    assert sides(of(Book, events)[-1], 99) == sides(held)
    assert (quote.bid, quote.bid_volume, quote.ask, quote.ask_volume) == held.bids[0] + held.asks[0]
    assert [(t.side, t.price, t.volume) for t in of(Trade, events)] == [
        ("sell", Decimal("60010.5"), 3),
        ("sell", Decimal("60010.5"), 5),
    ]
    assert of(Mark, events)[-1].price == Decimal("60011.25")
    assert [(f.rate, f.at.hour) for f in of(Funding, events)][-1] == (Decimal("0.00025"), 8)
    closed, (true,) = (
        [c for c in of(Candle, events) if c.closed],
        market.candles(1, began, began + MINUTE),
    )
    assert (bars(closed), closed[0].volume) == (bars([true]), true.volume)
    assert not of(Stale | Live | Gap, events)


@both
async def test_many_contracts_share_few_sockets(client_type):
    sim, names = Simulator(), [f"C{index}-USDT" for index in range(60)]
    for name in names:
        sim.add_contract(name)

    async with listening(public(client_type, sim), *names, book=5, trades=True) as events:
        await asyncio.sleep(2)

    assert len({book.contract for book in of(Book, events) if len(book.asks) == 5}) == 60
    assert (len(sim.sockets.history), sim.refusals) == (2, 0)


@both
@pytest.mark.parametrize("readings", READINGS, ids=repr)
async def test_a_skipped_version_is_stale_until_a_new_snapshot(client_type, readings):
    sim = Simulator(latency=0.02, readings=readings)
    market = sim.market(BTC)

    async with listening(public(client_type, sim), book=True) as events:
        await asyncio.sleep(2)
        sim.inject("skip_version")
        for volume in range(1, 9):
            market.update_book(bids={market.books[-1].bids[volume][0]: volume})
            await asyncio.sleep(1.5)

    assert kinds(events)[:4] == ["Book", "Stale", "Live", "Book"]
    assert "version" in events[1].reason
    assert {sides(book) for book in of(Book, events)} <= {sides(held) for held in market.books}
    assert sides(events[-1]) == sides(market.books[-1])


def depth_frame(event, version, stamp, bids):
    tick = {"event": event, "version": version, "ts": stamp, "bids": bids, "asks": []}
    return json.dumps({"ch": f"market.{BTC}.depth.size_20.high_freq", "tick": tick})


async def test_versions_that_begin_afresh_do_not_freeze_the_book():
    sim = Simulator()

    async with listening(public(HtxClient, sim), book=True) as events:
        await asyncio.sleep(1)
        sim.sockets.send(depth_frame("update", 1, ticks(now()), [[1, 1]]))
        await asyncio.sleep(1)

    assert kinds(events) == ["Book", "Stale", "Live", "Book"]


async def test_a_level_that_left_the_window_unannounced_does_not_return():
    sim, stamp = Simulator(), ticks(now()) + 5000

    async with listening(public(HtxClient, sim), book=True) as events:
        await asyncio.sleep(1)
        sim.sockets.send(depth_frame("snapshot", 1, stamp, [[p, 1] for p in range(11, 31)]))
        sim.sockets.send(depth_frame("update", 2, stamp, [[31, 1]]))
        sim.sockets.send(depth_frame("update", 3, stamp, [[31, 0], [9, 1]]))
        await asyncio.sleep(1)

    assert [price for price, _ in events[-1].bids] == [*range(30, 11, -1), 9]


@both
async def test_a_slow_consumer_gets_only_the_latest(client_type):
    sim = Simulator()
    market = sim.market(BTC)

    async with (
        public(client_type, sim) as client,
        client.market_stream(BTC, book=True, quotes=True, marks=True) as stream,
    ):
        for price in range(60_001, 60_020):
            sim.set_price(BTC, price)
            await asyncio.sleep(4)
        events = await drain(stream, 0.001)

    assert sorted(kinds(events)) == ["Book", "Mark", "Quote"]
    assert sides(of(Book, events)[0]) == sides(market.books[-1])
    assert of(Mark, events)[0].price == 60_019


@both
async def test_a_book_that_was_waiting_is_not_delivered_once_it_is_stale(client_type):
    sim = Simulator()

    async with public(client_type, sim) as client, client.market_stream(BTC, book=True) as stream:
        for _ in range(5):
            await asyncio.sleep(12)
            sim.sockets.drop()
        sim.sockets.drop(outage=10)
        await asyncio.sleep(1)

        assert kinds(await drain(stream, 5)) == ["Stale"]
        assert kinds(await drain(stream, 30)) == ["Live", "Book"]


async def test_trades_that_overflow_become_one_gap(monkeypatch):
    monkeypatch.setattr(mailbox, "BACKLOG", 50)
    sim, observed = Simulator(), []
    market = sim.market(BTC)

    async with (
        public(HtxClient, sim, on_event=observed.append) as client,
        client.market_stream(BTC, trades=True, candles="1m") as stream,
    ):
        for _ in range(180):
            await asyncio.sleep(1)
            market.trade(1)
        await asyncio.sleep(1)
        events = await drain(stream, 0.001)

    (gap,), delivered = of(Gap, events), ids(of(Trade, events))
    assert len(events) <= 50
    assert delivered == ids(market.trades)[-len(delivered) :]
    assert all(covered([gap], "trades", t.at) for t in list(market.trades)[: -len(delivered)])
    assert [candle.closed for candle in of(Candle, events)] == [True, True, True, False]
    assert [event.kind for event in of(Missed, observed)] == ["trades"]


async def through_an_outage(client_type, sim, trades_missed=3):
    market = sim.market(BTC)
    async with listening(public(client_type, sim), trades=True, candles="1m") as events:
        await asyncio.sleep(1)
        market.trade(1)
        await asyncio.sleep(1)
        sim.sockets.drop(outage=130)
        for _ in range(trades_missed):
            await asyncio.sleep(120 / trades_missed)
            market.trade(2)
        await asyncio.sleep(45)
        market.trade(3)
        await asyncio.sleep(2)
    return events


async def test_htx_fetches_what_an_outage_hid():
    sim, began = Simulator(latency=0.02), now()
    market = sim.market(BTC)

    events = await through_an_outage(HtxClient, sim)

    closed = [candle for candle in of(Candle, events) if candle.closed]
    assert ids(of(Trade, events)) == ids(market.trades)
    assert bars(closed) == bars(market.candles(1, began, began + 2 * MINUTE))
    assert kinds(of(Stale | Live | Gap, events)) == ["Stale", "Live"]
    assert events.index(closed[-1]) < kinds(events).index("Live")


@pytest.mark.parametrize("client_type", [HtxClient, WooXProClient])
async def test_what_cannot_be_fetched_is_a_gap(client_type):
    sim, began = Simulator(latency=0.02), now()
    sim.inject("busy", rate=1, path="/history/")
    trades = sim.market(BTC).trades

    events = await through_an_outage(client_type, sim)

    gaps = {gap.kind: gap for gap in of(Gap, events)}
    assert all(covered([gaps["trades"]], "trades", trade.at) for trade in list(trades)[1:4])
    assert ids(trades)[-1] in ids(of(Trade, events))
    assert (gaps["candles"].start, gaps["candles"].end) == (began, began + 2 * MINUTE)
    assert kinds(of(Stale | Live, events)) == ["Stale", "Live"]


async def test_a_trade_whose_push_was_lost_on_an_open_socket_comes_late():
    sim = Simulator()
    market = sim.market(BTC)

    async with listening(public(HtxClient, sim), trades=True) as events:
        await asyncio.sleep(1)
        sim.inject("lose_push", skip=1)
        for volume in (1, 2, 3):
            market.trade(volume)
        await asyncio.sleep(95)

    assert [trade.volume for trade in events] == [1, 3, 2]


async def test_a_trade_whose_push_was_the_first_and_was_lost_comes_late():
    sim = Simulator(latency=0.02)
    market = sim.market(BTC)
    sim.inject("lose_push", times=2)  # the replay of an old trade too

    async with listening(public(HtxClient, sim), trades=True) as events:
        for volume in (1, 2):
            await asyncio.sleep(1)
            market.trade(volume)
        await asyncio.sleep(35)

    assert [trade.volume for trade in of(Trade, events)] == [2, 1]


async def test_more_trades_than_htx_lists_are_a_gap():
    sim = Simulator()
    market = sim.market(BTC)

    async with listening(public(HtxClient, sim), trades=True) as events:
        sim.sockets.drop(outage=5)
        await asyncio.sleep(1)
        market.trade(7)
        await asyncio.sleep(1)
        market.trade(*[1] * 2000)
        await asyncio.sleep(30)

    assert kinds(events) == ["Stale", "Gap", *["Trade"] * 2000, "Live"]
    assert covered(of(Gap, events), "trades", market.trades[0].at)


@pytest.mark.parametrize("skew", [-600, 0, 600])
async def test_the_trade_that_htx_replays_is_not_news(skew):
    sim = Simulator(clock_skew=skew)
    sim.market(BTC).trade(4)

    async with listening(public(HtxClient, sim), trades=True) as events:
        await asyncio.sleep(1)
        sim.sockets.drop()
        await asyncio.sleep(5)
        sim.market(BTC).trade(9)
        await asyncio.sleep(1)

    assert kinds(events) == ["Stale", "Live", "Trade"]
    assert events[-1].volume == 9


async def test_a_closed_candle_is_right_though_its_last_push_was_lost():
    sim, began = Simulator(), now()
    market = sim.market(BTC)

    async with listening(public(HtxClient, sim), candles="1m") as events:
        market.trade(1)
        await asyncio.sleep(30)
        sim.inject("lose_push")
        market.trade(1, price=70_000)
        await asyncio.sleep(40)

    assert bars(c for c in events if c.closed) == bars(market.candles(1, began, began + MINUTE))


@pytest.mark.parametrize(
    ("client_type", "period", "hours_ahead"),
    [(HtxClient, "1d", 16), (HtxClient, "1w", 136), (WooXProClient, "1w", 144)],
)
async def test_a_long_candle_closes_when_the_venues_day_ends(client_type, period, hours_ahead):
    sim = Simulator(clock_skew=hours_ahead * 3600 - 10)
    ends = now() + timedelta(hours=hours_ahead)

    async with listening(public(client_type, sim), candles=period) as events:
        for _ in range(2):
            sim.market(BTC).trade(1)
            await asyncio.sleep(11)

    length = timedelta(days=1 if period == "1d" else 7)
    assert [(c.at, c.closed) for c in events[-2:]] == [(ends - length, True), (ends, False)]
    assert not of(Gap, events)


async def test_a_stalled_socket_closes_no_candle():
    sim = Simulator()

    async with listening(public(WooXProClient, sim), candles="1m") as events:
        sim.market(BTC).trade(1)
        await asyncio.sleep(56)
        sim.sockets.stall()
        sim.market(BTC).trade(1, price=70_000)
        await asyncio.sleep(30)

    assert not [candle for candle in of(Candle, events) if candle.closed]
    assert [gap.kind for gap in of(Gap, events)] == ["candles"]


@both
@pytest.mark.parametrize("seed", range(3))
async def test_nothing_false_and_nothing_missing_under_faults(client_type, seed):
    rng, began = random.Random(seed), now()
    sim = Simulator(seed=seed, latency=0.03, jitter=0.05, readings=rng.choice(READINGS))
    market, client = sim.market(BTC), public(client_type, sim)

    async with listening(client, book=True, trades=True, candles="1m") as events:
        for fault in ("drop_socket", "stall_socket", "outage", "garble_push", "skip_version"):
            sim.inject(fault, rate=0.01)
        sim.inject("double_push", rate=0.1)
        sim.inject("refuse_socket", rate=0.3)
        for fault in ("lose_push", "reorder_push", "delay_push"):
            sim.inject(fault, rate=0.03, path="depth")
        for step in range(140):
            if step == 100:
                sim.clear_faults()
            await asyncio.sleep(rng.uniform(0.01, 3))
            market.stir(2, trades=0.4, moves=0.1)
        await asyncio.sleep(15)

    is_stale, gaps, delivered = False, of(Gap, events), ids(of(Trade, events))
    for event in of(Stale | Live | Book, events):
        assert is_stale == isinstance(event, Live)
        is_stale = isinstance(event, Stale)
    assert of(Stale, events)
    assert {sides(book) for book in of(Book, events)} <= {sides(held) for held in market.books}
    assert sides(of(Book, events)[-1]) == sides(market.books[-1])
    assert delivered == [id for id in ids(market.trades) if id in delivered]
    assert all(str(t.id) in delivered or covered(gaps, "trades", t.at) for t in market.trades)
    closed = bars(candle for candle in of(Candle, events) if candle.closed)
    true = bars(market.candles(1, began, now()))
    assert closed == [bar for bar in true if bar in closed]
    assert all(bar in closed or covered(gaps, "candles", bar[0]) for bar in true[:-2])
    assert client_type is WooXProClient or not gaps
    assert sim.refusals == 0


@pytest.mark.parametrize(
    ("contracts", "wanted", "complaint"),
    [
        ((), {"book": True}, "at least one contract"),
        ((BTC,), {}, "say what to stream"),
        ((BTC,), {"book": 400}, "book must be at most 150"),
        ((BTC,), {"candles": True}, "candles must be one of 1m"),
        ((BTC,), {"trades": "yes"}, "trades must be True or False"),
    ],
)
def test_bad_arguments_are_refused_at_once(contracts, wanted, complaint):
    with pytest.raises(InvalidRequestError, match=complaint):
        public(HtxClient, Simulator()).market_stream(*contracts, **wanted)


async def test_a_stream_must_be_entered():
    with pytest.raises(InvalidRequestError, match="async with"):
        await anext(public(HtxClient, Simulator()).market_stream(BTC, book=True))


async def test_a_frame_that_is_read_late_does_not_close_a_candle(clock):
    sim = Simulator(latency=0.02)
    market = sim.market(BTC)

    async with listening(public(WooXProClient, sim), candles="1m") as events:
        await asyncio.sleep(50.2)
        market.trade(1)
        sim.sockets.drop()
        market.trade(2)
        clock.elapsed += 13  # the process stands still, past the candle's end
        await asyncio.sleep(10)

    assert [candle for candle in of(Candle, events) if candle.closed] == []
    assert [gap.kind for gap in of(Gap, events)] == ["candles"]


async def test_a_gap_in_trades_covers_the_time_that_the_machine_slept():
    sim = Simulator(latency=0.02)
    client = public(WooXProClient, sim)

    async with listening(client, BTC, "ETH-USDT", trades=True) as events:
        sim.sockets.drop()
        sim.clock_skew += 600  # as after a sleep, through which the monotonic clock stood still
        sim.market(BTC).trade(1)
        await asyncio.sleep(5)

    gaps = [gap for gap in of(Gap, events) if gap.contract == "BTCUSDT"]
    assert covered(gaps, "trades", sim.market(BTC).trades[-1].at)
    assert sum(call.method == "GET" for call in sim.calls) == 2  # the time, on entering and now


@pytest.mark.parametrize("lost", [80, 2100])
async def test_many_trades_lost_in_a_row_on_an_open_socket(lost):
    sim = Simulator(books_kept=3000)
    market = sim.market(BTC)

    async with listening(public(HtxClient, sim), trades=True) as events:
        await asyncio.sleep(1)
        sim.inject("lose_push", times=lost)
        for _ in range(lost):
            market.trade(1)
            await asyncio.sleep(0.002)
        await asyncio.sleep(95)

    assert ids(of(Trade, events)) == ids(market.trades)[-2000:]
    assert len(of(Gap, events)) == (lost > 2000)
    assert all(covered(of(Gap, events), "trades", one.at) for one in list(market.trades)[:-2000])


async def test_a_lost_trade_is_found_though_some_audits_fail():
    sim = Simulator()
    market = sim.market(BTC)

    async with listening(public(HtxClient, sim, retry=Retry(attempts=1)), trades=True) as events:
        await asyncio.sleep(1)
        sim.inject("lose_push")
        sim.inject("html_502", times=3)
        for _ in range(650):
            market.trade(1)
            await asyncio.sleep(0.2)

    assert sorted(ids(events)) == ids(market.trades)


async def test_htx_candles_close_on_time_while_nothing_trades():
    sim, began = Simulator(), now()

    async with listening(public(HtxClient, sim), candles="1m") as events:
        await asyncio.sleep(3 * 60 + 10)

    true = sim.market(BTC).candles(1, began, began + 3 * MINUTE)
    assert bars(candle for candle in events if candle.closed) == bars(true)
