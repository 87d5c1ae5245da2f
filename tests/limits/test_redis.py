"""One allowance through a real Redis on loopback. Each limiter stands for one process."""

import asyncio
import signal
import socket
import subprocess
import sys
import time
from contextlib import AsyncExitStack

import httpx
import pytest

from asyncperp import (
    BannedError,
    HtxClient,
    InvalidRequestError,
    LimiterUnavailableError,
    RateLimitError,
    RedisLimiter,
    Retry,
)
from asyncperp._limits import redis_limiter, redis_link
from asyncperp._limits.ledger import PROCESS_LEDGER
from tests.support import mocked, reads

pytestmark = pytest.mark.real_time

COUNT, PERIOD = 12, 0.2


class Fleet(AsyncExitStack):
    """Clients on one UID, and a venue that records when their calls arrive."""

    def __init__(self, server):
        super().__init__()
        self.server, self.arrivals, self.replies = server, [], []

    async def venue(self, request):
        self.arrivals.append((time.monotonic(), request.url.params.get("contract_code")))
        reply = self.replies.pop() if self.replies else None
        if isinstance(reply, float):
            await asyncio.sleep(reply)
        if isinstance(reply, httpx.Response):
            return reply
        return httpx.Response(200, json={"code": 200, "data": []})

    def client(self, limit=(COUNT, PERIOD), uid="1", **options):
        limiter = RedisLimiter(self.server.url, {"htx.read": limit}, **options)
        client = mocked(HtxClient, self.venue, uid=uid, limiter=limiter, retry=Retry(attempts=1))
        self.push_async_callback(client.aclose)
        return client

    def peak(self, period=PERIOD):
        times = [at for at, _ in self.arrivals]
        return max(sum(first <= at < first + period for at in times) for first in times)


async def test_processes_share_one_allowance_and_store_no_credential(server):
    async with Fleet(server) as fleet:
        await asyncio.gather(*(reads(fleet.client(uid=None), 15) for _ in range(4)))

    assert len(fleet.arrivals) == 60
    assert fleet.peak() <= COUNT
    server.command("CONFIG", "SET", "rdbcompression", "no")
    server.command("SAVE")
    stored = (server.directory / "dump.rdb").read_bytes()
    assert b"htx.read" in stored
    assert b"test-access-key" not in stored
    assert b"test-secret-key" not in stored


async def test_a_call_cancelled_while_asking_redis_is_never_sent(server):
    async with Fleet(server) as fleet:
        htx = fleet.client((1000, PERIOD))
        await htx.positions()
        for turns in list(range(25)) * 4:
            call = asyncio.create_task(htx.positions())
            for _ in range(turns):
                await asyncio.sleep(0)
            sent, cancelled = len(fleet.arrivals), call.cancel()
            await asyncio.wait([call])
            assert (call.cancelled(), len(fleet.arrivals)) == (cancelled, sent)


async def test_a_refusal_pauses_every_process(server):
    async with Fleet(server) as fleet:
        refused = fleet.client()
        fleet.replies.append(httpx.Response(429, headers={"Retry-After": "0.8"}))
        with pytest.raises(RateLimitError):
            await refused.positions()
        await refused.aclose()
        await fleet.client().positions()

    assert fleet.arrivals[1][0] - fleet.arrivals[0][0] >= 0.8


async def test_a_ban_stops_every_process_on_that_uid(server):
    async with Fleet(server) as fleet:
        banned = fleet.client()
        fleet.replies.append(httpx.Response(418))
        with pytest.raises(BannedError):
            await banned.positions()
        with pytest.raises(BannedError, match="not sent"):
            await banned.positions()
        await banned.aclose()

        with pytest.raises(BannedError, match="not sent"):
            await fleet.client().balance()
        assert await fleet.client(uid="2").positions() == []


async def test_another_programs_use_is_shared_too(server):
    async with Fleet(server) as fleet:
        observer = fleet.client((COUNT, 0.5))
        headers = {"ratelimit-remaining": "5"}
        fleet.replies.append(httpx.Response(200, json={"code": 200, "data": []}, headers=headers))
        await observer.positions()
        await observer.aclose()
        await reads(fleet.client((COUNT, 0.5)), 6)

    assert fleet.arrivals[-1][0] - fleet.arrivals[0][0] >= 0.5


