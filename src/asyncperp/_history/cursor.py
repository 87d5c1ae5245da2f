"""Paging by cursor: right whether the cursor is inclusive or not, at any page size and order."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import ClassVar, Generic, NamedTuple, Protocol, TypeAlias, TypeVar

from attrs import Factory, define

from asyncperp._history.feed import Ask, Piece
from asyncperp._history.filing import Sighting
from asyncperp._history.gauge import Claim, Gauge, is_round
from asyncperp._values.models import Row
from asyncperp._values.times import Span
from asyncperp.errors import InvalidRequestError


class _Keyed(Protocol):
    @property
    def key(self) -> str: ...


R = TypeVar("R", bound=_Keyed)
T = TypeVar("T", bound=Row)

# A window this dense is cut short, and what follows is fetched as smaller windows side by side.
_DENSE = 1500
_NEXT_WINDOWS = 4
_NEXT_SIZE = 0.6
_SMALL_PAGE = 10
# A page that is nearly full may have been full before the venue hid some of its rows.
_NEARLY_FULL = 0.75


class Cursor(NamedTuple):
    id: int
    backwards: bool = False


AskFrom: TypeAlias = Callable[[Cursor | None], Awaitable[list[R]]]


@define
class Walk(Generic[R]):
    """One listing, page by page. Without a `page_size`, only a page that adds nothing ends it."""

    id_of: Callable[[R], int | None]
    page_size: int | None
    gauge: Gauge
    rows: dict[str, R] = Factory(dict)
    cursor: Cursor | None = None
    rising: bool = True
    done: bool = False
    stuck: bool = False
    _first: Claim | None = None
    _pages_back: dict[Cursor, list[R]] = Factory(dict)

    async def step(self, ask: AskFrom[R]) -> None:
        page = await (self._ask_both_ways(ask) if self._will_look_back() else ask(self.cursor))
        # The cursor's own row may have taken a place on the page, and then been left out.
        claim = self.gauge.claim(len(page) + (self.cursor is not None))
        self._first = self._first or claim
        short = claim.rows < self.gauge.longest and not is_round(len(page))
        self._take(page)
        if short and (self.stuck or not self.done) and await self._was_short(claim):
            self.done, self.stuck = True, False
        if self.done and self._may_have_begun_at_the_top(self._first):
            await self._look_back(ask, self._first)

    def _take(self, page: list[R]) -> None:
        """Keeps the rows and moves the cursor, if there is anywhere to move it."""
        self.rows |= {row.key: row for row in page}
        at = self.cursor.id if self.cursor else None
        others = self._ids(page) - {at}
        ahead = [id for id in others if at is None or (id > at) == self.rising]
        if ahead:
            self.cursor = Cursor(max(ahead) if self.rising else min(ahead))
        elif not others:  # the end, unless a page of rows with no id hides what follows
            self.done, self.stuck = True, len(page) >= _SMALL_PAGE
        elif self.rising:  # either "next" runs towards smaller ids, or the cursor is ignored
            self.rising, self.cursor = False, Cursor(min(self._ids([*self.rows.values()])))
        else:
            self.done = self.stuck = True

    def _ids(self, rows: list[R]) -> set[int]:
        """Those that can be a cursor: HTX refuses 0."""
        return {id for row in rows if (id := self.id_of(row))}

    async def _was_short(self, claim: Claim) -> bool:
        return self._is_well_under_size(claim) and await self.gauge.upholds(claim)

    def _is_well_under_size(self, claim: Claim) -> bool:
        return self.page_size is not None and claim.rows < _NEARLY_FULL * self.page_size

    def _may_have_begun_at_the_top(self, first: Claim) -> bool:
        """A first page that may be full, with next to nothing above it, may be the newest rows."""
        maybe_full = first.rows == _SMALL_PAGE or is_round(first.rows)
        nothing_above = len(self.rows) < first.rows + _SMALL_PAGE
        return maybe_full and nothing_above and self.rising and not self.stuck

    def _will_look_back(self) -> bool:
        """Whether the first page is likely to be all there is, and no longer one can prove it."""
        first = self._first
        return bool(
            first
            and self.cursor
            and len(self.rows) == first.rows >= self.gauge.longest
            and self._is_well_under_size(first)
            and self._may_have_begun_at_the_top(first)
        )

    async def _ask_both_ways(self, ask: AskFrom[R]) -> list[R]:
        """It saves a round trip. If the call backwards fails, `_look_back` makes it again."""
        back = Cursor(min(self._ids([*self.rows.values()])), backwards=True)
        page, page_back = await asyncio.gather(ask(self.cursor), ask(back), return_exceptions=True)
        if isinstance(page, BaseException):
            raise page
        if isinstance(page_back, list):
            self._pages_back[back] = page_back
        return page

    async def _look_back(self, ask: AskFrom[R], first: Claim) -> None:
        if await self._was_short(first):
            return
        below = self._ids([*self.rows.values()])
        with suppress(InvalidRequestError):  # refused at once, it has shown nothing amiss
            while below:
                back = Cursor(min(below), backwards=True)
                page = self._pages_back[back] if back in self._pages_back else await ask(back)
                self.rows |= {row.key: row for row in page}
                below = {id for id in self._ids(page) if id < back.id}
                self.stuck = bool(below)  # until a page shows that there is no more


@define
class CursorPager(Generic[T]):
    id_of: Callable[[T], int | None]
    page_size: int | None
    gauge: Gauge
    parallel: ClassVar[int] = 6

    async def fetch(self, window: Span, ask: Ask[T], room: int) -> list[Piece[T] | Span]:
        walk: Walk[Sighting[T]] = Walk(
            lambda seen: self.id_of(seen.row), self.page_size, self.gauge
        )
        rest: list[Span] = []
        while not walk.done:
            if len(walk.rows) >= min(_DENSE, room) and walk.rising and not rest:
                # Every id up to the cursor has been seen, so it holds for a narrower window too.
                window, rest = _narrowed(window, walk)
            await walk.step(partial(ask, window))
        gaps = (window,) if walk.stuck else ()
        return [Piece(window, list(walk.rows.values()), gaps), *rest]


def _narrowed(window: Span, walk: Walk[Sighting[T]]) -> tuple[Span, list[Span]]:
    filed = {id: seen.filed for seen in walk.rows.values() if (id := walk.id_of(seen))}
    first, cut = filed[min(filed)], filed[max(filed)]
    if not window.start < cut < window.end or cut <= first:
        return window, []
    step = (cut - first) * _NEXT_SIZE
    edges = [cut + step * index for index in range(_NEXT_WINDOWS + 1)]
    edges = [edge for edge in edges if edge < window.end] + [window.end]
    return Span(window.start, cut), [Span(*pair) for pair in pairwise(edges)]
