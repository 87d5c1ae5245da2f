"""Market history, from a client with no key to a file."""

import asyncio
from collections.abc import Callable
from contextlib import aclosing
from datetime import datetime
from tempfile import TemporaryFile
from typing import Any

import typer

from asyncperp import History, IncompleteHistoryError, Span
from asyncperp._values import arguments as check
from asyncperp._values.times import joined
from asyncperp._venues.registry import VENUES
from asyncperp.archive._arrow import columns_of, load_pyarrow
from asyncperp.archive._formats import FORMATS, chosen_format
from asyncperp.archive._output import output
from asyncperp.archive._rows import encoder
from asyncperp.archive._spans import now
from asyncperp.archive._table import Spool
from asyncperp.cli import _terminal as terminal
from asyncperp.cli._output import destination
from asyncperp.cli._sync_view import progress_bars

MARKETS = [name for name, venue in VENUES.items() if hasattr(venue.client, "public")]

_MOST_LISTED = 10


def download(
    venue: str,
    options: dict[str, Any],
    ask: Callable[[Any], History[Any]],
    *,
    record: type,
    title: str,
    until: datetime | None,
    to: str,
    format: str | None,
) -> None:
    """Rows around a gap are written all the same, and the exit code then says so."""
    client: Any = VENUES[check.choice("venue", venue, MARKETS)].client
    format = chosen_format(format, target := destination(to, format))
    if format == "parquet":
        load_pyarrow()  # before the wait, not after it

    async def fetch(spool: Spool) -> list[Span]:
        async with client.public(**options) as public:
            return await _spooled(ask(public), spool, title, min(until or now(), now()))

    with output(target) as sink, TemporaryFile() as file:
        spool = Spool(columns_of(record), file)
        gaps = asyncio.run(fetch(spool))
        count = FORMATS[format](spool, sink)
    if to != "-":
        terminal.say(f"{count:,} rows written to {to}", stderr=True)
    for gap in gaps[:_MOST_LISTED]:
        terminal.warn(f"the venue has no {title} from {gap}")
    if len(gaps) > _MOST_LISTED:
        terminal.warn(f"and there are {len(gaps) - _MOST_LISTED:,} more gaps")
    if gaps:
        raise typer.Exit(terminal.Exit.PARTIAL)


async def _spooled(history: History[Any], spool: Spool, title: str, end: datetime) -> list[Span]:
    encode, gaps, rows, start = encoder(spool.columns), list[Span](), 0, None
    with progress_bars(stderr=True) as bars:
        task = bars.add_task(title, total=1, rows=0)
        try:
            async with aclosing(history.batches()) as batches:
                async for batch in batches:
                    spool.append(list(map(encode, batch.rows)))
                    gaps += batch.gaps
                    rows, start = rows + len(batch.rows), start or batch.start
                    done = (batch.end - start) / (end - start) if end > start else 1
                    bars.update(task, completed=done, rows=rows)
        except IncompleteHistoryError as error:
            if not error.gaps:
                raise
        bars.update(task, completed=1)
    return joined(gaps)
