"""Time and peak memory of a sync and of each export, at two sizes ten times apart.

    python3 run.py bench-archive [--rows 100000 1000000] [--venue htx] [--kind orders]

The simulator and every measured step each have a process of their own. Limits are lifted.
The simulator needs a few GB for a million rows. Linux and macOS only.
"""

import argparse
import asyncio
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing.connection import Connection
from pathlib import Path
from statistics import median

import asyncperp.cli  # noqa: F401  (the command line loads this too, so its memory counts)
from asyncperp import HtxClient, Limiter, WooXProClient, archive

CONTRACTS = ["BTC-USDT", "ETH-USDT", "SOL-USDT", "DOGE-USDT"]
FORMATS = ["csv", "jsonl", "parquet"]
LIMITS = ["htx.read", "wooxpro.order-history", "wooxpro.trades", "wooxpro.transaction-history"]
MOST_MEGABYTES = 200
MOST_GROWTH = 1.2  # in time per row
READS = 3  # the smaller size takes about 2 s to read, and one timing of that can be a fifth off
ROWS_PER_ORDER = 3.7  # the order, its fills and their bills

Figures = tuple[int, float, float]  # rows, seconds, megabytes

PROCESSES = multiprocessing.get_context("spawn")


def serve(pipe: Connection, venue: str, kind: str, rows: int) -> None:
    from asyncperp.testing import Simulator

    sim = Simulator(seed=1, limit_scale=None)
    account = sim.htx_account() if venue == "htx" else sim.wooxpro_account()
    orders = rows if kind == "orders" else round(rows / ROWS_PER_ORDER)
    for contract in CONTRACTS:
        account.generate(contract, orders // len(CONTRACTS))

    async def listen() -> None:
        async with sim.serve() as url:
            pipe.send((url, account.api_key, account.api_secret, account.memo))
            await asyncio.Event().wait()

    asyncio.run(listen())


@contextmanager
def simulator(*settings: object) -> Iterator[tuple[str, ...]]:
    ours, theirs = PROCESSES.Pipe()
    process = PROCESSES.Process(target=serve, args=(theirs, *settings))
    process.start()
    theirs.close()
    try:
        yield ours.recv()
    finally:
        process.kill()
        process.join()


def sync(path: Path, venue: str, kind: str, url: str, key: str, secret: str, memo: str) -> int:
    options = {"base_url": url, "limiter": Limiter(dict.fromkeys(LIMITS, (1_000_000, 1)))}
    client = (
        HtxClient(key, secret, **options)
        if venue == "htx"
        else WooXProClient(key, secret, memo, **options)
    )
    scope = {"kinds": kind, "contracts": CONTRACTS} if kind == "orders" else {}

    async def run() -> int:
        async with client:
            report = await archive.sync(client, path, **scope)
        assert report.ok, report.failures
        return report.rows

    return asyncio.run(run())


def export(path: Path, venue: str, kind: str, format: str) -> int:
    kinds = ["orders"] if kind == "orders" else ["orders", "fills", "bills"]
    return sum(archive.export(path, venue, each, path.with_suffix(f".{format}")) for each in kinds)


def status(path: Path) -> int:
    return sum(history.rows for history in archive.status(path)[0].histories)


def timed(step: Callable[..., int], *arguments: object) -> Figures:
    started = time.perf_counter()
    rows = step(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak * (1 if sys.platform == "darwin" else 1024) / 1e6
    return rows, time.perf_counter() - started, megabytes


def measure(step: Callable[..., int], *arguments: object) -> Figures:
    with ProcessPoolExecutor(1, PROCESSES) as process:
        return process.submit(timed, step, *arguments).result()


def median_of_reads(step: Callable[..., int], *arguments: object) -> Figures:
    """The median time, and the highest peak."""
    rows, seconds, megabytes = zip(*(measure(step, *arguments) for _ in range(READS)), strict=True)
    return rows[0], median(seconds), max(megabytes)


def steps(venue: str, kind: str, rows: int) -> Iterator[tuple[str, Figures]]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "scale.db"
        with simulator(venue, kind, rows) as login:
            yield "sync", measure(sync, path, venue, kind, *login)
        for format in FORMATS:
            yield format, median_of_reads(export, path, venue, kind, format)
        yield "status", median_of_reads(status, path)


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument(
        "--venue", nargs="+", choices=["htx", "wooxpro"], default=["htx", "wooxpro"]
    )
    parser.add_argument(
        "--kind",
        choices=["orders", "all"],
        default="orders",
        help="orders are the widest rows; all is a whole account, with its contracts to be found",
    )
    options = parser.parse_args()

    print(f"{'venue':8} {'step':8} {'rows':>10} {'seconds':>8} {'peak MB':>8} {'x time':>7}")
    missed = False
    for venue in options.venue:
        first = {}
        for size in options.rows:
            for step, (rows, seconds, megabytes) in steps(venue, options.kind, size):
                first_rows, first_seconds = first.setdefault(step, (rows, seconds))
                growth = seconds / first_seconds
                over = megabytes >= MOST_MEGABYTES or growth > MOST_GROWTH * rows / first_rows
                missed |= over
                figures = f"{rows:>10,} {seconds:8.1f} {megabytes:8.0f} {growth:7.1f}"
                print(f"{venue:8} {step:8} {figures}{'  over the target' * over}", flush=True)
    return missed


if __name__ == "__main__":
    sys.exit(main())
