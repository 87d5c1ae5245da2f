from datetime import datetime
from decimal import Decimal
from enum import IntEnum
from typing import Any, Literal

from attrs import frozen

from asyncperp import unified as records
from asyncperp._values.arguments import EXACT, Amount, choice, require
from asyncperp._values.hooks import read_decimal, read_int, read_time
from asyncperp._values.models import ContractModel, Model, wire
from asyncperp._values.terms import MarginMode, PositionSide
from asyncperp._values.times import ticks
from asyncperp.wooxpro import _unified


class OrderSide(IntEnum):
    """In one-way mode, the two closing sides are a reduce-only buy and sell."""

    BUY_OPEN_LONG = 1
    BUY_CLOSE_SHORT = 2
    SELL_CLOSE_LONG = 3
    SELL_OPEN_SHORT = 4


class OrderState(IntEnum):
    PENDING = 1
    OPEN = 2
    FINISHED = 4
    """Filled or cancelled: compare `deal_size` with `size`."""


class FlowType(IntEnum):
    TRANSFER = 1
    REALISED_PNL = 2
    FUNDING = 3
    COMMISSION = 4
    LIQUIDATION = 5


def _fraction(value: Any, _: object) -> Decimal | None:
    percent = read_decimal(value)
    return percent and percent.scaleb(-2, EXACT)


def _price_or_word(value: Any, _: object) -> Decimal | str | None:
    is_word = isinstance(value, str) and value[:1].isalpha()
    return value if is_word else read_decimal(value)


def _time_in_seconds(value: Any, _: object) -> datetime | None:
    return read_time((read_int(value) or 0) * 1000)


@frozen(kw_only=True)
class _AnyOrder(Model):
    order_id: str
    created_at: datetime = wire("create_time", required=True)
    updated_at: datetime | None = wire("update_time")
    client_order_id: str | None = None
    symbol: str | None = None
    side: OrderSide | None = None
    type: str | None = None
    state: OrderState | None = None
    size: Decimal | None = None
    leverage: Decimal | None = None
    open_type: MarginMode | None = None
    position_mode: str | None = None
    trigger_price: Decimal | None = None
    preset_take_profit_price: Decimal | None = None
    preset_take_profit_price_type: int | None = None
    preset_stop_loss_price: Decimal | None = None
    preset_stop_loss_price_type: int | None = None

    @property
    def key(self) -> str:
        """What tells this row from every other of its kind."""
        return self.order_id


@frozen(kw_only=True)
class Order(_AnyOrder):
    account: str | None = None
    price: Decimal | None = None
    """Means nothing for a market order: see `deal_avg_price`."""

    deal_size: Decimal | None = None
    deal_avg_price: Decimal | None = None
    execution_price: Decimal | str | None = wire(read=_price_or_word)
    """A price, or the word Market."""

    executive_order_id: str | None = None
    activation_price: Decimal | None = None
    activation_price_type: int | None = None
    callback_rate: Decimal | None = wire(read=_fraction)
    """A fraction, as everywhere in asyncperp. The venue's percentage is in `raw`."""

    def unified(self) -> records.Order:
        return _unified.order(self)


@frozen(kw_only=True)
class AlgoOrder(_AnyOrder):
    """An open plan, take-profit or stop-loss order."""

    executive_price: Decimal | str | None = wire(read=_price_or_word)
    mode: int | None = None
    plan_category: int | None = None
    price_way: int | None = None
    price_type: int | None = None

    def unified(self) -> records.Order:
        return _unified.algo_order(self)


@frozen(kw_only=True)
class Fill(Model):
    trade_id: str
    created_at: datetime = wire("create_time", required=True)
    order_id: str | None = None
    symbol: str | None = None
    side: OrderSide | None = None
    price: Decimal | None = None
    vol: Decimal | None = None
    exec_type: str | None = None
    profit: bool | None = None
    realised_profit: Decimal | None = None
    paid_fees: Decimal | None = None
    account: str | None = None
    occurrence: int = 0
    """Counts the fills of one sweep that share their ids. It is asyncperp's, not the venue's."""

    @property
    def key(self) -> str:
        ids = f"{self.trade_id}:{self.order_id}"  # both sides of a self-trade may share its id
        return f"{ids}:{self.occurrence}" if self.occurrence else ids

    @property
    def fee_paid(self) -> Decimal | None:
        """Positive for a cost and negative for a rebate, as on every model."""
        return self.paid_fees

    def unified(self, position_mode: Literal["hedge", "one_way"] = "hedge") -> records.Fill:
        """The row does not say which mode it traded in. In one-way mode, give `position_mode`.

        Only `position_side` depends on it.
        """
        mode = choice("position_mode", position_mode, ("hedge", "one_way"))
        return _unified.fill(self, mode == "one_way")


