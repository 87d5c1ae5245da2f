"""The venue's time, learned from its replies and kept on the monotonic clock.

Once a reply has told the time, setting this machine's clock changes nothing here.
"""

import time
from datetime import UTC, datetime

from attrs import define

# A step larger than this needs a second witness, or it comes from a cached or canned reply.
_LARGEST_QUIET_STEP = 86_400


@define
class VenueClock:
    _offset: float | None = None
    """The venue's time less the monotonic time. It is kept for as long as replies allow it."""

    resolution: float = 0
    """That of the latest stamp: a whole second where a venue tells no more. The time at which a
    request left can be ahead of the stamp on its reply by up to this much."""

    @property
    def known(self) -> bool:
        """Until it is, this machine's clock stands in for the venue's."""
        return self._offset is not None

    @property
    def offset(self) -> float:
        return time.time() - time.monotonic() if self._offset is None else self._offset

    @property
    def skew(self) -> float:
        """Seconds by which the venue is ahead of this machine."""
        return round(self.time() - time.time(), 3) + 0.0 if self.known else 0.0

    def time(self) -> float:
        return time.time() if self._offset is None else time.monotonic() + self._offset

    def at(self, monotonic: float) -> datetime:
        """The venue's time at a reading of `time.monotonic()`, as best known now."""
        return datetime.fromtimestamp(monotonic + self.offset, UTC)

    def now(self) -> datetime:
        return datetime.fromtimestamp(self.time(), UTC)

    def observe(self, stamp: float, resolution: float, sent: float, *, witnessed: bool) -> None:
        """Takes in a time that the venue stamped, rounded down, between `sent` and now."""
        least, most, offset = stamp - time.monotonic(), stamp + resolution - sent, self.offset
        if witnessed or abs(least - offset) < _LARGEST_QUIET_STEP:
            self._offset = offset if least <= offset <= most else least
            self.resolution = resolution