async def test_a_slow_call_keeps_its_permit(server, monkeypatch):
    monkeypatch.setattr(redis_limiter, "LEASE", 0.4)
    monkeypatch.setattr(redis_limiter, "RENEWAL", 0.05)
    async with Fleet(server) as fleet:
        fleet.replies.append(1.0)
        await asyncio.gather(*(fleet.client((1, PERIOD)).positions() for _ in range(2)))

    assert fleet.arrivals[1][0] - fleet.arrivals[0][0] >= 1 + PERIOD


HOLDER = """
import asyncio, sys, httpx, asyncperp

async def venue(request):
    print("in flight", flush=True)
    await asyncio.sleep(60)

limiter = asyncperp.RedisLimiter(sys.argv[1], {"htx.read": (1, 0.2)})
htx = asyncperp.HtxClient("k", "s", uid="1", limiter=limiter, transport=httpx.MockTransport(venue))
asyncio.run(htx.positions())
"""


async def test_the_permit_of_a_killed_process_comes_back(server):
    command = [sys.executable, "-c", HOLDER, server.url]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline() == b"in flight\n"
        holder.kill()
    killed = time.monotonic()

    async with Fleet(server) as fleet, asyncio.timeout(20):
        await fleet.client((1, PERIOD)).positions()

    assert fleet.arrivals[0][0] - killed >= PERIOD


@pytest.mark.parametrize("loss", ["restart", "flush", "stale snapshot"])
async def test_the_limit_holds_when_redis_loses_its_books(server, loss):
    limit = (COUNT, 0.6)
    async with Fleet(server) as fleet:
        first = fleet.client(limit)
        await fleet.client(limit, uid="2").positions()
        fleet.arrivals.clear()
        if loss == "stale snapshot":
            server.command("SAVE")
        await reads(first, COUNT)
        await first.aclose()
        if loss == "flush":
            server.command("FLUSHALL")
        else:
            server.stop()
            server.start()
        await reads(fleet.client(limit), COUNT)

    assert fleet.peak(0.6) <= COUNT


async def test_without_redis_calls_wait_and_then_fail(server):
    async with Fleet(server) as fleet:
        impatient, patient = fleet.client(patience=0.2), fleet.client(patience=30)
        await patient.positions()
        server.stop()
        waiting = asyncio.create_task(patient.positions())

        with pytest.raises(LimiterUnavailableError, match="not sent: Redis"):
            await impatient.positions()
        assert len(fleet.arrivals) == 1
        server.start()
        assert await waiting == []


@pytest.mark.parametrize(("share", "calls", "period"), [(0.25, 3, PERIOD), (1 / 24, 1, 2 * PERIOD)])
async def test_the_fallback_keeps_to_its_share_until_redis_is_back(server, share, calls, period):
    server.stop()
    async with Fleet(server) as fleet:
        htx = fleet.client(fallback_share=share)
        await reads(htx, 3 * calls)
        assert fleet.peak(period) <= calls

        server.start()
        await asyncio.sleep(0.3)
        await htx.positions()
        assert server.command("KEYS", "*htx.read*")


async def test_a_wrong_password_is_not_hidden_by_the_fallback(server):
    server.command("CONFIG", "SET", "requirepass", "hunter2")
    async with Fleet(server) as fleet:
        with pytest.raises(LimiterUnavailableError, match="refuses"):
            await fleet.client(fallback_share=0.5).positions()


async def test_single_calls_go_first_and_fetches_take_turns(server):
    async with Fleet(server) as fleet:
        fetches = [
            asyncio.create_task(fleet.client().algo_order_history(name)) for name in ("A", "B")
        ]
        strategy = fleet.client()
        while len(fleet.arrivals) < 2 * COUNT:
            await asyncio.sleep(0.01)
        await reads(strategy, 2 * COUNT)
        while len(fleet.arrivals) < 9 * COUNT:
            await asyncio.sleep(0.01)
        for fetch in fetches:
            fetch.cancel()
        await asyncio.wait(fetches)

    names = [name for _, name in fleet.arrivals]
    singles = [index for index, name in enumerate(names) if name is None]
    assert singles[-1] - singles[0] < 4 * COUNT  # equal turns would take 6
    assert 0.5 < names.count("A") / names.count("B") < 2


