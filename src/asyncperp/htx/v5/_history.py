"""The V5 client's history methods."""

import asyncio
from collections.abc import Iterable
from functools import partial
from typing import Any, Literal, TypeAlias, TypedDict, TypeVar, Unpack

from asyncperp._client.base import Methods
from asyncperp._client.fetching import fetch_history
from asyncperp._history.cursor import Cursor, Walk
from asyncperp._history.gauge import Gauge
from asyncperp._history.history import History, clashing, listing
from asyncperp._history.timeline import Source
from asyncperp._transport.endpoint import Endpoint
from asyncperp._transport.session import Session
from asyncperp._values import arguments as check
from asyncperp._values.arguments import Identifier, Moment
from asyncperp._values.terms import MarginMode, OrderType
from asyncperp.htx._base import BACKWARDS, DIRECTS, contract_code, page_bounds, source
from asyncperp.htx.v5 import _endpoints as api
from asyncperp.htx.v5._models import (
    AlgoOrder,
    AlgoState,
    AlgoType,
    Bill,
    Fill,
    Listed,
    Order,
    OrderState,
)

L = TypeVar("L", bound=Listed)
Several: TypeAlias = str | Iterable[str]

PRICE_MATCHES = ("opponent", "optimal_5", "optimal_10", "optimal_20")

_LARGEST_PAGE = 100
_FORWARDS = {"direct": "next", "limit": _LARGEST_PAGE}
_FINISHED = (OrderState.FILLED, OrderState.PARTIALLY_CANCELED, OrderState.CANCELED)
_FINISHED_ALGO = (AlgoState.EFFECTIVE, AlgoState.CANCELED, AlgoState.FAILED)


class Paging(TypedDict, total=False):
    start: Moment | None
    end: Moment | None
    from_id: Identifier | None
    """A row's `id`."""

    direct: Literal["next", "prev"]
    limit: int


class HistoryMethods(Methods):
    def order_history(
        self,
        contract: str,
        *,
        start: Moment | None = None,
        end: Moment | None = None,
        margin_mode: MarginMode | str | None = None,
        state: Several | None = None,
        type: OrderType | str | None = None,
        price_match: str | None = None,
    ) -> History[Order]:
        """Finished orders. Without a `margin_mode`, those of both modes."""
        params = {
            "contract_code": contract_code(contract),
            "state": check.optional(check.choices, "state", state, _FINISHED),
            "type": check.optional(check.choice, "type", type, OrderType),
            "price_match": check.optional(check.choice, "price_match", price_match, PRICE_MATCHES),
        }
        listings = each(params, "margin_mode", margin_mode, MarginMode)
        return fetch(self._session, api.ORDER_HISTORY, listings, start, end)

    def fill_history(
        self,
        contract: str | None = None,
        *,
        start: Moment | None = None,
        end: Moment | None = None,
        order_id: Identifier | None = None,
    ) -> History[Fill]:
        """HTX's page says both that it keeps fills for 90 days and that it keeps them for 3."""
        params = scope(contract) | {
            "order_id": check.optional(check.numeric_id, "order_id", order_id)
        }
        return fetch(self._session, api.FILL_HISTORY, [params], start, end)

    def bill_history(
        self,
        contract: str | None = None,
        *,
        start: Moment | None = None,
        end: Moment | None = None,
        margin_mode: MarginMode | str | None = None,
        type: Identifier | Iterable[Identifier] | None = None,
    ) -> History[Bill]:
        """Fees, funding, profit and transfers. `type` takes the numbers of `Bill.type`."""
        types = check.optional(check.several, "type", type, check.numeric_id)
        params = scope(contract, margin_mode) | {"type": types}
        return fetch(self._session, api.BILL_HISTORY, both_modes([params]), start, end)

    def algo_order_history(
        self,
        contract: str | None = None,
        *,
        start: Moment | None = None,
        end: Moment | None = None,
        type: Several | None = None,
        margin_mode: MarginMode | str | None = None,
        state: Several | None = None,
    ) -> History[AlgoOrder]:
        """Finished algo orders. Without a `type`, those of all five, at five times the calls."""
        params = scope(contract, margin_mode)
        params["states"] = check.optional(check.choices, "state", state, _FINISHED_ALGO)
        listings = both_modes(each(params, "type", type, AlgoType))
        return fetch(self._session, api.ALGO_HISTORY, listings, start, end)

    def trailing_order_history(
        self,
        contract: str | None = None,
        *,
        start: Moment | None = None,
        end: Moment | None = None,
        margin_mode: MarginMode | str | None = None,
        state: Several | None = None,
    ) -> History[AlgoOrder]:
        trailing = AlgoType.TRAILING_STOP
        return self.algo_order_history(
            contract, start=start, end=end, type=trailing, margin_mode=margin_mode, state=state
        )

    async def order_history_page(
        self, contract: str, *, margin_mode: MarginMode | str, **page: Unpack[Paging]
    ) -> list[Order]:
        """One page as HTX sends it, like the other `_page` methods."""
        mode = check.choice("margin_mode", margin_mode, MarginMode)
        params = scope(contract_code(contract), mode)
        return await self._session.call(api.ORDER_HISTORY, params | _paging(**page))

    async def fill_history_page(
        self, contract: str | None = None, **page: Unpack[Paging]
    ) -> list[Fill]:
        return await self._session.call(api.FILL_HISTORY, scope(contract) | _paging(**page))

    async def bill_history_page(
        self, contract: str | None = None, **page: Unpack[Paging]
    ) -> list[Bill]:
        return await self._session.call(api.BILL_HISTORY, scope(contract) | _paging(**page))

    async def algo_order_history_page(
        self, contract: str | None = None, *, type: AlgoType | str, **page: Unpack[Paging]
    ) -> list[AlgoOrder]:
        params = scope(contract) | {"type": check.choice("type", type, AlgoType)}
        return await self._session.call(api.ALGO_HISTORY, params | _paging(**page))


