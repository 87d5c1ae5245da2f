"""Modes, closing, batches, the dead man's switch, fees and limits."""

import asyncio

import pytest

from asyncperp.testing import Readings, Simulator
from tests.simulator.raw import BUY, LONG, ORDER, V1, Htx

BID = BUY | {"type": "limit", "price": "50000"}
BATCH = "/v5/trade/batch_orders"
SWITCH = "/v5/trade/cancel-after"
MODE = "/v5/position/mode"
WOO_BUY = {"symbol": "BTCUSDT", "side": 1, "type": "market", "size": 2}


async def test_the_position_mode_changes_only_on_an_empty_account(htx, woo):
    one_way = {"position_mode": "single_side"}
    assert await htx.read(MODE) == {"position_mode": "dual_side"}
    bid = (await htx.post(ORDER, BID))["data"]["order_id"]
    assert (await htx.post(MODE, one_way))["code"] == 1493
    htx.account.fill(bid)
    assert (await htx.post(MODE, one_way))["code"] == 1494
    await htx.post("/v5/trade/position_all", {})
    assert (await htx.post(MODE, one_way))["data"] == one_way == await htx.read(MODE)

    await woo.post("set-position-mode", {"position_mode": "one_way_mode"})
    await woo.post("submit-order", WOO_BUY)
    assert (await woo.post("set-position-mode", {"position_mode": "hedge_mode"}))["code"] == 40059
    assert await woo.read("get-position-mode") == {"position_mode": "one_way_mode"}


async def test_closing_a_position_gives_a_bare_id(htx):
    await htx.post(ORDER, BUY)
    closed = (await htx.post("/v5/trade/position", LONG, client_order_id="7"))["data"]
    assert closed == {"order_id": int(htx.account.placed[-1]["order_id"]), "client_order_id": "7"}
    assert await htx.read("/v5/trade/position/opens") == []
    assert (await htx.post("/v5/trade/position", LONG))["code"] == 1048


@pytest.mark.parametrize(("has_ids", "failed_id"), [(True, "2"), (False, None)])
async def test_the_items_of_a_batch_fail_singly(sim, htx, has_ids, failed_id):
    sim.readings = Readings(failed_item_has_ids=has_ids)
    prices = {"1": "50000", "2": "50000.01", "3": "50001"}
    batch = [BID | {"client_order_id": id, "price": price} for id, price in prices.items()]
    items = (await htx.post(BATCH, batch))["data"]
    outcomes = [(item["client_order_id"], item["code"]) for item in items]
    assert outcomes == [("3", 200), (failed_id, 1038), ("1", 200)]

    body = {"contract_code": "BTC-USDT", "order_id": [items[0]["order_id"], "5"]}
    canceled = (await htx.post("/v5/trade/cancel_batch_orders", body))["data"]
    assert [item["code"] for item in canceled] == [1061, 200]


async def test_a_batch_over_the_cap_is_refused_whole(htx):
    assert (await htx.post(BATCH, [BID] * 26))["code"] == 1052
    body = {"contract_code": "BTC-USDT", "order_id": ["5"] * 11}
    assert (await htx.post("/v5/trade/cancel_batch_orders", body))["code"] == 1052
    assert htx.account.placed == []


@pytest.mark.parametrize(("each", "refusals"), [(False, 0), (True, 1)])
async def test_a_batch_costs_one_call_or_one_for_each_order(each, refusals):
    sim = Simulator(readings=Readings(batch_costs_each=each))
    htx = Htx(sim, sim.htx_account())
    for _ in range(3):
        await htx.post(BATCH, [BID] * 25)
    assert sim.refusals == refusals


@pytest.mark.parametrize("algos_too", [False, True])
async def test_the_switch_cancels_when_it_runs_out(sim, htx, algos_too):
    sim.readings = Readings(cancel_after_removes_algos=algos_too)
    await htx.post(ORDER, BID)
    htx.account.add_algo_order("BTC-USDT", state="active")
    for _ in range(2):
        armed = (await htx.post(SWITCH, {"on_off": "1"}))["data"]
        await asyncio.sleep(4)
    assert htx.account.held("orders") == []
    await asyncio.sleep(2)
    [order] = htx.account.held("orders")
    assert order["state"] == "canceled"
    assert int(order["updated_time"]) == pytest.approx(int(armed["trigger_time"]), abs=1)
    assert len(htx.account.held("algo_orders")) == algos_too


