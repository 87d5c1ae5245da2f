"""Closing positions, and the terms on which an account trades."""

from decimal import Decimal

import pytest

from asyncperp import (
    HtxClient,
    InsufficientFundsError,
    InvalidRequestError,
    OutcomeUnknownError,
    RejectedError,
    WooXProClient,
)
from asyncperp.testing import Fault, Readings, Simulator
from tests.clients.desk import BTC, Desk


def close(desk, **changes):
    return desk.client.close_position(BTC, **{"margin_mode": "cross"} | changes)


async def test_the_position_mode_changes_only_while_nothing_is_open(desk):
    await desk.client.set_position_mode("one_way")
    assert await desk.client.get_position_mode() == "one_way"
    await desk.market(position_side=None)
    await desk.client.set_position_mode("one_way")
    with pytest.raises(RejectedError):
        await desk.client.set_position_mode("hedge")


@pytest.mark.parametrize("client_type", [HtxClient, WooXProClient])
@pytest.mark.parametrize("margin_mode", ["cross", "isolated"])
@pytest.mark.parametrize(
    ("mode", "side", "held"),
    [("hedge", "buy", "long"), ("hedge", "sell", "short"), ("one_way", "sell", None)],
)
async def test_the_one_position_is_closed(sim, client_type, margin_mode, mode, side, held):
    desk = Desk(client_type, sim, mode)
    await desk.market(side=side, position_side=held, margin_mode=margin_mode, volume=7)
    assert (await close(desk, margin_mode=margin_mode)).order_id == desk.placed[1]
    assert await desk.held() == []
    with pytest.raises(InsufficientFundsError):
        await close(desk, margin_mode=margin_mode)


@pytest.mark.parametrize(
    ("mode", "held", "named"), [("one_way", None, "long"), ("hedge", "long", "both")]
)
@pytest.mark.parametrize("kind", [HtxClient, WooXProClient])
async def test_a_side_of_the_other_mode_is_not_taken_for_no_position(sim, kind, mode, held, named):
    desk = Desk(kind, sim, mode)
    await desk.market(position_side=held)
    with pytest.raises(InvalidRequestError, match="still open"):
        await close(desk, position_side=named)


async def test_of_a_long_and_a_short_one_must_be_named(desk):
    await desk.market()
    await desk.market(side="sell", position_side="short", volume=5)
    with pytest.raises(InvalidRequestError, match="give position_side"):
        await close(desk)
    await close(desk, position_side="long")
    assert await desk.held() == [5]


@pytest.mark.parametrize("client_id", [None, 41])
async def test_a_close_is_sent_once(desk, client_id):
    await desk.market()
    path = "submit-order" if desk.is_woo else "/v5/trade/position"
    desk.sim.inject(Fault.DROP_REQUEST, path=path)
    with pytest.raises(OutcomeUnknownError):
        await close(desk, position_side="long")
    desk.sim.inject(Fault.DROP_REPLY, path=path)
    closed = await close(desk, position_side="long", client_order_id=client_id)
    assert (closed.recovered, closed.order_id, len(desk.posts)) == (True, desk.placed[1], 3)


async def test_isolated_margin_is_moved_once(htx):
    async def margin():
        return (await htx.client.positions())[0].margin

    await htx.market(margin_mode="isolated")
    before = await margin()
    htx.sim.inject(Fault.DROP_REPLY)
    with pytest.raises(OutcomeUnknownError):
        await htx.client.adjust_margin(BTC, 10, position_side="long")
    await htx.client.adjust_margin(BTC, "-2.5", position_side="long")
    assert await margin() == before + Decimal("7.5")


@pytest.mark.parametrize("key", ["asset_mode", "assets_mode"])
async def test_the_asset_mode(key):
    desk = Desk(HtxClient, Simulator(readings=Readings(asset_mode_key=key)))
    for mode in ("single_asset", "multi_asset", "multi_asset"):
        await desk.client.set_asset_mode(mode)
        assert await desk.client.get_asset_mode() == mode
    assert desk.sim.refusals == 0


async def test_price_limits_are_the_band_that_orders_must_keep_to(htx):
    limits = await htx.client.price_limits(BTC)
    with pytest.raises(InvalidRequestError):
        await htx.bid(price=limits.high_limit + 1)
    await htx.bid(price=limits.high_limit)


async def test_risk_tiers(htx):
    tiers = await htx.client.risk_tiers(BTC, margin_mode="cross")
    assert tiers[0].max_lever > tiers[-1].max_lever
    assert {tier.margin_mode for tier in await htx.client.risk_tiers(BTC)} == {"cross", "isolated"}
    assert (await htx.client.current_risk_tiers(BTC))[0].max_volume == tiers[0].max_volume


async def test_a_dated_contract_is_found(htx):
    dated = "BTC-USDT-270326"
    htx.sim.add_contract(dated)
    assert await htx.client.get_contract(dated) in await htx.client.contracts()
    assert (await htx.client.fee_rates(dated)).taker > 0


@pytest.mark.parametrize("keeps_id", [True, False])
async def test_a_stop_loss_is_moved(keeps_id):
    woo = Desk(WooXProClient, Simulator(readings=Readings(modify_keeps_id=keeps_id)))
    await woo.market(volume=3)
    stop = await woo.exit(sl_trigger_price=57_000)
    order_id = await woo.client.modify_tpsl_order(BTC, stop.order_id, trigger_price=59_000)
    assert [order.order_id for order in await woo.client.open_algo_orders()] == [order_id]
    woo.sim.set_price(BTC, 58_900)
    assert await woo.held() == [1]


@pytest.mark.parametrize("order", ["market", "trigger"])
async def test_a_preset_that_wooxpro_would_ignore_is_refused(woo, order):
    with pytest.raises(InvalidRequestError, match="ignores sl_trigger_price"):
        await getattr(woo, order)(side="sell", sl_trigger_price=65_000)
    assert not woo.sim.calls


async def test_a_finished_plan_order_is_not_open():
    woo = Desk(WooXProClient, Simulator(readings=Readings(finished_plans_listed=True)))
    gone, kept = await woo.trigger(), await woo.trigger()
    await woo.client.cancel_algo_order(BTC, gone.order_id)
    assert [order.order_id for order in await woo.client.open_algo_orders()] == [kept.order_id]


async def test_an_isolated_order_is_seen_though_htx_defaults_to_cross():
    htx = Desk(HtxClient, Simulator(readings=Readings(listings_default_to_cross=True)))
    htx.sim.inject(Fault.DROP_REPLY)
    placed = await htx.bid(margin_mode="isolated")
    (order,) = await htx.client.open_orders()
    assert order == await htx.client.find_order(BTC, placed.client_order_id)
    await htx.client.cancel_order(BTC, placed.order_id)
    cancelled = await htx.client.get_order(BTC, placed.order_id)
    assert (cancelled.id, cancelled.state) == (None, "canceled")
