"""The programs in examples/, on the simulator."""

import asyncio
import csv
import socket
from contextlib import asynccontextmanager
from decimal import Decimal

import pytest

from asyncperp import HtxClient, OutcomeUnknownError, Retry, WooXProClient, archive
from asyncperp.testing import Fault, Simulator
from examples import bulk_download, market_maker, nightly_report
from tests.support import connect

BATCH = "/v5/trade/batch_orders"


@pytest.fixture(autouse=True)
def offline(monkeypatch, tmp_path):
    def refuse(*_, **__):
        pytest.fail("an example tried to use the network")

    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def sim(clock):
    return Simulator(latency=0.02)


@asynccontextmanager
async def making_market(sim, seconds):
    """The account, the running program, and a way to see the resting prices."""
    key = sim.htx_account(position_mode="one_way")
    async with connect(HtxClient, sim, key, retry=Retry(lookup=0.5)) as htx:

        async def resting():
            return sorted(order.price for order in await htx.open_orders())

        running = asyncio.create_task(market_maker.make_market(htx, seconds))
        await asyncio.sleep(2)
        yield key, running, resting


async def test_the_market_maker_runs_as_it_is(capsys):
    await market_maker.main()
    shown = capsys.readouterr().out
    assert "the book is stale" in shown
    assert "the book is live again" in shown
    assert f"\n{shown.count('filled: ')} fills, and a position" in shown
    assert "filled: " in shown


async def test_quotes_are_pulled_for_an_outage_and_at_the_end(sim):
    async with making_market(sim, 40) as (key, running, resting):
        assert await resting() == [59_970, 59_988, 60_012, 60_030]
        sim.sockets.drop(outage=3)
        sim.set_price("BTC-USDT", 59_980)
        await asyncio.sleep(1)
        assert await resting() == []
        await asyncio.sleep(25)
        assert await resting() == [Decimal(p) for p in ("59950", "59968", "59992", "60010")]
        maker = await running
        assert await resting() == []
    assert [(fill.side, fill.price) for fill in maker.fills] == [("buy", 59_988)]
    assert len(key.held("fills")) == 1
    assert {order["type"] for order in key.placed} == {"post_only"}


async def test_the_position_stays_within_its_limit(sim):
    async with making_market(sim, 12) as (_, running, _):
        for step in range(1, 9):
            sim.set_price("BTC-USDT", 60_000 - 50 * step)
            await asyncio.sleep(1)
        assert sum(fill.volume for fill in (await running).fills) == market_maker.MAX_POSITION


async def test_a_quote_of_unknown_outcome_is_found_and_not_doubled(sim, capsys):
    async with making_market(sim, 20) as (key, running, resting):
        sim.inject(Fault.DROP_REPLY, path=BATCH)
        sim.inject(Fault.NOT_FOUND, rate=1)
        sim.set_price("BTC-USDT", 60_005)
        await asyncio.sleep(4)
        assert "may exist" in capsys.readouterr().out
        assert len(key.placed) == 8
        sim.clear_faults()
        await asyncio.sleep(6)
        assert len(await resting()) == 4
        await running


async def test_a_quote_that_is_never_found_stops_the_program(sim):
    async with making_market(sim, 60) as (key, running, _):
        sim.inject(Fault.DROP_REQUEST, path=BATCH)
        sim.set_price("BTC-USDT", 60_005)
        with pytest.raises(ExceptionGroup) as caught:
            await running
    assert caught.group_contains(OutcomeUnknownError)
    assert len(key.placed) == 4


async def test_the_switch_clears_the_book_after_a_crash(sim):
    async with making_market(sim, 60) as (_, running, resting):
        running.cancel()
        await asyncio.sleep(1)
        assert len(await resting()) == 4
        await asyncio.sleep(30)
        assert await resting() == []


@pytest.mark.real_time  # it asks `datetime` for the date
async def test_the_download_writes_every_series_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(bulk_download, "DAYS", 5)
    assert await bulk_download.main() == 0
    files = sorted((tmp_path / "simulated-market").iterdir())
    times = [[row["at"] for row in csv.DictReader(f.read_text().splitlines())] for f in files]
    assert list(map(len, times)) == [5 * 96, 5 * 3] * 3
    assert all(series == sorted(set(series)) for series in times)


@pytest.mark.real_time
async def test_a_series_that_fails_is_not_passed_off_as_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(bulk_download, "DAYS", 1)
    monkeypatch.setattr(bulk_download, "CONTRACTS", ("BTC-USDT", "NOPE-USDT"))
    async with HtxClient.public(transport=Simulator().transport()) as htx:
        assert not await bulk_download.download(htx, tmp_path)
    assert {path.name[:3] for path in tmp_path.glob("*.csv")} == {"BTC"}


async def test_the_nightly_report_covers_both_venues(tmp_path, capsys):
    assert await nightly_report.main() == 0
    [folder] = tmp_path.glob("simulated-*")
    report = archive.report(folder / "history.db")
    assert {row.venue for row in report.rows} == {"htx", "wooxpro"}
    assert f"net {report.totals[0].net:,.2f} USDT" in capsys.readouterr().out
    assert "ETH-USDT" in (folder / "report.html").read_text("utf-8")


async def test_a_bad_key_does_not_hold_up_the_other_venue(sim, tmp_path, capsys):
    woo = sim.wooxpro_account()
    woo.generate("BTC-USDT", 10, days=2)
    clients = [connect(HtxClient, sim, Simulator().htx_account()), connect(WooXProClient, sim, woo)]
    assert await nightly_report.nightly(clients, tmp_path) == 1
    assert capsys.readouterr().err.startswith("HtxClient: ")
    [total] = archive.report(tmp_path / "history.db").totals
    assert total.balance_change == woo.balance - woo.opening_balance
    assert (tmp_path / "report.html").exists()
