from typing import cast

from attrs import evolve

from asyncperp._transport.endpoint import Endpoint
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

ORDER_HISTORY = Endpoint("GET", "/v5/trade/order/history", (READ,), list[Order])
FILL_HISTORY = Endpoint("GET", "/v5/trade/order/details", (READ,), list[Fill])
BILL_HISTORY = Endpoint("GET", "/v5/account/bills", (READ,), list[Bill])
ALGO_HISTORY = Endpoint("GET", "/v5/algo/order/history", (READ,), list[AlgoOrder])

ORDER = Endpoint("GET", "/v5/trade/order", (READ,), cast("type[Order | None]", Order | None))
OPEN_ORDERS = Endpoint("GET", "/v5/trade/order/opens", (READ,), list[Order])
PLACE_ORDER = Endpoint("POST", "/v5/trade/order", (TRADE,), Receipt)
CANCEL_ORDER = Endpoint("POST", "/v5/trade/cancel_order", (TRADE,), Receipt)
CANCEL_ALL = Endpoint("POST", "/v5/trade/cancel_all_orders", (TRADE,), list[Receipt])

ALGO_ORDER = Endpoint("GET", "/v5/algo/order", (READ,), list[AlgoOrder])
OPEN_ALGO_ORDERS = Endpoint("GET", "/v5/algo/order/opens", (READ,), list[AlgoOrder])
PLACE_ALGO = Endpoint("POST", "/v5/algo/order", (TRADE,), list[Receipt])
PLACE_TRAILING = evolve(PLACE_ALGO, buckets=(TRAILING, TRADE))
CANCEL_ALGO = Endpoint("POST", "/v5/algo/cancel_orders", (TRADE,), list[Receipt])

POSITIONS = Endpoint("GET", "/v5/trade/position/opens", (READ,), list[Position])
BALANCE = Endpoint("GET", "/v5/account/balance", (READ,), Balance)
LEVERAGE = Endpoint("GET", "/v5/position/lever", (READ,), list[Leverage])
SET_LEVERAGE = Endpoint("POST", "/v5/position/lever", (TRADE,), object, resendable=True)
CONTRACTS = Endpoint("GET", "/linear-swap-api/v1/swap_contract_info", (PUBLIC,), list[Contract])
