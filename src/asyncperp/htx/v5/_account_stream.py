"""The V5 client's account stream, and what it reads over REST."""

import asyncio
from collections.abc import Collection, Iterable
from contextlib import suppress
from datetime import datetime

from asyncperp import unified
from asyncperp._client.base import Methods
from asyncperp._streams.account.source import ALGO_TYPES, Found, Report, Stamped, found
from asyncperp._streams.account.stream import AccountStream
from asyncperp._streams.protocol import SocketProtocol
from asyncperp._transport.session import Session
from asyncperp._values.arguments import Moment
from asyncperp._values.terms import MarginMode
from asyncperp.errors import OrderNotFoundError
from asyncperp.htx._base import RETENTION, contract_code
from asyncperp.htx._sockets import private_protocol
from asyncperp.htx.v5 import _endpoints as api
from asyncperp.htx.v5 import _pushes as pushes
from asyncperp.htx.v5._account import AccountMethods
from asyncperp.htx.v5._history import HistoryMethods, each, list_all, scope
from asyncperp.htx.v5._models import AlgoType, Fill

_TRADING = 1


class AccountStreamMethods(Methods):
    def account_stream(self, *contracts: str, since: Moment | None = None) -> AccountStream:
        """Orders, fills, positions and balances, of these contracts or else of all.

        Every fill comes once, or a `Gap` says that it could not. `since` replays fills from then.
        """
        return AccountStream(self._session, _Source(self._session, contracts), since)


class _Rest(AccountMethods, HistoryMethods):
    def __init__(self, session: Session) -> None:
        self._session = session


class _Source:
    retention = RETENTION
    read = staticmethod(pushes.read)

    def __init__(self, session: Session, contracts: Iterable[str]) -> None:
        self._session, self._rest, self._turn = session, _Rest(session), asyncio.Lock()
        self.named = list(dict.fromkeys(map(contract_code, contracts)))
        self._only = self.named[0] if len(self.named) == 1 else None

    def protocol(self) -> SocketProtocol:
        return private_protocol(self._session)

    def topics(self, currencies: Iterable[str]) -> list[str]:
        codes = self.named or ["*"]
        return ["account", *(f"{topic}:{code}" for code in codes for topic in pushes.BY_CONTRACT)]

    async def contracts(self) -> list[str]:
        if self.named:
            return [(await self._rest.get_contract(code)).contract_code for code in self.named]
        listed = await self._rest.contracts()
        return [one.contract_code for one in listed if one.contract_status == _TRADING]

    async def balances(self) -> list[Stamped[unified.Balance]]:
        return pushes.balances(await self._session.call(api.BALANCE, {}, turn=self._turn))

    async def positions(self) -> list[Stamped[unified.Position]]:
        rows = await self._session.call(api.POSITIONS, scope(self._only), turn=self._turn)
        return list(map(pushes.position, rows))

    async def open_orders(self, active: Collection[str]) -> Found[Report]:
        modes = each(scope(self._only), "margin_mode", None, MarginMode)
        types = each(scope(self._only), "type", None, AlgoType)
        listing = list_all(self._session, api.OPEN_ORDERS, modes, turn=self._turn)
        orders = await found(listing, pushes.report)
        algos = list_all(self._session, api.OPEN_ALGO_ORDERS, types, turn=self._turn)
        orders.add(await found(algos, pushes.algo_report))
        return orders

    async def order(
        self, contract: str, order_id: str, known: unified.Order | None
    ) -> Report | None:
        if known and known.type in ALGO_TYPES:
            params = scope(contract) | {"type": known.type, "algo_id": order_id}
            algos = await self._session.call(api.ALGO_ORDER, params, turn=self._turn)
            return next((pushes.algo_report(one) for one in algos if one.algo_id == order_id), None)
        mode = known and known.raw.get("margin_mode")
        for margin_mode in sorted(MarginMode, key=lambda option: option != mode):
            with suppress(OrderNotFoundError):
                params = scope(contract, margin_mode) | {"order_id": order_id}
                if order := await self._session.call(api.ORDER, params, turn=self._turn):
                    return pushes.report(order)
        return None

    async def finished_orders(
        self, contract: str, start: datetime, end: datetime | None
    ) -> Found[Report]:
        history = self._rest.order_history(contract, start=start, end=end)
        return await found(history, pushes.report)

    async def finished_algo_orders(self, start: datetime) -> Found[Report]:
        history = self._rest.algo_order_history(self._only, start=start)
        return await found(history, pushes.algo_report)

    async def fills(self, start: datetime) -> Found[unified.Fill]:
        return await found(self._rest.fill_history(self._only, start=start), Fill.unified)

    async def fills_of(
        self, contract: str, start: datetime, order_id: str | None
    ) -> Found[unified.Fill]:
        history = self._rest.fill_history(contract, start=start, order_id=order_id)
        return await found(history, Fill.unified)