@frozen(kw_only=True)
class Bill(Model):
    created_at: datetime = wire("time", required=True)
    tran_id: str | None = None
    """Not unique: use `key`."""

    symbol: str | None = None
    flow_type: FlowType | None = None
    type: str | None = None
    amount: Decimal | None = None
    asset: str | None = None
    account: str | None = None
    occurrence: int = 0
    """Counts bills that are alike in every field. It is asyncperp's, not the venue's."""

    @property
    def key(self) -> str:
        amount = self.amount and EXACT.to_sci_string(self.amount.normalize(EXACT))
        parts = (self.tran_id, ticks(self.created_at), self.symbol, self.type, self.flow_type)
        return ":".join(map(str, (*parts, self.asset, amount, self.occurrence)))

    def unified(self) -> records.Bill:
        return _unified.bill(self)


@frozen(kw_only=True)
class Position(Model):
    symbol: str
    current_amount: Decimal | None = wire(strict=True)
    position_amount: Decimal | None = wire(strict=True)
    """Negative for a short in one-way mode."""

    position_side: PositionSide | None = wire(strict=True)
    open_type: MarginMode | None = None
    leverage: Decimal | None = None
    account: str | None = None
    opened_at: datetime | None = wire("open_timestamp")
    updated_at: datetime | None = wire("timestamp")
    """The time of the reply, not of the last change."""

    entry_price: Decimal | None = None
    open_avg_price: Decimal | None = None
    close_avg_price: Decimal | None = None
    close_vol: Decimal | None = None
    mark_price: Decimal | None = None
    mark_value: Decimal | None = None
    liquidation_price: Decimal | None = None
    current_value: Decimal | None = None
    position_value: Decimal | None = None
    max_notional_value: Decimal | None = None
    position_cross: Decimal | None = None
    initial_margin: Decimal | None = None
    maintenance_margin: Decimal | None = None
    current_fee: Decimal | None = None
    unrealized_pnl: Decimal | None = None
    realized_value: Decimal | None = None

    def unified(self) -> records.Position:
        return _unified.position(self)

    @staticmethod
    def _adapt(row: dict[str, Any]) -> dict[str, Any]:
        """Reads the names of the route's first version too."""
        side = {"1": "long", "2": "short"}.get(str(row.get("position_type")))
        older = {
            "position_side": side,
            "open_type": row.get("margin_type"),
            "unrealized_pnl": row.get("unrealized_value"),
        }
        if side and row.get("position_mode") == _unified.ONE_WAY:
            amount = "-" * (side == "short") + str(row.get("current_amount", 0)).lstrip("-")
            older |= {"position_side": "both", "position_amount": amount}
        return older | row


@frozen(kw_only=True)
class Balance(Model):
    currency: str
    equity: Decimal | None = None
    available_balance: Decimal | None = None
    frozen_balance: Decimal | None = None
    position_deposit: Decimal | None = None
    unrealized: Decimal | None = None

    def unified(self) -> records.Balance:
        return _unified.balance(self)


@frozen(kw_only=True)
class Contract(ContractModel):
    symbol: str
    price_precision: Decimal
    """The tick, not a count of digits."""

    vol_precision: Decimal | None = None
    base_currency: str | None = None
    quote_currency: str | None = None
    index_name: str | None = None
    status: str | None = None
    product_type: int | None = None
    opened_at: datetime | None = wire("open_timestamp")
    expires_at: datetime | None = wire("expire_timestamp")
    settles_at: datetime | None = wire("settle_timestamp")
    delisted_at: datetime | None = wire("delist_time", _time_in_seconds)
    funding_at: datetime | None = wire("funding_time")
    funding_interval_hours: int | None = None
    funding_rate: Decimal | None = None
    """Seen to match neither the last rate nor the next: use the client's `funding`."""

    expected_funding_rate: Decimal | None = None
    min_volume: Decimal | None = None
    max_volume: Decimal | None = None
    market_max_volume: Decimal | None = None
    min_leverage: Decimal | None = None
    max_leverage: Decimal | None = None
    last_price: Decimal | None = None
    """Seen stale or wrong on quiet contracts: prefer `index_price`."""

    index_price: Decimal | None = None
    high_24h: Decimal | None = None
    low_24h: Decimal | None = None
    change_24h: Decimal | None = None
    volume_24h: Decimal | None = None
    turnover_24h: Decimal | None = None
    open_interest: Decimal | None = None
    open_interest_value: Decimal | None = None

    @property
    def _tick(self) -> Decimal:
        return self.price_precision

    def to_contracts(self, coins: Amount) -> int:
        self._require_coins()
        return super().to_contracts(coins)

    def to_coins(self, volume: Amount) -> Decimal:
        self._require_coins()
        return super().to_coins(volume)

    def _require_coins(self) -> None:
        require(
            self.quote_currency != "USD" and not self.symbol.endswith("USD"),
            f"{self.symbol} is coin-margined: its contract_size counts dollars, so the coins in "
            "a contract depend on the price",
        )


@frozen(kw_only=True)
class Catalogue(Model):
    symbols: tuple[Contract, ...]


@frozen(kw_only=True)
class Receipt(Model):
    order_id: str


@frozen(kw_only=True)
class Fees(Model):
    maker_fee_rate: Decimal
    taker_fee_rate: Decimal


@frozen(kw_only=True)
class PositionModeReply(Model):
    position_mode: str
