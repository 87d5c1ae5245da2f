"""Requests as bytes, and bytes as replies. No I/O."""

import logging
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any
from urllib.parse import quote

import httpx

from asyncperp import _json
from asyncperp._transport.endpoint import Endpoint
from asyncperp._transport.reply import (
    BAN,
    RATE,
    UNLISTED,
    Dialect,
    Reply,
    retry_after,
    rule_for_status,
)
from asyncperp.errors import InvalidRequestError

Params = Mapping[str, Any] | list[Any]

UNSENT = "asyncperp.unsent"
"""The request extension that is set to `True` when a request provably never left."""

# A key in a URL, and an HMAC-SHA256 in base64, percent-encoded or not, or in hex.
_CREDENTIAL = re.compile(r"(?<=AccessKeyId=)[\w%-]+|([\w+/]|%2[BF]){43}(=|%3D)|[0-9a-f]{64}")

_EXCERPT = 200
# A library's default agent is what Cloudflare blocks.
_HEADERS = {"User-Agent": "asyncperp", "Accept": "application/json", "Accept-Encoding": "gzip"}
_POST_HEADERS = _HEADERS | {"Content-Type": "application/json"}


def build_request(base_url: str, endpoint: Endpoint[Any], params: Params) -> httpx.Request:
    """Parameters that are `None` are left out."""
    url = base_url + endpoint.path
    if isinstance(params, Mapping):
        params = {name: value for name, value in params.items() if value is not None}
    try:
        if endpoint.method == "POST":
            return httpx.Request("POST", url, headers=_POST_HEADERS, content=_json.dumps(params))
        query = encode_query(dict(params).items())
        return httpx.Request("GET", f"{url}?{query}" if query else url, headers=_HEADERS)
    except (TypeError, ValueError, httpx.InvalidURL) as error:
        raise InvalidRequestError(f"the request cannot be encoded: {error}") from None


def encode_query(params: Iterable[tuple[str, Any]]) -> str:
    """Sorted, and with a space as %20: httpx would write a plus, which breaks signatures."""
    return "&".join(
        f"{quote(name, safe='')}={quote(_text(value), safe='')}" for name, value in sorted(params)
    )


def _text(value: object) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(_text, value))
    return _json.dumps(value) if isinstance(value, bool | Decimal | float) else str(value)


def read_reply(
    dialect: Dialect, status: int, headers: httpx.Headers, body: bytes, now: float
) -> Reply:
    try:
        parsed = _json.loads(body)
    except (ValueError, ArithmeticError, RecursionError):
        parsed = None
    reply = dialect.read(parsed, headers, now) if isinstance(parsed, dict) else None
    if reply is None:
        text = " ".join(body[: 20 * _EXCERPT].decode(errors="replace").split())
        reply = Reply(rule_for_status(status), message=f"unreadable reply: {text or '(empty)'}")
    elif reply.rule and status in (418, 429):
        reply.rule = BAN if BAN in (reply.rule, rule_for_status(status)) else RATE
    elif (status >= 401 and reply.rule is UNLISTED) or (
        status >= 500 and reply.rule and (reply.code or 0) < 1000  # a gateway's own code
    ):
        reply.rule = rule_for_status(status)
    reply.status = status
    if reply.rule:
        waits = [reply.retry_after, retry_after(headers, now)]
        if reply.refused_for_rate and reply.usage:
            waits.append(reply.usage.reset_in)
        reply.retry_after = max((wait for wait in waits if wait), default=None)
    return reply


def redact(text: str, secrets: Iterable[str]) -> str:
    """A short form of what the venue or the network said, which may echo the request."""
    forms = {form for secret in secrets for form in (secret, quote(secret, safe="")) if form}
    # Whole words only, or a memo like "a" would shred the message.
    words = (
        re.escape(form) if len(form) > 7 else rf"(?<!\w){re.escape(form)}(?!\w)"
        for form in sorted(forms, key=len, reverse=True)
    )
    text = re.sub("|".join([*words, _CREDENTIAL.pattern]), "[redacted]", text[: 20 * _EXCERPT])
    return text if len(text) <= _EXCERPT else text[:_EXCERPT] + "..."


def _scrub(record: logging.LogRecord) -> bool:
    """httpcore logs a reply's headers at DEBUG, and a redirect repeats the signed URL in one."""
    record.msg = _CREDENTIAL.sub("[redacted]", str(record.msg))
    return True


logging.getLogger("httpcore.http11").addFilter(_scrub)
