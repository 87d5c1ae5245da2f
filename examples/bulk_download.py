"""Downloads candles and funding rates for a backtest, to one CSV file for each series.

    python examples/bulk_download.py [FOLDER]

Every series is asked for at once, and the client keeps the calls within the limits. Rows are
written as they arrive. The exit code is 1 if any series has a hole or failed.
"""

import asyncio
import csv
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from asyncperp import AsyncPerpError, History, HtxClient, IncompleteHistoryError
from asyncperp.testing import Simulator

# FOR THE REAL VENUE, set this to False. Market data needs no key.
SIMULATED = True

CONTRACTS = ("BTC-USDT", "ETH-USDT", "SOL-USDT")
PERIOD = "15m"
DAYS = 60

CANDLE = ("at", "open", "high", "low", "close", "volume")
FUNDING = ("at", "rate")


async def save(history: History[Any], columns: tuple[str, ...], path: Path) -> bool:
    """The file gets its name only once it is whole, so a backtest never reads half a series."""
    partial, count = path.with_suffix(".partial"), 0
    try:
        with partial.open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            writer.writerow(columns)
            async for row in history:  # oldest first
                writer.writerow(getattr(row, column) for column in columns)
                count += 1
    except IncompleteHistoryError as error:  # raised after every other row has come
        print(f"{partial}: {count:,} rows, but none from {', '.join(map(str, error.gaps))}")
        return False
    except AsyncPerpError as error:  # the other series go on
        print(f"{partial}: stopped after {count:,} rows: {error}")
        return False
    partial.replace(path)
    print(f"{path}: {count:,} rows")
    return True


async def download(htx: HtxClient, folder: Path) -> bool:
    folder.mkdir(parents=True, exist_ok=True)
    # Ending at midnight leaves out the candle that is still forming.
    end = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0)
    start = end - timedelta(days=DAYS)

    jobs = []
    for contract in CONTRACTS:
        candles = htx.candle_history(contract, PERIOD, start=start, end=end)
        funding = htx.funding_history(contract, start=start, end=end)
        jobs.append(save(candles, CANDLE, folder / f"{contract}-{PERIOD}.csv"))
        jobs.append(save(funding, FUNDING, folder / f"{contract}-funding.csv"))
    return all(await asyncio.gather(*jobs))


async def main(folder: str = "simulated-market" if SIMULATED else "market") -> int:
    transport = Simulator(latency=0.03).transport() if SIMULATED else None
    async with HtxClient.public(transport=transport) as htx:
        return 0 if await download(htx, Path(folder)) else 1


if __name__ == "__main__":
    sys.exit(asyncio.run(main(*sys.argv[1:])))
