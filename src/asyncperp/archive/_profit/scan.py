"""One pass over a venue's bills and fills, in slices of time that lie across no period's edge."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

from attrs import evolve

from asyncperp._values.times import MILLISECOND, Span, ticks
from asyncperp._venues.books import type_name
from asyncperp.archive._coverage import extent, holes
from asyncperp.archive._profit.comparison import Comparison
from asyncperp.archive._profit.periods import Calendar
from asyncperp.archive._profit.records import MONEY, TRADING, Difference, Gap
from asyncperp.archive._profit.sums import Bills, Fills, bills_in, fills_in
from asyncperp.archive._selection import Selection
from asyncperp.archive._spans import from_milliseconds, subtract
from asyncperp.archive._stream import Stream

Sums: TypeAlias = defaultdict[str, Decimal]

FROM_BILLS = (*MONEY, "transfers")

_CURVE_POINTS = 400
_FIGURES = {"fee": "fees", "liquidation": "profit", "transfer": "transfers"}


class Key(NamedTuple):
    account: str
    contract: str | None
    currency: str | None
    period: str


def _tables() -> defaultdict[Any, Any]:
    return defaultdict(lambda: defaultdict(Decimal))


class Scan:
    """Needs an exact decimal context."""

    def __init__(self, bills: Selection, calendar: Calendar) -> None:
        self.venue, self._calendar = bills.venue, calendar
        self._bills, self._fills = bills, evolve(bills, kind=bills.venue.kind("fills"))
        self._kind_of = cache(bills.books.bill_kind)
        self._currency_of = cache(bills.books.fill_currency)
        self.ranges = {account: extent(bills, account) for account in bills.accounts}
        self.periods: dict[str, Span] = {}
        self.rows: defaultdict[Key, Sums] = _tables()
        self.transfers: defaultdict[Key, Sums] = _tables()
        self.others: defaultdict[tuple[str, str, str | None], Sums] = _tables()
        self.steps: defaultdict[str | None, defaultdict[Span, Decimal]] = _tables()
        """The net of each slice, by currency."""

        self.counts = Counter[str]()
        self._comparisons = {
            (account, contract): self._comparable(account, contract)
            for account in bills.accounts
            for contract in bills.contracts or bills.contracts_of(account)
        }
        self._flaws: defaultdict[tuple[Key, str, tuple[str, ...]], list[Span]] = defaultdict(list)
        for slice in self._slices():
            self._add(slice)
        self.differences: list[Difference] = []
        for (_, contract), comparisons in self._comparisons.items():
            for comparison in comparisons:
                self.counts += comparison.counts
                self.differences += comparison.differences(self._currency_of(contract))
        self.losses = list(self._implied())
        self.gaps = [*self._unsynced(), *self._flawed(), *self.losses]

    def _comparable(self, account: str, contract: str) -> list[Comparison]:
        whole, lacking = self.ranges[account], []
        for each in (self._bills, self._fills):
            stream = Stream(self.venue, account, each.kind, contract)
            lacking += subtract(whole, each.store.covered(stream))
        return [Comparison(self.venue.name, account, contract, s) for s in subtract(whole, lacking)]

    def _slices(self) -> list[Span]:
        times: list[int] = []
        for each in (self._bills, self._fills):
            times += each.last_time()
            times += (at for account in each.accounts for at in each.first_time(account))
        if not times:
            return []
        whole = Span(from_milliseconds(min(times)), from_milliseconds(max(times)) + MILLISECOND)
        step = (whole.end - whole.start) / _CURVE_POINTS
        edges: list[datetime] = [whole.start + step * index for index in range(_CURVE_POINTS)]
        edges += self._calendar.edges(whole)
        edges += (at for each in self._comparisons.values() for one in each for at in one.edges)
        inside = {from_milliseconds(ticks(at)) for at in edges if whole.start < at < whole.end}
        return list(map(Span._make, pairwise(sorted({*whole, *inside}))))

    def _add(self, slice: Span) -> None:
        period, span = self._calendar.period(slice.start)
        self.periods[period] = span
        for bills in bills_in(self._bills, slice):
            self._add_bills(slice, period, bills)
        for fills in fills_in(self._fills, slice):
            self._add_fills(slice, period, fills)

    def _add_bills(self, slice: Span, period: str, bills: Bills) -> None:
        kind = self._kind_of(*bills.type)
        figure = _FIGURES.get(kind, kind)
        key = Key(bills.account, bills.contract or None, bills.currency, period)
        if kind == "transfer":
            way = "withdrawals" if bills.is_negative else "deposits"
            self.transfers[key._replace(contract=None)][way] += bills.amount
        else:
            self.rows[key][figure] += bills.amount
            self.steps[bills.currency][slice] += bills.amount
        if kind == "liquidation":
            self.rows[key]["liquidations"] += bills.amount
        elif kind == "other":
            other = self.others[bills.account, type_name(bills.type), bills.currency]
            other["amount"] += bills.amount
            other["count"] += bills.number
        if bills.is_negative is None or bills.currency is None:
            lacks = "an amount" if bills.is_negative is None else "a currency"
            figures = (figure,) if kind == "transfer" else (figure, "net")
            self._flaws[key, f"a bill lacks {lacks}", figures].append(slice)
        for comparison in self._comparing(bills, slice):
            comparison.add_bills(slice, kind, bills)

    def _add_fills(self, slice: Span, period: str, fills: Fills) -> None:
        key = Key(fills.account, fills.contract or None, self._currency_of(fills.contract), period)
        row = self.rows[key]
        row["fills"] += fills.number
        row["volume"] += fills.volume
        row["maker_volume"] += fills.volume * bool(fills.is_maker)
        self.counts["all fills"] += fills.number
        if not fills.has_volume:
            self._flaws[key, "a fill lacks a volume", TRADING].append(slice)
        elif fills.is_maker is None:
            self._flaws[key, "a fill is neither maker nor taker", ("maker_share",)].append(slice)
        for comparison in self._comparing(fills, slice):
            comparison.add_fills(slice, fills)

    def _comparing(self, rows: Bills | Fills, slice: Span) -> Iterator[Comparison]:
        for each in self._comparisons.get((rows.account, rows.contract), ()):
            if each.span.start <= slice.start < each.span.end:
                yield each

    def _unsynced(self) -> Iterator[Gap]:
        for account, whole in self.ranges.items():
            for each, figures in ((self._bills, FROM_BILLS), (self._fills, TRADING)):
                for hole in holes(each, account, whole):
                    reason = f"{each.kind.name} of {hole.subject} are not synced"
                    yield self._gap(account, hole.span, hole.contracts, figures, reason)

    def _flawed(self) -> Iterator[Gap]:
        for (key, reason, figures), slices in self._flaws.items():
            span, where = Span(slices[0].start, slices[-1].end), key.contract or "no contract"
            yield self._gap(key.account, span, (key.contract,), figures, f"{reason} in {where}")

    def _implied(self) -> Iterator[Gap]:
        """Every fill has a fee, so the list with less in fees has lost rows."""
        for found in self.differences:
            if found.figure == "fees":
                lost, figures = "fills", tuple[str, ...](TRADING)
                if found.bills > found.fills:
                    lost, figures = "bills", ("profit", "fees", "net")
                reason = f"{lost} of {found.contract} seem to be missing"
                span = Span(found.start, found.end)
                yield self._gap(found.account_id, span, (found.contract,), figures, reason)

    def _gap(
        self,
        account: str,
        span: Span,
        contracts: tuple[str | None, ...],
        figures: tuple[str, ...],
        reason: str,
    ) -> Gap:
        return Gap(
            venue=self.venue.name,
            account_id=account,
            start=span.start,
            end=span.end,
            contracts=contracts,
            figures=figures,
            reason=reason,
        )
