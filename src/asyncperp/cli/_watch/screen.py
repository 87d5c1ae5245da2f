"""For a terminal: the book on the left and the account on the right, redrawn in place."""

import asyncio
import time
from collections.abc import Sequence
from decimal import Decimal

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.styled import Styled
from rich.table import Column, Table
from rich.text import Text

from asyncperp.cli._watch.board import Board, Source
from asyncperp.cli._watch.words import plain
from asyncperp.unified import Book

_REDRAW = 0.2
_QUIET = 3
_BAR = 20
_ALARM = "bold white on red"
_COLOURS: dict[object, str] = {"buy": "green", "sell": "red"}
_SIDE_BY_SIDE = 76


async def show(board: Board, console: Console) -> None:
    with Live(console=console, screen=True, auto_refresh=False) as live:
        while True:
            live.update(draw(board, *console.size), refresh=True)
            await asyncio.sleep(_REDRAW)


def draw(board: Board, width: int, height: int) -> RenderableType:
    top = [Text.assemble((f"{board.venue} {plain(board.contract)}", "bold"), "  Ctrl-C to quit")]
    top += [Text(f"STALE {name}: {plain(why)}", _ALARM) for name, why in board.stale.items()]
    if board.gap:
        top.append(Text(f"Missed some {board.gap.kind}: {plain(board.gap.reason)}", "yellow"))
    if not board.account:
        top[0].append("  (no key, so no account)", "dim")
    for line in top:
        line.truncate(width, overflow="ellipsis")
    room = height - len(top) - 1
    if not board.account:
        return Group(*top, "", _book(board, room, bars=True))
    if width < _SIDE_BY_SIDE:
        return Group(*top, "", _book(board, 7), "", _account(board, room - 8))
    panes = Table.grid(Column(min_width=24), Column(), padding=(0, 4))
    panes.add_row(_book(board, room), _account(board, room))
    return Group(*top, "", panes)


def _title(board: Board, source: Source, note: str = "") -> Text:
    state = ("STALE", _ALARM) if source in board.stale else ("live", "green")
    return Text.assemble((f"{source.title()} ", "bold"), state, (note, "yellow"))


def _book(board: Board, room: int, *, bars: bool = False) -> RenderableType:
    if board.book is None or "book" in board.stale:
        title = _title(board, "book") if "book" in board.stale else Text("Book", "bold")
        return Group(title, Text("waiting for a snapshot", "dim"))
    # A stalled socket takes some seconds to be noticed, and until then it looks like a calm market.
    age = time.monotonic() - board.book_came
    title = _title(board, "book", f", {age:.0f} s old" if age >= _QUIET else "")
    return Group(title, _ladder(board.book, max(1, (room - 3) // 2), bars=bars))


def _ladder(book: Book, depth: int, *, bars: bool) -> Table:
    asks, bids = book.asks[:depth], book.bids[:depth]
    places = max((len(plain(price).partition(".")[2]) for price, _ in asks + bids), default=0)
    most = max((volume for _, volume in asks + bids), default=0) or 1
    table = _table("", "price", "volume", *[""] * bars)

    def add(name: str, levels: Sequence[tuple[Decimal, Decimal]], colour: str) -> None:
        for price, volume in levels:
            bar = ["|" * max(1, round(_BAR * volume / most))] * bars
            table.add_row(name, f"{price:.{places}f}", plain(volume), *bar, style=colour)

    add("ask", asks[::-1], "red")
    spread = f"{asks[0][0] - bids[0][0]:.{places}f}" if asks and bids else "-"
    table.add_row("spread", spread, style="dim")
    add("bid", bids, "green")
    return table


def _account(board: Board, room: int) -> RenderableType:
    assert board.account
    funded = [one for one in board.account.balances if one.equity or one.available]
    balances = [(one.currency, _cents(one.equity), _cents(one.available)) for one in funded]
    positions = [
        (
            "short" if one.volume < 0 else "long",
            abs(one.volume),
            _rounded(one.entry_price),
            _cents(one.unrealized),
        )
        for one in board.account.positions
    ]
    by_price = sorted(board.account.orders, key=lambda one: one.price or 0, reverse=True)
    orders = [(one.side, one.type, one.price, one.volume, one.filled) for one in by_price]
    fills = [
        (one.side, one.created_at and f"{one.created_at:%H:%M:%S}", one.price, one.volume)
        for one in board.fills
    ]

    # The title, four headings and three blank lines leave this much for rows.
    left = room - 8 - min(3, len(balances) or 1) - (len(positions) or 1)
    for_orders = max(1, min(len(orders), left - min(len(fills) or 1, left // 2)))
    sections = [
        _section(("Balances", "equity", "available"), balances, 3),
        _section(("Positions", "volume", "entry", "unrealised"), positions, len(positions)),
        _section(("Open orders", "type", "price", "volume", "filled"), orders, for_orders),
        _section(("Latest fills", "UTC", "price", "volume"), fills[: max(1, left - for_orders)]),
    ]
    spaced = [part for section in sections for part in (section, "")][:-1]
    style = "dim" if "account" in board.stale else "none"
    return Group(_title(board, "account"), Styled(Group(*spaced), style))


def _section(
    headings: Sequence[str], rows: Sequence[Sequence[object]], room: int | None = None
) -> Table:
    table = _table(*headings)
    shown = rows if room is None or len(rows) <= room else rows[: room - 1]
    for row in shown:
        table.add_row(*map(plain, row), style=_COLOURS.get(row[0]))
    if len(shown) < len(rows) or not rows:
        table.add_row(f"{len(rows) - len(shown)} more" if rows else "none", style="dim")
    return table


def _table(*headings: str) -> Table:
    columns = (
        # A number that does not fit is folded, since one that was cut short would mislead.
        Column(name, justify="right" if at and name else "left", overflow="fold")
        for at, name in enumerate(headings)
    )
    return Table(*columns, box=None, pad_edge=False, padding=(0, 1), header_style="dim")


def _cents(amount: Decimal | None) -> object:
    return f"{amount:,.2f}" if amount and abs(amount) >= 10 else _rounded(amount)


def _rounded(amount: Decimal | None) -> Decimal | None:
    """An average can have eighteen places."""
    return amount and Decimal(f"{amount:.8g}")
