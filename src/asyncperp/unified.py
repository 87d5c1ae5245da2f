"""Records that mean the same on every venue.

Amounts are exact, volumes count contracts, times are in UTC, and what the venue did not say is
`None`. `contract` is the venue's own spelling, and `raw` is its own row or frame.
"""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from typing import Any, Literal

from attrs import field, frozen

from asyncperp._values.terms import MarginMode, PositionSide, Side

__all__ = [
    "Balance",
    "Bill",
    "Book",
    "Candle",
    "FeeRates",
    "Fill",
    "Funding",
    "Gap",
    "Live",
    "Mark",
    "Order",
    "Position",
    "Quote",
    "Stale",
    "Trade",
]


@frozen(kw_only=True)
class _Record:
    raw: Mapping[str, Any] = field(factory=dict, eq=False, repr=False)


@frozen(kw_only=True)
class Order(_Record):
    contract: str | None
    order_id: str
    client_order_id: str | None
    side: Side | None
    position_side: PositionSide | None
    type: str | None
    """market, limit or post_only; for an algo order tp, sl, tpsl, trigger or trailing_stop; and
    liquidation or adl for one that the venue forced."""

    state: Literal["open", "filled", "canceled", "rejected"] | None
    """An order that was cancelled after it filled in part is `canceled`: see `filled`.

    An algo order is `filled` once it has fired, whatever becomes of the order that it placed.
    """

    price: Decimal | None
    volume: Decimal | None
    filled: Decimal | None
    average_price: Decimal | None
    reduce_only: bool | None
    created_at: datetime | None
    updated_at: datetime | None


@frozen(kw_only=True)
class Fill(_Record):
    contract: str | None
    order_id: str | None
    trade_id: str | None
    side: Side | None
    position_side: PositionSide | None
    price: Decimal | None
    volume: Decimal | None
    fee_paid: Decimal | None
    """Positive for a cost and negative for a rebate."""

    fee_currency: str | None
    """The currency that `fee_paid` is counted in."""

    profit: Decimal | None
    maker: bool | None
    created_at: datetime | None
    key: str


@frozen(kw_only=True)
class Position(_Record):
    contract: str
    position_side: PositionSide | None
    margin_mode: MarginMode | None
    volume: Decimal
    """Negative for a short."""

    entry_price: Decimal | None
    unrealized: Decimal | None
    liquidation_price: Decimal | None
    lever_rate: int | None


@frozen(kw_only=True)
class Balance(_Record):
    currency: str
    equity: Decimal | None
    available: Decimal | None
    """What is free to back a new order."""


@frozen(kw_only=True)
class Bill(_Record):
    contract: str | None
    kind: Literal["profit", "fee", "funding", "transfer", "liquidation", "other"]
    currency: str | None
    amount: Decimal | None
    """Signed as it moves the balance."""

    created_at: datetime
    key: str


@frozen(kw_only=True)
class FeeRates(_Record):
    """Fractions of a fill's value. A rebate is negative."""

    maker: Decimal
    taker: Decimal


@frozen(kw_only=True)
class Book(_Record):
    """Each side holds `(price, volume)` pairs, best first."""

    contract: str
    bids: tuple[tuple[Decimal, Decimal], ...]
    asks: tuple[tuple[Decimal, Decimal], ...]
    at: datetime | None


@frozen(kw_only=True)
class Quote(_Record):
    contract: str
    bid: Decimal | None
    bid_volume: Decimal | None
    ask: Decimal | None
    ask_volume: Decimal | None
    at: datetime | None


@frozen(kw_only=True)
class Trade(_Record):
    contract: str
    trade_id: str
    side: Side | None
    """The taker's."""

    price: Decimal
    volume: Decimal
    at: datetime


@frozen(kw_only=True)
class Mark(_Record):
    contract: str
    price: Decimal
    at: datetime | None


@frozen(kw_only=True)
class _Timed(_Record):
    """`key` and `created_at` make it a row of a `History`."""

    contract: str
    at: datetime

    @property
    def key(self) -> str:
        return f"{self.contract}:{self.at.isoformat()}"

    @property
    def created_at(self) -> datetime:
        return self.at


@frozen(kw_only=True)
class Candle(_Timed):
    """`at` is when it opens."""

    open: Decimal
    high: Decimal
    low: Decimal
    close: Decimal
    volume: Decimal | None
    closed: bool


@frozen(kw_only=True)
class Funding(_Timed):
    """`at` is when it is paid."""

    rate: Decimal


@frozen(kw_only=True)
class Stale:
    """The stream cannot be trusted until `Live`. With no `contract`, that goes for all of it."""

    reason: str
    contract: str | None = None


@frozen(kw_only=True)
class Live:
    """The stream, or its part for `contract`, has caught up."""

    contract: str | None = None


@frozen(kw_only=True)
class Gap:
    """Something was missed and could not be recovered."""

    kind: str
    """trades, candles, orders or fills."""

    reason: str
    contract: str | None = None
    order_id: str | None = None
    start: datetime | None = None
    end: datetime | None = None
