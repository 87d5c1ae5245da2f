"""HTX's two API generations, as the archive and the command line see them."""

import math
from collections.abc import AsyncGenerator, Sequence
from contextlib import aclosing
from datetime import timedelta
from importlib.resources import files
from typing import Any

from attrs import evolve

from asyncperp._history.history import Batch
from asyncperp._values.times import EPOCH, Span
from asyncperp._venues.books import Books
from asyncperp._venues.venue import Kind, Lifecycle, Tally, Variable, Venue, ranged
from asyncperp.htx import _doctor, legacy, v5
from asyncperp.htx._base import RETENTION, contract_code
from asyncperp.htx.legacy import HtxLegacyClient
from asyncperp.htx.v5 import HtxClient

_DAY = timedelta(days=1)
_TIME_TO_ARRIVE = timedelta(minutes=1)
_OPEN = {v5.OrderState.NEW, v5.OrderState.PARTIALLY_FILLED}
_LEGACY_OPEN = {
    legacy.OrderStatus[name]
    for name in ("PENDING", "READY", "OPEN", "PARTIALLY_FILLED", "CANCELING")
}


async def _legacy_trailing_orders(
    client: HtxLegacyClient, contract: Any, span: Span
) -> AsyncGenerator[Batch[Any], None]:
    """The endpoint takes only a number of days back from now."""
    age = client._session.clock.now() - span.start + _TIME_TO_ARRIVE
    days = max(1, min(math.ceil(age / _DAY), RETENTION.days))
    async with aclosing(client.trailing_order_history(contract, days=days).batches()) as batches:
        async for batch in batches:
            rows = [row for row in batch.rows if span.start <= row.created_at < span.end]
            start, end = max(batch.start, span.start), min(batch.end, span.end)
            yield evolve(batch, start=start, end=end, rows=rows)


async def _legacy_open_orders(client: HtxLegacyClient, contract: Any) -> Sequence[Any]:
    """There is no such list. The call is one that a retired API refuses, unlike order history."""
    await client.open_trailing_orders(contract)
    return ()


HTX = Venue(
    name="htx",
    title="HTX",
    client=HtxClient,
    variables=(
        Variable("HTX_API_KEY", "api_key", required=True),
        Variable("HTX_API_SECRET", "api_secret", required=True),
        Variable("HTX_UID", "uid"),
    ),
    doctor=_doctor.V5,
    schema=files("asyncperp.htx") / "archive.sql",
    retention=RETENTION,
    spell=contract_code,
    contract_field="contract_code",
    unknown_contract_codes=(1013, 1014, 1332),
    tally=Tally("o.trade_volume", "f.trade_volume"),
    books=Books(
        bill_type=("type",),
        bill_kind=lambda type: v5.Bill(id="", created_at=EPOCH, type=type).unified().kind,
        bill_currency="currency",
        rebates=("29",),
        fill_volume="trade_volume",
        fill_profit="profit",
        fill_role="role",
        fill_currency=lambda contract: "USDT",
    ),
    kinds=(
        Kind(
            name="orders",
            model=v5.Order,
            fetch=ranged("order_history"),
            lifecycle=Lifecycle(
                is_open=lambda order: order.state in _OPEN,
                list_open=HtxClient.open_orders,
                look_up=HtxClient.get_order,
            ),
        ),
        Kind(
            name="algo_orders",
            model=v5.AlgoOrder,
            fetch=ranged("algo_order_history"),
            account_wide=True,
            lifecycle=Lifecycle(
                is_open=lambda order: order.state is v5.AlgoState.ACTIVE,
                list_open=HtxClient.open_algo_orders,
                look_up=HtxClient.get_algo_order,
                id_field="algo_id",
            ),
        ),
        Kind(
            name="fills",
            model=v5.Fill,
            fetch=ranged("fill_history"),
            account_wide=True,
            least_retention=3 * _DAY,
        ),
        Kind(name="bills", model=v5.Bill, fetch=ranged("bill_history"), account_wide=True),
    ),
)

HTX_LEGACY = evolve(
    HTX,
    name="htx-legacy",
    title="HTX's legacy API",
    client=HtxLegacyClient,
    doctor=_doctor.LEGACY,
    tally=None,
    books=None,
    successor="htx",
    finds_contracts=False,
    kinds=(
        Kind(
            name="orders",
            model=legacy.Order,
            fetch=ranged("order_history"),
            empty_may_mean="HTX's retired legacy API answers the same way. "
            "If the account is on V5, use the venue htx",
            lifecycle=Lifecycle(
                is_open=lambda order: order.status in _LEGACY_OPEN, list_open=_legacy_open_orders
            ),
        ),
        Kind(
            name="algo_orders",
            model=legacy.TrailingOrder,
            fetch=_legacy_trailing_orders,
            lifecycle=Lifecycle(
                is_open=lambda order: False,
                list_open=HtxLegacyClient.open_trailing_orders,
                reach=RETENTION,
            ),
        ),
    ),
)
