"""Paging by page number, over a list that may change between calls."""

from collections.abc import Awaitable, Callable, Sequence
from itertools import count
from typing import Protocol, TypeVar

from asyncperp._history.history import clashing
from asyncperp._values.models import Row

T = TypeVar("T", bound=Row)
T_co = TypeVar("T_co", bound=Row, covariant=True)

_PASSES = 3
_SMALLEST_CAP = 10


class NumberedPage(Protocol[T_co]):
    @property
    def orders(self) -> Sequence[T_co]: ...

    @property
    def total_page(self) -> int: ...

    @property
    def total_size(self) -> int: ...


async def read_pages(page: Callable[[int], Awaitable[NumberedPage[T]]]) -> tuple[list[T], bool]:
    """The rows, and whether they are proved complete.

    Pages are read one after another, so a new row can only push others onto a page still to come.
    A row that leaves can pull one back unseen; the totals show that, and the list is read again.
    """
    rows: dict[str, T] = {}
    for _ in range(_PASSES):
        seen: set[str] = set()
        totals: list[int] = []
        for index in count(1):
            reply = await page(index)
            found = {row.key: row for row in reply.orders}
            rows |= found
            stalled = found.keys() <= seen and totals[-1:] == [reply.total_size]
            seen.update(found)
            totals.append(reply.total_size)
            if clashing(reply.orders):
                return list(rows.values()), False
            if stalled and reply.total_page == 1 and 0 < len(seen) < _SMALLEST_CAP:
                return list(rows.values()), True  # HTX's own example overstates such a total
            if stalled or (index >= reply.total_page and len(seen) >= min(totals)):
                break
        if totals == sorted(totals) and len(seen) >= totals[0]:
            return list(rows.values()), True
    return list(rows.values()), False
