"""The WOO X Pro client's account stream, and what it reads over REST."""

import asyncio
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from datetime import datetime, timedelta
from typing import TypeVar

from asyncperp import unified
from asyncperp._client.base import Methods
from asyncperp._streams.account.audit import together
from asyncperp._streams.account.source import ALGO_TYPES, Found, Report, Stamped, found
from asyncperp._streams.account.stream import AccountStream
from asyncperp._streams.protocol import SocketProtocol
from asyncperp._transport.endpoint import Endpoint
from asyncperp._transport.session import Session
from asyncperp._values.arguments import Moment
from asyncperp.errors import InvalidRequestError, RejectedError, UnavailableError
from asyncperp.wooxpro import _endpoints as api
from asyncperp.wooxpro import _pushes as pushes
from asyncperp.wooxpro._account import AccountMethods
from asyncperp.wooxpro._base import scope, symbol_of
from asyncperp.wooxpro._history import HistoryMethods, fetch_fills
from asyncperp.wooxpro._lookup import list_open
from asyncperp.wooxpro._models import AlgoOrder, Bill, Fill, Order
from asyncperp.wooxpro._sockets import private_protocol

A = TypeVar("A", Order, AlgoOrder)

# The currencies whose balances are known to be pushed. The audit sees the rest.
_PUSHED_CURRENCIES = ("USDT", "BTC", "ETH")
_FEW_CONTRACTS = 3
_MARGIN = timedelta(minutes=1)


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
    retention = None
    read = staticmethod(pushes.read)

    def __init__(self, session: Session, contracts: Iterable[str]) -> None:
        self._session, self._rest, self._turn = session, _Rest(session), asyncio.Lock()
        self.named = list(dict.fromkeys(map(symbol_of, contracts)))
        self._only = self.named[0] if len(self.named) == 1 else None
        self._fills_need_symbol = False

    def protocol(self) -> SocketProtocol:
        return private_protocol(self._session)

    def topics(self, currencies: Iterable[str]) -> list[str]:
        pushed = [one for one in ("USDT", *currencies) if one in _PUSHED_CURRENCIES]
        return [pushes.ORDERS, pushes.POSITIONS, *(f"{pushes.ASSET}:{one}" for one in pushed)]

    async def contracts(self) -> list[str]:
        if self.named:
            return [(await self._rest.get_contract(symbol)).symbol for symbol in self.named]
        return [one.symbol for one in await self._rest.contracts() if one.status != "Delisted"]

    async def balances(self) -> list[Stamped[unified.Balance]]:
        rows = await self._session.call(api.BALANCE, {}, turn=self._turn)
        return [Stamped(row.unified()) for row in rows]

    async def positions(self) -> list[Stamped[unified.Position]]:
        rows = await self._session.call(api.POSITIONS, scope(self._only), turn=self._turn)
        return [Stamped(row.unified(), row.updated_at) for row in rows]

    async def open_orders(self, active: Collection[str]) -> Found[Report]:
        orders = await self._open(api.OPEN_ORDERS, pushes.report, active)
        orders.add(await self._open(api.OPEN_PLANS, _plan_report, active))
        orders.rows = [report for report in orders.rows if report.order.state]
        return orders

    async def order(
        self, contract: str, order_id: str, known: unified.Order | None
    ) -> Report | None:
        """A plan order may be in history alone."""
        placed = known.created_at if known and known.type in ALGO_TYPES else None
        try:
            params = scope(contract) | {"order_id": order_id}
            return pushes.report(await self._session.call(api.ORDER, params, turn=self._turn))
        except (RejectedError, InvalidRequestError, UnavailableError):
            if placed is None:
                raise
        history = self._rest.order_history(contract, start=placed - _MARGIN, order_id=order_id)
        reports = (await found(history, pushes.report)).rows
        return next((report for report in reports if report.order.order_id == order_id), None)

    async def finished_orders(
        self, contract: str, start: datetime, end: datetime | None
    ) -> Found[Report]:
        history = self._rest.order_history(contract, start=start, end=end)
        return await found(history, pushes.report)

    async def finished_algo_orders(self, start: datetime) -> Found[Report]:
        return Found()

    async def fills(self, start: datetime) -> Found[unified.Fill]:
        """Nobody knows if fills are listed without a symbol, so bills name what that left out."""
        fills: Found[unified.Fill] = Found()
        symbols: Collection[str] = self.named
        if not 0 < len(symbols) <= _FEW_CONTRACTS:
            bills = await found(self._rest.bill_history(start=start), Bill.unified)
            fills = await self._fills_of_all(start)
            traded = {bill.contract for bill in bills.rows if bill.kind != "funding"}
            left_out = traded - {fill.contract for fill in fills.rows}
            symbols = sorted(one for one in left_out if one and one in (self.named or left_out))
        for more in await together(self._fills(symbol, start) for symbol in symbols):
            fills.add(more)
        return fills

    async def fills_of(
        self, contract: str, start: datetime, order_id: str | None
    ) -> Found[unified.Fill]:
        if order_id:
            with suppress(InvalidRequestError, RejectedError):  # the filter is BitMart's
                return await self._fills(contract, start, order_id)
        return await self._fills(contract, start)

    async def _fills_of_all(self, start: datetime) -> Found[unified.Fill]:
        if not self._fills_need_symbol:
            try:
                return await self._fills(None, start)
            except (InvalidRequestError, RejectedError):
                self._fills_need_symbol = True
        return Found()

    async def _fills(
        self, symbol: str | None, start: datetime, order_id: str | None = None
    ) -> Found[unified.Fill]:
        params = scope(symbol) | {"order_id": order_id}
        return await found(fetch_fills(self._session, params, start, None), Fill.unified)

    async def _open(
        self, endpoint: Endpoint[list[A]], convert: Callable[[A], Report], active: Collection[str]
    ) -> Found[Report]:
        async def listed(symbol: str | None) -> Found[Report]:
            listing = list_open(self._session, endpoint, scope(symbol), turn=self._turn)
            return await found(listing, convert)

        orders = await listed(self._only)
        if not (orders.whole or self._only):
            shown: set[str] = {one.order.contract for one in orders.rows if one.order.contract}
            orders.whole = bool(self.named)
            for more in await together(map(listed, self.named or sorted(shown.union(active)))):
                orders.add(more)
        return orders


def _plan_report(row: AlgoOrder) -> Report:
    return Report(row.unified(), has_fills=False)
