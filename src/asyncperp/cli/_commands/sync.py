"""`asyncperp sync`."""

import asyncio
from contextlib import nullcontext
from typing import Annotated

import typer
from typer import Option

from asyncperp import archive
from asyncperp._values import arguments as check
from asyncperp._venues.registry import VENUES, venue_named
from asyncperp.cli import _terminal as terminal
from asyncperp.cli._credentials import Credentials
from asyncperp.cli._options import (
    DEFAULT_DB,
    BaseUrl,
    Contracts,
    Db,
    EnvFile,
    Redis,
    Since,
    Until,
    Venue,
    network,
)
from asyncperp.cli._sync_view import show_report, showing_progress


def sync(
    venue: Venue,
    db: Db = DEFAULT_DB,
    contracts: Contracts = None,
    kinds: Annotated[
        list[str] | None,
        Option("--kind", metavar="KIND", help="orders, algo_orders, fills or bills. Repeats."),
    ] = None,
    since: Since = None,
    until: Until = None,
    refetch: Annotated[
        bool, Option("--refetch", help="Read the whole range again, even where it is covered.")
    ] = False,
    env_file: EnvFile = None,
    base_url: BaseUrl = None,
    redis: Redis = None,
    header_family: Annotated[
        str | None,
        Option(metavar="NAME", help="A family of auth headers that doctor names."),
    ] = None,
    quiet: Annotated[bool, Option("--quiet", "-q", help="Print only problems.")] = False,
) -> None:
    described, options = venue_named(venue), network(base_url, redis)
    if header_family:
        takers = [name for name, other in VENUES.items() if "header_family" in other.options]
        check.require(described.name in takers, f"--header-family is only for {', '.join(takers)}")
        options["header_family"] = header_family

    async def run() -> archive.SyncReport:
        async with Credentials(env_file).connect(venue, **options) as client:
            with nullcontext() if quiet else showing_progress() as show:
                return await archive.sync(
                    client,
                    db,
                    contracts=contracts,
                    kinds=kinds,
                    since=since,
                    until=until,
                    refetch=refetch,
                    on_progress=show,
                )

    report = asyncio.run(run())
    if described.advice and not (kinds or quiet):
        terminal.say(f"{described.advice}.")
    raise typer.Exit(show_report(report, quiet=quiet))


_VARIABLES = dict.fromkeys(
    ", ".join(variable.name for variable in venue.variables) for venue in VENUES.values()
)
sync.__doc__ = f"""Fetch what the archive lacks.

Credentials: {"; or ".join(_VARIABLES)}.

Exit codes: 0 complete, 1 failed, 2 bad arguments, 3 partly failed, 4 try again later.
"""
