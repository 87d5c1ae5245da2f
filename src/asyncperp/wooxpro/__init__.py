"""WOO X Pro futures. This is neither WOO X nor WOOFi Pro."""

from asyncperp.wooxpro._client import WooXProClient
from asyncperp.wooxpro._models import (
    AlgoOrder,
    Balance,
    Bill,
    Contract,
    Fill,
    FlowType,
    Order,
    OrderSide,
    OrderState,
    Position,
)

__all__ = [
    "AlgoOrder",
    "Balance",
    "Bill",
    "Contract",
    "Fill",
    "FlowType",
    "Order",
    "OrderSide",
    "OrderState",
    "Position",
    "WooXProClient",
]
