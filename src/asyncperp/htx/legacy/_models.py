from datetime import datetime
from decimal import Decimal
from enum import IntEnum, StrEnum
from typing import Any

from attrs import frozen

from asyncperp import unified as records
from asyncperp._values.hooks import read_cursor, read_text
from asyncperp._values.models import Model, wire
from asyncperp._values.terms import MarginMode, Side
from asyncperp.htx.legacy import _unified


class Offset(StrEnum):
    OPEN = "open"
    CLOSE = "close"
    BOTH = "both"
    """One-way mode."""


class TradeType(IntEnum):
    ALL = 0
    OPEN_LONG = 1
    OPEN_SHORT = 2
    CLOSE_SHORT = 3
    CLOSE_LONG = 4
    LIQUIDATE_LONG = 5
    LIQUIDATE_SHORT = 6
    BUY = 17
    SELL = 18


class OrderStatus(IntEnum):
    PENDING = 1
    READY = 2
    OPEN = 3
    PARTIALLY_FILLED = 4
    PARTIALLY_CANCELED = 5
    FILLED = 6
    CANCELED = 7
    FAILED = 10
    CANCELING = 11


class StrategyStatus(IntEnum):
    """Of a trailing or TP/SL order. The numbers differ from `OrderStatus`: 6 is cancelled."""

    INACTIVE = 1
    WAITING = 2
    SUBMITTING = 3
    SUBMITTED = 4
    SUBMIT_FAILED = 5
    CANCELED = 6
    CANCEL_NOT_FOUND = 8
    CANCELING = 9
    FAILED = 10
    EXPIRED = 11
    EXPIRED_INACTIVE = 12


def _name_or_number(value: Any, _: object) -> str | int | None:
    return value if type(value) is int else read_text(value)


@frozen(kw_only=True)
class Identified(Model):
    order_id: str

    @property
    def key(self) -> str:
        return self.order_id

    @staticmethod
    def _adapt(row: dict[str, Any]) -> dict[str, Any]:
        # The numeric id may have been rounded, and the pages misprint one name with a space.
        return {
            "active_price": row.get("active price"),
            **row,
            "order_id": row.get("order_id_str") or row.get("order_id"),
        }


@frozen(kw_only=True)
class _AnyOrder(Identified):
    order_id_str: str | None = None
    direction: Side | None = None
    volume: Decimal | None = None
    order_price_type: str | int | None = wire(read=_name_or_number)
    """Order history sends a number, and HTX's pages disagree on what each one means."""


@frozen(kw_only=True)
class _ContractOrder(_AnyOrder):
    symbol: str | None = None
    contract_code: str | None = None
    margin_mode: MarginMode | None = None
    margin_account: str | None = None
    offset: Offset | None = None
    lever_rate: int | None = None
    order_type: int | None = None
    order_source: str | None = None


@frozen(kw_only=True)
class _TradedOrder(_ContractOrder):
    status: OrderStatus | None = None
    price: Decimal | None = None
    trade_volume: Decimal | None = None
    trade_turnover: Decimal | None = None
    trade_avg_price: Decimal | None = None
    margin_frozen: Decimal | None = None
    profit: Decimal | None = None
    fee: Decimal | None = None
    """Negative when paid."""

    fee_asset: str | None = None

    @property
    def fee_paid(self) -> Decimal | None:
        """Positive for a cost and negative for a rebate, as on every model."""
        return self.fee and self.fee.copy_negate()


@frozen(kw_only=True)
class Order(_TradedOrder):
    query_id: str = wire(read=read_cursor, required=True)
    created_at: datetime = wire("create_date", required=True)
    updated_at: datetime | None = wire("update_time")
    margin_asset: str | None = None
    real_profit: Decimal | None = None
    liquidation_type: str | None = None
    is_tpsl: bool | None = None
    reduce_only: bool | None = None
    canceled_source: str | None = None
    self_match_prevent: int | None = None
    self_match_prevent_new: str | None = None

    def unified(self) -> records.Order:
        return _unified.order(self)


@frozen(kw_only=True)
class TrailingOrder(_ContractOrder):
    created_at: datetime
    updated_at: datetime | None = wire("update_time")
    canceled_at: datetime | None = None
    status: StrategyStatus | None = None
    callback_rate: Decimal | None = None
    active_price: Decimal | None = None
    is_active: bool | None = None
    market_limit_price: Decimal | None = None
    formula_price: Decimal | None = None
    triggered_price: Decimal | None = None
    real_volume: Decimal | None = None
    relation_order_id: str | None = None
    reduce_only: bool | None = None
    fail_code: int | None = None
    fail_reason: str | None = None

    def unified(self) -> records.Order:
        return _unified.trailing_order(self)


@frozen(kw_only=True)
class TrailingOrderPage(Model):
    orders: tuple[TrailingOrder, ...]
    total_page: int
    total_size: int
    current_page: int | None = None


@frozen(kw_only=True)
class TpslOrder(_AnyOrder):
    created_at: datetime | None = None
    canceled_at: datetime | None = None
    status: StrategyStatus | None = None
    tpsl_order_type: str | None = None
    trigger_type: str | None = None
    trigger_price: Decimal | None = None
    triggered_price: Decimal | None = None
    order_price: Decimal | None = None
    price_protect: bool | None = None
    relation_tpsl_order_id: str | None = None
    relation_order_id: str | None = None
    fail_code: int | None = None
    fail_reason: str | None = None

    def unified(self) -> records.Order:
        return _unified.tpsl_order(self)


@frozen(kw_only=True)
class OrderWithTpsl(_TradedOrder):
    tpsl_order_info: tuple[TpslOrder, ...] = ()
    client_order_id: str | None = None
    created_at: datetime | None = None
    canceled_at: datetime | None = None

    def unified(self) -> records.Order:
        return _unified.order(self)


@frozen(kw_only=True)
class CancelFailure(Model):
    order_id: str | None = wire(strict=True)


@frozen(kw_only=True)
class CancelReply(Model):
    errors: tuple[CancelFailure, ...]
    successes: str | None = wire(strict=True)
    """Ids with commas between them."""
