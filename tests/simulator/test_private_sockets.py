import asyncio
import time
from decimal import Decimal

import pytest

from asyncperp.testing import Fault, Readings, Simulator
from tests.simulator.raw import BUY, ORDER, Htx, WooXPro, htx_signature, now, wooxpro_signature
from tests.simulator.wires import BTC, dial

PUSHES, TRADE = "/ws/v5/notification", "/linear-swap-trade"
BID = BUY | {"type": "limit", "price": "59000"}
WOO_BUY = {"symbol": "BTCUSDT", "side": 1, "type": "market", "size": 3, "open_type": "cross"}
WOO_BUY["leverage"] = "10"


def auth(account, path, secret=None):
    keys = {
        "AccessKeyId": account.api_key,
        "SignatureMethod": "HmacSHA256",
        "SignatureVersion": "2",
        "Timestamp": time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(time.time())),
    }
    signature = htx_signature(secret or account.api_secret, "GET", "venue.invalid", path, keys)
    return {"op": "auth", "type": "api", **keys, "Signature": signature}


async def htx_wire(sim, account, *topics, path=PUSHES):
    wire = await dial(sim, path)
    assert (await wire.ask(**auth(account, path)))[0]["data"] == {"user-id": account.uid}
    for topic in topics:
        await wire.ask(op="sub", topic=topic, contract_code="*")
    return wire


def access(account, text="wooxpro.WebSocket"):
    sign = wooxpro_signature(account.api_secret, stamp := now(), account.memo, text)
    return {"action": "access", "args": [account.api_key, str(stamp), sign, "web"]}


async def woo_wire(sim, account, *topics):
    wire = await dial(sim, "/user")
    assert await wire.ask(**access(account)) == [{"action": "access", "success": True}]
    await wire.ask(action="subscribe", args=[f"futures/{topic}" for topic in topics])
    return wire


async def test_htx_checks_the_login(sim, htx):
    wire, account = await dial(sim, PUSHES), htx.account
    sub = {"op": "sub", "topic": "orders", "contract_code": "btc-usdt"}

    async def code(request):
        return (await wire.ask(**request))[0]["err-code"]

    assert await code(sub) == 2002
    assert await code(auth(account, PUSHES, "wrong")) == await code(auth(account, TRADE)) == 2003
    sim.clock_skew = 400
    assert await code(auth(account, PUSHES)) == 2003
    sim.clock_skew = 0
    assert [await code(auth(account, PUSHES)) for _ in range(2)] == [0, 2005]
    assert [await code(sub) for _ in range(2)] == [0, 2014]
    assert await code(sub | {"topic": "nope"}) == 2010
    assert await code(sub | {"contract_code": "NOPE-USDT"}) == 2011
    assert [await code(sub | {"op": "unsub"}) for _ in range(2)] == [0, 2012]
    assert account.api_key not in repr(sim.calls)


async def test_htx_allows_thirty_sockets_a_uid(sim, htx):
    for _ in range(30):
        await htx_wire(sim, htx.account)
    (refusal,) = await (await dial(sim, TRADE)).ask(**auth(htx.account, TRADE))
    assert (refusal["err-code"], sim.refusals, sim.sockets.peak) == (2030, 1, 31)


async def test_htx_pushes_an_orders_life(sim, htx):
    topics = ("orders", "trade", "trade_detail", "match_orders", "positions", "account")
    wire = await htx_wire(sim, htx.account, *topics)
    id = (await htx.post(ORDER, BID))["data"]["order_id"]
    htx.account.fill(id, 1)
    htx.account.cancel(id)
    assert isinstance(await wire.duplex.recv(), str)
    data = {topic: [] for topic in topics}
    for frame in await wire.drain():
        data[frame["topic"]].append(frame["data"])

    states = ["new", "partially_filled", "partially_canceled"]
    assert [(row["state"], "id" in row) for row in data["orders"]] == [(s, False) for s in states]
    (held,), ((pushed,),), ((detail,),) = htx.account.held("fills"), *map(data.get, topics[1:3])
    assert (pushed["trade_id"], pushed["direction"]) == (held["trade_id"], "buy")
    assert (pushed["id"] != held["id"], "trade_fee" in pushed) == (True, False)
    assert detail["trade_fee"] == held["trade_fee"]
    assert [rows[0]["trade_volume"] for rows in data["match_orders"]] == ["1", None]
    assert [rows[0]["volume"] for rows in data["positions"]] == ["1"]
    balance = await htx.read("/v5/account/balance")
    assert data["account"][-1]["available_margin"] == balance["available_margin"]


