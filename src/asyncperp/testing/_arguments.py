"""Checks on what a test passes to the simulator's Python API."""

from collections.abc import Callable, Collection
from datetime import UTC, datetime, timedelta
from decimal import Decimal, InvalidOperation
from typing import Any, TypeVar

import attrs

T = TypeVar("T")
Amount = Decimal | int | float | str
Moment = datetime | int

_EPOCH = datetime.fromtimestamp(0, UTC)


def check_choice(name: str, value: T, choices: Collection[object]) -> T:
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def one_of(*choices: object) -> Callable[[Any, "attrs.Attribute[Any]", Any], object]:
    return lambda _, field, value: check_choice(field.name, value, choices)


def check_count(name: str, value: int, least: int = 0) -> int:
    if not isinstance(value, int) or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return value


def to_decimal(name: str, value: Amount) -> Decimal:
    try:
        number = Decimal(str(value))
    except InvalidOperation:
        number = Decimal("NaN")
    if not number.is_finite():
        raise ValueError(f"{name} must be a finite number, not {value!r}")
    return number


def to_positive(name: str, value: Amount) -> Decimal:
    if (number := to_decimal(name, value)) <= 0:
        raise ValueError(f"{name} must be above zero, not {value!r}")
    return number


def to_seconds(name: str, value: float) -> float:
    if (seconds := to_decimal(name, value)) < 0:
        raise ValueError(f"{name} must be zero or more seconds, not {value!r}")
    return float(seconds)


def to_id(name: str, value: int | str) -> int:
    if not str(value).isdecimal():
        raise ValueError(f"{name} must be all digits, not {value!r}")
    return int(value)


def to_milliseconds(name: str, value: Moment) -> int:
    if isinstance(value, datetime) and value.utcoffset() is not None:
        return (value - _EPOCH) // timedelta(milliseconds=1)
    if isinstance(value, int) and value >= 10**11:  # anything smaller is surely in seconds
        return value
    raise ValueError(f"{name} must be an aware datetime or epoch milliseconds, not {value!r}")
