"""A test's handle on one simulated account."""

import random
import secrets
from decimal import Decimal
from typing import Literal

import attrs

from ._arguments import (
    Amount,
    Moment,
    check_choice,
    check_count,
    to_decimal,
    to_id,
    to_milliseconds,
    to_positive,
    to_seconds,
)
from ._book import Book
from ._generate import Generator, add_algo, made_up_terms
from ._records import ALGO_TYPES, DAY, MARGIN_MODES, SECOND, ZERO, Algo, Bill, BillType, Fill, Order
from ._venue import Login, Venue
from ._wire import Json

# name: the type when money comes in, and when it goes out
_BILL_TYPES = {
    "fee": (BillType.OPEN_TAKER_FEE, BillType.OPEN_TAKER_FEE),
    "profit": (BillType.CLOSE_LONG, BillType.CLOSE_LONG),
    "funding": (BillType.FUNDING_IN, BillType.FUNDING_OUT),
    "transfer": (BillType.TRANSFER_IN, BillType.TRANSFER_OUT),
    "rebate": (BillType.REBATE, BillType.REBATE),
    "liquidation": (BillType.LIQUIDATION, BillType.LIQUIDATION),
    "unknown": (BillType.UNKNOWN, BillType.UNKNOWN),
}


class Account:
    """Made by `Simulator.htx_account` and `Simulator.wooxpro_account`."""

    def __init__(self, venue: Venue, login: Login, api_key: str | None, rng: random.Random) -> None:
        self._venue = venue
        self._login = login
        self._book: Book = login.book
        self._market = venue.market
        self._rng = rng
        self.uid = login.uid
        self.memo = login.memo
        self.api_key, self.api_secret = self.add_key(api_key, login.secret)

    def __repr__(self) -> str:
        return f"<Account {self._venue.name} uid={self.uid}>"

    @property
    def balance(self) -> Decimal:
        """The present balance in USDT: the venue's equity, less unrealised profit."""
        return self._book.cash

    @property
    def opening_balance(self) -> Decimal:
        """The balance before the first bill, whether that was generated, added or earned."""
        return self._book.opening

    @property
    def largest_fill(self) -> int | None:
        """The most contracts in one fill. A larger trade is a sweep of several, all alike."""
        return self._book.largest_fill

    @largest_fill.setter
    def largest_fill(self, volume: int | None) -> None:
        self._book.largest_fill = None if volume is None else check_count("largest_fill", volume, 1)

    def add_key(self, api_key: str | None = None, api_secret: str | None = None) -> tuple[str, str]:
        """Another key and secret on the same UID, and so on the same allowance."""
        api_key, api_secret = api_key or secrets.token_hex(16), api_secret or secrets.token_hex(16)
        if api_key in self._venue.logins:
            raise ValueError("another account already has this api_key")
        self._venue.logins[api_key] = attrs.evolve(self._login, secret=api_secret)
        return api_key, api_secret

    def generate(
        self,
        contract: str,
        orders: int | None = None,
        days: float = 88,
        bursty: bool = False,
        algo_orders: int = 0,
        *,
        fills: int | None = None,
        rare_bills: int = 0,
    ) -> None:
        """Add seeded history that ends now: `orders` orders (500), or exactly `fills` fills.

        `rare_bills` adds that many withdrawals, rebates, liquidations and unknown bills, in turn.
        """
        if orders is not None and fills is not None:
            raise ValueError("give orders or fills, not both")
        orders = check_count("orders", 500 if orders is None else orders)
        check_count("fills", fills or 0)
        check_count("algo_orders", algo_orders)
        check_count("rare_bills", rare_bills)
        now = self._market.now()
        start, end = now - int(to_positive("days", days) * DAY), now - SECOND
        if start >= end:
            raise ValueError(f"days must come to more than a second, not {days!r}")
        generator = Generator(
            self._book, self._market.contract(contract), self._rng, start, end, bursty
        )
        fill_counts = generator.fill_counts(orders, fills)
        generator.add_orders(fill_counts)
        generator.add_funding_and_transfers(len(fill_counts))
        generator.add_algos(algo_orders)
        generator.add_rare_bills(rare_bills)

    def add_order(
        self,
        contract: str,
        created_at: Moment | None = None,
        updated_at: Moment | None = None,
        state: Literal["filled", "canceled", "open"] = "filled",
        margin_mode: str = "isolated",
        volume: int = 1,
        order_id: int | str | None = None,
    ) -> str:
        """Add a buy order and return its id.

        A filled one comes with its fill and fee. An open one rests at half the market price.
        """
        check_choice("state", state, ("filled", "canceled", "open"))
        check_choice("margin_mode", margin_mode, MARGIN_MODES)
        listed, (created, updated) = (
            self._market.contract(contract),
            self._times(created_at, updated_at),
        )
        id = self._market.new_order_id(created) if order_id is None else to_id("order_id", order_id)
        if id in self._book.by_id:
            raise ValueError(f"the account already has an order {id}")
        price = listed.on_tick(listed.price / 2) if state == "open" else listed.price
        terms = made_up_terms(
            self._book, listed, "buy", margin_mode, check_count("volume", volume, 1), price
        )
        order = Order(self._market.new_id(created), created, updated, listed, id, terms, state)
        self._book.record(order)
        if state == "filled":
            fill_id = self._market.new_id(updated)
            fill = Fill(fill_id, updated, updated, listed, id, terms, price, volume, ZERO, True)
            self._book.backdate(self._book.record_fill(order, fill))
        return str(id)

    def add_algo_order(
        self,
        contract: str,
        type: str = "trailing_stop",
        created_at: Moment | None = None,
        state: Literal["active", "effective", "canceled", "failed"] = "canceled",
        margin_mode: str = "isolated",
        updated_at: Moment | None = None,
    ) -> str:
        """Add an algo order and return its id."""
        algo = add_algo(
            self._book,
            self._market.contract(contract),
            check_choice("type", type, ALGO_TYPES),
            check_choice("state", state, ("active", "effective", "canceled", "failed")),
            check_choice("margin_mode", margin_mode, MARGIN_MODES),
            *self._times(created_at, updated_at),
        )
        return str(algo.order_id)

    def add_bill(
        self,
        contract: str | None,
        created_at: Moment | None = None,
        type: str | int = "funding",
        amount: Amount = 1,
        id: int | str | None = None,
        margin_mode: str = "cross",
    ) -> str:
        """Add a bill and return its id.

        `type` is fee, profit, funding, transfer, rebate, liquidation, unknown, or the venue's own
        number for it.
        """
        check_choice("margin_mode", margin_mode, MARGIN_MODES)
        listed = self._market.contract(contract) if contract else None
        (at, _), money = self._times(created_at, None), to_decimal("amount", amount)
        if str(type).isdecimal():
            number = self._venue.bill_type(int(type))
        else:
            number = _BILL_TYPES[check_choice("type", str(type), _BILL_TYPES)][money < 0]
        row_id = self._market.new_id(at) if id is None else to_id("id", id)
        bill = Bill(row_id, at, at, listed, number, money, margin_mode, row_id)
        self._book.bills.add(bill)
        self._book.backdate([bill])
        self._book.bills.ids_follow_time &= id is None
        return str(row_id)

    def fill(self, order_id: int | str, volume: int | None = None) -> None:
        """Fill a resting order now, at its own price: all that is left of it, or `volume`."""
        order = self._unfinished(order_id)
        if isinstance(order, Algo):
            raise ValueError(f"{order_id} is an algo order: set_price() fires it")
        volume = order.remaining if volume is None else check_count("volume", volume, 1)
        if volume > order.remaining:
            raise ValueError(f"order {order_id} has only {order.remaining} left to fill")
        assert order.terms.price  # or it would not be resting
        self._book.fill(order, volume, order.terms.price, is_maker=True)

    def cancel(self, order_id: int | str) -> None:
        """Cancel an order or an algo order now, as if from the venue's web page."""
        self._book.cancel(self._unfinished(order_id))

    def transfer(self, amount: Amount) -> None:
        """Move USDT into the account now, or out of it if the amount is negative."""
        money = to_decimal("amount", amount)
        if money < 0 and -money > self._book.available:
            raise ValueError(f"the account has only {self._book.available} available")
        self._book.pay(_BILL_TYPES["transfer"][money < 0], money, None, "cross")
        self._book.announce("transfer", self._book)

    def liquidate(self, contract: str) -> None:
        """Close the positions in a contract at market now, and keep their maintenance margin."""
        if not (positions := self._book.positions_in(self._market.contract(contract))):
            raise ValueError(f"the account has no position in {contract}")
        for position in positions:
            self._book.liquidate(position)

    def set_lag(
        self, *, orders: float = 0, fills: float = 0, bills: float = 0, algo_orders: float = 0
    ) -> None:
        """From now on, rows reach each history this many seconds after they are made or changed."""
        book = self._book
        book.orders.lag = to_seconds("orders", orders)
        book.fills.lag = to_seconds("fills", fills)
        book.bills.lag = to_seconds("bills", bills)
        for table in book.algos.values():
            table.lag = to_seconds("algo_orders", algo_orders)

    def held(
        self, kind: str, contract: str | None = None, margin_mode: str | None = None
    ) -> list[Json]:
        """The rows of a complete history, as the venue writes them, oldest first."""
        return self._venue.held(
            self._book,
            check_choice("kind", kind, self._venue.kinds),
            self._market.contract(contract) if contract else None,
            check_choice("margin_mode", margin_mode, (None, *MARGIN_MODES)),
        )

    @property
    def placed(self) -> list[Json]:
        """Every order and algo order that was accepted through the API, oldest first."""
        return [
            {
                "order_id": str(order.order_id),
                "client_order_id": order.client_id,
                "contract": self._venue.spell(order.terms.contract),
                "type": order.type if isinstance(order, Algo) else order.terms.type,
            }
            for order in self._book.placed
        ]

    def _times(self, created_at: Moment | None, updated_at: Moment | None) -> tuple[int, int]:
        created = (
            self._market.now() if created_at is None else to_milliseconds("created_at", created_at)
        )
        updated = created if updated_at is None else to_milliseconds("updated_at", updated_at)
        if updated < created:
            raise ValueError("updated_at is before created_at")
        return created, updated

    def _unfinished(self, order_id: int | str) -> Order | Algo:
        order = self._book.by_id.get(to_id("order_id", order_id))
        if order is None:
            raise ValueError(f"the account has no order {order_id}")
        if order.state not in ("open", "active"):
            raise ValueError(f"order {order_id} is already {order.state}")
        return order
