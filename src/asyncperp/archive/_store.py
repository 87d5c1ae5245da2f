"""The archive's rows, coverage and open orders. Every method blocks, and each write is atomic."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from operator import attrgetter
from typing import Any, NamedTuple

from attrs import evolve, frozen

from asyncperp._values.times import Span, joined, ticks
from asyncperp._venues.venue import Kind, Venue
from asyncperp.archive._columns import ENCODERS, Column, ColumnType, raw_json
from asyncperp.archive._spans import from_milliseconds

_WHOLE_ACCOUNT = "*"
_NOT_FROM_THE_MODEL = ("account_id", "contract", "raw")
_OF_KIND = "venue = ? AND account_id = ? AND kind = ?"
_ONE_ORDER = f"{_OF_KIND} AND contract = ? AND order_id = ?"


@frozen
class Stream:
    """One kind of history, of one contract or, with `None`, of the whole account."""

    venue: Venue
    account: str
    kind: Kind
    contract: str | None = None

    @property
    def table(self) -> str:
        return self.venue.table(self.kind)

    @property
    def owner(self) -> tuple[str, str, str]:
        return self.venue.name, self.account, self.kind.name

    def of(self, contract: str | None) -> "Stream":
        return evolve(self, contract=contract)

    def contract_of(self, row: Any) -> str:
        return self.venue.contract_of(row) or self.contract or ""

    def order_id(self, order: Any) -> str:
        assert self.kind.lifecycle
        return str(getattr(order, self.kind.lifecycle.id_field))


class OpenOrder(NamedTuple):
    contract: str
    order_id: str
    created_at: datetime
    missing_since: datetime | None
    lost: bool


@frozen
class Store:
    connection: sqlite3.Connection

    def columns(self, table: str) -> list[Column]:
        found = self.connection.execute("SELECT name, type FROM pragma_table_info(?)", (table,))
        return [Column(name, ColumnType(type)) for name, type in found]

    def accounts(self, venue: Venue) -> list[str]:
        return self._distinct("account_id", venue, "TRUE")

    def contracts(self, venue: Venue, account: str) -> list[str]:
        found = self._distinct("contract", venue, "account_id = :account", account=account)
        return [contract for contract in found if contract not in ("", _WHOLE_ACCOUNT)]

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
            f"SELECT start_at, end_at FROM coverage WHERE {_OF_KIND} AND contract = ?",
            (*stream.owner, stream.contract or _WHOLE_ACCOUNT),
        )
        return [Span(*map(from_milliseconds, edges)) for edges in found]

    def first_covered(self, stream: Stream) -> datetime | None:
        """For the whole account, in any kind."""
        [(start,)] = self.connection.execute(
            "SELECT min(start_at) FROM coverage WHERE venue = ? AND account_id = ? "
            "AND contract = ?",
            (stream.venue.name, stream.account, _WHOLE_ACCOUNT),
        )
        return None if start is None else from_milliseconds(start)

    def last_covered(self, venue: Venue, account: str) -> datetime | None:
        """For any contract, in any kind."""
        [(end,)] = self.connection.execute(
            "SELECT max(end_at) FROM coverage WHERE venue = ? AND account_id = ?",
            (venue.name, account),
        )
        return None if end is None else from_milliseconds(end)

    def is_delisted(self, stream: Stream) -> bool:
        query = f"SELECT 1 FROM delisted WHERE {_OF_KIND} AND contract = ?"
        return bool(self.connection.execute(query, (*stream.owner, stream.contract)).fetchall())

    def set_delisted(self, stream: Stream, delisted: bool) -> bool:
        """Returns whether that is news."""
        statement = (
            "INSERT OR IGNORE INTO delisted VALUES (?, ?, ?, ?)"
            if delisted
            else f"DELETE FROM delisted WHERE {_OF_KIND} AND contract = ?"
        )
        with self.connection:
            return self.connection.execute(statement, (*stream.owner, stream.contract)).rowcount > 0

    def known_only_by_fills(self, orders: Stream, span: Span) -> list[str]:
        """The ids of orders that traded in `span`, and are neither stored nor seen open."""
        fills = orders.venue.table(orders.venue.kind("fills"))
        found = self.connection.execute(
            f"SELECT DISTINCT order_id FROM {fills} f INDEXED BY {fills}_by_time "
            "WHERE created_at >= ? AND created_at < ? AND account_id = ? AND contract = ? "
            f"AND order_id NOT NULL AND NOT EXISTS (SELECT 1 FROM {orders.table} "
            "WHERE account_id = f.account_id AND contract = f.contract AND key = f.order_id)",
            (*map(ticks, span), orders.account, orders.contract),
        )
        return sorted({id for (id,) in found} - {o.order_id for o in self.open_orders(orders)})

    def open_orders(self, stream: Stream) -> list[OpenOrder]:
        """The orders that were seen open, and have not been seen finished."""
        found = self.connection.execute(
            "SELECT contract, order_id, created_at, missing_since, lost FROM open_orders "
            f"WHERE {_OF_KIND} AND contract = coalesce(?, contract)",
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
        fields = [c for c in self.columns(stream.table) if c.name not in _NOT_FROM_THE_MODEL]
        names = [*_NOT_FROM_THE_MODEL, *(field.name for field in fields)]
        statement = (
            f"INSERT INTO {stream.table} ({', '.join(names)}) "
            f"VALUES ({', '.join('?' * len(names))}) "
            "ON CONFLICT (account_id, contract, key) DO UPDATE "
            f"SET {', '.join(f'{name} = excluded.{name}' for name in names)} "
            "WHERE raw != excluded.raw"
        )
        return self.connection.executemany(statement, _encoded(stream, fields, rows)).rowcount

    def _cover(self, stream: Stream, spans: Sequence[Span]) -> None:
        if not spans:
            return
        owner = (*stream.owner, stream.contract or _WHOLE_ACCOUNT)
        whole = [Span(*(from_milliseconds(ticks(edge)) for edge in span)) for span in spans]
        merged = joined([span for span in whole if span.start < span.end] + self._coverage(stream))
        self.connection.execute(f"DELETE FROM coverage WHERE {_OF_KIND} AND contract = ?", owner)
        self.connection.executemany(
            "INSERT INTO coverage VALUES (?, ?, ?, ?, ?, ?)",
            [(*owner, ticks(start), ticks(end)) for start, end in merged],
        )


def _identity(stream: Stream, order: Any) -> tuple[str, ...]:
    return *stream.owner, stream.contract_of(order), stream.order_id(order)


def _encoded(stream: Stream, fields: list[Column], rows: Iterable[Any]) -> Iterator[list[Any]]:
    read = attrgetter(*(field.name for field in fields))
    encoders = [ENCODERS[field.type] for field in fields]
    for row in rows:
        pairs = zip(encoders, read(row), strict=True)
        values = [None if value is None else encode(value) for encode, value in pairs]
        yield [stream.account, stream.contract_of(row), raw_json(row), *values]
