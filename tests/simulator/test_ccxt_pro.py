"""A check on the simulator's sockets by a client that we did not write."""

import asyncio
import contextlib

import pytest

from tests.simulator.raw import BUY, ORDER

ccxt = pytest.importorskip("ccxt.pro")
pytestmark = pytest.mark.real_time

BTC = "BTC/USDT:USDT"


def everywhere(urls, url):
    if isinstance(urls, dict):
        return {name: everywhere(inner, url) for name, inner in urls.items()}
    return url


@contextlib.asynccontextmanager
async def connect(sim, account):
    async with asyncio.timeout(60), sim.serve() as url:
        host = url.removeprefix("http://")
        exchange = ccxt.htx(
            {"apiKey": account.api_key, "secret": account.api_secret, "hostname": host}
        )
        sockets = everywhere(exchange.urls["api"]["ws"], f"ws://{host}")
        sockets["api"]["swap"]["linear"] |= {
            "public": f"ws://{host}/linear-swap-ws",
            "privateV5": f"ws://{host}/ws/v5/notification",
        }
        exchange.urls["api"] = everywhere(exchange.urls["api"], url) | {"ws": sockets}
        exchange.urls["hostnames"] = everywhere(exchange.urls["hostnames"], host)
        exchange.enableRateLimit = False
        exchange.has["fetchCurrencies"] = False
        exchange.options |= {
            "defaultType": "swap",
            "defaultSubType": "linear",
            "fetchMarkets": {"types": {"linear": True}},
        }
        async with exchange:
            yield exchange


async def until(is_so):
    while not is_so():
        await asyncio.sleep(0.01)


async def test_ccxt_follows_the_book(sim, htx):
    market = sim.market("BTC-USDT")
    async with connect(sim, htx.account) as exchange:
        book = await exchange.watch_order_book(BTC, 20)
        for _ in range(5):
            market.stir(40, moves=0.1)
            await until(lambda: book["nonce"] == market.books[-1].version)
            for side in ("bids", "asks"):
                held = getattr(market.books[-1], side)[:20]
                assert list(book[side]) == [[float(price), volume] for price, volume in held]


async def test_ccxt_follows_orders_and_fills(sim, htx):
    async with connect(sim, htx.account) as exchange:
        watching = asyncio.gather(exchange.watch_orders(BTC), exchange.watch_my_trades(BTC))
        await until(lambda: any(len(connection.topics) == 2 for connection in sim.sockets.open))
        id = (await htx.post(ORDER, BUY, type="limit", price="59000", volume="5"))["data"][
            "order_id"
        ]
        htx.account.fill(id, 2)
        htx.account.fill(id, 3)
        await watching
        await until(lambda: exchange.orders[-1]["status"] == "closed")
        (order,), fills = exchange.orders, list(exchange.myTrades)
    assert (order["id"], order["filled"], order["average"]) == (id, 5, 59000)
    assert [(fill["order"], fill["side"], fill["price"], fill["amount"]) for fill in fills] == [
        (id, "buy", 59000, 2),
        (id, "buy", 59000, 3),
    ]
