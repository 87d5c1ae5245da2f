"""An asyncio client for HTX and WOO X Pro perpetual futures, with rate limiting built in."""

import importlib
from typing import TYPE_CHECKING

from asyncperp import unified
from asyncperp._client.perp import PerpClient
from asyncperp._history.history import Batch, History
from asyncperp._limits.limiter import Limiter
from asyncperp._limits.redis_limiter import RedisLimiter
from asyncperp._trading.request import OrderRequest
from asyncperp._transport.retry import Retry
from asyncperp._values.models import Cancellation, Placement
from asyncperp._values.terms import MarginMode, OrderType, PositionSide, Side
from asyncperp._values.times import Span
from asyncperp.errors import (
    ApiRetiredError,
    AsyncPerpError,
    AuthenticationError,
    BannedError,
    BlockedError,
    ClockSkewError,
    DeadlineError,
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

# Building their classes takes time, so each of these is imported when it is first named.
_LAZY = {
    "AccountStream": "_streams.account.stream",
    "HtxClient": "htx.v5",
    "HtxLegacyClient": "htx.legacy",
    "MarketStream": "_streams.market.stream",
    "WooXProClient": "wooxpro",
}

if TYPE_CHECKING:
    from asyncperp._streams.account.stream import AccountStream
    from asyncperp._streams.market.stream import MarketStream
    from asyncperp.htx.legacy import HtxLegacyClient
    from asyncperp.htx.v5 import HtxClient
    from asyncperp.wooxpro import WooXProClient
else:

    def __getattr__(name: str) -> type:
        if name not in _LAZY:
            raise AttributeError(f"module 'asyncperp' has no attribute {name!r}")
        return getattr(importlib.import_module(f"asyncperp.{_LAZY[name]}"), name)

    def __dir__() -> list[str]:
        return sorted(__all__)


__all__ = [
    "AccountStream",
    "ApiRetiredError",
    "AsyncPerpError",
    "AuthenticationError",
    "BannedError",
    "Batch",
    "BlockedError",
    "Cancellation",
    "ClockSkewError",
    "DeadlineError",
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
    "MarketStream",
    "OrderNotFoundError",
    "OrderRequest",
    "OrderType",
    "OutcomeUnknownError",
    "PerpClient",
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
    "unified",
]
