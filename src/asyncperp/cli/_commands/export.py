"""`asyncperp export`."""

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
)
from asyncperp.cli._output import Output, VenueOrAll, destination


def export(
    venue: VenueOrAll,
    kind: Annotated[str, Argument(metavar="KIND", help="orders, algo_orders, fills or bills.")],
    db: Db = DEFAULT_DB,
    output: Output = "-",
    format: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="csv, excel-csv, jsonl, parquet or bittytax. Default: by suffix, or csv.",
        ),
    ] = None,
    account: Account = None,
    contracts: Contracts = None,
    since: Since = None,
    until: Until = None,
    raw: Annotated[bool, Option("--raw", help="Add a column with the venue's JSON.")] = False,
    unified: Annotated[
        bool, Option("--unified", help="Use the columns that are the same on every venue.")
    ] = False,
    book_as: Annotated[
        list[str] | None,
        Option(
            metavar="TYPE=KIND",
            help="For bittytax: book a bill type as profit, liquidation, fee, funding or transfer.",
        ),
    ] = None,
) -> None:
    """Write rows as CSV, JSON Lines or Parquet, or bills for BittyTax."""
    bookings = [entry.rpartition("=") for entry in book_as or ()]
    check.require(all(map(all, bookings)), "--book-as takes TYPE=KIND, such as 28=profit")
    count = archive.export(
        db,
        venue,
        kind,
        destination(output, format),
        format=format,
        account=account,
        contracts=contracts,
        since=since,
        until=until,
        raw=raw,
        unified=unified,
        book_as={type: kind for type, _, kind in bookings},
    )
    if output != "-":
        terminal.say(f"{count:,} rows written to {output}", stderr=True)
