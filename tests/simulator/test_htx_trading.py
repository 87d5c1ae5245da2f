import asyncio
from decimal import Decimal

import pytest

from tests.simulator.raw import BALANCE, BUY, LONG, ORDER, V1, Htx

ALGO = "/v5/algo/order"
POSITIONS = "/v5/trade/position/opens"
BTC = {"contract_code": "BTC-USDT"}
BID = BUY | {"type": "limit", "price": "59000"}
SELL = LONG | {"side": "sell", "volume": "2"}
TRAIL = {"callback_rate": "0.01", "active_price": "61000", "order_price_type": "optimal_5"}


async def test_a_round_trip_adds_up(sim, htx):
    await htx.post(ORDER, BUY)
    sim.set_price("BTC-USDT", 61000)
    (position,) = await htx.read(POSITIONS)
    assert (position["volume"], position["profit_unreal"], position["margin"]) == ("2", "2", "12")
    await htx.post(ORDER, BUY, side="sell")
    assert await htx.read(POSITIONS) == []
    order, fill = htx.account.held("orders")[-1], htx.account.held("fills")[-1]
    assert (order["fee"], fill["trade_fee"], order["profit"]) == ("-0.0732", "0.0732", "2")
    assert order["id"] != order["order_id"] == order["client_order_id"]
    assert [bill["amount"] for bill in htx.account.held("bills")] == ["-0.072", "-0.0732", "2"]
    assert (await htx.read(BALANCE))["equity"] == "1000001.8548"


async def test_a_one_way_position_flips(sim):
    htx = Htx(sim, sim.htx_account(position_mode="one_way"))
    await htx.post(ORDER, BUY, position_side="both")
    await htx.post(ORDER, BUY, position_side="both", side="sell", volume=5)
    (position,) = await htx.read(POSITIONS)
    assert (position["direction"], position["volume"]) == ("sell", "3")


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"contract_code": "NOPE-USDT"}, 1014),
        ({"contract_code": "BTCUSDT"}, 1014),
        ({"price": "59000.01"}, 1038),
        ({"price": "5.9E+4"}, 1067),
        ({"price": None}, 1066),
        ({"volume": "1.5"}, 1040),
        ({"volume": 10**6}, 1047),
        ({"side": "sell"}, 1048),
        ({"position_side": None}, 1499),
        ({"tp_trigger_price": "58000"}, 1405),
    ],
)
async def test_refused_orders_leave_nothing(htx, change, code):
    assert (await htx.post(ORDER, BID | change))["code"] == code
    assert htx.account.placed == []


async def test_a_client_id_resolves_only_until_its_order_finishes(sim, htx):
    await htx.post(ORDER, BID, client_order_id="7")
    assert (await htx.post(ORDER, BID, client_order_id="7"))["code"] == 1050
    assert (await htx.read(ORDER, **LONG, client_order_id="7"))["state"] == "new"
    sim.set_price("BTC-USDT", 58000)
    assert (await htx.get(ORDER, **LONG, client_order_id="7"))["code"] == 1061
    assert (await htx.post(ORDER, BID, client_order_id="7"))["code"] == 200


async def test_cancelling(htx):
    first, second = [(await htx.post(ORDER, BID))["data"] for _ in range(2)]
    htx.account.fill(first["order_id"], 1)
    assert [row["state"] for row in await htx.read(f"{ORDER}/opens")] == ["partially_filled", "new"]
    assert (await htx.post("/v5/trade/cancel_order", BTC | first))["data"] == first
    assert (await htx.post("/v5/trade/cancel_order", BTC | first))["code"] == 1071
    assert (await htx.read(ORDER, **LONG, **first))["state"] == "partially_canceled"
    (item,) = (await htx.post("/v5/trade/cancel_all_orders", BTC))["data"]
    assert item["order_id"] == second["order_id"]
    assert (await htx.post("/v5/trade/cancel_all_orders", BTC))["code"] == 1051


