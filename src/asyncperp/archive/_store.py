"""The archive's rows, coverage and open orders. Every method blocks, and each write is atomic."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from attrs import field, frozen

from asyncperp._values.times import Span, joined, ticks
from asyncperp._venues.venue import Venue
from asyncperp.archive._columns import Column, raw_json
from asyncperp.archive._errors import ArchiveError
from asyncperp.archive._rows import IDENTITY, decode, encoder, model_columns, source_columns
from asyncperp.archive._schema import Table, tables
from asyncperp.archive._spans import from_milliseconds
from asyncperp.archive._stream import OF_KIND, WHOLE_ACCOUNT, Stream

_ONE_ORDER = f"{OF_KIND} AND contract = ? AND order_id = ?"


class OpenOrder(NamedTuple):
    contract: str
    order_id: str
    created_at: datetime
    missing_since: datetime | None
    lost: bool


@frozen
class Store:
    connection: sqlite3.Connection
    _tables: dict[str, Table] = field(init=False)

    @_tables.default
    def _tables_of_its_format(self) -> dict[str, Table]:
        [(version,)] = self.connection.execute("PRAGMA user_version")
        return tables(version)

    def columns(self, table: str) -> list[Column]:
        """Those of the file's format, without any that a user has added."""
        return self._tables[table].columns

    def models(self, stream: Stream, span: Span) -> Iterator[Any]:
        """The rows created in `span`, oldest first, as today's models whatever the format."""
        sources = source_columns(stream.kind, self.columns(stream.table))
        found = self.connection.execute(
            f"SELECT key, {', '.join(sources)} FROM {stream.table} "
            f"INDEXED BY {stream.table}_by_time WHERE created_at >= ? AND created_at < ? "
            "AND account_id = ? AND contract = coalesce(?, contract) ORDER BY created_at",
            (*map(ticks, span), stream.account, stream.contract),
        )
        for key, *source in found:
            try:
                yield decode(stream.kind, sources, source)
            except ValueError as error:
                raise ArchiveError(f"row {key} of {stream.table} is unreadable: {error}") from None

    def accounts(self, venue: Venue) -> list[str]:
        if venue.table(venue.kinds[0]) not in self._tables:  # the format is older than the venue
            return []
        return self._distinct("account_id", venue, "TRUE")

    def contracts(self, venue: Venue, account: str) -> list[str]:
        found = self._distinct("contract", venue, "account_id = :account", account=account)
        return [contract for contract in found if contract not in ("", WHOLE_ACCOUNT)]

    def _distinct(self, column: str, venue: Venue, condition: str, **values: str) -> list[str]:
        sources = [f"{table} WHERE venue = :venue AND" for table in ("coverage", "open_orders")]
        sources += [f"{venue.table(kind)} WHERE" for kind in venue.kinds]
        query = " UNION ".join(f"SELECT DISTINCT {column} FROM {s} {condition}" for s in sources)
        found = self.connection.execute(query, {"venue": venue.name, **values})
        return sorted(value for (value,) in found)

    def has_rows(self, stream: Stream) -> bool:
        """For any contract of the account."""
        query = f"SELECT 1 FROM {stream.table} WHERE account_id = ? LIMIT 1"
        return bool(self.connection.execute(query, (stream.account,)).fetchall())

    def count(self, stream: Stream) -> int:
        """Without a contract, the rows that belong to none."""
        query = f"SELECT count(*) FROM {stream.table} WHERE account_id = ? AND contract = ?"
        [(count,)] = self.connection.execute(query, (stream.account, stream.contract or ""))
        return int(count)

    def covered(self, stream: Stream) -> list[Span]:
        """What was covered for the whole account is covered for each contract."""
        return joined(self._coverage(stream) + self._coverage(stream.of(None)))

    def _coverage(self, stream: Stream) -> list[Span]:
        found = self.connection.execute(
            f"SELECT start_at, end_at FROM coverage WHERE {OF_KIND} AND contract = ?",
            stream.scope,
        )
        return [Span(*map(from_milliseconds, edges)) for edges in found]

    def first_covered(self, stream: Stream) -> datetime | None:
        """For the whole account, in any kind."""
        [(start,)] = self.connection.execute(
            "SELECT min(start_at) FROM coverage WHERE venue = ? AND account_id = ? "
            "AND contract = ?",
            (stream.venue.name, stream.account, WHOLE_ACCOUNT),
        )
        return None if start is None else from_milliseconds(start)

    def last_covered(self, venue: Venue, account: str) -> datetime | None:
        """For any contract, in any kind."""
        [(end,)] = self.connection.execute(
            "SELECT max(end_at) FROM coverage WHERE venue = ? AND account_id = ?",
            (venue.name, account),
        )
        return None if end is None else from_milliseconds(end)

    def unfinished(self, stream: Stream) -> datetime | None:
        """How far a sync meant to get, if it failed, was killed or is still running."""
        if "unfinished" not in self._tables:
            return None
        [(end,)] = self.connection.execute(
            f"SELECT max(end_at) FROM unfinished WHERE {OF_KIND} AND contract IN (?, ?)",
            (*stream.scope, WHOLE_ACCOUNT),
        )
        return None if end is None else from_milliseconds(end)

    def is_delisted(self, stream: Stream) -> bool:
        query = f"SELECT 1 FROM delisted WHERE {OF_KIND} AND contract = ?"
        return bool(self.connection.execute(query, (*stream.owner, stream.contract)).fetchall())

    def set_delisted(self, stream: Stream, delisted: bool) -> bool:
        """Returns whether that is news."""
        statement = (
            "INSERT OR IGNORE INTO delisted (venue, account_id, kind, contract) VALUES (?, ?, ?, ?)"
            if delisted
            else f"DELETE FROM delisted WHERE {OF_KIND} AND contract = ?"
        )
        with self.connection:
            return self.connection.execute(statement, (*stream.owner, stream.contract)).rowcount > 0

    def open_orders(self, stream: Stream) -> list[OpenOrder]:
        """The orders that were seen open, and have not been seen finished."""
        found = self.connection.execute(
            "SELECT contract, order_id, created_at, missing_since, lost FROM open_orders "
            f"WHERE {OF_KIND} AND contract = coalesce(?, contract)",
            (*stream.owner, stream.contract),
        )
        return [
            OpenOrder(contract, id, from_milliseconds(at), since and from_milliseconds(since), lost)
            for contract, id, at, since, lost in found
        ]

    def commit(self, stream: Stream, rows: Sequence[Any], covered: Sequence[Span] = ()) -> int:
        """Stores rows together with the spans that they complete. Returns how many were news."""
        with self.connection:
            changed = self._upsert(stream, rows)
            if lifecycle := stream.kind.lifecycle:
                self._watch(stream, filter(lifecycle.is_open, rows))
                self.connection.executemany(
                    f"DELETE FROM open_orders WHERE {_ONE_ORDER}",
                    (_identity(stream, row) for row in rows if not lifecycle.is_open(row)),
                )
            self._cover(stream, covered)
        return changed

    def watch(self, stream: Stream, orders: Iterable[Any]) -> None:
        with self.connection:
            self._watch(stream, orders)

    def mark_missing(self, stream: Stream, order: OpenOrder, at: datetime, lost: bool) -> None:
        with self.connection:
            self.connection.execute(
                "UPDATE open_orders SET missing_since = coalesce(missing_since, ?), lost = ? "
                f"WHERE {_ONE_ORDER}",
                (ticks(at), lost, *stream.owner, order.contract, order.order_id),
            )

    def _watch(self, stream: Stream, orders: Iterable[Any]) -> None:
        self.connection.executemany(
            "REPLACE INTO open_orders (venue, account_id, kind, contract, order_id, created_at, "
            "raw) VALUES (?, ?, ?, ?, ?, ?, ?)",
            ((*_identity(stream, o), ticks(o.created_at), raw_json(o)) for o in orders),
        )

    def _upsert(self, stream: Stream, rows: Sequence[Any]) -> int:
        if not rows:
            return 0
        columns = model_columns(self.columns(stream.table))
        names, encode = [*IDENTITY, "raw", *(column.name for column in columns)], encoder(columns)
        statement = (
            f"INSERT INTO {stream.table} ({', '.join(names)}) "
            f"VALUES ({', '.join('?' * len(names))}) "
            "ON CONFLICT (account_id, contract, key) DO UPDATE "
            f"SET {', '.join(f'{name} = excluded.{name}' for name in names)} "
            "WHERE raw != excluded.raw"
        )
        values = [
            [stream.account, *stored, *encode(row)] for stored, row in self._keyed(stream, rows)
        ]
        return self.connection.executemany(statement, values).rowcount

    def _keyed(self, stream: Stream, rows: Sequence[Any]) -> Iterator[tuple[list[str], Any]]:
        """Each row with its contract, key and JSON.

        An order changes, and its later form replaces the earlier. Two fills or bills that share
        an id are both kept, under keys that every later sync arrives at again.
        """
        query = f"SELECT created_at FROM {stream.table} WHERE ({', '.join(IDENTITY)}) = (?, ?, ?)"
        first_at: dict[tuple[str, str], int] = {}
        forms: defaultdict[tuple[str, str], list[str]] = defaultdict(list)
        for raw, row in sorted(((raw_json(row), row) for row in rows), key=_oldest_first):
            contract, key, at = stream.contract_of(row), row.key, ticks(row.created_at)
            if stream.kind.lifecycle is None:
                stored = self.connection.execute(query, (stream.account, contract, key)).fetchone()
                if at != first_at.setdefault((contract, key), stored[0] if stored else at):
                    key += f"@{at}"
                if raw not in (seen := forms[contract, key]):
                    seen.append(raw)
                if number := seen.index(raw):
                    key += f"#{number + 1}"
            yield [contract, key, raw], row

    def _cover(self, stream: Stream, spans: Sequence[Span]) -> None:
        if not spans:
            return
        owner = stream.scope
        whole = [Span(*(from_milliseconds(ticks(edge)) for edge in span)) for span in spans]
        merged = joined([span for span in whole if span.start < span.end] + self._coverage(stream))
        self.connection.execute(f"DELETE FROM coverage WHERE {OF_KIND} AND contract = ?", owner)
        self.connection.executemany(
            "INSERT INTO coverage (venue, account_id, kind, contract, start_at, end_at) "
            "VALUES (?, ?, ?, ?, ?, ?)",
            [(*owner, ticks(start), ticks(end)) for start, end in merged],
        )


def _identity(stream: Stream, order: Any) -> tuple[str, ...]:
    return *stream.owner, stream.contract_of(order), stream.order_id(order)


def _oldest_first(pair: tuple[str, Any]) -> tuple[datetime, str]:
    raw, row = pair
    return row.created_at, raw
