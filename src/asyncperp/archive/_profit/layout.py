"""What the terminal and the page both show: tables of rounded figures, and sentences."""

import json
from collections.abc import Iterator
from datetime import datetime, tzinfo
from decimal import Decimal
from itertools import groupby
from typing import Any, NamedTuple

import attrs

from asyncperp._values.scalars import EXACT
from asyncperp._values.times import ticks
from asyncperp.archive._formats import iso
from asyncperp.archive._profit.records import MONEY, Range, Report, ReportRow, Total

MARK = "*"
LEGEND = f"{MARK} A gap touches this figure, so it may be wrong."
TOTALS = {
    **{name: name for name in (*MONEY, "transfers")},
    "balance_change": "change in balance",
}


class Cell(NamedTuple):
    text: str
    exact: Decimal | None
    marked: bool


class Line(NamedTuple):
    period: str
    label: str
    cells: list[Cell]


class Section(NamedTuple):
    title: str
    label: str
    headings: tuple[str, ...]
    lines: list[Line]


def as_json(report: Report) -> str:
    def plain(value: Any) -> Any:
        if isinstance(value, Decimal):
            return f"{value:f}"
        if isinstance(value, datetime):
            return iso(ticks(value))
        if isinstance(value, tzinfo):
            return str(value)
        return attrs.asdict(value, recurse=False, filter=lambda field, _: field.name[0] != "_")

    whole = {"rows": report.rows, "complete": not report.gaps, **plain(report)}
    return json.dumps(whole, indent=2, ensure_ascii=False, default=plain)


def places(report: Report, currency: str | None) -> int:
    """Cents suit USDT, but would show most amounts of BTC as nothing."""
    rows = [row for row in report.rows if row.currency == currency]
    largest = max((getattr(row, name).copy_abs() for row in rows for name in MONEY), default=0)
    return 2 if largest >= 10 or not largest else 4 if largest >= Decimal("0.1") else 8


def rounded(amount: Decimal, places: int) -> str:
    return f"{amount.quantize(Decimal(f'1e-{places}'), context=EXACT):z,f}"


def currency_name(currency: str | None) -> str:
    return currency or "no currency"


def cell(record: Any, name: str, places: int) -> Cell:
    value = getattr(record, name)
    if value is None:
        text = "-"
    elif name == "maker_share":
        text = f"{rounded(EXACT.multiply(value, 100), 0)}%"
    else:
        text = f"{value:,f}" if name == "volume" else rounded(value, places)
    return Cell(text, value, name in record.incomplete)


def sections(report: Report) -> Iterator[Section]:
    """A table for each account and currency, and after them those of the transfers."""

    def owner(row: Any) -> tuple[str, str, str | None]:
        return row.venue, row.account_id, row.currency

    for (venue, account, currency), rows in groupby(report.rows, owner):
        digits = places(report, currency)
        yield Section(
            f"{venue} account {account}, in {currency_name(currency)}",
            "contract",
            (*MONEY, "volume", "maker"),
            [_line(row, digits) for row in rows],
        )
    names = ("deposits", "withdrawals", "amount")
    for (venue, account, currency), group in groupby(report.transfers, owner):
        digits = places(report, currency)
        yield Section(
            f"Transfers of {venue} account {account}, in {currency_name(currency)}",
            "period",
            ("in", "out", "together"),
            [Line("", each.period, [cell(each, n, digits) for n in names]) for each in group],
        )


def _line(row: ReportRow, digits: int) -> Line:
    cells = [cell(row, name, digits) for name in (*MONEY, "volume", "maker_share")]
    return Line("" if row.period == "all" else row.period, row.contract or "(none)", cells)


def exact_totals(total: Total) -> Iterator[tuple[str, str, bool]]:
    for name, label in TOTALS.items():
        yield label, f"{getattr(total, name):,f}", name in total.incomplete


def span_text(report: Report, span: Range) -> str:
    start, end = (
        f"{at.astimezone(report.timezone):%Y-%m-%d %H:%M}" for at in (span.start, span.end)
    )
    return f"{start} to {end}"


def located(report: Report, span: Range) -> str:
    return f"{span.venue} account {span.account_id}, {span_text(report, span)}"


def gap_notes(report: Report) -> list[str]:
    return [f"{located(report, gap)}: {gap.reason}" for gap in report.gaps]


def other_notes(report: Report) -> list[str]:
    notes = [
        f"Other includes {each.amount:,f} {currency_name(each.currency)} from "
        f"{_count(each.count, 'bill')} of type {each.type} "
        f"({each.venue} account {each.account_id})."
        for each in report.other_bills
    ]
    return notes + [
        f"Profit includes {total.liquidations:,f} {currency_name(total.currency)} of liquidations."
        for total in report.totals
        if total.liquidations
    ]


def check_summary(report: Report) -> str:
    check = report.check
    if not (check.bills_compared or check.fills_compared):
        return "Bills were not checked against fills: there are none where both are synced."
    verdict = _count(len(check.differences), "difference") if check.differences else "they agree"
    rest = f" {_count(check.fills_not_compared, 'fill')} lay outside the range that both cover."
    return (
        f"The fees and profit in {_count(check.bills_compared, 'bill')} were checked against "
        f"{_count(check.fills_compared, 'fill')}: {verdict}.{rest * bool(check.fills_not_compared)}"
    )


def difference_notes(report: Report) -> list[str]:
    return [
        f"{located(report, each)}: {each.contract} has {each.figure} of "
        f"{each.bills.normalize(EXACT):,f} in its bills, but {each.fills.normalize(EXACT):,f} "
        "in its fills"
        for each in report.check.differences
    ]


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
