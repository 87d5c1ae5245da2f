"""Arguments as people write them, checked before anything is sent."""

import os
from collections.abc import Callable, Iterable
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal, InvalidOperation
from enum import Enum
from typing import Any, TypeAlias, TypeVar

from asyncperp._values.json import plain
from asyncperp._values.scalars import EXACT as EXACT
from asyncperp._values.scalars import denoised, may_have_lost_digits, native
from asyncperp._values.times import EPOCH
from asyncperp.errors import AuthenticationError, InvalidRequestError

Amount: TypeAlias = Decimal | int | str | float
Moment: TypeAlias = datetime | date | str
Identifier: TypeAlias = str | int

T = TypeVar("T")

_PADDING = " \t\r\n\u00a0\u200b\ufeff"
_QUOTES = "\"'\u2018\u2019\u201c\u201d"
# A PEM file's first line, and how Ed25519's private and public keys begin without it.
_KEY_PAIR_MARKS = ("-----BEGIN", "MC4CAQAwBQYDK2Vw", "MCowBQYDK2Vw")
_LEAST_CALLBACK = Decimal("0.001")
# The least rate is 0.1%, so every rate mistakenly written in percent is at least this.
_AMBIGUOUS_CALLBACK = Decimal("0.1")


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise InvalidRequestError(complaint)


def optional(check: Callable[..., T], name: str, value: object, *rest: Any) -> T | None:
    return None if value is None else check(name, value, *rest)


def number(name: str, value: object) -> Decimal:
    given = native(value)
    try:
        result = denoised(given) if isinstance(given, float) else Decimal(str(given), EXACT)
    except InvalidOperation:
        raise InvalidRequestError(f"{name} must be a number, not {value!r}") from None
    require(result.is_finite(), f"{name} must be a finite number, not {value!r}")
    require(abs(result.adjusted()) < 40, f"{name} is out of any sensible range: {value!r}")
    return result


def positive(name: str, value: object) -> Decimal:
    result = number(name, value)
    require(result > 0, f"{name} must be above zero, not {value!r}")
    return result


def price(name: str, value: object) -> str:
    return plain(positive(name, value))


def whole(name: str, value: object, most: int | None = None) -> int:
    result = positive(name, value)
    require(result == int(result), f"{name} must be a whole number, not {value!r}")
    require(most is None or result <= most, f"{name} must be at most {most}, not {value!r}")
    return int(result)


def volume(name: str, value: object) -> int:
    result = positive(name, value)
    require(
        result == int(result),
        f"{name} counts whole contracts, not coins: got {value!r}. See Contract.to_contracts",
    )
    return int(result)


def callback_rate(value: object) -> Decimal:
    """A fraction, or text with a percent sign."""
    if isinstance(value, str) and value.strip().endswith("%"):
        rate = positive("callback_rate", value.strip()[:-1]).scaleb(-2, EXACT)
    else:
        rate = positive("callback_rate", value)
        require(
            rate < _AMBIGUOUS_CALLBACK,
            f"callback_rate is a fraction (0.01 is 1%), and {value!r} looks like a percentage. "
            f"To say which you mean, write '{rate:f}%' or '{rate.scaleb(2, EXACT):f}%'",
        )
    require(
        _LEAST_CALLBACK <= rate < 1,
        f"callback_rate must be at least 0.001 (0.1%) and under 100%, not {value!r}",
    )
    return rate


def flag(name: str, value: object) -> bool:
    given = native(value)
    require(
        isinstance(given, int | float | Decimal) and given in (True, False),
        f"{name} must be True or False, not {value!r}",
    )
    return bool(given)


def bit(name: str, value: object) -> int:
    return int(flag(name, value))


def text(name: str, value: object) -> str:
    given = native(value)
    if isinstance(given, float) and given.is_integer():  # as pandas holds a column with a blank
        require(
            not may_have_lost_digits(value),
            f"{name} is a float, {value!r}, and has lost its last digits. Read ids as text",
        )
        given = int(given)
    result = str(given).strip() if type(given) is int or isinstance(given, str) else ""
    require(result and result.isprintable(), f"{name} must be text and not empty, not {value!r}")
    return result


def numeric_id(name: str, value: object) -> str:
    result = text(name, value)
    require(result.isascii() and result.isdigit(), f"{name} must be digits only, not {value!r}")
    require(len(result) <= 40, f"{name} is longer than any id")
    return str(int(result))  # the venue would echo 007 as 7


