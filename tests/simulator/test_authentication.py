import time

import httpx
import pytest

from asyncperp.testing import Readings
from tests.simulator.raw import BALANCE, V1, V3_HISTORY, Htx

SIGNED_AT = 1_767_323_045  # 2026-01-02T03:04:05
KEYS = {"api_key": "test-access-key", "api_secret": "test-secret-key"}
ALL_ORDERS = {"contract": "BTC-USDT", "trade_type": 0, "type": 1, "status": "0"}


def error_code(reply):
    return reply.get("err_code") or reply["code"]


@pytest.mark.parametrize(
    ("method", "path", "extra", "signature", "code"),
    [
        ("POST", "/v5/algo/order", {}, "k69ujm+G9yg6L+NtHELbcd6BPJjKnzuY1v4z6oQENWQ=", 1066),
        ("POST", V3_HISTORY, {}, "zyvq4gnS47JIsCOHL6g7fWUrRFYtHTGWNg3Aws66gdQ=", 1066),
        (
            "GET",
            "/v5/algo/order/history",
            {
                "contract_code": "BTC-USDT",
                "limit": 100,
                "states": "effective,canceled",
                "type": "trailing_stop",
            },
            "UyZ5c1xEEmq22O69oaFBB16r/Apgm0kDx3OBwLQgmSs=",
            200,
        ),
    ],
)
async def test_htx_accepts_known_signatures_on_their_own_host(
    sim, method, path, extra, signature, code
):
    sim.htx_account(**KEYS)
    sim.clock_skew = SIGNED_AT - time.time()
    query = extra | {
        "AccessKeyId": KEYS["api_key"],
        "SignatureMethod": "HmacSHA256",
        "SignatureVersion": 2,
        "Timestamp": "2026-01-02T03:04:05",
        "Signature": signature,
    }
    async with httpx.AsyncClient(transport=sim.transport(), params=query) as client:
        assert (await client.request(method, f"https://api.hbdm.vn{path}")).json()["code"] == code
        other_port = await client.request(method, f"https://api.hbdm.vn:8443{path}")
        assert error_code(other_port.json()) == (403 if path == V3_HISTORY else 401)


async def test_wooxpro_accepts_known_signatures(sim, woo):
    sim.wooxpro_account(**KEYS, memo="test-memo")
    sim.clock_skew = SIGNED_AT - time.time()
    woo.client.headers = {"X-BM-KEY": KEYS["api_key"], "X-BM-TIMESTAMP": f"{SIGNED_AT}000"}
    posted = await woo.client.post(
        "/contract/private/submit-order",
        content='{"symbol":"BTCUSDT","side":1,"size":10}',
        headers={"X-BM-SIGN": "f84f3828401f28d68b48483986f61b17b8ccc86c220dc4672479ec6ef418c136"},
    )
    assert posted.json()["message"] == "Invalid parameter: price is required"
    got = await woo.client.get(
        "/contract/private/position?symbol=BTCUSDT&start_time=1767323000",
        headers={"X-BM-SIGN": "6de2abf6ce3d949e80276564ec0cda2d169cab26f24b6007ab58c6552c9c31bf"},
    )
    assert got.json()["code"] == 1000


@pytest.mark.parametrize(("wrong", "woo_code"), [("key", 30002), ("secret", 30005)])
async def test_wrong_credentials_are_refused(htx, woo, wrong, woo_code):
    setattr(htx, wrong, "wrong")
    setattr(woo, wrong, "wrong")
    assert (await htx.get(BALANCE))["code"] == 401
    assert (await htx.post(V3_HISTORY, ALL_ORDERS))["err_code"] == 403
    assert (await woo.get("assets-detail"))["code"] == woo_code


@pytest.mark.parametrize(("reading", "code"), [("code", 12001), ("verification", 401)])
async def test_a_skewed_clock_is_refused_and_shows_in_the_date(sim, htx, woo, reading, code):
    sim.clock_skew, sim.readings = 600, Readings(clock_error=reading)
    assert error_code(await htx.get(BALANCE)) == code
    reply = await woo.send()
    assert (reply.status_code, reply.json()["code"]) == (401, 30007)
    assert reply.headers["date"] == "Tue, 01 Dec 2026 00:10:00 GMT"
    assert await htx.get("/api/v1/timestamp") == {"status": "ok", "ts": (time.time() + 600) * 1000}


async def test_only_the_chosen_header_family_is_read(sim, woo):
    sim.readings = Readings(header_family="x-bm")
    assert (await woo.get("assets-detail"))["code"] == 30001
    woo.family = "X-BM"
    assert (await woo.get("assets-detail"))["code"] == 1000


async def test_a_key_alone_can_read_but_not_trade(woo):
    woo.client.headers = {"X-API-KEY": woo.key}
    assert (await woo.client.get("/contract/private/position")).json()["code"] == 1000
    assert (await woo.client.post("/contract/private/cancel-orders")).json()["code"] == 30004


async def test_an_account_is_kept_to_its_api_generation(sim):
    migrated, old = Htx(sim, sim.htx_account(api="v5")), Htx(sim, sim.htx_account(api="legacy"))
    migrated.account.add_order("BTC-USDT")
    assert (await migrated.post(f"{V1}track_openorders", {}))["err_code"] == 6023
    assert (await migrated.post(V3_HISTORY, ALL_ORDERS))["data"] == []
    assert (await migrated.get(f"{V1}contract_info"))["status"] == "ok"
    assert (await old.get(BALANCE))["code"] == 4007
