"""WOO X Pro's endpoints. Each has an allowance of its own, counted over 2 seconds."""

from typing import Any, Literal, TypeVar

from asyncperp._limits.bucket import bucket
from asyncperp._transport.endpoint import Endpoint
from asyncperp.wooxpro._models import (
    AlgoOrder,
    Balance,
    Bill,
    Catalogue,
    Fees,
    Fill,
    Order,
    Position,
    PositionModeReply,
    Receipt,
)

T = TypeVar("T")

KNOWN: dict[str, Endpoint[Any]] = {}
# The smallest allowance of any trading route, shared by all the unknown ones.
OTHER_PRIVATE = bucket("wooxpro.other", 2, 2)
OTHER_PUBLIC = bucket("wooxpro.other-public", 2, 2, public=True)
# Transfers have less. Only `request` reaches them.
TRANSFER = bucket("wooxpro.transfer", 1, 2)


def _route(
    method: Literal["GET", "POST"], name: str, calls: int, reply: type[T], *, harmless: bool = False
) -> Endpoint[T]:
    access, _, last = name.partition("/")
    limit = bucket(f"wooxpro.{last}", calls, 2, public=access == "public")
    endpoint = Endpoint(method, f"/contract/{name}", (limit,), reply, harmless or method == "GET")
    KNOWN[endpoint.path] = endpoint
    return endpoint


ORDER_HISTORY = _route("GET", "private/order-history", 6, list[Order])
FILL_HISTORY = _route("GET", "private/trades", 6, list[Fill])
BILL_HISTORY = _route("GET", "private/transaction-history", 6, list[Bill])

ORDER = _route("GET", "private/order", 50, Order)
OPEN_ORDERS = _route("GET", "private/get-open-orders", 50, list[Order])
PLACE_ORDER = _route("POST", "private/submit-order", 24, Receipt)
CANCEL_ORDER = _route("POST", "private/cancel-order", 40, object)
CANCEL_ALL = _route("POST", "private/cancel-orders", 2, object)

OPEN_PLANS = _route("GET", "private/current-plan-order", 50, list[AlgoOrder])
PLACE_PLAN = _route("POST", "private/submit-plan-order", 24, Receipt)
PLACE_TPSL = _route("POST", "private/submit-tp-sl-order", 24, Receipt)
MODIFY_TPSL = _route("POST", "private/modify-tp-sl-order", 24, Receipt)
CANCEL_PLAN = _route("POST", "private/cancel-plan-order", 40, object)
PLACE_TRAILING = _route("POST", "private/submit-trail-order", 24, Receipt)
CANCEL_TRAILING = _route("POST", "private/cancel-trail-order", 24, object)

POSITIONS = _route("GET", "private/position-v2", 6, list[Position])
POSITION_MODE = _route("GET", "private/get-position-mode", 2, PositionModeReply)
SET_POSITION_MODE = _route("POST", "private/set-position-mode", 2, object, harmless=True)
FEE_RATES = _route("GET", "private/trade-fee-rate", 2, Fees)
BALANCE = _route("GET", "private/assets-detail", 12, list[Balance])
SET_LEVERAGE = _route("POST", "private/submit-leverage", 24, object, harmless=True)
CONTRACTS = _route("GET", "public/details", 12, Catalogue)
FUNDING_RATE = _route("GET", "public/funding-rate", 12, object)
FUNDING_HISTORY = _route("GET", "public/funding-rate-history", 12, object)
MARK_CANDLES = _route("GET", "public/markprice-kline", 12, object)
