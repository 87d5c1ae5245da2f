"""From the venue, account and contracts that were asked for to a selection on each venue."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import combinations
from pathlib import Path

from asyncperp import HistoryWarning
from asyncperp._values import arguments as check
from asyncperp._venues.registry import VENUES, venue_named
from asyncperp._venues.venue import Kind, Venue, listed
from asyncperp.archive._selection import Selection
from asyncperp.archive._store import Store


def is_every_venue(name: str) -> bool:
    return str(name).strip().lower() == "all"


def venues_with(venue: str, kind: str) -> list[tuple[Venue, Kind]]:
    """The venue with its kind of this name or, for `all`, every venue that has one."""
    if not is_every_venue(venue):
        check.choice("venue", str(venue).replace("_", "-"), [*VENUES, "all"])
        return [(named := venue_named(venue), named.kind(kind))]
    pairs = [(each, its) for each in VENUES.values() for its in each.kinds]
    names = dict.fromkeys(its.name for _, its in pairs)
    wanted = check.choice("kind", str(kind).replace("-", "_"), names)
    return [(each, its) for each, its in pairs if its.name == wanted]


def select(
    store: Store,
    source: Path,
    kinds: list[tuple[Venue, Kind]],
    account: str | None,
    contracts: str | Iterable[str] | None,
    since: datetime | None,
    until: datetime | None,
    raw: bool = False,
) -> list[Selection]:
    """One for each venue that holds a chosen account, and so never none."""
    held = {venue.name: store.accounts(venue) for venue, _ in kinds}
    accounts = dict.fromkeys(name for names in held.values() for name in names)
    check.require(accounts, f"{source} holds nothing from {' or '.join(held)}")
    if account is not None:
        account = check.choice("account", account, accounts)
        held = {venue: [account] if account in names else [] for venue, names in held.items()}
    named = listed("contract", contracts)
    return [
        Selection(
            store=store,
            venue=venue,
            kind=kind,
            accounts=held[venue.name],
            contracts=venue.contracts(named),
            since=since,
            until=until,
            raw=raw,
            unless_in=VENUES[venue.successor] if held.get(venue.successor) else None,
        )
        for venue, kind in kinds
        if held[venue.name]
    ]


def unknown_contracts(selections: list[Selection]) -> Iterator[HistoryWarning]:
    first = selections[0]
    if not first.contracts:
        return
    known = sorted({name for each in selections for name in each.held_contracts()})
    for name in first.contracts:
        if not any(each.venue.spell(name) in known for each in selections):
            yield HistoryWarning(
                f"{first.kind.name} of {name} have no complete sync, or it was never traded: "
                f"the archive holds {', '.join(known) or 'no contract'}"
            )


def twins(selections: list[Selection]) -> Iterator[HistoryWarning]:
    """One account is filed under two names if it was synced both with and without its UID."""
    for selection in selections:
        table = selection.venue.table(selection.kind)
        query = f"""
            SELECT 1 FROM {table} a JOIN {table} b USING (contract, key, created_at)
            WHERE a.account_id = ? AND b.account_id = ? LIMIT 1
        """
        for pair in combinations(selection.accounts, 2):
            may_be_one = any(name.startswith("key-") for name in pair)
            if may_be_one and selection.store.connection.execute(query, pair).fetchall():
                yield HistoryWarning(
                    f"the {selection.venue.name} accounts {' and '.join(pair)} hold some of the "
                    f"same {selection.kind.name}, which count twice: choose one account"
                )
