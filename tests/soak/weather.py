"""What befalls the programs from outside: faults, changes at the venue, and its trading."""

import asyncio
import time
from contextlib import suppress

import attrs

from asyncperp.testing import Fault
from tests.soak.world import CONTRACTS, HOUR, MINUTE, MODES, SECOND

# Each fault, with how often it strikes in a middling spell.
_OF_CALLS = {
    Fault.CONNECT_ERROR: 0.06,
    Fault.DROP_REQUEST: 0.06,
    Fault.BUSY: 0.06,
    Fault.RATE_LIMIT: 0.01,
    Fault.MAINTENANCE: 0.01,
    Fault.BLOCKED: 0.005,
    Fault.DROP_REPLY: 0.08,
    Fault.HANG: 0.02,
    Fault.HTML_502: 0.06,
    Fault.CUT_OFF_JSON: 0.06,
    Fault.BUSY_AFTER: 0.06,
    Fault.LATE_REPLY: 0.08,
}
_OF_SOCKETS = {
    Fault.REFUSE_SOCKET: 0.3,
    Fault.DROP_SOCKET: 0.01,
    Fault.STALL_SOCKET: 0.003,
    Fault.OUTAGE: 0.003,
    Fault.DOUBLE_PUSH: 0.1,
    Fault.DELAY_PUSH: 0.05,
    Fault.GARBLE_PUSH: 0.005,
    Fault.SKIP_VERSION: 0.05,
}
_SILENT = {Fault.LOSE_PUSH: 0.1, Fault.REORDER_PUSH: 0.1}
_ENDLESS = 10**9
_ODD_CAPS = (13, 37)


async def blow(world):
    """Spells of a few faults each, since some bugs show only while other faults keep away."""
    rng = world.rng("faults")
    while world.stormy:
        _inject(world, rng)
        injected = [*world.sim._injector.injections, *world.sim._board.injections]
        try:
            await asyncio.sleep(rng.uniform(2, 8))
        finally:
            for injection in injected:
                world.faults[injection.fault.replace("_", " ")] += _ENDLESS - injection.times
            world.sim.clear_faults()
            world.hold_ups = 0


def _inject(world, rng):
    strength = rng.choice((0, 0.5, 1, 2, 2, 3))

    def inject(fault, rate, path=None, **options):
        if rng.random() < 0.5:
            world.sim.inject(fault, _ENDLESS, rate=min(1, rate * strength), path=path, **options)

    for fault, rate in (_OF_CALLS | _OF_SOCKETS).items():
        inject(fault, rate)
    for fault, rate in _SILENT.items():
        # Nothing can show that WOO X Pro lost the push of a trade or a candle.
        for path in (None,) if world.is_htx else ("/user", "depth"):
            inject(fault, rate, path)
    inject(Fault.DROP_REPLY, 0.15, "trade/order" if world.is_htx else "submit-")
    inject(Fault.DELAY, 0.05, seconds=0.25)
    world.hold_ups = rng.choice((0, 0.02)) * strength


async def change_the_venue(world):
    rng = world.rng("changes")
    changes = [_change_cap, _change_cap, _lag, _add_late_row, _step_machine, _step_venue]
    changes = rng.sample(changes, rng.randint(2, len(changes)))
    while True:
        await asyncio.sleep(rng.expovariate(1 / 2.5))
        rng.choice(changes)(world, rng)


def _change_cap(world, rng):
    name, caps = ("page_size", (13, 20, 37, 50)) if world.is_htx else ("reply_cap", (50, 60, 100))
    old, new = getattr(world.sim.readings, name), rng.choice((None, *caps))
    # The pagers assume that a cap does not fall to an odd number and then rise again.
    if new != old and (old not in _ODD_CAPS or (new and new < old)):
        world.sim.readings = attrs.evolve(world.sim.readings, **{name: new})
        world.faults["changed cap"] += 1


def _lag(world, rng):
    """Rows that are written in the next few seconds reach history late."""
    if world.lags and world.lags[-1].is_on:
        return
    kinds = ("orders", "fills", "bills", "algo_orders")
    lags = {kind: rng.choice((0, 2, 2, 10, 10, 30, 90)) for kind in kinds}
    seconds, before = rng.uniform(1, 8), _count_rows(world)
    world.account.set_lag(**lags)
    world.lags.append(lag := Lag(world.now(), time.monotonic() + seconds + max(lags.values())))

    def end():
        lag.is_on = False
        world.account.set_lag()
        after = _count_rows(world)
        world.faults["lagging row"] += sum(
            after[kind] - before[kind] for kind in after if lags[kind]
        )

    asyncio.get_running_loop().call_later(seconds, end)


@attrs.define
class Lag:
    start: int
    surfaced: float
    """Monotonic."""

    is_on: bool = True


def _count_rows(world):
    book = world.account._book
    return {kind: len(getattr(book, kind).all(None)) for kind in ("orders", "fills", "bills")}


def _add_late_row(world, rng):
    """An order from hours ago, with its fill and its fee, that only now reaches history."""
    created = world.began - rng.randint(20 * MINUTE, 5 * HOUR)
    world.account.add_order(rng.choice(CONTRACTS), created, margin_mode=rng.choice(MODES))
    world.late_rows[created] = max([time.monotonic(), *(lag.surfaced for lag in world.lags)])
    world.faults["late row"] += 1


def _step_machine(world, rng):
    world.step_machine(rng.choice((-1, 1)) * rng.choice((2, 45, 600, 30_000)))
    world.faults["step of the machine's clock"] += 1


def _step_venue(world, rng):
    """A step forward is also what a machine sees when it wakes from sleep."""
    seconds = rng.choice((-1, 1, 3, 20, 100))
    if world.faults["step of the venue's clock"] < 3:
        world.sim.clock_skew += seconds
        world.stepped_back += max(0, -seconds) * SECOND
        world.faults["step of the venue's clock"] += 1


async def move_the_market(world):
    rng = world.rng("market")
    while True:
        await asyncio.sleep(rng.expovariate(2 if world.stormy else 0.3))
        world.sim.market(rng.choice(CONTRACTS)).stir(rng.randint(1, 2), trades=0.5, moves=0.05)


async def touch_the_account(world):
    """Fills, cancels from the web page, funding, deposits and liquidations."""
    rng, account = world.rng("account"), world.account
    while True:
        await asyncio.sleep(rng.expovariate(1.5))
        resting = [str(order.order_id) for order in account._book.resting]
        chosen, luck = rng.choice(resting or [None]), rng.random()
        with suppress(ValueError):  # there is no such order or position
            if luck < 0.6:
                account.fill(chosen, rng.choice((1, None)))
            elif luck < 0.85 and chosen not in world.old_orders:
                account.cancel(chosen)
            elif luck < 0.9:
                world.sim.pay_funding(rng.choice(CONTRACTS))
            elif luck < 0.97:
                account.transfer(rng.randint(1, 100))
            else:
                account.liquidate(rng.choice(CONTRACTS))
