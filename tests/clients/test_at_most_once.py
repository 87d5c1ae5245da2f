import asyncio
import random
import time
from collections import Counter

import pytest

from asyncperp import (
    AsyncPerpError,
    HtxClient,
    OrderNotFoundError,
    OutcomeUnknownError,
    Placement,
    Retry,
    WooXProClient,
)
from asyncperp.htx import v5
from asyncperp.testing import Fault, Readings, Simulator
from tests.clients.canned import serving
from tests.clients.desk import BTC, Desk
from tests.clients.rows import ROWS
from tests.support import connect, mocked

HARMLESS = [Fault.CONNECT_ERROR, Fault.RATE_LIMIT]
TAKES_EFFECT = [Fault.DROP_REPLY, Fault.HANG, Fault.HTML_502, Fault.CUT_OFF_JSON, Fault.BUSY_AFTER]
TAKES_NONE = [Fault.DROP_REQUEST, Fault.BUSY]
either_client = pytest.mark.parametrize("client_type", [HtxClient, WooXProClient])


async def unknown(placing):
    with pytest.raises(OutcomeUnknownError) as caught:
        await placing
    return caught.value


def settle(find, error):
    return find(error.contract, error.client_order_id, since=error.since)


@pytest.mark.parametrize("fault", TAKES_EFFECT)
@pytest.mark.parametrize("order", ["market", "bid"])
@pytest.mark.parametrize("client_id", [None, 41])
async def test_a_lost_reply_is_recovered(desk, fault, order, client_id):
    desk.sim.inject(fault)
    placed = await getattr(desk, order)(client_order_id=client_id)
    (sent,) = desk.posts
    assert placed == Placement(*desk.placed, sent["client_order_id"], recovered=True)


@pytest.mark.parametrize("fires", [False, True])
async def test_a_lost_reply_to_an_algo_order_is_recovered(desk, fires):
    await desk.market()
    desk.sim.inject(Fault.HANG)
    placing = asyncio.create_task(desk.exit(sl_trigger_price="57000.0", client_order_id=41))
    await asyncio.sleep(1)
    desk.sim.set_price(BTC, 56_000 if fires else 59_000)
    assert await placing == Placement(desk.placed[1], "41", recovered=True)


@pytest.mark.parametrize("fault", HARMLESS)
async def test_a_request_that_provably_took_no_effect_is_sent_again(desk, fault):
    desk.sim.inject(fault, 2)
    placed = await desk.market()
    assert ([placed.order_id], placed.recovered) == (desk.placed, False)


@pytest.mark.parametrize("fault", TAKES_NONE)
async def test_not_finding_an_order_is_no_reason_to_send_it_again(desk, fault):
    desk.sim.inject(fault)
    error = await unknown(desk.market())
    (sent,) = desk.posts
    assert error.client_order_id == sent["client_order_id"]
    assert error.client_order_id in str(error)
    assert await settle(desk.client.find_order, error) is None


async def test_an_order_that_shows_late_is_found(desk):
    desk.sim.inject(Fault.DROP_REPLY)
    desk.sim.inject(Fault.NOT_FOUND, 6)
    assert [(await desk.market()).order_id] == desk.placed
    assert len(desk.posts) == 1


@pytest.mark.parametrize("fault", [Fault.HANG, Fault.NOT_FOUND, Fault.BUSY, Fault.MAINTENANCE])
async def test_a_search_that_never_succeeds_ends_on_time_and_is_settled_later(desk, fault):
    desk.sim.inject(Fault.DROP_REPLY)
    desk.sim.inject(fault, rate=1)
    started = time.monotonic()
    error = await unknown(desk.market())
    assert time.monotonic() - started == pytest.approx(Retry().lookup, abs=0.1)
    desk.sim.clear_faults()
    await asyncio.sleep(3 * 86_400)
    assert [(await settle(desk.client.find_order, error)).order_id] == desk.placed
    assert len(desk.posts) == 1


async def test_a_ban_during_the_search_leaves_the_order_unknown(desk):
    desk.sim.inject(Fault.DROP_REPLY)
    desk.sim.inject(Fault.BAN, skip=1)
    assert "BannedError" in str(await unknown(desk.market()))


@pytest.mark.parametrize("fault", [Fault.DROP_REQUEST, Fault.HANG])
async def test_closing_the_client_during_the_search_leaves_the_order_unknown(desk, fault):
    desk.sim.inject(fault)
    placing = asyncio.create_task(desk.market())
    await asyncio.sleep(1)
    await desk.client.aclose()
    error = await unknown(asyncio.wait_for(placing, 10 if fault is Fault.HANG else 0.01))
    assert error.client_order_id == desk.posts[0]["client_order_id"]


