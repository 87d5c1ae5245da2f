import asyncio
import sys
import time

import httpx
import pytest

from asyncperp.testing import Fault, Simulator
from tests.simulator.raw import BUY, LONG, ORDER, Htx


@pytest.mark.parametrize(
    ("fault", "error", "calls", "placed"),
    [
        (Fault.CONNECT_ERROR, httpx.ConnectError, 0, 0),
        (Fault.DROP_REQUEST, httpx.RemoteProtocolError, 1, 0),
        (Fault.DROP_REPLY, httpx.RemoteProtocolError, 1, 1),
        (Fault.HANG, httpx.ReadTimeout, 1, 1),
    ],
)
async def test_lost_calls(sim, htx, fault, error, calls, placed):
    sim.inject(fault)
    with pytest.raises(error):
        await htx.post(ORDER, BUY)
    assert (len(sim.calls), len(htx.account.placed)) == (calls, placed)
    assert (await htx.post(ORDER, BUY))["code"] == 200


@pytest.mark.parametrize(
    ("fault", "status", "text", "placed"),
    [
        ("html_502", 502, "<html>", 1),
        ("CUT_OFF_JSON", 200, '{"code":200', 1),
        ("busy", 200, "1004", 0),
        ("busy_after", 200, "1004", 1),
        ("rate_limit", 200, "1032", 0),
        ("ban", 418, "Banned", 0),
        ("maintenance", 200, '{"status":"maintain"}', 0),
    ],
)
async def test_faulty_replies(sim, htx, fault, status, text, placed):
    sim.inject(fault)
    reply = await htx.send("POST", ORDER, BUY)
    assert (reply.status_code, len(htx.account.placed)) == (status, placed)
    assert text in reply.text


async def test_not_found_waits_for_a_look_up(sim, htx):
    sim.inject(Fault.NOT_FOUND, times=2)
    ids = (await htx.post(ORDER, BUY))["data"]
    codes = [(await htx.get(ORDER, **LONG, **ids))["code"] for _ in range(3)]
    assert codes == [1061, 1061, 200]


async def test_faults_pick_their_calls_by_path_and_skip(sim, htx, woo):
    sim.inject(Fault.BUSY, path="assets", skip=1)
    codes = [(await caller.send()).json()["code"] for caller in (htx, woo, htx, woo, woo)]
    assert codes == [200, 1000, 200, 30014, 1000]


async def test_a_fault_rate_is_seeded_and_lasts_until_cleared():
    async def outcomes(seed):
        sim = Simulator(seed=seed, limit_scale=None)
        htx = Htx(sim, sim.htx_account())
        sim.inject(Fault.HTML_502, rate=0.3)
        statuses = [(await htx.send()).status_code for _ in range(100)]
        sim.clear_faults()
        assert {(await htx.send()).status_code for _ in range(20)} == {200}
        return statuses

    assert await outcomes(1) == await outcomes(1) != await outcomes(2)
    assert 15 < (await outcomes(1)).count(502) < 45


async def test_a_cancelled_call_still_arrives_halfway_through_its_round_trip(sim, htx):
    sim.latency, sent = 1.0, time.monotonic()
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(htx.post(ORDER, BUY), 0.1)
    assert not htx.account.placed
    await asyncio.sleep(1)
    assert len(htx.account.placed) == 1
    assert sim.calls[0].at - sent == pytest.approx(0.5)


async def test_jitter_spreads_arrivals_within_its_bound(sim, htx):
    sim.jitter, sent = 0.2, time.monotonic()
    await asyncio.gather(*(htx.send() for _ in range(50)))
    assert 0.1 < time.monotonic() - sent <= 0.2
    assert len({call.at for call in sim.calls}) > 40


@pytest.mark.real_time
async def test_served_on_loopback(sim, caplog):
    async with sim.serve() as url, httpx.AsyncClient(base_url=url, trust_env=False) as client:
        htx = Htx(sim, sim.htx_account(), client)
        assert len((await htx.send()).headers.get_list("date")) == 1
        sim.inject(Fault.DROP_REPLY)
        with pytest.raises((httpx.RemoteProtocolError, httpx.ReadError)):
            await htx.post(ORDER, BUY)
        sim.inject(Fault.HANG)
        hung = asyncio.create_task(htx.post(ORDER, BUY))
        while len(htx.account.placed) < 2:
            await asyncio.sleep(0.01)
        hung.cancel()
        assert (await htx.post(ORDER, BUY))["code"] == 200
    assert not caplog.records


async def test_serving_without_uvicorn_names_the_extra(sim, monkeypatch):
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    with pytest.raises(ImportError, match=r"\.\[server\]"):
        await sim.serve().__aenter__()
