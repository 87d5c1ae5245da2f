"""Positions, balance, leverage, fees and contract details."""

from asyncperp import unified
from asyncperp._client.base import Methods
from asyncperp._transport.call import deadline_in
from asyncperp._values import arguments as check
from asyncperp._values.terms import MarginMode
from asyncperp.errors import InvalidRequestError
from asyncperp.wooxpro import _endpoints as api
from asyncperp.wooxpro._base import TradingAccount, scope, symbol_of
from asyncperp.wooxpro._bodies import leverage
from asyncperp.wooxpro._models import Balance, Contract, Position


class AccountMethods(Methods):
    async def positions(
        self, contract: str | None = None, *, account: TradingAccount | None = None
    ) -> list[Position]:
        """Without the rows of size zero that the venue also lists."""
        rows = await self._session.call(api.POSITIONS, scope(contract, account))
        return [row for row in rows if row.position_amount or row.current_amount]

    async def balance(self) -> list[Balance]:
        """One entry for each currency."""
        return await self._session.call(api.BALANCE, {})

    async def balances(self) -> list[unified.Balance]:
        return [row.unified() for row in await self._session.call(api.BALANCE, {})]

    async def set_leverage(
        self,
        contract: str,
        lever_rate: int,
        *,
        margin_mode: MarginMode | str,
        send_within: float | None = None,
    ) -> None:
        deadline = deadline_in(send_within)
        params = {
            "symbol": symbol_of(contract),
            "leverage": leverage("lever_rate", lever_rate),
            "open_type": check.choice("margin_mode", margin_mode, MarginMode),
        }
        await self._session.call(api.SET_LEVERAGE, params, deadline=deadline)

    async def fee_rates(self, contract: str) -> unified.FeeRates:
        fees = await self._session.call(api.FEE_RATES, {"symbol": symbol_of(contract)})
        return unified.FeeRates(maker=fees.maker_fee_rate, taker=fees.taker_fee_rate, raw=fees.raw)

    async def contracts(self) -> list[Contract]:
        return list((await self._session.call(api.CONTRACTS, {})).symbols)

    async def get_contract(self, contract: str) -> Contract:
        symbol = symbol_of(contract)
        for details in (await self._session.call(api.CONTRACTS, scope(symbol))).symbols:
            if details.symbol == symbol:
                return details
        raise InvalidRequestError(f"WOO X Pro lists no contract {symbol}")
