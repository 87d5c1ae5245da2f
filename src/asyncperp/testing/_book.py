"""The trading engine: one account's orders, positions and money, the same on both venues."""

from collections.abc import Callable, Sequence
from decimal import Decimal

import attrs

from ._market import Market
from ._readings import Readings
from ._records import (
    ALGO_TYPES,
    HOUR,
    LIQUIDATOR,
    OPPOSITE,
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
    Trail,
    Trigger,
)
from ._switch import Switch
from ._table import Table
from ._wallet import Cause, Wallet


def bills_of(fill: Fill, new_id: Callable[[int], int]) -> list[Bill]:
    terms, at = fill.terms, fill.created
    fee_type = BillType.OPEN_TAKER_FEE + 2 * terms.closes + fill.is_maker
    bills = [
        Bill(new_id(at), at, at, terms.contract, fee_type, -fill.fee, terms.margin_mode, fill.id)
    ]
    if fill.profit:
        type = BillType.CLOSE_LONG if terms.side == "sell" else BillType.CLOSE_SHORT
        bills.append(
            Bill(new_id(at), at, at, terms.contract, type, fill.profit, terms.margin_mode, fill.id)
        )
    return bills


class Book(Wallet):
    """The market has unlimited depth at one price, and liquidates nobody unless it is told to."""

    def __init__(self, market: Market, *, hedged: bool, cash: Decimal, forgets_ids: bool) -> None:
        super().__init__(market, cash)
        self.hedged = hedged
        self.forgets_ids = forgets_ids
        self.readings: Callable[[], Readings] = Readings
        self.largest_fill: int | None = None
        self.asset_mode = 2  # as HTX numbers them: USDT is the only margin
        self.switch = Switch(self._cancel_everything)
        self.orders: Table[Order] = Table()
        self.fills: Table[Fill] = Table()
        self.algos: dict[str, Table[Algo]] = {type: Table() for type in ALGO_TYPES}
        self.by_id: dict[int, Order | Algo] = {}
        self.waiting: list[Algo] = []
        self.placed: list[Order | Algo] = []
        self._by_client_id: dict[str, Order | Algo] = {}

    def resolve(self, client_id: str | None) -> Order | Algo | None:
        order = self._by_client_id.get(client_id or "")
        if order and self.forgets_ids:
            is_recent = self.market.now() - order.created < 8 * HOUR
            return order if is_recent and order.state in ("open", "active") else None
        return order

    def place(
        self, terms: Terms, client_id: str | None = None, exits: Sequence[Trigger] = ()
    ) -> Order:
        self._check(terms, client_id)
        if any(trigger.is_met(terms.price or terms.contract.price) for trigger in exits):
            raise RefusedError(Reason.TRIGGER_PASSED)
        order = self._submit(terms, exits, client_id=client_id or None)
        self._accept(order, client_id)
        return order

    def place_algo(
        self,
        terms: Terms,
        type: str,
        triggers: Sequence[Trigger] = (),
        trail: Trail | None = None,
        client_id: str | None = None,
        exits: Sequence[Trigger] = (),
    ) -> Algo:
        self._check(terms, client_id)
        if type in ("tp", "sl", "tpsl"):
            terms = attrs.evolve(terms, reduce_only=True)
            if self.closable(terms) < max(terms.volume, 1):
                raise RefusedError(Reason.NOTHING_TO_CLOSE)
            if any(trigger.is_met(terms.contract.price) for trigger in triggers):
                raise RefusedError(Reason.TRIGGER_PASSED)
        algo = self._new_algo(terms, type, tuple(triggers))
        algo.exits = tuple(exits)
        if trail:
            algo.trail = trail
            trail.follow(terms.contract.price, terms.sign)
        self._accept(algo, client_id)
        self.record(algo)
        return algo

    def record(self, order: Order | Algo) -> None:
        self.by_id[order.order_id] = order
        if isinstance(order, Algo):
            self.algos[order.type].add(order)
            if order.state == "active":
                self.waiting.append(order)
                self.announce("placed", order)
        else:
            self.orders.add(order)
            if order.state == "open":
                self._freeze(order)
                self.announce("placed", order, self)

    def record_fill(self, order: Order, fill: Fill) -> list[Bill]:
        order.fills += (fill,)
        self.fills.add(fill)
        bills = bills_of(fill, self.market.new_id)
        for bill in bills:
            self.bills.add(bill)
        return bills

    def cancel(self, order: Order | Algo) -> None:
        if order.state not in ("open", "active"):
            is_filled = order.state in ("filled", "effective")
            raise RefusedError(Reason.ALREADY_FILLED if is_filled else Reason.ALREADY_CANCELED)
        self._finish(order, "canceled")

    def modify(self, algo: Algo, trigger: Trigger) -> Algo:
        if trigger.is_met(algo.terms.contract.price):
            raise RefusedError(Reason.TRIGGER_PASSED)
        if self.readings().modify_keeps_id:
            algo.triggers = (trigger,)
            self.algos[algo.type].touch(algo, self.market.now())
            self.announce("modified", algo)
            return algo
        successor = self.place_algo(algo.terms, algo.type, [trigger])
        if sibling := algo.sibling:
            successor.sibling, sibling.sibling = sibling, successor
        self._finish(algo, "canceled")
        return successor

    def fill(self, order: Order, volume: int, price: Decimal, *, is_maker: bool) -> None:
        """One sweep, in fills of at most `largest_fill` that share their time and price."""
        terms, now, match_id = order.terms, self.market.now(), None
        # The position may have shrunk while the order rested.
        left = possible = min(volume, self.closable(terms)) if terms.closes else volume
        while left:
            part = min(left, self.largest_fill or left)
            left -= part
            id, profit = self.market.new_id(now), self.profit_of(terms, part, price)
            if self.readings().sweep_shares_trade_id:
                match_id = match_id or id
            fill = Fill(
                id, now, now, terms.contract, order.order_id, terms, price, part, profit, is_maker
            )
            fill.match_id = match_id
            self._execute(order, fill)
        if possible < volume:
            self._finish(order, "canceled")

    def close(self, position: Position, client_id: str | None = None, source: str = "api") -> Order:
        """Close all of a position at market."""
        opened = position.terms
        terms = Terms(
            opened.contract,
            OPPOSITE[opened.side],
            opened.position_side,
            opened.margin_mode,
            abs(position.amount),
            leverage=opened.leverage,
            reduce_only=True,
            source=source,
        )
        return self.place(terms, client_id) if source == "api" else self._submit(terms, ())

    def liquidate(self, position: Position) -> Order:
        """Close a position at market, and keep its maintenance margin."""
        forfeit, terms = position.maintenance_margin, position.terms
        order = self.close(position, source=LIQUIDATOR)
        self.pay(BillType.LIQUIDATION, -forfeit, terms.contract, terms.margin_mode)
        self.announce("liquidation", self)
        return order

    def react(self, contract: Contract) -> None:
        """Fill and fire whatever the contract's new price has reached."""
        for order in list(self.resting):
            terms = order.terms
            if terms.contract is contract and terms.price and _is_marketable(terms):
                self.fill(order, order.remaining, terms.price, is_maker=True)
        for algo in list(self.waiting):
            if algo.contract is contract and algo.state == "active":
                self._watch(algo, contract.price)

    def _cancel_everything(self) -> None:
        for order in list(self.resting):
            self._finish(order, "canceled")
        if self.readings().cancel_after_removes_algos:
            for algo in list(self.waiting):
                self._finish(algo, "canceled")

    def _check(self, terms: Terms, client_id: str | None) -> None:
        if self.resolve(client_id):
            raise RefusedError(Reason.DUPLICATE)
        if self.hedged == (terms.position_side == "both"):
            raise RefusedError(Reason.POSITION_MODE)

    def _accept(self, order: Order | Algo, client_id: str | None) -> None:
        self.placed.append(order)
        if client_id:
            order.client_id = client_id
            self._by_client_id[client_id] = order

    def _submit(
        self,
        terms: Terms,
        exits: Sequence[Trigger],
        *,
        client_id: str | None = None,
        parent_id: int | None = None,
    ) -> Order:
        opened = terms.volume - self.closable(terms)
        if opened > 0 and terms.closes:
            raise RefusedError(Reason.NOTHING_TO_CLOSE)
        if opened > 0 and terms.margin(opened) > self.available:
            raise RefusedError(Reason.MARGIN)
        market, now = self.market, self.market.now()
        order = Order(market.new_id(now), now, now, terms.contract, market.new_order_id(now), terms)
        order.client_id, order.parent_id = client_id, parent_id
        order.exits = self._attach(terms, exits)
        self.record(order)
        takes = _is_marketable(terms)
        if takes and terms.type != "post_only":
            self.fill(order, terms.volume, terms.contract.price, is_maker=False)
        elif takes or terms.time_in_force != "gtc":
            self._finish(order, "canceled")
        return order

    def _execute(self, order: Order, fill: Fill) -> None:
        self.record_fill(order, fill)
        positions = self.settle(fill)
        self.orders.touch(order, fill.created)
        if order.remaining:
            self._freeze(order)
        else:
            order.state = "filled"
            del self.resting[order]
        cause: Cause = "liquidation" if order.terms.source == LIQUIDATOR else "filled"
        self.announce(cause, fill, order, *positions, self)
        for attached in order.exits:
            if attached.state == "dormant":
                attached.state = "active"
                self.record(attached)

    def _new_algo(self, terms: Terms, type: str, triggers: tuple[Trigger, ...]) -> Algo:
        now = self.market.now()
        id, order_id = self.market.new_id(now), self.market.new_order_id(now)
        return Algo(id, now, now, terms.contract, order_id, terms, type, triggers)

    def _attach(self, terms: Terms, triggers: Sequence[Trigger]) -> tuple[Algo, ...]:
        closing = attrs.evolve(terms, side=OPPOSITE[terms.side], reduce_only=True)
        exits = tuple(self._new_algo(closing, trigger.name, (trigger,)) for trigger in triggers)
        for one, other in zip(exits, reversed(exits), strict=True):
            one.state, one.sibling = "dormant", None if other is one else other
        return exits

    def _freeze(self, order: Order) -> None:
        self.resting[order] = ZERO if order.terms.closes else order.terms.margin(order.remaining)

    def _finish(self, order: Order | Algo, state: str) -> None:
        order.state = state
        if isinstance(order, Algo):
            self.algos[order.type].touch(order, self.market.now())
            self.waiting.remove(order)
            self.announce("canceled" if state == "canceled" else "fired", order)
            return
        self.orders.touch(order, self.market.now())
        del self.resting[order]
        for attached in order.exits:
            if attached.state == "dormant":
                attached.state = "expired"
        self.announce("canceled", order, self)

    def _watch(self, algo: Algo, price: Decimal) -> None:
        if trail := algo.trail:
            sign = algo.terms.sign
            trail.follow(price, sign)
            if (stop := trail.stop(sign)) and (price - stop) * sign >= 0:
                is_limit = trail.order_type == "formula_price"
                self._fire(algo, algo.terms.contract.on_tick(stop) if is_limit else None)
        elif met := [trigger for trigger in algo.triggers if trigger.is_met(price)]:
            self._fire(algo, met[0].order_price)

    def _fire(self, algo: Algo, price: Decimal | None) -> None:
        terms, volume = algo.terms, algo.terms.volume
        is_exit = algo.type in ("tp", "sl", "tpsl")
        if is_exit:
            held = self.closable(terms)
            volume = min(volume or held, held) or 1  # with nothing held, it fails below
        terms = attrs.evolve(
            terms,
            volume=volume,
            price=price,
            type="limit" if price else "market",
            source="tpsl" if is_exit else "trigger",
        )
        algo.fired_at_price = terms.contract.price
        try:
            algo.child = self._submit(terms, algo.exits, parent_id=algo.order_id)
        except RefusedError as refusal:
            algo.failure = refusal.reason
        self._finish(algo, "failed" if algo.failure else "effective")
        if algo.sibling and algo.sibling.state == "active":
            self._finish(algo.sibling, "canceled")


def _is_marketable(terms: Terms) -> bool:
    return terms.price is None or (terms.price - terms.contract.price) * terms.sign >= 0
