from datetime import datetime
from decimal import Decimal
from enum import StrEnum
from typing import Any

from attrs import frozen

from asyncperp import unified as records
from asyncperp._values.hooks import read_cursor, read_int, read_text
from asyncperp._values.models import ContractModel, Model, wire
from asyncperp._values.terms import MarginMode, OrderType, PositionSide, Side
from asyncperp.htx.v5 import _unified


class OrderState(StrEnum):
    NEW = "new"
    PARTIALLY_FILLED = "partially_filled"
    FILLED = "filled"
    PARTIALLY_CANCELED = "partially_canceled"
    CANCELED = "canceled"
    REJECTED = "rejected"


class AlgoType(StrEnum):
    TP = "tp"
    SL = "sl"
    TPSL = "tpsl"
    TRIGGER = "trigger"
    TRAILING_STOP = "trailing_stop"


class AlgoState(StrEnum):
    ACTIVE = "active"
    EFFECTIVE = "effective"
    """It has fired."""

    CANCELED = "canceled"
    FAILED = "failed"


def _unless_zero(value: Any, _: object) -> str | None:
    return None if value in (None, "0", 0) else read_text(value)


def _levers(value: Any, _: object) -> tuple[int, ...] | None:
    listed = value if isinstance(value, list) else (read_text(value) or "").split(",")
    return tuple(filter(None, map(read_int, listed))) or None


@frozen(kw_only=True)
class Listed(Model):
    id: str | None = wire(read=read_cursor)
    """The paging cursor. It is not the order's id, and a cancelled order may have none."""

    created_at: datetime = wire("created_time", required=True)
    contract_code: str | None = None
    margin_mode: MarginMode | None = None

    @property
    def key(self) -> str:
        """What tells this row from every other of its kind."""
        return str(self.id)


@frozen(kw_only=True)
class _Traded(Listed):
    updated_at: datetime | None = wire("updated_time")
    side: Side | None = None
    position_side: PositionSide | None = None
    order_source: str | None = None


@frozen(kw_only=True)
class _AnyOrder(_Traded):
    volume: Decimal | None = None
    price: Decimal | None = None
    price_match: str | None = None
    reduce_only: bool | None = None
    tp_trigger_price: Decimal | None = None
    tp_order_price: Decimal | None = None
    tp_type: str | None = wire(read=_unless_zero)
    tp_trigger_price_type: str | None = wire(read=_unless_zero)
    sl_trigger_price: Decimal | None = None
    sl_order_price: Decimal | None = None
    sl_type: str | None = wire(read=_unless_zero)
    sl_trigger_price_type: str | None = wire(read=_unless_zero)


@frozen(kw_only=True)
class Order(_AnyOrder):
    order_id: str
    client_order_id: str | None = None
    contract_type: str | None = None
    type: OrderType | None = None
    state: OrderState | None = None
    time_in_force: str | None = None
    lever_rate: int | None = None
    trade_avg_price: Decimal | None = None
    trade_volume: Decimal | None = None
    trade_turnover: Decimal | None = None
    fee: Decimal | None = None
    """Negative when paid, unlike a fill's `trade_fee`."""

    fee_currency: str | None = None
    profit: Decimal | None = None
    price_protect: bool | None = None
    cancel_reason: str | None = None
    cancel_volume: Decimal | None = None
    self_match_prevent: str | None = None
    real_profit: Decimal | None = None
    """Counted from the opening price, so with what earlier settlements paid out."""

    @property
    def key(self) -> str:
        return self.order_id

    @property
    def fee_paid(self) -> Decimal | None:
        """Positive for a cost and negative for a rebate, as on every model."""
        return self.fee and self.fee.copy_negate()

    def unified(self) -> records.Order:
        return _unified.order(self)


@frozen(kw_only=True)
class AlgoOrder(_AnyOrder):
    """Only the fields of its own `type` are set."""

    id: str = wire(read=read_cursor, required=True)
    algo_id: str
    algo_client_order_id: str | None = None
    type: AlgoType | None = None
    state: AlgoState | None = None
    trigger_price: Decimal | None = None
    trigger_price_type: str | None = None
    active_price: Decimal | None = None
    callback_rate: Decimal | None = None
    order_price_type: str | None = None
    actual_volume: Decimal | None = None
    actual_price: Decimal | None = None
    actual_at: datetime | None = wire("actual_time")
    relation_order_id: str | None = None

    @property
    def key(self) -> str:
        return f"{self.type}:{self.id}"  # each type seems to number its rows apart

    @property
    def order_id(self) -> str:
        """The `algo_id`, by the name that `Placement` and the methods give it."""
        return self.algo_id

    def unified(self) -> records.Order:
        return _unified.algo_order(self)


