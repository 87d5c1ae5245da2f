"""The types of the archive's columns, and how a model's values are stored in them."""

import json
from collections.abc import Callable, Mapping
from enum import StrEnum
from typing import Any, NamedTuple

from asyncperp._values import json as _json
from asyncperp._values.times import ticks


class ColumnType(StrEnum):
    TEXT = "TEXT"
    DECIMAL = "DECIMAL_TEXT"
    INTEGER = "INTEGER"
    TIME = "MS_INTEGER"
    BOOLEAN = "BOOL_INTEGER"


class Column(NamedTuple):
    name: str
    type: ColumnType


def _integer(value: Any) -> Any:
    """A value that an IntEnum does not list may be text. One too wide for SQLite stays in `raw`."""
    if not isinstance(value, int):
        return value
    return int(value) if value.bit_length() < 64 else None


ENCODERS: Mapping[ColumnType, Callable[[Any], Any]] = {
    ColumnType.TEXT: str,
    ColumnType.DECIMAL: "{:f}".format,
    ColumnType.INTEGER: _integer,
    ColumnType.TIME: ticks,
    ColumnType.BOOLEAN: int,
}

_compact = json.JSONEncoder(separators=(",", ":")).encode


def raw_json(row: Any) -> str:
    try:
        return _compact(row.raw)
    except TypeError:  # only the slower encoder can write a Decimal exactly
        return _json.dumps(row.raw)
