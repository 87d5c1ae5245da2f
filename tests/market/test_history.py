"""Candles and funding rates are complete, or say that they are not."""

import asyncio
import time
from datetime import timedelta
from typing import NamedTuple

import httpx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asyncperp import (
    HistoryWarning,
    HtxClient,
    IncompleteHistoryError,
    InvalidRequestError,
    WooXProClient,
)
from asyncperp._history.series import Series
from asyncperp._values.times import EPOCH, ticks
from asyncperp.archive import to_arrow
from asyncperp.testing import Readings, Simulator
from tests.market.support import BTC, bars, both, public
from tests.support import DAY, now

MINUTE, HOUR = timedelta(minutes=1), timedelta(hours=1)


@pytest.mark.parametrize(
    ("client_type", "price", "period", "minutes", "days"),
    [
        (HtxClient, "last", "1m", 1, 2),
        (HtxClient, "last", "1d", 1440, 5),
        (HtxClient, "mark", "5m", 5, 1),
        (WooXProClient, "mark", "1m", 1, 1),
        (WooXProClient, "mark", "4h", 240, 3),
    ],
)
async def test_candles_are_the_venues(client_type, price, period, minutes, days):
    sim = Simulator(latency=0.05)
    end = now() - 10 * HOUR
    start = end - days * DAY

    async with public(client_type, sim) as client:
        candles = await client.candle_history(BTC, period, start=start, end=end, price=price)

    offset = 8 if client_type is HtxClient else 0
    held = sim.market(BTC).candles(minutes, start, end, price=price, utc_offset=offset)
    assert bars(candles) == bars(held)
    assert len(candles) == days * 1440 // minutes
    assert [c.volume for c in candles] == [c.volume if price == "last" else None for c in held]
    assert sim.refusals == 0


async def test_windows_are_fetched_concurrently():
    sim = Simulator(latency=1.0)

    async with public(WooXProClient, sim) as client:
        began = time.monotonic()
        await client.candle_history(BTC, start=now() - 2 * DAY, price="mark")

    assert len(sim.calls) >= 8
    assert time.monotonic() - began < 4


