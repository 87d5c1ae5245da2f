"""The WOO X Pro client's history methods."""

import asyncio
from collections import Counter
from collections.abc import Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from functools import partial
from itertools import product
from typing import Any

from attrs import evolve

from asyncperp._client.base import Methods
from asyncperp._client.fetching import fetch_history
from asyncperp._history.capped import CappedPager
from asyncperp._history.gauge import is_round
from asyncperp._history.history import History
from asyncperp._history.timeline import Source
from asyncperp._transport.session import Session
from asyncperp._values import arguments as check
from asyncperp._values.arguments import Identifier, Moment
from asyncperp._values.times import MILLISECOND, SECOND, ticks, ticks_up
from asyncperp.wooxpro import _endpoints as api
from asyncperp.wooxpro._base import TradingAccount, scope, symbol_of
from asyncperp.wooxpro._models import Bill, Fill, FlowType, Order, OrderState

_LARGEST_BILL_PAGE = 1000
_JUST_PLACED = timedelta(seconds=5)
_A_MOMENT = timedelta(minutes=1)

TRADING: Source[Any] = Source(partial(CappedPager, SECOND, 200), SECOND, timedelta(days=90))
# No widest range is stated for bills. A week at a time is known to work. Sources differ on what
# its bounds are called, so they may be ignored.
_BILLS: Source[Bill] = Source(
    partial(CappedPager, MILLISECOND, _LARGEST_BILL_PAGE, check_bounds=True),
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
        return fetch_fills(self._session, scope(symbol_of(contract), account), start, end)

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
        params |= _bounds(self._session, start, end, SECOND)
        return await self._session.call(api.ORDER_HISTORY, params)

    async def fill_history_page(
        self,
        contract: str,
        *,
        start: Moment | None = None,
        end: Moment | None = None,
        account: TradingAccount | None = None,
    ) -> list[Fill]:
        params = scope(symbol_of(contract), account) | _bounds(self._session, start, end, SECOND)
        return _numbered(await self._session.call(api.FILL_HISTORY, params))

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
        params |= _bounds(self._session, start, end, MILLISECOND)
        return _counted(await self._session.call(api.BILL_HISTORY, params))


def fetch_fills(
    session: Session, params: dict[str, Any], start: Moment | None, end: Moment | None
) -> History[Fill]:
    return fetch_history(session, api.FILL_HISTORY, TRADING, [params], start, end, refine=_numbered)


async def hides_open_orders(
    session: Session, listed: Sequence[Order], *, turn: asyncio.Lock | None = None
) -> bool:
    """Whether order history shows that a list of open orders was cut under the stated cap.

    The list has no paging, so a length that could be a cap is checked against the history on
    either side of it. An order found there counts once the venue confirms that it is still open.
    """
    if not is_round(len(listed)):
        return False
    now = session.clock.now()
    known, types = {order.key for order in listed}, {order.type for order in listed}
    times = [order.created_at for order in listed]
    sides = (min(times) - TRADING.widest, min(times)), (max(times), max(now, *times) + SECOND)
    for symbol, (start, end) in product({order.symbol for order in listed} - {None}, sides):
        bounds = _bounds(session, max(start, end - TRADING.widest), end, SECOND)
        for order in await session.call(api.ORDER_HISTORY, {"symbol": symbol} | bounds, turn=turn):
            unlisted = order.state is OrderState.OPEN and order.key not in known
            if unlisted and order.type in types and order.created_at < now - _JUST_PLACED:
                query = {"symbol": symbol, "order_id": order.order_id}
                if (await session.call(api.ORDER, query, turn=turn)).state is OrderState.OPEN:
                    return True
    return False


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


def _bounds(
    session: Session, start: Moment | None, end: Moment | None, tick: timedelta
) -> dict[str, int | None]:
    first, last = check.time_range(start, end, TRADING.widest)
    check.require(first is None or first != last, "end must be after start")
    if (
        first
        and not last
        and abs((now := session.clock.now()) - TRADING.widest - first) < _A_MOMENT
    ):
        last = now  # "90 days ago" would be too far back by the time that the venue read it
    low = ticks(first, tick) if first else None
    high = ticks_up(last, tick) if last else None
    if low is not None and high is not None:  # rounding outwards must not pass the limit
        low = max(low, high - TRADING.widest // tick)
    return {"start_time": low, "end_time": high}


def _counted(bills: list[Bill]) -> list[Bill]:
    """Twins share a millisecond, so any complete reply holds them all and numbers them alike."""
    seen: Counter[str] = Counter()
    for index, bill in enumerate(bills):
        if earlier := seen[bill.key]:
            bills[index] = evolve(bill, occurrence=earlier)
        seen[bill.key] += 1
    return bills


def _numbered(fills: list[Fill]) -> list[Fill]:
    """A sweep's fills may share their ids and time. Sorted, they number alike in every reply."""
    seen: Counter[tuple[str, datetime]] = Counter()
    for index, fill in sorted(enumerate(fills), key=lambda pair: _amounts(pair[1])):
        if earlier := seen[fill.key, fill.created_at]:
            fills[index] = evolve(fill, occurrence=earlier)
        seen[fill.key, fill.created_at] += 1
    return fills


def _amounts(fill: Fill) -> list[Decimal | int]:
    return [amount or 0 for amount in (fill.price, fill.vol, fill.paid_fees, fill.realised_profit)]
