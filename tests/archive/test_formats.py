"""Every released format opens, whole, and upgrades to what a fresh sync gives."""

import io
import json
import os
import random
import signal
from pathlib import Path

import pytest

from asyncperp import HtxClient, Span, WooXProClient, archive
from asyncperp._values.times import EPOCH, ticks
from asyncperp._venues.registry import VENUES
from asyncperp.archive import _arrow, _database, _migration, _rows, _schema
from asyncperp.archive._store import Store
from asyncperp.archive._stream import Stream
from tests.archive.support import (
    assert_complete,
    column,
    dump,
    listing,
    query,
    run_unprivileged,
    script,
)
from tests.support import CLIENTS, DAY, connect, now, open_account

VERSION_1 = Path(__file__).with_name("version_1.sql").read_text(encoding="utf-8")
every_table = pytest.mark.parametrize(
    ("venue", "kind"),
    [pytest.param(v, k, id=v.table(k)) for v in VENUES.values() for k in v.kinds],
)


def as_format_1(source, target):
    """The released tables, holding what they have room for of `source`."""
    script(target, VERSION_1)
    steps = [f"ATTACH '{source}' AS new"]
    for table in dump(target):
        names = ", ".join(column(target, "SELECT name FROM pragma_table_info(?)", table))
        steps += [f"DELETE FROM {table}", f"INSERT INTO {table} SELECT {names} FROM new.{table}"]
    script(target, ";".join(steps))


def upgrade(db):
    with _database.writing(db):
        pass


@every_table
def test_every_field_of_a_model_has_a_column(venue, kind):
    table = _schema.tables(_schema.VERSION)[venue.table(kind)]
    assert set(_rows.model_columns(table.columns)) == set(_arrow.columns_of(kind.model)), (
        "A model has changed: add its column to the venue's archive.sql, as archive/schema.sql says"
    )


def test_the_released_format_stays_as_it_was(db):
    script(db, VERSION_1)
    released = {t: query(db, "SELECT name, type FROM pragma_table_info(?)", t) for t in dump(db)}
    assert {name: table.columns for name, table in _schema.tables(1).items()} == released
    assert not _schema.changes(_schema.VERSION, 1000), "raise VERSION to the newest section"


@every_table
def test_a_format_1_row_reads_as_a_model_with_the_same_key(db, venue, kind):
    """A key that changed its spelling would store the same row twice."""
    script(db, VERSION_1)
    [(account, key)] = query(db, f"SELECT account_id, key FROM {venue.table(kind)}")
    with _database.reading(db) as connection:
        always = Span(EPOCH, EPOCH + 40_000 * DAY)
        [model] = Store(connection).models(Stream(venue, account, kind), always)
    assert (type(model), model.key) == (kind.model, key)


def test_a_format_1_file_is_read_unchanged_from_a_read_only_folder(db):
    script(db, VERSION_1)
    before = listing(db.parent)
    db.chmod(0o444)
    db.parent.chmod(0o555)
    code = """
import sys
from asyncperp import archive
print([account.reconciled for account in archive.status(sys.argv[1])], flush=True)
archive.export(sys.argv[1], "htx", "orders", sys.stdout.buffer, format="jsonl")
"""
    reconciled, row = run_unprivileged(code, db).splitlines()
    assert (reconciled, json.loads(row)["order_id"]) == ("[1, 0, 1]", "11")
    assert listing(db.parent) == before


async def test_a_sync_upgrades_a_format_1_file(sim, db):
    script(db, VERSION_1)
    account = sim.htx_account(1)
    account.add_order("BTC-USDT", now() - DAY, order_id=12)
    assert (await archive.sync(connect(HtxClient, sim, account), db, since="2d")).ok
    assert column(db, "SELECT order_id FROM htx_orders ORDER BY 1") == ["11", "12"]
    assert column(db, "PRAGMA user_version") == [_schema.VERSION]


async def test_an_upgraded_file_equals_a_fresh_one(sim, db, tmp_path):
    for client_type in CLIENTS:
        account, client = open_account(client_type, sim)
        account.generate("BTC-USDT", 30, days=2, algo_orders=10)
        if client_type is WooXProClient:
            for _ in range(2):  # only `occurrence`, which raw lacks, tells them apart
                account.add_bill("BTCUSDT", now() - DAY, "profit", id=7)
        assert (await archive.sync(client, db, contracts="BTC-USDT", since="3d")).ok
    as_format_1(db, old := tmp_path / "old.db")
    upgrade(old)
    assert dump(old) == dump(db)
    shape = "SELECT name, type FROM pragma_table_info(?)"
    assert all(query(old, shape, table) == query(db, shape, table) for table in dump(db))


def test_new_columns_are_filled_from_raw_and_an_edited_row_is_kept(db):
    script(db, VERSION_1)
    query(db, "UPDATE htx_orders SET raw = json_set(raw, '$.real_profit', '-1.50')")
    query(db, "UPDATE htx_fills SET raw = json_set(raw, '$.deduction_currency', 'TRX')")
    query(db, "UPDATE htx_bills SET raw = 'edited'")
    bills = dump(db)["htx_bills"]
    upgrade(db)
    assert query(db, "SELECT real_profit, deduction_currency FROM htx_orders, htx_fills") == [
        ("-1.50", "TRX")
    ]
    assert dump(db)["htx_bills"] == bills


def upgrade_killed_at(db, step):
    """Whether the kill came before the end. A step is one instruction of SQLite's."""
    if child := os.fork():
        return os.WIFSIGNALED(os.waitpid(child, 0)[1])
    try:
        steps, migrate = iter(range(step)), _migration.migrate

        def doomed(connection, version):
            connection.execute("PRAGMA cache_size = 1")  # so that half-done work reaches the disk
            connection.set_progress_handler(
                lambda: next(steps, None) is None and os.kill(os.getpid(), signal.SIGKILL), 1
            )
            migrate(connection, version)

        _database.migrate = doomed
        upgrade(db)
    finally:
        os._exit(0)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_kill_leaves_one_format_or_the_other(clock, sim, db, tmp_path):
    account, client = open_account(HtxClient, sim)
    account.generate("BTC-USDT", 10, days=1)
    clock.run(archive.sync(client, db, since="2d"))
    as_format_1(db, old := tmp_path / "old.db")
    query(old, "UPDATE htx_orders SET fee_paid = NULL")  # so that every order is written
    before, kills = dump(old), 0
    for step in random.Random(2).sample(range(6000), 10):
        (victim := tmp_path / f"{step}.db").write_bytes(old.read_bytes())
        kills += upgrade_killed_at(victim, step)
        assert archive.export(victim, "htx", "orders", io.BytesIO()) == 10
        [version] = column(victim, "PRAGMA user_version")
        assert dump(victim) == (before if version == 1 else dump(db))
        upgrade(victim)
        assert dump(victim) == dump(db)
    assert kills >= 5


async def test_coverage_of_the_future_is_taken_back(sim, db, tmp_path):
    """0.1.0 wrote it when the machine's clock was stepped back during a sync."""
    account, client = open_account(HtxClient, sim)
    account.add_order("BTC-USDT", now() - 3 * DAY)
    await archive.sync(client, db, since="5d", until="2d")
    as_format_1(db, old := tmp_path / "old.db")
    query(old, "UPDATE coverage SET end_at = ?", ticks(now() + 30 * DAY))
    account.add_order("BTC-USDT", now() - DAY)
    await archive.sync(client, old, since="5d")
    assert_complete(old, client, account)
    assert max(column(old, "SELECT end_at FROM coverage")) < ticks(now())