@pytest.mark.parametrize("skew", [-3600, 3600])
@both
async def test_the_venues_clock_decides_what_is_closed(client_type, skew):
    sim = Simulator(clock_skew=skew + 30)

    async with public(client_type, sim) as client:
        candles = await client.candle_history(BTC, start=now() - 2 * HOUR, price="mark")

    assert [c.closed for c in candles] == [True] * (120 + skew // 60) + [False]


@pytest.mark.parametrize(
    "readings",
    [
        Readings(),
        Readings(funding_history="windowed"),
        Readings(page_size=7),
        Readings(page_size=7, next_is_older=True),
        Readings(start_inclusive=False, end_inclusive=False, funding_history="windowed"),
    ],
    ids=repr,
)
async def test_htx_funding_rates_are_the_venues(readings):
    sim = Simulator(readings=readings)
    start, end = now() - 40 * DAY, now() - DAY

    async with public(HtxClient, sim) as client:
        rates = await client.funding_history(BTC, start=start, end=end)

    assert [(ticks(r.at), r.rate) for r in rates] == sim.market(BTC).fundings(start, end)
    assert len(rates) == 39 * 3


@pytest.mark.parametrize(
    ("client_type", "readings", "fetch", "days"),
    [
        (WooXProClient, Readings(), lambda c, **t: c.funding_history(BTC, **t), 33),
        (
            HtxClient,
            Readings(funding_history="windowed"),
            lambda c, **t: c.funding_history(BTC, **t),
            90,
        ),
        (HtxClient, Readings(), lambda c, **t: c.candle_history(BTC, "15m", price="mark", **t), 21),
    ],
)
async def test_history_beyond_the_venues_reach_warns(client_type, readings, fetch, days):
    start = now() - 200 * DAY

    async with public(client_type, Simulator(readings=readings)) as client:
        with pytest.warns(HistoryWarning, match="does not reach back") as caught:
            rows = await fetch(client, start=start)

    assert abs(now() - rows[0].at - days * DAY) < DAY
    assert [warning.message.span.start for warning in caught] == [start]
    assert rows[0].at - caught[0].message.span.end < 15 * MINUTE


@both
async def test_candles_from_before_the_listing_warn(client_type):
    sim = Simulator()
    sim.market(BTC).set_listed_at(listed := now() - 3 * HOUR)

    async with public(client_type, sim) as client:
        with pytest.warns(HistoryWarning):
            candles = await client.candle_history(BTC, start=now() - DAY, price="mark")
        with pytest.warns(HistoryWarning):
            none = await client.candle_history(BTC, start=listed - DAY, end=listed, price="mark")

    assert (candles[0].at, len(candles), none) == (listed, 181, [])


@both
async def test_an_unknown_contract_has_no_history(client_type):
    async with public(client_type, Simulator()) as client:
        with pytest.raises(InvalidRequestError):
            await client.candle_history("NOPE-USDT", start=now() - HOUR, price="mark")
        with pytest.raises(InvalidRequestError):
            await client.funding_history("NOPE-USDT", start=now() - 9 * DAY)


def test_wooxpros_last_price_candles_are_never_asked_for():
    with pytest.raises(InvalidRequestError, match='price="mark"'):
        public(WooXProClient, Simulator()).candle_history(BTC, "1m")


@pytest.mark.parametrize("period", ["1M", "2m", 60, None])
def test_an_unknown_period_is_refused(period):
    with pytest.raises(InvalidRequestError, match="period"):
        public(HtxClient, Simulator()).candle_history(BTC, period)


async def test_history_goes_into_arrow():
    async with public(HtxClient, Simulator()) as client:
        candles = await client.candle_history(BTC, start=now() - HOUR)
        rates = await client.funding_history(BTC, start=now() - DAY)

    assert to_arrow(candles).to_pylist()[0] == {
        name: getattr(candles[0], name)
        for name in ("contract", "at", "open", "high", "low", "close", "volume", "closed")
    }
    assert to_arrow(rates).column("rate").to_pylist() == [rate.rate for rate in rates]


class Row(NamedTuple):
    created_at: object
    key: str = ""


@given(
    start=st.integers(30 * 60, 200 * 60),
    seconds=st.integers(0, 200 * 60),
    lost=st.sets(st.integers(25, 400), max_size=6),
    cap=st.integers(22, 90),
    survivors=st.sampled_from(["oldest", "newest", "scattered", "none"]),
)
def test_every_row_comes_or_lies_in_a_gap(start, seconds, lost, cap, survivors):
    times = [EPOCH + index * MINUTE for index in range(500)]
    held = [at for index, at in enumerate(times) if index not in lost]
    first, last = (EPOCH + timedelta(seconds=s) for s in (start, start + seconds))

    async def ask(span):
        rows = [Row(at) for at in held if span.start <= at <= span.end]
        over = {"oldest": rows[:cap], "newest": rows[-cap:], "scattered": rows[::3], "none": []}
        return over[survivors] if len(rows) > cap else rows

    async def fetch():
        series = Series(ask, MINUTE, MINUTE, 80 * MINUTE)
        return [batch async for batch in series.batches(first, last, times[-1])]

    batches = asyncio.run(fetch())

    gaps = [gap for batch in batches for gap in batch.gaps]
    in_range = [at for at in times if first <= at < last]
    assert [row.created_at for b in batches for row in b.rows] == sorted({*in_range} & {*held})
    for at in in_range:
        assert any(gap.start <= at < gap.end for gap in gaps) == (at not in held)


async def test_a_hole_raises_after_the_other_rows():
    sim = Simulator()
    inner, hole = sim.transport(), now() - 30 * MINUTE

    async def with_a_hole(request):
        reply = await inner.handle_async_request(request)
        await reply.aread()
        body = reply.json()
        if "kline" in request.url.path:
            body["data"] = [row for row in body["data"] if row["id"] != hole.timestamp()]
        return httpx.Response(200, json=body)

    async with HtxClient.public(transport=httpx.MockTransport(with_a_hole)) as client:
        with pytest.raises(IncompleteHistoryError) as raised:
            await client.candle_history(BTC, start=hole, end=hole + 10 * MINUTE)

    assert raised.value.gaps == [(hole, hole + MINUTE)]
    assert len(raised.value.rows) == 9


@both
async def test_an_end_beyond_the_venues_reach_warns_without_a_start(client_type):
    async with public(client_type, Simulator()) as client:
        with pytest.warns(HistoryWarning, match="does not reach back"):
            assert await client.funding_history(BTC, end=now() - 3000 * DAY) == []
