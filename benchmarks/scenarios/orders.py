"""What one order costs: in CPU, and in time after a long silence."""

import asyncio
import os
import ssl
import tempfile
import time
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack
from functools import partial
from statistics import median
from unittest import mock

import trustme
from attrs import evolve

from asyncperp import HtxClient
from asyncperp._transport import route
from benchmarks import rivals
from benchmarks.distance import ROUND_TRIP, far_away
from benchmarks.measures import PERIOD
from benchmarks.report import Result, ms
from benchmarks.venue import CONTRACT, running_venue

_PERIODS, _TURNS, _ORDERS = 13, 4, 10
_MOST_TIMES_CCXT = {"http": 1.4, "websocket": 0.75}
_IDLE = 300


async def cpu() -> list[Result]:
    """The limits stay as they are, so the turns wait now and then for a fresh allowance."""
    with running_venue() as venue:
        logins = {name: venue.open(latency=0, jitter=0) for name in ("ccxt", *_MOST_TIMES_CCXT)}
        async with AsyncExitStack() as stack:
            exchange = await stack.enter_async_context(rivals.connect_ccxt(logins["ccxt"]))
            exchange.enableRateLimit = False
            terms = {"marginMode": "cross", "position_side": "long"}
            placers = {
                "ccxt": partial(exchange.create_order, rivals.SYMBOL, "limit", "buy", 1, 5e4, terms)
            }
            for entry in _MOST_TIMES_CCXT:
                htx = await stack.enter_async_context(logins[entry].client(order_entry=entry))
                placers[entry] = partial(_place, htx)
            turns = []
            for _ in range(_PERIODS):
                # Short turns, so that a change in the machine's speed falls on all alike.
                turns += [
                    {name: await _cpu_each(place) for name, place in placers.items()}
                    for _ in range(_TURNS)
                ]
                await asyncio.sleep(PERIOD)
        for name, login in logins.items():
            if len(venue.held(login, "placed")) != len(turns) * _ORDERS:
                raise RuntimeError(f"{name} did not place every order")
        if any(call.method == "POST" for call in venue.calls(logins["websocket"])):
            raise RuntimeError("an order missed the trade socket")
    del turns[:_TURNS]  # they connect, and fill caches
    theirs, results = median(each["ccxt"] for each in turns), []
    for entry, most in _MOST_TIMES_CCXT.items():
        ratio = median(each[entry] / each["ccxt"] for each in turns)
        ours = median(each[entry] for each in turns)
        results.append(
            Result(
                f"CPU for one order, by {entry}",
                f"{ours * 1e6:.0f} µs; ccxt {theirs * 1e6:.0f} µs (medians of {len(turns)} turns)",
                f"at most {most}x ccxt with its limiter off",
                f"{ratio:.2f}x",
                ratio <= most,
            )
        )
    return results


async def after_idling() -> list[Result]:
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    with tempfile.TemporaryDirectory() as folder, running_venue() as venue:
        authority.cert_pem.write_to_path(f"{folder}/ca.pem")
        with mock.patch.dict(os.environ, SSL_CERT_FILE=f"{folder}/ca.pem"):
            route._ssl_context.cache_clear()
            route.ssl_context()
        login = venue.open(latency=0, jitter=0)
        async with far_away(login.url, tls) as url:
            far = evolve(login, url=url)
            async with far.client() as plain, far.client(keep_warm=True) as warm:
                for htx in (plain, warm):
                    await _place(htx)
                await asyncio.sleep(_IDLE + 10)  # halfway between two calls that keep it warm
                cold_time, warm_time = [await _seconds(htx) for htx in (plain, warm)]
    return [
        Result(
            f"the first order after {_IDLE // 60} idle minutes, over TLS at {ms(ROUND_TRIP)}",
            f"{ms(warm_time)} with keep_warm; {ms(cold_time)} without",
            "one round trip",
            f"{warm_time / ROUND_TRIP:.2f} round trips",
            warm_time < 1.5 * ROUND_TRIP,
        )
    ]


def _place(htx: HtxClient) -> Awaitable[object]:
    return htx.place_order(
        CONTRACT,
        side="buy",
        position_side="long",
        type="limit",
        price=5e4,
        volume=1,
        margin_mode="cross",
    )


async def _cpu_each(place: Callable[[], Awaitable[object]]) -> float:
    started = time.process_time()
    for _ in range(_ORDERS):
        await place()
    return (time.process_time() - started) / _ORDERS


async def _seconds(htx: HtxClient) -> float:
    started = time.perf_counter()
    await _place(htx)
    return time.perf_counter() - started
