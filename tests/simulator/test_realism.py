"""What live users have seen the venues do, and the ways in which rows and calls run late."""

import asyncio

import pytest

from asyncperp.testing import Fault, Readings
from tests.simulator.raw import BUY, DAY, LONG, ORDER, V1, now

BID = BUY | {"type": "limit", "price": "50000"}
ISOLATED = {"contract_code": "BTC-USDT", "margin_mode": "isolated"}
WOO_BUY = {"symbol": "BTCUSDT", "side": 1, "type": "market", "size": 2}


async def test_a_cursor_of_zero_is_refused(htx):
    assert (await htx.get("/v5/account/bills", **{"from": 0}))["code"] == 1067


async def test_a_look_up_defaults_to_cross_and_drops_a_cancelled_orders_id(htx):
    id = (await htx.post(ORDER, BID))["data"]["order_id"]
    assert (await htx.get(ORDER, contract_code="BTC-USDT", order_id=id))["code"] == 1061
    new = await htx.read(ORDER, **ISOLATED, order_id=id)
    assert (new["profit"], new["fee_currency"], new["tp_type"]) == (None, "", "0")
    htx.account.cancel(id)
    gone = await htx.read(ORDER, **ISOLATED, order_id=id)
    assert (gone["id"], gone["tp_order_price"], gone["cancel_volume"]) == (None, None, "2")
    assert (await htx.read(f"{ORDER}/history", **ISOLATED))[0]["id"] == new["id"]


@pytest.mark.parametrize(("to_cross", "shown"), [(False, 1), (True, 0)])
async def test_a_listing_with_no_margin_mode_may_hide_isolated_rows(sim, htx, to_cross, shown):
    sim.readings = Readings(listings_default_to_cross=to_cross)
    await htx.post(ORDER, BID)
    await htx.post(ORDER, BUY)
    for path in (f"{ORDER}/opens", "/v5/account/bills"):
        assert len(await htx.read(path)) == shown
        assert len(await htx.read(path, **ISOLATED)) == 1


@pytest.mark.parametrize("usual", [True, False])
async def test_a_trigger_order_may_lose_its_client_id_and_options(sim, htx, usual):
    sim.readings = Readings(algo_rows_have_client_id=usual, trigger_options_honoured=usual)
    options = {"algo_client_order_id": "7", "reduce_only": 1, "trigger_price_type": "mark"}
    await htx.post("/v5/algo/order", BID | options, type="trigger", trigger_price="55000")
    [row] = await htx.read("/v5/algo/order/opens", type="trigger")
    kept = "algo_client_order_id" in row, row["reduce_only"], row["trigger_price_type"] == "mark"
    assert kept == (usual,) * 3


async def test_open_orders_fix_the_leverage(htx):
    await htx.post(ORDER, BID)
    assert (await htx.post("/v5/position/lever", LONG, lever_rate=5))["code"] == 1493


async def test_each_venue_has_its_own_404(htx, woo):
    ours, theirs = await htx.send(path="/v5/nothing"), await woo.send(path="nothing")
    assert (ours.status_code, ours.json()["code"]) == (404, 404)
    assert (theirs.status_code, list(theirs.json())) == (404, ["error_msg"])


async def test_a_dated_contract_is_listed_only_by_its_business_type(sim, htx, woo):
    sim.add_contract(dated := "BTC-USDT-270326")
    assert (await htx.get(f"{V1}contract_info", contract_code=dated))["data"] == []
    [row] = (await htx.get(f"{V1}contract_info", business_type="futures"))["data"]
    assert (row["contract_code"], row["symbol"], row["delivery_date"]) == (dated, "BTC", "20270326")
    await htx.post(ORDER, BUY, contract_code=dated, margin_mode="cross")
    assert htx.account.held("fills", dated)[0]["contract_type"] == "quarter"
    symbols = [row["symbol"] for row in (await woo.read("/contract/public/details"))["symbols"]]
    assert symbols.count("BTCUSDT") == 1