async def test_htx_snapshots_and_algo_orders(sim, htx):
    await htx.post(ORDER, BUY)
    wire = await htx_wire(sim, htx.account, "algo_orders")
    _, *frames = await wire.ask(op="sub", topic="positions", contract_code="*")
    assert {frame["event"] for frame in frames} == {"snapshot"}
    held = {frame["contract_code"]: len(frame["data"]) for frame in frames}
    assert (held[BTC], held["ETH-USDT"]) == (1, 0)
    htx.account.cancel(htx.account.add_algo_order(BTC, state="active"))
    assert [frame["data"]["state"] for frame in await wire.drain()] == ["active", "canceled"]


async def test_htx_readings_of_a_sweep(sim, htx):
    sim.readings = Readings(
        filled_comes_early=True, pushed_trade_id="match", fills_pushed_first=False
    )
    htx.account.largest_fill = 1
    wire = await htx_wire(sim, htx.account, "orders", "trade")
    await htx.post(ORDER, BUY)
    _, early, first, final, second = (frame["data"] for frame in await wire.drain())
    assert [(row["state"], row["trade_volume"]) for row in (early, final)] == [
        ("filled", "1"),
        ("filled", "2"),
    ]
    assert first[0]["trade_id"] == second[0]["trade_id"]
    assert first[0]["trade_id"] not in [row["trade_id"] for row in htx.account.held("fills")]


@pytest.mark.parametrize("is_pushed", [True, False])
async def test_a_liquidation_may_show_only_in_the_position(sim, htx, is_pushed):
    sim.readings = Readings(liquidations_pushed=is_pushed)
    await htx.post(ORDER, BUY)
    wire = await htx_wire(sim, htx.account, "trade", "positions")
    htx.account.liquidate(BTC)
    *fills, position = await wire.drain()
    assert (len(fills), position["event"]) == (is_pushed, "liquidation")
    assert position["data"][0]["volume"] == "0"


async def test_wooxpro_checks_the_login(sim, woo):
    wire = await dial(sim, "/user")
    (early,) = await wire.ask(action="subscribe", args=["futures/order"])
    assert early["error"] == "futures/order need authenication"
    await wire.send(**access(woo.account, "bitmart.WebSocket"))
    assert f"apiKey {woo.account.api_key[:10]}****" in (await wire.recv())["error"]
    with pytest.raises(ConnectionError):
        await wire.recv()
    sim.readings = Readings(login_text="bitmart")
    (reply,) = await (await dial(sim, "/user")).ask(**access(woo.account, "bitmart.WebSocket"))
    assert reply["success"]


async def test_wooxpro_pushes_orders_positions_and_assets(sim, woo):
    wire = await woo_wire(sim, woo.account, "order", "position", "asset:USDT")
    await woo.post("submit-order", WOO_BUY)
    placed, _, filled, position, asset = (frame["data"] for frame in await wire.drain())
    assert (placed[0]["action"], placed[0]["order"]["state"], filled[0]["action"]) == (2, 1, 1)
    (held,), pushed = woo.account.held("fills"), filled[0]["order"]["last_trade"]
    assert pushed["lastTradeID"] == int(held["trade_id"])
    assert Decimal(pushed["fee"]) == -Decimal(held["paid_fees"]) < 0
    assert (position[0]["hold_volume"], position[0]["open_type"]) == ("3", 2)
    assert asset.items() <= (await woo.read("assets-detail"))[0].items()
    assert [frame["data"] for frame in await wire.drain(10)] == [position]


@pytest.mark.parametrize(("reading", "sizes"), [("each", "0123"), ("last", "03")])
async def test_wooxpro_may_push_only_the_last_fill_of_a_sweep(sim, woo, reading, sizes):
    sim.readings, woo.account.largest_fill = Readings(sweep_pushes=reading), 1
    wire = await woo_wire(sim, woo.account, "order")
    await woo.post("submit-order", WOO_BUY)
    assert "".join(frame["data"][0]["order"]["deal_size"] for frame in await wire.drain()) == sizes


@pytest.mark.parametrize("repeats", [True, False])
async def test_wooxpro_may_repeat_the_last_trade(sim, woo, repeats):
    sim.readings = Readings(last_trade_repeats=repeats)
    id = woo.account.add_order(BTC, state="open", volume=2)
    woo.account.fill(id, 1)
    wire = await woo_wire(sim, woo.account, "order")
    woo.account.cancel(id)
    (event,) = (await wire.recv())["data"]
    assert (event["action"], bool(event["order"]["last_trade"])) == (3, repeats)


