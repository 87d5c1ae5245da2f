"""Rate limits as the venue sees them: counted when a call arrives."""

from collections import defaultdict, deque
from collections.abc import Iterable, Mapping
from typing import Any

import attrs

Limit = tuple[int, float]
Key = tuple[str | None, str]

_ROUNDING = 1e-9  # so that a call exactly one period later is in the next window


@attrs.frozen
class Call:
    """A request that arrived. `uid` is None if it was public, or if its key was unknown."""

    at: float
    uid: str | None
    method: str
    path: str
    params: Any
    buckets: tuple[str, ...]
    refused: bool


@attrs.frozen
class Usage:
    """What a reply's rate headers are made from."""

    bucket: str
    limit: int
    period: float
    used: int
    resets_in: float


@attrs.define
class Meter:
    limits: dict[str, Limit]
    _admitted: defaultdict[Key, deque[float]] = attrs.Factory(lambda: defaultdict(deque))

    def admit(
        self, uid: str | None, buckets: tuple[str, ...], at: float, *, scale: float, fixed: bool
    ) -> bool:
        """Count a call in all of its buckets, or in none if one is full."""
        has_room = True
        for bucket in buckets:
            limit, period = self.limits[bucket]
            window = self._admitted[uid, bucket]
            if fixed and window and _has_lapsed(window[0], at, period):
                window.clear()
            _slide(window, at, period)
            has_room &= len(window) + buckets.count(bucket) <= max(1, int(limit * scale))
        if has_room:
            for bucket in buckets:
                self._admitted[uid, bucket].append(at)
        return has_room

    def usage(self, uid: str | None, bucket: str, at: float) -> Usage:
        limit, period = self.limits[bucket]
        window = self._admitted[uid, bucket]
        opened = window[0] if window else at
        return Usage(bucket, limit, period, len(window), opened + period - at)


def peaks(calls: Iterable[Call], limits: Mapping[str, Limit]) -> dict[Key, int]:
    windows: defaultdict[Key, deque[float]] = defaultdict(deque)
    highest: dict[Key, int] = {}
    for call in calls:
        for bucket in call.buckets:
            key = call.uid, bucket
            _slide(windows[key], call.at, limits[bucket][1])
            windows[key].append(call.at)
            highest[key] = max(highest.get(key, 0), len(windows[key]))
    return highest


def _slide(window: deque[float], at: float, period: float) -> None:
    while window and _has_lapsed(window[0], at, period):
        window.popleft()


def _has_lapsed(then: float, at: float, period: float) -> bool:
    return at - then >= period - _ROUNDING
