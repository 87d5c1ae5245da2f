"""Bytes as replies, and replies as news for the limiter. No I/O."""

from collections.abc import Mapping
from typing import Any

from asyncperp._limits.bucket import Bucket
from asyncperp._limits.ledger import Outcome
from asyncperp._transport.dialect import Dialect
from asyncperp._transport.redaction import EXCERPT
from asyncperp._transport.reply import (
    BAN,
    RATE,
    UNLISTED,
    Reply,
    http_date,
    retry_after,
    rule_for_page,
    rule_for_status,
)
from asyncperp._values import json

# Neither venue says how long a 418 lasts.
DEFAULT_BAN = 3600.0
# A request that was abandoned may still be on its way to the venue.
_STRAGGLER = 0.5
_END_OF_TIME = 2**33


def read_reply(
    dialect: Dialect,
    status: int,
    headers: Mapping[str, str],
    body: bytes | dict[str, Any],
    now: float,
) -> Reply:
    try:
        parsed = json.loads(body) if isinstance(body, bytes) else body
    except (ValueError, ArithmeticError, RecursionError):
        parsed = None
    reply = dialect.read(parsed, headers, now) if isinstance(parsed, dict) else None
    if reply is None:
        page = body if isinstance(body, bytes) else json.dumps(body).encode()
        text = " ".join(page[: 20 * EXCERPT].decode(errors="replace").split())
        reply = Reply(rule_for_page(status), message=f"unreadable reply: {text or '(empty)'}")
    elif reply.rule and status in (418, 429):
        reply.rule = BAN if BAN in (reply.rule, rule_for_status(status)) else RATE
    elif (status >= 401 and reply.rule is UNLISTED) or (
        status >= 500 and reply.rule and (reply.code or 0) < 1000  # a gateway's own code
    ):
        reply.rule = rule_for_status(status)
    reply.status = status
    reply.server_time = _sensible(reply.server_time)
    reply.date = _sensible(http_date(headers.get("date")))
    if reply.rule:
        waits = [reply.retry_after, retry_after(headers, now)]
        if reply.refused_for_rate and reply.usage:
            waits.append(reply.usage.reset_in)
        reply.retry_after = max((wait for wait in waits if wait), default=None)
    return reply


def _sensible(stamp: float | None) -> float | None:
    return stamp if stamp and 0 < stamp < _END_OF_TIME else None


def outcome(bucket: Bucket, buckets: list[Bucket], reply: Reply | None) -> Outcome:
    """What a sent call means for `bucket`, one of the `buckets` that it was counted in."""
    if reply is None or reply.status is None:
        return Outcome(hold=bucket.period + _STRAGGLER)
    usage = reply.usage
    described = next((b for b in buckets if usage and b.period == usage.period), buckets[-1])
    if bucket is not described:
        usage = None
    # A narrow bucket's refusal must not hold up the wider one, which cancels need.
    spared = bucket is not buckets[0] and usage is not None and usage.remaining > 0
    return Outcome(
        hold=bucket.period,
        remaining=usage.remaining if usage else None,
        refused=reply.refused_for_rate and not spared,
        pause=reply.retry_after or (usage and usage.reset_in) or bucket.period,
        ban=(reply.retry_after or DEFAULT_BAN) if reply.rule is BAN else 0,
    )
