"""`report`: from a scan of each venue to rows, totals and the marks on them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import tzinfo
from decimal import Decimal, localcontext
from typing import Any

from asyncperp._values import arguments as check
from asyncperp._values.scalars import EXACT
from asyncperp._venues.registry import VENUES
from asyncperp.archive._database import PathLike, locate, reading
from asyncperp.archive._profit.periods import UNITS, Calendar, zone
from asyncperp.archive._profit.records import (
    MONEY,
    TRADING,
    Check,
    Curve,
    Gap,
    OtherBills,
    Range,
    Report,
    ReportRow,
    Total,
    Transfers,
)
from asyncperp.archive._profit.scan import FROM_BILLS, Key, Scan
from asyncperp.archive._profit.sums import ZERO
from asyncperp.archive._scope import is_every_venue, select, twins, unknown_contracts, venues_with
from asyncperp.archive._selection import Selection
from asyncperp.archive._spans import When, bounds
from asyncperp.archive._store import Store

_PARTS = ("profit", "fees", "funding", "other")
_SHARE = Decimal("0.0001")


def report(
    path: PathLike,
    venue: str = "all",
    *,
    account: str | None = None,
    contracts: str | Iterable[str] | None = None,
    since: When | None = None,
    until: When | None = None,
    by: str | None = None,
    timezone: str | tzinfo = "UTC",
) -> Report:
    """Realised profit, fees and funding for each account, contract, currency and period.

    `by` is day, month or year, and by default the whole range is one period. Periods, and a
    `since` or `until` that is a bare date, are in `timezone`. What may be short is in `gaps`.
    """
    source, kinds = locate(path), venues_with(venue, "bills")
    calendar = Calendar(check.optional(check.choice, "by", by, UNITS), zone(timezone))
    first, last = bounds(calendar.local(since), calendar.local(until))
    with reading(source) as connection, localcontext(EXACT):
        connection.execute("BEGIN")  # one snapshot, or a running sync could look like a difference
        store = Store(connection)
        selections = select(store, source, kinds, account, contracts, first, last)
        warnings = list(map(str, (*unknown_contracts(selections), *twins(selections))))
        if is_every_venue(venue) and account is None:
            warnings += _left_out(store, selections)
        scans = [Scan(selection, calendar) for selection in selections]
        rows = tuple(row for scan in scans for row in _rows(scan))
        transfers = tuple(each for scan in scans for each in _transfers(scan))
        gaps = tuple(gap for scan in scans for gap in scan.gaps)
        return Report(
            by=calendar.unit,
            timezone=calendar.zone,
            accounts=tuple(
                Range(venue=scan.venue.name, account_id=name, start=start, end=end)
                for scan in scans
                for name, (start, end) in scan.ranges.items()
            ),
            rows=rows,
            transfers=transfers,
            totals=tuple(_totals(rows, transfers, gaps)),
            other_bills=tuple(each for scan in scans for each in _other_bills(scan)),
            gaps=gaps,
            check=_check(scans),
            warnings=tuple(warnings),
            curves=_curves(scans),
            source=source,
        )


def _left_out(store: Store, selections: list[Selection]) -> Iterator[str]:
    counted = {(each.venue.name, name) for each in selections for name in each.accounts}
    for venue in VENUES.values():
        if venue.books is None:
            for name in store.accounts(venue):
                if (venue.successor, name) not in counted:
                    yield f"{venue.name} account {name} is left out: {venue.title} gives no bills"


def _in_order(key: Key) -> tuple[str, ...]:
    return key.account, key.currency or "~", key.period, key.contract or "~"


def _marked(scan: Scan, key: Key, *, any_contract: bool = False) -> set[str]:
    start, end = scan.periods[key.period]
    return {
        figure
        for gap in scan.gaps
        if gap.start < end and start < gap.end and gap.account_id == key.account
        if any_contract or key.contract in gap.contracts
        for figure in gap.figures
    }


def _rows(scan: Scan) -> Iterator[ReportRow]:
    for key in sorted(scan.rows, key=_in_order):
        sums, marked = scan.rows[key], _marked(scan, key)
        volume = sums["volume"]
        yield ReportRow(
            venue=scan.venue.name,
            account_id=key.account,
            contract=key.contract,
            currency=key.currency,
            period=key.period,
            **_plain({name: sums[name] for name in (*_PARTS, "liquidations", "volume")}),
            **_plain({"net": sum(sums[name] for name in _PARTS)}),
            fills=int(sums["fills"]),
            maker_share=(sums["maker_volume"] / volume).quantize(_SHARE) if volume else None,
            incomplete=tuple(name for name in (*MONEY, *TRADING) if name in marked),
        )


def _transfers(scan: Scan) -> Iterator[Transfers]:
    for key in sorted(scan.transfers, key=_in_order):
        sums = {name: scan.transfers[key][name] for name in ("deposits", "withdrawals")}
        sums["amount"] = sum(sums.values(), ZERO)
        yield Transfers(
            venue=scan.venue.name,
            account_id=key.account,
            currency=key.currency,
            period=key.period,
            **_plain(sums),
            incomplete=tuple(sums) if "transfers" in _marked(scan, key, any_contract=True) else (),
        )


def _totals(
    rows: Iterable[ReportRow], transfers: Iterable[Transfers], gaps: Iterable[Gap]
) -> Iterator[Total]:
    names = (*FROM_BILLS, "liquidations")
    totals: defaultdict[str | None, dict[str, Decimal]]
    totals = defaultdict(lambda: dict.fromkeys(names, ZERO))
    for row in rows:
        for name in (*MONEY, "liquidations"):
            totals[row.currency][name] += getattr(row, name)
    for each in transfers:
        totals[each.currency]["transfers"] += each.amount
    # What is missing may be in any currency, and in a period that has no row.
    marked = tuple(name for name in FROM_BILLS if any(name in gap.figures for gap in gaps))
    for currency in sorted(totals, key=lambda name: name or "~"):
        sums = totals[currency]
        yield Total(
            currency=currency,
            **_plain({**sums, "balance_change": sums["net"] + sums["transfers"]}),
            incomplete=marked and (*marked, "balance_change"),
        )


def _other_bills(scan: Scan) -> Iterator[OtherBills]:
    for (account, type, currency), sums in scan.others.items():
        yield OtherBills(
            venue=scan.venue.name,
            account_id=account,
            type=type,
            currency=currency,
            count=int(sums["count"]),
            **_plain({"amount": sums["amount"]}),
        )


def _check(scans: list[Scan]) -> Check:
    counts = sum((scan.counts for scan in scans), Counter[str]())
    return Check(
        bills_compared=counts["bills"],
        fills_compared=counts["fills"],
        fills_not_compared=counts["all fills"] - counts["fills"],
        differences=tuple(each for scan in scans for each in scan.differences),
    )


def _curves(scans: list[Scan]) -> dict[str | None, Curve]:
    curves = {}
    for currency in {currency for scan in scans for currency in scan.steps}:
        steps = [step for scan in scans for step in scan.steps.get(currency, {}).items()]
        curve = curves[currency] = [(min(span.start for span, _ in steps), ZERO)]
        for span, net in sorted(steps, key=lambda step: step[0].end):
            curve.append((span.end, curve[-1][1] + net))
    return curves


def _plain(amounts: dict[str, Any]) -> dict[str, Any]:
    """Without the zeros that a venue pads its amounts with."""
    return {name: Decimal(f"{(ZERO + value).normalize():f}") for name, value in amounts.items()}
