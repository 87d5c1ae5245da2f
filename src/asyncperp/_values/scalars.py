"""Floats without their noise, and numpy's and pandas' values without importing either."""

from decimal import (
    ROUND_HALF_EVEN,
    Context,
    Decimal,
    DivisionByZero,
    InvalidOperation,
    Overflow,
)
from typing import Any

EXACT = Context(
    prec=200,
    rounding=ROUND_HALF_EVEN,
    Emin=-999_999,
    Emax=999_999,
    capitals=1,
    clamp=0,
    traps=[InvalidOperation, DivisionByZero, Overflow],
)
"""For arithmetic on amounts. A setting left out would be taken from the host program's defaults."""

# By a float's size in bytes: the bits of its significand, and the digits that it always keeps.
_PRECISION = {2: (11, 3), 4: (24, 6), 8: (53, 15)}


def native(value: Any) -> Any:
    """A numpy scalar as the Python value that it stands for. Anything else is left as it is."""
    if getattr(value, "shape", None) != () or not hasattr(value, "dtype"):
        return value
    match value.dtype.kind:
        case "f" if value.itemsize < 8:
            return float(_shortest(value))
        case "f":
            return float(value)
        case "M" | "m":  # item() turns nanoseconds into a bare number
            return value if str(value) == "NaT" else str(value)
        case _:
            return value.item()


def denoised(value: float) -> Decimal:
    """0.1 + 0.2 as 0.3: the digits past those that a float always keeps are rounding error."""
    return Decimal(int(value) if value.is_integer() and abs(value) < 2**53 else f"{value:.15g}")


def may_have_lost_digits(value: Any) -> bool:
    """Whether a float is so large that several whole numbers round to it."""
    bits, _ = _PRECISION.get(getattr(value, "itemsize", 8), _PRECISION[8])
    return abs(float(value)) >= 1 << bits


def _shortest(narrow: Any) -> str:
    """A float32 has few digits to spare, so it is rounded only if that moves its last bit alone."""
    bits, digits = _PRECISION[narrow.itemsize]
    exact = float(narrow)
    if exact.is_integer():
        return repr(exact)
    rounded = f"{exact:.{digits}g}"
    return rounded if abs(float(rounded) - exact) <= abs(exact) * 2 ** (1 - bits) else str(narrow)
