"""HTX's time windows and cursors, under the chosen readings."""

import math
from collections.abc import Callable
from itertools import islice

from .._records import DAY, SECOND, Reason, RefusedError
from .._table import R, Span
from .._venue import Query
from .._wire import Json

RETENTION = 90 * DAY
_WIDEST = 2 * DAY


def window(query: Query) -> tuple[int, int]:
    """The first and last millisecond that the request covers."""
    params, readings, now = query.params, query.readings, query.now
    end = params.integer("end_time", now)
    start = params.integer("start_time", max(end - _WIDEST, now - RETENTION))
    if readings.out_of_range == "error":
        if end > now + SECOND:
            raise RefusedError(Reason.ILLEGAL, "end_time")
        if start < max(end - _WIDEST, now - RETENTION):
            raise RefusedError(Reason.ILLEGAL, "start_time")
    if start > end and params.has("start_time"):
        raise RefusedError(Reason.ILLEGAL, "start_time")
    first = start + (not readings.start_inclusive)
    last = end - (params.has("end_time") and not readings.end_inclusive)
    return max(first, min(end, now) - _WIDEST, now - RETENTION), last


def by_cursor(
    query: Query,
    span: Span[R],
    keep: Callable[[R], bool],
    cursor: int,
    size: int,
    *,
    descending: bool,
) -> list[R]:
    from_id = None
    if cursor and not query.readings.cursor_ignored:
        from_id = cursor if query.readings.cursor_inclusive else cursor + (-1 if descending else 1)
    rows = span.walk(descending=descending, from_id=from_id)
    return query.arrange(islice(filter(keep, rows), size))


def v5_page(
    query: Query, span: Span[R], keep: Callable[[R], bool], direct: str = "prev"
) -> list[R]:
    params, readings = query.params, query.readings
    size = min(params.integer("limit", 10, least=1, most=100), readings.page_size or 100)
    is_next = params.choice("direct", ("next", "prev"), direct) == "next"
    cursor = params.integer("from", 0, least=1)  # 0 is the documented default, yet it is refused
    return by_cursor(query, span, keep, cursor, size, descending=is_next == readings.next_is_older)


def by_index(query: Query, rows: list[R], render: Callable[[R], Json]) -> Json:
    index = query.params.integer("page_index", 1, least=1)
    size = query.params.integer("page_size", 20, least=1, most=50)
    size = min(size, query.readings.page_size or size)
    return {
        "orders": query.arrange(map(render, rows[(index - 1) * size : index * size])),
        "total_page": max(1, math.ceil(len(rows) / size)),
        "current_page": index,
        "total_size": len(rows),
    }
