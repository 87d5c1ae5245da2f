"""Windows fetched concurrently and handed over in order, with bounded read-ahead."""

import asyncio
from collections.abc import Awaitable, Iterable
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from attrs import define, frozen

from asyncperp._history.filing import Sighting
from asyncperp._values.models import Row
from asyncperp._values.times import Span

T = TypeVar("T", bound=Row)


class ReadAhead(NamedTuple):
    windows: int
    """How many may be started ahead of the one that is being delivered."""

    rows: int
    """With this many undelivered, only the windows next in line may go on."""


@frozen
class Piece(Generic[T]):
    """Every row filed in `span` outside `gaps`, and perhaps some from around it."""

    span: Span
    rows: list[Sighting[T]]
    gaps: tuple[Span, ...] = ()


class Ask(Protocol[T]):
    """One call for a window, with its edges widened so that no reading of them loses a row."""

    def __call__(self, window: Span, cursor: Any = None) -> Awaitable[list[Sighting[T]]]: ...


class Pager(Protocol[T]):
    @property
    def parallel(self) -> int:
        """The windows that it takes to keep the allowance in use."""

    async def fetch(self, window: Span, ask: Ask[T], room: int) -> list[Piece[T] | Span]:
        """The window in consecutive parts. Rather than hold over `room` rows, it leaves spans."""


@define(eq=False)
class _Slot(Generic[T]):
    part: Piece[T] | Span
    task: asyncio.Task[None] | None = None
    rows: int = 0


class Feed(Generic[T]):
    def __init__(self, pager: Pager[T], ask: Ask[T], ahead: ReadAhead) -> None:
        self._pager, self._ask, self._ahead = pager, ask, ahead
        self._slots: list[_Slot[T]] = []
        self._moved = asyncio.Event()

    def add(self, windows: Iterable[Span]) -> None:
        self._slots.extend(map(_Slot, windows))
        self._advance()

    async def started(self) -> None:
        """Returns once the first window has been answered."""
        if task := self._slots[0].task:
            await task

    async def next(self) -> Piece[T]:
        while (head := self._slots[0]).task:
            await head.task
        assert isinstance(head.part, Piece)
        del self._slots[0]
        self._advance()
        return head.part

    def cancel(self) -> list[asyncio.Task[None]]:
        tasks = [slot.task for slot in self._slots if slot.task]
        for task in tasks:
            task.cancel()
        return tasks

    def _advance(self) -> None:
        for slot in self._slots[: self._ahead.windows]:
            if slot.task is None and isinstance(slot.part, Span):
                slot.task = asyncio.create_task(self._fetch(slot, slot.part))
        self._moved.set()
        self._moved = asyncio.Event()

    async def _fetch(self, slot: _Slot[T], window: Span) -> None:
        """The parts take the window's place at once, so that those left to fetch need not wait."""
        parts = await self._pager.fetch(window, self._gated(slot), self._ahead.rows)
        at = self._slots.index(slot)
        self._slots[at : at + 1] = [
            _Slot(part, rows=len(part.rows) if isinstance(part, Piece) else 0) for part in parts
        ]
        self._advance()

    def _gated(self, slot: _Slot[T]) -> Ask[T]:
        async def ask(window: Span, cursor: Any = None) -> list[Sighting[T]]:
            while (
                slot not in self._slots[: self._pager.parallel]
                and sum(other.rows for other in self._slots) >= self._ahead.rows
            ):
                await self._moved.wait()
            rows = await self._ask(window, cursor)
            slot.rows += len(rows)
            return rows

        return ask
