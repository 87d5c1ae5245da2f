"""Orders against their fills: the one check of the archive that does not take the venue's word."""

from datetime import datetime
from decimal import Decimal
from functools import reduce
from typing import NamedTuple

from attrs import frozen

from asyncperp._values.arguments import EXACT
from asyncperp._values.times import MILLISECOND, Span
from asyncperp._venues.venue import Venue
from asyncperp.archive._spans import from_milliseconds, subtract
from asyncperp.archive._store import Store, Stream


@frozen(kw_only=True)
class Mismatch:
    """A finished order whose fills, all covered, do not add up to the volume that it traded."""

    contract: str
    order_id: str
    created_at: datetime
    order_volume: Decimal
    fill_volume: Decimal


class Reconciliation(NamedTuple):
    reconciled: int
    unchecked: int
    mismatches: tuple[Mismatch, ...]


def reconcile(store: Store, venue: Venue, account: str, contracts: list[str]) -> Reconciliation:
    reconciled, unchecked, mismatches = 0, 0, []
    orders = Stream(venue, account, venue.kind("orders"))
    if venue.tally is None:
        return Reconciliation(0, sum(store.count(orders.of(name)) for name in contracts), ())
    fills = Stream(venue, account, venue.kind("fills"))
    traded, volume, parent = venue.tally
    query = f"""
        SELECT o.order_id, o.created_at, coalesce(o.updated_at, 0), coalesce({traded}, '0'), (
            SELECT coalesce(group_concat({volume}), '0')
            FROM {fills.table} f INDEXED BY {fills.table}_by_order
            WHERE f.order_id = {parent} AND f.account_id = o.account_id AND f.contract = o.contract
        )
        FROM {orders.table} o WHERE o.account_id = ? AND o.contract = ?
    """
    for contract in contracts:
        covered = store.covered(fills.of(contract))
        unfinished = {order.order_id for order in store.open_orders(orders.of(contract))}
        for id, created, updated, expected, parts in store.connection.execute(
            query, (account, contract)
        ):
            filled = reduce(EXACT.add, map(Decimal, parts.split(",")))
            if filled == Decimal(expected):
                reconciled += 1
                continue
            created_at = from_milliseconds(created)
            life = Span(created_at, from_milliseconds(max(created, updated)) + MILLISECOND)
            if id in unfinished or subtract(life, covered):
                unchecked += 1
                continue
            mismatches.append(
                Mismatch(
                    contract=contract,
                    order_id=id,
                    created_at=created_at,
                    order_volume=Decimal(expected),
                    fill_volume=filled,
                )
            )
    mismatches.sort(key=lambda mismatch: mismatch.created_at)
    return Reconciliation(reconciled, unchecked, tuple(mismatches))
