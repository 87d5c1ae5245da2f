"""The rows of any number of venues and accounts as one table, in the unified columns."""

import heapq
from collections.abc import Iterator
from itertools import islice
from operator import itemgetter
from typing import Any

from attrs import evolve, frozen

from asyncperp import unified
from asyncperp.archive._arrow import Extent, columns_of
from asyncperp.archive._columns import Column, ColumnType
from asyncperp.archive._errors import ArchiveError
from asyncperp.archive._rows import decode, encoder, source_columns
from asyncperp.archive._selection import Selection
from asyncperp.archive._table import Page, measured

_PAGE = 1000
_RECORDS = {
    "orders": unified.Order,
    "algo_orders": unified.Order,
    "fills": unified.Fill,
    "bills": unified.Bill,
}


@frozen
class UnifiedTable:
    _selections: list[Selection]

    @property
    def _fields(self) -> list[Column]:
        return columns_of(_RECORDS[self._selections[0].kind.name])

    @property
    def columns(self) -> list[Column]:
        venue, account, raw = (Column(n, ColumnType.TEXT) for n in ("venue", "account_id", "raw"))
        return [venue, account, *self._fields, *[raw] * self._selections[0].raw]

    def pages(self) -> Iterator[Page]:
        merged = heapq.merge(*map(self._rows, self._selections), key=itemgetter(0))
        while page := [row for _, row in islice(merged, _PAGE)]:
            yield page

    def extents(self) -> list[Extent]:
        return measured(self)

    def _rows(self, selection: Selection) -> Iterator[tuple[int, list[Any]]]:
        """Each with the time that the archive files it under."""
        venue, kind, encode = selection.venue, selection.kind, encoder(self._fields)
        sources = source_columns(kind, selection.store.columns(venue.table(kind)))
        wanted = ["created_at", "account_id", "contract", "key", kind.unified_hint, *sources]
        for page in selection.read(wanted):
            for at, account, contract, key, hint, *source in page:
                try:
                    model = decode(kind, sources, source)
                except ValueError as error:
                    table = venue.table(kind)
                    raise ArchiveError(f"row {key} of {table} is unreadable: {error}") from None
                record = model.unified(hint) if hint else model.unified()
                if getattr(record, "key", key) != key:  # it shares its id with another row
                    record = evolve(record, key=key)
                name, *rest = encode(record)
                row = [venue.name, account, name or contract or None, *rest]
                yield at, [*row, source[0]] if selection.raw else row
