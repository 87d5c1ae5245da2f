"""One order, reconciled against its own filled volume."""

from collections.abc import Hashable
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import TypeAlias

from attrs import Factory, define, evolve

from asyncperp._streams.account.source import PushedFill, Report
from asyncperp._streams.account.twins import Twins
from asyncperp._values.arguments import EXACT
from asyncperp._values.json import plain
from asyncperp.unified import Fill, Gap, Order

News: TypeAlias = Order | Fill | Gap

# Volumes are added as fractions, which the host program's decimal context cannot round.
_NONE = Fraction()
# A fill's time has been seen 3 ms after the last update of its order.
_ROW_AFTER_ORDER = timedelta(milliseconds=40)


@define(eq=False)
class Tracked:
    contract: str
    order_id: str
    cut: datetime
    """Fills before this are not told."""

    touched: datetime
    """When something new about it was last learned."""

    created_at: datetime | None = None
    order: Order | None = None
    """The furthest that it is known to have got."""

    unlisted: bool = False
    """It is taken to be open, but the list of open orders lacks it."""

    first_row_at: datetime | None = None
    _looked_up: bool = False
    _claim: Order | None = None
    """An end that is still to be confirmed."""

    _shown: Order | None = None
    _abandoned: bool = False
    _has_fills: bool = True
    _twins: dict[tuple[Decimal, Decimal], Twins] = Factory(dict)
    _changed: dict[tuple[Decimal, Decimal], None] = Factory(dict)
    _filled: Fraction = _NONE
    _told: Fraction = _NONE
    _lost: Fraction = _NONE
    _old_rows: Fraction = _NONE
    _filled_by_cut: Fraction = _NONE
    _first_seen: tuple[Fraction, datetime] | None = None
    """How much had filled when the order was first reported, and by when."""

    _hidden: Fraction = _NONE
    """Volume that may have filled before the cut, and that REST has not yet shown."""

    _waits_for_hidden: bool = True

    @property
    def is_open(self) -> bool:
        return self.order is not None and self.order.state == "open" and not self._abandoned

    @property
    def needs_order(self) -> bool:
        if self._ended or self._abandoned:
            return False
        return not self.order or self.unlisted or bool(self._claim) or self._missing < 0

    @property
    def needs_fills(self) -> bool:
        hidden = self._hidden > 0 and self._waits_for_hidden
        return not self._ended and (self._missing > 0 or hidden)

    @property
    def _ended(self) -> bool:
        return self._shown is not None and self._shown.state != "open"

    @property
    def _missing(self) -> Fraction:
        """Negative if the fills are ahead of what is known of the order."""
        if not self._has_fills:
            return _NONE
        missing = self._filled - self._told - self._old_rows
        if missing <= 0:
            return missing
        return max(missing - max(self._filled_by_cut - self._old_rows, _NONE) - self._lost, _NONE)

    def report(self, report: Report, now: datetime) -> None:
        order, last = report.order, self.order
        filled = self._filled if order.filled is None else Fraction(order.filled)
        ends = order.state != "open"
        if self._ended or (last and last.state != "open" and not (ends and filled > self._filled)):
            return
        if filled < self._filled:  # overtaken, but an end is worth asking about
            self._claim = self._claim or (evolve(order, state=None) if ends else None)
            return
        if ends and not (report.sure and order.state):
            self._claim, order = order, evolve(order, state="open")
        elif ends:
            self._claim, self.unlisted = None, False
        if order.state == "open" and last and filled == self._filled and not _amends(order, last):
            return
        self.order, self._filled, self.touched, self._abandoned = order, filled, now, False
        self.created_at, self._has_fills = order.created_at or self.created_at, report.has_fills
        if order.updated_at and order.updated_at < self.cut:
            self._filled_by_cut = filled
        if self._first_seen is None:
            moved = order.updated_at and order.created_at and order.updated_at > order.created_at
            self._first_seen = filled, ((moved and order.updated_at) or now) + _ROW_AFTER_ORDER
            self._count_hidden()

    def push(self, pushed: PushedFill, now: datetime) -> None:
        fill, self.created_at = pushed.fill, self.created_at or pushed.order_created_at
        if self._twins_of(fill).push(pushed.identity, fill, fill.created_at or now):
            self._note(fill, now)

    def rows(self, rows: list[tuple[Hashable, Fill]], now: datetime) -> None:
        for identity, fill in rows:
            twins = self._twins_of(fill)
            old, at = twins.old, fill.created_at or now
            self.first_row_at = min(at, self.first_row_at or at)
            if twins.row(identity, fill, at):
                self._old_rows += (twins.old - old) * Fraction(_size(fill)[1])
                self._note(fill, now)
        self._count_hidden()

    def confirm(self, report: Report | None, now: datetime) -> None:
        """Takes the answer to a look-up by its id."""
        self._looked_up = True
        if report:
            self.report(report, now)
            if report.order.state == "open":
                self._claim, self.unlisted = None, False

    def listed(self) -> None:
        self.unlisted = self._abandoned = False

    def settle(self) -> list[News]:
        """What can be told now: fills first, and the order's end only after the last of them."""
        fills = self._release(likely=False)
        if self._missing > 0:
            fills += self._release(likely=True)
        fills.sort(key=lambda fill: fill.created_at or self.touched)
        order = self.order
        if order is None or order is self._shown or self._ended:
            return [*fills]
        if order.state != "open" and (
            self._changed or self._missing > 0 or (self._missing < 0 and not self._looked_up)
        ):
            return [*fills]
        self._shown = order
        return [*fills, order]

    def give_up(self) -> list[News]:
        """Stops waiting for the venue, and says what that leaves unknown."""
        doubted = self.order is None or self.unlisted or self._claim is not None
        self._waits_for_hidden, self._abandoned = False, self.order is None
        if self._claim and self._claim.state and self._claim.filled == self._filled:
            self.order, doubted = self._claim, False
        self._claim, self.unlisted = None, False
        news: list[News] = [*self._release(likely=False), *self._release(likely=True)]
        if (missing := self._missing) > 0:
            self._lost += missing
            volume = plain(EXACT.divide(missing.numerator, missing.denominator))
            reason = f"the venue does not show fills for {volume} of this order's contracts"
            news.append(self._gap("fills", reason))
        elif missing < 0:
            self._filled -= missing
        if doubted:
            self._abandoned = True
            news.append(self._gap("orders", "the venue does not show what became of this order"))
        return news + self.settle()

    def _gap(self, kind: str, reason: str) -> Gap:
        return Gap(
            kind=kind,
            reason=reason,
            contract=self.contract,
            order_id=self.order_id,
            start=max(self.created_at or self.cut, self.cut),
            end=self.touched,
        )

    def _twins_of(self, fill: Fill) -> Twins:
        if (size := _size(fill)) not in self._twins:
            self._twins[size] = Twins(self.cut)
        return self._twins[size]

    def _note(self, fill: Fill, now: datetime) -> None:
        self._changed[_size(fill)], self.touched = None, now

    def _count_hidden(self) -> None:
        if self._first_seen and self._has_fills and not self._is_young:
            filled, by = self._first_seen
            shown = (
                Fraction(size[1]) * twins.fetched_by(by) for size, twins in self._twins.items()
            )
            self._hidden = max(filled - sum(shown), _NONE)

    @property
    def _is_young(self) -> bool:
        return self.created_at is not None and self.created_at >= self.cut

    def _release(self, *, likely: bool) -> list[Fill]:
        """A fill waits while earlier twins may be hidden, since its key depends on them."""
        if not (self.order or self._is_young or self._abandoned):
            return []
        fills = []
        for size in list(self._twins if likely else self._changed):
            twins, volume = self._twins[size], Fraction(size[1])
            if (hidden_twins := self._hidden // volume) and self._waits_for_hidden:
                if twins.certain <= 0:
                    self._changed.pop(size, None)
                continue
            self._changed.pop(size, None)
            earlier = twins.old + hidden_twins + twins.told
            for fill in twins.release(max(self._missing, _NONE) // volume if likely else 0):
                self._told += volume
                fills.append(self._keyed(fill, twins.number(earlier)))
        self._lost = max(min(self._lost, self._filled - self._told - self._old_rows), _NONE)
        return fills

    def _keyed(self, fill: Fill, number: int) -> Fill:
        price, volume = (plain(part.normalize(EXACT)) for part in _size(fill))
        # A fill's row may not say whether the account is in one-way mode, and its order does.
        side = (self.order and self.order.position_side) or fill.position_side
        return evolve(fill, key=f"{self.order_id}:{price}:{volume}:{number}", position_side=side)


def _size(fill: Fill) -> tuple[Decimal, Decimal]:
    return fill.price or Decimal(0), fill.volume or Decimal(0)


def _amends(order: Order, last: Order) -> bool:
    later = order.updated_at and last.updated_at and order.updated_at - last.updated_at
    return (order.price, order.volume) != (last.price, last.volume) and (
        later or timedelta()
    ) > timedelta()
