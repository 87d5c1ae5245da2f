"""Days, months and years on a local calendar."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from difflib import get_close_matches
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from attrs import frozen

from asyncperp._values import arguments as check
from asyncperp._values.times import EPOCH, Span
from asyncperp.archive._spans import FOREVER, When
from asyncperp.errors import InvalidRequestError

# A period's label, and a number of days that leads from its first day into the next period.
UNITS = {"day": ("%Y-%m-%d", 1), "month": ("%Y-%m", 31), "year": ("%Y", 366)}
WHOLE_RANGE = "all"

_OFFSET = re.compile(r"(?:utc|gmt)?([+-])([01]?\d)(?::?([0-5]\d))?")


def zone(value: str | tzinfo) -> tzinfo:
    if isinstance(value, tzinfo):
        return value
    name = check.text("timezone", value)
    if name.lower() in ("utc", "z"):
        return UTC
    if found := _OFFSET.fullmatch(name.lower()):
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(offset if found[1] == "+" else -offset)
    with suppress(ZoneInfoNotFoundError, ValueError, OSError):
        return ZoneInfo(name)
    known = {each.lower(): each for each in available_timezones()}
    check.require(known, f"this machine has no time zones, so not {name!r}: pip install tzdata")
    if name.lower() in known:
        return ZoneInfo(known[name.lower()])
    near = [key for key in known if key.endswith(f"/{name.lower()}")]
    near += get_close_matches(name.lower(), known, 1, 0.8)
    hint = f". Did you mean {known[near[0]]}?" if near else ""
    raise InvalidRequestError(
        f"timezone must be a name like Europe/London or an offset like +08:00; not {name!r}{hint}"
    )


@frozen
class Calendar:
    unit: str | None
    zone: tzinfo

    def local(self, value: When | None) -> When | None:
        """A bare date means its midnight here, so that a range can hold whole periods."""
        if isinstance(value, str):
            with suppress(ValueError):
                value = date.fromisoformat(check.unwrapped(value).replace("/", "-"))
        if isinstance(value, date) and not isinstance(value, datetime) and 1970 < value.year < 9998:
            return self._midnight(value)
        return value

    def period(self, moment: datetime) -> tuple[str, Span]:
        if self.unit is None:
            return WHOLE_RANGE, Span(EPOCH, FOREVER)
        label, days = UNITS[self.unit]
        first = self._first_day(moment.astimezone(self.zone).date())
        following = self._first_day(first + timedelta(days=days))
        if self._midnight(following) <= moment:  # the clocks went back across midnight
            first, following = following, self._first_day(following + timedelta(days=days))
        return first.strftime(label), Span(self._midnight(first), self._midnight(following))

    def edges(self, span: Span) -> Iterator[datetime]:
        """Where periods start inside the span."""
        edge = span.start
        while (edge := self.period(edge)[1].end) < span.end:
            yield edge

    def _first_day(self, day: date) -> date:
        if self.unit == "day":
            return day
        return day.replace(day=1) if self.unit == "month" else day.replace(month=1, day=1)

    def _midnight(self, day: date) -> datetime:
        return datetime.combine(day, time(), self.zone).astimezone(UTC)
