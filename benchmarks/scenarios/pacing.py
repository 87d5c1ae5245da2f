"""The same reads, all asked for at once, through three limiters. This is what the plot shows."""

import asyncio

import aiohttp
from aiolimiter import AsyncLimiter

from benchmarks.measures import LIMIT, PERIOD, traffic
from benchmarks.report import Result
from benchmarks.rivals import connect_ccxt, signed_url
from benchmarks.venue import Login, running_venue

_READS = 4 * LIMIT


async def run() -> list[Result]:
    callers = {
        "asyncperp": _asyncperp,
        f"a bare `AsyncLimiter({LIMIT}, {PERIOD:g})`": _bare_limiter,
        "ccxt": _ccxt,
    }
    results = []
    with running_venue() as venue:
        for name, read in callers.items():
            login = venue.open()
            await read(login)
            calls = venue.calls(login)
            figures = f"{calls[-1].at - calls[0].at:.2f} s from first to last; {traffic(calls)}"
            results.append(Result(f"{_READS} reads at once, {name}", figures, trace=calls))
    return results


async def _asyncperp(login: Login) -> None:
    async with login.client() as htx:
        await asyncio.gather(*(htx.positions() for _ in range(_READS)))


async def _bare_limiter(login: Login) -> None:
    limiter, url = AsyncLimiter(LIMIT, PERIOD), signed_url(login, "/v5/trade/position/opens")

    async def read() -> None:
        async with limiter, session.get(url) as response:
            await response.read()

    async with aiohttp.ClientSession() as session:
        await asyncio.gather(*(read() for _ in range(_READS)))


async def _ccxt(login: Login) -> None:
    async with connect_ccxt(login) as exchange:
        read = exchange.contractPrivateGetV5TradePositionOpens
        await asyncio.gather(*(read() for _ in range(_READS)))
