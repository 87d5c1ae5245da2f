import asyncio
import time
import warnings
from collections.abc import AsyncGenerator, Iterable
from contextlib import aclosing
from datetime import timedelta
from typing import Any, Literal, TypeAlias

from asyncperp._client.fetching import fetch_history
from asyncperp._history.feed import ReadAhead
from asyncperp._history.history import Batch, History, listing, oldest_first
from asyncperp._history.numbered import read_pages
from asyncperp._history.timeline import Source, warn_gone
from asyncperp._trading.placing import gravest
from asyncperp._transport.call import deadline_in
from asyncperp._transport.endpoint import Endpoint
from asyncperp._values import arguments as check
from asyncperp._values.arguments import Amount, Identifier, Moment
from asyncperp._values.models import Cancellation, Placement
from asyncperp._values.terms import Side
from asyncperp._values.times import Span
from asyncperp.errors import HistoryWarning, OrderNotFoundError
from asyncperp.htx._base import (
    DIRECTS,
    RETENTION,
    TRAILING_PRICE_TYPES,
    HtxBase,
    HtxPlacer,
    contract_code,
    item_error,
    page_bounds,
    source,
    unmentioned,
)
from asyncperp.htx._codes import NOTHING_TO_CANCEL
from asyncperp.htx.legacy import _endpoints as api
from asyncperp.htx.legacy._models import (
    CancelReply,
    Offset,
    Order,
    OrderStatus,
    OrderWithTpsl,
    StrategyStatus,
    TradeType,
    TrailingOrder,
    TrailingOrderPage,
)

Statuses: TypeAlias = int | str | Iterable[int | str]

_LARGEST_PAGE = 50
_ORDER_STATUSES = [status for status in OrderStatus if 3 <= status <= 7]
_TRAILING_STATUSES = [status for status in StrategyStatus if 4 <= status <= 6]
_TRAILING_TRADE_TYPES = [kind for kind in TradeType if not kind.name.startswith("LIQUIDATE")]
# HTX states no page size here, so a short page proves nothing.
_ORDERS: Source[Order] = source(lambda order: int(order.query_id), None)


