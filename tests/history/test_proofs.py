"""No proof rests on something learned earlier, or on this machine's clock."""

import asyncio
import json
import random
import time
from datetime import timedelta

import attrs
import httpx
import pytest

from asyncperp import (
    HtxClient,
    HtxLegacyClient,
    IncompleteHistoryError,
    InvalidRequestError,
    WooXProClient,
)
from asyncperp.testing import Readings, Simulator
from tests.support import CLIENTS, DAY, MS, connect, mocked, now, open_account

BTC = "BTC-USDT"
HOUR = timedelta(hours=1)


def set_cap(sim, cap):
    sim.readings = attrs.evolve(sim.readings, page_size=cap, reply_cap=cap)


def ids(rows):
    return sorted(row.order_id for row in rows)


def htx_reply(rows):
    return httpx.Response(200, json={"code": 200, "data": rows})


def spread(account, count, days):
    return sorted(
        account.add_order(BTC, now() - days * DAY * ((n + 1) / (count + 1)) ** 2)
        for n in range(count)
    )


@pytest.mark.parametrize("client_type", CLIENTS)
@pytest.mark.parametrize(("before", "after"), [(None, 50), (None, 13), (13, None)])
@pytest.mark.parametrize("at_call", [0, 1, 2, 3, 5, 8])
async def test_a_cap_that_changes_loses_no_row(client_type, before, after, at_call):
    sim = Simulator(latency=0.03, jitter=0.02)
    calls = []

    def change(event):
        calls.append(event)
        if len(calls) == at_call:
            set_cap(sim, after)

    account, client = open_account(client_type, sim, on_event=change)
    added = spread(account, 260, days=5)
    set_cap(sim, before if at_call else after)

    assert ids(await client.order_history(BTC, start=now() - 5 * DAY)) == added


@pytest.mark.parametrize("client_type", CLIENTS)
async def test_a_cap_that_falls_between_two_fetches(client_type):
    sim = Simulator()
    account, client = open_account(client_type, sim)
    added = spread(account, 230, days=1)

    for cap in (None, 37):
        set_cap(sim, cap)
        assert ids(await client.order_history(BTC, start=now() - DAY)) == added


async def test_htx_open_orders_under_a_lowered_cap():
    sim = Simulator()
    account, client = open_account(HtxClient, sim)
    added = [account.add_order(BTC, now() - HOUR * (n + 1), state="open") for n in range(80)]
    assert ids(await client.open_orders()) == sorted(added)

    set_cap(sim, 50)
    assert ids(await client.open_orders()) == sorted(added)


@pytest.mark.parametrize("survivors", [slice(50), slice(-50, None)])
async def test_wooxpro_open_orders_cut_under_the_stated_cap(survivors):
    sim = Simulator()
    account, inner = sim.wooxpro_account(), sim.transport()

    async def venue(request):
        reply = await inner.handle_async_request(request)
        body = json.loads(await reply.aread())
        if request.url.path.endswith("get-open-orders"):
            body["data"] = body["data"][survivors]
        return httpx.Response(200, json=body)

    woo = connect(WooXProClient, sim, account, transport=httpx.MockTransport(venue))
    for hours in range(1, 51):
        account.add_order(BTC, now() - hours * HOUR, state="open")
    assert len(await woo.open_orders()) == 50

    account.add_order(BTC, now() - 3 * DAY, state="open")
    with pytest.raises(IncompleteHistoryError):
        await woo.open_orders()


@pytest.mark.parametrize(("others", "crowd"), [(0, 70), (3, 70)])
async def test_a_second_too_full_for_a_lowered_cap(others, crowd):
    account, woo = open_account(WooXProClient, Simulator(readings=Readings(reply_cap=50)))
    for age in [DAY] * crowd + [2 * DAY] * others:
        account.add_order(BTC, now() - age)

    with pytest.raises(IncompleteHistoryError) as caught:
        await woo.order_history(BTC)

    assert len(caught.value.rows) == 50 + others


@pytest.mark.parametrize("count", [2, 7, 20, 33])
async def test_one_burst_on_its_own_is_no_gap(count):
    account, woo = open_account(WooXProClient, Simulator())
    added = [account.add_order(BTC, now() - DAY) for _ in range(count)]

    assert ids(await woo.order_history(BTC)) == sorted(added)


