"""Rows that come late, twice or oddly, and clocks that mislead."""

import asyncio
import json
import time

import httpx
import pytest
from attrs import evolve

from asyncperp import HtxClient, WooXProClient, archive
from asyncperp._venues.registry import VENUES
from asyncperp.archive._database import writing
from asyncperp.archive._store import Store
from asyncperp.archive._stream import Stream
from asyncperp.testing import Fault
from tests.archive.support import assert_complete, column, history, query
from tests.support import CLIENTS, DAY, connect, now, open_account

HOUR = DAY / 24
live_clients = pytest.mark.parametrize("client_type", [HtxClient, WooXProClient])


@pytest.mark.parametrize("pause", [0, 3 * 86_400])
@pytest.mark.parametrize("client_type", CLIENTS)
async def test_the_hours_before_the_last_sync_are_read_again(sim, db, client_type, pause):
    account, client = open_account(client_type, sim)
    account.add_order("BTC-USDT", now() - DAY)
    await archive.sync(client, db, contracts="BTC-USDT", since="2d")
    account.add_order("BTC-USDT", now() - 5 * HOUR)
    await asyncio.sleep(pause)
    await archive.sync(client, db, contracts="BTC-USDT", since="5d" if pause else "1h")
    assert_complete(db, client, account)


@live_clients
async def test_refetch_reads_any_span_again(sim, db, client_type):
    account, client = open_account(client_type, sim)
    await archive.sync(client, db, since="9d")
    for days in (3, 7):
        account.add_bill("BTC-USDT", now() - days * DAY)
    assert (await archive.sync(client, db, kinds="bills", since="9d")).rows == 0
    assert (await archive.sync(client, db, since="4d", until="2d", refetch=True)).rows == 1
    await archive.sync(client, db, refetch=True)
    assert_complete(db, client, account)


@pytest.mark.parametrize("fault", [Fault.BUSY, Fault.NOT_FOUND])
@live_clients
async def test_a_fill_without_its_order_is_shown_until_the_order_is_found(
    sim, db, client_type, fault
):
    account, client = open_account(client_type, sim)
    order = account.add_order("BTC-USDT", now() - 2 * DAY)
    await archive.sync(client, db, since="3d")
    for table in ("htx_orders", "wooxpro_orders"):
        query(db, f"DELETE FROM {table}")
    sim.inject(fault, rate=1, path="/v5/trade/order" if client_type is HtxClient else "/order")
    await archive.sync(client, db, since="3d")
    [missing] = archive.status(db)[0].mismatches
    assert (missing.order_id, missing.order_missing) == (order, True)
    sim.clear_faults()
    await asyncio.sleep(10 * 86_400)
    assert (await archive.sync(client, db, kinds="orders", since="11d")).rows == 1
    assert archive.status(db)[0].mismatches == ()


async def test_fills_whose_orders_were_never_asked_for_cause_no_search(sim, db):
    account, client = open_account(HtxClient, sim)
    account.add_order("BTC-USDT", now() - 5 * DAY)
    await archive.sync(client, db, kinds="fills", since="6d")
    await archive.sync(client, db, kinds="orders", since="1d")
    assert (history(db, "orders").rows, archive.status(db)[0].mismatches) == (0, ())


@pytest.mark.parametrize("stepped", [False, True])
@pytest.mark.parametrize("error", [-400 * 86_400, -3600, 3600, 400 * 86_400])
@live_clients
async def test_a_wrong_clock_loses_no_row(sim, db, clock, monkeypatch, client_type, error, stepped):
    def set_clock(wrong_by):
        monkeypatch.setattr(time, "time", lambda: clock.time() + wrong_by)
        sim.clock_skew = -wrong_by

    account, client = open_account(client_type, sim)
    start = now() - DAY
    account.add_order("BTC-USDT", start + HOUR / 2)
    set_clock(error)
    await archive.sync(client, db, since="1d", on_progress=lambda _: stepped and set_clock(0))
    set_clock(0)
    assert_complete(db, client, account)
    [covered] = history(
        db, "fills", ("BTC-USDT" if client_type is HtxClient else "BTCUSDT")
    ).covered
    assert abs(covered.start - start) < HOUR / 60
    assert now() - HOUR / 10 < covered.end < now()


@pytest.mark.parametrize("together", [True, False])
async def test_two_fills_that_share_an_id_are_both_kept_once(sim, db, together):
    account, client = open_account(HtxClient, sim)
    for hours in (2, 2 if together else 1):
        account.add_order("BTC-USDT", now() - hours * HOUR)
    fills = [evolve(fill, id="7") for fill in await client.fill_history(start=now() - DAY)]
    if together:
        fills = [evolve(fill, created_at=fills[0].created_at) for fill in fills]
    stream = Stream(VENUES["htx"], "1", VENUES["htx"].kind("fills"))
    with writing(db) as connection:
        batches = [fills, fills[::-1]] if together else [fills[:1], fills[1:], fills[1:], fills]
        assert sum(Store(connection).commit(stream, batch) for batch in batches) == 2
    assert set(column(db, "SELECT order_id FROM htx_fills")) == {f.order_id for f in fills}


@pytest.mark.parametrize(("field", "odd"), [("profit", "--"), ("lever_rate", 10**30)])
async def test_an_odd_optional_field_is_null_and_stays_in_raw(sim, db, field, odd):
    account, inner = sim.htx_account(), sim.transport()
    account.add_order("BTC-USDT", now() - HOUR)

    async def venue(request):
        body = json.loads(await (await inner.handle_async_request(request)).aread())
        for row in body["data"] if request.url.path.endswith("order/history") else ():
            row[field] = odd
        return httpx.Response(200, json=body)

    client = connect(HtxClient, sim, account, transport=httpx.MockTransport(venue))
    assert (await archive.sync(client, db, contracts="BTC-USDT", kinds="orders", since="1d")).ok
    [(stored, raw)] = query(db, f"SELECT {field}, raw FROM htx_orders")
    assert (stored, json.loads(raw)[field]) == (None, odd)
