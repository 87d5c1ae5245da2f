"""How soon a push reaches the consumer, what it costs, and whether anything piles up."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from statistics import median
from typing import Any

import ccxt.pro
import psutil

from asyncperp import HtxClient
from asyncperp.unified import Book, Fill, Stale
from benchmarks.measures import percentile
from benchmarks.pusher import Pusher, book_after, running_pusher
from benchmarks.report import Result
from benchmarks.rivals import SYMBOL
from benchmarks.venue import CONTRACT

_SAMPLES, _SAMPLES_A_SECOND = 200, 100
_LONGEST_LATENCY = 0.002
_BURST, _TURNS, _MOST_CPU = 20_000, 9, 0.6
_BOOKS, _RATE, _SECONDS, _LONGEST_LAG = 100, 30, 5, 0.1
_FRAMES, _STEP, _TRADE_EVERY, _MOST_GROWTH = 1_000_000, 10_000, 10, 3


async def latency() -> list[Result]:
    with running_pusher() as pusher:
        books, _ = await _book_lags(pusher, [CONTRACT], _SAMPLES, _SAMPLES_A_SECOND)
        fills = await _fill_lags(pusher)
    return [
        Result(
            f"a pushed {kind} reaches the consumer",
            f"median {median(lags) * 1000:.2f} ms, p99 {percentile(lags, 0.99) * 1000:.2f} ms",
            f"median within {_LONGEST_LATENCY * 1000:g} ms",
            met=median(lags) <= _LONGEST_LATENCY,
        )
        for kind, lags in (("book", books), ("fill", fills))
    ]


async def cpu() -> list[Result]:
    with running_pusher() as pusher:
        # In turns, so that a change in the machine's speed falls on both.
        turns = [(await _our_burst(pusher), await _their_burst(pusher)) for _ in range(_TURNS)]
    ours, theirs = (median(seconds) / _BURST * 1e6 for seconds in zip(*turns, strict=True))
    ratio = median(our / their for our, their in turns)
    return [
        Result(
            f"CPU for a book update, in a burst of {_BURST:,}",
            f"{ours:.1f} µs; ccxt.pro {theirs:.1f} µs",
            f"at most {_MOST_CPU} of ccxt.pro's",
            f"{ratio:.2f}x",
            ratio <= _MOST_CPU,
        )
    ]


async def many_books() -> list[Result]:
    with running_pusher() as pusher:
        contracts = [f"COIN{index}-USDT" for index in range(_BOOKS)]
        lags, load = await _book_lags(pusher, contracts, _RATE * _SECONDS, _RATE)
    lag, sent = percentile(lags, 0.99), _BOOKS * _RATE * _SECONDS
    return [
        Result(
            f"{_BOOKS} books at {_RATE} updates a second",
            f"{len(lags):,} books for {sent:,} updates, p99 {lag * 1000:.1f} ms behind, "
            f"{load:.0%} of a core",
            f"keeps up: p99 within {_LONGEST_LAG * 1000:g} ms",
            met=lag <= _LONGEST_LAG,
        )
    ]


async def memory() -> list[Result]:
    with running_pusher() as pusher:
        return [await _growth(pusher, stalled=stalled) for stalled in (False, True)]


def _client(pusher: Pusher) -> HtxClient:
    return HtxClient.public(base_url=pusher.simulator_url, stream_url=pusher.stream_url)


@asynccontextmanager
async def _consumed(stream: Any, take: Callable[[Any], None]) -> AsyncIterator[None]:
    async def consume() -> None:
        async for event in stream:
            if isinstance(event, Stale):
                raise RuntimeError(f"the stream went stale: {event.reason}")
            take(event)

    async with stream:
        consumer = asyncio.create_task(consume())
        yield
    await consumer


async def _book_lags(
    pusher: Pusher, contracts: list[str], rounds: int, rate: int
) -> tuple[list[float], float]:
    """Seconds from each frame's making to its book's delivery, and the share of a core used."""
    lags: list[float] = []
    versions: dict[str, int] = {}

    def take(book: Book) -> None:
        lags.append((time.monotonic_ns() - book.raw["sent"]) / 1e9)
        versions[book.contract] = book.raw["tick"]["version"]

    async with _client(pusher) as client:
        stream = client.market_stream(*contracts, book=True)
        async with _consumed(stream, take):
            await asyncio.sleep(0.1)
            lags.clear()
            began, spent = time.monotonic(), time.process_time()
            await pusher.ask("paced", rounds, rate)
            load = (time.process_time() - spent) / (time.monotonic() - began)
            await asyncio.sleep(0.1)
    if versions != dict.fromkeys(contracts, rounds + 1):
        raise RuntimeError("a book did not reach its last version")
    return lags, load


async def _fill_lags(pusher: Pusher) -> list[float]:
    arrivals: list[float] = []

    def take(event: object) -> None:
        if isinstance(event, Fill):
            arrivals.append(time.monotonic())

    async with HtxClient(*pusher.keys, base_url=pusher.simulator_url) as client:
        stream = client.account_stream(CONTRACT)
        async with _consumed(stream, take):
            order = await client.place_order(
                CONTRACT,
                side="buy",
                type="limit",
                price=50_000,
                volume=_SAMPLES,
                margin_mode="cross",
            )
            sent = await pusher.ask("fills", order.order_id, _SAMPLES, _SAMPLES_A_SECOND)
            await asyncio.sleep(0.5)
    return [late - early for early, late in zip(sent, arrivals, strict=True)]


async def _our_burst(pusher: Pusher) -> float:
    async with _client(pusher) as client, client.market_stream(CONTRACT, book=True) as stream:
        book = await anext(stream)
        spent, pushing = time.process_time(), asyncio.create_task(pusher.ask("burst", _BURST))
        while book.raw["tick"]["version"] <= _BURST:
            book = await anext(stream)
        spent = time.process_time() - spent
        await pushing
    _check_book(book.bids, book.asks)
    return spent


async def _their_burst(pusher: Pusher) -> float:
    exchange = ccxt.pro.htx({"enableRateLimit": False})
    urls, host = exchange.urls, pusher.simulator_url.removeprefix("http://")
    sockets = _everywhere(urls["api"]["ws"], pusher.stream_url)
    urls["api"] = _everywhere(urls["api"], pusher.simulator_url) | {"ws": sockets}
    urls["hostnames"], exchange.hostname = _everywhere(urls["hostnames"], host), host
    exchange.has["fetchCurrencies"] = False
    exchange.options["fetchMarkets"] = {"types": {"linear": True}}
    async with exchange:
        book = await exchange.watch_order_book(SYMBOL, 20)
        spent, pushing = time.process_time(), asyncio.create_task(pusher.ask("burst", _BURST))
        while book["nonce"] <= _BURST:
            book = await exchange.watch_order_book(SYMBOL, 20)
        spent = time.process_time() - spent
        await pushing
    _check_book(book["bids"], book["asks"])
    return spent


def _everywhere(urls: Any, url: str) -> Any:
    if isinstance(urls, dict):
        return {name: _everywhere(inner, url) for name, inner in urls.items()}
    return url


def _check_book(bids: Any, asks: Any) -> None:
    held = [[[float(price), volume] for price, volume in side] for side in (bids, asks)]
    if held != list(book_after(_BURST).values()):
        raise RuntimeError("the book is wrong after the burst")


async def _growth(pusher: Pusher, *, stalled: bool) -> Result:
    """Compares peaks, since a stalled consumer's backlog fills and is shed over and over."""
    process, sizes = psutil.Process(), []
    async with _client(pusher) as client:
        stream = client.market_stream(CONTRACT, book=True, trades=True)
        async with stream if stalled else _consumed(stream, lambda _: None):
            for _ in range(_FRAMES // _STEP):
                await pusher.ask("flood", _STEP, _TRADE_EVERY)
                sizes.append(process.memory_info().rss / 2**20)
    early, late = max(sizes[: len(sizes) // 4]), max(sizes)
    return Result(
        f"memory over {_FRAMES:,} frames, {'stalled' if stalled else 'reading'} consumer",
        f"peak {early:.1f} MiB in the first quarter, {late:.1f} MiB in all",
        f"grows by at most {_MOST_GROWTH} MiB",
        met=late - early <= _MOST_GROWTH,
    )