@pytest.mark.parametrize("seed", range(3))
async def test_a_sparse_fetch_fits_in_one_burst(seed):
    sim = Simulator(seed=seed, latency=0.04, jitter=0.005)
    account, htx = open_account(HtxClient, sim)
    account.generate(BTC, fills=500, days=88)

    assert len(await htx.fill_history(BTC, start=now() - 88 * DAY)) == 500
    assert len(sim.calls) <= 64


@pytest.mark.parametrize("count", range(10, 101, 10))
async def test_a_round_listing_when_every_probe_is_refused(count):
    created = int(time.time() - 60) * 1000

    def venue(request):
        cursor = request.url.params.get("from")
        assert cursor != "0"
        if request.url.params["direct"] == "prev":
            return httpx.Response(200, json={"code": 1067, "message": "Illegal parameter"})
        numbers = range(int(cursor or 0) + 1, count + 1)
        return htx_reply([{"id": n, "created_time": created} for n in numbers])

    assert len(await mocked(HtxClient, venue).bill_history(start=now() - DAY)) == count


async def test_a_page_from_zero_leaves_the_cursor_out():
    account, htx = open_account(HtxClient, Simulator())
    account.add_bill(BTC, now() - HOUR, "fee", amount=1)

    assert len(await htx.bill_history_page(from_id=0)) == 1


async def test_different_rows_that_share_an_id_are_reported():
    at = now() - HOUR
    row = {"id": 7, "created_time": int(at.timestamp() * 1000)}
    twins = [row | {"amount": "1"}, row | {"amount": "2"}]

    with pytest.raises(IncompleteHistoryError) as caught:
        await mocked(HtxClient, lambda _: htx_reply(twins)).bill_history(start=now() - DAY)
    assert caught.value.gaps == [(at, at + MS)]

    repeats = mocked(HtxClient, lambda _: htx_reply([row, row]))
    assert len(await repeats.bill_history(start=now() - DAY)) == 1


@pytest.mark.parametrize("cursor", [7, None])
async def test_orders_with_one_cursor_or_none_are_all_kept(cursor):
    created = int(time.time() - 60) * 1000
    rows = [{"id": cursor, "order_id": n, "created_time": created} for n in (1, 2)]
    htx = mocked(HtxClient, lambda _: htx_reply(rows))

    assert ids(await htx.order_history(BTC, start=now() - DAY)) == ["1", "2"]
    assert ids(await htx.open_orders()) == ["1", "2"]


async def test_a_numbered_page_cut_to_a_few_rows():
    def venue(request):
        index = len(calls)
        calls.append(request)
        orders = [{"order_id": n, "created_at": 1} for n in range(1, 13)][5 * index : 5 * index + 5]
        data = {"orders": orders, "total_page": 1, "total_size": 12}
        return httpx.Response(200, json={"status": "ok", "data": data})

    calls = []
    assert len(await mocked(HtxLegacyClient, venue).trailing_order_history(BTC)) == 12


@pytest.mark.parametrize("client_type", CLIENTS)
@pytest.mark.parametrize("hours", [-30, 30])
@pytest.mark.parametrize("lookback", [HOUR, 3 * DAY])
@pytest.mark.parametrize("known", [False, True], ids=["a wrong clock", "a machine that slept"])
async def test_the_range_is_judged_on_the_venues_time(client_type, hours, lookback, known):
    sim = Simulator(latency=0.03)
    account, client = open_account(client_type, sim)
    if known:
        account.add_order(BTC, now() - 10 * DAY)
        await client.order_history(BTC, start=now() - 11 * DAY, end=now() - 9 * DAY)
    sim.clock_skew = hours * 3600
    venue_now = now() + hours * HOUR
    added = [account.add_order(BTC, venue_now - age) for age in (lookback / 2, 5 * MS)]

    history = client.order_history(BTC, start=venue_now - lookback)
    batches = [batch async for batch in history.batches()]

    assert [order.order_id for batch in batches for order in batch.rows] == added
    assert batches[-1].end < venue_now + timedelta(seconds=1)


