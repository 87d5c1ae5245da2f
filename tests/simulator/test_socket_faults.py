import asyncio
import gzip
import time

import pytest

from asyncperp.testing import Fault, Simulator
from tests.simulator.wires import BTC, DEPTH, MARKET, TRADES, dial


async def following(sim):
    wire = await dial(sim, MARKET)
    await wire.ask(sub=DEPTH, id="1", data_type="incremental")
    return wire


async def steps(sim, wire, count=3):
    """Which of the next versions of the book come, counted from 1."""
    market = sim.market(BTC)
    before = market.books[-1].version
    market.stir(count)
    return [frame["tick"]["version"] - before for frame in await wire.drain(2)]


@pytest.mark.parametrize(
    ("fault", "skip", "seen"),
    [
        (Fault.LOSE_PUSH, 0, [2, 3]),
        (Fault.SKIP_VERSION, 1, [1, 3]),
        (Fault.DOUBLE_PUSH, 0, [1, 1, 2, 3]),
        (Fault.REORDER_PUSH, 0, [2, 1, 3]),
        (Fault.REORDER_PUSH, 2, [1, 2, 3]),
        (Fault.DELAY_PUSH, 0, [1, 2, 3]),
        (Fault.STALL_SOCKET, 1, [1]),
        (Fault.BUSY, 0, [1, 2, 3]),
    ],
)
async def test_what_a_fault_leaves_of_three_pushes(sim, fault, skip, seen):
    wire = await following(sim)
    sim.inject(fault, skip=skip)
    assert await steps(sim, wire) == seen


async def test_a_fault_waits_for_its_kind_of_push(sim, htx):
    sim.inject(Fault.SKIP_VERSION)
    sim.inject(Fault.LOSE_PUSH, path="trade.detail")
    assert (await htx.send()).json()["code"] == 200
    wire = await dial(sim, MARKET)
    assert len(await wire.ask(sub=DEPTH, id="1", data_type="incremental")) == 2
    assert await steps(sim, wire) == [2, 3]
    assert len(await wire.ask(sub=TRADES, id="2")) == 1


async def test_a_rate_is_seeded():
    async def seen(seed):
        sim = Simulator(seed=seed)
        wire = await following(sim)
        sim.inject(Fault.LOSE_PUSH, rate=0.3)
        return await steps(sim, wire, 100)

    assert await seen(1) == await seen(1) != await seen(2)
    assert 55 < len(await seen(1)) < 85


async def test_frames_that_cannot_be_read(sim):
    wire = await following(sim)
    for fault in (Fault.GARBLE_PUSH, Fault.OVERSIZED_PUSH, Fault.GZIP_BOMB):
        sim.inject(fault)
    sim.market(BTC).stir(3)
    sim.sockets.send("mine")
    garbled, oversized, bomb, mine = await wire.raw()
    with pytest.raises(EOFError):
        gzip.decompress(garbled)
    assert len(bomb) < 2**20 < 2**23 < len(oversized) < 2**26 < len(gzip.decompress(bomb))
    assert mine == "mine"


async def test_a_stalled_socket_is_silent_for_ever_and_looks_open(sim):
    wire = await following(sim)
    sim.sockets.stall()
    await wire.send(sub=TRADES, id="2")
    assert await wire.drain(600) == []
    assert [connection.topics for connection in sim.sockets.open] == [{DEPTH}]


async def test_an_outage_refuses_connections_until_it_ends(sim):
    wire, other = await following(sim), await dial(sim, "/api")
    sim.sockets.drop(MARKET, outage=3)
    with pytest.raises(ConnectionError):
        await wire.recv()
    with pytest.raises(ConnectionRefusedError):
        await dial(sim, MARKET)
    await asyncio.sleep(3)
    await dial(sim, MARKET)
    assert await other.ask(action="ping")
    assert [each.ended for each in sim.sockets.history] == ["dropped", None, "refused", None]


@pytest.mark.parametrize(("fault", "least", "most"), [("drop_socket", 0, 0.1), ("outage", 1, 10.1)])
async def test_a_push_can_bring_its_socket_down(sim, fault, least, most):
    wire, began = await following(sim), time.monotonic()
    sim.inject(fault)
    with pytest.raises(ConnectionError):
        await steps(sim, wire)
    while isinstance((await asyncio.gather(dial(sim, MARKET), return_exceptions=True))[0], OSError):
        await asyncio.sleep(0.1)
    assert least <= time.monotonic() - began <= most


async def test_one_attempt_is_refused(sim):
    sim.inject(Fault.REFUSE_SOCKET)
    with pytest.raises(ConnectionRefusedError):
        await dial(sim, MARKET)
    await dial(sim, MARKET)
