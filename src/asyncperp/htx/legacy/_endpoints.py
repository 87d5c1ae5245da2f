from asyncperp._transport.endpoint import Endpoint
from asyncperp.htx._limits import READ, TRADE, TRAILING, TRAILING_CANCEL, TRAILING_CANCEL_ALL
from asyncperp.htx.legacy._models import (
    CancelReply,
    Identified,
    Order,
    OrderWithTpsl,
    TrailingOrderPage,
)

_V1, _V3 = "/linear-swap-api/v1/swap_", "/linear-swap-api/v3/swap_"

ORDER_HISTORY = Endpoint("POST", _V3 + "hisorders", (READ,), list[Order], resendable=True)
RELATED_TPSL = Endpoint(
    "POST", _V1 + "relation_tpsl_order", (READ,), OrderWithTpsl, resendable=True
)
TRAILING_HISTORY = Endpoint(
    "POST", _V1 + "track_hisorders", (READ,), TrailingOrderPage, resendable=True
)
OPEN_TRAILING = Endpoint(
    "POST", _V1 + "track_openorders", (READ,), TrailingOrderPage, resendable=True
)
PLACE_TRAILING = Endpoint("POST", _V1 + "track_order", (TRAILING, TRADE), Identified)
CANCEL_TRAILING = Endpoint("POST", _V1 + "track_cancel", (TRAILING_CANCEL, TRADE), CancelReply)
CANCEL_ALL_TRAILING = Endpoint(
    "POST", _V1 + "track_cancelall", (TRAILING_CANCEL_ALL, TRADE), CancelReply
)
