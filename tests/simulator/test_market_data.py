import asyncio
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from asyncperp.testing import Readings, Simulator
from tests.simulator.raw import DAY, HOUR, WooXPro, now
from tests.simulator.wires import BTC

EX, PUBLIC = "/linear-swap-ex/market", "/contract/public"


async def klines(htx, period="1min", path=f"{EX}/history/kline", **params):
    return (await htx.get(path, contract_code=BTC, period=period, **params))["data"]


@pytest.mark.parametrize("price", ["last", "mark"])
async def test_long_candles_are_made_of_short_ones_across_the_seeded_past(sim, price):
    market, start = sim.market(BTC), now() - 2 * DAY
    for _ in range(30):
        await asyncio.sleep(100)
        market.stir(3, moves=1)
    minutes = market.candles(1, start, now() + 1, price=price)
    for day in market.candles(1440, start + 8 * HOUR, now(), price=price, utc_offset=8):
        parts = [minute for minute in minutes if day.at <= minute.at < day.at + DAY]
        assert day.at % DAY == 16 * HOUR
        assert (day.open, day.close) == (parts[0].open, parts[-1].close)
        assert (day.high, day.low) == (max(p.high for p in parts), min(p.low for p in parts))
        assert day.volume == sum(part.volume for part in parts)
    assert (len(minutes), minutes[-1].close) == (2 * 1440 + 51, market.price)