@either_client
async def test_a_search_that_crashes_leaves_the_order_unknown(client_type):
    def venue(request):
        raise ConnectionResetError if request.method == "POST" else KeyError

    desk = Desk(client_type, Simulator())
    desk.client = mocked(client_type, venue)
    assert "KeyError" in str(await unknown(desk.market()))


@pytest.mark.parametrize("skew", [-50, 50])
async def test_a_wrong_clock_does_not_hide_the_order(desk, skew):
    desk.sim.clock_skew = skew
    desk.sim.inject(Fault.DROP_REPLY)
    assert (await desk.market(client_order_id=41)).recovered


async def test_nor_does_it_if_no_reply_ever_told_the_time(desk):
    desk.sim.clock_skew = -50
    desk.sim.inject(Fault.DROP_REPLY, rate=1)
    error = await unknown(desk.market())
    desk.sim.clear_faults()
    assert [(await settle(desk.client.find_order, error)).order_id] == desk.placed


@pytest.mark.parametrize("client_id", [None, 41])
@pytest.mark.parametrize("told_the_time", [False, True])
@pytest.mark.parametrize("upset", ["step forward", "step back", "suspend"])
@pytest.mark.parametrize("shows", [True, False])
async def test_nor_does_a_clock_that_jumps_during_the_call(
    desk, monkeypatch, client_id, told_the_time, upset, shows
):
    if told_the_time:
        await desk.client.balance()
    desk.sim.inject(Fault.HANG)
    desk.sim.inject(Fault.NOT_FOUND, rate=0 if shows else 1)
    placing = asyncio.create_task(desk.market(client_order_id=client_id))
    await asyncio.sleep(1)
    wall, jump = time.time, -7200 if upset == "step back" else 7200
    monkeypatch.setattr(time, "time", lambda: wall() + jump)
    desk.sim.clock_skew = 0 if upset == "suspend" else -jump
    if shows:
        found = await placing
    else:
        error = await unknown(placing)
        desk.sim.clear_faults()
        found = await settle(desk.client.find_order, error)
    assert [found.order_id] == desk.placed


async def test_an_order_of_an_earlier_run_is_not_taken_for_the_lost_one(desk):
    await desk.market(client_order_id=41)
    await asyncio.sleep(60)
    desk.client = connect(type(desk.client), desk.sim, desk.account)
    desk.sim.inject(Fault.DROP_REQUEST)
    error = await unknown(desk.market(client_order_id=41))
    assert await settle(desk.client.find_order, error) is None


@pytest.mark.parametrize("fires", [False, True])
async def test_an_algo_order_that_does_not_show_its_client_id(fires):
    htx = Desk(HtxClient, Simulator(readings=Readings(algo_rows_have_client_id=False)))
    await htx.market()
    await htx.exit(sl_trigger_price=57_000, volume=1)
    htx.sim.inject(Fault.HANG)
    placing = asyncio.create_task(htx.exit(sl_trigger_price=57_000, volume=1))
    await asyncio.sleep(1)
    htx.sim.set_price(BTC, 56_000 if fires else 59_000)
    if fires:  # and so is only in history, where nothing can prove whose it is
        assert f"order {htx.placed[2]} shows no client order id" in str(await unknown(placing))
    else:
        assert (await placing).order_id == htx.placed[2]


async def test_a_look_up_that_ignores_the_id_proves_nothing():
    client, _ = serving(HtxClient, [ROWS[v5.AlgoOrder]])
    with pytest.raises(OrderNotFoundError):
        await client.get_algo_order(BTC, client_order_id=41)


async def test_a_duplicate_of_the_same_order_returns_it(desk):
    first = await desk.bid(client_order_id=41)
    await asyncio.sleep(600)
    again = await desk.bid(client_order_id=41, price="50000.0")
    assert again == Placement(*desk.placed, "41", recovered=True)
    assert again.order_id == first.order_id


@pytest.mark.parametrize(
    "changes",
    [
        {"volume": 3},
        {"price": 49_000},
        {"margin_mode": "isolated"},
        {"type": "market", "price": None},
        {"side": "sell", "position_side": "short"},
    ],
)
async def test_a_duplicate_id_does_not_pass_one_order_off_as_another(desk, changes):
    first = await desk.bid(client_order_id=41)
    error = await unknown(desk.bid(client_order_id=41, **changes))
    assert f"order {first.order_id} has that id but another" in str(error)
    assert desk.placed == [first.order_id]


async def test_nor_a_take_profit_as_a_stop_loss(desk):
    await desk.market()
    await desk.exit(tp_trigger_price=66_000, client_order_id=41)
    error = await unknown(desk.exit(sl_trigger_price=57_000, client_order_id=41))
    assert error.client_order_id == "41"


