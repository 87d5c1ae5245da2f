"""A clock that jumps ahead whenever the event loop would sleep."""

import asyncio
import math
import selectors

# 2026-12-01 00:00:00 UTC
EPOCH = 1_796_083_200


class VirtualClock:
    def __init__(self):
        self.elapsed = 0.0

    def monotonic(self):
        return 1000 + self.elapsed

    def time(self):
        return EPOCH + self.elapsed

    def new_loop(self):
        return asyncio.SelectorEventLoop(_JumpingSelector(self))

    def run(self, coroutine):
        with asyncio.Runner(loop_factory=self.new_loop) as runner:
            return runner.run(coroutine)


def _nudge(clock):
    return max(1e-9, math.ulp(clock.monotonic()))


class _JumpingSelector(selectors.DefaultSelector):
    def __init__(self, clock):
        super().__init__()
        self._clock = clock
        self._busy_turns = 0

    def select(self, timeout=None):
        if timeout is None:  # no timer is set, so only a thread can wake the loop
            ready = super().select(10)
            assert ready, "deadlock: every task waits and no timer is set"
            return ready
        # A timer that is due but for a rounding error would otherwise spin for ever.
        self._busy_turns = 0 if timeout else self._busy_turns + 1
        if timeout or self._busy_turns % 10 == 0:
            self._clock.elapsed += max(timeout, 1e-6) if timeout else _nudge(self._clock)
        return super().select(0)
