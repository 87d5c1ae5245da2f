"""`asyncperp doctor`."""

import asyncio
from functools import partial
from typing import Annotated

import typer
from typer import Option

from asyncperp._venues.registry import venue_named
from asyncperp.cli._credentials import Credentials
from asyncperp.cli._doctor_view import show_findings
from asyncperp.cli._examine import examine
from asyncperp.cli._options import (
    BaseUrl,
    EnvFile,
    Redis,
    Venue,
    network,
)


def doctor(
    venue: Venue,
    contract: Annotated[
        str | None, Option(metavar="NAME", help="One with much history. Default: the busiest.")
    ] = None,
    env_file: EnvFile = None,
    base_url: BaseUrl = None,
    redis: Redis = None,
) -> None:
    """Check the credentials, the clock, the sockets and the paging. It only reads."""
    name = venue_named(venue).name
    connect = partial(Credentials(env_file).connect, **network(base_url, redis))
    raise typer.Exit(show_findings(name, asyncio.run(examine(name, connect, contract))))
