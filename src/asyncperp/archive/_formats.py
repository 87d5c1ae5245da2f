"""The export formats. Each writes a table page by page, and returns the number of rows."""

import codecs
import json
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, BinaryIO, TypeAlias

from asyncperp._values import arguments as check
from asyncperp.archive._arrow import arrow_array, arrow_type, load_pyarrow
from asyncperp.archive._columns import ColumnType
from asyncperp.archive._database import PathLike
from asyncperp.archive._output import suffix_of
from asyncperp.archive._spans import from_milliseconds
from asyncperp.archive._table import Table

Spelling: TypeAlias = Mapping[ColumnType, Callable[[Any], str]]

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@]")
_PAGES_PER_ROW_GROUP = 16
_SUFFIXES = {".jsonl": "jsonl", ".ndjson": "jsonl", ".parquet": "parquet", ".csv": "csv"}
_FOREIGN_SUFFIXES = (".json", ".tsv", ".xls", ".xlsx", ".gz", ".zip", ".zst", ".xz", ".bz2")

_json_value = json.JSONEncoder(ensure_ascii=False).encode


def iso(milliseconds: int) -> str:
    return from_milliseconds(milliseconds).isoformat(timespec="milliseconds")[:-6] + "Z"


def _csv_text(text: str) -> str:
    """Always quoted, unlike a number. The csv module cannot do that and keep decimals plain."""
    guard = "'" if _FORMULA.match(text) else ""
    return '"' + guard + text.replace('"', '""') + '"'


def _excel_text(text: str) -> str:
    """Excel ignores quotes and keeps 15 digits of a number, but not of a formula's text."""
    return f'"=""{text}"""' if text.isascii() and text.isdigit() else _csv_text(text)


_CSV: Spelling = {
    ColumnType.TEXT: _csv_text,
    ColumnType.DECIMAL: str,
    ColumnType.INTEGER: lambda value: _csv_text(value) if isinstance(value, str) else str(value),
    ColumnType.TIME: iso,
    ColumnType.BOOLEAN: ("false", "true").__getitem__,
}
# Most JSON readers turn a number into a float, so amounts are text.
_JSON: Spelling = {
    ColumnType.TEXT: _json_value,
    ColumnType.DECIMAL: _json_value,
    ColumnType.INTEGER: _json_value,
    ColumnType.TIME: lambda value: f'"{iso(value)}"',
    ColumnType.BOOLEAN: _CSV[ColumnType.BOOLEAN],
}


def _write_lines(table: Table, sink: BinaryIO, line: str, spelling: Spelling, null: str) -> int:
    spellers, count = [spelling[column.type] for column in table.columns], 0

    def spelled(row: Sequence[Any]) -> str:
        pairs = zip(spellers, row, strict=True)
        return line % tuple([null if value is None else spell(value) for spell, value in pairs])

    for page in table.pages():
        sink.write("".join(map(spelled, page)).encode())
        count += len(page)
    return count


def _write_csv(table: Table, sink: BinaryIO, *, excel: bool = False) -> int:
    names = [column.name for column in table.columns]
    sink.write(codecs.BOM_UTF8 * excel + ",".join(names).encode() + b"\r\n")
    spelling = {**_CSV, ColumnType.TEXT: _excel_text} if excel else _CSV
    return _write_lines(table, sink, ",".join(["%s"] * len(names)) + "\r\n", spelling, "")


def _write_jsonl(table: Table, sink: BinaryIO) -> int:
    members = ",".join(f'"{column.name}":%s' for column in table.columns)
    return _write_lines(table, sink, "{" + members + "}\n", _JSON, "null")


def _write_parquet(table: Table, sink: BinaryIO) -> int:
    arrow, columns = load_pyarrow(), table.columns
    kinds = [column.type for column in columns]
    types = list(map(arrow_type, kinds, table.extents()))
    schema = arrow.schema(zip((column.name for column in columns), types, strict=True))
    count, group = 0, []
    with arrow.parquet.ParquetWriter(sink, schema) as writer:
        for page in table.pages():
            arrays = list(map(arrow_array, zip(*page, strict=True), kinds, types))
            group.append(arrow.record_batch(arrays, schema=schema))
            count += len(page)
            if len(group) == _PAGES_PER_ROW_GROUP:
                writer.write_table(arrow.Table.from_batches(group))
                group.clear()
        if group:
            writer.write_table(arrow.Table.from_batches(group))
    return count


FORMATS: Mapping[str, Callable[[Table, BinaryIO], int]] = {
    "csv": _write_csv,
    "excel-csv": partial(_write_csv, excel=True),
    "jsonl": _write_jsonl,
    "parquet": _write_parquet,
}


def chosen_format(name: str | None, to: PathLike | BinaryIO, *others: str) -> str:
    """Without a name, the one that the file's suffix stands for, or else csv."""
    names, suffix = [*FORMATS, *others], suffix_of(to)
    check.require(
        name or suffix not in _FOREIGN_SUFFIXES,
        f"there is no {suffix} format: choose one of {', '.join(names)}",
    )
    return check.choice("format", name or _SUFFIXES.get(suffix, "csv"), names)
