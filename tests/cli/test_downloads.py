import csv
import io
import json
from datetime import timedelta
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from attrs import evolve

from asyncperp._history.series import Series
from asyncperp.testing import Fault
from tests.cli.conftest import run_cli
from tests.support import DAY, now

pytestmark = pytest.mark.real_time


@pytest.fixture
def download(venue, monkeypatch):
    for name in ("HTX_API_KEY", "HTX_API_SECRET", "HTX_UID"):
        monkeypatch.delenv(name)
    return lambda *arguments: run_cli(*arguments, "--base-url", venue.url)


@pytest.mark.parametrize(("name", "price"), [("htx", "last"), ("wooxpro", "mark")])
def test_candles_are_the_venues(venue, download, name, price):
    end = (now() - DAY).replace(minute=0, second=0, microsecond=0)
    start = end - timedelta(hours=10)
    range = ["--since", start.isoformat(), "--until", end.isoformat()]
    result = download("candles", name, "btc/usdt", "--price", price, *range, "-o", "c.parquet")

    assert (result.exit_code, result.stderr) == (0, "600 rows written to c.parquet\n")
    rows = pq.read_table("c.parquet").to_pylist()
    held = venue.sim.market("BTC-USDT").candles(1, start, end, price=price)[:600]
    assert [row["close"] for row in rows] == [candle.close for candle in held]
    assert (rows[0]["at"], rows[0]["closed"]) == (start, True)


@pytest.mark.parametrize("name", ["htx", "wooxpro"])
def test_the_bar_stays_out_of_the_data(download, name, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    result = download("funding", name, "BTC-USDT", "--since", "3d", "--format", "jsonl")
    rows = [json.loads(line) for line in result.stdout.splitlines()]
    assert len(rows) in (8, 9)  # the latest may not be listed yet
    assert list(rows[0]) == ["contract", "at", "rate"]
    assert "100%" in result.stderr


def test_a_gap_is_named_and_the_rest_is_written(download, monkeypatch):
    missing, fill = (now() - DAY).replace(minute=0, second=0, microsecond=0), Series.fill

    def lossy(series, window, present):
        async def ask(span):
            return [row for row in await series.ask(span) if row.at != missing]

        return fill(evolve(series, ask=ask), window, present)

    monkeypatch.setattr(Series, "fill", lossy)
    result = download("candles", "htx", "BTC-USDT", "--period", "1h", "--since", "2d")
    assert result.exit_code == 3
    assert missing.isoformat(timespec="milliseconds") in result.stderr
    assert len(list(csv.DictReader(io.StringIO(result.stdout)))) == 47


def test_a_failure_leaves_no_file(venue, download):
    assert "--price mark" in download("candles", "wooxpro", "BTC-USDT", "-o", "c.csv").stderr
    assert download("candles", "htx", "NOPE-USDT", "-o", "c.csv").exit_code == 2
    assert download("funding", "htx-legacy", "BTC-USDT", "-o", "c.csv").exit_code == 2
    venue.sim.inject(Fault.BLOCKED, rate=1, skip=2)
    assert download("candles", "htx", "BTC-USDT", "--since", "9d", "-o", "c.csv").exit_code == 1
    assert not list(Path().iterdir())


def test_a_default_range_that_the_venue_cuts_short_is_named(download):
    assert "does not reach back" in download("funding", "wooxpro", "BTC-USDT").stderr
    assert not download("funding", "htx", "BTC-USDT").stderr
    assert not download("candles", "htx", "BTC-USDT", "--period", "1d", "--until", "9d").stderr
