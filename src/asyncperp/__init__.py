"""An asyncio client for HTX and WOO X Pro perpetual futures, with rate limiting built in."""

from asyncperp import _lean_httpx  # noqa: F401
from asyncperp._history.history import Batch, History
from asyncperp._models import Cancellation, MarginMode, OrderType, Placement, PositionSide, Side
from asyncperp._time import Span
from asyncperp._transport.limiter import Limiter
from asyncperp._transport.redis_limiter import RedisLimiter
from asyncperp._transport.retry import Retry
from asyncperp.errors import (
    ApiRetiredError,
    AsyncPerpError,
    AuthenticationError,
    BannedError,
    ClockSkewError,
    HistoryWarning,
    IncompleteHistoryError,
    InsufficientFundsError,
    InvalidRequestError,
    LimiterUnavailableError,
    OrderNotFoundError,
    OutcomeUnknownError,
    RateLimitError,
    RejectedError,
    UnavailableError,
    UnexpectedReplyError,
)
from asyncperp.htx.legacy import HtxLegacyClient
from asyncperp.htx.v5 import HtxClient
from asyncperp.wooxpro import WooXProClient

__all__ = [
    "ApiRetiredError",
    "AsyncPerpError",
    "AuthenticationError",
    "BannedError",
    "Batch",
    "Cancellation",
    "ClockSkewError",
    "History",
    "HistoryWarning",
    "HtxClient",
    "HtxLegacyClient",
    "IncompleteHistoryError",
    "InsufficientFundsError",
    "InvalidRequestError",
    "Limiter",
    "LimiterUnavailableError",
    "MarginMode",
    "OrderNotFoundError",
    "OrderType",
    "OutcomeUnknownError",
    "Placement",
    "PositionSide",
    "RateLimitError",
    "RedisLimiter",
    "RejectedError",
    "Retry",
    "Side",
    "Span",
    "UnavailableError",
    "UnexpectedReplyError",
    "WooXProClient",
]
