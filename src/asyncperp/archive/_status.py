"""What an archive holds, what it lacks, and how long there is to fetch it."""

from datetime import datetime, timedelta
from decimal import InvalidOperation
from itertools import pairwise

from attrs import frozen

from asyncperp._values.times import Span
from asyncperp._venues.registry import VENUES
from asyncperp._venues.venue import Venue
from asyncperp.archive._database import PathLike, locate, reading
from asyncperp.archive._errors import ArchiveError
from asyncperp.archive._reconcile import Mismatch, reconcile
from asyncperp.archive._spans import FOREVER, now
from asyncperp.archive._store import Store
from asyncperp.archive._stream import Stream


@frozen(kw_only=True)
class HistoryStatus:
    contract: str | None
    """`None` for the bills that belong to no contract, such as transfers."""

    kind: str
    rows: int
    covered: tuple[Span, ...]
    gaps: tuple[Span, ...]
    """Between the covered spans."""

    open_orders: int
    """Seen open, and not yet seen finished."""

    lost_orders: int
    """Seen open, and since forgotten by the venue."""

    delisted: bool
    """The venue says that the contract does not exist, so nothing more can be synced."""

    expires_at: datetime | None
    """When the venue starts to forget a gap, or what follows the last covered span.

    `None` if nothing is covered, or if the venue does not say how long it keeps history.
    """

    may_expire_at: datetime | None
    """The same, if the venue keeps this kind for less time than it says."""


@frozen(kw_only=True)
class AccountStatus:
    venue: str
    account_id: str
    horizon: datetime | None
    """The oldest time that the venue still holds, where it says."""

    histories: tuple[HistoryStatus, ...]
    reconciled: int
    """Orders whose fills add up."""

    unchecked: int
    """Orders that are still open, or whose fills are not covered."""

    mismatches: tuple[Mismatch, ...]


def status(path: PathLike) -> list[AccountStatus]:
    """Every account in the archive. It can be called while a sync runs."""
    with reading(locate(path)) as connection:
        connection.execute("BEGIN")  # one snapshot, or a running sync could look like a mismatch
        store = Store(connection)
        try:
            return [
                _account(store, venue, account)
                for venue in VENUES.values()
                for account in store.accounts(venue)
            ]
        except InvalidOperation:
            raise ArchiveError(f"{path} has been altered: a volume is not a number") from None


def _account(store: Store, venue: Venue, account: str) -> AccountStatus:
    contracts = store.contracts(venue, account)
    streams = [Stream(venue, account, kind, name) for name in contracts for kind in venue.kinds]
    streams += [Stream(venue, account, kind) for kind in venue.kinds if kind.name == "bills"]
    return AccountStatus(
        venue=venue.name,
        account_id=account,
        horizon=now() - venue.retention if venue.retention else None,
        histories=tuple(_history(store, stream) for stream in streams),
        **reconcile(store, venue, account, contracts)._asdict(),
    )


def _history(store: Store, stream: Stream) -> HistoryStatus:
    covered, watched = store.covered(stream), store.open_orders(stream)
    gaps = [Span(before.end, after.start) for before, after in pairwise(covered)]
    unsynced = [*gaps, Span(covered[-1].end, FOREVER)] if covered else []
    lost = sum(order.lost for order in watched)
    return HistoryStatus(
        contract=stream.contract,
        kind=stream.kind.name,
        rows=store.count(stream),
        covered=tuple(covered),
        gaps=tuple(gaps),
        open_orders=len(watched) - lost,
        lost_orders=lost,
        delisted=store.is_delisted(stream),
        expires_at=_expiry(unsynced, stream.venue.retention),
        may_expire_at=_expiry(unsynced, stream.kind.least_retention),
    )


def _expiry(unsynced: list[Span], retention: timedelta | None) -> datetime | None:
    """A span that is wholly gone has no deadline. For one that is going, it is in the past."""
    if retention is None:
        return None
    return next((start + retention for start, end in unsynced if end + retention > now()), None)
