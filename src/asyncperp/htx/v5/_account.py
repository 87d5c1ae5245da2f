"""Positions, balance, leverage and contract details."""

from asyncperp import unified
from asyncperp._client.base import Methods
from asyncperp._values import arguments as check
from asyncperp._values.terms import MarginMode, PositionSide
from asyncperp.errors import InvalidRequestError
from asyncperp.htx._base import contract_code
from asyncperp.htx.v5 import _endpoints as api
from asyncperp.htx.v5._history import scope
from asyncperp.htx.v5._models import Balance, Contract, Leverage, Position


class AccountMethods(Methods):
    async def positions(self, contract: str | None = None) -> list[Position]:
        return [p for p in await self._session.call(api.POSITIONS, scope(contract)) if p.volume]

    async def balance(self) -> Balance:
        return await self._session.call(api.BALANCE, {})

    async def balances(self) -> list[unified.Balance]:
        return [row.unified() for row in (await self._session.call(api.BALANCE, {})).details]

    async def get_leverage(
        self, contract: str | None = None, *, margin_mode: MarginMode | str | None = None
    ) -> list[Leverage]:
        return await self._session.call(api.LEVERAGE, scope(contract, margin_mode))

    async def set_leverage(
        self,
        contract: str,
        lever_rate: int,
        *,
        margin_mode: MarginMode | str,
        position_side: PositionSide | str | None = None,
    ) -> None:
        params = {
            "contract_code": contract_code(contract),
            "lever_rate": check.whole("lever_rate", lever_rate),
            "margin_mode": check.choice("margin_mode", margin_mode, MarginMode),
            "position_side": check.optional(
                check.choice, "position_side", position_side, PositionSide
            ),
        }
        await self._session.call(api.SET_LEVERAGE, params)

    async def contracts(self) -> list[Contract]:
        return await self._session.call(api.CONTRACTS, {})

    async def get_contract(self, contract: str) -> Contract:
        code = contract_code(contract)
        for details in await self._session.call(api.CONTRACTS, scope(code)):
            if details.contract_code == code:
                return details
        raise InvalidRequestError(f"HTX lists no contract {code}")
