"""Closing a position, and the position mode."""

from asyncperp._client.base import Methods
from asyncperp._trading.positions import PositionMode, change_mode, position_to_close
from asyncperp._trading.request import OrderRequest
from asyncperp._transport.call import deadline_in
from asyncperp._values import arguments as check
from asyncperp._values.arguments import Identifier
from asyncperp._values.models import Placement
from asyncperp._values.terms import MarginMode, OrderType, PositionSide, Side
from asyncperp.errors import UnexpectedReplyError
from asyncperp.wooxpro import _endpoints as api
from asyncperp.wooxpro._base import scope, symbol_of
from asyncperp.wooxpro._bodies import order_ticket
from asyncperp.wooxpro._orders import place

_MODES: dict[PositionMode, str] = {"hedge": "hedge_mode", "one_way": "one_way_mode"}


class PositionMethods(Methods):
    async def get_position_mode(self) -> PositionMode:
        shown = (await self._session.call(api.POSITION_MODE, {})).position_mode
        for mode, name in _MODES.items():
            if name == shown:
                return mode
        raise UnexpectedReplyError(f"WOO X Pro names a position mode that is not known: {shown}")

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

        The venue has no call for it, so the position is read, and the order can only reduce it.
        """
        deadline, session, symbol = deadline_in(send_within), self._session, symbol_of(contract)
        mode = check.choice("margin_mode", margin_mode, MarginMode)
        side = check.optional(check.choice, "position_side", position_side, PositionSide)
        read = session.call(api.POSITIONS, scope(symbol))
        held = await position_to_close(session, read, (symbol, mode, side), deadline)
        request = OrderRequest(
            symbol,
            side=Side.SELL if held.volume > 0 else Side.BUY,
            type=OrderType.MARKET,
            volume=held.volume.copy_abs(),
            margin_mode=mode,
            reduce_only=True,
            lever_rate=held.lever_rate,
            client_order_id=client_order_id,
        )
        return await place(session, api.PLACE_ORDER, order_ticket(request), deadline)
