"""Counts the fills of one order that have the same price and volume.

No id tells a pushed fill from a fetched one, but twins are interchangeable, so it is enough to
know how many there are. There are certainly as many as were pushed, and as many as were fetched.
There are likely more if a push and a row lie too far apart in time to be one fill.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from datetime import datetime, timedelta

from attrs import Factory, define

from asyncperp.unified import Fill

SAME_MOMENT = timedelta(seconds=1)
"""The push and the row of one fill have been seen a few milliseconds apart."""

_CLOSEST_FIRST = (timedelta(), timedelta(milliseconds=20), SAME_MOMENT)


@define(eq=False)
class _Sighting:
    fill: Fill
    at: datetime
    told: bool = False


@define
class Twins:
    cut: datetime
    """Fills before this are counted, so that later ones get their numbers, but never told."""

    told: int = 0
    _pushes: dict[Hashable, _Sighting] = Factory(dict)
    _rows: dict[Hashable, _Sighting] = Factory(dict)
    _old_rows: dict[Hashable, _Sighting] = Factory(dict)
    _late_pushes: set[Hashable] = Factory(set)
    _new_pushes: list[_Sighting] = Factory(list)
    _any_row_told: bool = False
    _next_number: int = 0

    @property
    def old(self) -> int:
        return len(self._old_rows)

    @property
    def certain(self) -> int:
        """How many are yet to be told, beyond doubt."""
        return max(len(self._pushes), len(self._rows)) - self.told

    def fetched_by(self, moment: datetime) -> int:
        return self.old + sum(row.at <= moment for row in self._rows.values())

    def push(self, identity: Hashable, fill: Fill, at: datetime) -> bool:
        """Whether it is news."""
        if identity in self._pushes or identity in self._late_pushes:
            return False
        push = _Sighting(fill, at)
        for row in self._old_rows.values():
            if not row.told and self._is_push_of(push, row):
                row.told = True  # so that it explains no second push
                self._late_pushes.add(identity)
                return False
        self._pushes[identity] = push
        self._new_pushes.append(push)
        return True

    def row(self, identity: Hashable, fill: Fill, at: datetime) -> bool:
        """Whether it is news."""
        if identity in self._rows or identity in self._old_rows:
            return False
        row = _Sighting(fill, at)
        old = at < self.cut and not any(self._is_push_of(p, row) for p in self._pushes.values())
        (self._old_rows if old else self._rows)[identity] = row
        return True

    def release(self, likely: int) -> list[Fill]:
        """Tells the certain fills, and up to `likely` of those that only their times set apart."""
        # Until a row has been told, no push can be the echo of one.
        fills = [] if self._any_row_told else self._tell(self._new_pushes)
        self._new_pushes = []
        if (most := max(self.certain, 0) + likely) and self._rows:
            chosen = self._untold(SAME_MOMENT if likely else timedelta.max)[:most]
            self._any_row_told |= bool(chosen)
            fills += self._tell(chosen)
        return fills

    def number(self, least: int) -> int:
        """A number that no twin has had, from `least` up."""
        self._next_number = max(self._next_number, least) + 1
        return self._next_number

    def _tell(self, sightings: list[_Sighting]) -> list[Fill]:
        for sighting in sightings:
            sighting.told = True
        self.told += len(sightings)
        return [sighting.fill for sighting in sightings]

    def _is_push_of(self, push: _Sighting, old_row: _Sighting) -> bool:
        """Nothing from before the cut is pushed, unless the push was already on its way."""
        same_id = push.fill.trade_id is not None and push.fill.trade_id == old_row.fill.trade_id
        return (same_id or push.at < self.cut) and abs(push.at - old_row.at) <= SAME_MOMENT

    def _untold(self, reach: timedelta) -> list[_Sighting]:
        """One sighting of each fill, if a push and a row within `reach` may be the same."""
        pushes, rows = _by_time(self._pushes.values()), _by_time(self._rows.values())
        partners = _same_ids(pushes, rows)
        for within in (*_CLOSEST_FIRST, reach):
            taken = set(partners.values())
            free_rows = [row for row in rows if row not in partners]
            partners |= _near([push for push in pushes if push not in taken], free_rows, within)
        taken = set(partners.values())
        fills = [*rows, *(push for push in pushes if push not in taken)]
        untold = [one for one in fills if not (one.told or partners.get(one, one).told)]
        return _by_time(untold)[: max(0, len(fills) - self.told)]


def _by_time(sightings: Iterable[_Sighting]) -> list[_Sighting]:
    return sorted(sightings, key=lambda sighting: sighting.at)


def _same_ids(pushes: list[_Sighting], rows: list[_Sighting]) -> dict[_Sighting, _Sighting]:
    waiting: defaultdict[str | None, list[_Sighting]] = defaultdict(list)
    for push in reversed(pushes):
        waiting[push.fill.trade_id].append(push)
    return {row: waiting[id].pop() for row in rows if (id := row.fill.trade_id) and waiting.get(id)}


def _near(
    pushes: list[_Sighting], rows: list[_Sighting], within: timedelta
) -> dict[_Sighting, _Sighting]:
    """As many pairs as there can be, from two lists that are in order of time."""
    partners, index = {}, 0
    for row in rows:
        while index < len(pushes) and row.at - pushes[index].at > within:
            index += 1
        if index < len(pushes) and pushes[index].at - row.at <= within:
            partners[row] = pushes[index]
            index += 1
    return partners
