import pytest

from tests.simulator.raw import WooXPro, now

BTC = {"symbol": "BTCUSDT"}
BUY = BTC | {"side": 1, "size": 2, "type": "market", "leverage": "10", "open_type": "isolated"}
BID = BUY | {"type": "limit", "price": "59000"}


async def test_a_closing_fills_fee_and_profit_share_an_id(sim, woo):
    assert (await woo.post("submit-order", BUY))["data"]["price"] == "market price"
    (position,) = await woo.read("position")
    assert (position["current_amount"], position["margin_type"]) == ("2", "Isolated")
    sim.set_price("BTCUSDT", 61000)
    await woo.post("submit-order", BUY, side=3)
    profit, fee, _ = await woo.read("transaction-history")
    assert (profit["amount"], fee["amount"], profit["tran_id"]) == ("2", "-0.0732", fee["tran_id"])
    assert (await woo.read("trades"))[0]["paid_fees"] == "0.0732"
    assert (await woo.read("assets-detail"))[0]["equity"] == "1000001.8548"


async def test_a_one_way_short_is_negative(sim):
    woo = WooXPro(sim, sim.wooxpro_account(position_mode="one_way"))
    await woo.post("submit-leverage", BTC, leverage="20", open_type="isolated")
    await woo.post("submit-order", BUY, side=4, leverage=None)
    (position,) = await woo.read("position-v2")
    assert (position["position_amount"], position["leverage"]) == ("-2", "20")


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"symbol": "BTC-USDT"}, 40034),
        ({"size": "2"}, 40007),
        ({"size": 10**6}, 40012),
        ({"side": 3}, 40020),
        ({"side": 5}, 40041),
        ({"price": "59000.01"}, 40043),
        ({"client_order_id": "a_b"}, 40048),
        ({"client_order_id": "a" * 33}, 40049),
    ],
)
async def test_refused_orders_leave_nothing(woo, change, code):
    assert (await woo.post("submit-order", BID | change))["code"] == code
    assert woo.account.placed == []


async def test_a_client_id_is_used_up_for_good(woo):
    id = (await woo.post("submit-order", BUY, client_order_id="a1"))["data"]["order_id"]
    assert (await woo.post("submit-order", BUY, client_order_id="a1"))["code"] == 40050
    (row,) = await woo.read("order-history", **BTC, client_order_id="a1")
    blanks = {"activation_price": "", "callback_rate": "", "executive_order_id": ""}
    assert row | blanks == await woo.read("order", **BTC, order_id=id)


@pytest.mark.parametrize("path", ["cancel-order", "cancel-orders"])
async def test_the_open_list_is_capped_and_a_cancel_with_no_id_empties_it(woo, path):
    ids = [woo.account.add_order("BTCUSDT", state="open") for _ in range(102)]
    assert "data" not in await woo.post("cancel-order", BTC, order_id=ids[0])
    assert (await woo.post("cancel-order", BTC, order_id=ids[0]))["code"] == 40036
    assert len(await woo.read("get-open-orders")) == 100
    await woo.post(path, BTC)
    assert await woo.read("get-open-orders") == []


async def test_a_stop_needs_an_executive_price_and_closes_the_whole_position(sim, woo):
    await woo.post("submit-order", BUY)
    stop = BTC | {"type": "stop_loss", "side": 3, "trigger_price": "58000", "price_type": 1}
    assert (await woo.post("submit-tp-sl-order", stop))["code"] == 40043
    stop["executive_price"] = "58000"
    assert (await woo.post("submit-tp-sl-order", stop, trigger_price="61000"))["code"] == 40012
    id = (await woo.post("submit-tp-sl-order", stop))["data"]["order_id"]
    assert (await woo.post("cancel-order", BTC, order_id=id))["code"] == 40035
    sim.set_price("BTCUSDT", 57000)
    assert await woo.read("position") == []
    assert (await woo.read("order-history", **BTC))[0]["client_order_id"] == f"PLAN_{id}"


async def test_a_plan_order_passes_its_presets_on(sim, woo):
    plan = BUY | {"trigger_price": "61000", "price_way": 1, "price_type": 1}
    await woo.post("submit-plan-order", plan, preset_take_profit_price="65000")
    assert [row["type"] for row in await woo.read("current-plan-order")] == ["plan"]
    sim.set_price("BTCUSDT", 61000)
    assert [row["type"] for row in await woo.read("current-plan-order")] == ["take_profit"]
    await woo.post("cancel-plan-order", BTC)
    assert await woo.read("current-plan-order") == []


async def test_the_callback_rate_is_a_percentage(sim, woo):
    trail = BUY | {"activation_price": "60000", "activation_price_type": 1}
    assert (await woo.post("submit-trail-order", trail, callback_rate="0.01"))["code"] == 40044
    for rate in ("1", "2"):
        await woo.post("submit-trail-order", trail, callback_rate=rate)
    sim.set_price("BTCUSDT", 60600)
    (row,) = await woo.read("get-open-orders", type="trailing")
    assert row["callback_rate"] == "2"
    await woo.post("cancel-trail-order", BTC, order_id=row["order_id"])
    assert [row["deal_size"] for row in woo.account.held("algo_orders")] == ["2", "0"]


async def test_public_endpoints(sim, woo):
    sim.add_contract("PEPE-USDT", price="0.00001", tick="1E-9")
    (row,) = (await woo.read("/contract/public/details", symbol="PEPEUSDT"))["symbols"]
    assert row["price_precision"] == "0.000000001"
    assert (await woo.get("/contract/public/details", symbol="NOPE"))["code"] == 40012
    assert (await woo.read("/contract/public/funding-rate", **BTC))["timestamp"] == now()
    assert (await woo.get("/system/time"))["code"] == -107
    assert (await woo.send(path="/contract/public/time")).status_code == 404
