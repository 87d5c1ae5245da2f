"""Requests as bytes. No I/O."""

from collections.abc import Mapping
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple
from urllib.parse import quote

from asyncperp._transport.endpoint import Endpoint
from asyncperp._values import json
from asyncperp.errors import InvalidRequestError

Params = Mapping[str, Any] | list[Any]

# A library's default agent is what Cloudflare blocks.
USER_AGENT = "asyncperp"
_HEADERS = {"User-Agent": USER_AGENT, "Accept": "application/json", "Accept-Encoding": "gzip"}
_POST_HEADERS = _HEADERS | {"Content-Type": "application/json"}
_quoted = lru_cache(512)(quote)  # the same paths, names and contracts come again and again


class Request(NamedTuple):
    method: str
    host: str
    path: str
    query: str = ""
    body: bytes = b""
    headers: Mapping[str, str] = _HEADERS

    @property
    def target(self) -> str:
        path = _quoted(self.path, "/%:@!$&'()*+,;=")
        return f"{path}?{self.query}" if self.query else path


def build_request(host: str, prefix: str, endpoint: Endpoint[Any], params: Params) -> Request:
    """Parameters that are `None` are left out."""
    path = prefix + endpoint.path
    if isinstance(params, Mapping):
        params = {name: value for name, value in params.items() if value is not None}
    try:
        if endpoint.method == "POST":
            return Request("POST", host, path, "", json.dumps(params).encode(), _POST_HEADERS)
        return Request("GET", host, path, encode_query(dict(params)))
    except (TypeError, ValueError) as error:
        raise InvalidRequestError(f"the request cannot be encoded: {error}") from None


def encode_query(params: Mapping[str, Any]) -> str:
    """Sorted, and with a space as %20: a plus would break signatures."""
    return "&".join(f"{_escaped(name)}={_escaped(_text(params[name]))}" for name in sorted(params))


def _escaped(text: str) -> str:
    return text if text.isascii() and text.isalnum() else _quoted(text, "")


def _text(value: object) -> str:
    if isinstance(value, str):
        return str(value)
    if isinstance(value, list | tuple):
        return ",".join(map(_text, value))
    return json.dumps(value) if isinstance(value, bool | Decimal | float) else str(value)
