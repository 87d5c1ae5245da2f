"""What a report holds."""

from collections.abc import Mapping
from datetime import datetime, tzinfo
from decimal import Decimal
from pathlib import Path
from typing import BinaryIO, TypeAlias

from attrs import field, frozen

from asyncperp.archive._database import PathLike
from asyncperp.archive._output import output

Curve: TypeAlias = list[tuple[datetime, Decimal]]

MONEY = ("profit", "fees", "funding", "other", "net")
TRADING = ("volume", "maker_share")


@frozen(kw_only=True)
class Figures:
    """Amounts are signed as they move the balance, so fees are usually negative."""

    currency: str | None
    profit: Decimal
    fees: Decimal
    funding: Decimal
    other: Decimal
    net: Decimal
    liquidations: Decimal
    """The part of `profit` that liquidation bills make up."""

    incomplete: tuple[str, ...]
    """The names of the figures that a gap touches."""


@frozen(kw_only=True)
class ReportRow(Figures):
    venue: str
    account_id: str
    contract: str | None
    period: str
    """Such as 2026-03-04, 2026-03 or 2026, or `all` for the whole range."""

    fills: int
    volume: Decimal
    """In contracts."""

    maker_share: Decimal | None
    """Of the volume, from 0 to 1, to four places."""


@frozen(kw_only=True)
class Total(Figures):
    transfers: Decimal
    balance_change: Decimal


@frozen(kw_only=True)
class Transfers:
    venue: str
    account_id: str
    currency: str | None
    period: str
    deposits: Decimal
    withdrawals: Decimal
    amount: Decimal
    incomplete: tuple[str, ...]


@frozen(kw_only=True)
class OtherBills:
    """The bills of one type that are counted under `other`."""

    venue: str
    account_id: str
    type: str
    currency: str | None
    count: int
    amount: Decimal


@frozen(kw_only=True)
class Range:
    venue: str
    account_id: str
    start: datetime
    end: datetime


@frozen(kw_only=True)
class Gap(Range):
    contracts: tuple[str | None, ...]
    figures: tuple[str, ...]
    reason: str


@frozen(kw_only=True)
class Difference(Range):
    contract: str
    figure: str
    bills: Decimal
    fills: Decimal


@frozen(kw_only=True)
class Check:
    """The fees and profit of bills against those of fills, wherever both are synced."""

    bills_compared: int
    fills_compared: int
    fills_not_compared: int
    differences: tuple[Difference, ...]


@frozen(kw_only=True)
class Report:
    by: str | None
    timezone: tzinfo
    accounts: tuple[Range, ...]
    rows: tuple[ReportRow, ...]
    transfers: tuple[Transfers, ...]
    totals: tuple[Total, ...]
    """One for each currency."""

    other_bills: tuple[OtherBills, ...]
    gaps: tuple[Gap, ...]
    check: Check
    warnings: tuple[str, ...]
    _curves: Mapping[str | None, Curve] = field(repr=False)
    _source: Path = field(repr=False, eq=False)

    def write_html(self, to: PathLike | BinaryIO) -> None:
        """One page that opens offline. A file is replaced in one step."""
        from asyncperp.archive._profit.page import page

        self._write(page(self, self._curves), to)

    def write_json(self, to: PathLike | BinaryIO) -> None:
        """What `asyncperp report --json` prints."""
        from asyncperp.archive._profit.layout import as_json

        self._write(as_json(self), to)

    def _write(self, text: str, to: PathLike | BinaryIO) -> None:
        with output(to, self._source) as sink:
            sink.write(f"{text}\n".encode())