async def test_a_duplicate_that_cannot_be_found_is_not_a_rejection(desk):
    first = await desk.bid(client_order_id=41)
    desk.sim.inject(Fault.NOT_FOUND, rate=1)
    error = await unknown(desk.bid(client_order_id=41))
    desk.sim.clear_faults()
    assert (await settle(desk.client.find_order, error)).order_id == first.order_id


@pytest.mark.parametrize("pause", [0, 60])
async def test_an_earlier_order_with_the_same_id_is_not_the_lost_one(desk, pause):
    await desk.market(client_order_id=41)
    await asyncio.sleep(pause)
    desk.sim.inject(Fault.DROP_REQUEST)
    error = await unknown(desk.market(client_order_id=41))
    assert await settle(desk.client.find_order, error) is None


async def test_htx_frees_the_id_of_a_finished_order_and_the_new_one_is_found(htx):
    await htx.market(client_order_id=41)
    htx.sim.inject(Fault.DROP_REPLY)
    assert (await htx.market(client_order_id=41)).order_id == htx.placed[1]


@pytest.mark.parametrize("order", ["trail", "trigger"])
async def test_an_order_that_takes_no_client_id_is_unknown_at_once(woo, order):
    woo.sim.inject(Fault.DROP_REPLY)
    error = await unknown(getattr(woo, order)())
    assert (error.contract, error.client_order_id, len(woo.sim.calls)) == ("BTCUSDT", None, 1)
    (found,) = await woo.client.open_algo_orders() + await woo.client.open_trailing_orders()
    assert found.created_at >= error.since


@pytest.mark.parametrize("after", [0, 0.005, 0.015, 0.025, 0.5])
async def test_a_cancelled_caller_learns_what_happened(desk, after):
    client_id = desk.client.new_client_order_id()
    desk.sim.inject(Fault.DROP_REPLY, rate=1)
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(desk.market(client_order_id=client_id), after)
    await asyncio.sleep(1)
    desk.sim.clear_faults()
    order = await desk.client.find_order(BTC, client_id)
    assert desk.placed == ([order.order_id] if order else [])
    assert len(desk.posts) == (after > 0)


@either_client
@pytest.mark.parametrize("readings", Readings.each())
async def test_recovery_under_every_reading(client_type, readings):
    desk = Desk(client_type, Simulator(latency=0.02, readings=readings))
    await desk.client.balance()  # which settles the header family
    desk.sim.inject(Fault.DROP_REPLY)
    assert [(await desk.market()).order_id] == desk.placed


@either_client
async def test_a_thousand_placements_with_faults_at_every_stage(client_type):
    sim, rng = Simulator(seed=3, latency=0.03, jitter=0.05), random.Random(3)
    desk, outcomes = Desk(client_type, sim, retry=Retry(lookup=3)), {}
    client = desk.client
    await desk.market(volume=5000)
    kinds = {
        desk.market: {},
        desk.bid: {},
        desk.exit: {"sl_trigger_price": 57_000},
        **({} if desk.is_woo else {desk.trail: {}, desk.trigger: {}}),
    }

    async def place(kind):
        client_id = client.new_client_order_id()
        find = client.find_order if kind in (desk.market, desk.bid) else client.find_algo_order
        try:
            outcome = await kind(client_order_id=client_id, **kinds[kind])
        except OutcomeUnknownError as error:
            outcome = error
            unsettled.append((find, error))
        except AsyncPerpError as error:
            outcome = error
        outcomes[client_id] = outcome

    settled = {}
    for _ in range(50):
        unsettled = []
        for fault in sorted(set(Fault) - {Fault.BAN}):
            sim.inject(fault, rate=0.05)
        await asyncio.gather(*map(place, rng.choices(list(kinds), k=20)))
        sim.clear_faults()
        await asyncio.sleep(31)  # for the requests that were held up on their way
        for find, error in unsettled:
            order = await settle(find, error)
            settled[error.client_order_id] = order and order.order_id
        for order in await client.open_orders() + await client.open_algo_orders():
            desk.account.cancel(order.order_id)  # to stay under the cap on open lists

    placed = desk.account.placed[1:]
    existing = {order["client_order_id"]: order["order_id"] for order in placed}
    assert len(existing) == len(placed)
    believed = {id: o.order_id for id, o in outcomes.items() if isinstance(o, Placement)}
    assert believed | {id: order_id for id, order_id in settled.items() if order_id} == existing

    seen = Counter(getattr(outcome, "recovered", type(outcome)) for outcome in outcomes.values())
    assert seen.total() == 1000
    assert min(seen[True], seen[False], seen[OutcomeUnknownError]) > 50
    assert any(settled.values())
    assert not all(settled.values())
