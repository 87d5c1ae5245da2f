"""The object that history methods return."""

import asyncio
from collections.abc import AsyncGenerator, Callable, Coroutine, Generator, Sequence
from contextlib import aclosing
from datetime import datetime
from operator import attrgetter
from typing import Any, Generic, TypeVar

from attrs import frozen

from asyncperp._history.feed import ReadAhead
from asyncperp._values.models import Row
from asyncperp._values.times import Span, joined
from asyncperp.errors import IncompleteHistoryError

T = TypeVar("T", bound=Row)

_STREAM_AHEAD = ReadAhead(windows=16, rows=4000)
_LIST_AHEAD = ReadAhead(windows=64, rows=25_000)  # a list is held whole anyway


@frozen
class Batch(Generic[T]):
    """Every row from `start` up to `end`, except for any inside `gaps`."""

    start: datetime
    end: datetime
    rows: Sequence[T]
    gaps: Sequence[Span] = ()


class History(Coroutine[Any, Any, list[T]]):
    """Rows, oldest first. Iterate to stream them, or await for a list.

    Nothing is sent until then, and each use fetches anew. If part of the range cannot be proved
    complete, `IncompleteHistoryError` is raised after every other row has been delivered.
    """

    def __init__(self, fetch: Callable[[ReadAhead], AsyncGenerator[Batch[T], None]]) -> None:
        self._fetch = fetch
        self._collecting: dict[object, Coroutine[Any, Any, list[T]]] = {}

    def batches(self) -> AsyncGenerator[Batch[T], None]:
        """Consecutive spans with their rows, for a caller that records how far it has got."""
        return self._batches(_STREAM_AHEAD)

    async def __aiter__(self) -> AsyncGenerator[T, None]:
        async with aclosing(self.batches()) as batches:
            async for batch in batches:
                for row in batch.rows:
                    yield row

    async def _batches(self, ahead: ReadAhead) -> AsyncGenerator[Batch[T], None]:
        gaps: list[Span] = []
        async with aclosing(self._fetch(ahead)) as batches:
            async for batch in batches:
                gaps += batch.gaps
                yield batch
        if gaps := joined(gaps):
            more = f" and {len(gaps) - 3} more spans" if len(gaps) > 3 else ""
            error = IncompleteHistoryError(
                f"rows may be missing from {'; '.join(map(str, gaps[:3]))}{more}: "
                "the venue offers no way to page through them all, or to tell them apart"
            )
            error.gaps = gaps
            raise error

    async def _collect(self) -> list[T]:
        rows: list[T] = []
        try:
            async for batch in self._batches(_LIST_AHEAD):
                rows += batch.rows
        except IncompleteHistoryError as error:
            error.rows = rows
            raise
        finally:
            rows.sort(key=attrgetter("created_at"))  # batches may have come by update time
        return rows

    def __await__(self) -> Generator[Any, None, list[T]]:
        return self._collect().__await__()

    # The rest is for asyncio alone: `create_task` insists on a coroutine.

    def send(self, value: Any) -> Any:
        return self._step(lambda coroutine: coroutine.send(value))

    def throw(self, *error: Any) -> Any:
        return self._step(lambda coroutine: coroutine.throw(*error))

    def close(self) -> None:
        while self._collecting:
            self._collecting.popitem()[1].close()

    def _step(self, step: Callable[[Coroutine[Any, Any, list[T]]], Any]) -> Any:
        task = asyncio.current_task()
        coroutine = self._collecting.pop(task, None) or self._collect()
        awaited = step(coroutine)  # raises when the fetch ends, so the next use starts anew
        self._collecting[task] = coroutine
        return awaited


def oldest_first(rows: list[T]) -> list[T]:
    # Length before text puts numeric ids in numeric order.
    return sorted(rows, key=lambda row: (row.created_at, len(row.key), row.key))


def clashing(page: Sequence[T]) -> list[T]:
    """Rows of one reply that differ but share a key, so that only one of them could be kept."""
    first: dict[str, T] = {}
    keys = {
        row.key
        for row in page
        if (kept := first.setdefault(row.key, row)) is not row and kept != row
    }
    return [row for row in page if row.key in keys] if keys else []


def listing(rows: list[T], doubt: str | None) -> list[T]:
    """A list of open orders, or an error that carries it if there is a `doubt` that it is whole."""
    rows = oldest_first(rows)
    if doubt:
        error = IncompleteHistoryError(f"the list of {len(rows)} may be incomplete: {doubt}")
        error.rows = rows
        raise error
    return rows
