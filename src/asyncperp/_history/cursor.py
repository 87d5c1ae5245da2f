"""Paging by cursor: right whether the cursor is inclusive or not, at any page size and order."""

from collections.abc import Callable
from itertools import pairwise
from typing import ClassVar, Generic, TypeVar

from attrs import Factory, define

from asyncperp._history.feed import Ask, Piece
from asyncperp._history.filing import Sighting
from asyncperp._values.models import Row
from asyncperp._values.times import Span

R = TypeVar("R")
T = TypeVar("T", bound=Row)

# A window this dense is cut short, and what follows is fetched as smaller windows side by side.
_DENSE = 1500
_NEXT_WINDOWS = 4
_NEXT_SIZE = 0.6
_BEFORE_ALL = 0


@define
class PageSize:
    """A venue may cap pages below the size asked for, so only its own largest page counts."""

    asked: int
    largest: int = 0

    def proves_last(self, rows: int, *, after_cursor: bool) -> bool:
        """`rows` leaves out the cursor's own row, which may have taken a place on the page."""
        self.largest = max(self.largest, rows)
        # A page that is nearly full may have been full before the venue hid some of its rows.
        return rows + after_cursor < min(self.largest, 0.75 * self.asked)


@define
class Walk(Generic[R]):
    """The state of one listing. Without a `page_size`, only a page that adds nothing ends it."""

    cursor_of: Callable[[R], int]
    page_size: PageSize | None
    rows: dict[int, R] = Factory(dict)
    cursor: int | None = None
    pages: int = 0
    rising: bool = True
    done: bool = False
    stuck: bool = False

    def take(self, page: list[R]) -> None:
        found = {self.cursor_of(row): row for row in page}
        known, cursor, sign = len(self.rows), self.cursor, 1 if self.rising else -1
        self.rows |= found
        self.pages += 1
        others = found.keys() - {cursor}
        ahead = [id for id in others if cursor is None or (id - cursor) * sign > 0]
        short = self.page_size and self.page_size.proves_last(
            len(others), after_cursor=cursor is not None
        )
        if self.pages == 2 and not others and known % 10 == 0:
            # A round number may be a cap, and a first page may be the newest rows: look below it.
            self.cursor = _BEFORE_ALL
        elif (
            short
            or not others
            or (self.pages == 3 and cursor == _BEFORE_ALL and len(self.rows) == known)
        ):
            self.done = True
        elif ahead:
            self.cursor = max(ahead) if self.rising else min(ahead)
        elif self.rising:  # either "next" runs towards smaller ids, or the cursor is ignored
            self.rising, self.cursor = False, min(self.rows)
        else:
            self.done = self.stuck = True


@define
class CursorPager(Generic[T]):
    cursor_of: Callable[[T], int]
    page_size: PageSize | None
    parallel: ClassVar[int] = 6

    async def fetch(self, window: Span, ask: Ask[T], room: int) -> list[Piece[T] | Span]:
        walk: Walk[Sighting[T]] = Walk(lambda seen: self.cursor_of(seen.row), self.page_size)
        rest: list[Span] = []
        while not walk.done:
            if len(walk.rows) >= min(_DENSE, room) and walk.rising and walk.cursor and not rest:
                # Every id up to the cursor has been seen, so it holds for a narrower window too.
                window, rest = _narrowed(window, walk)
            walk.take(await ask(window, walk.cursor))
        gaps = (window,) if walk.stuck else ()
        return [Piece(window, list(walk.rows.values()), gaps), *rest]


def _narrowed(window: Span, walk: Walk[Sighting[T]]) -> tuple[Span, list[Span]]:
    first, cut = walk.rows[min(walk.rows)].filed, walk.rows[max(walk.rows)].filed
    if not window.start < cut < window.end or cut <= first:
        return window, []
    step = (cut - first) * _NEXT_SIZE
    edges = [cut + step * index for index in range(_NEXT_WINDOWS + 1)]
    edges = [edge for edge in edges if edge < window.end] + [window.end]
    return Span(window.start, cut), [Span(*pair) for pair in pairwise(edges)]
