"""HTX's trade socket keeps every promise that HTTP does."""

import asyncio
import json
import time
from collections import Counter

import pytest

from asyncperp import (
    AuthenticationError,
    DeadlineError,
    HtxClient,
    HtxLegacyClient,
    InsufficientFundsError,
    InvalidRequestError,
    Limiter,
    OutcomeUnknownError,
    RejectedError,
    Retry,
)
from asyncperp._transport.custom import CustomNetwork
from asyncperp.testing import Simulator
from tests.support import connect

SOCKET = "/linear-swap-trade"
BID = {"side": "buy", "type": "limit", "price": 50_000, "volume": 1, "margin_mode": "cross"}


@pytest.fixture
def sim(clock):
    return Simulator(latency=0.04)


@pytest.fixture
def account(sim):
    return sim.htx_account(position_mode="one_way")


def trader(sim, account, **options):
    return connect(HtxClient, sim, account, order_entry="websocket", **options)


def writes(sim):
    """How the trades arrived."""
    return [call.method for call in sim.calls if "htx.trade" in call.buckets]


async def test_orders_and_cancels_go_over_the_socket(sim, account):
    async with trader(sim, account) as htx:
        first, _ = [await htx.place_order("BTC-USDT", **BID) for _ in range(2)]
        await htx.cancel_order("BTC-USDT", first.order_id)
        assert [result.ok for result in await htx.cancel_all_orders("BTC-USDT")] == [True]
        with pytest.raises(InsufficientFundsError):
            await htx.place_order("BTC-USDT", **BID | {"volume": 10**7})

    assert writes(sim) == ["WS"] * 5
    await asyncio.sleep(1)
    assert not sim.sockets.open
    assert asyncio.all_tasks() == {asyncio.current_task()}


@pytest.mark.parametrize("fault", ["drop_reply", "hang", "busy_after", "cut_off_json"])
async def test_a_lost_reply_means_a_search_and_no_second_order(sim, account, fault):
    async with trader(sim, account) as htx:
        sim.inject(fault, path=SOCKET)
        placed = await htx.place_order("BTC-USDT", **BID)

    assert placed.recovered
    assert (len(account.placed), writes(sim)) == (1, ["WS"])


async def test_a_drop_after_the_write_is_never_followed_by_a_resend(sim, account):
    async with trader(sim, account) as htx:
        sim.inject("drop_request", path=SOCKET)
        with pytest.raises(OutcomeUnknownError):
            await htx.place_order("BTC-USDT", **BID)

    assert account.placed == []
    assert "POST" not in writes(sim)


async def answered(sim, htx, *frames):
    """The results of orders that never reach the book, and get these frames as their replies."""
    sim.inject("delay", seconds=3600, path=SOCKET, times=len(frames))
    placing = [asyncio.create_task(htx.place_order("BTC-USDT", **BID)) for _ in frames]
    for cid, frame in enumerate(frames, 1):
        await asyncio.sleep(0.05)
        sim.sockets.send(json.dumps({"cid": str(cid), **frame}), path=SOCKET)
    return await asyncio.gather(*placing, return_exceptions=True)


@pytest.mark.parametrize("op", [{}, {"op": "error"}, {"op": "place_order"}])
@pytest.mark.parametrize(("code", "logins"), [(2002, 2), (2004, 1)])
async def test_orders_that_the_socket_turns_away_go_by_http(sim, account, op, code, logins):
    async with trader(sim, account, retry=Retry(backoff=0)) as htx:
        results = await answered(sim, htx, *[op | {"err-code": code}] * 2)
        assert [result.recovered for result in results] == [False, False]
        assert writes(sim) == ["POST", "POST"]
        await asyncio.sleep(2)
        assert len(sim.sockets.history) == logins
        await asyncio.sleep(60)
        await htx.place_order("BTC-USDT", **BID)
        assert writes(sim)[2:] == ["WS"]


