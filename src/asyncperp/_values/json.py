"""JSON in which no number passes through a float."""

import codecs
import json
from decimal import Decimal
from typing import Any

import msgspec

from asyncperp._values.scalars import denoised, native

_decoder = msgspec.json.Decoder(float_hook=Decimal)
_SIMPLE = (str, int, type(None))
_compact = json.JSONEncoder(separators=(",", ":")).encode


def loads(body: bytes) -> Any:
    try:
        return _decoder.decode(body.removeprefix(codecs.BOM_UTF8))
    except msgspec.DecodeError as error:  # not a ValueError in every release
        raise ValueError(str(error)) from None


def dumps(value: Any) -> str:
    """Compact JSON, with decimals as bare numbers in plain digits."""
    match value := native(value):
        case dict() if _is_flat(value):  # as an order is, which so takes one call
            return _compact(value)
        case dict():
            members = (f"{json.dumps(str(key))}:{dumps(item)}" for key, item in value.items())
            return "{" + ",".join(members) + "}"
        case list() | tuple():
            return "[" + ",".join(map(dumps, value)) + "]"
        case Decimal() | float():
            return plain(value)
        case _:
            return json.dumps(value)


def _is_flat(members: dict[Any, Any]) -> bool:
    return all(type(key) is str and isinstance(item, _SIMPLE) for key, item in members.items())


def plain(number: Decimal | float) -> str:
    """Digits with no exponent, which neither venue is known to read."""
    exact = denoised(number) if isinstance(number, float) else number
    if not exact.is_finite():
        raise ValueError(f"{number} is not a finite number")
    return format(exact, "f")
