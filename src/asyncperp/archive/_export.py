"""An export: checking what is asked for, and choosing the table that answers it."""

import warnings
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from tempfile import TemporaryFile
from typing import BinaryIO

from asyncperp._values import arguments as check
from asyncperp.archive import _bittytax
from asyncperp.archive._database import PathLike, locate, reading
from asyncperp.archive._formats import FORMATS, chosen_format
from asyncperp.archive._output import output
from asyncperp.archive._scope import is_every_venue, select, twins, unknown_contracts, venues_with
from asyncperp.archive._spans import When, bounds
from asyncperp.archive._store import Store
from asyncperp.archive._table import Table
from asyncperp.archive._unified import UnifiedTable


def export(
    path: PathLike,
    venue: str,
    kind: str,
    to: PathLike | BinaryIO,
    *,
    format: str | None = None,
    account: str | None = None,
    contracts: str | Iterable[str] | None = None,
    since: When | None = None,
    until: When | None = None,
    raw: bool = False,
    unified: bool = False,
    book_as: Mapping[str, str] | None = None,
) -> int:
    """Streams rows, oldest first, to a file or a binary stream, and returns how many.

    `format` is csv, excel-csv, jsonl, parquet or, for bills, bittytax. It defaults to the file's
    suffix, and else to csv. `unified` gives the columns of `asyncperp.unified`, and so does the
    venue `all`. `raw` adds a column with the venue's JSON. `book_as` gives bittytax the kind of a
    bill type that it cannot map. Each gap in the range gives a `HistoryWarning`.
    """
    source, kinds, (first, last) = locate(path), venues_with(venue, kind), bounds(since, until)
    format = chosen_format(format, to, _bittytax.NAME)
    for_tax = format == _bittytax.NAME
    if for_tax:
        check.require(kinds[0][1].name == "bills", f"bittytax is made from bills, not {kind}")
        check.require(not raw, "bittytax has fixed columns, and none for the venue's JSON")
    check.require(for_tax or not book_as, "booking a bill as another kind is only for bittytax")
    with reading(source) as connection, ExitStack() as stack:
        selections = select(Store(connection), source, kinds, account, contracts, first, last, raw)
        doubts = [*unknown_contracts(selections), *twins(selections)]
        for selection in selections:
            doubts += _bittytax.gaps(selection) if for_tax else selection.gaps()
            doubts += selection.dropped_fills()
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=2)
        sink = stack.enter_context(output(to, source))
        table: Table = selections[0]
        if for_tax:
            table = _bittytax.records(selections, book_as, stack.enter_context(TemporaryFile()))
        elif unified or is_every_venue(venue):
            table = UnifiedTable(selections)
        return FORMATS["csv" if for_tax else format](table, sink)
