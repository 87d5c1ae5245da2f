"""Orders against their fills: the one check of the archive that does not take the venue's word."""

from datetime import datetime
from decimal import Decimal
from functools import cache, reduce
from typing import NamedTuple

from attrs import frozen

from asyncperp._values.arguments import EXACT
from asyncperp._values.times import EPOCH, MILLISECOND, Span, ticks
from asyncperp._venues.venue import Venue
from asyncperp.archive._spans import FOREVER, SETTLING, from_milliseconds, subtract
from asyncperp.archive._store import Store
from asyncperp.archive._stream import Stream


@frozen(kw_only=True)
class Mismatch:
    """A finished order whose fills, all covered, do not add up to the volume that it traded.

    With `order_missing`, it is the order that the archive lacks, and each sync searches for it.
    Its volume is then 0, and its time that of its first fill.
    """

    contract: str
    order_id: str
    created_at: datetime
    order_volume: Decimal
    fill_volume: Decimal
    order_missing: bool = False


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
            filled = _total(parts)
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
    mismatches += missing_orders(store, orders, Span(EPOCH, FOREVER))
    mismatches.sort(key=lambda mismatch: mismatch.created_at)
    return Reconciliation(reconciled, unchecked, tuple(mismatches))


def missing_orders(store: Store, orders: Stream, span: Span) -> list[Mismatch]:
    """The account's orders that traded in `span`, and are neither stored nor seen open.

    A fill counts only where its contract's orders were synced: elsewhere they are simply to come.
    """
    assert orders.venue.tally
    fills = orders.venue.table(orders.venue.kind("fills"))
    found = store.connection.execute(
        f"""
        SELECT contract, order_id, min(created_at), max(created_at),
            coalesce(group_concat({orders.venue.tally.fill_volume}), '0')
        FROM {fills} f INDEXED BY {fills}_by_time
        WHERE created_at >= ? AND created_at < ? AND account_id = ? AND order_id NOT IN ('', '0')
        AND NOT EXISTS (
            SELECT 1 FROM {orders.table}
            WHERE account_id = f.account_id AND contract = f.contract AND key = f.order_id
        )
        GROUP BY contract, order_id ORDER BY 3 DESC
        """,
        (*map(ticks, span), orders.account),
    )
    watched = {(o.contract, o.order_id) for o in store.open_orders(orders) if not o.lost}
    covered = cache(lambda contract: store.covered(orders.of(contract)))
    return [
        Mismatch(
            contract=contract,
            order_id=id,
            created_at=from_milliseconds(first),
            order_volume=Decimal(0),
            fill_volume=_total(parts),
            order_missing=True,
        )
        for contract, id, first, last, parts in found
        if (contract, id) not in watched
        and any(
            ticks(start) <= last and first <= ticks(end + SETTLING)
            for start, end in covered(contract)
        )
    ]


def _total(amounts: str) -> Decimal:
    return reduce(EXACT.add, map(Decimal, amounts.split(",")))
