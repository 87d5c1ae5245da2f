"""ccxt at its best, and signed URLs for plain aiohttp."""

import asyncio
import base64
import hmac
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any
from urllib.parse import quote, urlencode

import ccxt.async_support as ccxt
from yarl import URL

from benchmarks.measures import PERIOD
from benchmarks.venue import CONTRACT, Login

SYMBOL = "BTC/USDT:USDT"
ROLLING_WINDOW = {"rateLimiterAlgorithm": "rollingWindow", "rollingWindowSize": PERIOD * 1000}
"""ccxt's other limiter. Unlike the default, it allows a burst."""

Trade = dict[str, Any]

_PAGE = 100
_WINDOW = 48 * 3600 * 1000
_MOST_CALLS = 2000
_ATTEMPTS = 10
_REFUSED = 1032


@asynccontextmanager
async def connect_ccxt(login: Login, **config: Any) -> AsyncIterator[ccxt.htx]:
    """With its markets loaded, and its rate limiter on and owing nothing for them."""
    host = login.url.removeprefix("http://")
    key, secret = login.keys[0]
    exchange = ccxt.htx({"apiKey": key, "secret": secret, "hostname": host, **config})
    exchange.urls["api"] = dict.fromkeys(exchange.urls["api"], login.url)
    exchange.urls["hostnames"] = dict.fromkeys(exchange.urls["hostnames"], host)
    exchange.has["fetchCurrencies"] = False
    exchange.options["fetchMarkets"] = {"types": {"linear": True}}
    async with exchange:
        exchange.enableRateLimit = False
        await exchange.load_markets()
        exchange.enableRateLimit = True
        yield exchange


async def built_in_paging(exchange: ccxt.htx, login: Login) -> list[Trade]:
    params = {"paginate": True, "paginationCalls": _MOST_CALLS, "maxEntriesPerRequest": _PAGE}
    return await exchange.fetch_my_trades(SYMBOL, _range(login)[0], None, params)


async def sequential_loop(exchange: ccxt.htx, login: Login) -> list[Trade]:
    return _unique([await _walk(exchange, *window) for window in _windows(login)])


async def gathered_loop(exchange: ccxt.htx, login: Login) -> list[Trade]:
    return _unique(await asyncio.gather(*(_walk(exchange, *window) for window in _windows(login))))


def signed_url(login: Login, path: str) -> URL:
    key, secret = login.keys[0]
    query = urlencode(
        {
            "AccessKeyId": key,
            "SignatureMethod": "HmacSHA256",
            "SignatureVersion": "2",
            "Timestamp": time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime()),
        }
    )
    text = "\n".join(("GET", login.url.removeprefix("http://"), path, query))
    signature = base64.b64encode(hmac.digest(secret.encode(), text.encode(), "sha256"))
    return URL(f"{login.url}{path}?{query}&Signature={quote(signature, safe='')}", encoded=True)


async def _walk(exchange: ccxt.htx, start: int, end: int) -> list[Trade]:
    """Stops at the first short page: the cheapest rule, which trusts the venue's page size."""
    params = {
        "contract_code": CONTRACT,
        "start_time": start,
        "end_time": end,
        "direct": "next",
        "limit": _PAGE,
    }
    trades: list[Trade] = []
    for _ in range(_MOST_CALLS):
        rows = await _page(exchange, params)
        trades += exchange.parse_trades(rows, exchange.market(SYMBOL))
        if len(rows) < _PAGE:
            return trades
        params["from"] = max(int(row["id"]) for row in rows)
    raise RuntimeError("the cursor does not advance")


async def _page(exchange: ccxt.htx, params: dict[str, Any]) -> list[dict[str, Any]]:
    for _ in range(_ATTEMPTS):
        reply = await exchange.contractPrivateGetV5TradeOrderDetails(params)
        if int(reply["code"]) != _REFUSED:  # ccxt raises nothing for it
            return reply["data"]
    raise RuntimeError(f"refused {_ATTEMPTS} times running")


def _range(login: Login) -> tuple[int, int]:
    end = int(login.end.timestamp() * 1000)
    return end - round((login.end - login.start).total_seconds() * 1000), end


def _windows(login: Login) -> list[tuple[int, int]]:
    start, end = _range(login)
    return [(edge, min(edge + _WINDOW, end)) for edge in range(start, end, _WINDOW)]


def _unique(windows: list[list[Trade]]) -> list[Trade]:
    return list({trade["info"]["id"]: trade for window in windows for trade in window}.values())
