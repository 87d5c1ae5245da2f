"""Which time a venue files a row under: its creation, or its last update.

Neither venue says, so each row is judged by the window that returned it.
"""

from collections.abc import Awaitable, Callable
from datetime import datetime, timedelta
from typing import Generic, TypeVar

from attrs import define

from asyncperp._values.models import Row
from asyncperp._values.times import MILLISECOND, Span

T = TypeVar("T", bound=Row)

SHORT_LIFE = timedelta(seconds=3)
"""No window can tell apart two times closer than this, so such a row belongs to its creation."""


@define
class Sighting(Generic[T]):
    row: T
    key: str
    created: datetime
    updated: datetime
    filed: datetime
    certain: bool
    """The window held only one of the two times."""

    @property
    def belongs(self) -> datetime:
        """The time that decides which range the row is part of."""
        return self.filed if self.filed - self.created >= SHORT_LIFE else self.created

    def torn_by(self, edge: datetime) -> bool:
        """Whether it matters to `edge` which time is filed, and that is still open."""
        return (
            not self.certain
            and self.created < edge <= self.updated
            and self.updated - self.created >= SHORT_LIFE
        )


@define
class Filing:
    by_update: bool | None = None

    def sight(self, rows: list[T], reach: Span) -> list[Sighting[T]]:
        """`reach` is the most that the call could have matched."""
        start, end = reach
        sightings = []
        for row in rows:
            created = row.created_at
            updated = getattr(row, "updated_at", None) or created
            by_update = start <= updated < end
            if certain := by_update != (start <= created < end):
                self.by_update = by_update
            else:
                by_update = bool(self.by_update)
            filed = updated if by_update else created
            sightings.append(Sighting(row, row.key, created, updated, filed, certain))
        return sightings

    async def decide(self, torn: Sighting[T], ask: Callable[[Span], Awaitable[object]]) -> None:
        """If no reply has shown the rule yet, asks for the instant of the update alone."""
        if self.by_update is None:
            await ask(Span(torn.updated, torn.updated + MILLISECOND))
            self.by_update = bool(self.by_update)
        torn.filed, torn.certain = torn.updated if self.by_update else torn.created, True
