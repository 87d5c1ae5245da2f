import asyncio
from decimal import Decimal

import pytest

from asyncperp import HtxClient, IncompleteHistoryError, InvalidRequestError, OrderNotFoundError
from asyncperp.htx.v5 import AlgoState, AlgoType, OrderState
from asyncperp.testing import Readings, Simulator
from tests.clients.desk import BTC, Desk
from tests.support import DAY, now


async def test_every_parameter_of_an_order_is_sent(htx):
    options = {
        "time_in_force": "gtc",
        "self_match_prevent": "cancel_maker",
        "price_protect": True,
        "client_order_id": "12",
        "tp_trigger_price": "70000",
        "tp_type": "optimal_5",
        "sl_trigger_price": "40000",
        "sl_order_price": "39000",
        "sl_trigger_price_type": "mark",
    }
    await htx.bid(price=None, price_match="opponent", reduce_only=False, **options)
    assert htx.posts == [
        options
        | {"contract_code": BTC, "side": "buy", "position_side": "long", "margin_mode": "cross"}
        | {"type": "limit", "price_match": "opponent", "volume": "2", "reduce_only": 0}
        | {"sl_type": "limit"}
    ]


@pytest.mark.parametrize(
    ("order", "changes"),
    [
        ("bid", {"price_match": "opponent"}),
        ("bid", {"client_order_id": 0}),
        ("bid", {"client_order_id": 2**63}),
        ("bid", {"tp_trigger_price": 1, "tp_type": "limit"}),
        ("bid", {"tp_trigger_price": 1, "tp_type": "market", "tp_order_price": 1}),
        ("trigger", {"price": None}),
        ("trail", {"order_price_type": "market"}),
    ],
)
async def test_a_forbidden_order_is_never_sent(htx, order, changes):
    with pytest.raises(InvalidRequestError):
        await getattr(htx, order)(**changes)
    assert not htx.sim.calls


async def test_a_client_id_with_leading_zeros_still_finds_its_order(htx):
    placed = await htx.market(client_order_id="007")
    assert (await htx.client.find_order(BTC, "007")).order_id == placed.order_id


async def test_a_client_id_gets_only_an_open_order(htx):
    placed = await htx.bid()
    order = await htx.client.get_order(BTC, client_order_id=placed.client_order_id)
    assert (order.order_id, order.state) == (placed.order_id, OrderState.NEW)
    htx.account.fill(placed.order_id)
    with pytest.raises(OrderNotFoundError):
        await htx.client.get_order(BTC, client_order_id=placed.client_order_id)


async def test_one_order_holds_both_exits(htx):
    await htx.market()
    placed = await htx.exit(tp_trigger_price=66_000, sl_trigger_price=57_000)
    order = await htx.client.get_algo_order(BTC, placed.order_id)
    assert (order.type, order.state) == (AlgoType.TPSL, AlgoState.ACTIVE)
    assert order == await htx.client.get_algo_order(BTC, client_order_id=placed.client_order_id)
    with pytest.raises(OrderNotFoundError):
        await htx.client.get_algo_order(BTC, placed.order_id, type="tp,sl")

    htx.sim.set_price(BTC, 66_000)
    span = {"start": now() - DAY, "end": now() + DAY / 1000}
    (fired,) = await htx.client.algo_order_history(BTC, state="effective", **span)
    assert (fired.order_id, fired.actual_volume) == (placed.order_id, 2)
    assert await htx.client.algo_order_history_page(BTC, type="tpsl") == [fired]


async def test_a_trailing_order_without_an_active_price_trails_at_once(htx):
    await htx.market()
    await htx.trail(active_price=None, callback_rate="10%")
    htx.sim.set_price(BTC, 54_000)
    (order,) = await htx.client.trailing_order_history(BTC, start=now() - DAY)
    assert (order.state, order.callback_rate) == (AlgoState.EFFECTIVE, Decimal("0.1"))


async def test_trailing_orders_keep_to_five_a_second(htx):
    await asyncio.gather(*(htx.trail() for _ in range(12)))
    arrivals = [call.at for call in htx.sim.calls]
    assert min(later - first for first, later in zip(arrivals, arrivals[5:], strict=False)) >= 1


@pytest.mark.parametrize(
    "readings",
    [
        {},
        {"cursor_inclusive": True},
        {"page_size": 7},
        {"row_order": "shuffled"},
        {"next_is_older": True},
    ],
)
async def test_open_lists_are_paged_to_the_end(readings):
    htx = Desk(HtxClient, Simulator(readings=Readings(**readings)))
    orders = [htx.account.add_order(BTC, state="open") for _ in range(230)]
    algos = [htx.account.add_algo_order(BTC, kind, state="active") for kind in [*AlgoType] * 101]
    assert [order.order_id for order in await htx.client.open_orders()] == orders
    assert sorted(order.algo_id for order in await htx.client.open_algo_orders()) == algos
    assert await htx.client.open_orders(margin_mode="cross") == []


async def test_an_open_list_that_cannot_be_paged_says_so():
    htx = Desk(HtxClient, Simulator(readings=Readings(cursor_ignored=True)))
    for _ in range(130):
        htx.account.add_order(BTC, state="open")
    with pytest.raises(IncompleteHistoryError) as caught:
        await htx.client.open_orders()
    assert len(caught.value.rows) == 100


async def test_cancel_all_by_side(htx):
    await htx.bid()
    ask = await htx.bid(side="sell", position_side="short", price=70_000)
    results = await htx.client.cancel_all_orders(BTC, side="sell", position_side="short")
    assert [(result.order_id, result.ok) for result in results] == [(ask.order_id, True)]


async def test_leverage(htx):
    await htx.client.set_leverage(BTC, 3, margin_mode="isolated", position_side="long")
    assert htx.posts[0]["lever_rate"] == 3
    (leverage,) = await htx.client.get_leverage(BTC, margin_mode="isolated")
    assert leverage.lever_rate == 3
    assert 3 in leverage.available_lever


async def test_history_filters(htx):
    client, span = htx.client, {"start": now() - DAY}
    filled, cancelled = await htx.market(), await htx.bid(margin_mode="isolated")
    await client.cancel_order(BTC, cancelled.order_id)
    funding = htx.account.add_bill(BTC, type="funding")
    for only in ({"state": ["canceled"]}, {"type": "limit"}, {"margin_mode": "isolated"}):
        (order,) = await client.order_history(BTC, **span, **only)
        assert order.order_id == cancelled.order_id
    assert await client.order_history(BTC, price_match="opponent", **span) == []
    assert len(await client.fill_history(order_id=filled.order_id, **span)) == 1
    assert [bill.id for bill in await client.bill_history(type=[30, 31], **span)] == [funding]


async def test_pages_in_both_directions(htx):
    for _ in range(5):
        htx.account.add_bill(BTC, now() - DAY)
    ids = [bill["id"] for bill in htx.account.held("bills")]
    after = await htx.client.bill_history_page(from_id=ids[2], limit=1)
    before = await htx.client.bill_history_page(from_id=ids[2], direct="prev")
    assert [bill.id for bill in after + before] == [ids[3], ids[1], ids[0]]
