"""What HTX's V5 rows mean in the terms of `asyncperp.unified`."""

from typing import TYPE_CHECKING, Literal

from asyncperp import unified
from asyncperp._trading.sides import listed, reduces
from asyncperp._values.terms import PositionSide, Side

if TYPE_CHECKING:
    from asyncperp.htx.v5._models import AlgoOrder, Bill, CurrencyBalance, Fill, Order, Position

_STATES: dict[str | None, Literal["open", "filled", "canceled", "rejected"]] = {
    "new": "open",
    "partially_filled": "open",
    "filled": "filled",
    "partially_canceled": "canceled",
    "canceled": "canceled",
    "rejected": "rejected",
    "active": "open",
    "effective": "filled",
    "failed": "rejected",
}
_FORCED_BY_SOURCE = {"risk": "liquidation", "adl": "adl"}
_MAKER = {"maker": True, "taker": False}

_BILL_TYPES: dict[Literal["profit", "fee", "funding", "transfer", "liquidation"], list[int]] = {
    # Closing, delivery, settlement of unrealised profit and auto-deleveraging.
    "profit": [3, 4, 9, 10, 16, 17, 46, 47],
    "fee": [5, 6, 7, 8, 11],
    "funding": [30, 31],
    "transfer": [14, 15, 34, 35, 36, 37, 38, 39],
    "liquidation": [12, 13, 141],
}
# That leaves clawbacks (19), system entries (26), rewards (28, 29) and advances (66, 67).
_BILL_KINDS = {str(number): kind for kind, numbers in _BILL_TYPES.items() for number in numbers}


def order(row: "Order") -> unified.Order:
    forced = _FORCED_BY_SOURCE.get((row.order_source or "").lower())
    return unified.Order(
        contract=row.contract_code,
        order_id=row.order_id,
        client_order_id=row.client_order_id,
        side=listed(row.side),
        position_side=listed(row.position_side),
        type=forced or (row.type and str(row.type)),
        state=_STATES.get(row.state),
        price=None if row.type == "market" else row.price or None,
        volume=row.volume,
        filled=row.trade_volume,
        average_price=row.trade_avg_price or None,
        reduce_only=reduces(listed(row.side), row.position_side, row.reduce_only),
        created_at=row.created_at,
        updated_at=row.updated_at,
        raw=row.raw,
    )


def algo_order(row: "AlgoOrder") -> unified.Order:
    exits = {"tp": row.tp_order_price, "sl": row.sl_order_price, "tpsl": None}
    closing = row.type in exits or row.reduce_only
    return unified.Order(
        contract=row.contract_code,
        order_id=row.algo_id,
        client_order_id=row.algo_client_order_id,
        side=listed(row.side),
        position_side=listed(row.position_side),
        type=row.type and str(row.type),
        state=_STATES.get(row.state),
        price=exits.get(row.type or "", row.price) or None,
        volume=row.volume or None,
        filled=row.actual_volume,
        average_price=row.actual_price or None,
        reduce_only=reduces(listed(row.side), row.position_side, closing),
        created_at=row.created_at,
        updated_at=row.updated_at,
        raw=row.raw,
    )


def fill(row: "Fill") -> unified.Fill:
    return unified.Fill(
        contract=row.contract_code,
        order_id=row.order_id,
        trade_id=row.trade_id,
        side=listed(row.side),
        position_side=listed(row.position_side),
        price=row.trade_price,
        volume=row.trade_volume,
        fee_paid=row.fee_paid,
        fee_currency=None if row.fee_paid is None else "USDT",
        profit=row.profit,
        maker=_MAKER.get((row.role or "").lower()),
        created_at=row.updated_at or row.created_at,  # the first is when it traded
        key=row.key,
        raw=row.raw,
    )


def position(row: "Position") -> unified.Position:
    short = row.position_side is PositionSide.SHORT or (
        row.position_side is not PositionSide.LONG and row.direction is Side.SELL
    )
    limit = row.liquidation_price
    return unified.Position(
        contract=row.contract_code,
        position_side=listed(row.position_side),
        margin_mode=listed(row.margin_mode),
        volume=row.volume.copy_negate() if short and row.volume > 0 else row.volume,
        entry_price=row.open_avg_price or None,
        unrealized=row.profit_unreal,
        liquidation_price=limit if limit and limit > 0 else None,  # no price can reach the rest
        lever_rate=row.lever_rate or None,
        raw=row.raw,
    )


def balance(row: "CurrencyBalance") -> unified.Balance:
    return unified.Balance(
        currency=row.currency, equity=row.equity, available=row.available_margin, raw=row.raw
    )


def bill(row: "Bill") -> unified.Bill:
    return unified.Bill(
        contract=row.contract_code,
        kind=_BILL_KINDS.get(row.type or "", "other"),
        currency=row.currency,
        amount=row.amount,
        created_at=row.created_at,
        key=row.key,
        raw=row.raw,
    )
