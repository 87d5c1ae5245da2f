"""`asyncperp report`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from asyncperp import archive
from asyncperp._values import arguments as check
from asyncperp.cli import _terminal as terminal
from asyncperp.cli._options import DEFAULT_DB, Account, Contracts, Db, Json, Until
from asyncperp.cli._output import VenueOrAll
from asyncperp.cli._report_view import doubts, show


def report(
    venue: VenueOrAll = "all",
    db: Db = DEFAULT_DB,
    by: Annotated[
        str | None, Option(metavar="PERIOD", help="day, month or year. Default: the whole range.")
    ] = None,
    timezone: Annotated[
        str, Option(metavar="ZONE", help="For periods and dates, such as Europe/London.")
    ] = "UTC",
    account: Account = None,
    contracts: Contracts = None,
    since: Annotated[
        str | None,
        Option(metavar="WHEN", help="An age (90d, 12h), a date (in --timezone) or an ISO time."),
    ] = None,
    until: Until = None,
    output: Annotated[
        str, Option("--output", "-o", metavar="FILE", help="Write a .html page or a .json file.")
    ] = "-",
    json: Json = False,
) -> None:
    """Show realised profit, fees and funding."""
    suffix = Path(output).suffix.lower()
    is_page, json = suffix in (".html", ".htm"), json or suffix == ".json"
    check.require(not (is_page and json), f"--json cannot be written to {output}")
    check.require(
        output == "-" or is_page or json,
        f"a report is written to a .html or a .json file, not {output!r}",
    )
    result = archive.report(
        db,
        venue,
        account=account,
        contracts=contracts,
        since=since,
        until=until,
        by=by,
        timezone=timezone,
    )
    if is_page:
        result.write_html(output)
    elif json:
        result.write_json(sys.stdout.buffer if output == "-" else output)
    else:
        show(result)
    for warning in (*result.warnings, *(doubts(result) if is_page or json else ())):
        terminal.warn(warning)
    if output != "-":
        terminal.say(f"The report is in {output}", stderr=True)
