"""Errors, named for what the caller should do next.

AsyncPerpError
├── InvalidRequestError          fix the arguments
├── AuthenticationError          fix the key, its rights or the account
│   └── ClockSkewError           fix this machine's clock
├── ApiRetiredError              use the other HTX client
├── RejectedError                the venue said no: decide again
│   ├── InsufficientFundsError
│   └── OrderNotFoundError
├── RateLimitError               wait for `retry_after`
│   └── BannedError              stop, and find what else is calling
├── UnavailableError             try again later
│   └── LimiterUnavailableError  Redis cannot be reached
├── BlockedError                 fix the network: a firewall, a proxy or a certificate
├── DeadlineError                `send_within` passed, and nothing was sent: decide again
├── UnexpectedReplyError         the reply makes no sense: report it
├── OutcomeUnknownError          a write may have taken effect: find out, do not resend
└── IncompleteHistoryError       rows may be missing: see `gaps`

A write that raises anything but `OutcomeUnknownError` did not take effect. The exceptions are
settings such as leverage, which are safe to set again.
"""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from asyncperp._values.times import Span


class AsyncPerpError(Exception):
    """`code`, `message` and `trace` are the venue's, and `status` is the HTTP status."""

    def __init__(
        self,
        text: str = "",
        *,
        code: int | None = None,
        message: str | None = None,
        trace: str | None = None,
        status: int | None = None,
    ) -> None:
        super().__init__(text)
        self.code = code
        self.message = message
        self.trace = trace
        self.status = status


class InvalidRequestError(AsyncPerpError, ValueError):
    """An argument was refused, here before sending or by the venue."""


class AuthenticationError(AsyncPerpError):
    """The credentials, their rights or the account's standing do not allow the call."""


class ClockSkewError(AuthenticationError):
    """The venue refused the timestamp even after it was corrected."""


class ApiRetiredError(AsyncPerpError):
    """The account cannot use this generation of the HTX API."""


class RejectedError(AsyncPerpError):
    """The request was understood, but the state of the account or market rules it out."""


class InsufficientFundsError(RejectedError):
    """There is too little margin, or too little position to close."""


class OrderNotFoundError(RejectedError):
    """The venue shows no such order. That is no proof that it was never placed."""


class RateLimitError(AsyncPerpError):
    """The venue refused for rate, and the retry budget could not outlast that."""

    retry_after: float | None = None
    """Seconds until calls are accepted again, where known."""


class BannedError(RateLimitError):
    """The venue answered 418. Nothing is sent for this UID until `retry_after` has passed."""


class UnavailableError(AsyncPerpError):
    """The venue could not be reached, was busy or is under maintenance."""


class LimiterUnavailableError(UnavailableError):
    """No permit could be had from Redis, so nothing was sent."""


class BlockedError(AsyncPerpError):
    """A firewall, a proxy or a certificate stands in the way, and waiting will not move it."""


class DeadlineError(AsyncPerpError):
    """The request could not leave within `send_within`. It took no effect, and never will."""


class UnexpectedReplyError(AsyncPerpError):
    """The reply was too large, not JSON, or not of the expected shape."""


class OutcomeUnknownError(AsyncPerpError):
    """A write may or may not have taken effect. For an order, settle it with `find_order`."""

    client_order_id: str | None = None
    """`None` if the endpoint takes no such id."""

    contract: str | None = None
    since: datetime | None = None
    """If the order exists, it was created after this. `None` if it may be of any age."""


class IncompleteHistoryError(AsyncPerpError):
    """Some rows could not be proved complete. Everything else was delivered."""

    gaps: Sequence[Span] = ()
    """Where rows may be missing. Empty for a list of open orders, which has no time range."""

    rows: Sequence[Any] = ()
    """What an awaited call would have returned. A loop has already received its rows."""


class HistoryWarning(UserWarning):
    """The venue may no longer hold the rows of `span`."""

    def __init__(self, text: str, span: Span | None = None) -> None:
        super().__init__(text)
        self.span = span
