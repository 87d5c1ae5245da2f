"""Routes that have no method, but a lower limit than their neighbours."""

import asyncio
import time

import httpx
import pytest

from asyncperp import HtxClient, HtxLegacyClient, WooXProClient
from tests.support import mocked

V1 = "/linear-swap-api/v1/swap_"


@pytest.mark.parametrize(
    ("client_type", "method", "path", "calls", "seconds"),
    [
        (WooXProClient, "POST", "/account/v1/transfer-contract", 1, 2),
        (WooXProClient, "POST", "/account/v1/transfer-contract-list", 1, 2),
        (HtxClient, "GET", V1 + "query_elements", 20, 2),
        (HtxLegacyClient, "POST", V1 + "switch_lever_rate", 1, 3),
        (HtxLegacyClient, "POST", V1 + "cross_switch_lever_rate", 1, 3),
        (HtxLegacyClient, "POST", V1 + "master_sub_transfer", 10, 60),
        (HtxLegacyClient, "POST", V1 + "transfer_inner", 10, 60),
    ],
)
async def test_request_keeps_to_the_documented_limit(client_type, method, path, calls, seconds):
    arrivals = []

    def venue(request):
        arrivals.append(time.monotonic())
        code = 1000 if client_type is WooXProClient else 200
        return httpx.Response(200, json={"code": code, "data": {}})

    client = mocked(client_type, venue)
    await asyncio.gather(*(client.request(method, path) for _ in range(calls + 1)))
    assert seconds <= arrivals[-1] - arrivals[0] < 1.5 * seconds
