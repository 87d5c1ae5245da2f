"""History files an order under a time that was covered long before the order finished."""

import asyncio

import pytest

from asyncperp import HtxClient, HtxLegacyClient, WooXProClient, archive
from asyncperp.testing import Fault, Readings
from tests.archive.support import assert_complete, column, history
from tests.support import CLIENTS, DAY, now, open_account

either_filing = pytest.mark.parametrize("filter_on", ["created", "updated"])


def rest_orders(account, age):
    order = account.add_order("BTC-USDT", now() - age, state="open", volume=3)
    return order, account.add_algo_order("BTC-USDT", created_at=now() - age, state="active")


def finish(account, order, algo):
    account.fill(order)
    account.cancel(algo)


@either_filing
@pytest.mark.parametrize("client_type", CLIENTS)
async def test_an_order_that_finishes_weeks_later_is_in_the_next_sync(
    sim, db, client_type, filter_on
):
    sim.readings = Readings(filter_on=filter_on)
    account, client = open_account(client_type, sim)
    resting = rest_orders(account, 3 * DAY)
    await archive.sync(client, db, contracts="BTC-USDT", since="5d")
    assert len(column(db, "SELECT order_id FROM open_orders")) == 2
    await asyncio.sleep(21 * 86_400)
    finish(account, *resting)
    assert (await archive.sync(client, db, contracts="BTC-USDT", since="22d")).ok
    assert_complete(db, client, account)
    assert not column(db, "SELECT order_id FROM open_orders")


@either_filing
@pytest.mark.parametrize("client_type", [HtxClient, WooXProClient])
async def test_until_does_not_hide_a_late_finish(sim, db, client_type, filter_on):
    sim.readings = Readings(filter_on=filter_on)
    account, client = open_account(client_type, sim)
    resting = rest_orders(account, 3 * DAY)
    span = {"since": now() - 5 * DAY, "until": now() - DAY}
    await archive.sync(client, db, **span)
    finish(account, *resting)
    await archive.sync(client, db, **span)
    ids = "SELECT order_id FROM htx_orders UNION SELECT algo_id FROM htx_algo_orders"
    ids += " UNION SELECT order_id FROM wooxpro_orders WHERE state = 4"
    assert set(column(db, ids)) == set(resting)


async def test_an_order_older_than_the_venues_memory_is_looked_up(sim, db):
    account, client = open_account(HtxClient, sim)
    resting = rest_orders(account, 100 * DAY)
    await archive.sync(client, db, since="1d")
    finish(account, *resting)
    await archive.sync(client, db, since="1d")
    assert_complete(db, client, account)


@pytest.mark.parametrize("client_type", [HtxClient, WooXProClient])
async def test_an_order_between_the_open_list_and_history_is_found_by_its_fill(
    sim, db, client_type
):
    account, client = open_account(client_type, sim)
    account.fill(account.add_order("BTC-USDT", now() - DAY / 48, state="open"))
    sim.inject(Fault.NOT_FOUND, rate=1, path="history")
    await archive.sync(client, db, since="1d")
    assert column(db, "SELECT count(*) FROM coverage WHERE kind = 'orders'") == [1]
    sim.clear_faults()
    await asyncio.sleep(3600)
    await archive.sync(client, db, since="1d")
    assert_complete(db, client, account)


async def test_an_order_that_stays_open_costs_no_more_calls(sim, db):
    account, client = open_account(HtxClient, sim)
    rest_orders(account, 3 * DAY)
    await archive.sync(client, db, since="5d")
    sim.calls.clear()
    await archive.sync(client, db, since="5d")
    starts = [int(call.params["start_time"]) for call in sim.calls if "start_time" in call.params]
    assert min(starts) > (now() - DAY).timestamp() * 1000
    assert history(db, "orders").open_orders == 1


async def test_a_sync_stopped_after_its_first_commit_has_noted_the_open_orders(sim, db):
    account, client = open_account(HtxClient, sim)
    account.add_order("BTC-USDT", now() - 9.5 * DAY)
    order = account.add_order("BTC-USDT", now() - 9.5 * DAY, state="open")
    options = {"contracts": "BTC-USDT", "since": now() - 10 * DAY}

    def stop(progress):
        if progress.rows:
            first.cancel()

    first = asyncio.create_task(
        archive.sync(client, db, kinds="orders", on_progress=stop, **options)
    )
    with pytest.raises(asyncio.CancelledError):
        await first
    assert history(db, "orders").covered[0].end < now() - 5 * DAY
    account.fill(order)
    await archive.sync(client, db, **options)
    assert_complete(db, client, account)


async def test_nothing_is_covered_when_the_open_orders_cannot_be_listed(sim, db):
    _, client = open_account(HtxClient, sim)
    sim.inject(Fault.BUSY, rate=1, path="opens")
    report = await archive.sync(client, db, contracts="BTC-USDT", kinds="orders")
    assert not report.ok
    assert not column(db, "SELECT kind FROM coverage")


async def test_wooxpro_follows_more_open_orders_than_its_list_shows(sim, db):
    account, client = open_account(WooXProClient, sim)
    trailing = account.add_algo_order("BTCUSDT", created_at=now() - 4 * DAY, state="active")
    orders = [account.add_order("BTCUSDT", now() - 3 * DAY, state="open") for _ in range(131)]
    assert (await archive.sync(client, db)).ok
    for order in (trailing, *orders[:10], *orders[-10:]):
        account.cancel(order)
    assert (await archive.sync(client, db)).rows == 21
    assert_complete(db, client, account)


async def test_wooxpro_covers_nothing_while_plan_orders_may_be_unseen(sim, db):
    account, client = open_account(WooXProClient, sim)
    plans = [
        account.add_algo_order("BTCUSDT", "trigger", now() - DAY, "active") for _ in range(111)
    ]
    [failure] = (await archive.sync(client, db)).failures
    assert "open orders may be unseen" in str(failure)
    for plan in plans:
        account.cancel(plan)
    assert (await archive.sync(client, db)).ok
    assert_complete(db, client, account)


async def test_an_order_that_the_venue_forgets_is_reported_and_then_left_alone(sim, db):
    account, old = open_account(HtxLegacyClient, sim)
    v5 = HtxClient(account.api_key, account.api_secret, transport=sim.transport())
    terms = {"side": "buy", "position_side": "long", "margin_mode": "isolated", "volume": 1}
    placed = await v5.place_order("BTC-USDT", type="limit", price=100, **terms)
    await asyncio.sleep(600)
    await archive.sync(old, db, contracts="BTC-USDT", kinds="orders")
    account.cancel(placed.order_id)
    warnings = []
    for _ in range(3):
        await asyncio.sleep(2 * 86_400)
        warnings += (await archive.sync(old, db, kinds="orders")).warnings
    assert [placed.order_id in warning for warning in warnings] == [True]
    assert (history(db, "orders").open_orders, history(db, "orders").lost_orders) == (0, 1)
