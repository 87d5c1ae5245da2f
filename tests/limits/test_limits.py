"""Never over a limit, and little of it wasted."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asyncperp import (
    BannedError,
    HtxClient,
    HtxLegacyClient,
    InvalidRequestError,
    Limiter,
    RateLimitError,
    Retry,
    WooXProClient,
)
from asyncperp._limits.allowance import Allowance
from asyncperp._limits.ledger import PROCESS_LEDGER, Outcome
from asyncperp.htx._limits import READ
from asyncperp.testing import Fault, Simulator
from tests.support import TRAILING, connect, mocked, open_account, reads


async def forever(call):
    while True:
        await call()


@pytest.mark.parametrize("window", ["sliding", "fixed"])
async def test_two_keys_on_one_uid_share_the_allowance(window):
    sim = Simulator(latency=0.03, jitter=0.15, window=window)
    account, v5 = open_account(HtxClient, sim)
    legacy = HtxLegacyClient(*account.add_key(), uid=account.uid, transport=sim.transport())
    started = time.monotonic()

    await asyncio.gather(
        reads(v5, 180),
        *(legacy.order_history_page("BTC-USDT") for _ in range(180)),
        *(legacy.place_trailing_order("BTC-USDT", **TRAILING) for _ in range(40)),
    )

    assert sim.refusals == 0
    assert time.monotonic() - started < 17
    assert sim.peaks()[account.uid, "htx.read"] == 72
    assert sim.peaks()[account.uid, "htx.trailing"] == 5


async def test_without_a_uid_the_key_names_the_allowance():
    sim = Simulator()
    account = sim.wooxpro_account()
    clients = [connect(WooXProClient, sim, account, uid=None) for _ in range(3)]

    await asyncio.gather(*(reads(client, 6) for client in clients))

    assert sim.peaks() == {(account.uid, "wooxpro.position-v2"): 6}


async def test_a_client_without_a_uid_joins_one_with_the_same_key():
    sim = Simulator()
    account = sim.wooxpro_account()
    clients = [connect(WooXProClient, sim, account, uid=uid) for uid in (None, account.uid)]

    await asyncio.gather(*(reads(client, 6) for client in clients))

    assert sim.refusals == 0


@given(
    seed=st.integers(0, 1000),
    jitter=st.sampled_from([0, 0.02, 0.4]),
    window=st.sampled_from(["sliding", "fixed"]),
    calls=st.lists(
        st.tuples(st.floats(0, 6), st.none() | st.floats(0, 4), st.booleans()), max_size=40
    ),
)
def test_no_mix_of_calls_faults_and_cancellations_passes_the_limit(
    clock, seed, jitter, window, calls
):
    async def scenario():
        PROCESS_LEDGER.__init__()
        sim = Simulator(seed=seed, latency=0.05, jitter=jitter, window=window)
        sim.inject(Fault.DROP_REPLY, rate=0.1)
        sim.inject(Fault.CONNECT_ERROR, rate=0.1)
        account, woo = open_account(WooXProClient, sim, retry=Retry(attempts=30))

        async def call(delay, patience, bulk):
            await asyncio.sleep(delay)
            method = woo.fill_history if bulk else woo.fill_history_page
            with suppress(TimeoutError):
                await asyncio.wait_for(method("BTCUSDT"), patience)

        await asyncio.gather(*(call(*plan) for plan in calls))
        assert sim.refusals == 0

        sim.clear_faults()
        await asyncio.sleep(3)
        started = time.monotonic()
        await asyncio.gather(*(woo.fill_history_page("BTCUSDT") for _ in range(6)))
        assert time.monotonic() - started < 0.5, "a permit was lost"
        assert sim.peaks()[account.uid, "wooxpro.trades"] == 6

    clock.run(scenario())


async def test_limits_can_be_configured():
    sim = Simulator()
    account, htx = open_account(HtxClient, sim, limiter=Limiter({"htx.read": (10, 3)}))

    await reads(htx, 35)

    assert sim.peaks()[account.uid, "htx.read"] == 10


@pytest.mark.parametrize(
    ("limits", "complaint"),
    [
        ({"htx.reed": (1, 1)}, "one of .*htx.read"),
        ({"read": (1, 1)}, "a venue, a dot"),
        ({"htx.read": 72}, "calls, seconds"),
        ({"htx.read": (0, 3)}, "above zero"),
    ],
)
def test_a_limit_that_makes_no_sense(limits, complaint):
    with pytest.raises(InvalidRequestError, match=complaint):
        Limiter(limits)


async def test_public_calls_have_a_bucket_of_their_own():
    _, htx = open_account(HtxClient, Simulator())
    started = time.monotonic()

    await asyncio.gather(reads(htx, 72), *(htx.contracts() for _ in range(100)))

    assert time.monotonic() - started < 0.1


async def test_a_refusal_pauses_its_bucket_and_no_other():
    sim = Simulator(window="fixed")
    account, refused = open_account(HtxClient, sim, retry=Retry(attempts=1))
    _, bystander = open_account(HtxClient, sim)
    sim.inject(Fault.RATE_LIMIT)
    with pytest.raises(RateLimitError) as caught:
        await refused.positions()
    started = time.monotonic()

    await bystander.positions()
    await refused.set_leverage("BTC-USDT", 5, margin_mode="cross")
    assert time.monotonic() - started < 0.1
    await connect(HtxClient, sim, account).balance()

    assert (caught.value.code, caught.value.status) == (1032, 200)
    assert time.monotonic() - started == pytest.approx(caught.value.retry_after, abs=0.01)
    assert caught.value.retry_after > 2


@pytest.mark.parametrize("window", ["sliding", "fixed"])
@pytest.mark.parametrize(("client_type", "fills"), [(HtxClient, 10_000), (WooXProClient, 5000)])
async def test_a_venue_that_enforces_half_its_rate(client_type, fills, window):
    sim = Simulator(limit_scale=0.5, latency=0.03, jitter=0.02, window=window)
    account, client = open_account(client_type, sim)
    account.generate("BTC-USDT", fills=fills)

    assert len(await client.fill_history("BTC-USDT")) == fills
    later = [call.refused for call in sim.calls if call.at > sim.calls[0].at + 1]
    assert sim.refusals > 0
    assert sum(later) < len(later) / 8


async def test_the_allowance_recovers_after_a_refusal():
    sim = Simulator()
    _, htx = open_account(HtxClient, sim)
    sim.inject(Fault.RATE_LIMIT)
    await htx.positions()
    await asyncio.sleep(60)
    started = time.monotonic()

    await reads(htx, 72)

    assert time.monotonic() - started < 0.1


@pytest.mark.parametrize("window", ["sliding", "fixed"])
@pytest.mark.parametrize(("client_type", "gap"), [(HtxClient, 0.1), (WooXProClient, 0.9)])
async def test_another_program_on_the_allowance_slows_us_down(client_type, gap, window):
    sim = Simulator(latency=0.03, jitter=0.02, window=window)
    account, client = open_account(client_type, sim)
    other = connect(client_type, sim, account, uid="unrelated", retry=Retry(attempts=1))

    async def steadily():
        await asyncio.gather(other.positions(), asyncio.sleep(gap))

    program = asyncio.create_task(forever(steadily))
    await asyncio.sleep(5)
    await client.positions()
    await reads(client, int(20 / gap))
    program.cancel()

    # A fixed window shows only the part of the other program's use that is in it so far.
    assert sim.refusals <= (window == "fixed")


async def test_a_418_stops_all_sending():
    sim = Simulator(latency=0.05)
    account, woo = open_account(WooXProClient, sim)
    sim.inject(Fault.BAN)

    results = await asyncio.gather(*(woo.positions() for _ in range(20)), return_exceptions=True)
    await asyncio.sleep(600)
    for call in (connect(WooXProClient, sim, account).balance, woo.contracts):
        with pytest.raises(BannedError, match="not sent"):
            await call()

    assert sum(isinstance(result, BannedError) for result in results) == 15
    assert len(sim.calls) == 6
    await asyncio.sleep(3000)
    assert await woo.positions() == []


async def test_a_cancel_ratio_ban_leaves_cancels_working():
    def venue(request):
        if request.url.path.endswith("cancel_order"):
            return httpx.Response(200, json={"code": 200, "data": {"order_id": "1"}})
        until = {"recovery-time": str(int(time.time() + 300) * 1000)}
        return httpx.Response(200, json={"code": 1084, "message": "disabled"}, headers=until)

    htx = mocked(HtxClient, venue)
    started = time.monotonic()
    with pytest.raises(RateLimitError) as caught:
        await htx.place_order("BTC-USDT", side="buy", type="market", volume=1, margin_mode="cross")
    await htx.cancel_order("BTC-USDT", 1)

    assert caught.value.retry_after == 300
    assert time.monotonic() == started


def test_a_second_event_loop_gets_no_fresh_allowance(clock):
    sim = Simulator()
    account, htx = open_account(HtxClient, sim)

    async def burst():
        async with htx:
            await reads(htx, 100)

    clock.run(burst())
    clock.run(burst())

    assert sim.peaks()[account.uid, "htx.read"] == 72


def test_loops_in_two_threads_share_the_allowance():
    arrivals = []
    limiter = Limiter({"htx.read": (10, 0.1)})

    def venue(request):
        arrivals.append(time.monotonic())
        return httpx.Response(200, json={"code": 200, "data": []})

    async def burst():
        await reads(mocked(HtxClient, venue, uid="1", limiter=limiter), 25)

    with ThreadPoolExecutor(2) as threads:
        list(threads.map(lambda _: asyncio.run(burst()), range(2)))

    arrivals.sort()
    assert len(arrivals) == 50
    assert min(b - a for a, b in zip(arrivals, arrivals[10:], strict=False)) >= 0.1


async def test_a_call_is_signed_after_its_wait():
    sim = Simulator()
    _, woo = open_account(WooXProClient, sim, limiter=Limiter({"wooxpro.position-v2": (1, 400)}))

    await reads(woo, 2)

    assert len(sim.calls) == 2


@pytest.mark.parametrize("summed", [False, True])
async def test_pauses_count_together_for_a_call_that_waits_through_two(summed):
    allowance = Allowance(None, "htx", "key", "1", "api.hbdm.com", own_transport=True)
    first, second = [await allowance.acquire(READ, None, 30, summed=False) for _ in range(2)]
    first.release(Outcome(refused=True, pause=20))
    ahead, waiting = (
        asyncio.create_task(allowance.acquire(READ, None, 30, summed=summed)) for _ in range(2)
    )
    await asyncio.sleep(19.1)
    ahead.cancel()
    second.release(Outcome(refused=True, pause=11))

    if summed:
        with pytest.raises(RateLimitError, match="not sent"):
            await waiting
    else:
        assert (await waiting).paused == pytest.approx(30.1, abs=0.01)


async def test_a_permit_lapses_if_its_process_stands_still(clock):
    allowance = Allowance(None, "htx", "key", "1", "api.hbdm.com", own_transport=True)
    permit = await allowance.acquire(READ, None, 30, summed=False)
    await asyncio.sleep(5)
    assert permit.is_live()

    clock.elapsed += 1.1

    assert not permit.is_live()
