"""Time and peak memory of a report, at two sizes ten times apart.

    python3 run.py bench-report [--bills 100000 1000000] [--venue htx] [--rounds 3]

A simulated account of 20 contracts is synced, and its bills and fills are then copied across its
88 days until there are enough. Each report has a process of its own, goes by day in a zone with
daylight saving, and writes its page.
"""

import argparse
import asyncio
import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path
from statistics import median

from asyncperp import HtxClient, Limiter, WooXProClient, archive
from benchmarks.archive_scale import LIMITS, measure

CONTRACTS = 20
MOST_SECONDS = 10
MOST_MEGABYTES = 200
MOST_GROWTH = 1.2  # in time per bill
STRIDE = 104_729_000  # milliseconds from one copy to the next, which wrap around the range


def seed(path: Path, venue: str) -> int:
    from asyncperp.testing import Simulator

    sim = Simulator(seed=1, limit_scale=None)
    account = sim.htx_account() if venue == "htx" else sim.wooxpro_account()
    for index in range(CONTRACTS):
        sim.add_contract(name := f"COIN{index}-USDT", price=100 + index, size="0.1", tick="0.01")
        account.generate(name, orders=60, days=5)
    keys = [account.api_key, account.api_secret, *[account.memo] * (venue != "htx")]
    client = (HtxClient if venue == "htx" else WooXProClient)(
        *keys, transport=sim.transport(), limiter=Limiter(dict.fromkeys(LIMITS, (1_000_000, 1)))
    )

    async def run() -> None:
        async with client:
            assert (await archive.sync(client, path, kinds=["bills", "fills"], since="88d")).ok

    asyncio.run(run())
    return len(account.held("bills"))


def multiply(path: Path, venue: str, copies: int) -> int:
    """Rows are stored in the order of a sync: by time, and WOO X Pro's fills by contract first."""
    with closing(sqlite3.connect(path)) as db, db:
        [(start, end)] = db.execute("SELECT max(start_at), min(end_at) FROM coverage")
        for table in (f"{venue}_bills", f"{venue}_fills"):
            names = [
                name for (name,) in db.execute("SELECT name FROM pragma_table_info(?)", [table])
            ]
            moved = f"{start} + (created_at - {start} + n * {STRIDE}) % {end - start}"
            changed = {"created_at": moved, "key": "key || '/' || n"}
            db.execute(f"CREATE TEMP TABLE seed AS SELECT * FROM {table}")
            db.execute(f"DELETE FROM {table}")
            db.execute(
                f"""
                WITH RECURSIVE copy(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM copy LIMIT {copies})
                INSERT INTO {table} SELECT {", ".join(changed.get(name, name) for name in names)}
                FROM seed, copy ORDER BY {"contract, " * (table == "wooxpro_fills")}{moved}
                """
            )
            db.execute("DROP TABLE seed")
        return db.execute(f"SELECT count(*) FROM {venue}_fills").fetchone()[0]


def report(path: Path) -> int:
    result = archive.report(path, by="day", timezone="Europe/London")
    result.write_html(path.with_suffix(".html"))
    assert not result.gaps
    assert not result.check.differences
    return sum(row.fills for row in result.rows)


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--bills", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument(
        "--venue", nargs="+", choices=["htx", "wooxpro"], default=["htx", "wooxpro"]
    )
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()

    print(f"{'venue':8} {'bills':>10} {'fills':>10} {'seconds':>8} {'peak MB':>8} {'x time':>7}")
    missed = False
    for venue in options.venue:
        with tempfile.TemporaryDirectory() as folder:
            first = Path(folder) / "seed.db"
            bills = measure(seed, first, venue).rows
            least = -(-options.bills[0] // bills)
            copies = [-(-least * size // options.bills[0]) for size in options.bills]
            paths = [shutil.copy(first, first.with_stem(str(count))) for count in copies]
            fills = [
                measure(multiply, p, venue, n).rows for p, n in zip(paths, copies, strict=True)
            ]
            # In a round the sizes run back to back, since a machine's speed drifts over minutes.
            rounds = [[measure(report, path) for path in paths] for _ in range(options.rounds)]
        for index, count in enumerate(copies):
            assert all(sizes[index].rows == fills[index] for sizes in rounds)
            seconds = median(sizes[index].seconds for sizes in rounds)
            megabytes = max(sizes[index].megabytes for sizes in rounds)
            growth = median(sizes[index].seconds / sizes[0].seconds for sizes in rounds)
            over = (
                seconds >= MOST_SECONDS
                or megabytes >= MOST_MEGABYTES
                or growth > MOST_GROWTH * count / copies[0]
            )
            missed |= over
            print(
                f"{venue:8} {bills * count:>10,} {fills[index]:>10,} {seconds:8.1f} "
                f"{megabytes:8.0f} {growth:7.1f}{'  over the target' * over}",
                flush=True,
            )
    return missed


if __name__ == "__main__":
    sys.exit(main())
