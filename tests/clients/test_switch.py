"""HTX's dead man's switch."""

import asyncio
import time

import pytest

from asyncperp import BannedError, InvalidRequestError, UnavailableError
from asyncperp.testing import Fault


@pytest.fixture
def client(htx):
    return htx.client


async def rests_after(htx, seconds):
    await asyncio.sleep(seconds)
    htx.sim.clear_faults()
    return bool(await htx.client.open_orders())


async def test_the_timer_fires_unless_it_is_disarmed(htx, client):
    await htx.bid()
    await client.cancel_after(5)
    await client.cancel_after(None)
    assert await rests_after(htx, 60)
    await client.cancel_after(10)
    assert await rests_after(htx, 9)
    assert not await rests_after(htx, 2)


@pytest.mark.parametrize("seconds", [0, 4.9, "soon", float("nan")])
async def test_a_timer_that_is_too_short_is_refused(client, seconds):
    with pytest.raises(InvalidRequestError, match="seconds"):
        await client.cancel_after(seconds)


async def test_it_is_renewed_in_the_block_and_disarmed_after(htx, client):
    await htx.bid()
    async with client.dead_mans_switch(5):
        assert await rests_after(htx, 60)
    assert await rests_after(htx, 60)
    assert len(asyncio.all_tasks()) == 1


@pytest.mark.parametrize("error", [KeyError, TimeoutError, asyncio.CancelledError])
async def test_it_stays_armed_if_the_block_ends_in_an_error(htx, client, error):
    await htx.bid()
    with pytest.raises(error):
        async with client.dead_mans_switch(5):
            raise error
    assert len(asyncio.all_tasks()) == 1
    assert not await rests_after(htx, 6)


async def test_one_renewal_that_hangs_is_logged_and_survived(htx, client, caplog):
    await htx.bid()
    async with client.dead_mans_switch(5):
        htx.sim.inject(Fault.DELAY, seconds=8)
        assert await rests_after(htx, 30)
    assert "dead man's switch" in caplog.text


@pytest.mark.parametrize(
    ("fault", "error", "within"),
    [
        (Fault.DROP_REQUEST, UnavailableError, 8),
        (Fault.HANG, UnavailableError, 8),
        (Fault.RATE_LIMIT, UnavailableError, 8),
        (Fault.BAN, BannedError, 2.1),
    ],
)
async def test_a_failure_to_renew_interrupts_the_block(htx, client, fault, error, within):
    htx.sim.inject(fault, rate=1, skip=1)
    started = time.monotonic()
    with pytest.raises(error, match="dead man's switch"):
        async with client.dead_mans_switch(8):
            await asyncio.sleep(3600)
    assert time.monotonic() - started <= within + 0.01
    assert "0" not in [body["on_off"] for body in htx.posts]


@pytest.mark.parametrize("rest", [0, 60])
async def test_a_block_that_held_up_the_event_loop_is_told(client, clock, rest):
    async def strategy():
        async with client.dead_mans_switch(5):
            clock.elapsed += 6
            await asyncio.sleep(rest)

    with pytest.raises(UnavailableError, match="may have cancelled"):
        await strategy()


async def test_so_is_one_on_a_machine_that_was_suspended(htx, client):
    async def strategy():
        async with client.dead_mans_switch(5):
            htx.sim.clock_skew = 60
            await asyncio.sleep(60)

    with pytest.raises(UnavailableError, match="may have cancelled"):
        await strategy()


async def test_closing_the_client_interrupts_the_block(client):
    async def strategy():
        async with client.dead_mans_switch(5):
            await asyncio.sleep(3600)

    running = asyncio.create_task(strategy())
    await asyncio.sleep(1)
    await client.aclose()
    with pytest.raises(InvalidRequestError, match="closed"):
        await asyncio.wait_for(running, 0.1)


async def test_a_renewal_on_its_way_does_not_undo_the_disarming(htx, client):
    await htx.bid()
    async with client.dead_mans_switch(8):
        htx.sim.inject(Fault.DELAY, seconds=0.5)
        await asyncio.sleep(2.1)
    assert await rests_after(htx, 60)


async def test_an_inner_block_cannot_disarm_an_outer_one(client):
    async with client.dead_mans_switch():
        with pytest.raises(InvalidRequestError, match="in use"):
            await client.dead_mans_switch().__aenter__()


@pytest.mark.parametrize("late", [3, 9])
async def test_nor_does_one_that_is_late(htx, client, late):
    await htx.bid()
    async with client.dead_mans_switch(8):
        htx.sim.inject(Fault.DELAY, seconds=late)
        await asyncio.sleep(2.1)
    assert await rests_after(htx, 60)


@pytest.mark.parametrize(
    ("fault", "options", "told"),
    [
        (Fault.CONNECT_ERROR, {"rate": 1}, "could not be disarmed"),
        (Fault.DELAY, {"seconds": 9}, "may have cancelled"),
    ],
)
async def test_a_disarming_that_fails_or_comes_too_late_says_so(htx, client, fault, options, told):
    with pytest.raises(UnavailableError, match=told):
        async with client.dead_mans_switch(8):
            htx.sim.inject(fault, **options)


async def test_the_blocks_own_error_does_not_hide_a_lapse(client, clock, caplog):
    async def strategy():
        async with client.dead_mans_switch(5):
            clock.elapsed += 6
            raise KeyError

    with pytest.raises(KeyError):
        await strategy()
    assert "may have cancelled" in caplog.text
