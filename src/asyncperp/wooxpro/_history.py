"""The WOO X Pro client's history methods."""

from collections import Counter
from datetime import timedelta
from typing import Any

from attrs import evolve

from asyncperp._client.base import Methods
from asyncperp._client.fetching import fetch_history
from asyncperp._history.capped import CappedPager
from asyncperp._history.history import History
from asyncperp._history.timeline import Source
from asyncperp._values import arguments as check
from asyncperp._values.arguments import Identifier, Moment
from asyncperp._values.times import MILLISECOND, SECOND, ticks, ticks_up
from asyncperp.wooxpro import _endpoints as api
from asyncperp.wooxpro._base import TradingAccount, scope, symbol_of
from asyncperp.wooxpro._models import Bill, Fill, FlowType, Order

_LARGEST_BILL_PAGE = 1000

TRADING: Source[Any] = Source(CappedPager(SECOND, 200), SECOND, timedelta(days=90))
# No widest range is stated for bills. A week at a time is known to work. Sources differ on what
# its bounds are called, so they may be ignored.
_BILLS: Source[Bill] = Source(
    CappedPager(MILLISECOND, _LARGEST_BILL_PAGE, default_cap=100, check_bounds=True),
    MILLISECOND,
    timedelta(days=7),
)


class HistoryMethods(Methods):
    def order_history(
        self,
        symbol: str,
        *,
        start: Moment | None = None,
        end: Moment | None = None,
        order_id: Identifier | None = None,
        client_order_id: str | None = None,
        account: TradingAccount | None = None,
    ) -> History[Order]:
        """Orders of every type, trailing and plan orders included, over any range."""
        params = _order_filters(symbol, order_id, client_order_id, account)
        return fetch_history(self._session, api.ORDER_HISTORY, TRADING, [params], start, end)

    def fill_history(
        self,
        contract: str,
        *,
        start: Moment | None = None,
        end: Moment | None = None,
        account: TradingAccount | None = None,
    ) -> History[Fill]:
        params = scope(symbol_of(contract), account)
        return fetch_history(self._session, api.FILL_HISTORY, TRADING, [params], start, end)

    def bill_history(
        self,
        contract: str | None = None,
        *,
        start: Moment | None = None,
        end: Moment | None = None,
        flow_type: FlowType | int | str | None = None,
        account: TradingAccount | None = None,
    ) -> History[Bill]:
        """Fees, funding, profit and transfers."""
        params = _bill_filters(contract, flow_type, account, _LARGEST_BILL_PAGE)
        return fetch_history(
            self._session, api.BILL_HISTORY, _BILLS, [params], start, end, refine=_counted
        )

    async def order_history_page(
        self,
        symbol: str,
        *,
        start: Moment | None = None,
        end: Moment | None = None,
        order_id: Identifier | None = None,
        client_order_id: str | None = None,
        account: TradingAccount | None = None,
    ) -> list[Order]:
        """One reply as the venue sends it: at most 200 rows, by default from the last 7 days."""
        params = _order_filters(symbol, order_id, client_order_id, account)
        return await self._session.call(api.ORDER_HISTORY, params | _bounds(start, end, SECOND))

    async def fill_history_page(
        self,
        contract: str,
        *,
        start: Moment | None = None,
        end: Moment | None = None,
        account: TradingAccount | None = None,
    ) -> list[Fill]:
        params = scope(symbol_of(contract), account) | _bounds(start, end, SECOND)
        return await self._session.call(api.FILL_HISTORY, params)

    async def bill_history_page(
        self,
        contract: str | None = None,
        *,
        start: Moment | None = None,
        end: Moment | None = None,
        flow_type: FlowType | int | str | None = None,
        account: TradingAccount | None = None,
        page_size: int = _LARGEST_BILL_PAGE,
    ) -> list[Bill]:
        params = _bill_filters(contract, flow_type, account, page_size)
        params |= _bounds(start, end, MILLISECOND)
        return _counted(await self._session.call(api.BILL_HISTORY, params))


def _order_filters(
    symbol: str, order_id: object, client_order_id: object, account: str | None
) -> dict[str, Any]:
    return scope(symbol_of(symbol), account) | {
        "order_id": check.optional(check.text, "order_id", order_id),
        "client_order_id": check.optional(check.text, "client_order_id", client_order_id),
    }


def _bill_filters(
    contract: str | None, flow_type: object, account: str | None, page_size: int
) -> dict[str, Any]:
    return scope(contract, account) | {
        "flow_type": check.optional(check.choice, "flow_type", flow_type, FlowType),
        "page_size": check.whole("page_size", page_size, _LARGEST_BILL_PAGE),
    }


def _bounds(start: Moment | None, end: Moment | None, tick: timedelta) -> dict[str, int | None]:
    first, last = check.time_range(start, end, TRADING.widest)
    check.require(first is None or first != last, "end must be after start")
    return {
        "start_time": ticks(first, tick) if first else None,
        "end_time": ticks_up(last, tick) if last else None,
    }


def _counted(bills: list[Bill]) -> list[Bill]:
    """Twins share a millisecond, so any complete reply holds them all and numbers them alike."""
    seen: Counter[str] = Counter()
    for index, bill in enumerate(bills):
        if earlier := seen[bill.key]:
            bills[index] = evolve(bill, occurrence=earlier)
        seen[bill.key] += 1
    return bills
