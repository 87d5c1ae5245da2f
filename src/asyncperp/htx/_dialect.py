"""HTX's signature and envelopes."""

import base64
import hmac
import time
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote

from attrs import frozen

from asyncperp._transport.endpoint import Endpoint
from asyncperp._transport.reply import ABSENT, BUSY, CLOSED, INVALID, Reply, Usage, integer
from asyncperp._transport.request import Request, encode_query
from asyncperp.htx._codes import CANCEL_RATIO_BAN, rule_for
from asyncperp.htx._limits import PUBLIC

_TIMESTAMP = Endpoint("GET", "/api/v1/timestamp", (PUBLIC,), object)
_LONGEST_RESET = 3600


def signature(secret: str, method: str, host: str, path: str, query: str) -> str:
    message = "\n".join((method, host.lower(), path, query))
    return base64.b64encode(hmac.digest(secret.encode(), message.encode(), "sha256")).decode()


@frozen(repr=False)
class HtxDialect:
    key: str | None
    secret: str
    null_is_empty: bool
    """Only V5 is known to send null for an empty list."""

    @property
    def secrets(self) -> tuple[str, ...]:
        return self.key or "", self.secret

    @property
    def clock_endpoint(self) -> tuple[Endpoint[object], Mapping[str, str]]:
        return _TIMESTAMP, {}

    @property
    def variants(self) -> tuple["HtxDialect", ...]:
        return ()

    def auth(self, now: float) -> dict[str, str]:
        """The parameters that a signature covers besides the request's own."""
        return {
            "AccessKeyId": self.key or "",
            "SignatureMethod": "HmacSHA256",
            "SignatureVersion": "2",
            "Timestamp": time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(now)),
        }

    def sign(self, request: Request, now: float) -> Request:
        query = encode_query(self.auth(now))
        if request.query:
            pairs = f"{query}&{request.query}".split("&")
            query = "&".join(sorted(pairs, key=lambda pair: pair.partition("=")[0]))
        digest = signature(self.secret, request.method, request.host, request.path, query)
        return request._replace(query=f"{query}&Signature={quote(digest, safe='')}")

    def read(self, body: dict[str, Any], headers: Mapping[str, str], now: float) -> Reply | None:
        """Any path can answer in any generation's shape, so only the body is looked at."""
        status = body.get("status")
        if status == "maintain":
            reply = Reply(CLOSED, message="HTX is under maintenance")
        elif status == "ok" or (status != "error" and integer(body.get("code")) == 200):
            data = next((body[name] for name in ("data", "tick", "ticks") if name in body), ABSENT)
            reply = Reply(data=ABSENT if data is None and not self.null_is_empty else data)
        elif _done_in_part(body.get("data")):
            reply = Reply(data=body["data"])
        elif status == "error" or integer(body.get("code")) is not None:
            reply = failure(body)
        else:
            return None
        if stamp := integer(body.get("ts")):
            reply.server_time = stamp / 1000
        times = (reply.server_time or now, now)
        if (remaining := integer(headers.get("ratelimit-remaining"))) is not None:
            period = (integer(headers.get("ratelimit-interval")) or 0) / 1000
            reply.usage = Usage(remaining, period, _until(headers.get("ratelimit-reset"), times))
        if reply.code == CANCEL_RATIO_BAN:
            reply.retry_after = _until(headers.get("recovery-time"), times)
        return reply


def failure(body: Mapping[str, Any]) -> Reply:
    """An error envelope, or one failed item inside a successful one."""

    def first(*names: str) -> Any:
        return next((body[name] for name in names if body.get(name) is not None), None)

    code = integer(first("err_code", "err-code", "error_code", "code"))
    message = str(first("err_msg", "err-msg", "error_msg", "message", "msg") or "")
    rule = BUSY if body.get("unknownException") is True else rule_for(code, message)
    if first("err-code") in ("invalid-parameter", "bad-request"):  # market data's codes are words
        rule = INVALID
    return Reply(rule, code=code, message=message or None)


def _done_in_part(data: object) -> bool:
    """An item that succeeded outranks an error in the envelope, or its order would be disowned."""
    items = data if isinstance(data, list) else []
    return any(isinstance(item, dict) and integer(item.get("code")) == 200 for item in items)


def _until(header: str | None, times: tuple[float, ...]) -> float | None:
    """The header is an epoch in milliseconds, as observed; the docs would allow a duration."""
    seconds = (integer(header) or 0) / 1000
    waits = (seconds - origin for origin in (*times, 0))
    return next((wait for wait in waits if 0 < wait < _LONGEST_RESET), None)
