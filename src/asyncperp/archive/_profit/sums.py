"""Exact sums of the bills and the fills of a short span, in memory that does not grow with them.

SQLite would add the amounts as floats, so it only finds the rows.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from typing import Any, NamedTuple

from asyncperp._values.times import Span, ticks
from asyncperp.archive._errors import ArchiveError
from asyncperp.archive._selection import Selection

ZERO = Decimal(0)

_CHUNK = 20_000


class Bills(NamedTuple):
    """Bills that are alike in all but the size of their amounts."""

    account: str
    contract: str
    currency: str | None
    is_negative: bool | None
    """`None` if they have no amount."""

    type: tuple[Any, ...]
    number: int
    amount: Decimal


class Fills(NamedTuple):
    account: str
    contract: str
    is_maker: bool | None
    is_rebate: bool | None
    """`None` if they do not state their fee."""

    has_volume: bool
    number: int
    volume: Decimal
    fee_paid: Decimal
    profit: Decimal


def bills_in(selection: Selection, span: Span) -> Iterator[Bills]:
    books = selection.books
    keys = [f"nullif({books.bill_currency}, '')", "amount LIKE '-%'", *books.bill_type]
    for key, number, [amount] in _sums(selection, span, keys, ["amount"]):
        account, contract, currency, is_negative = key[:4]
        yield Bills(account, contract, currency, is_negative, key[4:], number, amount)


def fills_in(selection: Selection, span: Span) -> Iterator[Fills]:
    books = selection.books
    keys = [f"{books.fill_role} LIKE 'maker'", "fee_paid LIKE '-%'", f"{books.fill_volume} NOTNULL"]
    amounts = [books.fill_volume, "fee_paid", books.fill_profit]
    for key, number, sums in _sums(selection, span, keys, amounts):
        yield Fills._make((*key, number, *sums))


def _sums(
    selection: Selection, span: Span, keys: list[str], amounts: list[str]
) -> Iterator[tuple[tuple[Any, ...], int, list[Decimal]]]:
    """Needs an exact decimal context. A key may come more than once."""
    width = len(amounts)
    cursor = selection.between([*amounts, "account_id", "contract", *keys], *map(ticks, span))
    while chunk := cursor.fetchmany(_CHUNK):
        groups = defaultdict(list)
        for row in chunk:
            groups[row[width:]].append(row)
        for key, rows in groups.items():
            yield key, len(rows), [_sum(selection, span, rows, index) for index in range(width)]


def _sum(selection: Selection, span: Span, rows: list[Any], index: int) -> Decimal:
    with suppress(InvalidOperation, TypeError):
        total = sum([Decimal(row[index]) for row in rows if row[index]], ZERO)
        if total.is_finite():
            return total
    table = selection.venue.table(selection.kind)
    raise ArchiveError(f"{table} has been altered: an amount from {span} is not a number")
