"""Windows side by side, and their parts in order."""

import asyncio
import time

import pytest

from asyncperp._history.feed import Feed, Piece, ReadAhead
from asyncperp._values.times import Span, split
from tests.support import DAY, now


class Halving:
    """Takes a second over each window, and leaves the second half of a whole day for later."""

    parallel = 6

    async def fetch(self, window, ask, room):
        await asyncio.sleep(1)
        if window.end - window.start < DAY:
            return [Piece(window, [])]
        first, second = split(window, 2)
        return [Piece(first, []), second]


async def test_the_rest_of_a_dense_window_does_not_wait_for_the_windows_before_it():
    whole, started = Span(now() - 4 * DAY, now()), time.monotonic()
    feed = Feed(Halving(), None, ReadAhead(windows=16, rows=100))
    feed.add(split(whole, 4))

    assert [(await feed.next()).span for _ in range(8)] == split(whole, 8)
    assert time.monotonic() - started == pytest.approx(2, abs=0.01)