async def test_batches_end_in_the_past_of_a_venue_that_tells_whole_seconds():
    """The venue's second has just begun, so its replies cannot show that our clock is fast."""
    account, woo = open_account(WooXProClient, Simulator(clock_skew=-0.9))
    await asyncio.sleep(0.95)
    *_, last = [batch async for batch in woo.fill_history(BTC, start=now() - DAY).batches()]
    added = account.add_order(BTC, now() - 900 * MS)
    await asyncio.sleep(5)

    assert [fill.order_id for fill in await woo.fill_history(BTC, start=last.end)] == [added]


async def test_a_gap_is_told_though_it_lies_after_the_end_of_the_last_batch():
    account, woo = open_account(WooXProClient, Simulator(readings=Readings(reply_cap=50)))
    await asyncio.sleep(0.5)
    for _ in range(70):
        account.add_order(BTC, now() - 10 * MS)

    with pytest.raises(IncompleteHistoryError):
        await woo.bill_history(start=now() - DAY)


async def test_a_fast_clock_does_not_clip_the_first_window():
    account, htx = open_account(HtxClient, Simulator(clock_skew=-200))
    start = now() - 90 * DAY - timedelta(seconds=60)
    added = account.add_order(BTC, start + timedelta(seconds=10))

    assert ids(await htx.order_history(BTC, start=start, end=start + DAY)) == [added]


@pytest.mark.parametrize("client_type", CLIENTS)
async def test_a_clock_stepped_during_a_fetch(client_type, clock, monkeypatch):
    sim = Simulator(latency=0.05)
    account, client = open_account(client_type, sim)
    added = spread(account, 120, days=9)
    fetch = asyncio.create_task(client.order_history(BTC, start=now() - 9 * DAY))
    await asyncio.sleep(0.01)

    monkeypatch.setattr(time, "time", lambda: clock.time() - 7200)
    sim.clock_skew = 7200

    assert ids(await fetch) == added


async def test_a_start_ahead_of_the_venue_is_refused_once_its_time_is_known():
    _, htx = open_account(HtxClient, Simulator())
    with pytest.raises(InvalidRequestError, match="defaults to now"):
        await htx.order_history(BTC, start=now() + DAY)


@pytest.mark.parametrize("with_end", [False, True])
async def test_a_wooxpro_page_from_exactly_ninety_days_ago(with_end):
    sim = Simulator(latency=0.8)
    account, woo = open_account(WooXProClient, sim)
    await asyncio.sleep(0.4)
    added = account.add_order(BTC, now() - 89 * DAY)

    page = await woo.order_history_page(
        BTC, start=now() - 90 * DAY, end=now() if with_end else None
    )

    assert ids(page) == [added]


@pytest.mark.parametrize("cap", [200, 7])
async def test_wooxpro_fills_of_one_sweep_that_share_their_ids(cap):
    second = int(time.time() - 3600)
    fills = [
        {"trade_id": n, "order_id": n, "create_time": (second + 2 * n) * 1000, "price": price}
        for n in range(1, 21)
        for price in ("5", "5", "6")
    ]
    draw = random.Random(cap)

    def venue(request):
        first, last = (int(request.url.params[name]) for name in ("start_time", "end_time"))
        rows = [fill for fill in fills if first <= fill["create_time"] // 1000 <= last]
        data = draw.sample(rows, min(cap, len(rows)))
        return httpx.Response(200, json={"code": 1000, "data": data})

    found = await mocked(WooXProClient, venue).fill_history(BTC, start=now() - DAY)

    assert [fill.raw for fill in found] == fills
    assert [fill.key for fill in found[:3]] == ["1:1", "1:1:1", "1:1:2"]


@pytest.mark.parametrize("count", [10, 23, 25, 60])
async def test_a_listing_of_one_page_takes_two_round_trips(count):
    account, htx = open_account(HtxClient, Simulator(latency=0.1))
    for index in range(count):
        account.add_order(BTC, now() - HOUR - index * MS)
    began = time.monotonic()

    assert len(await htx.fill_history(BTC, start=now() - DAY)) == count
    assert time.monotonic() - began == pytest.approx(0.2, abs=0.01)
