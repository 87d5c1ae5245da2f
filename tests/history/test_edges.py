"""History at its awkward edges: it is complete, or it says that it is not."""

import asyncio
import time
from datetime import date, datetime, timedelta

import httpx
import pytest

from asyncperp import (
    AuthenticationError,
    HistoryWarning,
    HtxClient,
    HtxLegacyClient,
    IncompleteHistoryError,
    InvalidRequestError,
    Limiter,
    WooXProClient,
)
from asyncperp.testing import Readings, Simulator
from tests.support import CLIENTS, DAY, MS, mocked, now, open_account

HTX = [HtxClient, HtxLegacyClient]


def btc(client_type):
    return "BTCUSDT" if client_type is WooXProClient else "BTC-USDT"


def ids(rows):
    return sorted(row.order_id for row in rows)


@pytest.mark.parametrize("client_type", HTX)
@pytest.mark.parametrize("inclusive", [False, True])
async def test_250_shuffled_rows_in_one_millisecond(client_type, inclusive):
    sim = Simulator(readings=Readings(row_order="shuffled", cursor_inclusive=inclusive))
    account, client = open_account(client_type, sim)
    added = [account.add_order("BTC-USDT", now() - DAY) for _ in range(250)]

    assert ids(await client.order_history("BTC-USDT", start=now() - 3 * DAY)) == sorted(added)


@pytest.mark.parametrize("client_type", CLIENTS)
async def test_an_empty_window_ends_nothing(client_type):
    account, client = open_account(client_type, Simulator())
    start = now() - 14 * DAY
    added = [account.add_order(btc(client_type), start + day * DAY) for day in (0.5, 8.5)]

    assert [o.order_id async for o in client.order_history(btc(client_type), start=start)] == added


@pytest.mark.parametrize("client_type", HTX)
async def test_an_ignored_cursor_names_the_span_and_delivers_the_rest(client_type):
    sim = Simulator(readings=Readings(cursor_ignored=True))
    account, client = open_account(client_type, sim)
    crowded = now() - 5 * DAY
    for index in range(150):
        account.add_order("BTC-USDT", crowded + index * MS)
    later = account.add_order("BTC-USDT", now() - DAY)

    with pytest.raises(IncompleteHistoryError, match=r"missing from 2026-11-2") as caught:
        await client.order_history("BTC-USDT", start=now() - 5.5 * DAY)

    (gap,) = caught.value.gaps
    assert gap.start <= crowded < gap.end < now() - DAY
    assert later in ids(caught.value.rows)
    assert len(sim.calls) <= 9


@pytest.mark.parametrize("survivors", ["newest", "oldest", "arbitrary"])
@pytest.mark.parametrize("whole_seconds", [False, True])
async def test_a_second_too_full_to_prove(survivors, whole_seconds):
    sim = Simulator(readings=Readings(survivors=survivors, whole_seconds=whole_seconds))
    account, woo = open_account(WooXProClient, sim)
    crowded = now() - DAY + 500 * MS
    for _ in range(250):
        account.add_order("BTCUSDT", crowded)
    around = [account.add_order("BTCUSDT", crowded + timedelta(seconds=s)) for s in (-60, -3, 3)]

    delivered = []

    async def read():
        async for order in woo.order_history("BTCUSDT", start=now() - 30 * DAY):
            delivered.append(order.order_id)

    with pytest.raises(IncompleteHistoryError) as caught:
        await read()

    (gap,) = caught.value.gaps
    assert gap.start <= crowded < gap.end <= gap.start + timedelta(seconds=3)
    assert set(around) <= set(delivered)
    assert len(delivered) == len(set(delivered))
    assert len(sim.calls) <= 10


async def test_a_venue_that_ignores_the_bounds_is_given_up_on():
    rows = [{"order_id": n, "create_time": int(time.time() - 86400) * 1000 + n} for n in range(200)]
    calls = []
    woo = mocked(
        WooXProClient,
        lambda request: calls.append(1) or httpx.Response(200, json={"code": 1000, "data": rows}),
    )

    with pytest.raises(IncompleteHistoryError) as caught:
        await woo.order_history("BTCUSDT", start=now() - 30 * DAY)

    assert len(caught.value.rows) == 200
    assert len(calls) <= 6


async def test_a_range_of_years_on_wooxpro():
    account, woo = open_account(WooXProClient, Simulator())
    account.generate("BTCUSDT", orders=900, days=700)

    rows = await woo.order_history("BTCUSDT", start=date(2024, 1, 1))

    assert ids(rows) == sorted(row["order_id"] for row in account.held("orders"))


async def test_bills_that_share_an_id_and_a_time():
    account, woo = open_account(WooXProClient, Simulator())
    for kind in ("fee", "profit", "fee"):
        account.add_bill("BTCUSDT", now() - DAY, kind, amount=1, id=77)

    bills = await woo.bill_history(start=now() - 2 * DAY)

    assert len({bill.key for bill in bills}) == len(bills) == 3


