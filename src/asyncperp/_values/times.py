"""Instants and spans. Every datetime in the package is aware and in UTC."""

from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MILLISECOND = timedelta(milliseconds=1)
SECOND = timedelta(seconds=1)


class Span(NamedTuple):
    """The times from `start` up to, but not including, `end`."""

    start: datetime
    end: datetime

    def __str__(self) -> str:
        return " to ".join(edge.isoformat(timespec="milliseconds") for edge in self)


def ticks(moment: datetime, tick: timedelta = MILLISECOND) -> int:
    """Whole ticks since the epoch, rounded down."""
    return (moment - EPOCH) // tick


def ticks_up(moment: datetime, tick: timedelta = MILLISECOND) -> int:
    return -((EPOCH - moment) // tick)


def split(span: Span, parts: int) -> list[Span]:
    edges = [span.start + (span.end - span.start) / parts * index for index in range(parts)]
    return [Span(*pair) for pair in pairwise([*edges, span.end])]


def joined(spans: list[Span]) -> list[Span]:
    """The same times in order, with spans that touch made one."""
    result: list[Span] = []
    for span in sorted(spans):
        if result and span.start <= result[-1].end:
            result[-1] = Span(result[-1].start, max(result[-1].end, span.end))
        else:
            result.append(span)
    return result