@frozen(kw_only=True)
class Fill(_Traded):
    id: str = wire(read=read_cursor, required=True)
    trade_id: str | None = None
    order_id: str | None = None
    client_order_id: str | None = None
    contract_type: str | None = None
    type: OrderType | None = None
    order_type: str | None = None
    """1 trade, 3 liquidation, 4 delivery, 22 auto-deleveraging."""

    role: str | None = None
    trade_price: Decimal | None = None
    trade_volume: Decimal | None = None
    trade_turnover: Decimal | None = None
    trade_fee: Decimal | None = None
    """Positive when paid, unlike an order's `fee`. It is counted in USDT."""

    fee_currency: str | None = None
    """The coins that the fee was paid with, such as TRX,USDT."""

    deduction_price: Decimal | None = None
    profit: Decimal | None = None
    deduction_currency: str | None = None
    deduction_amount: Decimal | None = None

    @property
    def fee_paid(self) -> Decimal | None:
        """Positive for a cost and negative for a rebate, as on every model."""
        return self.trade_fee

    def unified(self) -> records.Fill:
        return _unified.fill(self)


@frozen(kw_only=True)
class Bill(Listed):
    id: str = wire(read=read_cursor, required=True)
    type: str | None = None
    """3-4 closing profit, 5-8 fees, 14-15 and 34-39 transfers, 30-31 funding, among others."""

    currency: str | None = None
    amount: Decimal | None = None

    def unified(self) -> records.Bill:
        return _unified.bill(self)


@frozen(kw_only=True)
class _Margined(Model):
    initial_margin: Decimal | None = None
    maintenance_margin: Decimal | None = None
    profit_unreal: Decimal | None = None
    created_at: datetime | None = wire("created_time")
    updated_at: datetime | None = wire("updated_time")


@frozen(kw_only=True)
class Position(_Margined):
    contract_code: str
    volume: Decimal
    contract_type: str | None = None
    position_side: PositionSide | None = wire(strict=True)
    direction: Side | None = wire(strict=True)
    margin_mode: MarginMode | None = None
    available: Decimal | None = None
    lever_rate: int | None = None
    open_avg_price: Decimal | None = None
    mark_price: Decimal | None = None
    last_price: Decimal | None = None
    liquidation_price: Decimal | None = None
    margin: Decimal | None = None
    margin_rate: Decimal | None = None
    margin_currency: str | None = None
    profit_rate: Decimal | None = None
    adl_risk_percent: Decimal | None = None

    def unified(self) -> records.Position:
        return _unified.position(self)


@frozen(kw_only=True)
class _Funds(_Margined):
    equity: Decimal | None = None
    available_margin: Decimal | None = None
    maintenance_margin_rate: Decimal | None = None
    voucher_value: Decimal | None = None


@frozen(kw_only=True)
class CurrencyBalance(_Funds):
    currency: str
    available: Decimal | None = None
    """It does not fall when an order takes margin: `available_margin` does."""

    withdraw_available: Decimal | None = None
    initial_margin_rate: Decimal | None = None
    voucher: Decimal | None = None
    isolated_equity: Decimal | None = None
    isolated_profit_unreal: Decimal | None = None

    def unified(self) -> records.Balance:
        return _unified.balance(self)


@frozen(kw_only=True)
class Balance(_Funds):
    details: tuple[CurrencyBalance, ...]
    """Trust these: the totals have been seen at zero while a currency held money."""

    state: str | None = None


@frozen(kw_only=True)
class Leverage(Model):
    lever_rate: int
    available_lever: tuple[int, ...] | None = wire(read=_levers)
    contract_code: str | None = None
    contract_type: str | None = None
    margin_mode: MarginMode | None = None
    position_side: PositionSide | None = None


@frozen(kw_only=True)
class Contract(ContractModel):
    contract_code: str
    price_tick: Decimal
    symbol: str | None = None
    pair: str | None = None
    contract_type: str | None = None
    business_type: str | None = None
    support_margin_mode: str | None = None
    contract_status: int | None = None
    """1 while it trades."""

    create_date: str | None = None
    delivery_date: str | None = None
    delivery_at: datetime | None = wire("delivery_time")
    settlement_at: datetime | None = wire("settlement_date")

    @property
    def _tick(self) -> Decimal:
        return self.price_tick


@frozen(kw_only=True)
class Receipt(Model):
    """The answer for one order in a placement or a cancel. It can fail inside a success."""

    order_id: str | None = wire(strict=True)
    client_order_id: str | None = wire(strict=True)
    algo_id: str | None = wire(strict=True)
    code: int | None = wire(strict=True)
    success: bool | None = wire(strict=True)
    """Captured replies have `code`, but HTX's SDK expects this and `error_code`."""

    @property
    def failed(self) -> bool:
        return self.code not in (None, 200) or self.success is False
