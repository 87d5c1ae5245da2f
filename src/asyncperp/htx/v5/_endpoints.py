from typing import cast

from attrs import evolve

from asyncperp._transport.endpoint import Endpoint
from asyncperp.htx import _limits as limits
from asyncperp.htx._limits import PUBLIC, READ, TRADE, TRAILING
from asyncperp.htx.v5._models import (
    AlgoOrder,
    Balance,
    Bill,
    Contract,
    Fill,
    Leverage,
    Order,
    Position,
    Receipt,
)
from asyncperp.htx.v5._settings import (
    AssetModeReply,
    Fees,
    PositionModeReply,
    PriceLimits,
    RiskTier,
)

ORDER_HISTORY = Endpoint("GET", "/v5/trade/order/history", (READ,), list[Order])
FILL_HISTORY = Endpoint("GET", "/v5/trade/order/details", (READ,), list[Fill])
BILL_HISTORY = Endpoint("GET", "/v5/account/bills", (READ,), list[Bill])
ALGO_HISTORY = Endpoint("GET", "/v5/algo/order/history", (READ,), list[AlgoOrder])

ORDER = Endpoint("GET", "/v5/trade/order", (READ,), cast("type[Order | None]", Order | None))
OPEN_ORDERS = Endpoint("GET", "/v5/trade/order/opens", (READ,), list[Order])
PLACE_ORDER = Endpoint("POST", "/v5/trade/order", (TRADE,), Receipt)
PLACE_ORDERS = Endpoint("POST", "/v5/trade/batch_orders", (TRADE,), list[Receipt])
CANCEL_ORDER = Endpoint("POST", "/v5/trade/cancel_order", (TRADE,), Receipt)
CANCEL_ORDERS = Endpoint("POST", "/v5/trade/cancel_batch_orders", (TRADE,), list[Receipt])
CANCEL_AFTER = Endpoint("POST", "/v5/trade/cancel-after", (TRADE,), object, resendable=True)
CANCEL_ALL = Endpoint("POST", "/v5/trade/cancel_all_orders", (TRADE,), list[Receipt])

ALGO_ORDER = Endpoint("GET", "/v5/algo/order", (READ,), list[AlgoOrder])
OPEN_ALGO_ORDERS = Endpoint("GET", "/v5/algo/order/opens", (READ,), list[AlgoOrder])
PLACE_ALGO = Endpoint("POST", "/v5/algo/order", (TRADE,), list[Receipt])
PLACE_TRAILING = evolve(PLACE_ALGO, buckets=(TRAILING, TRADE))
CANCEL_ALGO = Endpoint("POST", "/v5/algo/cancel_orders", (TRADE,), list[Receipt])

POSITIONS = Endpoint("GET", "/v5/trade/position/opens", (READ,), list[Position])
CLOSE_POSITION = Endpoint("POST", "/v5/trade/position", (TRADE,), Receipt)
ADJUST_MARGIN = Endpoint("POST", "/v5/position/margin", (TRADE,), object)
POSITION_MODE = Endpoint("GET", "/v5/position/mode", (READ,), PositionModeReply)
SET_POSITION_MODE = Endpoint("POST", "/v5/position/mode", (TRADE,), object, resendable=True)
RISK_TIERS = Endpoint("GET", "/v5/position/risk/limit_tier", (READ,), list[RiskTier])
CURRENT_RISK_TIERS = Endpoint("GET", "/v5/position/risk/limit", (READ,), list[RiskTier])

BALANCE = Endpoint("GET", "/v5/account/balance", (READ,), Balance)
LEVERAGE = Endpoint("GET", "/v5/position/lever", (READ,), list[Leverage])
SET_LEVERAGE = Endpoint("POST", "/v5/position/lever", (TRADE,), object, resendable=True)
ASSET_MODE = Endpoint("GET", "/v5/account/asset_mode", (READ,), AssetModeReply)
SET_ASSET_MODE = Endpoint(
    "POST", "/v5/account/asset_mode", (limits.ASSET_MODE, TRADE), object, resendable=True
)
# V5 has no call for fees, and this one still answers an account that is on it.
FEE_RATES = Endpoint("POST", "/linear-swap-api/v1/swap_fee", (READ,), list[Fees], resendable=True)
PRICE_LIMITS = Endpoint("GET", "/v5/market/price_limit", (PUBLIC,), list[PriceLimits])
CONTRACTS = Endpoint("GET", "/linear-swap-api/v1/swap_contract_info", (PUBLIC,), list[Contract])