@pytest.mark.parametrize(
    ("frame", "error", "seconds"),
    [
        ({"op": "error", "err-code": 2040}, RejectedError, 0),
        ({"op": "place_order", "code": 1047}, InsufficientFundsError, 0),
        ({"op": "error", "err-code": 1006}, OutcomeUnknownError, 10),
        ({"op": "error", "cid": None}, OutcomeUnknownError, 20),
    ],
)
async def test_no_other_error_frame_leads_to_a_resend(sim, account, frame, error, seconds):
    async with trader(sim, account) as htx:
        started = time.monotonic()
        [result] = await answered(sim, htx, frame)

    assert (type(result), round(time.monotonic() - started)) == (error, seconds)
    assert writes(sim) == []


async def test_a_silent_socket_casts_doubt_on_the_idle_connections(sim, account, monkeypatch):
    calls_before = []
    monkeypatch.setattr(CustomNetwork, "distrust", lambda _: calls_before.append(sim.calls[-1]))
    async with trader(sim, account) as htx:
        sim.inject("hang", path=SOCKET)
        await htx.place_order("BTC-USDT", **BID)

    assert [call.method for call in calls_before] == ["WS"]


async def test_orders_go_by_http_while_the_socket_is_down(sim, account):
    async with trader(sim, account) as htx:
        sim.sockets.drop(outage=5)
        await asyncio.sleep(0.5)
        await htx.place_order("BTC-USDT", **BID)
        await asyncio.sleep(30)
        await htx.place_order("BTC-USDT", **BID)

    assert writes(sim) == ["POST", "WS"]


async def test_a_burst_keeps_to_the_trade_limit_and_to_the_sockets_own(sim, account):
    async with trader(sim, account) as htx:
        await asyncio.gather(*(htx.place_order("BTC-USDT", **BID) for _ in range(72)))
        assert Counter(writes(sim)) == {"WS": 45, "POST": 27}
        await asyncio.gather(*(htx.place_order("BTC-USDT", **BID) for _ in range(100)))

    assert (len(account.placed), sim.refusals) == (172, 0)


async def test_a_deadline_holds(sim, account):
    async with trader(sim, account, limiter=Limiter({"htx.trade": (1, 3)})) as htx:
        await htx.place_order("BTC-USDT", **BID)
        with pytest.raises(DeadlineError):
            await htx.request("POST", "/v5/trade/order", {}, send_within=1)
        await asyncio.sleep(5)

    assert writes(sim) == ["WS"]


async def test_a_cancelled_order_takes_its_connection_with_it(sim, account):
    async with trader(sim, account) as htx:
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(htx.place_order("BTC-USDT", **BID), 0.01)
        await asyncio.sleep(2)
        assert (len(sim.sockets.history), len(sim.sockets.open)) == (2, 1)


async def test_closing_waits_for_a_reply_that_is_on_its_way(sim, account):
    async with trader(sim, account) as htx:
        placing = asyncio.create_task(htx.place_order("BTC-USDT", **BID))
        await asyncio.sleep(0.01)

    assert not (await placing).recovered


async def test_a_bad_key_is_not_tried_again(sim, account, caplog):
    options = {"transport": sim.transport(), "order_entry": "websocket"}
    async with HtxClient(account.api_key, "wrong", **options) as htx:
        await asyncio.sleep(300)
        with pytest.raises(AuthenticationError):
            await htx.place_order("BTC-USDT", **BID)

    assert len(sim.sockets.history) == 1
    assert "orders go by HTTP" in caplog.text


async def test_a_client_that_is_opened_again_logs_in_again(sim, account):
    htx = trader(sim, account)
    for _ in range(2):
        async with htx:
            await htx.place_order("BTC-USDT", **BID)

    assert writes(sim) == ["WS", "WS"]


@pytest.mark.parametrize(("kind", "entry"), [(HtxClient, "fix"), (HtxLegacyClient, "websocket")])
def test_an_order_entry_that_does_not_exist_is_refused(kind, entry):
    with pytest.raises(InvalidRequestError, match="order_entry"):
        kind("key", "secret", order_entry=entry)