def one_id(order_id: object, client_order_id: object) -> None:
    require(
        (order_id is None) != (client_order_id is None),
        "give exactly one of order_id and client_order_id",
    )


def keywords(given: Iterable[str], allowed: type) -> None:
    """Python does not hold `**keywords` to their TypedDict, and a misspelt stop must not pass."""
    if unknown := sorted(set(given) - set(allowed.__annotations__)):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")


def choice(name: str, value: object, options: Iterable[T]) -> T:
    """One of some enum members or strings, by value or by name, in any case."""
    if isinstance(value, str):  # the usual case, and on the way of every order
        for option in options:
            if option == value:
                return option
    given = native(value)
    spelled = str(denoised(given) if isinstance(given, float) else given).strip().lower()
    names = []
    for option in options:
        names.append(option.name.lower() if isinstance(option, Enum) else str(option))
        if spelled in (names[-1], str(option)):
            return option
    raise InvalidRequestError(f"{name} must be one of {', '.join(names)}; not {value!r}")


def several(name: str, value: object, check: Callable[..., T], *rest: Any) -> list[T]:
    """One value, a collection of them, or text with commas."""
    if isinstance(value, str):
        value = value.split(",")
    single = isinstance(value, bytes) or getattr(value, "shape", None) == ()
    items = list(value) if isinstance(value, Iterable) and not single else [value]
    require(items, f"{name} must not be empty")
    return list(dict.fromkeys(check(name, item, *rest) for item in items))


def choices(name: str, value: object, options: Iterable[object]) -> str:
    return ",".join(map(str, several(name, value, choice, options)))


def moment(name: str, value: object) -> datetime:
    value = native(value)
    require(str(value) != "NaT", f"{name} is NaT, a missing time")
    if isinstance(value, str):
        value = _from_iso(name, value.strip())
    if isinstance(value, datetime):
        require(
            value.utcoffset() is not None,
            f"{name} has no time zone, so {value.isoformat()} names no single instant. "
            "Give an aware datetime, such as one with tzinfo=UTC, or end the text with Z",
        )
    elif isinstance(value, date):
        value = datetime(value.year, value.month, value.day, tzinfo=UTC)
    else:
        raise InvalidRequestError(
            f"{name} must be an aware datetime, a date or ISO 8601 text, not {value!r}"
        )
    require(value >= EPOCH and value.year < 9999, f"{name} must lie between 1970 and 9998")
    utc = value.astimezone(UTC)
    return datetime.combine(utc.date(), utc.timetz())  # a subclass has arithmetic of its own


def _from_iso(name: str, value: str) -> date:
    for kind in (date, datetime):
        try:
            return kind.fromisoformat(value.upper())
        except ValueError:
            continue
    hint = ", where day and month could be either way round" if "/" in value else ""
    raise InvalidRequestError(
        f"{name} must be ISO 8601, like 2026-03-04 or 2026-03-04T12:00:00Z; not {value!r}{hint}"
    )


def time_range(
    start: object, end: object, widest: timedelta | None = None
) -> tuple[datetime | None, datetime | None]:
    first, last = optional(moment, "start", start), optional(moment, "end", end)
    if first and last:
        require(first <= last, f"start ({first}) is after end ({last})")
        require(not widest or last - first <= widest, f"one page can span at most {widest}")
    return first, last


def unwrapped(value: str) -> str:
    """Text without the spaces and quotes that come along when it is pasted."""
    value = value.strip(_PADDING)
    if len(value) > 1 and value[0] in _QUOTES and value[-1] in _QUOTES:
        return value[1:-1].strip(_PADDING)
    return value


def credential(name: str, value: object) -> str:
    """A key or secret. The error never repeats the value."""
    cleaned = value.strip(_PADDING + _QUOTES) if isinstance(value, str) else ""
    if not cleaned:
        raise AuthenticationError(f"{name} is missing, empty or not text")
    if any(mark in cleaned for mark in _KEY_PAIR_MARKS):
        raise AuthenticationError(
            f"{name} is an Ed25519 or other PEM key, and asyncperp signs with HMAC only. "
            "Create an API key of the HMAC kind, which comes with a secret on one line"
        )
    if not (cleaned.isascii() and cleaned.isprintable()):
        raise AuthenticationError(f"{name} holds a line break or a character that no key has")
    return cleaned


def environment(name: str) -> str | None:
    return unwrapped(os.environ.get(name, "")) or None


def required_environment(name: str) -> str:
    if (value := environment(name)) is None:
        raise AuthenticationError(f"the environment variable {name} is not set")
    return value
