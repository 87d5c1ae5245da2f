"""The tables of each format, as schema.sql and the venues' archive.sql define them."""

import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from functools import cache
from importlib.resources import files
from typing import NamedTuple

from asyncperp._venues.registry import VENUES
from asyncperp.archive._columns import Column, ColumnType

VERSION = 2

_SECTION = re.compile(r"^-- Format (\d+)$", re.MULTILINE)


class Table(NamedTuple):
    columns: list[Column]
    indexes: dict[str, str]
    """The statement that creates each one."""


def changes(old: int, new: int = VERSION) -> str:
    """The SQL that takes a file from one format to a later one. A blank file has format 0."""
    sections = sorted(_sections(), key=lambda section: section[0])
    return "".join(sql for version, sql in sections if old < version <= new)


def _sections() -> Iterator[tuple[int, str]]:
    shared = files("asyncperp.archive") / "schema.sql"
    for source in dict.fromkeys([shared, *(venue.schema for venue in VENUES.values())]):
        _, *parts = _SECTION.split(source.read_text(encoding="utf-8"))
        yield from zip(map(int, parts[::2]), parts[1::2], strict=True)


@cache
def tables(version: int) -> dict[str, Table]:
    with closing(sqlite3.connect(":memory:")) as blank:
        blank.executescript(changes(0, version))
        names = blank.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        return {
            table: Table(
                [Column(name, ColumnType(type)) for name, type in _columns(blank, table)],
                _indexes(blank, table),
            )
            for (table,) in names
        }


def alterations(connection: sqlite3.Connection, version: int) -> Iterator[str]:
    """What the file lacks of its format. What a user has added does no harm."""
    for table, (columns, indexes) in tables(version).items():
        if not (found := _columns(connection, table)):
            yield f"the table {table} is missing"
            continue
        for name, type in columns:
            if (name, type) not in found:
                yield f"the table {table} lacks the column {name} {type}"
        for name in sorted(indexes.keys() - _indexes(connection, table).keys()):
            yield f"an index is missing ({indexes[name]})"


def _columns(connection: sqlite3.Connection, table: str) -> list[tuple[str, str]]:
    return connection.execute("SELECT name, type FROM pragma_table_info(?)", (table,)).fetchall()


def _indexes(connection: sqlite3.Connection, table: str) -> dict[str, str]:
    query = "SELECT name, sql FROM sqlite_master WHERE type = 'index' AND tbl_name = ?"
    return {name: sql for name, sql in connection.execute(query, (table,)) if sql}
