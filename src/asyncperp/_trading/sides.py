"""How an order's side, its position's side and "reduce only" bear on one another."""

from enum import Enum
from typing import TypeVar

from asyncperp._values.terms import PositionSide, Side

E = TypeVar("E", bound=Enum)


def reduces(side: Side | None, position: PositionSide | None, flag: bool | None) -> bool | None:
    """Whether an order can only reduce. In hedge mode its sides decide, whatever the flag says."""
    if side is None or position not in (PositionSide.LONG, PositionSide.SHORT):
        return flag
    return (side is Side.BUY) == (position is PositionSide.SHORT)


def hedged_position(side: Side, closing: bool) -> PositionSide:
    """The position that an order opens or closes in hedge mode."""
    return PositionSide.LONG if (side is Side.BUY) != closing else PositionSide.SHORT


def listed(value: E | None) -> E | None:
    """A model keeps a value that its enum does not list, but that has no unified meaning."""
    return value if isinstance(value, Enum) else None
