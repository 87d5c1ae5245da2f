"""One account's money and positions, and the news of what happens to them."""

from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Literal, TypeAlias

import attrs

from ._market import Market
from ._records import (
    DEFAULT_LEVERAGE,
    PRECISION,
    ZERO,
    Algo,
    Bill,
    BillType,
    Contract,
    Fill,
    Order,
    Position,
    Reason,
    RefusedError,
    Terms,
)
from ._table import Table

Cause = Literal[
    "placed",
    "modified",
    "filled",
    "canceled",
    "fired",
    "funding",
    "transfer",
    "liquidation",
    "leverage",
]
# A position that has just closed has an amount of 0. The wallet itself stands for the balance.
Changed: TypeAlias = "Order | Fill | Algo | Position | Wallet"
# Called at once, as each change is made. Records go on changing, so it must copy what it needs.
Observer = Callable[[Changed, Cause], None]


class Wallet:
    """Money moves only with a bill, so `opening` and all the bills add up to `cash`."""

    def __init__(self, market: Market, cash: Decimal) -> None:
        self.market = market
        self.opening = self.cash = cash
        self.bills: Table[Bill] = Table()
        self.resting: dict[Order, Decimal] = {}  # with the margin that each one freezes
        self.positions: dict[tuple[Contract, str, str], Position] = {}
        self.leverages: dict[tuple[Contract, str], int] = {}
        self.observers: list[Observer] = []

    @property
    def unrealised(self) -> Decimal:
        return sum((position.unrealised for position in self.positions.values()), ZERO)

    @property
    def position_margin(self) -> Decimal:
        return sum((position.margin for position in self.positions.values()), ZERO)

    @property
    def frozen(self) -> Decimal:
        return sum(self.resting.values(), ZERO)

    @property
    def available(self) -> Decimal:
        return self.cash + self.unrealised - self.position_margin - self.frozen

    def announce(self, cause: Cause, *records: Changed) -> None:
        for record in records:
            for observer in tuple(self.observers):
                observer(record, cause)

    def leverage(self, contract: Contract, margin_mode: str) -> int:
        return self.leverages.get((contract, margin_mode), DEFAULT_LEVERAGE)

    def set_leverage(self, contract: Contract, margin_mode: str, leverage: int) -> None:
        self.leverages[contract, margin_mode] = leverage
        for position in self.positions_in(contract):
            if position.terms.margin_mode == margin_mode:
                position.terms = attrs.evolve(position.terms, leverage=leverage)
                position.updated = self.market.now()
                self.announce("leverage", position, self)

    def position(self, contract: Contract, margin_mode: str, side: str) -> Position:
        if not (position := self.positions.get((contract, margin_mode, side))):
            raise RefusedError(Reason.NOTHING_TO_CLOSE)
        return position

    def positions_in(self, contract: Contract) -> list[Position]:
        return [held for held in self.positions.values() if held.terms.contract is contract]

    def closable(self, terms: Terms) -> int:
        position = self.positions.get(terms.position_key)
        return max(0, -terms.sign * position.amount) if position else 0

    def add_margin(self, position: Position, amount: Decimal) -> None:
        """A negative amount takes back margin that was added."""
        if amount > self.available or position.added_margin + amount < 0:
            raise RefusedError(Reason.MARGIN)
        position.added_margin += amount
        position.updated = self.market.now()
        self.announce("transfer", position, self)

    def pay(self, type: int, amount: Decimal, contract: Contract | None, margin_mode: str) -> Bill:
        now = self.market.now()
        id = self.market.new_id(now)
        bill = Bill(id, now, now, contract, type, amount, margin_mode, id)
        self.bills.add(bill)
        self.cash += amount
        return bill

    def backdate(self, bills: Iterable[Bill]) -> None:
        """Made-up bills lead up to the present balance, so they move the opening one."""
        self.opening -= sum((bill.amount for bill in bills), ZERO)

    def pay_funding(self, contract: Contract, rate: Decimal) -> None:
        """At a positive rate, longs pay and shorts receive."""
        for position in self.positions_in(contract):
            if amount := (-position.terms.sign * position.value * rate).quantize(PRECISION):
                type = BillType.FUNDING_IN if amount > 0 else BillType.FUNDING_OUT
                bill = self.pay(type, amount, contract, position.terms.margin_mode)
                position.funding += amount
                position.updated = bill.created
                self.announce("funding", position, self)

    def profit_of(self, terms: Terms, volume: int, price: Decimal) -> Decimal:
        if not (closed := min(volume, self.closable(terms))):
            return ZERO
        entry_price = self.positions[terms.position_key].entry_price
        return (entry_price - price) * terms.sign * closed * terms.contract.size

    def settle(self, fill: Fill) -> list[Position]:
        """Take a fill into the balance and positions. One that turns a position changes two."""
        terms, now, changed = fill.terms, fill.created, []
        self.cash += fill.profit - fill.fee
        if closed := min(fill.volume, self.closable(terms)):
            changed.append(position := self.positions[terms.position_key])
            position.amount += terms.sign * closed
            position.realised += fill.profit
            position.updated = now
            if not position.amount:
                del self.positions[terms.position_key]
        if opened := fill.volume - closed:
            position = self.positions.setdefault(terms.position_key, Position(terms, now, now))
            changed.append(position)
            held = abs(position.amount)
            average = (position.entry_price * held + fill.price * opened) / (held + opened)
            position.entry_price = average.quantize(PRECISION)
            position.amount += terms.sign * opened
            position.updated = now
        changed[-1].fees += fill.fee
        return changed
