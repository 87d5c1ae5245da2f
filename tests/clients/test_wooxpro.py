import pytest

from asyncperp import IncompleteHistoryError, InvalidRequestError, WooXProClient
from asyncperp.wooxpro import FlowType, OrderSide, Position
from tests.clients.canned import serving
from tests.clients.desk import BTC, LONG
from tests.clients.rows import ROWS
from tests.support import DAY, now

NO_IDS = [None, "", " ", 0, "0", False]


@pytest.mark.parametrize("method", ["cancel_order", "cancel_algo_order", "cancel_trailing_order"])
@pytest.mark.parametrize("order_id", [*NO_IDS, [], "None", -1])
async def test_no_cancel_goes_out_without_an_id(woo, method, order_id):
    with pytest.raises(InvalidRequestError):
        await getattr(woo.client, method)(BTC, order_id)
    assert not woo.sim.calls


@pytest.mark.parametrize("method", ["cancel_order", "cancel_algo_order"])
@pytest.mark.parametrize("client_id", [None, "", " \n"])
async def test_no_cancel_goes_out_with_a_blank_client_id(woo, method, client_id):
    with pytest.raises(InvalidRequestError):
        await getattr(woo.client, method)(BTC, client_order_id=client_id)
    assert not woo.sim.calls


@pytest.mark.parametrize(
    ("route", "ids"),
    [
        *(("cancel-order", {"order_id": id}) for id in NO_IDS),
        ("cancel-order/", {}),
        ("cancel-plan-order", {"orderId": "5"}),
        ("cancel-trail-order", {"client_order_id": "unread"}),
    ],
)
async def test_nor_does_one_go_out_through_request(woo, route, ids):
    with pytest.raises(InvalidRequestError, match="cancel every order"):
        await woo.client.request("POST", f"/contract/private/{route}", {"symbol": "BTCUSDT"} | ids)
    assert not woo.sim.calls


@pytest.mark.parametrize("contract", [None, "", "-"])
async def test_cancel_all_needs_a_contract(woo, contract):
    with pytest.raises(InvalidRequestError):
        await woo.client.cancel_all_orders(contract)
    assert not woo.sim.calls


@pytest.mark.parametrize(
    ("side", "position_side", "reduce_only", "expected"),
    [
        ("buy", "long", None, OrderSide.BUY_OPEN_LONG),
        ("buy", "short", False, OrderSide.BUY_CLOSE_SHORT),
        ("sell", "long", None, OrderSide.SELL_CLOSE_LONG),
        ("sell", "short", None, OrderSide.SELL_OPEN_SHORT),
        ("buy", None, None, OrderSide.BUY_OPEN_LONG),
        ("buy", "both", True, OrderSide.BUY_CLOSE_SHORT),
        ("sell", None, True, OrderSide.SELL_CLOSE_LONG),
        ("sell", "both", False, OrderSide.SELL_OPEN_SHORT),
    ],
)
async def test_sides(side, position_side, reduce_only, expected):
    client, requests = serving(WooXProClient, {"order_id": 1, "price": "market price"})
    sides = {"side": side, "position_side": position_side, "reduce_only": reduce_only}
    await client.place_order(BTC, type="market", **LONG | sides)
    assert f'"side":{expected},"size":2,'.encode() in requests[0].content


async def test_every_parameter_of_a_plan_order_is_sent(woo):
    exits = {
        "tp_trigger_price": 70_000,
        "sl_trigger_price": 50_000,
        "sl_trigger_price_type": "mark",
    }
    await woo.trigger(
        trigger_price=55_000, when_price="falls", price=55_100, time_in_force="ioc", **exits
    )
    assert woo.posts == [
        {"symbol": "BTCUSDT", "side": 1, "size": 2, "open_type": "cross", "leverage": "10"}
        | {"type": "limit", "mode": 3, "executive_price": "55100"}
        | {"trigger_price": "55000", "price_way": 2, "price_type": 1}
        | {"preset_take_profit_price": "70000", "preset_take_profit_price_type": 1}
        | {"preset_stop_loss_price": "50000", "preset_stop_loss_price_type": 2}
    ]


async def test_what_only_this_venue_forbids(woo):
    with pytest.raises(InvalidRequestError, match="one in each order"):
        await woo.exit(tp_trigger_price=70_000, sl_trigger_price=50_000)
    with pytest.raises(InvalidRequestError, match="at most"):
        await woo.trail(callback_rate="5.1%")
    assert not woo.sim.calls


async def test_open_list_filters(woo):
    await woo.bid()
    traded, plan = await woo.bid(lever_rate=4), await woo.trigger()
    woo.account.fill(traded.order_id, 1)
    await woo.exit(volume=1, sl_trigger_price=40_000)
    (order,) = await woo.client.open_orders(type="limit", order_state="partially_filled")
    assert (order.order_id, order.leverage) == (traded.order_id, 4)
    same = await woo.client.get_order(BTC, traded.order_id, account="futures")
    assert order.unified() == same.unified()
    (order,) = await woo.client.open_algo_orders(type="market", plan_type="plan")
    assert order.order_id == plan.order_id


@pytest.mark.parametrize(
    ("method", "algo_type"),
    [
        ("open_orders", None),
        ("open_algo_orders", "trigger"),
        ("open_trailing_orders", "trailing_stop"),
    ],
)
async def test_an_open_list_at_its_cap_says_so(woo, method, algo_type):
    def add():
        if algo_type:
            return woo.account.add_algo_order(BTC, algo_type, state="active")
        return woo.account.add_order(BTC, state="open")

    ids = [add() for _ in range(99)]
    assert [order.order_id for order in await getattr(woo.client, method)()] == ids
    add()
    with pytest.raises(IncompleteHistoryError) as caught:
        await getattr(woo.client, method)()
    assert len(caught.value.rows) == 100


async def test_an_order_that_the_cap_may_hide_is_not_reported_missing(woo):
    await woo.market()
    placed = await woo.exit(sl_trigger_price=57_000)
    for _ in range(100):
        woo.account.add_algo_order(BTC, "trigger", state="active")
    with pytest.raises(IncompleteHistoryError, match="not shown"):
        await woo.client.find_algo_order(BTC, placed.client_order_id)


async def test_empty_positions_are_left_out():
    empty = ROWS[Position] | {"current_amount": "0", "position_amount": "0"}
    (position,) = await serving(WooXProClient, [empty, ROWS[Position]])[0].positions()
    assert position.position_amount == -3


async def test_history_filters(woo):
    client, span = woo.client, {"start": now() - DAY}
    first, _ = await woo.market(), await woo.market()
    woo.account.add_bill(BTC, type="funding")
    for only in ({"order_id": first.order_id}, {"client_order_id": first.client_order_id}):
        (order,) = await client.order_history("BTCUSDT", **span, **only)
        assert order.order_id == first.order_id
    assert await client.order_history(BTC, account="copy_trading", **span) == []
    (bill,) = await client.bill_history(flow_type="funding", **span)
    assert bill.flow_type is FlowType.FUNDING
