"""Brings an archive of both venues up to date, and writes the profit and loss by day.

    python examples/nightly_report.py [FOLDER]

It is made for cron: each run fetches only what is new, a venue that is down does not hold up the
other, and the exit code is 1 if anything needs a look.

    15 0 * * *  cd ~/books && . ./keys.sh && python nightly_report.py
"""

import asyncio
import sys
import tempfile
from pathlib import Path

from asyncperp import AsyncPerpError, HtxClient, WooXProClient, archive
from asyncperp.testing import Simulator

# FOR REAL KEYS, set this to False, and set HTX_API_KEY, HTX_API_SECRET, HTX_UID, WOOXPRO_API_KEY,
# WOOXPRO_API_SECRET, WOOXPRO_MEMO and WOOXPRO_UID. Read-only keys are enough.
SIMULATED = True

TIMEZONE = "UTC"  # where your days begin, such as Europe/London
SINCE = "5d" if SIMULATED else None  # None: 90 days at first, and then whatever is new

Client = HtxClient | WooXProClient


async def update(client: Client, database: Path) -> list[str]:
    """Returns the problems. What was fetched is kept, and the next run tries the rest again."""
    try:
        async with client:
            synced = await archive.sync(client, database, since=SINCE)
    except AsyncPerpError as error:
        return [f"{type(client).__name__}: {error}"]
    print(f"{synced.venue}: {synced.rows:,} new or changed rows")
    return [f"{synced.venue}: {problem}" for problem in (*synced.failures, *synced.warnings)]


def write_report(database: Path, page: Path) -> list[str]:
    report = archive.report(database, by="day", timezone=TIMEZONE)
    report.write_html(page)
    for total in report.totals:
        print(
            f"net {total.net:,.2f} {total.currency}: profit {total.profit:,.2f},"
            f" fees {total.fees:,.2f}, funding {total.funding:,.2f}, other {total.other:,.2f}"
        )
    print(f"The report is in {page}")
    return [
        *(f"{gap.venue}: {gap.reason}, from {gap.start} to {gap.end}" for gap in report.gaps),
        *(f"{one.contract}: bills and fills differ" for one in report.check.differences),
    ]


async def nightly(clients: list[Client], folder: Path) -> int:
    folder.mkdir(parents=True, exist_ok=True)
    database, problems = folder / "history.db", []
    for client in clients:  # one sync writes to a file at a time
        problems += await update(client, database)
    try:
        problems += write_report(database, folder / "report.html")
    except AsyncPerpError as error:
        problems.append(f"no report: {error}")
    for problem in problems:
        print(problem, file=sys.stderr)
    return 1 if problems else 0


def simulated() -> list[Client]:
    """Clients of two simulated accounts, which have traded for a few days."""
    sim = Simulator(seed=3)
    htx, woo = sim.htx_account(), sim.wooxpro_account()
    for account in (htx, woo):
        account.generate("BTC-USDT", orders=60, days=4)
        account.generate("ETH-USDT", orders=40, days=4)
    network = sim.transport()
    return [
        HtxClient(htx.api_key, htx.api_secret, uid=htx.uid, transport=network),
        WooXProClient(woo.api_key, woo.api_secret, woo.memo, uid=woo.uid, transport=network),
    ]


async def main(folder: str = ".") -> int:
    if SIMULATED:  # in a new folder, since made-up rows must never get into a real archive
        Path(folder).mkdir(parents=True, exist_ok=True)
        return await nightly(simulated(), Path(tempfile.mkdtemp(prefix="simulated-", dir=folder)))
    return await nightly([HtxClient.from_env(), WooXProClient.from_env()], Path(folder))


if __name__ == "__main__":
    sys.exit(asyncio.run(main(*sys.argv[1:])))
