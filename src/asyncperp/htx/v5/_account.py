"""Positions, balance, leverage, fees, the asset mode and contract details."""

from typing import Literal, TypeAlias, TypeVar

from asyncperp import unified
from asyncperp._client.base import Methods
from asyncperp._transport.call import deadline_in
from asyncperp._transport.endpoint import Endpoint
from asyncperp._transport.session import Session
from asyncperp._values import arguments as check
from asyncperp._values.terms import MarginMode, PositionSide
from asyncperp.errors import InvalidRequestError, RejectedError, UnexpectedReplyError
from asyncperp.htx._base import contract_code
from asyncperp.htx._codes import ALREADY_SET
from asyncperp.htx.v5 import _endpoints as api
from asyncperp.htx.v5._history import each, scope
from asyncperp.htx.v5._models import Balance, Contract, Leverage, Position
from asyncperp.htx.v5._settings import Fees, PriceLimits

T = TypeVar("T")
C = TypeVar("C", Contract, Fees, PriceLimits)
AssetMode: TypeAlias = Literal["legacy", "multi_asset", "single_asset"]

_ASSET_MODES: dict[int, AssetMode] = {0: "legacy", 1: "multi_asset", 2: "single_asset"}
# Without it, HTX leaves out dated contracts such as BTC-USDT-270326.
_DATED_TOO = {"business_type": "all"}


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
        return await in_each_mode(self._session, api.LEVERAGE, contract, margin_mode)

    async def set_leverage(
        self,
        contract: str,
        lever_rate: int,
        *,
        margin_mode: MarginMode | str,
        position_side: PositionSide | str | None = None,
        send_within: float | None = None,
    ) -> None:
        deadline = deadline_in(send_within)
        params = {
            "contract_code": contract_code(contract),
            "lever_rate": check.whole("lever_rate", lever_rate),
            "margin_mode": check.choice("margin_mode", margin_mode, MarginMode),
            "position_side": check.optional(
                check.choice, "position_side", position_side, PositionSide
            ),
        }
        await self._session.call(api.SET_LEVERAGE, params, deadline=deadline)

    async def get_asset_mode(self) -> AssetMode:
        """Whether other coins count as margin. `legacy` is the old mode, which cannot be set."""
        number = (await self._session.call(api.ASSET_MODE, {})).asset_mode
        if number not in _ASSET_MODES:
            raise UnexpectedReplyError(f"HTX names an asset mode that is not known: {number}")
        return _ASSET_MODES[number]

    async def set_asset_mode(
        self, mode: Literal["multi_asset", "single_asset"], *, send_within: float | None = None
    ) -> None:
        """A change is refused while a position or an order is open."""
        deadline = deadline_in(send_within)
        numbers = {name: number for number, name in _ASSET_MODES.items() if number}
        body = {"asset_mode": numbers[check.choice("mode", mode, numbers)]}
        try:
            await self._session.call(api.SET_ASSET_MODE, body, deadline=deadline)
        except RejectedError as error:
            if error.code != ALREADY_SET:
                raise

    async def fee_rates(self, contract: str) -> unified.FeeRates:
        """The rates for opening. HTX states those for closing apart, and they are in `raw`."""
        code = contract_code(contract)
        fees = _row_of(code, await self._session.call(api.FEE_RATES, scope(code) | _DATED_TOO))
        return unified.FeeRates(maker=fees.open_maker_fee, taker=fees.open_taker_fee, raw=fees.raw)

    async def price_limits(self, contract: str) -> PriceLimits:
        code = contract_code(contract)
        return _row_of(code, await self._session.call(api.PRICE_LIMITS, scope(code)))

    async def contracts(self) -> list[Contract]:
        """Perpetual and dated."""
        return await self._session.call(api.CONTRACTS, _DATED_TOO)

    async def get_contract(self, contract: str) -> Contract:
        code = contract_code(contract)
        return _row_of(code, await self._session.call(api.CONTRACTS, scope(code) | _DATED_TOO))


async def in_each_mode(
    session: Session, endpoint: Endpoint[list[T]], contract: str | None, margin_mode: str | None
) -> list[T]:
    """HTX may read a missing margin mode as cross, so without one, both are asked for."""
    first, *others = each(scope(contract), "margin_mode", margin_mode, MarginMode)
    rows = await session.call(endpoint, first)
    for params in others:
        try:
            rows += await session.call(endpoint, params)
        except InvalidRequestError as error:  # some contracts have no isolated margin
            if error.code is None:
                raise
    return list(dict.fromkeys(rows))


def _row_of(code: str, rows: list[C]) -> C:
    for row in rows:
        if row.contract_code == code:
            return row
    raise InvalidRequestError(f"HTX lists no contract {code}")
