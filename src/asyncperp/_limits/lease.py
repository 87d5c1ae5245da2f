"""A permit is lent for a short time and renewed, so that a dead holder's permits come back."""

import time

LEASE = 1.5
RENEWAL = 0.5
# A request must reach the venue within the lease, so it may not leave in the last part of it.
_WAY_THERE = 0.5


class Lease:
    def __init__(self, asked: float) -> None:
        """`asked` is a time before the books granted it, so this never outlasts their record."""
        self._until = asked + LEASE - _WAY_THERE

    def is_live(self) -> bool:
        return time.monotonic() < self._until

    def renewed(self, asked: float) -> None:
        if self.is_live():  # or else the permit may have gone to someone else in between
            self._until = asked + LEASE - _WAY_THERE
