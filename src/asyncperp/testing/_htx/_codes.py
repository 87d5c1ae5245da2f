"""HTX's error codes, which are the same in every generation of its API."""

from .._records import Reason, RefusedError
from .._venue import VenueError

SUCCESS = {"code": 200, "message": "Success"}
HAS_ORDERS = (1493, "This cannot be changed while there are open orders.")
BY_REASON = {
    Reason.MISSING: (1066, "{} cannot be empty."),
    Reason.ILLEGAL: (1067, "Illegal parameter {}."),
    Reason.PRECISION: (1038, "{} is finer than the price tick."),
    Reason.UNKNOWN_CONTRACT: (1014, "This contract does not exist."),
    Reason.POSITION_MODE: (1499, "The order does not suit the account's position mode."),
    Reason.MARGIN: (1047, "Insufficient margin available."),
    Reason.NOTHING_TO_CLOSE: (1048, "Insufficient close amount available."),
    Reason.TRIGGER_PASSED: (1405, "The take-profit or stop-loss price has already been reached."),
    Reason.DUPLICATE: (1050, "The client order id is already in use."),
    Reason.NO_SUCH_ORDER: (1061, "The order does not exist."),
    Reason.NOTHING_TO_CANCEL: (1051, "No orders to cancel."),
    Reason.ALREADY_FILLED: (1063, "The order has been filled."),
    Reason.ALREADY_CANCELED: (1071, "The order has already been canceled."),
}
_ILLEGAL = {"lever_rate": 1037, "volume": 1040, "callback_rate": 1425}


def coded(refusal: RefusedError | VenueError) -> VenueError:
    if isinstance(refusal, VenueError):
        return refusal
    code, message = BY_REASON[refusal.reason]
    if refusal.reason is Reason.ILLEGAL:
        code = _ILLEGAL.get(refusal.parameter, code)
    return VenueError(code, message.format(refusal.parameter))
