"""Strict cattrs hooks for single values. Each gives `None` for the venues' ways to say "no value".

cattrs' own hooks coerce: null becomes "None", "false" becomes True and 1.9 becomes 1. These run for
every field of every row, so each tries the usual case first.
"""

from collections.abc import Callable
from datetime import datetime
from decimal import Decimal
from enum import Enum
from typing import Any, TypeAlias

from asyncperp._values.scalars import EXACT
from asyncperp._values.times import EPOCH, MILLISECOND

Hook: TypeAlias = Callable[[Any, Any], Any]

_BLANK = frozenset(("", "-"))
_NO_ID = _BLANK | {"-1"}
_to_decimal = EXACT.create_decimal
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}


def read_text(value: Any, _: object = None) -> str | None:
    if type(value) is str:
        return None if value in _BLANK else value
    if value is None:
        return None
    if type(value) is int:
        return str(value)
    raise ValueError(f"expected text, got {value!r}")


def read_id(value: Any, _: object = None) -> str | None:
    text = value if type(value) is str else read_text(value)
    return None if text in _NO_ID else text


def read_decimal(value: Any, _: object = None) -> Decimal | None:
    kind = type(value)
    if value is None or (kind is str and value in _BLANK):
        return None
    if kind is str or kind is Decimal or kind is int:
        number = _to_decimal(value)
        if number.is_finite():
            return number
    raise ValueError(f"expected a number, got {value!r}")


def read_int(value: Any, _: object = None) -> int | None:
    if (type(value) is str and value.isdigit()) or type(value) is int:
        return int(value)
    if (number := read_decimal(value)) is None:
        return None
    if number.adjusted() > 40 or number != int(number):
        raise ValueError(f"expected a whole number, got {value!r}")
    return int(number)


def read_cursor(value: Any, _: object = None) -> str | None:
    if type(value) is str and value.isdecimal():
        return value
    return read_text(read_int(value))


def read_bool(value: Any, _: object = None) -> bool | None:
    if type(value) is bool:
        return value
    if (text := read_text(value)) is None:
        return None
    if text.lower() not in _BOOLEANS:
        raise ValueError(f"expected true or false, got {value!r}")
    return _BOOLEANS[text.lower()]


def read_time(value: Any, _: object = None) -> datetime | None:
    milliseconds = int(value) if type(value) is str and value.isdigit() else read_int(value)
    return EPOCH + MILLISECOND * milliseconds if milliseconds and milliseconds > 0 else None


def enum_hook(kind: type[Enum]) -> Hook:
    """A value that the enum does not list stays the plain text or number that it is."""
    members = {str(member.value): member for member in kind}

    def read(value: Any, _: object) -> object:
        if type(value) is str and value in members:
            return members[value]
        if (text := read_text(value)) is None:
            return None
        unlisted = int(text) if issubclass(kind, int) and text.isdigit() else value
        return members.get(text.lower(), unlisted)

    return read


def required(hook: Hook) -> Hook:
    def read(value: Any, kind: object) -> object:
        if (result := hook(value, kind)) is None:
            raise ValueError("a required field has no value")
        return result

    return read


HOOKS: dict[type, Hook] = {
    str: read_text,
    Decimal: read_decimal,
    int: read_int,
    bool: read_bool,
    datetime: read_time,
}
