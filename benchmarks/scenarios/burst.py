"""Many calls at once."""

import asyncio
import json
import time
from collections.abc import Awaitable, Callable
from statistics import median
from typing import TypeVar

import aiohttp

from asyncperp import HtxClient
from benchmarks.measures import LIMIT, PERIOD, refusals
from benchmarks.report import Result, ms
from benchmarks.rivals import signed_url
from benchmarks.venue import CONTRACT, running_venue

T = TypeVar("T")

_ROUNDS = 5
_MOST_TIMES_AIOHTTP = 2

_READS, _PLACEMENTS = 360, 40
_WIDE_JITTER = 0.150
_DEADLINE = 17


async def warm_burst() -> list[Result]:
    ours, plain = [], []
    with running_venue() as venue:
        our_login, plain_login = venue.open(), venue.open()
        url = signed_url(plain_login, "/v5/account/balance")
        async with our_login.client() as htx, aiohttp.ClientSession() as session:

            async def get() -> bytes:
                async with session.get(url) as response:
                    return await response.read()

            for _ in range(1 + _ROUNDS):
                # The pauses keep the two apart, and together give each a fresh allowance.
                ours.append((await _burst(htx.balance))[0])
                await asyncio.sleep(PERIOD * 0.52)
                seconds, bodies = await _burst(get)
                plain.append(seconds)
                if any(json.loads(body).get("code") != 200 for body in bodies):
                    raise RuntimeError("the venue turned aiohttp away")
                await asyncio.sleep(PERIOD * 0.52)
        refused = refusals(venue.calls(our_login))
    our_time, plain_time = median(ours[1:]), median(plain[1:])  # the first round connects
    return [
        Result(
            f"a burst of {LIMIT} calls on warm connections",
            f"{ms(our_time)}, {refused} refused; aiohttp {ms(plain_time)} (medians of {_ROUNDS})",
            f"at most {_MOST_TIMES_AIOHTTP}x plain aiohttp's time",
            f"{our_time / plain_time:.2f}x",
            our_time <= _MOST_TIMES_AIOHTTP * plain_time and not refused,
        )
    ]


async def two_keys() -> list[Result]:
    with running_venue() as venue:
        login = venue.open(jitter=_WIDE_JITTER)
        async with login.client(0) as first, login.client(1) as second:
            clients = first, second
            started = time.perf_counter()
            await asyncio.gather(
                *(clients[index % 2].positions() for index in range(_READS)),
                *(_place(clients[index % 2]) for index in range(_PLACEMENTS)),
            )
            seconds = time.perf_counter() - started
        calls, peaks, placed = venue.calls(login), venue.peaks(login), venue.held(login, "placed")
    return [
        Result(
            f"two keys on one UID, {_READS} reads and {_PLACEMENTS} trailing placements at once, "
            f"{ms(_WIDE_JITTER)} of jitter",
            f"{seconds:.2f} s; {len(calls)} calls, {refusals(calls)} refused, {len(placed)} placed;"
            f" peaks {', '.join(f'{bucket} {peak}' for bucket, peak in sorted(peaks.items()))}",
            f"under {_DEADLINE} s, no refusal",
            met=seconds < _DEADLINE and not refusals(calls) and len(placed) == _PLACEMENTS,
        )
    ]


async def _burst(call: Callable[[], Awaitable[T]]) -> tuple[float, list[T]]:
    started = time.perf_counter()
    replies = await asyncio.gather(*(call() for _ in range(LIMIT)))
    return time.perf_counter() - started, replies


async def _place(htx: HtxClient) -> None:
    await htx.place_trailing_order(
        CONTRACT,
        side="buy",
        position_side="long",
        volume=1,
        margin_mode="cross",
        callback_rate="0.01",
        active_price=50_000,
    )