async def test_wooxpro_lists_a_coin_margined_contract(woo):
    [row] = (await woo.read("/contract/public/details", symbol="BTCUSD"))["symbols"]
    assert (row["quote_currency"], row["contract_size"]) == ("USD", "100")
    assert await woo.read("order-history", symbol="BTCUSD") == []
    assert (await woo.post("submit-order", WOO_BUY, symbol="BTCUSD"))["code"] == 40012


async def test_a_header_family_may_work_only_alone(sim, woo):
    sim.readings = Readings(header_family="x-api-alone")
    assert (await woo.get("position"))["code"] == 1000
    woo.client.headers["X-BM-KEY"] = woo.key
    assert (await woo.get("position"))["code"] == 30001


@pytest.mark.parametrize(("extra", "code"), [(0, 1000), (1, 40039)])
async def test_wooxpro_takes_exactly_ninety_days(woo, extra, code):
    span = {"start_time": (now() - 90 * DAY) // 1000 - extra, "end_time": now() // 1000}
    assert (await woo.get("trades", **span))["code"] == code


async def test_presets_on_a_closing_order_are_ignored(woo):
    await woo.post("submit-order", WOO_BUY)
    closing = await woo.post("submit-order", WOO_BUY, side=3, size=1, preset_stop_loss_price="1")
    assert closing["code"] == 1000
    assert await woo.read("current-plan-order") == []


async def test_a_finished_plan_order_may_be_listed_as_current(sim, woo):
    woo.account.cancel(woo.account.add_algo_order("BTCUSDT", "trigger", state="active"))
    assert await woo.read("current-plan-order") == []
    sim.readings = Readings(finished_plans_listed=True)
    assert [row["state"] for row in await woo.read("current-plan-order")] == [4]


async def test_wooxpro_positions_bear_the_replys_time_and_may_be_empty(woo):
    await woo.post("submit-order", WOO_BUY)
    await asyncio.sleep(5)
    rows = await woo.read("position-v2", symbol="BTCUSDT")
    assert [(row["position_amount"], row["timestamp"]) for row in rows] == [
        ("2", now()),
        ("0", now()),
    ]


async def test_wooxpro_can_lower_its_reply_cap(sim, woo):
    woo.account.generate("BTCUSDT", fills=30, days=1)
    assert len(await woo.read("trades")) == 30
    sim.readings = Readings(reply_cap=7)
    for path in ("trades", "order-history", "transaction-history"):
        assert len(await woo.read(path, symbol="BTCUSDT")) == 7


async def test_a_blocked_call_never_reaches_the_venue(sim, htx):
    sim.inject(Fault.BLOCKED)
    reply = await htx.send("POST", ORDER, BUY)
    assert (reply.status_code, reply.headers["server"]) == (403, "cloudflare")
    assert sim.calls == htx.account.placed == []


async def test_a_delayed_order_arrives_after_its_caller_gave_up(sim, htx):
    sim.inject(Fault.DELAY, seconds=20)
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(htx.post(ORDER, BUY), 1)
    await asyncio.sleep(18)
    assert htx.account.placed == []
    await asyncio.sleep(2)
    assert len(htx.account.placed) == 1


async def test_rows_reach_history_late(htx):
    async def listed():
        kinds = ("opens", "history", "details")
        return [len(await htx.read(f"{ORDER}/{kind}", **ISOLATED)) for kind in kinds]

    htx.account.set_lag(orders=10, fills=90)
    id = (await htx.post(ORDER, BID))["data"]["order_id"]
    await asyncio.sleep(60)
    htx.account.fill(id)
    htx.account.set_lag()
    assert await listed() == [0, 0, 0]
    assert (await htx.read(ORDER, **ISOLATED, order_id=id))["state"] == "filled"
    await asyncio.sleep(11)
    assert await listed() == [0, 1, 0]
    await asyncio.sleep(80)
    assert await listed() == [0, 1, 1]


async def test_rows_keep_their_times_when_the_clock_steps_back(sim, htx):
    await htx.post(ORDER, BUY)
    sim.clock_skew -= 30
    await htx.post(ORDER, BUY)
    await asyncio.sleep(31)
    first, second = await htx.read(f"{ORDER}/details")
    assert int(first["created_time"]) - int(second["created_time"]) == 30_000
