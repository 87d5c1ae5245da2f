"""The venue's time, learned from its replies."""

import time
from datetime import UTC, datetime

from attrs import define

# Only a refusal can move the clock further than this. Anything else is a cached or canned reply.
_LARGEST_QUIET_STEP = 86_400


@define
class VenueClock:
    skew: float = 0.0
    """Seconds by which the venue is ahead. It errs low, so `now` is never in the venue's future."""

    def time(self) -> float:
        return time.time() + self.skew

    def at(self, local_time: float) -> datetime:
        return datetime.fromtimestamp(local_time + self.skew, UTC)

    def now(self) -> datetime:
        return self.at(time.time())

    def observe(self, stamp: float, resolution: float, sent: float, *, refused: bool) -> None:
        """Takes in a time that the venue stamped, rounded down, between `sent` and now."""
        least, most = stamp - time.time(), stamp + resolution - sent
        believable = refused or abs(least - self.skew) < _LARGEST_QUIET_STEP
        if believable and not least <= self.skew <= most:
            self.skew = least
