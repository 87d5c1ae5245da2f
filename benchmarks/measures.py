"""Figures drawn from the venue's record of calls."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from statistics import fmean

from asyncperp.testing import Call, Simulator

LIMIT, PERIOD = Simulator().limits["htx.read"]


def refusals(calls: Sequence[Call]) -> int:
    return sum(call.refused for call in calls)


def in_window(arrivals: Sequence[float], at: float) -> int:
    """How many of the sorted `arrivals` lie in the sliding window that ends at `at`."""
    return bisect_right(arrivals, at) - bisect_right(arrivals, at - PERIOD)


def traffic(calls: Sequence[Call]) -> str:
    arrivals = [call.at for call in calls]
    peak = max(in_window(arrivals, at) for at in arrivals)
    return f"{len(calls):,} calls, {refusals(calls)} refused, peak {peak} of {LIMIT}"


def allowance_used(calls: Sequence[Call], since: float, until: float) -> float:
    """The share of the read limit that was served, over the whole windows in a stretch of time.

    Start the stretch one window after the first call, since a first burst is free. It is the
    lower of two readings, as each can flatter. A count rounds bursts that come every 3.1 s up to
    one in every window. The time that each permit takes to come round misses a stall at an end.
    """
    windows = int((until - since) / PERIOD)
    served = [call.at for call in calls if not call.refused and since <= call.at <= until]
    if windows < 2:
        raise ValueError("the run was too short to have a steady state")
    by_count = bisect_left(served, since + windows * PERIOD) / (windows * LIMIT)
    rounds = len(served) // LIMIT - 1
    if rounds < 1:
        return by_count
    took = fmean(
        late - early for early, late in zip(served, served[rounds * LIMIT :], strict=False)
    )
    return min(by_count, rounds * PERIOD / took)


def percentile(values: Sequence[float], share: float) -> float:
    """By nearest rank, so that it is a value that was seen."""
    return sorted(values)[math.ceil(share * len(values)) - 1]
