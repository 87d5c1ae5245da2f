"""Made-up history. It leads up to the present balance and positions, and changes neither."""

import contextlib
import functools
import gc
import itertools
import random
from collections.abc import Iterator
from decimal import Decimal

import attrs

from ._book import Book, bills_of
from ._records import (
    ALGO_TYPES,
    DAY,
    HOUR,
    MARGIN_MODES,
    OPPOSITE,
    SECOND,
    ZERO,
    Algo,
    Bill,
    BillType,
    Contract,
    Fill,
    Order,
    Reason,
    Terms,
    Trail,
    Trigger,
)

_LEAST_GAP = 50  # between the orders of a burst: 20 a second
_FUNDING_INTERVAL = 8 * HOUR
_FILLS_PER_ORDER = {0: 12, 1: 73, 2: 10, 3: 5}  # in percent
_RARE_BILLS = {  # with the sign of the amount
    BillType.TRANSFER_OUT: -1,
    BillType.REBATE: 1,
    BillType.LIQUIDATION: -1,
    BillType.UNKNOWN: 1,
}


def made_up_terms(
    book: Book,
    contract: Contract,
    side: str,
    margin_mode: str,
    volume: int,
    price: Decimal | None,
    *,
    closes: bool = False,
) -> Terms:
    direction = "long" if (side == "buy") != closes else "short"
    return Terms(
        contract,
        side,
        direction if book.hedged else "both",
        margin_mode,
        volume,
        price,
        "limit" if price else "market",
        reduce_only=closes,
        source="web",
    )


def add_algo(
    book: Book,
    contract: Contract,
    type: str,
    state: str,
    margin_mode: str,
    created: int,
    updated: int,
) -> Algo:
    """An algo order that sells a long position once the price has moved by a tenth."""
    above, below = (contract.on_tick(contract.price * Decimal(by)) for by in ("1.1", "0.9"))
    tp, sl = Trigger("tp", above, rising=True), Trigger("sl", below, rising=False)
    triggers = {
        "tp": (tp,),
        "sl": (sl,),
        "tpsl": (tp, sl),
        "trigger": (attrs.evolve(sl, name="trigger"),),
    }
    algo = Algo(
        book.market.new_id(created),
        created,
        updated,
        contract,
        book.market.new_order_id(created),
        made_up_terms(book, contract, "sell", margin_mode, 1, None, closes=True),
        type,
        triggers.get(type, ()),
        Trail(Decimal("0.01"), above) if type == "trailing_stop" else None,
        state=state,
        fired_at_price=contract.price if state in ("effective", "failed") else None,
        failure=Reason.NOTHING_TO_CLOSE if state == "failed" else None,
    )
    book.record(algo)
    return algo