async def test_a_key_and_its_uid_are_one_allowance_across_hosts(server):
    async with Fleet(server) as fleet:
        for uid in (None, "1", None):
            PROCESS_LEDGER.__init__()  # another host knows only what Redis tells it
            async with fleet.client((COUNT, 0.5), uid=uid) as htx:
                await reads(htx, COUNT)

    assert fleet.peak(0.5) <= COUNT


async def test_in_fallback_no_call_waits_for_a_redis_that_hangs(server, monkeypatch):
    async with Fleet(server) as fleet:
        htx = fleet.client((1000, PERIOD), fallback_share=0.5)
        await htx.positions()
        monkeypatch.setattr(redis_link, "_TIMEOUT", 0.2)
        server.process.send_signal(signal.SIGSTOP)
        await htx.positions()
        monkeypatch.setattr(redis_link, "_TIMEOUT", 60)

        async with asyncio.timeout(20):
            for _ in range(3):
                await asyncio.sleep(0.3)
                await htx.positions()
        server.process.send_signal(signal.SIGCONT)


async def test_after_a_failover_it_connects_anew_and_distrusts_the_books(server):
    async with Fleet(server) as fleet:
        htx = fleet.client(patience=0)
        await htx.positions()
        await htx.aclose()
        async with htx:
            epoch = server.command("GET", "{asyncperp}:epoch")
            with socket.socket() as absent_primary:
                absent_primary.bind(("127.0.0.1", 0))
                server.command("REPLICAOF", *absent_primary.getsockname())
                with pytest.raises(LimiterUnavailableError, match=r"(?i)read.?only"):
                    await htx.positions()
                await asyncio.sleep(0.3)
                assert len(server.command("CLIENT LIST")) == 1
                server.command("REPLICAOF", "NO", "ONE")

            assert await htx.positions() == []
            assert server.command("GET", "{asyncperp}:epoch") != epoch


async def test_a_cluster_is_named_at_once(server):
    server.stop()
    while server.port > 55_000:  # a cluster also listens 10,000 ports higher
        server.__init__(server.directory)
    server.start("--cluster-enabled", "yes")
    async with Fleet(server) as fleet:
        with pytest.raises(LimiterUnavailableError, match="is a Redis Cluster"):
            await fleet.client(fallback_share=0.5).positions()


@pytest.mark.parametrize(("tail", "cause"), [("/99", "DB index"), ("?retry=3", "URL's option")])
async def test_a_url_that_proves_bad_on_connecting(server, tail, cause):
    server.url += tail
    async with Fleet(server) as fleet:
        with pytest.raises((LimiterUnavailableError, InvalidRequestError), match=cause):
            await fleet.client(fallback_share=0.5).positions()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"url": "127.0.0.1:hunter2"}, "must look like"),
        ({"url": "redis://:1?hunter2=x@127.0.0.1"}, "must look like"),
        ({"url": "redis://:hunter2@127.0.0.1?db=0&ssl=true"}, "option 'ssl'"),
        ({"url": "redis://127.0.0.1?socket_timeout=hunter2"}, "option 'socket_timeout'"),
        ({"url": "redis://127.0.0.1?protocol=9"}, "option 'protocol'"),
        ({"url": "redis://127.0.0.1?encoding=hunter2"}, "option 'encoding'"),
        ({"url": "rediss://127.0.0.1?ssl_cert_reqs=hunter2"}, "option 'ssl_cert_reqs'"),
        ({"fallback_share": 2}, "fallback_share"),
        ({"patience": -1}, "patience"),
    ],
)
def test_bad_settings_are_refused_up_front(arguments, cause):
    with pytest.raises(InvalidRequestError, match=cause) as caught:
        RedisLimiter(**{"url": "redis://127.0.0.1", **arguments})

    assert "hunter2" not in str(caught.value)
    assert caught.value.__context__ is None
