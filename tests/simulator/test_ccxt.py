"""A check on the simulator by a client that we did not write."""

import contextlib

import pytest

ccxt = pytest.importorskip("ccxt.async_support")
pytestmark = pytest.mark.real_time

BTC = "BTC/USDT:USDT"
LONG = {"marginMode": "isolated", "position_side": "long"}


@contextlib.asynccontextmanager
async def connect(sim, account):
    async with sim.serve() as url:
        host = url.removeprefix("http://")
        exchange = ccxt.htx(
            {"apiKey": account.api_key, "secret": account.api_secret, "hostname": host}
        )
        exchange.urls["api"] = dict.fromkeys(exchange.urls["api"], url)
        exchange.urls["hostnames"] = dict.fromkeys(exchange.urls["hostnames"], host)
        exchange.enableRateLimit = False
        exchange.has["fetchCurrencies"] = False
        exchange.options["fetchMarkets"] = {"types": {"linear": True}}
        async with exchange:
            yield exchange


async def test_ccxt_places_and_cancels(sim):
    account = sim.htx_account(api="v5")
    async with connect(sim, account) as exchange:
        bid = await exchange.create_order(BTC, "limit", "buy", 2, 59000, LONG)
        (resting,) = await exchange.fetch_open_orders(BTC)
        assert resting["info"]["order_id"] == bid["id"]
        await exchange.cancel_order(bid["id"], BTC)
        assert (await exchange.fetch_order(bid["id"], BTC, LONG))["status"] == "canceled"

        await exchange.create_order(BTC, "market", "buy", 3, None, LONG)
        (position,) = await exchange.fetch_positions([BTC])
        assert (position["side"], position["contracts"]) == ("long", 3)

        trail = LONG | {"trailingPercent": 1, "trailingTriggerPrice": 61000}
        trailing = await exchange.create_order(BTC, "market", "sell", 3, None, trail)
    assert account.placed[-1]["order_id"] == trailing["id"]
    assert account.placed[-1]["type"] == "trailing_stop"


async def test_ccxt_reads_history(sim):
    account = sim.htx_account(api="v5")
    account.generate("BTC-USDT", orders=60, days=1)
    async with connect(sim, account) as exchange:
        orders = await exchange.fetch_orders(BTC, limit=100, params={"marginMode": "isolated"})
        fills = await exchange.fetch_my_trades(BTC, limit=100)
    assert [order["info"]["id"] for order in orders] == [
        row["id"] for row in account.held("orders", margin_mode="isolated")
    ]
    assert sorted(fill["info"]["id"] for fill in fills) == [
        row["id"] for row in account.held("fills")
    ]


async def test_ccxt_is_refused_with_the_wrong_secret(sim):
    async with connect(sim, sim.htx_account()) as exchange:
        exchange.secret = "wrong"
        await exchange.fetch_open_orders(BTC)  # ccxt raises nothing on code 401
        assert "Verification failure" in exchange.last_http_response
