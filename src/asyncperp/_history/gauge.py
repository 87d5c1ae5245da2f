"""Whether a short reply was whole, when the venue may change its cap at any time.

No stated cap is trusted, and nothing is kept from one fetch to the next. A reply was whole if the
venue sent a longer one before it, and another to a request that was made after it.
"""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from itertools import count
from typing import Any, NamedTuple, TypeVar

from asyncperp.errors import InvalidRequestError

Rows = TypeVar("Rows", bound=Sequence[Any])


class Claim(NamedTuple):
    """That a reply of so many rows, which had arrived by that moment, was under the cap."""

    rows: int
    moment: int


def is_round(rows: int) -> bool:
    """Whether a venue might well choose this number for a cap."""
    return rows >= 20 and (rows % 10 == 0 or rows % 25 == 0)


class Gauge:
    """Sees every reply of one endpoint during one fetch."""

    def __init__(self) -> None:
        self.longest = 0
        self._fullest: Callable[[], Awaitable[Sequence[Any]]] | None = None
        self._last_asked: dict[int, int] = {}  # by the length of the reply
        self._moments = count()
        self._awaited = 0
        self._changed = asyncio.Event()

    async def measure(self, call: Callable[[], Awaitable[Rows]], *, awaited: bool = True) -> Rows:
        """Makes the call. Claims wait for an `awaited` one, so that one witness serves them all."""
        asked = next(self._moments)
        self._awaited += awaited
        try:
            rows = await call()
        finally:
            self._awaited -= awaited
            self._changed.set()
            self._changed = asyncio.Event()
        self._last_asked[len(rows)] = max(asked, self._last_asked.get(len(rows), 0))
        if len(rows) >= self.longest:
            self.longest, self._fullest = len(rows), call
        return rows

    def claim(self, rows: int) -> Claim:
        return Claim(rows, next(self._moments))

    async def upholds(self, claim: Claim) -> bool:
        """Waits for a later and longer reply. If none is coming, the fullest is asked for again."""
        while not any(
            rows > claim.rows and asked > claim.moment for rows, asked in self._last_asked.items()
        ):
            if claim.rows >= self.longest or self._fullest is None:
                return False
            if self._awaited:
                await self._changed.wait()
            else:
                await self._repeat(self._fullest)
        return True

    async def _repeat(self, call: Callable[[], Awaitable[Sequence[Any]]]) -> None:
        rows: Sequence[Any] = ()
        with suppress(InvalidRequestError):  # a refusal is only a witness the less
            rows = await self.measure(call)
        if self._fullest is call:
            self.longest = len(rows)
