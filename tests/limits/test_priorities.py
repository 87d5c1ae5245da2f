"""Bulk work goes as fast as the limit allows, and a strategy does not feel it."""

import asyncio
import math
import random
import time

import pytest

from asyncperp import HtxClient, Limiter
from asyncperp._limits.allowance import Allowance
from asyncperp._limits.ledger import Outcome
from asyncperp.events import Waited
from asyncperp.htx._limits import READ
from asyncperp.testing import Simulator
from tests.support import open_account


class Account:
    """Calls with a round trip of 30 to 50 ms, and nothing else between them and the limiter."""

    def __init__(self, seed=0):
        self.random, self.arrivals, self.fetches = random.Random(seed), [], []
        self.allowance = Allowance(Limiter(), "htx", "key", "1", "api.hbdm.com", own_transport=True)

    async def call(self, turn=None):
        started = time.monotonic()
        permit = await self.allowance.acquire(READ, turn, 30, summed=False)
        waited, trip = time.monotonic() - started, self.random.uniform(0.03, 0.05)
        self.arrivals.append(time.monotonic() + trip * self.random.random())
        try:
            await asyncio.sleep(trip)
        finally:
            permit.release(Outcome(hold=READ.period))
        return waited

    def backfill(self, width):
        async def pages():
            while True:
                await self.call(turn)

        turn = asyncio.Lock()
        self.fetches += [asyncio.create_task(pages()) for _ in range(width)]

    async def strategy(self, seconds, interval=0.5, at_once=1):
        calls = []
        for _ in range(round(seconds / interval)):
            calls += [asyncio.create_task(self.call()) for _ in range(at_once)]
            await asyncio.sleep(interval)
        return await asyncio.gather(*calls)

    def used(self):
        """The rate at which permits came round after the first window, as a share of the limit."""
        times = sorted(self.arrivals)
        assert min(b - a for a, b in zip(times, times[72:], strict=False)) >= 3
        steady = times[72:]
        rounds = len(steady) // 72 - 1
        took = [b - a for a, b in zip(steady, steady[72 * rounds :], strict=False)]
        return 3 * rounds / (sum(took) / len(took))


@pytest.mark.parametrize("width", [6, 90])
@pytest.mark.parametrize("start", [0, 0.01, 0.06, 0.3, 0.7, 1.3, 2.2, 2.99, 3.06, 3.4, 6.1, 7.7])
async def test_a_strategy_may_start_at_any_moment_of_a_backfill(start, width):
    account = Account(seed=start)
    account.backfill(width)
    await asyncio.sleep(start)

    waits = await account.strategy(15)

    assert max(waits) <= 0.02
    assert account.used() >= 0.95


async def test_processes_take_equal_turns_and_waste_little():
    processes = [Account(seed) for seed in range(4)]
    for process in processes:
        process.backfill(90)
    await asyncio.sleep(22)
    together = Account()
    together.arrivals = [at for process in processes for at in process.arrivals]

    assert together.used() >= 0.95
    assert min(len(process.arrivals) for process in processes) > len(together.arrivals) / 5


@pytest.mark.parametrize(("interval", "at_once"), [(0.1, 1), (0.3, 1), (2, 3), (1, 2), (3, 5)])
async def test_a_busier_strategy_is_given_more_room(interval, at_once):
    account = Account()
    await account.strategy(3, interval, at_once)
    account.backfill(90)

    waits = await account.strategy(24, interval, at_once)

    assert max(waits) <= 0.25
    assert account.used() >= 0.9


async def test_bulk_work_bursts_again_once_a_rush_of_single_calls_is_over():
    account = Account()
    await account.strategy(1, 1, at_once=30)
    await account.strategy(40)
    started, turn = time.monotonic(), asyncio.Lock()

    await asyncio.gather(*(account.call(turn) for _ in range(55)))

    assert time.monotonic() - started < 0.06


@pytest.mark.parametrize("singles", [0, 1, 3])
async def test_a_short_fetch_bursts_just_after_single_calls(singles):
    account, turn = Account(), asyncio.Lock()
    for _ in range(singles):
        await account.call()

    waits = await asyncio.gather(*(account.call(turn) for _ in range(60)))

    assert max(waits) < 0.001


async def test_a_long_fetch_takes_little_more_than_the_limit_makes_it():
    account, turn, calls = Account(), asyncio.Lock(), 270
    started = time.monotonic()

    await asyncio.gather(*(account.call(turn) for _ in range(calls)))

    assert time.monotonic() - started <= 1.05 * (math.ceil(calls / 72) - 1) * 3


async def test_a_client_marks_a_fetch_as_bulk_work_and_a_read_as_single():
    sim, events = Simulator(latency=0.03, jitter=0.02), []
    _, htx = open_account(HtxClient, sim, on_event=events.append)
    fetches = asyncio.gather(*(htx.fill_history("BTC-USDT") for _ in range(5)))
    await asyncio.sleep(0.2)

    for _ in range(12):
        await asyncio.gather(htx.positions(), asyncio.sleep(0.5))
    await fetches

    assert {event.bulk for event in events if isinstance(event, Waited)} == {True}
    assert sim.refusals == 0


async def test_a_large_fetch_does_not_starve_a_small_one():
    account, turn = Account(), asyncio.Lock()
    account.backfill(200)
    await asyncio.sleep(1)
    before = len(account.arrivals)

    await asyncio.gather(*(account.call(turn) for _ in range(20)))

    assert len(account.arrivals) - before < 80