class HtxLegacyClient(HtxBase):
    """The v1 and v3 API, for isolated margin. An account that is on V5 needs `HtxClient`."""

    _NULL_IS_EMPTY = False

    def order_history(
        self,
        contract: str,
        *,
        start: Moment | None = None,
        end: Moment | None = None,
        trade_type: TradeType | int | str = TradeType.ALL,
        type: Literal["all", "finished", 1, 2] = "all",
        status: Statuses = 0,
    ) -> History[Order]:
        """Warns if it finds nothing at all, which is also how the retired endpoint answers."""
        params = _order_filters(contract, trade_type, type, status) | {"direct": "next"}
        orders = fetch_history(
            self._session, api.ORDER_HISTORY, _ORDERS, [params], start, end, cursor_name="from_id"
        )

        async def fetch(ahead: ReadAhead) -> AsyncGenerator[Batch[Order], None]:
            asked = found = False
            async with aclosing(orders._fetch(ahead)) as batches:
                async for batch in batches:
                    asked, found = True, found or bool(batch.rows)
                    yield batch
            if asked and not found:
                text = (
                    f"no orders for {params['contract']}, but HTX's retired legacy API also "
                    "answers with an empty list. If the account is on V5, use HtxClient"
                )
                warnings.warn(HistoryWarning(text), stacklevel=2)

        return History(fetch)

    async def order_history_page(
        self,
        contract: str,
        *,
        start: Moment | None = None,
        end: Moment | None = None,
        direct: Literal["next", "prev"] = "next",
        from_id: Identifier | None = None,
        trade_type: TradeType | int | str = TradeType.ALL,
        type: Literal["all", "finished", 1, 2] = "all",
        status: Statuses = 0,
    ) -> list[Order]:
        """One page as HTX sends it. `from_id` is a `query_id`."""
        params = _order_filters(contract, trade_type, type, status) | page_bounds(start, end)
        params["direct"] = check.choice("direct", direct, DIRECTS)
        params["from_id"] = int(check.optional(check.numeric_id, "from_id", from_id) or 0) or None
        return await self._session.call(api.ORDER_HISTORY, params)

    def trailing_order_history(
        self,
        contract: str,
        *,
        days: int = 90,
        trade_type: TradeType | int | str = TradeType.ALL,
        status: Statuses = 0,
        sort_by: str | None = None,
        page_size: int = _LARGEST_PAGE,
    ) -> History[TrailingOrder]:
        """Finished trailing orders. `sort_by` and `page_size` shape the calls, not the result."""
        params = _trailing_filters(contract, days, trade_type, status, sort_by, page_size)
        asked = timedelta(days=params["create_date"])
        params["create_date"] = min(asked, RETENTION).days

        async def fetch(_: ReadAhead) -> AsyncGenerator[Batch[TrailingOrder], None]:
            turn, clock = asyncio.Lock(), self._session.clock
            opened = time.monotonic()
            if asked > RETENTION:
                warn_gone(Span(clock.now() - asked, clock.now() - RETENTION), RETENTION)
            rows, complete = await read_pages(
                lambda index: self._session.call(
                    api.TRAILING_HISTORY, params | {"page_index": index}, turn=turn
                )
            )
            span = Span(clock.now() - min(asked, RETENTION), clock.at(opened))
            yield Batch(*span, oldest_first(rows), () if complete else (span,))

        return History(fetch)

    async def trailing_order_history_page(
        self,
        contract: str,
        *,
        days: int = 90,
        trade_type: TradeType | int | str = TradeType.ALL,
        status: Statuses = 0,
        sort_by: str | None = None,
        page_size: int = _LARGEST_PAGE,
        page_index: int = 1,
    ) -> TrailingOrderPage:
        params = _trailing_filters(contract, days, trade_type, status, sort_by, page_size)
        params["page_index"] = check.whole("page_index", page_index)
        return await self._session.call(api.TRAILING_HISTORY, params)

    async def related_tpsl_orders(self, contract: str, order_id: Identifier) -> OrderWithTpsl:
        """An opening order, with its take-profit and stop-loss in `tpsl_order_info`."""
        params = {
            "contract_code": contract_code(contract),
            "order_id": int(check.numeric_id("order_id", order_id)),
        }
        return await self._session.call(api.RELATED_TPSL, params)

    async def place_trailing_order(
        self,
        contract: str,
        *,
        direction: Side | str,
        volume: Amount,
        callback_rate: Amount,
        active_price: Amount,
        order_price_type: str,
        offset: Offset | str | None = None,
        lever_rate: int | None = None,
        reduce_only: bool | None = None,
        send_within: float | None = None,
    ) -> Placement:
        """`callback_rate` is a fraction: 0.01 is 1%.

        The endpoint takes no client order id, so a lost reply raises `OutcomeUnknownError`.
        """
        deadline = deadline_in(send_within)
        params = {
            "contract_code": contract_code(contract),
            "direction": check.choice("direction", direction, Side),
            "volume": check.volume("volume", volume),
            "callback_rate": check.callback_rate(callback_rate),
            "active_price": check.positive("active_price", active_price),
            "order_price_type": check.choice(
                "order_price_type", order_price_type, TRAILING_PRICE_TYPES
            ),
            "offset": check.optional(check.choice, "offset", offset, Offset),
            "lever_rate": check.optional(check.whole, "lever_rate", lever_rate),
            "reduce_only": check.optional(check.bit, "reduce_only", reduce_only),
        }
        check.require(
            params["offset"] is not Offset.OPEN or lever_rate is not None,
            "lever_rate is required for an order that opens a position",
        )
        return await self._session.part(HtxPlacer).place_unnamed(
            api.PLACE_TRAILING, contract_code(contract), params, deadline
        )

    async def open_trailing_orders(
        self, contract: str, *, trade_type: TradeType | int | str = TradeType.ALL
    ) -> list[TrailingOrder]:
        params = {
            "contract_code": contract_code(contract),
            "trade_type": check.choice("trade_type", trade_type, _TRAILING_TRADE_TYPES),
            "page_size": _LARGEST_PAGE,
        }
        rows, complete = await read_pages(
            lambda index: self._session.call(api.OPEN_TRAILING, params | {"page_index": index})
        )
        return listing(rows, None if complete else "it kept changing while it was paged")

    async def cancel_trailing_order(
        self, contract: str, order_id: Identifier, *, send_within: float | None = None
    ) -> None:
        deadline = deadline_in(send_within)
        wanted = check.numeric_id("order_id", order_id)
        params = {"contract_code": contract_code(contract), "order_id": wanted}
        results = await self._cancel(api.CANCEL_TRAILING, params, deadline)
        if Cancellation(wanted) not in results:
            errors = [result.error for result in results if result.error]
            raise gravest(errors) if errors else unmentioned(api.CANCEL_TRAILING, wanted)

    async def cancel_all_trailing_orders(
        self,
        contract: str,
        *,
        direction: Side | str | None = None,
        offset: Offset | str | None = None,
        send_within: float | None = None,
    ) -> list[Cancellation]:
        """Check each result: some orders can fail while others are cancelled."""
        deadline = deadline_in(send_within)
        check.require(direction is None or offset is None, "give direction or offset, not both")
        params = {
            "contract_code": contract_code(contract),
            "direction": check.optional(check.choice, "direction", direction, Side),
            "offset": check.optional(check.choice, "offset", offset, Offset),
        }
        try:
            return await self._cancel(api.CANCEL_ALL_TRAILING, params, deadline)
        except OrderNotFoundError as error:
            if error.code != NOTHING_TO_CANCEL:
                raise
            return []

    async def _cancel(
        self, endpoint: Endpoint[CancelReply], params: dict[str, Any], deadline: float | None
    ) -> list[Cancellation]:
        reply = await self._session.call(endpoint, params, deadline=deadline)
        return [Cancellation(id) for id in (reply.successes or "").split(",") if id] + [
            Cancellation(item.order_id, item_error(self._session, endpoint, item.raw))
            for item in reply.errors
        ]


def _order_filters(
    contract: str, trade_type: object, type: object, status: object
) -> dict[str, Any]:
    finished = check.choice("type", type, ("all", "finished", 1, 2)) in ("finished", 2)
    return {
        "contract": contract_code(contract),
        "trade_type": check.choice("trade_type", trade_type, TradeType),
        "type": 2 if finished else 1,
        "status": _statuses(status, _ORDER_STATUSES),
    }


def _trailing_filters(
    contract: str, days: int, trade_type: object, status: object, sort_by: object, page_size: int
) -> dict[str, Any]:
    orders = ("created_at", "create_date", "update_time")
    return {
        "contract_code": contract_code(contract),
        "create_date": check.whole("days", days, 36_500),
        "trade_type": check.choice("trade_type", trade_type, _TRAILING_TRADE_TYPES),
        "status": _statuses(status, _TRAILING_STATUSES),
        "sort_by": check.optional(check.choice, "sort_by", sort_by, orders),
        "page_size": check.whole("page_size", page_size, _LARGEST_PAGE),
    }


def _statuses(value: object, options: Iterable[int]) -> str:
    chosen = check.several("status", value, check.choice, [0, "all", *options])
    return "0" if {0, "all"} & set(chosen) else ",".join(map(str, chosen))
