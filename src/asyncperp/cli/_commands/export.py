"""`asyncperp export`."""

import sys
from typing import Annotated

from typer import Argument, Option

from asyncperp import archive
from asyncperp._values import arguments as check
from asyncperp.cli import _terminal as terminal
from asyncperp.cli._options import (
    DEFAULT_DB,
    Account,
    Contracts,
    Db,
    Since,
    Until,
    Venue,
)


def export(
    venue: Venue,
    kind: Annotated[str, Argument(metavar="KIND", help="orders, algo_orders, fills or bills.")],
    db: Db = DEFAULT_DB,
    output: Annotated[
        str, Option("--output", "-o", metavar="FILE", help="The file, or - for standard output.")
    ] = "-",
    format: Annotated[
        str | None,
        Option(
            metavar="NAME", help="csv, excel-csv, jsonl or parquet. Default: by suffix, or csv."
        ),
    ] = None,
    account: Account = None,
    contracts: Contracts = None,
    since: Since = None,
    until: Until = None,
    raw: Annotated[bool, Option("--raw", help="Add a column with the venue's JSON.")] = False,
) -> None:
    """Write rows as CSV, JSON Lines or Parquet."""
    check.require(
        not (output == "-" and str(format).lower() == "parquet" and sys.stdout.isatty()),
        "Parquet is not for a terminal: name a file with -o",
    )
    count = archive.export(
        db,
        venue,
        kind,
        sys.stdout.buffer if output == "-" else output,
        format=format,
        account=account,
        contracts=contracts,
        since=since,
        until=until,
        raw=raw,
    )
    if output != "-":
        terminal.say(f"{count:,} rows written to {output}", stderr=True)