async def test_candles_follow_trades(sim, htx):
    market, start = sim.market(BTC), now()
    for volume, price in ((2, 60010), (3, 59990), (4, 60005)):
        market.trade(volume, price=price)
    await asyncio.sleep(60)
    traded, quiet = await klines(htx, **{"from": start // 1000, "to": now() // 1000})
    names = ("open", "high", "low", "close", "vol", "count")
    assert [traded[name] for name in names] == [60010, 60010, 59990, 60005, 18, 3]
    assert [quiet[name] for name in names] == [60005, 60005, 60005, 60005, 0, 0]


async def test_htx_size_overrides_the_range_and_marks_have_none(sim, htx):
    last_week = {"from": (now() - 7 * DAY) // 1000, "to": (now() - 6 * DAY) // 1000}
    assert len(await klines(htx, **last_week)) == 1441
    assert [row["id"] for row in await klines(htx, size=1, **last_week)] == [now() // 1000]
    path = "/index/market/history/linear_swap_mark_price_kline"
    assert (await klines(htx, path=path, size=1))[0]["close"] == "60000"
    refusal = await htx.get(path, contract_code=BTC, period="1min", **last_week)
    assert (refusal["status"], refusal["err-code"]) == ("error", "invalid-parameter")


async def test_htx_weeks_and_months_open_at_midnight_in_utc_plus_8(htx):
    async def openings(period):
        rows = await klines(htx, period, size=3)
        return [f"{datetime.fromtimestamp(row['id'], UTC):%m-%d %H}" for row in rows]

    assert await openings("1mon") == ["09-30 16", "10-31 16", "11-30 16"]
    assert await openings("1week") == ["11-15 16", "11-22 16", "11-29 16"]
    assert len(await klines(htx, "1day", size=2000)) == 730


@pytest.mark.parametrize(
    ("reading", "kept"), [("newest", range(501, 1001)), ("oldest", range(500)), ("none", ())]
)
async def test_which_candles_survive_the_cap(sim, woo, reading, kept):
    sim.readings, start = Readings(candles_over_cap=reading), (now() - DAY) // 1000
    span = {"start_time": start, "end_time": start + 60_000}
    rows = await woo.read(f"{PUBLIC}/markprice-kline", symbol="BTCUSDT", step=1, **span)
    assert [(row["timestamp"] - start) // 60 for row in rows] == list(kept)


async def test_htx_shows_the_book_and_the_trades(sim, htx):
    market = sim.market(BTC)
    market.stir(20, trades=1)
    book = market.books[-1]
    tick = (await htx.get(f"{EX}/depth", contract_code=BTC, type="step6"))["tick"]
    assert (tick["bids"], tick["version"]) == (list(map(list, book.bids[:30])), now() // 1000)
    merged = (await htx.get(f"{EX}/detail/merged", contract_code=BTC))["tick"]
    (best,) = (await htx.get(f"{EX}/bbo", contract_code=BTC))["ticks"]
    assert merged["ask"] == best["ask"] == list(book.asks[0])
    matches = (await htx.get(f"{EX}/history/trade", contract_code=BTC, size=5))["data"]
    assert [m["data"][0]["id"] for m in matches] == [t.id for t in market.trades][:-6:-1]


async def test_htx_pages_funding_by_id_from_the_listing(sim, htx):
    market, path = sim.market(BTC), "/v5/market/funding_rate_history"
    market.set_listed_at(now() - 50 * DAY)
    await asyncio.sleep(60)
    market.set_funding_rate("0.0005")
    await asyncio.sleep(8 * 3600)
    rows = await htx.read(path, contract_code=BTC, limit=100)
    rows += await htx.read(path, contract_code=BTC, limit=100, **{"from": rows[-1]["id"]})
    paid = [(int(row["funding_time"]), Decimal(row["funding_rate"])) for row in rows]
    assert paid == market.fundings(now() - 60 * DAY, now())
    assert (rows[0]["id"], len(paid), paid[-1][1]) == ("1", 151, Decimal("0.0005"))
    assert (await htx.get(path, contract_code=BTC, limit=200))["code"] == 1067


async def test_most_of_wooxpros_market_data_is_dead(sim, woo):
    async def read(name, **params):
        return await woo.read(f"{PUBLIC}/{name}", symbol="BTCUSDT", **params)

    before, span = (
        await read("depth"),
        {"start_time": now() // 1000 - 60, "end_time": now() // 1000},
    )
    sim.set_price(BTC, 61000)
    await asyncio.sleep(1)
    assert await read("depth") == before | {"timestamp": now()}
    assert (await read("market-trade"))[0]["time"] < (now() - 14 * DAY) // 1000
    assert await read("kline", **span) == []
    sim.readings = Readings(dead_market_data="junk")
    assert [row["close_price"] for row in await read("kline", **span)] == ["54000"] * 2
    assert len((await read("funding-rate-history", limit=500))["list"]) == 100
    assert (await woo.get(f"{PUBLIC}/kline", symbol="BTCUSDT", step=2, **span))["code"] == 40038


async def test_market_data_has_its_own_limits():
    sim = Simulator()
    woo = WooXPro(sim, sim.wooxpro_account())
    replies = [await woo.get(f"{PUBLIC}/open-interest", symbol="BTCUSDT") for _ in range(3)]
    assert [reply["code"] for reply in replies] == [1000, 1000, 30013]
    assert sim.peaks() == {(None, "wooxpro.open-interest"): 3}


def test_stirring_is_seeded_keeps_the_price_and_is_remembered_within_bounds():
    def stirred(seed):
        market = Simulator(seed=seed, books_kept=10).market(BTC)
        market.stir(100, trades=0.5)
        assert market.price == 60000
        assert all(book.bids[0][0] < 60000 < book.asks[0][0] for book in market.books)
        return [(book.bids, book.asks) for book in market.books]

    assert stirred(1) == stirred(1) != stirred(2)
    assert len(stirred(1)) == 10


@pytest.mark.parametrize(
    ("act", "complaint"),
    [
        (lambda market: market.update_book(bids={70000: 1}), "would cross"),
        (lambda market: market.update_book(asks={70000: -1}), "volume"),
        (lambda market: market.trade(0, price=1), "volume"),
        (lambda market: market.trade(side="long"), "side"),
        (lambda market: market.stir(moves=2), "moves"),
    ],
)
def test_a_bad_move_changes_nothing(act, complaint):
    market = Simulator().market(BTC)
    with pytest.raises(ValueError, match=complaint):
        act(market)
    assert (len(market.books), len(market.trades), market.price) == (1, 0, 60000)
