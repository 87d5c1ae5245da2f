"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from asyncperp import RedisLimiter
from asyncperp._values import arguments as check
from asyncperp._venues.registry import VENUES

DEFAULT_DB = Path("asyncperp.db")
_WHEN = "An age (90d, 12h), a date (UTC) or an ISO time."

Venue = Annotated[str, Argument(metavar="VENUE", help=f"One of {', '.join(VENUES)}.")]
Db = Annotated[Path, Option(metavar="FILE", envvar="ASYNCPERP_DB", help="The archive.")]
Contracts = Annotated[
    list[str] | None,
    Option("--contract", metavar="NAME", help="Such as BTC-USDT. Repeats. Default: all."),
]
Account = Annotated[str | None, Option(metavar="ID", help="Default: all.")]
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


def network(base_url: str | None, redis: str | None) -> dict[str, Any]:
    """The client options that `BaseUrl` and `Redis` stand for."""
    check.require(base_url != "", "--base-url is empty")  # it must not mean the live venue
    return {"base_url": base_url, "limiter": RedisLimiter(redis) if redis else None}
