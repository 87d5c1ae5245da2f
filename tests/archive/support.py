"""Reading an archive as a user of SQL would."""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from decimal import Decimal

import pytest

from asyncperp import HtxClient, HtxLegacyClient, WooXProClient, archive

PREFIX = {HtxClient: "htx", HtxLegacyClient: "htx_legacy", WooXProClient: "wooxpro"}
# The archive's kinds, and the simulator's names for them.
KINDS = {
    HtxClient: {kind: kind for kind in ("orders", "algo_orders", "fills", "bills")},
    HtxLegacyClient: {"orders": "legacy_orders", "algo_orders": "legacy_trailing_orders"},
    WooXProClient: {kind: kind for kind in ("orders", "fills", "bills")},
}


def query(db, sql, *values):
    with closing(sqlite3.connect(db)) as connection, connection:
        return connection.execute(sql, values).fetchall()


def column(db, sql, *values):
    return [value for (value,) in query(db, sql, *values)]


def dump(db):
    tables = column(db, "SELECT name FROM sqlite_master WHERE type = 'table'")
    return {table: sorted(query(db, f"SELECT * FROM {table}"), key=repr) for table in tables}


def assert_complete(db, client, account):
    """Every row that the venue holds is there once, exactly as the venue wrote it."""

    def canonical(rows):
        def exact(number):
            return format(Decimal(number), "f")

        return sorted(json.dumps(row, sort_keys=True, default=exact) for row in rows)

    for kind, held in KINDS[type(client)].items():
        table = f"{PREFIX[type(client)]}_{kind}"
        stored = column(db, f"SELECT raw FROM {table} WHERE account_id = ?", client.account_id)
        rows = [json.loads(raw, parse_float=Decimal) for raw in stored]
        assert canonical(rows) == canonical(account.held(held)), kind


def history(db, kind, contract="BTC-USDT"):
    [account] = archive.status(db)
    [found] = [h for h in account.histories if (h.kind, h.contract) == (kind, contract)]
    return found


def listing(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def script(db, sql):
    with closing(sqlite3.connect(db)) as connection:
        connection.executescript(sql)


def run_unprivileged(code, *arguments):
    """Python in a process that file modes apply to, which they do not to root."""
    command = [sys.executable, "-c", code, *map(str, arguments)]
    if os.name != "posix":
        pytest.skip("needs file modes")
    if os.geteuid() == 0:
        if not shutil.which("setpriv"):
            pytest.skip("root ignores file modes")
        command = ["setpriv", "--inh-caps=-all", "--bounding-set=-all", *command]
    return subprocess.check_output(command, text=True)
