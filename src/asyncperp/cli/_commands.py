"""The commands and their options."""

import asyncio
import logging
import sys
from contextlib import nullcontext
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from asyncperp import RedisLimiter, archive
from asyncperp._values import arguments as check
from asyncperp.archive._venues import venue_named
from asyncperp.cli import _terminal as terminal
from asyncperp.cli._credentials import Credentials
from asyncperp.cli._doctor import examine
from asyncperp.cli._doctor_view import show_findings
from asyncperp.cli._status_view import as_json, show_status
from asyncperp.cli._sync_view import show_report, showing_progress
from asyncperp.cli._terminal import reported

# Typer's own tracebacks can show local variables, and so credentials.
app = typer.Typer(
    pretty_exceptions_enable=False,
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_DEFAULT_DB = Path("asyncperp.db")
_WHEN = "An age (90d, 12h), a date (UTC) or an ISO time."

Venue = Annotated[str, Argument(metavar="VENUE", help="htx, htx-legacy or wooxpro.")]
Db = Annotated[Path, Option(metavar="FILE", envvar="ASYNCPERP_DB", help="The archive.")]
Contracts = Annotated[
    list[str] | None,
    Option("--contract", metavar="NAME", help="Such as BTC-USDT. Repeats. Default: all."),
]
Since = Annotated[str | None, Option(metavar="WHEN", help=_WHEN)]
Until = Annotated[str | None, Option(metavar="WHEN", help="The same, and not included.")]
EnvFile = Annotated[
    Path | None, Option(metavar="FILE", help="Read credentials here, not from the environment.")
]
BaseUrl = Annotated[str | None, Option(metavar="URL", help="Another host of the venue.")]
Redis = Annotated[
    str | None,
    Option(
        metavar="URL", envvar="ASYNCPERP_REDIS", help="Share the rate limits through this Redis."
    ),
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]


def main() -> None:
    # What the library logs reaches a command as an error, and is printed then.
    logging.getLogger("asyncperp").addHandler(logging.NullHandler())
    app(prog_name="asyncperp")


def _show_version(asked: bool) -> None:
    if asked:
        terminal.say(f"asyncperp {version('asyncperp')}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Keep a complete history of HTX and WOO X Pro futures accounts."""


@app.command()
@reported()
def demo() -> None:
    """Watch asyncperp work on simulated venues. Needs no key."""
    from asyncperp.cli._demo import run_demo  # no other command needs the simulator

    raise typer.Exit(asyncio.run(run_demo()))


@app.command()
@reported()
def sync(
    venue: Venue,
    db: Db = _DEFAULT_DB,
    contracts: Contracts = None,
    kinds: Annotated[
        list[str] | None,
        Option("--kind", metavar="KIND", help="orders, algo_orders, fills or bills. Repeats."),
    ] = None,
    since: Since = None,
    until: Until = None,
    env_file: EnvFile = None,
    base_url: BaseUrl = None,
    redis: Redis = None,
    header_family: Annotated[
        str | None, Option(metavar="NAME", help="WOO X Pro: x-api or x-bm. Default: both.")
    ] = None,
    quiet: Annotated[bool, Option("--quiet", "-q", help="Print only problems.")] = False,
) -> None:
    """Fetch what the archive lacks.

    Credentials: HTX_API_KEY, HTX_API_SECRET and HTX_UID, or WOOXPRO_API_KEY, WOOXPRO_API_SECRET,
    WOOXPRO_MEMO and WOOXPRO_UID.

    Exit codes: 0 complete, 1 failed, 2 bad arguments, 3 partly failed, 4 try again later.
    """
    name, options = venue_named(venue).name, _network(base_url, redis)
    if header_family:
        check.require(name == "wooxpro", "--header-family is only for wooxpro")
        options["header_family"] = header_family

    async def run() -> archive.SyncReport:
        async with Credentials(env_file).connect(name, **options) as client:
            with nullcontext() if quiet else showing_progress() as show:
                return await archive.sync(
                    client,
                    db,
                    contracts=contracts,
                    kinds=kinds,
                    since=since,
                    until=until,
                    on_progress=show,
                )

    report = asyncio.run(run())
    if name == "wooxpro" and not (kinds or quiet):
        terminal.say("WOO X Pro keeps no separate algo history: its orders include algo orders.")
    raise typer.Exit(show_report(report, quiet=quiet))


@app.command()
@reported()
def export(
    venue: Venue,
    kind: Annotated[str, Argument(metavar="KIND", help="orders, algo_orders, fills or bills.")],
    db: Db = _DEFAULT_DB,
    output: Annotated[
        str, Option("--output", "-o", metavar="FILE", help="The file, or - for standard output.")
    ] = "-",
    format: Annotated[
        str | None,
        Option(
            metavar="NAME", help="csv, excel-csv, jsonl or parquet. Default: by suffix, or csv."
        ),
    ] = None,
    account: Annotated[str | None, Option(metavar="ID", help="Default: all.")] = None,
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


@app.command()
@reported()
def status(db: Db = _DEFAULT_DB, json: Json = False) -> None:
    """Show what the archive holds and lacks, and check orders against fills."""
    accounts = archive.status(db)
    if json:
        print(as_json(accounts))
    else:
        show_status(accounts)


@app.command()
@reported()
def doctor(
    venue: Venue,
    contract: Annotated[
        str | None, Option(metavar="NAME", help="One with much history. Default: the busiest.")
    ] = None,
    env_file: EnvFile = None,
    base_url: BaseUrl = None,
    redis: Redis = None,
) -> None:
    """Check the credentials, the clock and the venue's paging, with read-only calls."""
    name = venue_named(venue).name
    connect = partial(Credentials(env_file).connect, **_network(base_url, redis))
    raise typer.Exit(show_findings(name, asyncio.run(examine(name, connect, contract))))


def _network(base_url: str | None, redis: str | None) -> dict[str, Any]:
    check.require(base_url != "", "--base-url is empty")  # it must not mean the live venue
    return {"base_url": base_url, "limiter": RedisLimiter(redis) if redis else None}
