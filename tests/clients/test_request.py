from decimal import Decimal

import pytest

from asyncperp import (
    HtxClient,
    HtxLegacyClient,
    InvalidRequestError,
    OutcomeUnknownError,
    UnavailableError,
    WooXProClient,
)
from tests.clients.canned import answering, serving
from tests.clients.desk import BTC


async def test_a_route_without_a_method(woo):
    await woo.market()
    rows = await woo.client.request("get", "/contract/private/position", {"symbol": "BTCUSDT"})
    assert [row["position_type"] for row in rows] == [1]


async def test_cancelling_on_every_htx_contract(htx):
    ids = [htx.account.add_order(contract, state="open") for contract in (BTC, "ETH-USDT")]
    rows = await htx.client.request("POST", "/v5/trade/cancel_all_orders")
    assert [row["order_id"] for row in rows] == ids


async def test_numbers_are_exact_both_ways():
    client, requests = answering(HtxClient, '{"code":200,"data":[0.1]}')
    assert await client.request("POST", "/v5/x", [{"price": 1e-7}]) == [Decimal("0.1")]
    assert requests[0].content == b'[{"price":0.0000001}]'


@pytest.mark.parametrize(
    ("client_type", "method", "path", "read", "is_read"),
    [
        (HtxClient, "GET", "/v5/position/mode", None, True),
        (HtxClient, "POST", "/v5/position/mode", None, False),
        (HtxLegacyClient, "POST", "/linear-swap-api/v1/swap_position_info", None, True),
        (HtxLegacyClient, "POST", "/linear-swap-api/v1/swap_tpsl_order", None, False),
        (HtxLegacyClient, "POST", "/linear-swap-api/v1/swap_fee", None, False),
        (HtxLegacyClient, "POST", "/linear-swap-api/v1/swap_fee", True, True),
        (WooXProClient, "POST", "/contract/private/submit-order", None, False),
        (WooXProClient, "POST", "/account/v1/transfer-contract-list", True, True),
    ],
)
async def test_only_a_read_is_sent_again(client_type, method, path, read, is_read):
    client, requests = answering(client_type, "<html>Bad Gateway</html>", 502)
    with pytest.raises(UnavailableError if is_read else OutcomeUnknownError):
        await client.request(method, path, read=read)
    assert len(requests) == 1 + is_read


@pytest.mark.parametrize(
    ("client_type", "path"),
    [(HtxClient, "/linear-swap-ex/market/depth"), (WooXProClient, "/contract/public/depth")],
)
async def test_a_public_call_carries_no_key(client_type, path):
    client, requests = serving(client_type, {})
    await client.request("GET", path)
    assert "test-access-key" not in f"{requests[0].url} {requests[0].headers.raw}"


@pytest.mark.parametrize(
    "call", [("PUT", "/a"), ("GET", "a"), ("GET", "/a?b=1"), ("POST", "/a", {"b": float("nan")})]
)
async def test_a_malformed_call_is_never_sent(desk, call):
    with pytest.raises(InvalidRequestError):
        await desk.client.request(*call)
    assert not desk.sim.calls