@pytest.mark.parametrize(
    "change", [{"time_in_force": "ioc"}, {"type": "post_only", "price": 61000}]
)
async def test_orders_that_may_not_rest_or_take_are_cancelled(htx, change):
    await htx.post(ORDER, BID | change)
    assert [row["state"] for row in htx.account.held("orders")] == ["canceled"]


async def test_attached_exits_wake_on_the_fill_and_one_cancels_the_other(sim, htx):
    ids = (await htx.post(ORDER, BID, tp_trigger_price=62000, sl_trigger_price=57000))["data"]

    async def statuses():
        order = (await htx.post(f"{V1}relation_tpsl_order", BTC | ids))["data"]
        return [exit["status"] for exit in order["tpsl_order_info"]]

    assert await statuses() == [1, 1]
    sim.set_price("BTC-USDT", 59000)
    assert await statuses() == [2, 2]
    sim.set_price("BTC-USDT", 62000)
    assert await statuses() == [4, 6]
    assert await htx.read(POSITIONS) == []


async def test_a_trailing_order_follows_the_peak_once_active(sim, htx):
    await htx.post(ORDER, BUY)
    await htx.post(ALGO, SELL | TRAIL, type="trailing_stop")
    for price in (50000, 61000, 70000, 69400):
        sim.set_price("BTC-USDT", price)
    (row,) = await htx.read(f"{ALGO}/opens", type="trailing_stop")
    assert "tp_trigger_price" not in row
    sim.set_price("BTC-USDT", 69300)
    (row,) = await htx.read(ALGO, type="trailing_stop", algo_id=row["algo_id"])
    assert (row["state"], row["actual_price"]) == ("effective", "69300")
    assert row["relation_order_id"] == htx.account.held("orders")[-1]["order_id"]


async def test_a_trigger_order_needs_a_price_and_can_fail_when_it_fires(sim, htx):
    trigger = SELL | {"type": "trigger", "trigger_price": 59000}
    assert (await htx.post(ALGO, trigger))["code"] == 1066
    await htx.post(ALGO, trigger, price_match="opponent")
    sim.set_price("BTC-USDT", 59000)
    assert [row["state"] for row in htx.account.held("algo_orders")] == ["failed"]


async def test_a_new_algo_order_cannot_be_cancelled_at_once(htx):
    await htx.post(ORDER, BUY)
    (ids,) = (await htx.post(ALGO, SELL, type="sl", sl_trigger_price=50000))["data"]
    for code in (1061, 200):
        reply = await htx.post("/v5/algo/cancel_orders", [BTC | ids])
        assert (reply["code"], reply["data"][0]["code"]) == (200, code)
        await asyncio.sleep(0.6)


async def test_leverage_applies_to_new_orders(htx):
    await htx.post("/v5/position/lever", LONG, lever_rate=20)
    rows = await htx.read("/v5/position/lever", **BTC)
    assert {row["margin_mode"]: row["lever_rate"] for row in rows} == {"cross": 10, "isolated": 20}
    await htx.post(ORDER, BID)
    assert (await htx.read(BALANCE))["initial_margin"] == "5.9"


async def test_legacy_trailing_orders(htx):
    order = BTC | TRAIL | {"direction": "sell", "offset": "open", "volume": 1}
    assert (await htx.post(f"{V1}track_order", order))["err_code"] == 1066
    for _ in range(2):
        await htx.post(f"{V1}track_order", order, lever_rate=5)
    newest, oldest = (await htx.post(f"{V1}track_openorders", BTC))["data"]["orders"]
    assert newest["callback_rate"] == Decimal("0.01")
    ids = f"{newest['order_id_str']},1"
    result = (await htx.post(f"{V1}track_cancel", BTC, order_id=ids))["data"]
    assert (result["successes"], result["errors"][0]["err_code"]) == (newest["order_id_str"], 1061)
    result = (await htx.post(f"{V1}track_cancelall", BTC))["data"]
    assert result["successes"] == oldest["order_id_str"]
    assert [row["status"] for row in htx.account.held("legacy_trailing_orders")] == [6, 6]
