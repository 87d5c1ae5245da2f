"""What both venues do alike to close a position, and to change the position mode."""

from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress
from typing import Literal, Protocol, TypeAlias

from asyncperp._transport.session import Session
from asyncperp._values.terms import MarginMode, PositionSide
from asyncperp.errors import (
    AsyncPerpError,
    DeadlineError,
    InsufficientFundsError,
    InvalidRequestError,
    RejectedError,
)
from asyncperp.unified import Position

PositionMode: TypeAlias = Literal["hedge", "one_way"]


class _PositionRow(Protocol):
    def unified(self) -> Position: ...


async def position_to_close(
    session: Session,
    read: Awaitable[Iterable[_PositionRow]],
    wanted: tuple[str, MarginMode, PositionSide | None],
    deadline: float | None,
) -> Position:
    """The one open position with the `wanted` contract, margin mode and, if it is given, side."""
    contract, mode, side = wanted
    try:
        rows = await session.life.wait(read, deadline)
    except TimeoutError:
        raise DeadlineError(
            "not sent, since the position could not be read within send_within. "
            "It took no effect, and never will."
        ) from None
    in_contract = [
        position
        for position in (row.unified() for row in rows)
        if position.volume and position.contract == contract
    ]
    # "No position" would tell the caller that it is flat.
    for shown in {position.position_side for position in in_contract}:
        if side and shown and (side is PositionSide.BOTH) != (shown is PositionSide.BOTH):
            account = "one-way" if shown is PositionSide.BOTH else "hedge"
            raise InvalidRequestError(
                f"{contract} is still open: position_side cannot be {side} in {account} mode"
            )
    held = [
        position
        for position in in_contract
        if position.margin_mode in (mode, None) and side in (position.position_side, None)
    ]
    if not held:
        described = " ".join(filter(None, (mode, side)))
        raise InsufficientFundsError(f"there is no {described} position in {contract} to close")
    if len(held) > 1:
        raise InvalidRequestError(f"{contract} is held both long and short: give position_side")
    return held[0]


async def change_mode(
    change: Awaitable[object], present: Callable[[], Awaitable[PositionMode]], mode: str
) -> None:
    """With a position or an order open, a venue may refuse even the mode that it is in."""
    try:
        await change
    except RejectedError:
        with suppress(AsyncPerpError):
            if await present() == mode:
                return
        raise