@attrs.frozen
class Generator:
    book: Book
    contract: Contract
    rng: random.Random
    start: int
    end: int
    bursty: bool

    def fill_counts(self, orders: int, fills: int | None) -> list[int]:
        """How many fills each order gets: for that many orders, or for exactly that many fills."""
        sizes, weights = zip(*_FILLS_PER_ORDER.items(), strict=True)
        if fills is None:
            return self.rng.choices(sizes, weights, k=orders)
        counts = []
        while fills:
            counts.append(min(fills, self.rng.choices(sizes, weights)[0]))
            fills -= counts[-1]
        return counts

    def add_orders(self, fill_counts: list[int]) -> None:
        book, contract = self.book, self.contract
        with _collector_paused():
            orders = list(self._round_trips(fill_counts))
            fills = [fill for order in orders for fill in order.fills]
            bills = [bill for fill in fills for bill in bills_of(fill, book.market.new_id)]
            book.by_id.update((order.order_id, order) for order in orders)
            book.orders.extend(contract, orders)
            book.fills.extend(contract, fills)
            book.bills.extend(contract, bills)
            book.backdate(bills)

    def add_funding_and_transfers(self, orders: int) -> None:
        rng = self.rng
        settlements = range(
            self.start - self.start % -_FUNDING_INTERVAL, self.end, _FUNDING_INTERVAL
        )
        for at in rng.sample(settlements, min(len(settlements), orders // 10)):
            amount = Decimal(rng.randint(1, 10**6) * rng.choice((1, -1))).scaleb(-8)
            type = BillType.FUNDING_IN if amount > 0 else BillType.FUNDING_OUT
            id, mode = self.book.market.new_id(at), rng.choice(MARGIN_MODES)
            self._add(Bill(id, at, at, self.contract, type, amount, mode, at))
        for _ in range(min(3, orders // 10)):
            at, amount = rng.randrange(self.start, self.end), Decimal(rng.randint(1, 50) * 100)
            id = self.book.market.new_id(at)
            self._add(Bill(id, at, at, None, BillType.TRANSFER_IN, amount, "cross", id))

    def add_rare_bills(self, count: int) -> None:
        for type, sign in itertools.islice(itertools.cycle(_RARE_BILLS.items()), count):
            at = self.rng.randrange(self.start, self.end)
            amount = Decimal(sign * self.rng.randint(1, 10**9)).scaleb(-8)
            contract = None if type is BillType.TRANSFER_OUT else self.contract
            id = self.book.market.new_id(at)
            self._add(Bill(id, at, at, contract, type, amount, "cross", id))

    def add_algos(self, count: int) -> None:
        for index, created in enumerate(self._times(count)):
            lap, turn = divmod(index, len(ALGO_TYPES))
            state = self.rng.choice(("canceled", "canceled", "effective", "failed"))
            mode, updated = ("isolated", "cross")[lap % 2], self._finish_time(created, rests=True)
            add_algo(self.book, self.contract, ALGO_TYPES[turn], state, mode, created, updated)

    def _add(self, bill: Bill) -> None:
        self.book.bills.add(bill)
        self.book.backdate([bill])

    def _round_trips(self, fill_counts: list[int]) -> Iterator[Order]:
        """Orders that open and close in turn. Going back in time makes the last position flat."""
        contract, chance, market = self.contract, self.rng.random, self.book.market
        prices = [contract.on_tick(contract.price * (950 + step) / 1000) for step in range(100)]
        shared_terms = functools.cache(functools.partial(made_up_terms, self.book, contract))
        unopened: dict[str, tuple[str, int, Decimal]] = {}
        times = self._times(len(fill_counts))
        for created, count in zip(reversed(times), fill_counts, strict=True):
            mode, rests = MARGIN_MODES[chance() < 0.5], not count or chance() < 0.5
            closes, gain = False, ZERO
            if count and mode in unopened:
                side, volume, price = unopened.pop(mode)
            else:
                side, volume = "buy" if chance() < 0.5 else "sell", 3 + int(chance() * 8)
                price = prices[int(chance() * 100)]
                if count:
                    entry = prices[int(chance() * 100)]
                    unopened[mode] = OPPOSITE[side], volume, entry
                    closes = True
                    gain = (entry - price if side == "buy" else price - entry) * contract.size
            terms = shared_terms(side, mode, volume, price if rests else None, closes=closes)
            order_id, at = market.new_order_id(created), self._finish_time(created, rests=rests)
            fills = []
            for left in range(count, 0, -1):
                part = volume // left
                volume -= part
                profit = gain and gain * part
                fills.append(
                    Fill(
                        market.new_id(at),
                        at,
                        at,
                        contract,
                        order_id,
                        terms,
                        price,
                        part,
                        profit,
                        rests,
                    )
                )
            state = "filled" if count else "canceled"
            yield Order(
                market.new_id(created), created, at, contract, order_id, terms, state, tuple(fills)
            )

    def _finish_time(self, created: int, *, rests: bool) -> int:
        chance = self.rng.random
        longest = 5 * DAY if rests and chance() < 0.06 else SECOND if rests else 20
        return created + int(chance() * min(longest, self.end - created))

    def _times(self, count: int) -> list[int]:
        rng, length = self.rng, self.end - self.start
        if not self.bursty:
            return sorted(self.start + int(rng.random() * length) for _ in range(count))
        if count * _LEAST_GAP > length:
            raise ValueError(f"{count} orders need more days to stay under 20 a second")
        times: list[int] = []
        while len(times) < count:
            size = min(count - len(times), int((count / 4 + 1) ** rng.random()))
            duration = min(length, size * _LEAST_GAP * 2000 ** rng.random())
            first = self.start + rng.random() * (length - duration)
            times += (int(first + rng.random() * duration) for _ in range(size))
        times.sort()
        # Spread out whatever is too close, leaving room at the end for the orders still to come.
        earliest = self.start
        for index, at in enumerate(times):
            times[index] = min(max(at, earliest), self.end - (count - index) * _LEAST_GAP)
            earliest = times[index] + _LEAST_GAP
        return times


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """The cycle collector would spend longer rescanning millions of rows than we do making them."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if gc.get_count()[0] > 100_000:
            gc.collect()  # the one scan that is due, now and not in the middle of a benchmark
        if was_enabled:
            gc.enable()
