"""WOO X Pro's signature and envelope."""

import hmac
from collections.abc import Mapping
from typing import Any

from attrs import evolve, frozen

from asyncperp._transport.endpoint import Endpoint
from asyncperp._transport.reply import ABSENT, Reply, Usage, integer
from asyncperp._transport.request import Request
from asyncperp.errors import AuthenticationError
from asyncperp.wooxpro._codes import SUCCESS, rule_for
from asyncperp.wooxpro._endpoints import FUNDING_RATE

HEADER_FAMILIES = {"both": ("X-API", "X-BM"), "x-api": ("X-API",), "x-bm": ("X-BM",)}


def signature(secret: str, timestamp: str, memo: str, payload: bytes) -> str:
    return hmac.digest(secret.encode(), f"{timestamp}#{memo}#".encode() + payload, "sha256").hex()


@frozen(repr=False)
class WooXProDialect:
    key: str | None
    secret: str | None
    memo: str | None
    header_prefixes: tuple[str, ...]

    @property
    def secrets(self) -> tuple[str, ...]:
        return self.key or "", self.secret or "", self.memo or ""

    @property
    def clock_endpoint(self) -> tuple[Endpoint[object], Mapping[str, str]]:
        return FUNDING_RATE, {"symbol": "BTCUSDT"}  # the venue has no time endpoint

    @property
    def variants(self) -> list["WooXProDialect"]:
        """The venue may accept one family of headers only when it comes alone."""
        prefixes = self.header_prefixes if len(self.header_prefixes) > 1 else ()
        return [evolve(self, header_prefixes=(prefix,)) for prefix in prefixes]

    def sign(self, request: Request, now: float) -> Request:
        """Reads are documented to need only the key, but are known to work when signed."""
        values = {"KEY": self.key or ""}
        if self.secret is not None and self.memo is not None:
            payload = request.body if request.method == "POST" else request.query.encode()
            values["TIMESTAMP"] = str(int(now * 1000))
            values["SIGN"] = signature(self.secret, values["TIMESTAMP"], self.memo, payload)
        elif request.method == "POST":
            raise AuthenticationError("this call must be signed: give api_secret and memo")
        headers = dict(request.headers)
        for prefix in self.header_prefixes:
            headers.update({f"{prefix}-{name}": value for name, value in values.items()})
        return request._replace(headers=headers)

    def read(self, body: dict[str, Any], headers: Mapping[str, str], now: float) -> Reply | None:
        if (code := integer(body.get("code"))) is None:
            return None
        reply = Reply(code=code, trace=str(body["trace"]) if body.get("trace") else None)
        if code == SUCCESS:
            reply.data = body.get("data", ABSENT)
            if isinstance(reply.data, dict) and "rate_value" in reply.data:
                reply.server_time = (integer(reply.data.get("timestamp")) or 0) / 1000 or None
        else:
            reply.message = str(body.get("message") or body.get("msg") or "")
            reply.rule = rule_for(code, reply.message)
        # Despite their names, these are the calls used so far and the length of the window.
        used, limit, period = (
            integer(headers.get(f"x-bm-ratelimit-{name}"))
            for name in ("remaining", "limit", "reset")
        )
        if used is not None and limit:
            period = period if period and period <= 60 else None
            reply.usage = Usage(max(0, limit - used), period, period)
        return reply
