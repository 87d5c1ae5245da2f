"""Where a venue's bills and fills keep their money, in columns that every archive format has."""

from collections.abc import Callable

from attrs import frozen


@frozen(kw_only=True)
class Books:
    bill_type: tuple[str, ...]
    """The columns that tell what a bill is for. The first is the venue's number for it."""

    bill_kind: Callable[..., str]
    """From the values of those columns to the `kind` of a unified bill."""

    bill_currency: str
    rebates: tuple[str, ...] = ()
    """The numbers of the bills of kind `other` that are known to give fees back."""

    fill_volume: str
    fill_profit: str
    fill_role: str
    """It holds maker or taker, in any case."""

    fill_currency: Callable[[str], str | None]
    """From a contract to the currency of its fills' fees and profit, if that is known."""


def type_name(values: tuple[object, ...]) -> str:
    """The values of `bill_type` as a person would quote them, such as `99 Adjustment`."""
    return " ".join(str(value) for value in values if value is not None) or "(none)"
