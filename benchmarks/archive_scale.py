"""Time and peak memory of a sync and of each export, at two sizes ten times apart.

    python3 run.py bench-archive [--rows 100000 1000000] [--venue htx] [--kind orders] [--rounds 3]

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
from contextlib import ExitStack
from multiprocessing.connection import Connection
from pathlib import Path
from statistics import median
from typing import NamedTuple

import asyncperp.cli  # noqa: F401  (the command line loads this too, so its memory counts)
from asyncperp import HtxClient, Limiter, WooXProClient, archive
from benchmarks.children import child

CONTRACTS = ["BTC-USDT", "ETH-USDT", "SOL-USDT", "DOGE-USDT"]
FORMATS = ["csv", "jsonl", "parquet"]
LIMITS = ["htx.read", "wooxpro.order-history", "wooxpro.trades", "wooxpro.transaction-history"]
MOST_MEGABYTES = 200
MOST_GROWTH = 1.2  # in time per row
ROWS_PER_ORDER = 3.7  # the order, its fills and their bills

PROCESSES = multiprocessing.get_context("spawn")


class Figures(NamedTuple):
    rows: int
    seconds: float
    megabytes: float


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
    return Figures(rows, time.perf_counter() - started, megabytes)


def measure(step: Callable[..., int], *arguments: object) -> Figures:
    with ProcessPoolExecutor(1, PROCESSES) as process:
        return process.submit(timed, step, *arguments).result()


def steps(
    venue: str, kind: str, sizes: list[int], rounds: int
) -> Iterator[tuple[str, list[list[Figures]]]]:
    """In a round the sizes run back to back, since a machine's speed drifts over minutes."""
    with tempfile.TemporaryDirectory() as folder:
        archives = [[Path(folder) / f"{size}-{n}.db" for size in sizes] for n in range(rounds)]
        with ExitStack() as stack:
            # Not `receive`: a million rows can take longer to generate than it waits.
            logins = [
                stack.enter_context(child(serve, venue, kind, size)).pipe.recv() for size in sizes
            ]
            synced = [
                [
                    measure(sync, path, venue, kind, *login)
                    for path, login in zip(paths, logins, strict=True)
                ]
                for paths in archives
            ]
        yield "sync", synced

        def read(step: Callable[..., int], *arguments: object) -> list[list[Figures]]:
            return [[measure(step, path, *arguments) for path in paths] for paths in archives]

        for format in FORMATS:
            yield format, read(export, venue, kind, format)
        yield "status", read(status)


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
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()

    print(f"{'venue':8} {'step':8} {'rows':>10} {'seconds':>8} {'peak MB':>8}  x time (range)")
    missed = False
    for venue in options.venue:
        for step, rounds in steps(venue, options.kind, options.rows, options.rounds):
            bases = [sizes[0] for sizes in rounds]
            for runs in zip(*rounds, strict=True):
                rows, seconds, megabytes = zip(*runs, strict=True)
                growths = [
                    run.seconds / base.seconds for run, base in zip(runs, bases, strict=True)
                ]
                most = MOST_GROWTH * rows[0] / bases[0].rows
                over = max(megabytes) >= MOST_MEGABYTES or median(growths) > most
                missed |= over
                print(
                    f"{venue:8} {step:8} {rows[0]:>10,} {median(seconds):8.1f} "
                    f"{max(megabytes):8.0f} {median(growths):7.1f} "
                    f"({min(growths):.1f} to {max(growths):.1f}){'  over the target' * over}",
                    flush=True,
                )
    return missed


if __name__ == "__main__":
    sys.exit(main())
