"""The range that an account's sums stand for, and every part of it that the archive lacks."""

from collections import defaultdict
from datetime import timedelta
from typing import NamedTuple

from asyncperp._values.times import EPOCH, Span
from asyncperp.archive._selection import Selection
from asyncperp.archive._spans import SETTLING, from_milliseconds, now, subtract
from asyncperp.archive._stream import Stream

# The venue's horizon moves on during a first sync, so its kinds and contracts begin a little apart.
_RAGGED_START = timedelta(minutes=10)


class Hole(NamedTuple):
    span: Span
    contracts: tuple[str | None, ...]
    """`None` stands for bills of no contract, and for contracts that the archive has not met."""

    everywhere: bool

    @property
    def subject(self) -> str:
        names = [name or "other contracts (and transfers)" for name in self.contracts]
        more = f" and {len(names) - 4} more" if len(names) > 4 else ""
        return "every contract" if self.everywhere else ", ".join(names[:4]) + more


def extent(selection: Selection, account: str) -> Span:
    """Left open, it runs from the start of the account's history to the end of its last sync."""
    store, venue, present = selection.store, selection.venue, now()
    names: list[str | None] = [*selection.contracts] or [None, *selection.contracts_of(account)]
    streams = [
        stream.of(name)
        for stream in (Stream(venue, account, venue.kind(kind)) for kind in ("bills", "fills"))
        for name in names
    ]
    starts = [span.start for stream in streams for span in store.covered(stream)[:1]]
    starts += map(from_milliseconds, selection.first_time(account))
    ends = [store.last_covered(venue, account), *map(store.unfinished, streams)]
    start = selection.since or min(starts, default=EPOCH)
    end = selection.until or max(filter(None, ends), default=present)
    if end <= start:  # all that is covered lies outside what was asked for
        start, end = selection.since or EPOCH, selection.until or present
    return Span(start, end)


def holes(selection: Selection, account: str, whole: Span) -> list[Hole]:
    """The parts of `whole` that were never synced, each with the contracts that lack it."""
    store, venue = selection.store, selection.venue
    stream = Stream(venue, account, selection.kind)
    names: list[str | None] = [*(selection.contracts or selection.contracts_of(account))]
    if selection.kind.name == "bills":
        names += [] if selection.contracts else [None]
    elif selection.contracts:  # without a bill or an order, a contract has no fills to lack
        names = [name for name in selection.contracts_of(account) if name in names]
    # No sync covers the last minute, and a report on "now" comes a moment after the sync.
    settled = now() - SETTLING
    is_open = selection.until is None or selection.until > now()
    end = min(whole.end, settled) - SETTLING * is_open
    lacking: defaultdict[Span, list[str | None]] = defaultdict(list)
    for name in names:
        covered = store.covered(stream.of(name))
        for span in subtract(Span(whole.start, end), covered) if covered else [whole]:
            is_ragged = span.end <= whole.start + _RAGGED_START and span.start == whole.start
            if selection.since or not (is_ragged and covered):
                lacking[span].append(name)
    return [
        Hole(span, tuple(found), not selection.contracts and len(found) == len(names) > 1)
        for span, found in sorted(lacking.items())
    ]
