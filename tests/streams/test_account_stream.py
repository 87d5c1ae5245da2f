"""The account stream on the simulator, in virtual time."""

import asyncio
import logging
import random
import time
from collections import Counter
from contextlib import suppress
from datetime import timedelta

import httpx
import pytest
from attrs import evolve, fields

from asyncperp import (
    AsyncPerpError,
    AuthenticationError,
    HtxClient,
    InvalidRequestError,
    WooXProClient,
)
from asyncperp._streams.account import audit, outbox
from asyncperp.events import Missed
from asyncperp.testing import Fault, Readings
from asyncperp.unified import Balance, Fill, Gap, Live, Order, Position, Stale
from tests.streams.accounts import PRICES, VENUES, Desk
from tests.support import DAY, now

both = pytest.mark.parametrize("venue", VENUES)

ABOUT_THE_ACCOUNT = [
    Readings(),
    Readings(pushed_trade_id="different", sweep_shares_trade_id=True, fills_pushed_first=False),
    Readings(pushed_trade_id="match", filled_comes_early=True, last_trade_repeats=True),
    Readings(sweep_pushes="last", liquidations_pushed=False, sparse_pushes=True, algo_push="list"),
    Readings(sweep_shares_trade_id=True, pushed_numbers="other", data_before_ack=True),
    Readings(position_push="all", position_version_restarts=True, one_way_short="negative"),
    Readings(listings_default_to_cross=True, finished_plans_listed=True, filter_on="updated"),
]
PUSH_FAULTS = [
    *(Fault.LOSE_PUSH, Fault.DOUBLE_PUSH, Fault.REORDER_PUSH, Fault.DELAY_PUSH),
    *(Fault.GARBLE_PUSH, Fault.DROP_SOCKET, Fault.STALL_SOCKET, Fault.OUTAGE),
]
CALL_FAULTS = [Fault.BUSY, Fault.DROP_REPLY, Fault.LATE_REPLY, Fault.NOT_FOUND, Fault.DELAY]


