"""When a write set out, in the venue's time, however the clocks behave afterwards."""

import time
from datetime import UTC, datetime

from asyncperp._transport.clock import VenueClock

# How far the venue's clock may be from our idea of it, once a reply has told the time.
_CLOCK_DOUBT = 5.0
# Until then, all we know is that a signature which is further off than this is refused.
_UNCHECKED_CLOCK_DOUBT = 360.0
_LEAST_JUMP = 1.0


class Departure:
    """What was believed then is wrong if the machine's clock was. What is worked out later is
    wrong if the machine was suspended, since the monotonic clock then stands still."""

    __slots__ = ("_clock", "_machine_offset", "_offset", "_started", "_was_known")

    def __init__(self, clock: VenueClock) -> None:
        self._clock, self._was_known, self._offset = clock, clock.known, clock.offset
        self._started = time.monotonic()
        self._machine_offset = time.time() - self._started

    def earliest(self) -> datetime:
        """No order of this write was created before this."""
        checked = self._was_known or (self._clock.known and not self._jumped())
        margin = _CLOCK_DOUBT if checked else _UNCHECKED_CLOCK_DOUBT
        return self._at(min(self._offset, self._clock.offset) - margin)

    def likeliest(self) -> datetime:
        """An order from before this may as well belong to an earlier write."""
        offset = self._clock.offset
        if self._was_known or self._jumped():
            offset = min(offset, self._offset)
        return self._at(offset - _CLOCK_DOUBT)

    def _jumped(self) -> bool:
        return abs(time.time() - time.monotonic() - self._machine_offset) > _LEAST_JUMP

    def _at(self, offset: float) -> datetime:
        return datetime.fromtimestamp(self._started + offset, UTC)
