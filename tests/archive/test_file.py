"""The file: who may write to it, what is refused, and what later releases must still read."""

import asyncio
import io
import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import pytest

from asyncperp import AsyncPerpError, HtxClient, archive, wooxpro
from asyncperp._values.structure import structure
from asyncperp.archive import ArchiveBusyError, ArchiveError, _database, _selection
from asyncperp.htx import legacy, v5
from tests.archive.support import assert_complete, column, dump, history, listing, query
from tests.support import DAY, connect, now, open_account

VERSION_1 = Path(__file__).with_name("version_1.sql").read_text(encoding="utf-8")


def script(db, sql):
    with closing(sqlite3.connect(db)) as connection:
        connection.executescript(sql)


def test_the_public_names_are_pinned():
    assert archive.__all__ == [
        *("AccountStatus", "ArchiveBusyError", "ArchiveError", "Failure", "HistoryStatus"),
        *("Mismatch", "Progress", "SyncReport", "export", "status", "sync", "to_arrow"),
    ]
    assert issubclass(ArchiveBusyError, ArchiveError)
    assert issubclass(ArchiveError, AsyncPerpError)


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("asyncperp", {"typer", "rich", "sqlite3", "pyarrow"}),
        (
            "asyncperp.htx.v5, asyncperp.wooxpro",
            {"asyncperp._venues", "asyncperp.archive", "typer"},
        ),
        ("asyncperp.archive", {"typer", "pyarrow"}),
        ("asyncperp.cli", {"pyarrow", "uvicorn", "redis"}),
    ],
)
def test_an_import_loads_only_what_it_needs(module, unwanted):
    code = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not unwanted & set(loaded)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda db: db.write_text("contract,price\n" * 100), "not an SQLite file"),
        (lambda db: db.write_text("x"), "not an SQLite file"),
        (lambda db: script(db, "CREATE TABLE t (x)"), "another SQLite database"),
        (lambda db: script(db, "PRAGMA journal_mode = WAL; CREATE TABLE t (x)"), "another SQLite"),
        (
            lambda db: script(db, "PRAGMA application_id = 1885696624; PRAGMA user_version = 2"),
            "format version 2, which is newer",
        ),
    ],
)
async def test_a_file_that_is_not_ours_is_refused_untouched(sim, db, make, cause):
    make(db)
    before = listing(db.parent)
    with pytest.raises(ArchiveError, match=cause):
        await archive.sync(open_account(HtxClient, sim)[1], db)
    with pytest.raises(ArchiveError, match=cause):
        archive.status(db)
    with pytest.raises(ArchiveError, match=cause):
        archive.export(db, "htx", "orders", db.with_suffix(".csv"))
    assert listing(db.parent) == before


async def test_paths_that_lead_nowhere_are_explained(sim, db):
    client = open_account(HtxClient, sim)[1]
    with pytest.raises(ArchiveError, match="there is no archive"):
        archive.status(db)
    with pytest.raises(ArchiveError, match="does not exist"):
        await archive.sync(client, db / "deeper.db")
    with pytest.raises(ArchiveError, match="not a file"):
        await archive.sync(client, db.parent)
    assert not listing(db.parent)


async def test_reading_creates_and_alters_no_file(sim, tmp_path):
    db = tmp_path / "历史 100%?#.db"
    account, client = open_account(HtxClient, sim)
    account.add_order("BTC-USDT")
    await archive.sync(client, db, since="1d")
    before = listing(tmp_path)
    assert archive.export(db, "htx", "orders", io.BytesIO()) == history(db, "orders").rows == 1
    assert listing(tmp_path) == before
    assert set(before) == {db.name, f"{db.name}-lock"}


