import hmac
import time

import pytest

from asyncperp import AuthenticationError, HtxClient, HtxLegacyClient, WooXProClient
from asyncperp.htx._dialect import signature
from asyncperp.testing import Readings, Simulator
from asyncperp.wooxpro._dialect import signature as wooxpro_signature
from tests.clients.canned import serving
from tests.clients.desk import Desk
from tests.support import CLIENTS

SIGNED_AT = 1_767_323_045  # 2026-01-02T03:04:05Z
HISTORY = {
    "type": "trailing_stop",
    "states": ["effective", "canceled"],
    "limit": 100,
    "contract_code": "BTC-USDT",
}


def test_the_vector_of_htx_s_own_sdk():
    query = "AccessKeyId=123&SignatureMethod=HmacSHA256&SignatureVersion=2&Timestamp=123"
    expected = "Hhiaq8xYQPiBZOyWV37MdQutLo4f0ZOHiJtG3p+nILc="
    assert signature("456", "GET", "host", "/url", query) == expected


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        (("POST", "/v5/algo/order", {"a": 1}), "k69ujm+G9yg6L+NtHELbcd6BPJjKnzuY1v4z6oQENWQ="),
        (
            ("POST", "/linear-swap-api/v3/swap_hisorders"),
            "zyvq4gnS47JIsCOHL6g7fWUrRFYtHTGWNg3Aws66gdQ=",
        ),
        (
            ("GET", "/v5/algo/order/history", HISTORY),
            "UyZ5c1xEEmq22O69oaFBB16r/Apgm0kDx3OBwLQgmSs=",
        ),
    ],
)
async def test_htx_vectors(monkeypatch, call, expected):
    monkeypatch.setattr(time, "time", lambda: SIGNED_AT)
    client, requests = serving(HtxClient, [], base_url="https://API.hbdm.vn")
    await client.request(*call)
    assert requests[0].url.params["Signature"] == expected
    assert b"+" not in requests[0].url.query


@pytest.mark.parametrize(
    ("method", "params", "expected"),
    [
        (
            "POST",
            {"symbol": "BTCUSDT", "side": 1, "size": 10},
            "f84f3828401f28d68b48483986f61b17b8ccc86c220dc4672479ec6ef418c136",
        ),
        (
            "GET",
            {"symbol": "BTCUSDT", "time": 1767323000},
            hmac.digest(
                b"test-secret-key",
                b"1767323045000#test-memo#symbol=BTCUSDT&time=1767323000",
                "sha256",
            ).hex(),
        ),
    ],
)
async def test_wooxpro_signs_what_it_sends(monkeypatch, method, params, expected):
    monkeypatch.setattr(time, "time", lambda: SIGNED_AT)
    client, requests = serving(WooXProClient, {})
    await client.request(method, "/contract/private/anything", params)
    assert requests[0].headers["X-API-SIGN"] == expected
    assert requests[0].headers["X-API-TIMESTAMP"] == "1767323045000"


def test_the_wooxpro_vector_for_a_query():
    query = b"symbol=BTCUSDT&start_time=1767323000"
    expected = "6de2abf6ce3d949e80276564ec0cda2d169cab26f24b6007ab58c6552c9c31bf"
    assert wooxpro_signature("test-secret-key", "1767323045000", "test-memo", query) == expected


@pytest.mark.parametrize("venue_reads", ["x-api", "x-bm"])
@pytest.mark.parametrize("client_sends", ["both", "x-api", "x-bm"])
async def test_header_families(venue_reads, client_sends):
    sim = Simulator(readings=Readings(header_family=venue_reads))
    desk = Desk(WooXProClient, sim, header_family=client_sends)
    if client_sends in ("both", venue_reads):
        assert [(await desk.market()).order_id] == desk.placed
    else:
        with pytest.raises(AuthenticationError):
            await desk.market()


async def test_a_wooxpro_key_alone_reads_but_cannot_trade(woo):
    woo.client = WooXProClient(woo.account.api_key, transport=woo.sim.transport())
    assert await woo.held() == []
    with pytest.raises(AuthenticationError, match="api_secret and memo"):
        await woo.market()
    assert not woo.posts


async def test_a_wrong_secret_is_not_tried_again(desk):
    credentials = [desk.account.api_key, "wrong", *[desk.account.memo] * desk.is_woo]
    desk.client = type(desk.client)(*credentials, transport=desk.sim.transport())
    with pytest.raises(AuthenticationError):
        await desk.market()
    assert len(desk.posts) == 1


async def test_a_chinese_symbol_signs_trades_and_fetches(desk):
    name = "币安人生-USDT"
    order = {"side": "buy", "position_side": "long", "volume": 1, "margin_mode": "cross"}
    placed = await desk.client.place_order(name, type="market", **order)
    (fill,) = await desk.client.fill_history(name, start="2026-11-30")
    assert fill.order_id == placed.order_id
    assert (fill.symbol if desk.is_woo else fill.contract_code).startswith("币安人生")


@pytest.mark.parametrize("client_type", CLIENTS)
@pytest.mark.parametrize("pasted", ["{}", " {} \n", '"{}"', " '{}'\r\n", "\ufeff\u201c{}\u201d"])
async def test_from_env_takes_values_as_pasted(monkeypatch, sim, client_type, pasted):
    is_woo = client_type is WooXProClient
    account = sim.wooxpro_account(memo="my bot") if is_woo else sim.htx_account()
    for name in ("API_KEY", "API_SECRET", "MEMO", "UID"):
        value = pasted.format(getattr(account, name.lower()))
        monkeypatch.setenv(f"{'WOOXPRO' if is_woo else 'HTX'}_{name}", value)
    client = client_type.from_env(transport=sim.transport())
    if client_type is HtxLegacyClient:
        await client.open_trailing_orders("BTC-USDT")
    else:
        await client.set_leverage("BTC-USDT", 3, margin_mode="cross")
    assert client.account_id == sim.calls[0].uid == account.uid


@pytest.mark.parametrize("client_type", CLIENTS)
def test_from_env_names_what_is_missing(monkeypatch, sim, client_type):
    monkeypatch.delenv("HTX_API_KEY", raising=False)
    monkeypatch.setenv("WOOXPRO_API_KEY", '""')
    with pytest.raises(AuthenticationError, match="_API_KEY is not set"):
        client_type.from_env(transport=sim.transport())
