"""Rows indexed so that finding a page costs the same however many there are."""

import time
from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from collections.abc import Iterator
from operator import attrgetter
from typing import Generic, Self, TypeVar

import attrs

from ._records import Contract, Row

R = TypeVar("R", bound=Row)

ID = attrgetter("id")
CREATED = attrgetter("created")
UPDATED = attrgetter("updated")


@attrs.frozen
class Span(Generic[R]):
    """A stretch of a list that is sorted by id, without a copy of it."""

    rows: list[R]
    first: int
    stop: int

    @classmethod
    def of(cls, rows: list[R]) -> Self:
        return cls(sorted(rows, key=ID), 0, len(rows))

    def walk(self, *, descending: bool, from_id: int | None = None) -> Iterator[R]:
        first, stop = self.first, self.stop
        if from_id is not None and descending:
            stop = bisect_right(self.rows, from_id, first, stop, key=ID)
        elif from_id is not None:
            first = bisect_left(self.rows, from_id, first, stop, key=ID)
        indexes = range(first, stop)
        return map(self.rows.__getitem__, reversed(indexes) if descending else indexes)


class Table(Generic[R]):
    """Rows by contract, in order of id. The contract None stands for all of them."""

    def __init__(self) -> None:
        self.ids_follow_time = True
        self.lag = 0.0  # seconds from writing or changing a row until `between` finds it
        self._hidden_until: dict[R, float] = {}
        self._by_id: defaultdict[Contract | None, list[R]] = defaultdict(list)
        self._by_update: dict[Contract | None, list[R]] = {}

    def add(self, row: R) -> None:
        for key in {None, row.contract}:
            insort(self._by_id[key], row, key=ID)
        self._written(row)

    def extend(self, contract: Contract, rows: list[R]) -> None:
        for key in (None, contract):
            self._by_id[key] += rows
            self._by_id[key].sort(key=ID)
        self._by_update.clear()

    def touch(self, row: R, now: int) -> None:
        row.updated = now
        self._written(row)

    def all(self, contract: Contract | None) -> list[R]:
        return self._by_id[contract]

    def between(
        self, contract: Contract | None, first: int, last: int, *, by_update: bool = False
    ) -> Span[R]:
        """The rows created, or last updated, from `first` to `last` inclusive."""
        span = self._between(contract, first, last, by_update)
        if not self._hidden_until:
            return span
        now = time.monotonic()
        hidden = self._hidden_until = {r: due for r, due in self._hidden_until.items() if due > now}
        return Span.of([row for row in span.walk(descending=False) if row not in hidden])

    def _written(self, row: R) -> None:
        self._by_update.clear()
        if self.lag:
            self._hidden_until[row] = time.monotonic() + self.lag

    def _between(
        self, contract: Contract | None, first: int, last: int, by_update: bool
    ) -> Span[R]:
        rows = self._by_id[contract]
        if by_update:
            if contract not in self._by_update:
                self._by_update[contract] = sorted(rows, key=UPDATED)
            rows = self._by_update[contract]
            return Span.of(
                rows[bisect_left(rows, first, key=UPDATED) : bisect_right(rows, last, key=UPDATED)]
            )
        if not self.ids_follow_time:
            return Span.of([row for row in rows if first <= row.created <= last])
        return Span(
            rows, bisect_left(rows, first, key=CREATED), bisect_right(rows, last, key=CREATED)
        )