async def trade_at_random(desk, rng, steps):
    resting = []
    for _ in range(steps):
        contract, side = rng.choice(list(PRICES)), rng.choice(["buy", "sell"])
        mode, move = rng.choice(["cross", "isolated"]), rng.random()
        with suppress(AsyncPerpError, ValueError):  # such as a fill of a finished order
            if move < 0.2:
                await desk.order(rng.randint(1, 5), contract, side, margin_mode=mode)
            elif move < 0.4 or not resting:
                resting.append(await desk.order(6, contract, side, rests=True, margin_mode=mode))
            elif move < 0.8:
                desk.account.fill(rng.choice(resting[-3:]), rng.choice([1, 1, 2]))
            elif move < 0.87:
                desk.account.cancel(rng.choice(resting))
            elif move < 0.92:
                resting.append(await desk.stop_order(contract))
            elif move < 0.96:
                desk.sim.set_price(contract, PRICES[contract] * rng.choice([20, 21]) // 20)
            else:
                desk.account.liquidate(contract)
        await asyncio.sleep(rng.choice([0, 0, 0.01, 0.5, 4]))


def any_readings(rng):
    chosen = Readings()
    for one in Readings.each(streams=True) + Readings.each(trading=False):
        changed = [f.name for f in fields(Readings) if getattr(one, f.name) != f.default]
        if changed and rng.random() < 0.2:
            chosen = evolve(chosen, **{name: getattr(one, name) for name in changed})
    return chosen


async def run_seed(venue, seed):
    rng = random.Random(seed)
    desk = Desk(venue, any_readings(rng), mode=rng.choice(["hedge", "one_way"]), seed=seed)
    desk.sim.clock_skew = rng.choice([0, 0, -400.3, 77.7])
    desk.account.largest_fill = rng.choice([None, 1, 2])
    async with desk.client:
        await trade_at_random(desk, rng, 8)
        await asyncio.sleep(2)
        before, lag = desk.true_fills(), rng.choice([0, 0, 5, 90])
        desk.account.set_lag(orders=lag, fills=lag, bills=lag, algo_orders=lag)
        async with desk.watch() as seen:
            for fault in rng.sample(PUSH_FAULTS, 3):
                desk.sim.inject(fault, rate=0.15 if "push" in fault else 0.02)
            desk.sim.inject(rng.choice(CALL_FAULTS), rate=0.05, seconds=3)
            await trade_at_random(desk, rng, 15)
            await asyncio.sleep(0.01)
            middle, early = now() + timedelta(seconds=desk.sim.clock_skew), desk.true_fills()
            await asyncio.sleep(0.01)
            await trade_at_random(desk, rng, 15)
            desk.sim.clear_faults()
            await asyncio.sleep(lag + 65)
            await desk.judge(seen, before)
            assert {order["order_id"] for order in desk.account.placed[8:]} <= set(seen.states())
        async with desk.watch(since=middle) as again:
            await desk.judge(again, early)
        assert set(again.keys()) <= set(seen.keys())
    assert desk.sim.refusals == 0


@both
@pytest.mark.parametrize("seed", range(3))
async def test_fills_and_view_equal_the_venues_under_faults(venue, seed):
    await run_seed(venue, seed)


@both
async def test_a_key_is_the_same_when_since_falls_among_an_orders_lagging_fills(venue):
    desk = Desk(venue, Readings(pushed_trade_id="different"))
    desk.account.set_lag(orders=40, fills=40, bills=40)
    async with desk.client, desk.watch("BTC-USDT") as first:
        resting = await desk.order(9, rests=True)
        for volume in (1, 3):
            desk.account.fill(resting, volume)
            await asyncio.sleep(2)
        async with desk.watch("BTC-USDT", since=now()) as second:
            desk.account.fill(resting, 1)
            await asyncio.sleep(50)
    assert second.keys() == [first.of(Fill)[-1].key] == [f"{resting}:54000:1:2"]


@both
@pytest.mark.parametrize("fault", [Fault.LATE_REPLY, Fault.DELAY_PUSH, Fault.REORDER_PUSH])
async def test_positions_and_balances_do_not_go_back(venue, fault):
    desk = Desk(venue)
    async with desk.client, desk.watch("BTC-USDT") as seen:
        desk.sim.inject(fault, rate=0.5)
        resting = await desk.order(99, rests=True)
        await asyncio.sleep(17)  # so that an audit falls among the fills
        for _ in range(20):
            desk.account.fill(resting, 1)
            desk.account.transfer(1000)
            await asyncio.sleep(0.3)
        await asyncio.sleep(5)
    volumes = [position.volume for position in seen.of(Position)]
    equities = [b.equity for b in seen.of(Balance) if b.currency == "USDT" and b.equity]
    assert (volumes, volumes[-1], equities) == (sorted(volumes), 20, sorted(equities))


@both
async def test_a_key_that_is_revoked_ends_the_loop_with_the_error(venue):
    desk = Desk(venue)
    async with desk.client, desk.client.account_stream() as stream:
        desk.account._venue.logins.clear()
        with pytest.raises(AuthenticationError):
            [event async for event in stream]
        await asyncio.sleep(1)
        assert (len(asyncio.all_tasks()), list(desk.sim.sockets.open)) == (1, [])


@both
@pytest.mark.parametrize("readings", ABOUT_THE_ACCOUNT, ids=range(len(ABOUT_THE_ACCOUNT)))
async def test_each_reading_gives_the_same_keys_pushed_and_fetched(venue, readings):
    desk, start = Desk(venue, readings, mode="one_way"), now()
    desk.account.largest_fill = 2
    async with desk.client, desk.watch() as seen:
        swept = await desk.order(7, side="sell", margin_mode="isolated")
        cancelled, stop = await desk.order(5, rests=True), await desk.stop_order("ETH-USDT")
        desk.account.fill(cancelled, 1)
        desk.account.cancel(cancelled)
        desk.sim.set_price("ETH-USDT", 3150)
        desk.account.liquidate("BTC-USDT")
        await asyncio.sleep(23)
        await desk.judge(seen)
        assert [seen.states()[id] for id in (swept, cancelled, stop)] == [
            *("filled", "canceled", "filled")
        ]
        async with desk.watch(since=start) as again:
            assert again.keys() == seen.keys()
        assert {fill.position_side for fill in seen.of(Fill) + again.of(Fill)} == {"both"}


@both
async def test_entering_loads_the_state_and_replays_no_fill(venue):
    desk = Desk(venue)
    async with desk.client:
        await desk.order(2)
        resting, stop = await desk.order(5, rests=True), await desk.stop_order()
        desk.account.fill(resting, 1)
        async with desk.watch() as seen:
            view = seen.stream
            assert {order.order_id for order in view.orders} == {resting, stop}
            assert [position.volume for position in view.positions] == [3]
            assert "USDT" in [balance.currency for balance in view.balances]
            assert {type(event) for event in seen.events} == {Order, Position, Balance, Live}
            assert seen.events[-1] == Live()

            desk.sim.inject(Fault.HANG, rate=1)
            desk.account.fill(resting, 1)
            await asyncio.sleep(0.001)
            (fill,) = seen.of(Fill)
            assert (fill.key, fill.side) == (f"{resting}:54000:1:2", "buy")
            assert [position.volume for position in view.positions] == [4]


@both
@pytest.mark.parametrize("fault", [Fault.DELAY, Fault.LATE_REPLY])
async def test_a_fill_during_the_loading_comes_once(venue, fault):
    desk = Desk(venue)
    async with desk.client:
        resting = await desk.order(5, rests=True)
        desk.account.fill(resting, 1)
        before = desk.true_fills()
        desk.sim.inject(fault, path="open", times=8, seconds=1)
        asyncio.get_running_loop().call_later(0.5, desk.account.fill, resting, 1)
        async with desk.watch() as seen:
            await asyncio.sleep(25)
            await desk.judge(seen, before)
    assert seen.keys() == [f"{resting}:54000:1:2"]


@both
async def test_a_fill_beats_the_reply_and_a_closed_position_leaves_the_view(venue):
    desk = Desk(venue)
    async with desk.client, desk.watch() as seen:
        desk.sim.inject(Fault.LATE_REPLY)
        placing = asyncio.create_task(desk.order(3))
        await asyncio.sleep(0.1)
        assert (len(seen.of(Fill)), placing.done()) == (1, False)
        await placing
        await desk.order(3, side="sell", position_side="long")
        await asyncio.sleep(0.001)
        assert (seen.stream.positions, seen.of(Position)[-1].volume) == ([], 0)


@both
async def test_what_happens_wholly_inside_an_outage_comes_before_live(venue):
    desk = Desk(venue)
    async with desk.client, desk.watch() as seen:
        desk.sim.sockets.drop(outage=5)
        filled = await desk.order(2, "SOL-USDT", margin_mode="isolated")
        cancelled, stop = await desk.order(1, "ETH-USDT", rests=True), await desk.stop_order()
        desk.account.cancel(cancelled)
        desk.account.cancel(stop)
        desk.account.liquidate("SOL-USDT")
        await asyncio.sleep(19)
        assert [type(event) for event in seen.of(Stale, Live)] == [Live, Stale, Live]
        assert seen.events[-1] == Live()
        assert [seen.states()[id] for id in (filled, cancelled, stop)] == [
            *("filled", "canceled", "canceled")
        ]
        assert "liquidation" in [order.type for order in seen.of(Order)]
        await desk.judge(seen)


@pytest.mark.parametrize("answer", ["refuses", "shows nothing"])
async def test_wooxpro_fills_are_found_if_they_need_a_symbol(answer):
    desk = Desk(WooXProClient)
    inner = desk.sim.transport()
    handle = inner.handle_async_request

    async def strict(request):
        if request.url.path.endswith("/trades") and "symbol" not in request.url.params:
            refusal = {"code": 40034, "message": "The Symbol is not exist"}
            body = refusal if answer == "refuses" else {"code": 1000, "data": []}
            return httpx.Response(400 if answer == "refuses" else 200, json=body)
        return await handle(request)

    inner.handle_async_request = strict
    desk.client = WooXProClient(
        desk.account.api_key, desk.account.api_secret, desk.account.memo, transport=inner
    )
    async with desk.client:
        start = now()
        await desk.order(2, "SOL-USDT")
        await desk.order(2, "SOL-USDT", "sell", position_side="long")
        async with desk.watch(since=start) as seen:
            await desk.judge(seen)


@pytest.mark.parametrize(
    ("venue", "lag", "within"),
    [(HtxClient, 0, 30), (HtxClient, 90, 120), (WooXProClient, 0, 30), (WooXProClient, 500, 630)],
)
async def test_the_audit_finds_what_an_open_socket_lost(venue, lag, within):
    desk = Desk(venue)
    desk.account.set_lag(orders=lag, fills=lag, bills=lag)
    async with desk.client, desk.watch("BTC-USDT") as seen:
        desk.sim.inject(Fault.LOSE_PUSH, rate=1)
        await desk.order(2)
        await asyncio.sleep(within)
        await desk.judge(seen)
        assert not seen.of(Stale)


@both
async def test_fills_that_rest_never_shows_are_a_gap(venue):
    events = []
    desk = Desk(venue, on_event=events.append)
    desk.account.set_lag(fills=86_400)
    async with desk.client, desk.watch("BTC-USDT") as seen:
        desk.sim.inject(Fault.LOSE_PUSH, rate=1)
        order_id = await desk.order(2)
        await asyncio.sleep(340)
    gap, end = seen.of(Gap, Order, Fill)
    assert (gap.kind, gap.order_id, end.state) == ("fills", order_id, "filled")
    assert [event.kind for event in events if isinstance(event, Missed)] == ["fills"]


async def test_a_since_beyond_what_htx_keeps_is_a_gap():
    desk = Desk(HtxClient, Readings(fill_retention_days=3))
    gone = desk.account.add_order("BTC-USDT", now() - 5 * DAY)
    kept = desk.account.add_order("BTC-USDT", now() - DAY)
    async with desk.client, desk.watch("BTC-USDT", since=now() - 100 * DAY) as seen:
        assert [fill.order_id for fill in seen.of(Fill)] == [kept]
        assert [gap.order_id for gap in seen.of(Gap)] == [None, gone]


async def test_more_open_orders_than_wooxpro_lists_is_a_gap():
    desk = Desk(WooXProClient)
    for contract in ("BTC-USDT", "ETH-USDT") * 61:
        desk.account.add_order(contract, now() - DAY, state="open")
    async with desk.client:
        async with desk.watch("BTC-USDT", "ETH-USDT") as seen:
            assert (len(seen.stream.orders), seen.of(Gap)) == (122, [])
        async with desk.watch() as seen:
            assert [gap.kind for gap in seen.of(Gap)] == ["orders"]


@both
async def test_a_failing_audit_is_stale_until_one_passes(venue, caplog):
    desk = Desk(venue)
    async with desk.client, desk.watch() as seen:
        desk.sim.inject(Fault.BUSY, rate=1, path="position")
        await asyncio.sleep(55)
        assert "the audit" in seen.events[-1].reason
        assert any(record.levelno == logging.WARNING for record in caplog.records)
        desk.sim.clear_faults()
        await asyncio.sleep(30)
        assert [type(event) for event in seen.of(Stale, Live)] == [Live, Stale, Live]


@both
async def test_an_idle_audit_is_cheap_and_is_bulk_work(venue, monkeypatch):
    desk = Desk(venue)
    async with desk.client:
        await desk.order(1)
        await desk.order(1, rests=True)
        async with desk.watch():
            session, turns = desk.client._session, Counter()
            call = type(session).call

            def counted(self, endpoint, params, turn=None, **options):
                turns[endpoint.buckets[0], turn is not None] += 1
                return call(self, endpoint, params, turn=turn, **options)

            monkeypatch.setattr(type(session), "call", counted)
            await asyncio.sleep(61)
    assert all(bulk for _, bulk in turns)
    assert all(3 <= n <= 0.1 * 60 * b.count / b.period for (b, _), n in turns.items())


@both
async def test_named_contracts_are_all_that_is_followed(venue):
    desk = Desk(venue)
    async with desk.client, desk.watch("btcusdt", "SOL/USDT:USDT") as seen:
        await desk.order(1, "ETH-USDT")
        await desk.order(1, "ETH-USDT", rests=True)
        followed = await desk.order(1)
        await asyncio.sleep(25)
    assert {event.order_id for event in seen.of(Order, Fill)} == {followed}
    assert (len(seen.stream.positions), seen.stream.orders) == (1, [])


@both
async def test_a_stalled_consumer_gets_a_gap_and_the_view_stays_live(venue, monkeypatch):
    monkeypatch.setattr(outbox, "BACKLOG", 20)
    desk = Desk(venue)
    async with desk.client, desk.client.account_stream() as stream:
        resting = await desk.order(200, rests=True)
        for _ in range(100):
            desk.account.fill(resting, 1)
            await asyncio.sleep(0.01)
        assert [order.filled for order in stream.orders] == [100]
    events = [event async for event in stream]
    assert len(events) < 30
    assert [event.volume for event in events if isinstance(event, Position)] == [100]
    (gap,) = (event for event in events if isinstance(event, Gap) and event.kind == "fills")
    keys = {event.key for event in events if isinstance(event, Fill)}
    async with desk.client, desk.watch(since=gap.start) as again:
        assert len(keys | set(again.keys())) == len(keys) + len(again.keys()) == 100


async def test_finished_orders_are_forgotten():
    desk = Desk(WooXProClient)
    async with desk.client, desk.watch("BTC-USDT") as seen:
        await desk.order(1)
        await asyncio.sleep(1300)
        assert not seen.stream._follower.ledger.contracts
        await desk.judge(seen)


@both
async def test_bad_input_raises_at_once_and_leaves_nothing(venue):
    desk, began = Desk(venue), time.monotonic()
    wrong = venue(
        desk.account.api_key, "wrong", *["memo"] * (not desk.is_htx), transport=desk.sim.transport()
    )
    async with desk.client, wrong:
        for stream, error, text in [
            (wrong.account_stream(), AuthenticationError, "."),
            (desk.client.account_stream("NOPE-USDT"), InvalidRequestError, "NOPE|SYMBOL|contract"),
            (desk.client.account_stream(since=now() + DAY), InvalidRequestError, "future"),
        ]:
            with pytest.raises(error, match=text):
                await stream.__aenter__()
        with pytest.raises(InvalidRequestError, match="since"):
            desk.client.account_stream(since="soon")
        with pytest.raises(InvalidRequestError, match="async with"):
            await anext(desk.client.account_stream())
        assert (len(asyncio.all_tasks()), list(desk.sim.sockets.open)) == (1, [])
    assert time.monotonic() - began < 1


@both
@pytest.mark.parametrize("ending", ["leave", "close", "cancel", "close while entering"])
async def test_no_task_or_socket_is_left(venue, ending):
    desk = Desk(venue)

    async def follow():
        async with desk.client.account_stream() as stream:
            desk.sim.inject(Fault.HANG, rate=1)
            with suppress(TimeoutError):
                async with asyncio.timeout(22 if ending == "leave" else None):
                    async for _ in stream:
                        pass

    async with desk.client:
        if ending in ("cancel", "close while entering"):
            desk.sim.inject(Fault.DELAY, path="position", seconds=5)
        following = asyncio.create_task(follow())
        await asyncio.sleep(21 if ending in ("leave", "close") else 1)
        if ending == "cancel":
            following.cancel()
        elif ending != "leave":
            await desk.client.aclose()
        (result,) = await asyncio.gather(following, return_exceptions=True)
        expected = {"cancel": asyncio.CancelledError, "close while entering": InvalidRequestError}
        assert isinstance(result, expected.get(ending, type(None)))
        assert not list(desk.sim.sockets.open)
        await asyncio.sleep(6)  # for the simulator's delayed call
        assert len(asyncio.all_tasks()) == 1


@both
async def test_a_busy_contracts_orders_are_read_twice_and_a_late_one_is_found(venue, monkeypatch):
    monkeypatch.setattr(audit, "_BUSY", 1)
    desk, reads = Desk(venue), Counter()
    async with desk.client, desk.watch("BTC-USDT") as seen:
        auditor = seen.stream._follower._auditor
        scan = auditor._source.finished_orders

        async def counted(*arguments):
            found = await scan(*arguments)
            reads.update(report.order.order_id for report in found.rows)
            return found

        auditor._source.finished_orders = counted
        await asyncio.sleep(5)
        desk.account.cancel(prompt := await desk.order(1, rests=True))
        await asyncio.sleep(1)
        desk.sim.inject(Fault.LOSE_PUSH, rate=1)
        desk.account.set_lag(orders=170)
        desk.account.cancel(late := await desk.order(1, rests=True))
        await asyncio.sleep(220)

    assert seen.states() == {prompt: "canceled", late: "canceled"}
    assert reads[prompt] == 2