async def test_bills_when_the_venue_keeps_to_its_default_page():
    start = now() - DAY
    times = [int(start.timestamp() * 1000) + 997 * n for n in range(450)]

    def venue(request):
        first, last = (int(request.url.params[name]) for name in ("start_time", "end_time"))
        rows = [{"time": str(at), "tran_id": "1"} for at in times if first <= at <= last]
        return httpx.Response(200, json={"code": 1000, "data": rows[-100:]})

    assert len(await mocked(WooXProClient, venue).bill_history(start=start)) == 450


@pytest.mark.parametrize("arrivals", [1, 50, 70])
async def test_rows_added_between_two_numbered_pages(arrivals):
    sim = Simulator()

    def add_more(event):
        if len(sim.calls) == 1:
            for _ in range(arrivals):
                account.add_algo_order("BTC-USDT")

    account, legacy = open_account(HtxLegacyClient, sim, on_event=add_more)
    there = [account.add_algo_order("BTC-USDT", created_at=now() - DAY) for _ in range(170)]

    found = ids(await legacy.trailing_order_history("BTC-USDT"))

    assert set(there) <= set(found)
    assert len(found) == len(set(found))


async def test_a_row_that_leaves_between_two_numbered_pages_hides_no_other():
    sim = Simulator()

    def cancel_newest(event):
        if len(sim.calls) == 1:
            account.cancel(there.pop())

    account, legacy = open_account(HtxLegacyClient, sim, on_event=cancel_newest)
    there = [
        account.add_algo_order("BTC-USDT", created_at=now() - DAY + n * MS, state="active")
        for n in range(120)
    ]

    assert set(there) <= set(ids(await legacy.open_trailing_orders("BTC-USDT")))


async def test_an_ignored_page_number_is_reported():
    orders = [{"order_id": n, "created_at": 1} for n in range(1, 51)]
    data = {"orders": orders, "total_page": 40, "total_size": 2000}
    calls = []
    legacy = mocked(
        HtxLegacyClient,
        lambda request: calls.append(1) or httpx.Response(200, json={"status": "ok", "data": data}),
    )

    with pytest.raises(IncompleteHistoryError) as caught:
        await legacy.trailing_order_history("BTC-USDT")

    assert (len(caught.value.rows), len(calls)) == (50, 6)


@pytest.mark.parametrize("client_type", HTX)
async def test_a_start_before_what_the_venue_keeps(client_type):
    account, client = open_account(client_type, Simulator(latency=0.05))
    kept = account.add_order("BTC-USDT", now() - 89.99 * DAY)
    start, horizon = now() - 100 * DAY, now() - 90 * DAY

    with pytest.warns(HistoryWarning, match="2026-08-23.* to 2026-09-02.* is gone") as warned:
        assert ids(await client.order_history("BTC-USDT", start=start)) == [kept]

    assert warned[0].message.span == (start, horizon)


@pytest.mark.parametrize("skew", [-600, -20, 20, 600])
@pytest.mark.parametrize("client_type", CLIENTS)
async def test_the_default_range_follows_the_venues_clock(client_type, skew):
    account, client = open_account(client_type, Simulator(clock_skew=skew, latency=0.05))
    venue_now = now() + timedelta(seconds=skew)
    added = [account.add_order(btc(client_type), venue_now - age) for age in (89 * DAY, MS)]

    batches = [batch async for batch in client.order_history(btc(client_type)).batches()]

    assert [order.order_id for batch in batches for order in batch.rows] == added
    assert batches[-1].end <= venue_now + MS
    assert [batch.start for batch in batches[1:]] == [batch.end for batch in batches[:-1]]


@pytest.mark.parametrize("client_type", [HtxClient, WooXProClient])
@pytest.mark.parametrize(
    "readings", [Readings(), Readings(survivors="oldest", filter_on="updated")]
)
async def test_dense_history_streams_in_bounded_batches(client_type, readings):
    lifted = Limiter({"htx.read": (10**6, 1), "wooxpro.trades": (10**6, 1)})
    sim = Simulator(limit_scale=None, readings=readings)
    account, client = open_account(client_type, sim, limiter=lifted)
    account.generate(btc(client_type), fills=12_000, days=1)

    history = client.fill_history(btc(client_type), start=now() - 1.5 * DAY)
    batches = [batch.rows async for batch in history.batches()]

    keys = [fill.key for rows in batches for fill in rows]
    assert len(keys) == len(set(keys)) == 12_000
    assert max(map(len, batches)) < 4500


async def test_leaving_the_loop_stops_the_fetch():
    sim = Simulator(latency=0.05)
    account, htx = open_account(HtxClient, sim)
    account.generate("BTC-USDT", fills=500, days=90)

    async for _ in htx.fill_history("BTC-USDT"):
        await asyncio.sleep(60)  # a slow reader does not let the fetch run away
        break
    calls = len(sim.calls)
    await asyncio.sleep(60)

    assert len(sim.calls) == calls < 25
    assert asyncio.all_tasks() == {asyncio.current_task()}