def fetch(
    session: Session,
    endpoint: Endpoint[list[L]],
    listings: list[dict[str, Any]],
    start: Moment | None,
    end: Moment | None,
    *,
    bulk: bool = True,
) -> History[L]:
    rules: Source[L] = source(_cursor, _LARGEST_PAGE)
    forwards = [params | _FORWARDS for params in listings]
    return fetch_history(
        session, endpoint, rules, forwards, start, end, cursor_name="from", bulk=bulk
    )


async def list_all(
    session: Session,
    endpoint: Endpoint[list[L]],
    listings: list[dict[str, Any]],
    *,
    turn: asyncio.Lock | None = None,
) -> list[L]:
    """Every row of listings that have no time range."""
    rows: dict[str, L] = {}
    doubts: list[str] = []

    async def ask(params: dict[str, Any], cursor: Cursor | None) -> list[L]:
        query = params | _FORWARDS
        if cursor:
            query |= {"from": cursor.id, **(BACKWARDS if cursor.backwards else {})}
        page = await session.call(endpoint, query, turn=turn)
        if clashing(page):
            doubts.append("HTX gave different rows the same id")
        return page

    for params in listings:
        # With no page size, only an empty page ends it. A witness would cost as much.
        walk: Walk[L] = Walk(_cursor, None, Gauge())
        while not walk.done:
            await walk.step(partial(ask, params))
        rows |= walk.rows
        if walk.stuck:
            doubts.append("HTX ignored the cursor, or gave none")
    return listing(list(rows.values()), doubts[0] if doubts else None)


def scope(contract: str | None, margin_mode: str | None = None) -> dict[str, Any]:
    return {
        "contract_code": None if contract is None else contract_code(contract),
        "margin_mode": check.optional(check.choice, "margin_mode", margin_mode, MarginMode),
    }


def each(
    params: dict[str, Any], name: str, value: object, options: Iterable[str]
) -> list[dict[str, Any]]:
    """One listing for each value of a parameter that HTX requires but the caller may leave out."""
    chosen = options if value is None else check.several(name, value, check.choice, options)
    return [params | {name: option} for option in chosen]


def both_modes(listings: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Asks again, for isolated rows, where no mode is named: HTX may take that to mean cross.

    The first listing is left as it is, since a row such as a transfer may have no mode at all.
    """
    isolated = {"margin_mode": MarginMode.ISOLATED}
    return listings + [params | isolated for params in listings if not params["margin_mode"]]


def _cursor(row: Listed) -> int | None:
    return None if row.id is None else int(row.id)


def _paging(
    start: Moment | None = None,
    end: Moment | None = None,
    from_id: Identifier | None = None,
    direct: str = "next",
    limit: int = _LARGEST_PAGE,
) -> dict[str, Any]:
    cursor = check.optional(check.numeric_id, "from_id", from_id)
    return page_bounds(start, end) | {
        "from": None if cursor == "0" else cursor,  # HTX calls 0 the default, and refuses it
        "direct": check.choice("direct", direct, DIRECTS),
        "limit": check.whole("limit", limit, _LARGEST_PAGE),
    }
