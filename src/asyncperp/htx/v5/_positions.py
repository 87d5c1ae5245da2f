"""Closing a position, its margin and its risk limits, and the position mode."""

from asyncperp._client.base import Methods
from asyncperp._trading.positions import PositionMode, change_mode, position_to_close
from asyncperp._transport.call import deadline_in
from asyncperp._values import arguments as check
from asyncperp._values.arguments import Amount, Identifier
from asyncperp._values.models import Placement
from asyncperp._values.terms import MarginMode, PositionSide
from asyncperp.errors import InsufficientFundsError, InvalidRequestError, UnexpectedReplyError
from asyncperp.htx._base import contract_code
from asyncperp.htx._codes import WRONG_POSITION_SIDE
from asyncperp.htx.v5 import _endpoints as api
from asyncperp.htx.v5._account import in_each_mode
from asyncperp.htx.v5._bodies import ticket
from asyncperp.htx.v5._history import scope
from asyncperp.htx.v5._orders import place
from asyncperp.htx.v5._settings import RiskTier

_MODES: dict[PositionMode, str] = {"hedge": "dual_side", "one_way": "single_side"}


class PositionMethods(Methods):
    async def get_position_mode(self) -> PositionMode:
        shown = (await self._session.call(api.POSITION_MODE, {})).position_mode
        for mode, name in _MODES.items():
            if name == shown:
                return mode
        raise UnexpectedReplyError(f"HTX names a position mode that is not known: {shown}")

    async def set_position_mode(
        self, mode: PositionMode, *, send_within: float | None = None
    ) -> None:
        """For the whole account. A change is refused while a position or an order is open."""
        deadline, mode = deadline_in(send_within), check.choice("mode", mode, _MODES)
        body = {"position_mode": _MODES[mode]}
        change = self._session.call(api.SET_POSITION_MODE, body, deadline=deadline)
        await change_mode(change, self.get_position_mode, mode)

    async def close_position(
        self,
        contract: str,
        *,
        margin_mode: MarginMode | str,
        position_side: PositionSide | str | None = None,
        client_order_id: Identifier | None = None,
        send_within: float | None = None,
    ) -> Placement:
        """Closes the whole position with a market order, which is placed at most once.

        In hedge mode give `position_side`, or it costs two calls to find out which side is held.
        """
        deadline, session, code = deadline_in(send_within), self._session, contract_code(contract)
        mode = check.choice("margin_mode", margin_mode, MarginMode)
        side = check.optional(check.choice, "position_side", position_side, PositionSide)

        async def close(side: PositionSide | None) -> Placement:
            body = scope(code, mode) | {"position_side": side or PositionSide.BOTH}
            return await place(session, api.CLOSE_POSITION, ticket(body, client_order_id), deadline)

        try:
            return await close(side)
        except (InvalidRequestError, InsufficientFundsError) as error:
            if error.code not in WRONG_POSITION_SIDE:
                raise
            read = session.call(api.POSITIONS, scope(code))
            held = await position_to_close(session, read, (code, mode, side), deadline)
            if side:  # the read was only to find a clearer error
                raise
        return await close(held.position_side)

    async def adjust_margin(
        self,
        contract: str,
        amount: Amount,
        *,
        position_side: PositionSide | str | None = None,
        send_within: float | None = None,
    ) -> None:
        """Adds USDT to an isolated position's margin, or takes it out if `amount` is negative.

        It is never sent twice. After an `OutcomeUnknownError`, read the position's `margin`.
        """
        deadline, change = deadline_in(send_within), check.number("amount", amount)
        side = check.optional(check.choice, "position_side", position_side, PositionSide)
        check.require(change, "amount must not be zero")
        body = {
            "contract_code": contract_code(contract),
            "position_side": side or PositionSide.BOTH,
            "type": "add" if change > 0 else "reduce",
            "amount": check.price("amount", change.copy_abs()),
        }
        await self._session.call(api.ADJUST_MARGIN, body, deadline=deadline)

    async def risk_tiers(
        self, contract: str, *, margin_mode: MarginMode | str | None = None
    ) -> list[RiskTier]:
        """Every tier: the larger a position is, the less leverage it may have."""
        code = contract_code(contract)
        return await in_each_mode(self._session, api.RISK_TIERS, code, margin_mode)

    async def current_risk_tiers(
        self, contract: str | None = None, *, margin_mode: MarginMode | str | None = None
    ) -> list[RiskTier]:
        """The tier that is now in force for each margin mode and side."""
        return await in_each_mode(self._session, api.CURRENT_RISK_TIERS, contract, margin_mode)
