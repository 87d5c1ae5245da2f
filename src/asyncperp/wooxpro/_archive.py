"""WOO X Pro, as the archive and the command line see it."""

from collections.abc import Sequence
from decimal import Decimal
from importlib.resources import files
from typing import Any

from asyncperp._values.times import EPOCH
from asyncperp._venues.books import Books
from asyncperp._venues.venue import Kind, Lifecycle, Tally, Variable, Venue, ranged
from asyncperp.errors import IncompleteHistoryError
from asyncperp.wooxpro import Bill, Fill, Order, OrderState, WooXProClient
from asyncperp.wooxpro._base import symbol_of
from asyncperp.wooxpro._doctor import DOCTOR
from asyncperp.wooxpro._unified import ONE_WAY

_OPEN = {OrderState.PENDING, OrderState.OPEN}
# A fill does not say which position mode it traded in, but its order does.
_POSITION_MODE = f"""(
    SELECT 'one_way' FROM wooxpro_orders WHERE account_id = t.account_id AND contract = t.contract
    AND key = t.order_id AND position_mode = '{ONE_WAY}'
)"""


async def _open_orders(client: WooXProClient, contract: str | None) -> Sequence[Any]:
    try:
        orders = await client.open_orders(contract)
    except IncompleteHistoryError as capped:
        # History shows the ordinary orders that are missing here, but not the trailing ones.
        orders = [*capped.rows, *await client.open_trailing_orders(contract)]
    return [*orders, *await client.open_algo_orders(contract)]


def _bill_kind(flow_type: Any, type: str | None) -> str:
    return Bill(created_at=EPOCH, flow_type=flow_type, type=type).unified().kind


def _fill_currency(symbol: str) -> str | None:
    fill = Fill(trade_id="", created_at=EPOCH, symbol=symbol, paid_fees=Decimal(0))
    return fill.unified().fee_currency


WOOXPRO = Venue(
    name="wooxpro",
    title="WOO X Pro",
    client=WooXProClient,
    variables=(
        Variable("WOOXPRO_API_KEY", "api_key", required=True),
        Variable("WOOXPRO_API_SECRET", "api_secret"),
        Variable("WOOXPRO_MEMO", "memo"),
        Variable("WOOXPRO_UID", "uid"),
    ),
    options=("header_family",),
    doctor=DOCTOR,
    schema=files("asyncperp.wooxpro") / "archive.sql",
    retention=None,
    spell=symbol_of,
    contract_field="symbol",
    unknown_contract_codes=(40034,),
    limit_per_kind=True,
    advice="WOO X Pro keeps no separate algo history: its orders include algo orders",
    # A trailing or plan order trades through the order that it placed.
    tally=Tally("o.deal_size", "f.vol", "coalesce(nullif(o.executive_order_id, '0'), o.order_id)"),
    books=Books(
        bill_type=("flow_type", "type"),
        bill_kind=_bill_kind,
        bill_currency="asset",
        fill_volume="vol",
        fill_profit="realised_profit",
        fill_role="exec_type",
        fill_currency=_fill_currency,
    ),
    kinds=(
        Kind(
            name="orders",
            model=Order,
            fetch=ranged("order_history"),
            lifecycle=Lifecycle(
                is_open=lambda order: order.state in _OPEN,
                list_open=_open_orders,
                look_up=WooXProClient.get_order,
            ),
        ),
        Kind(
            name="fills",
            model=Fill,
            fetch=ranged("fill_history"),
            own_fields=("occurrence",),
            unified_hint=_POSITION_MODE,
        ),
        Kind(
            name="bills",
            model=Bill,
            fetch=ranged("bill_history"),
            account_wide=True,
            own_fields=("occurrence",),
        ),
    ),
)
