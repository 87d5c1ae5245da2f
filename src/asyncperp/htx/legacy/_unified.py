"""What the legacy API's orders mean in the terms of `asyncperp.unified`."""

from typing import TYPE_CHECKING, Literal, TypeAlias

from asyncperp import unified
from asyncperp._trading.sides import hedged_position, listed, reduces
from asyncperp._values.terms import PositionSide, Side

if TYPE_CHECKING:
    from asyncperp.htx.legacy._models import Order, OrderWithTpsl, TpslOrder, TrailingOrder

_States: TypeAlias = dict[int | None, Literal["open", "filled", "canceled", "rejected"]]

# By `OrderStatus` and by `StrategyStatus`. An order that is being cancelled can still fill.
# fmt: off
_ORDER_STATES: _States = {
    1: "open", 2: "open", 3: "open", 4: "open", 11: "open",
    5: "canceled", 7: "canceled", 6: "filled", 10: "rejected",
}
_STRATEGY_STATES: _States = {
    1: "open", 2: "open", 3: "open", 9: "open",
    6: "canceled", 11: "canceled", 12: "canceled", 4: "filled", 5: "rejected", 10: "rejected",
}
# fmt: on
_FORCED: dict[int | None, str] = {3: "liquidation", 22: "adl"}


def order(row: "Order | OrderWithTpsl") -> unified.Order:
    side, position = _sides(row.direction, row.offset)
    kind = _FORCED.get(row.order_type) or _type(row.order_price_type)
    return unified.Order(
        contract=row.contract_code,
        order_id=row.order_id,
        client_order_id=getattr(row, "client_order_id", None),
        side=side,
        position_side=position,
        type=kind,
        state=_ORDER_STATES.get(row.status),
        price=None if kind == "market" else row.price or None,
        volume=row.volume,
        filled=row.trade_volume,
        average_price=row.trade_avg_price or None,
        reduce_only=reduces(side, position, getattr(row, "reduce_only", None)),
        created_at=row.created_at,
        updated_at=getattr(row, "updated_at", None),
        raw=row.raw,
    )


def trailing_order(row: "TrailingOrder") -> unified.Order:
    side, position = _sides(row.direction, row.offset)
    return unified.Order(
        contract=row.contract_code,
        order_id=row.order_id,
        client_order_id=None,
        side=side,
        position_side=position,
        type="trailing_stop",
        state=_STRATEGY_STATES.get(row.status),
        price=None,
        volume=row.volume,
        filled=None,  # `real_volume` is what it went on to order, not what that filled
        average_price=None,
        reduce_only=reduces(side, position, row.reduce_only),
        created_at=row.created_at,
        updated_at=row.updated_at,
        raw=row.raw,
    )


def tpsl_order(row: "TpslOrder") -> unified.Order:
    return unified.Order(
        contract=None,
        order_id=row.order_id,
        client_order_id=None,
        side=listed(row.direction),
        position_side=None,
        type=row.tpsl_order_type,
        state=_STRATEGY_STATES.get(row.status),
        price=row.order_price or None,
        volume=row.volume,
        filled=None,
        average_price=None,
        reduce_only=True,
        created_at=row.created_at,
        updated_at=None,
        raw=row.raw,
    )


def _sides(direction: Side | None, offset: str | None) -> tuple[Side | None, PositionSide | None]:
    side = listed(direction)
    if side and offset in ("open", "close"):
        return side, hedged_position(side, offset == "close")
    return side, PositionSide.BOTH if offset == "both" else None


def _type(price_type: str | int | None) -> str | None:
    """Of the numbers, HTX's pages agree on 1 alone. The other names are ways to pick a limit."""
    if not isinstance(price_type, str) or price_type.isdigit():
        return "limit" if str(price_type) == "1" else None
    return price_type if price_type in ("market", "post_only") else "limit"