async def test_history_works_wherever_a_coroutine_does():
    sim = Simulator(latency=0.05)
    account, htx = open_account(HtxClient, sim)
    account.generate("BTC-USDT", fills=20, days=3)

    def history():
        return htx.fill_history("BTC-USDT", start=now() - 4 * DAY)

    same = history()
    results = await asyncio.gather(same, asyncio.wait_for(same, 60), asyncio.create_task(same))
    assert [len(rows) for rows in [*results, await asyncio.create_task(same)]] == [20] * 4

    with pytest.raises(TimeoutError):
        await asyncio.wait_for(history(), 0.01)
    unstarted = asyncio.create_task(history())
    unstarted.cancel()
    with pytest.raises(asyncio.CancelledError):
        await unstarted


async def test_a_bad_key_is_not_tried_on_every_window():
    sim = Simulator(latency=0.05)
    htx = HtxClient("unknown", "secret", transport=sim.transport())

    with pytest.raises(AuthenticationError):
        await htx.order_history("BTC-USDT")

    assert len(sim.calls) == 1


@pytest.mark.parametrize(
    ("span", "complaint"),
    [
        ({"start": "2026-11-02", "end": "2026-11-01"}, "is after end"),
        ({"start": "2030-01-01"}, "defaults to now"),
        ({"end": "2020-01-01"}, "defaults to 90 days ago"),
        ({"start": datetime.fromisoformat("2026-11-01T00:00")}, "no time zone"),
        ({"start": 1_796_000_000}, "aware datetime"),
    ],
)
async def test_a_range_that_makes_no_sense(span, complaint):
    _, htx = open_account(HtxClient, Simulator())
    with pytest.raises(InvalidRequestError, match=complaint):
        htx.order_history("BTC-USDT", **span)


@pytest.mark.parametrize("bursty", [False, True])
async def test_wooxpro_takes_at_most_about_two_calls_for_each_full_reply(bursty):
    sim = Simulator(seed=3)
    account, woo = open_account(WooXProClient, sim)
    account.generate("BTCUSDT", orders=10_000, bursty=bursty)

    assert len(await woo.order_history("BTCUSDT")) == 10_000
    assert len(sim.calls) <= (2.2 if bursty else 1.7) * 10_000 / 199


@pytest.mark.parametrize("skew", [0.4, 1.5, 20, 600])
@pytest.mark.parametrize("lookback", [timedelta(hours=1), 100 * MS])
@pytest.mark.parametrize("client_type", CLIENTS)
async def test_a_slow_local_clock_hides_no_recent_row(client_type, lookback, skew):
    account, client = open_account(client_type, Simulator(clock_skew=skew, latency=0.05))
    venue_now = now() + timedelta(seconds=skew)
    added = account.add_order(btc(client_type), venue_now - 50 * MS)

    assert ids(await client.order_history(btc(client_type), start=venue_now - lookback)) == [added]


async def test_a_fast_local_clock_hides_no_old_row():
    account, htx = open_account(HtxClient, Simulator(clock_skew=-600))
    added = account.add_order("BTC-USDT", now() - 90 * DAY - timedelta(minutes=5))

    assert ids(await htx.order_history("BTC-USDT")) == [added]


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(lambda n: [i for i in range(n + 1, n + 101) if i % 97], id="hides some rows"),
        pytest.param(
            lambda n: range(max(n, 1), n + 101), id="adds the cursor's row to a full page"
        ),
        pytest.param(lambda n: range(n + 1, n + 101 - bool(n)), id="drops the cursor's row"),
        pytest.param(None, id="starts with the newest rows"),
    ],
)
async def test_odd_ways_to_fill_a_page(page):
    created = int(time.time() - 60) * 1000
    served = set()

    def venue(request):
        cursor = request.url.params.get("from")
        assert cursor != "0"
        if request.url.params["direct"] == "prev":
            numbers = range(1, int(cursor))[-100:]
        elif page:
            numbers = page(int(cursor or 0))
        else:
            numbers = range(351, 451) if cursor is None else range(int(cursor) + 1, 451)[:100]
        rows = [{"id": n, "created_time": created} for n in numbers if n <= 450]
        served.update(row["id"] for row in rows)
        return httpx.Response(200, json={"code": 200, "data": rows})

    htx = mocked(HtxClient, venue)
    for _ in range(2):
        assert len(await htx.bill_history(start=now() - DAY)) == len(served) > 440


async def test_bills_from_a_venue_that_ignores_their_bounds():
    recent = [{"time": str(int(time.time() - 3600) * 1000), "tran_id": "1"}]
    woo = mocked(WooXProClient, lambda _: httpx.Response(200, json={"code": 1000, "data": recent}))

    with pytest.raises(IncompleteHistoryError) as caught:
        await woo.bill_history()

    assert len(caught.value.rows) == 1


async def test_one_page_that_falls_short_of_its_total():
    orders = [{"order_id": n, "created_at": 1} for n in range(1, 21)]
    reply = {"status": "ok", "data": {"orders": orders, "total_page": 1, "total_size": 45}}
    legacy = mocked(HtxLegacyClient, lambda _: httpx.Response(200, json=reply))

    with pytest.raises(IncompleteHistoryError):
        await legacy.trailing_order_history("BTC-USDT")
