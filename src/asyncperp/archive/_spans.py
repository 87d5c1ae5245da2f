"""Arithmetic on spans, and times as people type them."""

import re
import time
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from typing import TypeAlias

from asyncperp._values import arguments as check
from asyncperp._values.arguments import Moment
from asyncperp._values.times import EPOCH, MILLISECOND, Span, joined, ticks

When: TypeAlias = Moment | timedelta
"""An instant, or how long ago: a timedelta, or text such as `90d`."""

FOREVER = datetime(9000, 1, 1, tzinfo=UTC)
SETTLING = timedelta(minutes=1)
"""A row may reach the venue's history this late, so the last minute never counts as covered."""

REREAD = timedelta(hours=6)
"""Now and then a row is much later still, so each sync reads the end of what is covered again."""

_UNITS = {"m": "minutes", "h": "hours", "d": "days", "w": "weeks"}
_AGE = re.compile(r"(\d{1,6}(?:\.\d+)?) ?(m(?:in(?:ute)?s?)?|h(?:ours?)?|d(?:ays?)?|w(?:eeks?)?)")
_YEAR_LAST = re.compile(r"\d\d?[/.-]\d\d?[/.-]\d\d(\d\d)?\b")


def now() -> datetime:
    return datetime.fromtimestamp(time.time(), UTC)


def from_milliseconds(value: int) -> datetime:
    return EPOCH + value * MILLISECOND


def subtract(whole: Span, holes: Iterable[Span]) -> list[Span]:
    parts, start = [], whole.start
    for hole in joined(list(holes)):
        parts.append(Span(start, min(hole.start, whole.end)))
        start = max(start, hole.end)
    return [part for part in (*parts, Span(start, whole.end)) if part.start < part.end]


def around(moments: Iterable[datetime], reach: timedelta) -> list[Span]:
    """The fewest spans that hold all the moments and skip any lull longer than `reach`."""
    clusters = joined([Span(moment, moment + reach) for moment in moments])
    return [Span(start, end - reach + MILLISECOND) for start, end in clusters]


def bounds(
    since: When | None, until: When | None, present: datetime | None = None
) -> tuple[datetime | None, datetime | None]:
    """An age counts back from `present`, or else from this machine's time."""
    present = present or now()
    first = check.optional(_instant, "since", since, present)
    last = check.optional(_instant, "until", until, present)
    if first and last:
        check.require(first < last, f"since ({first}) is not before until ({last})")
    if first:
        check.require(first <= present, f"since ({first}) is in the future")
    return first, last


def _instant(name: str, value: When, present: datetime) -> datetime:
    if isinstance(value, str):
        text = check.unwrapped(value).lower()
        check.require(
            not _YEAR_LAST.match(text),
            f"{name} is ambiguous: in {value!r}, day and month could be either way round. "
            "Write the year first, like 2026-03-04",
        )
        check.require(
            not re.search(r"\d ?M\W*$", value),
            f"{name} is ambiguous: {value!r} could be months or minutes. Write days, like 180d",
        )
        age = _AGE.fullmatch(text)
        check.require(
            age or re.match(r"\d{4}", text),
            f"{name} must be an age like 90d or 12h, a date like 2026-03-04, "
            f"or a time like 2026-03-04T12:00:00Z; not {value!r}",
        )
        value = timedelta(**{_UNITS[age[2][0]]: float(age[1])}) if age else text.replace("/", "-")
    if isinstance(value, timedelta):
        value = present - min(value, present - EPOCH - MILLISECOND)
    return from_milliseconds(ticks(check.moment(name, value)))
