"""What both venues do alike, through the same calls."""

import asyncio
from decimal import Decimal

import pytest

from asyncperp import (
    HtxClient,
    InsufficientFundsError,
    InvalidRequestError,
    OrderNotFoundError,
    RejectedError,
    WooXProClient,
)
from tests.clients.desk import BTC, Desk
from tests.support import DAY, now


def ids(orders):
    return [order.order_id for order in orders]


@pytest.mark.parametrize("client_type", [HtxClient, WooXProClient])
@pytest.mark.parametrize("margin_mode", ["cross", "isolated"])
@pytest.mark.parametrize("position_mode", ["hedge", "one_way"])
@pytest.mark.parametrize("direction", ["long", "short"])
async def test_open_protect_close_and_read_back(
    sim, client_type, margin_mode, position_mode, direction
):
    desk, start = Desk(client_type, sim, position_mode), now()
    client, hedged = desk.client, position_mode == "hedge"
    opening, closing = ("buy", "sell") if direction == "long" else ("sell", "buy")
    where = {"position_side": direction if hedged else None}
    margin = {"margin_mode": margin_mode}
    contract = await client.get_contract("btc-usdt")
    await client.set_leverage(BTC, 7, **margin)

    opened = await desk.market(
        side=opening, volume=contract.to_contracts("0.002"), **where, **margin
    )
    (position,) = await client.positions(BTC)
    assert position.position_side == (direction if hedged else "both")
    assert (position.open_type if desk.is_woo else position.margin_mode) == margin_mode
    assert (position.leverage if desk.is_woo else position.lever_rate) == 7

    stop = await desk.exit(
        side=closing,
        sl_trigger_price=55_000 if direction == "long" else 65_000,
        **where | ({} if desk.is_woo else margin),
    )
    assert ids(await client.open_algo_orders(BTC)) == [stop.order_id]
    sim.set_price(BTC, 61_000)
    closed = await desk.market(side=closing, reduce_only=not hedged or None, **where, **margin)
    assert await desk.held() == []

    assert ids(await client.order_history(BTC, start=start)) == ids([opened, closed])
    fills = await client.fill_history(BTC, start=start)
    assert [fill.fee_paid for fill in fills] == [Decimal("0.072"), Decimal("0.0732")]
    gain = (2 if direction == "long" else -2) - Decimal("0.1452")
    assert sum(bill.amount for bill in await client.bill_history(start=start)) == gain
    balance = await client.balance()
    assert (balance if desk.is_woo else balance.details)[0].equity == 1_000_000 + gain


async def test_an_order_rests_fills_in_part_and_is_cancelled(desk):
    placed = await desk.bid(volume=5)
    assert ids(await desk.client.open_orders()) == [placed.order_id]
    assert await desk.client.open_orders("ETH-USDT") == []
    desk.account.fill(placed.order_id, 2)
    await desk.client.cancel_order(BTC, int(placed.order_id))
    order = await desk.client.get_order(BTC, placed.order_id)
    assert (order.deal_size if desk.is_woo else order.trade_volume) == 2
    assert order.client_order_id == placed.client_order_id
    assert await desk.client.open_orders() == []
    with pytest.raises(RejectedError):
        await desk.client.cancel_order(BTC, placed.order_id)


async def test_a_cancel_touches_only_its_own_order(desk):
    first, second, third = [await desk.bid() for _ in range(3)]
    await desk.client.cancel_order(BTC, client_order_id=second.client_order_id)
    assert ids(await desk.client.open_orders(BTC)) == ids([first, third])


async def test_cancel_all_keeps_to_its_contract(desk):
    other = desk.account.add_order("ETH-USDT", state="open")
    await desk.bid()
    await desk.client.cancel_all_orders(BTC)
    assert not await desk.client.cancel_all_orders(BTC)
    assert ids(await desk.client.open_orders()) == [other]


