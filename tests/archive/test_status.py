import asyncio
import decimal

import pytest

from asyncperp import HtxClient, WooXProClient, archive
from asyncperp.testing import Readings
from tests.archive.support import history, query
from tests.support import DAY, now, open_account


async def test_status_shows_gaps_and_when_the_venue_forgets_them(sim, db):
    account, client = open_account(HtxClient, sim)
    start = now() - 30 * DAY
    for days in (1, 7, 29):
        account.add_order("BTC-USDT", start + days * DAY)
    await archive.sync(client, db, since=start, until=start + 5 * DAY)
    await archive.sync(client, db, since=start + 10 * DAY, until=start + 29.5 * DAY)
    orders, fills = history(db, "orders"), history(db, "fills")
    assert (orders.rows, orders.gaps) == (2, ((start + 5 * DAY, start + 10 * DAY),))
    assert (orders.expires_at, orders.may_expire_at) == (start + 95 * DAY, None)
    assert fills.may_expire_at == start + 32.5 * DAY
    await asyncio.sleep(75 * 86_400)
    assert history(db, "orders").expires_at == start + 119.5 * DAY


@pytest.mark.parametrize("client_type", [HtxClient, WooXProClient])
async def test_an_order_that_lacks_a_fill_is_named(sim, db, client_type):
    account, client = open_account(client_type, sim)
    account.generate("BTC-USDT", 60, days=3, algo_orders=10)
    order = account.add_order("BTC-USDT", now() - DAY, state="open", volume=5)
    account.fill(order, 2)
    account.fill(order, 3)
    await asyncio.sleep(120)
    await archive.sync(client, db, since="4d")
    assert archive.status(db)[0].mismatches == ()
    query(db, "DELETE FROM htx_fills WHERE order_id = ? AND trade_volume = '2'", order)
    query(db, "DELETE FROM wooxpro_fills WHERE order_id = ? AND vol = '2'", order)
    [found] = archive.status(db)[0].mismatches
    assert (found.order_id, found.order_volume, found.fill_volume) == (order, 5, 3)


async def test_a_fired_wooxpro_algo_order_adds_up_through_its_child(sim, db):
    account, client = open_account(WooXProClient, sim)
    await client.place_trigger_order(
        "BTCUSDT",
        side="buy",
        volume=2,
        margin_mode="cross",
        lever_rate=5,
        trigger_price=61_000,
        when_price="rises",
    )
    sim.set_price("BTCUSDT", 62_000)
    await asyncio.sleep(120)
    await archive.sync(client, db, since="1d")
    [status] = archive.status(db)
    assert (status.reconciled, status.unchecked) == (len(account.held("orders")), 0) == (2, 0)


async def test_fills_that_htx_silently_dropped_show_as_mismatches(sim, db):
    sim.readings = Readings(fill_retention_days=3)
    account, client = open_account(HtxClient, sim)
    old, _ = (account.add_order("BTC-USDT", now() - days * DAY) for days in (5, 1))
    await archive.sync(client, db, since="7d")
    assert [order.order_id for order in archive.status(db)[0].mismatches] == [old]


async def test_orders_whose_fills_were_not_synced_are_unchecked(sim, db):
    account, client = open_account(HtxClient, sim)
    account.add_order("BTC-USDT", now() - DAY)
    await archive.sync(client, db, kinds="orders", since="2d")
    [status] = archive.status(db)
    assert (status.reconciled, status.unchecked, status.mismatches) == (0, 1, ())


async def test_sums_are_exact_in_any_decimal_context(sim, db):
    account, client = open_account(HtxClient, sim)
    order = account.add_order("BTC-USDT", now() - DAY, state="open", volume=12_345)
    account.fill(order, 12_344)
    account.fill(order, 1)
    await asyncio.sleep(120)
    await archive.sync(client, db, since="2d")
    with decimal.localcontext(prec=2):
        [status] = archive.status(db)
    assert (status.reconciled, status.mismatches) == (1, ())


async def test_an_edited_volume_is_an_archive_error(sim, db):
    account, client = open_account(HtxClient, sim)
    account.add_order("BTC-USDT", now() - DAY)
    await archive.sync(client, db, since="2d")
    query(db, "UPDATE htx_fills SET trade_volume = 'two'")
    with pytest.raises(archive.ArchiveError, match="not a number"):
        archive.status(db)
