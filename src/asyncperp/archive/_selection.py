"""The rows that an export asks for, and the gaps among them."""

import sqlite3
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from attrs import evolve, field, frozen

from asyncperp import HistoryWarning
from asyncperp._values.times import EPOCH, MILLISECOND, Span, ticks
from asyncperp._venues.books import Books
from asyncperp._venues.venue import Kind, Venue
from asyncperp.archive._arrow import Extent
from asyncperp.archive._columns import Column, ColumnType
from asyncperp.archive._spans import FOREVER, SETTLING, from_milliseconds, now, subtract
from asyncperp.archive._store import Store
from asyncperp.archive._stream import Stream

_PAGE = 1000
_ORDER = "created_at, account_id, contract, key"


@frozen(kw_only=True)
class Selection:
    store: Store
    venue: Venue
    kind: Kind
    accounts: list[str]
    contracts: list[str]
    since: datetime | None
    until: datetime | None
    raw: bool
    unless_in: Venue | None = None
    """Orders that are also held under this venue are left out."""

    _held: dict[str, list[str]] = field(factory=dict)

    @property
    def columns(self) -> list[Column]:
        hidden = {"key"} if self.raw else {"key", "raw"}
        return [c for c in self.store.columns(self.venue.table(self.kind)) if c.name not in hidden]

    @property
    def books(self) -> Books:
        assert self.venue.books
        return self.venue.books

    def pages(self) -> Iterator[list[tuple[Any, ...]]]:
        return self.read([column.name for column in self.columns])

    def read(self, what: list[str]) -> Iterator[list[tuple[Any, ...]]]:
        """Oldest first. No lock is held between pages, so a slow reader cannot hold up a sync."""
        names, after = ", ".join([_ORDER, *what]), self._beginning
        while page := self._select(names, after, f"ORDER BY {_ORDER} LIMIT {_PAGE}"):
            after = page[-1][:4]
            page = [row[4:] for row in page]
            yield page

    def between(self, what: list[str], start: int, end: int) -> sqlite3.Cursor:
        """The rows of some milliseconds inside the range, in no particular order."""
        return self._query(", ".join(what), "created_at >= ? AND created_at < ?", [start, end])

    def first_time(self, account: str) -> list[int]:
        """When the account's first row was created, if it has any."""
        own = evolve(self, accounts=[account])
        found = own._select("created_at", self._beginning, "ORDER BY created_at LIMIT 1")
        return [at for (at,) in found]

    def last_time(self) -> list[int]:
        found = self._select("created_at", self._beginning, "ORDER BY created_at DESC LIMIT 1")
        return [at for (at,) in found]

    def extents(self) -> list[Extent]:
        measures = [measure for column in self.columns for measure in _measures(column)]
        [found] = self._select(", ".join(measures), self._beginning)
        numbers = [number or 0 for number in found]
        return [Extent._make(numbers[at : at + 3]) for at in range(0, len(numbers), 3)]

    @property
    def _beginning(self) -> tuple[Any, ...]:
        return ticks(self.since or EPOCH), "", "", ""

    def _select(self, what: str, after: tuple[Any, ...], tail: str = "") -> list[Any]:
        times = f"created_at >= ? AND ({_ORDER}) > (?, ?, ?, ?) AND created_at < ?"
        values = [after[0], *after, ticks(self.until or FOREVER)]
        return self._query(what, times, values, tail).fetchall()

    def _query(self, what: str, times: str, values: list[Any], tail: str = "") -> sqlite3.Cursor:
        table, conditions = self.venue.table(self.kind), [times]
        for column, wanted in (("account_id", self.accounts), ("contract", self.contracts)):
            if wanted:
                conditions.append(f"{column} IN ({', '.join('?' * len(wanted))})")
                values = [*values, *wanted]
        if self.unless_in:
            conditions.append(_not_in(self.unless_in, self.unless_in.kind(self.kind.name)))
        return self.store.connection.execute(
            f"SELECT {what} FROM {table} t INDEXED BY {table}_by_time "
            f"WHERE {' AND '.join(conditions)} {tail}",
            values,
        )

    def contracts_of(self, account: str) -> list[str]:
        """All that the archive knows. Finding them reads every index, so it is done once."""
        if account not in self._held:
            self._held[account] = self.store.contracts(self.venue, account)
        return self._held[account]

    def held_contracts(self) -> set[str]:
        return {c for account in self.accounts for c in self.contracts_of(account)}

    def gaps(self) -> Iterator[HistoryWarning]:
        known = self.held_contracts() if self.contracts else set()
        named = [name for name in self.contracts if name in known]
        for account in self.accounts:
            contracts = named if self.contracts else self.contracts_of(account)
            yield from self._gaps(account, contracts)

    def _gaps(self, account: str, contracts: list[str]) -> Iterator[HistoryWarning]:
        whole = Stream(self.venue, account, self.kind)
        streams = [whole.of(name) for name in contracts]
        if not self.contracts:
            if self.kind.name == "bills":
                streams.append(whole)
            elif (goal := self.store.unfinished(whole)) and (self.since or EPOCH) < goal:
                yield from self._unseen_contracts(whole, goal)
        latest = self.store.last_covered(self.venue, account) or EPOCH
        for stream in streams:
            subject = f"{self.kind.name} of {stream.contract or 'no contract'} (account {account})"
            goal = max(latest, self.store.unfinished(stream) or EPOCH)
            if not (covered := self.store.covered(stream)):
                yield HistoryWarning(f"{subject} have no complete sync")
            elif gaps := subtract(self._expected(covered, goal), covered):
                more = f", and {len(gaps) - 1} more" if len(gaps) > 1 else ""
                yield HistoryWarning(f"{subject} have a gap from {gaps[0]}{more}", gaps[0])

    def _unseen_contracts(self, whole: Stream, goal: datetime) -> Iterator[HistoryWarning]:
        """After an unfinished sync of the whole account, the archive may not know them all."""
        covered = self.store.covered(whole)
        if not covered or subtract(self._expected(covered, goal), covered):
            yield HistoryWarning(
                f"the last sync of {self.kind.name} (account {whole.account}) has not finished, "
                "so whole contracts may be missing"
            )

    def dropped_fills(self) -> Iterator[HistoryWarning]:
        """A venue may leave out old fills without an error, and only their orders show that."""
        if self.kind.least_retention is None or self.venue.tally is None:
            return
        fills, orders = self.venue.table(self.kind), self.venue.table(self.venue.kind("orders"))
        traded, _, parent = self.venue.tally
        query = f"""
            SELECT count(*), min(created_at), max(created_at) FROM {orders} o
            WHERE account_id = ? AND contract = ? AND created_at >= ?
            AND coalesce(updated_at, created_at) < ? AND CAST({traded} AS REAL) > 0
            AND NOT EXISTS (
                SELECT 1 FROM {fills} INDEXED BY {fills}_by_order
                WHERE order_id = {parent} AND account_id = o.account_id
            )
        """
        for account in self.accounts:
            for name in self.contracts or self.contracts_of(account):
                for start, end in self.store.covered(Stream(self.venue, account, self.kind, name)):
                    edges = max(start, self.since or start), min(end, self.until or end)
                    values = (account, name, *map(ticks, edges))
                    [(count, first, last)] = self.store.connection.execute(query, values)
                    if count:
                        span = Span(from_milliseconds(first), from_milliseconds(last) + MILLISECOND)
                        yield HistoryWarning(
                            f"fills of {name} (account {account}) are missing for {count:,} "
                            f"order{'s' * (count != 1)} from {span}",
                            span,
                        )

    def _expected(self, covered: list[Span], latest: datetime) -> Span:
        """Left open, an export starts with its contract's coverage, and ends with the account's."""
        end = min(self.until, now() - SETTLING) if self.until else latest - SETTLING
        if not self.until and self.since and self.since >= covered[-1].end:
            end = now()
        start = self.since or (covered[0].start if covered[0].start < end else EPOCH)
        return Span(start, end if self.until else max(end, covered[-1].end))


def _not_in(venue: Venue, kind: Kind) -> str:
    assert kind.lifecycle
    id = kind.lifecycle.id_field
    return (
        f"NOT EXISTS (SELECT 1 FROM {venue.table(kind)} WHERE account_id = t.account_id "
        f"AND contract = t.contract AND {'key' if id == 'order_id' else id} = t.order_id)"
    )


def _measures(column: Column) -> tuple[str, str, str]:
    """SQL for the three parts of an `Extent`."""
    name = column.name
    if column.type is ColumnType.DECIMAL:
        point = f"instr({name} || '.', '.')"
        return f"max({point} - 1 - ({name} LIKE '-%'))", f"max(length({name}) - {point})", "0"
    return "0", "0", f"max(typeof({name}) = 'text')" if column.type is ColumnType.INTEGER else "0"
