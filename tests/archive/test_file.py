"""The file: who may write to it, what is refused, and what later releases must still read."""

import asyncio
import io
import shutil
import sqlite3
import subprocess
import sys
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from asyncperp import AsyncPerpError, HtxClient, archive
from asyncperp.archive import ArchiveBusyError, ArchiveError, _bookends, _database, _selection
from tests.archive.support import (
    assert_complete,
    column,
    dump,
    history,
    listing,
    query,
    run_unprivileged,
    script,
)
from tests.support import open_account


def test_the_public_names_are_pinned():
    assert archive.__all__ == [
        *("AccountStatus", "ArchiveBusyError", "ArchiveError", "Failure", "HistoryStatus"),
        *("Mismatch", "Progress", "Report", "ReportRow", "SyncReport"),
        *("export", "report", "status", "sync", "to_arrow"),
    ]
    assert issubclass(ArchiveBusyError, ArchiveError)
    assert issubclass(ArchiveError, AsyncPerpError)


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("asyncperp", {"typer", "sqlite3", "pyarrow"}),  # httpx itself tries rich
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
            lambda db: script(db, "PRAGMA application_id = 1885696624; PRAGMA user_version = 3"),
            "format version 3, which is newer",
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


async def sync_with_a_reader(sim, db, arrive):
    """A sync of 20 orders, during which `arrive` is called once."""
    account, client = open_account(HtxClient, sim)
    account.generate("BTC-USDT", 20, days=1)
    waiting = [arrive]
    return await archive.sync(
        client, db, since="2d", on_progress=lambda _: waiting and waiting.pop()()
    )


def orders_in_a_copy(db):
    return len(column(shutil.copy(db, db.with_name("copy.db")), "SELECT key FROM htx_orders"))


async def test_a_viewer_that_outlasts_a_sync_leaves_the_file_whole_and_readable(sim, db):
    with ExitStack() as viewers:

        def view():
            viewer = sqlite3.connect(f"{db.as_uri()}?mode=ro", uri=True)
            viewers.enter_context(closing(viewer)).execute("SELECT * FROM coverage").fetchall()

        assert (await sync_with_a_reader(sim, db, view)).warnings == ()
        (shelf := db.with_name("shelf")).mkdir()
        shutil.copy(db, shelf / "a.db")
    shelf.chmod(0o555)
    code = "import sys, asyncperp.archive as a; print(a.status(sys.argv[1])[0].histories[0].rows)"
    assert run_unprivileged(code, shelf / "a.db") == "20\n"
    assert list(listing(shelf)) == ["a.db"]


async def test_a_reader_in_mid_transaction_is_reported_and_tidies_up(sim, db, monkeypatch):
    monkeypatch.setattr(_bookends, "_PATIENCE_MS", 1)
    with ExitStack() as readers:

        def read():
            reader = readers.enter_context(_database.reading(db))
            reader.execute("BEGIN").execute("SELECT * FROM coverage").fetchall()

        [warning] = (await sync_with_a_reader(sim, db, read)).warnings
    assert "still in its -wal file" in warning
    assert set(listing(db.parent)) == {db.name, f"{db.name}-lock"}
    assert orders_in_a_copy(db) == 20


def test_a_lock_file_that_cannot_be_written_is_explained(db):
    Path(f"{db}-lock").touch(0o444)
    code = """
import pathlib, sys
from asyncperp.archive import ArchiveError, _database
try:
    _database.writing(pathlib.Path(sys.argv[1])).__enter__()
except ArchiveError as error:
    print(error)
"""
    assert f"cannot lock {db}-lock" in run_unprivileged(code, db)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("ALTER TABLE htx_fills DROP COLUMN role", "htx_fills lacks the column role"),
        ("ALTER TABLE htx_fills RENAME COLUMN role TO part", "htx_fills lacks the column role"),
        ("DROP TABLE htx_bills", "htx_bills is missing"),
        ("DROP INDEX htx_fills_by_order", "CREATE INDEX htx_fills_by_order"),
    ],
)
async def test_a_table_that_lost_something_is_named(sim, db, change, cause):
    _, client = open_account(HtxClient, sim)
    await archive.sync(client, db, kinds="bills", since="1d")
    script(db, change)
    with pytest.raises(ArchiveError, match=cause):
        await archive.sync(client, db)
    with pytest.raises(ArchiveError, match=cause):
        archive.status(db)


async def test_columns_that_a_user_adds_do_no_harm(sim, db):
    account, client = open_account(HtxClient, sim)
    account.add_order("BTC-USDT")
    await archive.sync(client, db, since="1d")
    for table in dump(db):
        script(db, f"ALTER TABLE {table} ADD note VARCHAR(9); UPDATE {table} SET note = 'mine'")
    account.add_order("BTC-USDT")
    assert (await archive.sync(client, db, since="1d")).ok
    assert column(db, "SELECT note FROM htx_fills ORDER BY 1") == [None, "mine"]
    assert archive.export(db, "htx", "fills", io.BytesIO()) == 2
