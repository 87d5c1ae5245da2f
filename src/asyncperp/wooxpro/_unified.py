"""What WOO X Pro's rows mean in the terms of `asyncperp.unified`."""

from decimal import Decimal
from typing import TYPE_CHECKING, Literal, TypeAlias

from asyncperp import unified
from asyncperp._trading.sides import hedged_position, listed
from asyncperp._values.terms import PositionSide, Side

if TYPE_CHECKING:
    from asyncperp.wooxpro._models import AlgoOrder, Balance, Bill, Fill, Order, Position

_BillKind: TypeAlias = Literal["profit", "fee", "funding", "transfer", "liquidation", "other"]

ONE_WAY = "one_way_mode"

_OPEN_STATES, _FINISHED = (1, 2), 4
# Each of the four sides is a direction, and whether the order closes.
_SIDES: dict[int | None, tuple[Side, bool]] = {
    1: (Side.BUY, False),
    2: (Side.BUY, True),
    3: (Side.SELL, True),
    4: (Side.SELL, False),
}
# History, the list of plan orders and the socket each have their own words.
_TYPES = {
    **dict.fromkeys(("planorder", "plan_order", "plan"), "trigger"),
    **dict.fromkeys(("trailing", "trailing_order"), "trailing_stop"),
    **dict.fromkeys(("liquidate", "bankruptcy"), "liquidation"),
    "take_profit": "tp",
    "stop_loss": "sl",
}
_MAKER = {"maker": True, "taker": False}
# By `flow_type`, and by how `type` starts, for rows that have none.
_BILL_KINDS: list[tuple[int, str, _BillKind]] = [
    (1, "transfer", "transfer"),
    (2, "reali", "profit"),
    (3, "funding", "funding"),
    (4, "commission", "fee"),
    (5, "liquidation", "liquidation"),
]


def order(row: "Order") -> unified.Order:
    side, position_side, closing = _sides(row.side, row.position_mode == ONE_WAY)
    kind = _TYPES.get(row.type or "", row.type)
    price = row.price
    if kind == "market" or isinstance(row.execution_price, str):
        price = None
    elif kind in ("trigger", "tp", "sl"):
        price = row.execution_price or price
    return unified.Order(
        contract=row.symbol,
        order_id=row.order_id,
        client_order_id=row.client_order_id,
        side=side,
        position_side=position_side,
        type=kind,
        state=_state(row, fired=kind in ("trigger", "trailing_stop", "tp", "sl")),
        price=price or None,
        volume=row.size or None,
        filled=row.deal_size,
        average_price=row.deal_avg_price or None,
        reduce_only=closing,
        created_at=row.created_at,
        updated_at=row.updated_at,
        raw=row.raw,
    )


def algo_order(row: "AlgoOrder") -> unified.Order:
    side, position_side, closing = _sides(row.side, row.position_mode == ONE_WAY)
    price = row.executive_price
    return unified.Order(
        contract=row.symbol,
        order_id=row.order_id,
        client_order_id=row.client_order_id,
        side=side,
        position_side=position_side,
        type=row.type and _TYPES.get(row.type, "trigger"),
        state="open" if row.state in _OPEN_STATES else None,  # fired and cancelled look alike
        price=price if price and isinstance(price, Decimal) else None,
        volume=row.size or None,  # zero stands for the whole position
        filled=None,
        average_price=None,
        reduce_only=closing,
        created_at=row.created_at,
        updated_at=row.updated_at,
        raw=row.raw,
    )


def fill(row: "Fill", one_way: bool) -> unified.Fill:
    # In hedge mode a side that opens never realises a profit or a loss.
    netted = bool(row.realised_profit) and row.side in (1, 4)
    one_way = one_way or netted or row.raw.get("position_mode") == ONE_WAY
    side, position_side, _ = _sides(row.side, one_way)
    return unified.Fill(
        contract=row.symbol,
        order_id=row.order_id,
        trade_id=row.trade_id,
        side=side,
        position_side=position_side,
        price=row.price,
        volume=row.vol,
        fee_paid=row.fee_paid,
        fee_currency=None if row.fee_paid is None else _margin_currency(row.symbol or ""),
        profit=row.realised_profit,
        maker=_MAKER.get((row.exec_type or "").lower()),
        created_at=row.created_at,
        key=row.key,
        raw=row.raw,
    )


def position(row: "Position") -> unified.Position:
    volume = row.position_amount or row.current_amount or Decimal(0)
    short = row.position_side is PositionSide.SHORT
    limit = row.liquidation_price
    return unified.Position(
        contract=row.symbol,
        position_side=listed(row.position_side),
        margin_mode=listed(row.open_type),
        volume=volume.copy_negate() if short and volume > 0 else volume,
        entry_price=row.entry_price or row.open_avg_price or None,
        unrealized=row.unrealized_pnl,
        liquidation_price=limit if limit and limit > 0 else None,
        lever_rate=int(row.leverage or 0) or None,
        raw=row.raw,
    )


def balance(row: "Balance") -> unified.Balance:
    return unified.Balance(
        currency=row.currency, equity=row.equity, available=row.available_balance, raw=row.raw
    )


def bill(row: "Bill") -> unified.Bill:
    name = (row.type or "").lower()
    kinds = (
        kind
        for number, start, kind in _BILL_KINDS
        if (row.flow_type == number if row.flow_type else name.startswith(start))
    )
    return unified.Bill(
        contract=row.symbol,
        kind=next(kinds, "other"),
        currency=row.asset,
        amount=row.amount,
        created_at=row.created_at,
        key=row.key,
        raw=row.raw,
    )


def _sides(code: int | None, one_way: bool) -> tuple[Side | None, PositionSide | None, bool | None]:
    if code not in _SIDES:
        return None, None, None
    side, closing = _SIDES[code]
    return side, PositionSide.BOTH if one_way else hedged_position(side, closing), closing


def _state(row: "Order", *, fired: bool) -> Literal["open", "filled", "canceled"] | None:
    """One state stands for both filled and cancelled, so the volumes tell them apart."""
    if row.state in _OPEN_STATES:
        return "open"
    if row.state != _FINISHED:
        return None
    if fired and row.executive_order_id not in (None, "0"):
        return "filled"
    if row.deal_size is None or (row.deal_size and row.size is None):
        return None
    return "filled" if row.deal_size and row.deal_size >= (row.size or 0) else "canceled"


def _margin_currency(symbol: str) -> str | None:
    """A fill does not name it, and for a coin-margined contract nobody has seen which it is."""
    return symbol[-4:] if symbol.endswith(("USDT", "USDC")) else None
