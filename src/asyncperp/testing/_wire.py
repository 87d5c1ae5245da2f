"""Requests, replies and parameters, as they are on the wire."""

import json
import re
from collections.abc import Collection, Iterable
from decimal import Decimal
from typing import Any
from urllib.parse import parse_qsl

import attrs

from ._records import Contract, Reason, RefusedError

Json = dict[str, Any]

_PLAIN_NUMBER = re.compile(r"[0-9]{1,30}(\.[0-9]{1,30})?")


@attrs.frozen
class Request:
    method: str
    path: str
    query_string: str
    headers: dict[str, str]
    body: bytes

    @property
    def query(self) -> dict[str, str]:
        return dict(parse_qsl(self.query_string, keep_blank_values=True))

    def payload(self) -> Any:
        """The query of a GET or the JSON of a POST; None if that is not JSON."""
        if self.method == "GET":
            return self.query
        try:
            return json.loads(self.body or b"{}", parse_float=Decimal)
        except ValueError:
            return None


@attrs.define
class Reply:
    status: int
    body: bytes
    headers: dict[str, str]

    @classmethod
    def json(cls, content: Json, status: int = 200) -> "Reply":
        # The json module cannot write a Decimal bare, so mark each one and strip its quotes.
        text = json.dumps(
            content, ensure_ascii=False, separators=(",", ":"), default=lambda d: f"\ud800{d}\ud800"
        )
        body = text.replace('"\ud800', "").replace('\ud800"', "").encode(errors="replace")
        return cls(status, body, {"content-type": "application/json"})

    @classmethod
    def html(cls, status: int, title: str) -> "Reply":
        page = f"<html><head><title>{status} {title}</title></head><body>{title}</body></html>"
        return cls(status, page.encode(), {"content-type": "text/html"})

    @classmethod
    def blocked(cls) -> "Reply":
        page = (
            "<!DOCTYPE html><html><head><title>Attention Required! | Cloudflare</title></head>"
            "<body><h1>Sorry, you have been blocked</h1>error code: 1010</body></html>"
        )
        headers = {
            "content-type": "text/html",
            "server": "cloudflare",
            "cf-ray": "0123456789abcdef",
        }
        return cls(403, page.encode(), headers)


def plain(number: Decimal | int | None, absent: str = "0") -> str:
    if number is None:
        return absent
    text = f"{number:f}" if isinstance(number, Decimal) and number else str(int(number))
    return text.rstrip("0").rstrip(".") if "." in text else text


def matches(*pairs: tuple[object, object]) -> bool:
    """Whether each (wanted, actual) pair agrees, where wanting nothing accepts anything."""
    return all(not wanted or wanted == actual for wanted, actual in pairs)


@attrs.frozen
class Params:
    """Reads parameters or refuses the request. One with no default is required."""

    values: Any

    def has(self, name: str) -> bool:
        if not isinstance(self.values, dict):
            raise RefusedError(Reason.ILLEGAL, "body")
        return self.values.get(name) not in (None, "")

    def items(self) -> list["Params"]:
        if not isinstance(self.values, list) or not self.values:
            raise RefusedError(Reason.ILLEGAL, "body")
        return [Params(item) for item in self.values]

    def text(self, name: str, default: str | None = None) -> str:
        if self.has(name):
            return str(self.values[name])
        if default is None:
            raise RefusedError(Reason.MISSING, name)
        return default

    def texts(self, name: str) -> list[str]:
        self.text(name)
        values = self.values[name]
        if not (values and isinstance(values, list) and all(type(v) is str for v in values)):
            raise RefusedError(Reason.ILLEGAL, name)
        return values

    def choice(self, name: str, choices: Collection[str], default: str | None = None) -> str:
        value = self.text(name, default)
        if self.has(name) and value not in choices:
            raise RefusedError(Reason.ILLEGAL, name)
        return value

    def choices(self, name: str, choices: Iterable[str], default: str | None = None) -> set[str]:
        values = set(self.text(name, default).split(","))
        if not values <= set(choices):
            raise RefusedError(Reason.ILLEGAL, name)
        return values

    def flag(self, name: str) -> bool:
        return self.choice(name, ("0", "1", "False", "True"), "0") in ("1", "True")

    def number(self, name: str) -> Decimal:
        if not _PLAIN_NUMBER.fullmatch(text := self.text(name)):
            raise RefusedError(Reason.ILLEGAL, name)
        return Decimal(text)

    def positive(self, name: str) -> Decimal:
        if not (number := self.number(name)):
            raise RefusedError(Reason.ILLEGAL, name)
        return number

    def integer(
        self, name: str, default: int | None = None, *, least: int = 0, most: int = 10**30
    ) -> int:
        if default is not None and not self.has(name):
            return default
        number = self.number(name)
        if number != int(number) or not least <= number <= most:
            raise RefusedError(Reason.ILLEGAL, name)
        return int(number)

    def volume(self, name: str, default: int | None = None) -> int:
        return self.integer(name, default, least=1, most=10**9)

    def price(self, name: str, contract: Contract) -> Decimal:
        if not 0 < (price := self.number(name)) < 10**9:
            raise RefusedError(Reason.ILLEGAL, name)
        if price % contract.tick:
            raise RefusedError(Reason.PRECISION, name)
        return price

    def optional_price(self, name: str, contract: Contract) -> Decimal | None:
        return self.price(name, contract) if self.has(name) else None
