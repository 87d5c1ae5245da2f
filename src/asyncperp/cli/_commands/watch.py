"""`asyncperp watch`."""

import asyncio
from typing import Annotated, Any

from typer import Argument

from asyncperp import AuthenticationError, ClockSkewError
from asyncperp._values import arguments as check
from asyncperp._venues.registry import venue_named
from asyncperp.cli import _terminal as terminal
from asyncperp.cli._credentials import Credentials
from asyncperp.cli._download import MARKETS
from asyncperp.cli._options import BaseUrl, EnvFile, Redis, network
from asyncperp.cli._watch.board import Board
from asyncperp.cli._watch.lines import Lines
from asyncperp.cli._watch.screen import show


def watch(
    venue: Annotated[str, Argument(metavar="VENUE", help=f"One of {', '.join(MARKETS)}.")],
    contract: Annotated[str, Argument(metavar="CONTRACT", help="Such as BTC-USDT.")],
    env_file: EnvFile = None,
    base_url: BaseUrl = None,
    redis: Redis = None,
) -> None:
    """Show the live book and, with a key, the account."""
    described = venue_named(venue)
    check.require(
        described.name in MARKETS, f"{described.name} has no streams: watch {' or '.join(MARKETS)}"
    )
    credentials, options = Credentials(env_file), network(base_url, redis)
    has_key = env_file is not None or credentials.has_any(venue)
    board = Board(described.title, described.spell(contract))
    client_type: Any = described.client
    if has_key:
        credentials.require_all(venue)  # a socket's login is always signed
    client = credentials.connect(venue, **options) if has_key else client_type.public(**options)

    async def run() -> None:
        console = terminal.console()
        async with client, board.connected(client, with_account=has_key):
            if console.is_terminal and not console.is_dumb_terminal:
                await board.follow(show(board, console))
            else:
                await board.follow(on_event=Lines().write)

    try:
        asyncio.run(run())
    except KeyboardInterrupt:
        pass  # the usual way to end it
    except ClockSkewError:
        raise
    except AuthenticationError as error:  # HTX says only "Verification failure"
        raise AuthenticationError(f"{described.title} refused the key: {error}") from None
