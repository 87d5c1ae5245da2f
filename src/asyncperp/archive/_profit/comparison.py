"""Bills against fills: two lists from the venue that should tell the same fees and profit."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from decimal import Decimal

from attrs import Factory, define

from asyncperp._values.times import Span
from asyncperp.archive._profit.records import Difference
from asyncperp.archive._profit.sums import ZERO, Bills, Fills

_LAG = timedelta(minutes=1)
"""A bill may be stamped this far from its fill, and so fall on the other side of an edge."""

_ROUNDING = Decimal("1e-8")
"""For each fill, in case the venue rounds one list and not the other."""


@define
class _Figure:
    bills: Decimal = ZERO
    fills: Decimal = ZERO
    at_edges: Decimal = ZERO
    """How much of either may have its other half outside the span."""

    by_slice: defaultdict[Span, Decimal] = Factory(lambda: defaultdict(Decimal))

    def add(self, slice: Span, at_edge: bool, bills: Decimal = ZERO, fills: Decimal = ZERO) -> None:
        self.bills += bills
        self.fills += fills
        self.at_edges += (abs(bills) + abs(fills)) * at_edge
        self.by_slice[slice] += bills - fills


@define
class Comparison:
    """Of one contract, over one span in which both lists are complete."""

    venue: str
    account: str
    contract: str
    span: Span
    counts: Counter[str] = Factory(Counter)
    _figures: defaultdict[str, _Figure] = Factory(lambda: defaultdict(_Figure))
    _fee_currencies: set[str | None] = Factory(set)
    _fees_unstated: bool = False

    @property
    def edges(self) -> list[datetime]:
        """No slice may lie across one of these."""
        return [*self.span, self.span.start + _LAG, self.span.end - _LAG]

    def add_bills(self, slice: Span, kind: str, bills: Bills) -> None:
        if kind == "fee":
            self._fee_currencies.add(bills.currency)
            kind = "fees" if bills.is_negative else "rebates"
        if kind in ("fees", "rebates", "profit", "liquidation"):
            self.counts["bills"] += bills.number
            self._figures[kind].add(slice, self._at_edge(slice), bills=bills.amount)

    def add_fills(self, slice: Span, fills: Fills) -> None:
        self.counts["fills"] += fills.number
        self._fees_unstated |= fills.is_rebate is None
        fee = self._figures["rebates" if fills.is_rebate else "fees"]
        fee.add(slice, self._at_edge(slice), fills=-fills.fee_paid)
        self._figures["profit"].add(slice, self._at_edge(slice), fills=fills.profit)

    def _at_edge(self, slice: Span) -> bool:
        return slice.start < self.span.start + _LAG or slice.end > self.span.end - _LAG

    def differences(self, currency: str | None) -> Iterator[Difference]:
        """`currency` is the one that the fills count in, if that is known."""
        fees, rebates, profit = (self._figures[name] for name in ("fees", "rebates", "profit"))
        # A fee that was paid in another coin has no equal among the fills.
        if len(self._fee_currencies | {currency} - {None}) <= 1 and not self._fees_unstated:
            if self._differs(fees):
                yield self._difference("fees", fees)
            if self._differs(rebates) and rebates.bills < rebates.fills:  # some belong to no fill
                yield self._difference("rebates", rebates)
        # A venue may bill the loss of a forced fill as profit, or as a liquidation.
        if self._differs(profit) and self._differs(profit, self._figures["liquidation"]):
            yield self._difference("profit", profit)

    def _differs(self, *figures: _Figure) -> bool:
        allowed = sum(each.at_edges for each in figures) + self.counts["fills"] * _ROUNDING
        return abs(sum((each.bills - each.fills for each in figures), ZERO)) > allowed

    def _difference(self, name: str, figure: _Figure) -> Difference:
        slices = [slice for slice, difference in figure.by_slice.items() if difference]
        return Difference(
            venue=self.venue,
            account_id=self.account,
            contract=self.contract,
            start=slices[0].start,
            end=slices[-1].end,
            figure=name,
            bills=figure.bills,
            fills=figure.fills,
        )
