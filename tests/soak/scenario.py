"""One seed: a storm in which programs work, close and die, then a calm, and then the verdict."""

import asyncio
import hashlib
import itertools
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import attrs

from tests.soak import account_streams, fetches, market_streams, orders, rows, syncs, weather
from tests.soak.machine import Program, booted
from tests.soak.wire import Arrivals, Tap, judge_limits
from tests.soak.world import LONGEST_HOLD_UP, World

_IN_MEMORY = "/dev/shm" if Path("/dev/shm").is_dir() else None
_STREAMS = (account_streams.follow, market_streams.follow)
_LONGEST_CALL = 900
# Trades are audited every 30 s, and the account's last 15 minutes every 5.
_LEAST_CALM, _LONGEST_CALM = 40, 420


class Verdict(NamedTuple):
    seed: int
    setting: str
    broken: list
    done: Counter
    faults: Counter
    fingerprint: str
    """Of every call that reached the venue, with its time, and of the score."""


def run(seed):
    with tempfile.TemporaryDirectory(dir=_IN_MEMORY) as folder, booted(seed) as machine:
        return machine.run(_run(seed, machine, Path(folder)))


class Life:
    """One program with one client, from its start until it closes or is killed."""

    def __init__(self, world, name, jobs):
        self.world, self.program, self.jobs = world, Program(), jobs
        self.tap = Tap(world, world.rng(f"{name} wire"))
        self.client = world.client(world.rng(f"{name} client"), self.tap)
        self.is_open, self.tasks = True, {}
        self._entering = self.program.spawn(self._start(name))

    async def _start(self, name):
        await self.client.__aenter__()
        for number, job in enumerate(self.jobs):
            rng = self.world.rng(f"{name} job {number}")
            going = (lambda: self.is_open) if job in _STREAMS else self._has_work
            task = self.program.spawn(_guard(self.world, job(self.world, self.client, rng, going)))
            self.tasks[task] = job

    def _has_work(self):
        return self.is_open and self.world.stormy

    async def entered(self):
        await self._entering

    async def finish_work(self):
        await self._wait([task for task, job in self.tasks.items() if job not in _STREAMS])

    async def close(self):
        """In the middle of whatever it is doing."""

        async def close():
            self.is_open, self.tap.closed = False, True
            await self.client.aclose()

        await self._wait([self.program.spawn(_guard(self.world, close())), *self.tasks])
        await asyncio.sleep(1)
        left = [*self.program.tasks(), *self.tap.sockets]
        self.world.require(not left, "closing", f"it left {left[:2]}")

    async def stall(self, seconds):
        self._stop()
        await asyncio.sleep(seconds)
        self.program.resume()

    async def kill(self):
        self._stop()
        self.is_open = False
        for socket in list(self.tap.sockets):
            await socket.aclose()
        if syncs.keep_syncing in self.jobs:
            syncs.survive_a_kill(self.world)

    def _stop(self):
        self.program.stopped = True
        for flight in self.tap.flights:
            flight.give_up()

    async def _wait(self, tasks):
        if tasks:
            _, stuck = await asyncio.wait(tasks, timeout=_LONGEST_CALL)
            jobs = [self.tasks[task].__module__ for task in stuck if task in self.tasks]
            self.world.require(not stuck, "liveness", f"a call never ended: {jobs}")


async def _supervise(world, name, jobs, lives):
    """Starts a program again whenever it ends. Returns the last, with only its streams running."""
    rng, storm_ends = world.rng(f"{name} fate"), time.monotonic() + world.seconds
    quiet = rng.choice((6, 20, 1000))
    for number in itertools.count():
        lives.append(life := Life(world, f"{name} {number}", jobs))
        await life.entered()
        while life.is_open:
            await asyncio.sleep(min(rng.expovariate(1 / quiet), storm_ends - time.monotonic()))
            if time.monotonic() >= storm_ends - 1e-3:
                await life.finish_work()
                return life
            fate = rng.choice(("close", "kill", "stall"))
            world.faults[fate] += 1
            await (
                life.stall(rng.choice((0.7, 2, 6, 20)))
                if fate == "stall"
                else getattr(life, fate)()
            )
    raise AssertionError


def _draw_jobs(rng):
    programs = [[] for _ in range(rng.randint(2, 3))]
    jobs = [orders.trade] * rng.randint(1, 3) + [fetches.fetch] * rng.randint(1, 2)
    jobs += [job for job in (syncs.keep_syncing, *_STREAMS) if rng.random() < 0.75]
    for job in jobs:
        rng.choice(programs).append(job)
    return [jobs for jobs in programs if jobs]


async def _play(world, lives):
    def start(work):
        return asyncio.create_task(_guard(world, work))

    cast = _draw_jobs(world.rng("jobs"))
    market = start(weather.move_the_market(world))
    forces = (weather.blow, weather.change_the_venue, weather.touch_the_account)
    storm = [start(force(world)) for force in forces]
    programs = asyncio.gather(*(_supervise(world, n, jobs, lives) for n, jobs in enumerate(cast)))
    await asyncio.sleep(world.seconds)
    world.stormy = False
    for task in storm:
        task.cancel()
    survivors = await programs

    # The market moves a little more, since only the next push can show that the last was lost.
    await asyncio.sleep(LONGEST_HOLD_UP + 1)
    market.cancel()
    for contract in weather.CONTRACTS:
        world.sim.market(contract).stir(20)
        world.sim.market(contract).trade(1)
    surfaced = max([0, *(lag.surfaced - time.monotonic() for lag in world.lags)])
    await asyncio.sleep(max(_LEAST_CALM, surfaced + 1))
    for _ in range(_LONGEST_CALM // 20):
        if not account_streams.differences(world):
            break
        await asyncio.sleep(20)
    account_streams.judge(world)
    market_streams.judge(world)
    await asyncio.gather(*(life.close() for life in survivors))

    # Under a low cap, one crowded second can be more than WOO X Pro is able to show.
    world.sim.readings = attrs.evolve(world.sim.readings, reply_cap=None)
    rng = world.rng("last")
    async with world.client(rng, Tap(world, rng)) as client:
        await orders.look_up(world, client, rng)
        if world.syncs:
            report = await syncs.sync(world, client)
            world.require(report.ok, "archive", f"a sync in the calm failed: {report.failures}")
    held = rows.held(world)
    orders.judge(world)
    fetches.judge(world, held)
    syncs.judge(world, held)
    judge_limits(world)


async def _guard(world, work):
    try:
        await work
    except Exception:
        world.require(False, "crash", traceback.format_exc())


async def _run(seed, machine, folder):
    world, lives = World(seed, machine, folder), []
    world.sim.calls, setting = Arrivals(), str(world)
    asyncio.get_running_loop().set_exception_handler(
        lambda _, problem: world.require(False, "crash", problem)
    )
    await _guard(world, _play(world, lives))
    done, faults = +world.done, +world.faults
    story = repr((world.sim.calls, sorted(done.items()), sorted(faults.items())))
    fingerprint = hashlib.sha256(story.encode()).hexdigest()[:16]
    verdict = Verdict(seed, setting, list(world.broken), done, faults, fingerprint)
    world.over.set()
    for life in lives:  # the killed too must unwind, so that their files close
        life.is_open = False
        life.program.resume()
    return verdict