@pytest.mark.parametrize(
    "changes",
    [{"type": "post_only", "price": 61_000}, {"time_in_force": "ioc"}, {"time_in_force": "FOK"}],
)
async def test_orders_that_may_not_rest_or_take(desk, changes):
    await desk.bid(self_match_prevent="cancel_both", **changes)
    assert await desk.held() == await desk.client.open_orders() == []


@pytest.mark.parametrize("price", [66_000, 57_000])
async def test_exits_attached_to_an_order(desk, price):
    await desk.market(
        tp_trigger_price=66_000, sl_trigger_price=57_000, sl_trigger_price_type="mark"
    )
    assert len(await desk.client.open_algo_orders(BTC)) == 2
    desk.sim.set_price(BTC, price)
    assert await desk.held() == await desk.client.open_algo_orders() == []


@pytest.mark.parametrize(
    ("leg", "near", "through"),
    [
        ({"tp_trigger_price": 66_000}, 65_999, 66_000),
        ({"sl_trigger_price": 57_000}, 57_001, 57_000),
        ({"sl_trigger_price": 57_000, "sl_order_price": 56_000}, 57_001, 56_500),
    ],
)
async def test_a_tpsl_order_fires_at_its_price(desk, leg, near, through):
    await desk.market()
    placed = await desk.exit(**leg)
    desk.sim.set_price(BTC, near)
    assert await desk.held() == [2]
    desk.sim.set_price(BTC, through)
    assert await desk.held() == []
    assert (
        await desk.client.find_algo_order(BTC, placed.client_order_id)
    ).order_id == placed.order_id


async def test_a_trailing_order_follows_the_price_and_fires(desk):
    await desk.market()
    await desk.trail()
    for price in (58_000, 61_000, 70_000, 69_301):
        desk.sim.set_price(BTC, price)
    assert await desk.held() == [2]
    desk.sim.set_price(BTC, 69_300)
    assert await desk.held() == await desk.client.open_trailing_orders(BTC) == []


async def test_a_trigger_order_fires(desk):
    await desk.trigger()
    assert await desk.held() == []
    desk.sim.set_price(BTC, 62_000)
    assert await desk.held() == [2]


async def test_algo_orders_can_be_cancelled_straight_after_placing(desk):
    client = desk.client
    await desk.market()
    await client.cancel_trailing_order(BTC, (await desk.trail()).order_id)
    await client.cancel_algo_order(BTC, (await desk.trigger()).order_id)
    stop = await desk.exit(sl_trigger_price=57_000)
    await client.cancel_algo_order(BTC, client_order_id=stop.client_order_id)
    assert await client.open_algo_orders() == await client.open_trailing_orders() == []


@pytest.mark.parametrize(
    "method", ["get_order", "cancel_order", "cancel_algo_order", "cancel_trailing_order"]
)
async def test_an_order_that_does_not_exist(desk, method):
    with pytest.raises(OrderNotFoundError):
        await asyncio.wait_for(getattr(desk.client, method)(BTC, 404), 3)


async def test_a_refusal_is_raised_without_a_search(desk):
    with pytest.raises(InsufficientFundsError):
        await desk.market(volume=900_000)
    assert len(desk.sim.calls) == 1


async def test_contracts(desk):
    assert await desk.client.get_contract(BTC) in await desk.client.contracts()
    with pytest.raises(InvalidRequestError):
        await desk.client.get_contract("NOPE-USDT")


async def test_single_pages(desk):
    order_id = desk.account.add_order(BTC, now() - DAY)
    span = {"start": now() - 2 * DAY, "end": now()}
    margin = {} if desk.is_woo else {"margin_mode": "isolated"}
    assert ids(await desk.client.order_history_page(BTC, **span, **margin)) == [order_id]
    assert ids(await desk.client.fill_history_page(BTC, **span)) == [order_id]
    bills = await desk.client.bill_history_page(BTC, **span)
    assert [bill.raw for bill in bills] == desk.account.held("bills")
    with pytest.raises(InvalidRequestError, match="at most"):
        await desk.client.fill_history_page(BTC, start=now() - 91 * DAY, end=now())
