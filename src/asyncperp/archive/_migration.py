"""Bringing a blank or older file to the present format, in one transaction."""

import sqlite3

from asyncperp._venues.registry import VENUES
from asyncperp._venues.venue import Kind
from asyncperp.archive._rows import decode, encoder, model_columns, source_columns
from asyncperp.archive._schema import VERSION, changes, tables

APPLICATION_ID = int.from_bytes(b"perp")

_PAGE = 1000


def migrate(connection: sqlite3.Connection, version: int) -> None:
    with connection:
        connection.executescript(f"BEGIN IMMEDIATE; {changes(version)}")
        for venue in VENUES.values():
            for kind in venue.kinds:
                _refill(connection, venue.table(kind), kind)
        connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        connection.execute(f"PRAGMA user_version = {VERSION}")


def _refill(connection: sqlite3.Connection, table: str, kind: Kind) -> None:
    """Every column, not just the new ones, so that a corrected reading reaches old rows too."""
    columns = model_columns(tables(VERSION)[table].columns)
    sources = source_columns(kind, columns)
    names, encode = [column.name for column in columns], encoder(columns)
    select = (
        f"SELECT rowid, {', '.join(sources + names)} FROM {table} "
        f"WHERE rowid > ? ORDER BY rowid LIMIT {_PAGE}"
    )
    update = f"UPDATE {table} SET {', '.join(f'{name} = ?' for name in names)} WHERE rowid = ?"
    rowid = 0
    while page := connection.execute(select, (rowid,)).fetchall():
        for rowid, *stored in page:
            try:
                values = encode(decode(kind, sources, stored[: len(sources)]))
            except ValueError:  # someone has edited it, and the row keeps what it has
                continue
            if values != stored[len(sources) :]:
                connection.execute(update, (*values, rowid))
