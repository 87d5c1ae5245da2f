"""Real processes, killed or starved of disk."""

import random
import subprocess
import sys
from contextlib import suppress

import pytest

from asyncperp import archive
from tests.archive.support import column, dump
from tests.cli.conftest import run_cli
from tests.support import DAY, now

pytestmark = pytest.mark.real_time

KILLS = 20
# The command line, with a SIGKILL just before its Nth write to a file: mostly in mid-transaction.
SELF_KILLING = """
import itertools, os, sqlite3, sys
import asyncperp.cli

countdown, connect = itertools.count(int(sys.argv.pop(1)), -1), sqlite3.connect

def count(sql):
    if "SELECT" not in sql and "PRAGMA" not in sql and not next(countdown):
        os.kill(os.getpid(), 9)

def fused(name, **options):
    connection = connect(name, **options)
    if name != ":memory:":
        connection.set_trace_callback(count)
    return connection

sqlite3.connect = fused
asyncperp.cli.main()
"""


@pytest.fixture
def fresh_permits(monkeypatch, tmp_path_factory):
    """This venue has no limits, so a run need not wait for the permits of the one before."""
    return lambda: monkeypatch.setenv(
        "ASYNCPERP_LIMITS_DIR", str(tmp_path_factory.mktemp("limits"))
    )


def fixed_range(venue, days):
    return venue.sync("-q", "--since", str(now() - days * DAY), "--until", str(now() - DAY))


def test_killed_at_20_points_and_resumed_the_archive_equals_a_clean_one(venue, fresh_permits):
    for contract in ("BTC-USDT", "ETH-USDT"):
        venue.account.generate(contract, 400, days=60, algo_orders=40)
    venue.account.add_order("BTC-USDT", now() - 30 * DAY, state="open")
    sync = [*fixed_range(venue, 60), "--kind", "orders", "--kind", "fills"]
    # The first few points fall while the file is being created.
    points = [3, 12, 25, *random.Random(4).sample(range(60, 220), KILLS - 3)]
    progress = set()

    for point in points:
        command = [sys.executable, "-c", SELF_KILLING, str(point), *sync, "--db", "killed.db"]
        fresh_permits()
        assert subprocess.run(command).returncode in (-9, 9)
        with suppress(archive.ArchiveError):
            progress.add(sum(h.rows for a in archive.status("killed.db") for h in a.histories))

    assert len(progress) > KILLS / 4
    for db in ("killed.db", "clean.db"):
        assert run_cli(*sync, "--db", db).exit_code == 0
    assert dump("killed.db") == dump("clean.db")


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
def test_a_disk_that_refuses_writes_is_one_clear_line(venue):
    venue.account.generate("BTC-USDT", 1500, days=6)
    sync = fixed_range(venue, 6)
    cramped = (
        "import resource, asyncperp.cli as cli;"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (700_000, 700_000)); cli.main()"
    )
    result = subprocess.run([sys.executable, "-c", cramped, *sync], capture_output=True, text=True)
    [line] = result.stderr.splitlines()
    assert (result.returncode, "disk full" in line) == (1, True)
    assert column("asyncperp.db", "PRAGMA integrity_check") == ["ok"]
    assert run_cli(*sync).exit_code == run_cli(*sync, "--db", "clean.db").exit_code == 0
    assert dump("asyncperp.db") == dump("clean.db")