async def test_a_running_sync_admits_readers_but_no_second_sync(sim, db):
    sim.latency = 0.1
    account, client = open_account(HtxClient, sim)
    account.generate("BTC-USDT", 200, days=80)
    midway = asyncio.Event()

    def watch(progress):
        if progress.kind == "orders" and progress.rows:
            midway.set()

    first = asyncio.create_task(archive.sync(client, db, on_progress=watch))
    await midway.wait()
    assert 0 < history(db, "orders").rows < 200
    assert archive.export(db, "htx", "fills", io.BytesIO()) == len(account.held("fills"))
    with pytest.raises(ArchiveBusyError, match="another sync"):
        await archive.sync(client, db)
    assert (await first).ok
    assert_complete(db, client, account)


def test_a_stalled_export_does_not_hold_up_a_sync(clock, sim, db, monkeypatch):
    monkeypatch.setattr(_selection, "_PAGE", 5)
    account, client = open_account(HtxClient, sim)
    account.generate("BTC-USDT", 8, days=1)
    reports = [clock.run(archive.sync(client, db, since="2d"))]

    class Stalling(io.BytesIO):
        def write(self, _):
            reports.append(clock.run(archive.sync(client, db, since="2d")))

    assert archive.export(db, "htx", "orders", Stalling(), format="jsonl") == 8
    assert [report.ok for report in reports] == [True] * 3


async def test_a_full_disk_is_explained_and_damages_nothing(sim, db, monkeypatch):
    account, client = open_account(HtxClient, sim)
    account.generate("BTC-USDT", 400, days=20)
    roomy = _database._connect

    def cramped(*arguments):
        connection = roomy(*arguments)
        connection.execute("PRAGMA max_page_count = 100")
        return connection

    with monkeypatch.context() as patch:
        patch.setattr(_database, "_connect", cramped)
        with pytest.raises(ArchiveError, match="the disk is full"):
            await archive.sync(client, db, since="21d")
    assert column(db, "PRAGMA integrity_check") == ["ok"]
    assert query(db, "SELECT * FROM coverage")
    await archive.sync(client, db, since="21d")
    assert_complete(db, client, account)


async def test_a_version_1_file_can_be_read_and_synced(sim, db):
    script(db, VERSION_1)
    htx, old, woo = archive.status(db)
    assert (htx.account_id, htx.reconciled, old.unchecked, woo.reconciled) == ("1", 1, 1, 1)
    assert (htx.histories[0].kind, htx.histories[0].open_orders) == ("orders", 1)
    sink = io.BytesIO()
    archive.export(db, "htx", "orders", sink, format="jsonl")
    row = json.loads(sink.getvalue())
    assert (row["order_id"], row["created_at"]) == ("11", "2026-11-30T00:00:00.000Z")

    account = sim.htx_account(1)
    account.add_order("BTC-USDT", now() - DAY, order_id=12)
    assert (await archive.sync(connect(HtxClient, sim, account), db, since="2d")).ok
    assert column(db, "SELECT order_id FROM htx_orders ORDER BY 1") == ["11", "12"]


async def test_the_schema_changes_only_with_the_version(sim, db, tmp_path):
    released = tmp_path / "released.db"
    script(released, VERSION_1)
    await archive.sync(open_account(HtxClient, sim)[1], db, since="1d")

    def shape(path):
        tables = {name: query(path, f"PRAGMA table_info({name})") for name in dump(path)}
        return query(path, "PRAGMA user_version"), tables

    assert shape(db) == shape(released)


@pytest.mark.parametrize(
    ("table", "model"),
    [
        ("htx_orders", v5.Order),
        ("htx_algo_orders", v5.AlgoOrder),
        ("htx_fills", v5.Fill),
        ("htx_bills", v5.Bill),
        ("htx_legacy_orders", legacy.Order),
        ("htx_legacy_algo_orders", legacy.TrailingOrder),
        ("wooxpro_orders", wooxpro.Order),
        ("wooxpro_fills", wooxpro.Fill),
        ("wooxpro_bills", wooxpro.Bill),
    ],
)
def test_a_rows_key_is_part_of_the_format(db, table, model):
    """A key that changed its spelling would store the same row twice."""
    script(db, VERSION_1)
    [(key, raw)] = query(db, f"SELECT key, raw FROM {table}")
    assert structure(json.loads(raw, parse_float=Decimal), model).key == key
