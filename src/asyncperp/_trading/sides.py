"""How an order's side, its position's side and "reduce only" bear on one another."""

from enum import Enum
from typing import TypeVar

from asyncperp._values import arguments as check
from asyncperp._values.terms import PositionSide, Side
from asyncperp.errors import InvalidRequestError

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


def checked_sides(
    side: object, position_side: object, reduce_only: object
) -> tuple[Side, PositionSide | None, bool]:
    """An order's arguments as its side, its position's side, and whether it only reduces."""
    direction = check.choice("side", side, Side)
    position = check.optional(check.choice, "position_side", position_side, PositionSide)
    flag = reduce_only is not None and check.flag("reduce_only", reduce_only)
    closing = bool(reduces(direction, position, flag))
    if flag and not closing:  # a venue would ignore the flag, and open
        raise InvalidRequestError(
            f"to {direction} adds to a {position} position: it cannot close it"
        )
    return direction, position, closing
