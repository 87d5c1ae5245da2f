"""What a reply means, in terms that hold for any venue."""

import re
from collections.abc import Mapping
from email.utils import parsedate_to_datetime
from functools import lru_cache
from typing import Any

from attrs import define, frozen

from asyncperp import errors
from asyncperp._transport.endpoint import Endpoint


@frozen
class Rule:
    """How to treat one kind of failure."""

    error: type[errors.AsyncPerpError]
    reread: bool = False
    """A resendable call may be tried again."""

    resend: bool = False
    """Even a write may be, because it provably took no effect."""

    in_doubt: bool = False
    """A write may have taken effect."""

    for_rate: bool = False
    """The allowance is spent, so all calls that share it must wait."""

    maybe_clock: bool = False
    """The venue also says this when the timestamp is off."""

    maybe_unseen: bool = False
    """The venue also says this when the key is not where it looks for it."""

    advice: str = ""


INVALID = Rule(errors.InvalidRequestError)
DENIED = Rule(errors.AuthenticationError)
REJECTED = Rule(errors.RejectedError)
UNLISTED = Rule(errors.RejectedError, advice="asyncperp does not know this code")
NO_FUNDS = Rule(errors.InsufficientFundsError)
NOT_FOUND = Rule(errors.OrderNotFoundError)
DUPLICATE = Rule(errors.OutcomeUnknownError, advice="An order with this client order id exists")
CLOCK = Rule(errors.ClockSkewError, reread=True, resend=True, maybe_clock=True)
RATE = Rule(errors.RateLimitError, reread=True, resend=True, for_rate=True)
BAN = Rule(errors.BannedError)
UNREACHABLE = Rule(errors.UnavailableError, reread=True, resend=True)
PROXY_CURE = "Give the proxy its user and password: http://user:password@host:port"
BLOCKED = Rule(
    errors.BlockedError,
    advice="A firewall such as Cloudflare blocks this network: try another one",
)
CLOSED = Rule(errors.UnavailableError, reread=True)
BUSY = Rule(errors.UnavailableError, reread=True, in_doubt=True)
GARBLED = Rule(errors.UnexpectedReplyError, reread=True, in_doubt=True)
UNUSABLE = Rule(errors.UnexpectedReplyError, in_doubt=True)

FAULT = re.compile(
    "time.?out|timed out|busy|(system|unknown) error|internal|abnormal|exception|unavailable", re.I
)
"""Words with which a venue says that it broke, as opposed to saying no."""

ABSENT: Any = object()
_LONGEST_WAIT = 7 * 86_400


@frozen
class Usage:
    """What the venue's rate headers say of the allowance after this call."""

    remaining: int
    period: float | None = None
    reset_in: float | None = None


@define
class Reply:
    """One attempt's result. It is a success if `rule` is `None`."""

    rule: Rule | None = None
    data: Any = ABSENT
    status: int | None = None
    code: int | None = None
    message: str | None = None
    trace: str | None = None
    server_time: float | None = None
    date: float | None = None
    usage: Usage | None = None
    retry_after: float | None = None

    @property
    def refused_for_rate(self) -> bool:
        return self.rule is not None and self.rule.for_rate

    @property
    def key_unseen(self) -> bool:
        return self.rule is not None and self.rule.maybe_unseen

    def error(self, endpoint: Endpoint[Any]) -> errors.AsyncPerpError:
        assert self.rule is not None
        kind, advice = self.rule.error, self.rule.advice
        if self.rule.in_doubt and not endpoint.resendable:
            kind, advice = errors.OutcomeUnknownError, "The request may have taken effect"
        facts = {"code": self.code, "HTTP": self.status, "trace": self.trace}
        known = ", ".join(f"{name} {fact}" for name, fact in facts.items() if fact is not None)
        text = f"{endpoint.method} {endpoint.path}: {(self.message or 'failed').rstrip('.')}"
        text += f" ({known})" * bool(known) + f". {advice}." * bool(advice)
        error = kind(
            text, code=self.code, message=self.message, trace=self.trace, status=self.status
        )
        if isinstance(error, errors.RateLimitError):
            error.retry_after = self.retry_after
        return error


def rule_for_page(status: int) -> Rule:
    """For a reply that is not in the venue's envelope, and so comes from something on the way."""
    if status == 407:
        return Rule(errors.BlockedError, advice=PROXY_CURE)
    return BLOCKED if status in (403, 451) else rule_for_status(status)


def rule_for_status(status: int) -> Rule:
    """For a reply whose body explains nothing."""
    if status >= 500 or status in (408, 499):
        return BUSY
    known = {401: DENIED, 403: DENIED, 407: DENIED, 451: DENIED, 418: BAN, 429: RATE}
    if status >= 400:
        return known.get(status, INVALID)
    return GARBLED if status < 300 else UNUSABLE


def unlisted(code: int, message: str) -> Rule:
    """How to treat a code that no table has. Only a refusal proves that a write took no effect."""
    if code < 1000:  # not the venue's own numbering, so a gateway's
        return rule_for_status(code)
    return BUSY if FAULT.search(message) else UNLISTED


def integer(value: object) -> int | None:
    if value is None:
        return None
    try:
        return int(str(value)[:40])
    except ValueError:
        return None


@lru_cache(4)  # every reply of one second has the same
def http_date(value: str | None) -> float | None:
    try:
        return parsedate_to_datetime(value).timestamp() if value else None
    except (ValueError, OverflowError):
        return None


def retry_after(headers: Mapping[str, str], now: float) -> float | None:
    value = headers.get("retry-after", "")
    if value.isascii() and value.replace(".", "", 1).isdigit():
        waits = [float(value), float(value) - now, float(value) / 1000 - now]  # it may be an epoch
    else:
        waits = [(http_date(value) or 0) - now]
    return next((wait for wait in waits if 0 <= wait <= _LONGEST_WAIT), None)
