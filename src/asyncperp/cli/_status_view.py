"""An archive's status, as tables or as JSON."""

import json
import time
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

import attrs
from rich import box
from rich.table import Column, Table
from rich.text import Text

from asyncperp import Span
from asyncperp._venues.registry import VENUES
from asyncperp.archive import AccountStatus, HistoryStatus
from asyncperp.cli import _terminal as terminal

_CELLS = 24
_MOST_LISTED = 10
_COVERED, _PARTLY, _MISSING, _GONE = ("█", "green"), ("▒", "yellow"), ("·", "dim"), ("x", "red")
_IN_ASCII = str.maketrans("█▒·", "#+.")


def as_json(accounts: list[AccountStatus]) -> str:
    def plain(value: Any) -> Any:
        if isinstance(value, Span):
            return {"start": plain(value.start), "end": plain(value.end)}
        if isinstance(value, tuple | list):
            return [plain(item) for item in value]
        if attrs.has(type(value)):
            return {name: plain(item) for name, item in attrs.asdict(value, recurse=False).items()}
        if isinstance(value, datetime):
            return value.isoformat(timespec="milliseconds").replace("+00:00", "Z")
        return value

    return json.dumps(
        {"accounts": plain(accounts)}, indent=2, ensure_ascii=False, default="{:f}".format
    )


def show_status(accounts: list[AccountStatus]) -> None:
    console, now = terminal.console(), datetime.fromtimestamp(time.time(), UTC)
    for account in accounts:
        console.print(f"{account.venue} account {account.account_id}", style="bold")
        console.print(_table(account, now))
        for note in (*_coverage_notes(account), *_reconciliation(account)):
            console.print(note)
        console.print()
    if not accounts:
        console.print("The archive holds nothing yet.")
        return
    legend = _drawn(
        *(_COVERED, " covered  ", _PARTLY, " has a gap  "),
        *(_MISSING, " not synced  ", _GONE, " gone from the venue"),
    )
    console.print(legend)
    console.print("time left: until the venue starts to forget what is not synced")
    for title, kind, days in dict.fromkeys(d for a in accounts for d in _doubtful_retention(a)):
        console.print(f"* if {title} keeps {kind} for only {days} days, as it may")


def _doubtful_retention(account: AccountStatus) -> Iterator[tuple[str, str, int]]:
    venue = VENUES[account.venue]
    for history in account.histories:
        if history.covered and (least := venue.kind(history.kind).least_retention):
            yield venue.title, history.kind, least.days


def _table(account: AccountStatus, now: datetime) -> Table:
    starts = [history.covered[0].start for history in account.histories if history.covered]
    window = Span(min([*starts, now - timedelta(hours=1)]), now)
    table = Table(
        Column("contract", overflow="fold"),
        Column("kind", no_wrap=True),
        Column("rows", justify="right", no_wrap=True),
        Column("open", justify="right"),
        Column(f"{window.start:%Y-%m-%d}".ljust(_CELLS - 3) + "now", no_wrap=True),
        Column("time left", justify="right", no_wrap=True),
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        collapse_padding=True,
    )
    for history in account.histories:
        table.add_row(
            terminal.showable(history.contract or "(none)"),
            history.kind,
            f"{history.rows:,}",
            str(history.open_orders or ""),
            _timeline(history, window, account.horizon),
            _time_left(history, now),
        )
    return table


def _timeline(history: HistoryStatus, window: Span, horizon: datetime | None) -> Text:
    step = (window.end - window.start) / _CELLS
    cells = []
    for index in range(_CELLS):
        start, end = window.start + step * index, window.start + step * (index + 1)
        covered, gap = (
            any(span.start < end and start < span.end for span in spans)
            for spans in (history.covered, history.gaps)
        )
        if covered:
            cells.append(_PARTLY if gap else _COVERED)
        else:
            cells.append(_GONE if horizon and end <= horizon else _MISSING)
    return _drawn(*cells)


def _drawn(*parts: str | tuple[str, str]) -> Text:
    """Like rich's own boxes, the cells are ASCII on a terminal that does not take UTF-8."""
    text = Text.assemble(*parts)
    if terminal.console().options.ascii_only:
        text.plain = text.plain.translate(_IN_ASCII)
    return text


def _time_left(history: HistoryStatus, now: datetime) -> Text:
    if history.delisted:
        return Text("delisted", "dim")
    if not history.covered:
        return Text("no sync", "yellow")
    if history.expires_at is None:
        return Text("unknown", "dim")
    deadline = min(history.expires_at, history.may_expire_at or history.expires_at)
    hours = (deadline - now) // timedelta(hours=1)
    text = "none" if deadline <= now else f"{hours // 24}d {hours % 24}h"
    return Text(text + ("" if deadline == history.expires_at else "*"), "red" if hours < 24 else "")


def _coverage_notes(account: AccountStatus) -> Iterator[Text]:
    gaps = [(history, gap) for history in account.histories for gap in history.gaps]
    for history, (start, end) in gaps[:_MOST_LISTED]:
        gone = " (gone)" if account.horizon and end <= account.horizon else ""
        name = f"{history.contract or '(none)'} {history.kind}"
        yield Text(f"gap: {name}, {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M} UTC{gone}")
    yield from _rest(len(gaps))
    first = min((h.covered[0].start for h in account.histories if h.covered), default=None)
    if first and account.horizon and first - account.horizon > timedelta(days=2):
        days = round((first - account.horizon) / timedelta(days=1))
        yield Text(f"The venue holds {days} earlier days, and is forgetting them now.", "yellow")
    if lost := sum(history.lost_orders for history in account.histories):
        yield Text(f"{lost:,} orders were seen open, and then forgotten by the venue.", "yellow")


def _reconciliation(account: AccountStatus) -> Iterator[Text]:
    mismatches = account.mismatches
    yield Text(
        f"Orders against fills: {account.reconciled:,} add up, {len(mismatches):,} do not, "
        f"{account.unchecked:,} cannot be checked",
        "red" if mismatches else "",
    )
    for order in mismatches[:_MOST_LISTED]:
        traded = "order not found" if order.order_missing else f"traded {order.order_volume:f}"
        yield Text(
            f"  {order.contract} {order.order_id} of {order.created_at:%Y-%m-%d}: "
            f"{traded}, fills {order.fill_volume:f}"
        )
    yield from _rest(len(mismatches))
    if mismatches:
        yield Text("sync --refetch reads them again, if the venue still holds them.", "yellow")
    if any(not order.fill_volume for order in mismatches):
        for title, kind, days in dict.fromkeys(_doubtful_retention(account)):
            advice = f"{title} may have kept only {days} days of {kind}: sync at least daily."
            yield Text(advice, "yellow")


def _rest(count: int) -> Iterator[Text]:
    if count > _MOST_LISTED:
        yield Text(f"  and {count - _MOST_LISTED:,} more, which --json lists", "dim")