async def test_the_trade_socket_shares_rests_allowance():
    sim = Simulator()
    htx = Htx(sim, sim.htx_account())
    wire = await htx_wire(sim, htx.account, path=TRADE)
    for _ in range(70):
        await htx.post(ORDER, BID)
    (batch,) = await wire.ask(op="place_batch_orders", cid="a", data=[BID, BID])
    assert (batch["cid"], "op" in batch, batch["rate_limit"]["remaining"]) == ("a", False, "1")
    ids = {"contract_code": BTC, "order_id": batch["data"][0]["order_id"]}
    codes = [(await wire.ask(op="cancel_order", data=ids))[0]["code"] for _ in range(2)]
    assert (codes, sim.peaks()[htx.account.uid, "htx.trade"]) == ([200, 1032], 73)
    assert (sim.calls[-1].method, sim.calls[-1].path) == ("WS", "/v5/trade/cancel_order")


@pytest.mark.parametrize(
    ("fault", "codes", "placed", "still_open"),
    [
        (Fault.DROP_REQUEST, [], 0, 0),
        (Fault.DROP_REPLY, [], 1, 0),
        (Fault.HANG, [], 1, 1),
        (Fault.DELAY, [], 0, 1),
        (Fault.BUSY, [1004], 0, 1),
        (Fault.BUSY_AFTER, [1004], 1, 1),
        (Fault.RATE_LIMIT, [1032], 0, 1),
        (Fault.HTML_502, [200], 1, 1),
    ],
)
async def test_faults_on_the_trade_socket(sim, htx, fault, codes, placed, still_open):
    wire = await htx_wire(sim, htx.account, path=TRADE)
    sim.inject(fault, path=ORDER)
    await wire.send(op="place_order", cid="a", data=BUY)
    assert (len(htx.account.placed), len(sim.sockets.open)) == (placed, still_open)
    assert [reply["code"] for reply in (await wire.drain(2) if still_open else [])] == codes


async def test_an_order_that_has_left_arrives_though_the_socket_is_closed(sim, htx):
    wire = await htx_wire(sim, htx.account, path=TRADE)
    sim.latency = 0.2
    await wire.send(op="place_order", cid="a", data=BUY)
    await wire.duplex.aclose()
    assert not htx.account.placed
    await asyncio.sleep(0.2)
    assert len(htx.account.placed) == 1


async def test_a_push_beats_a_late_reply(sim, htx):
    wire = await htx_wire(sim, htx.account, "trade")
    sim.inject(Fault.LATE_REPLY)
    placing = asyncio.create_task(htx.post(ORDER, BUY))
    (push,) = await wire.drain(0.5)
    assert not placing.done()
    assert push["data"][0]["order_id"] == (await placing)["data"]["order_id"]


async def test_socket_orders_may_count_as_the_sockets_requests():
    sim = Simulator(readings=Readings(socket_orders_are_requests=True))
    account = sim.htx_account()
    wire = await htx_wire(sim, account, path=TRADE)
    await asyncio.sleep(1)
    for cid in range(51):
        await wire.send(op="place_order", cid=str(cid), data=BID)
    last = (await wire.drain())[-1]
    assert (last["cid"], last["err-code"], len(account.placed)) == ("50", 2004, 50)


async def session(readings):
    """Every frame and reply of one fixed story, on both venues."""
    sim = Simulator(readings=readings, limit_scale=None)
    htx = Htx(sim, sim.htx_account(1, position_mode="one_way"))
    woo = WooXPro(sim, sim.wooxpro_account(2, position_mode="one_way"))
    htx.account.largest_fill = woo.account.largest_fill = 1
    pushes = await htx_wire(sim, htx.account, "orders", "algo_orders", "trade")
    user = await woo_wire(sim, woo.account, "order", "position")
    for topic in ("trade_detail", "positions", "account", "orders"):
        await pushes.send(op="sub", topic=topic, contract_code=BTC)
    for _ in range(2):
        await htx.post(ORDER, BUY, side="sell", position_side="both")
        await woo.post("submit-order", WOO_BUY, side=4)
        await asyncio.sleep(0.5)
        for account in (htx.account, woo.account):
            account.add_algo_order(BTC, state="active")
            account.liquidate(BTC)
    return await pushes.drain(), await user.drain()


@pytest.mark.parametrize(
    "deviation",
    [
        {"pushed_numbers": "other"},
        {"pushed_trade_id": "different"},
        {"pushed_fee_sign": "opposite"},
        {"trade_detail": "object"},
        {"trade_detail": "refused"},
        {"algo_push": "list"},
        {"overlaps_push_twice": True},
        {"sparse_pushes": True},
        {"position_push": "all"},
        {"position_version_restarts": True},
        {"one_way_short": "negative"},
    ],
    ids=str,
)
async def test_a_reading_changes_what_is_pushed(deviation, monkeypatch):
    async def replayed(readings):
        began = time.monotonic()
        monkeypatch.setattr(time, "time", lambda: 1_796_083_200.0001 + time.monotonic() - began)
        return await session(readings)

    assert Readings(**deviation) in Readings.each(streams=True)
    usual = await replayed(Readings())
    assert usual == await replayed(Readings()) != await replayed(Readings(**deviation))
