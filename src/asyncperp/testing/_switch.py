"""A dead man's switch."""

import asyncio
import math
import time
from collections.abc import Callable


class Switch:
    def __init__(self, action: Callable[[], None]) -> None:
        self._action = action
        self._due = math.inf
        self._timer: asyncio.TimerHandle | None = None

    def arm(self, seconds: float) -> None:
        self.disarm()
        self._due = time.monotonic() + seconds
        self._timer = asyncio.get_running_loop().call_later(seconds, self._fire)

    def disarm(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._due, self._timer = math.inf, None

    def catch_up(self) -> None:
        """Fire if overdue, as it is when the event loop that armed it has ended."""
        if time.monotonic() >= self._due:
            self._fire()

    def _fire(self) -> None:
        self.disarm()
        self._action()
