"""Bills as the records that BittyTax imports."""

from collections.abc import Iterator, Mapping
from datetime import UTC
from decimal import Decimal, localcontext
from functools import cache
from typing import IO, Any

from asyncperp import HistoryWarning
from asyncperp._values import arguments as check
from asyncperp._values.scalars import EXACT
from asyncperp._values.times import Span
from asyncperp._venues.books import type_name
from asyncperp.archive._columns import Column, ColumnType
from asyncperp.archive._coverage import extent, holes
from asyncperp.archive._errors import ArchiveError
from asyncperp.archive._profit.periods import Calendar
from asyncperp.archive._profit.scan import Scan
from asyncperp.archive._selection import Selection
from asyncperp.archive._spans import from_milliseconds
from asyncperp.archive._table import Spool

NAME = "bittytax"

_AMOUNT = {"Quantity": ColumnType.DECIMAL, "Asset": ColumnType.TEXT, "Value": ColumnType.DECIMAL}
_COLUMNS = [
    Column("Type", ColumnType.TEXT),
    *(
        Column(f"{side} {n}", type)
        for side in ("Buy", "Sell", "Fee")
        for n, type in _AMOUNT.items()
    ),
    Column("Wallet", ColumnType.TEXT),
    Column("Timestamp", ColumnType.TIME),
    Column("Note", ColumnType.TEXT),
]
# For money that comes in, and for money that goes out. BittyTax's own importer for Binance books
# funding in the same way.
_TYPES = {
    "profit": ("Margin-Gain", "Margin-Loss"),
    "liquidation": ("Margin-Gain", "Margin-Loss"),
    "fee": ("Margin-Fee-Rebate", "Margin-Fee"),
    "funding": ("Margin-Fee-Rebate", "Margin-Fee"),
    "transfer": ("Deposit", "Withdrawal"),
}
_BLANK = (None, None, None)


def gaps(selection: Selection) -> Iterator[HistoryWarning]:
    for account in selection.accounts:
        for hole in holes(selection, account, extent(selection, account)):
            yield HistoryWarning(
                f"THIS TAX FILE IS INCOMPLETE: bills of {hole.subject} ({selection.venue.name} "
                f"account {account}) have a gap from {hole.span}. Sync that range before you file",
                hole.span,
            )
    with localcontext(EXACT):
        losses = Scan(selection, Calendar(None, UTC)).losses
    for loss in losses:
        if "net" in loss.figures:
            span = Span(loss.start, loss.end)
            yield HistoryWarning(
                f"THIS TAX FILE IS INCOMPLETE: {loss.reason} ({loss.venue} account "
                f"{loss.account_id}) from {span}, since its fills have more in fees. "
                "Sync that range with --refetch before you file",
                span,
            )


def records(
    selections: list[Selection], book_as: Mapping[str, str] | None, file: IO[bytes]
) -> Spool:
    """Every bill is mapped before the first is written, so a pipe never gets half a file."""
    chosen = {
        check.text("a bill's type", type).lower(): check.choice(f"the kind of {type}", kind, _TYPES)
        for type, kind in (book_as or {}).items()
    }
    spool = Spool(_COLUMNS, file)
    for selection in selections:
        for page in _pages(selection, chosen):
            spool.append(page)
    return spool


def _pages(selection: Selection, chosen: dict[str, str]) -> Iterator[list[tuple[Any, ...]]]:
    venue, books = selection.venue, selection.books

    @cache
    def kind_of(*type: Any) -> str:
        names = [str(name).lower() for name in (*type, type_name(type))]
        known = "fee" if str(type[0]) in books.rebates else books.bill_kind(*type)
        return next((chosen[name] for name in names if name in chosen), known)

    def record(row: tuple[Any, ...]) -> tuple[Any, ...]:
        account, contract, at, key, amount, currency, *type = row
        if problem := _problem(kind_of(*type), amount, currency, tuple(type)):
            raise ArchiveError(
                f"BittyTax cannot take the {venue.name} bill {key} (account {account}, "
                f"{contract or 'no contract'}, {from_milliseconds(at):%Y-%m-%d %H:%M:%S} UTC, "
                f"{amount or '?'} {currency or '?'}): {problem}"
            )
        coming, going = _TYPES[kind_of(*type)]
        side = (amount.removeprefix("-"), currency, None)
        sides = (coming, *side, *_BLANK) if Decimal(amount) > 0 else (going, *_BLANK, *side)
        return *sides, *_BLANK, f"{venue.title} {account}", at, contract or None

    names = ["account_id", "contract", "created_at", "key", "amount", books.bill_currency]
    for page in selection.read([*names, *books.bill_type]):
        yield list(map(record, page))


def _problem(kind: str, amount: str | None, currency: str | None, type: tuple[Any, ...]) -> str:
    if amount is None or not currency:
        return f"it has no {'amount' if amount is None else 'currency'}"
    if kind in _TYPES:
        return ""
    number = next((value for value in type if value is not None), type_name(type))
    return (
        f"its type is {type_name(type)}, and asyncperp does not know how that is booked. Say how "
        f'with --book-as "{number}=KIND", where KIND is profit, fee or transfer'
    )
