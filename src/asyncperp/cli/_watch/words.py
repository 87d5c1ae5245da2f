"""Values as both displays write them."""

from decimal import Decimal


def plain(value: object) -> str:
    """With no exponent, no padding zeros, and nothing that a terminal would obey."""
    if isinstance(value, Decimal):
        digits = f"{value:f}"
        return digits.rstrip("0").removesuffix(".") if "." in digits else digits
    text = "-" if value is None else " ".join(str(value).split())
    return "".join(filter(str.isprintable, text))
