"""HTX's V5 API."""

from asyncperp.htx.v5._client import HtxClient
from asyncperp.htx.v5._models import (
    AlgoOrder,
    AlgoState,
    AlgoType,
    Balance,
    Bill,
    Contract,
    CurrencyBalance,
    Fill,
    Leverage,
    Order,
    OrderState,
    Position,
)
from asyncperp.htx.v5._settings import PriceLimits, RiskTier

__all__ = [
    "AlgoOrder",
    "AlgoState",
    "AlgoType",
    "Balance",
    "Bill",
    "Contract",
    "CurrencyBalance",
    "Fill",
    "HtxClient",
    "Leverage",
    "Order",
    "OrderState",
    "Position",
    "PriceLimits",
    "RiskTier",
]
