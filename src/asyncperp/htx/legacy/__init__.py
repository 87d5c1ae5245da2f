"""HTX's v1 and v3 `linear-swap-api`, which HTX has retired for accounts that are on V5."""

from asyncperp.htx.legacy._client import HtxLegacyClient
from asyncperp.htx.legacy._models import (
    Offset,
    Order,
    OrderStatus,
    OrderWithTpsl,
    StrategyStatus,
    TpslOrder,
    TradeType,
    TrailingOrder,
    TrailingOrderPage,
)

__all__ = [
    "HtxLegacyClient",
    "Offset",
    "Order",
    "OrderStatus",
    "OrderWithTpsl",
    "StrategyStatus",
    "TpslOrder",
    "TradeType",
    "TrailingOrder",
    "TrailingOrderPage",
]