async def test_a_switch_that_is_off_or_refused_cancels_nothing(htx):
    await htx.post(ORDER, BID)
    await htx.post(SWITCH, {"on_off": "1"})
    await htx.post(SWITCH, {"on_off": "0"})
    assert (await htx.post(SWITCH, {"on_off": "1", "time_out": 4999}))["code"] == 1067
    assert (await htx.post(SWITCH, {}))["code"] == 404
    await asyncio.sleep(60)
    assert htx.account.held("orders") == []


async def test_fee_rates(sim, woo):
    moved = Htx(sim, sim.htx_account(api="v5"))
    [fees] = (await moved.post(f"{V1}fee", {"contract_code": "BTC-USDT"}))["data"]
    assert (fees["open_maker_fee"], fees["close_taker_fee"]) == ("0.0002", "0.0006")
    assert (await woo.read("trade-fee-rate", symbol="BTCUSDT"))["taker_fee_rate"] == "0.0006"


async def test_an_order_past_the_price_limit_is_refused(htx):
    [band] = await htx.read("/v5/market/price_limit", contract_code="BTC-USDT")
    assert (await htx.post(ORDER, BID, price=band["high_limit"]))["code"] == 200
    assert (await htx.post(ORDER, BID, price=band["high_limit"] + ".1"))["code"] == 1039


async def test_the_risk_limit_follows_the_position(htx):
    selection = {"contract_code": "BTC-USDT", "margin_mode": "isolated"}
    tiers = await htx.read("/v5/position/risk/limit_tier", **selection)
    await htx.post(ORDER, BUY, volume="20000")
    long, short = await htx.read("/v5/position/risk/limit", **selection)
    assert [short["max_lever"], long["max_lever"]] == [tier["max_lever"] for tier in tiers[:2]]
    assert await htx.read("/v5/market/risk/limit", **selection, tier=2) == [tiers[1]]


async def test_isolated_margin_can_be_added_and_taken_back(htx):
    await htx.post(ORDER, BUY)
    await htx.post("/v5/position/margin", LONG, type="add", amount="12")
    [position] = await htx.read("/v5/trade/position/opens")
    assert (position["margin"], position["liquidation_price"]) == ("24", "48240")
    assert (await htx.post("/v5/position/margin", LONG, type="reduce", amount="13"))["code"] == 1047


async def test_the_asset_mode(htx):
    path = "/v5/account/asset_mode"
    codes = [(await htx.post(path, {"asset_mode": mode}))["code"] for mode in (0, 2, 1)]
    assert codes == [1067, 6010, 200]
    await htx.post(ORDER, BID)
    assert (await htx.post(path, {"asset_mode": 2}))["code"] == 1421
    assert await htx.read(path) == {"asset_mode": 1}


@pytest.mark.parametrize("keeps_id", [True, False])
async def test_a_modified_stop_fires_at_its_new_price(sim, woo, keeps_id):
    sim.readings = Readings(modify_keeps_id=keeps_id)
    await woo.post("submit-order", WOO_BUY)
    stop = {"symbol": "BTCUSDT", "price_type": 1, "executive_price": "1", "trigger_price": "50000"}
    old = (await woo.post("submit-tp-sl-order", stop, type="stop_loss", side=3))["data"]["order_id"]
    passed = await woo.post("modify-tp-sl-order", stop, order_id=old, trigger_price="61000")
    assert passed["code"] == 40012
    new = await woo.post("modify-tp-sl-order", stop, order_id=old, trigger_price="55000")
    assert (new["data"]["order_id"] == old) == keeps_id
    sim.set_price("BTCUSDT", 55000)
    assert await woo.read("position") == await woo.read("current-plan-order") == []


def test_the_switch_outlives_the_event_loop_that_armed_it(clock):
    sim = Simulator()
    htx = Htx(sim, sim.htx_account())
    clock.run(htx.post(ORDER, BID))
    clock.run(htx.post(SWITCH, {"on_off": "1"}))
    clock.run(asyncio.sleep(6))
    assert htx.account.held("orders") == []
    assert clock.run(htx.read(f"{ORDER}/opens")) == []
