"""When a connection is trusted, when it is dropped, and how. Everything stays on loopback."""

import asyncio
import gzip
import multiprocessing
import select
import socket
import time

import pytest

from asyncperp import BlockedError, DeadlineError, OutcomeUnknownError, Retry, UnexpectedReplyError
from asyncperp._transport import connections, sockets, warmth
from tests.transport.test_connections import BODY, OK, ONCE, client, serve
from tests.transport.test_connections import tls as tls
from tests.transport.test_giving_up import write

pytestmark = pytest.mark.real_time


@pytest.fixture
def listener():
    with socket.create_server(("127.0.0.1", 0)) as listening:
        listening.settimeout(10)
        yield listening, f"http://127.0.0.1:{listening.getsockname()[1]}"


def drain(peer):
    with peer:
        peer.settimeout(10)
        while peer.recv(65536):
            pass


async def test_a_request_that_timed_out_is_reset_so_that_the_kernel_forgets_it(listener):
    listening, url = listener
    async with client(url, timeout=0.3) as htx:
        with pytest.raises(OutcomeUnknownError):
            await write(htx)

    with pytest.raises(ConnectionResetError):
        drain(listening.accept()[0])


async def test_closing_resets_a_request_that_gets_no_reply(listener, monkeypatch):
    monkeypatch.setattr(connections, "CLOSING_GRACE", 0.05)
    listening, url = listener
    async with client(url) as htx:
        order = asyncio.create_task(write(htx))
        peer, _ = await asyncio.to_thread(listening.accept)
        await asyncio.to_thread(select.select, [peer], [], [], 10)

    with pytest.raises(ConnectionResetError):
        drain(peer)
    with pytest.raises(OutcomeUnknownError):
        await order


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
async def test_a_forked_child_does_not_keep_a_given_up_request_alive(listener):
    listening, url = listener
    worker = multiprocessing.get_context("fork").Process(target=time.sleep, args=(60,))
    async with client(url) as htx:
        order = asyncio.create_task(write(htx))
        peer, _ = await asyncio.to_thread(listening.accept)
        await asyncio.to_thread(select.select, [peer], [], [], 10)
        worker.start()
        order.cancel()

    try:
        with pytest.raises(ConnectionResetError):
            drain(peer)
    finally:
        worker.kill()
        worker.join()


async def test_closing_lets_a_reply_that_is_on_its_way_arrive(monkeypatch):
    monkeypatch.setattr(connections, "CLOSING_GRACE", 10)
    arrived = asyncio.Event()

    async def late(reader, writer):
        arrived.set()
        await asyncio.sleep(0.1)
        writer.write(OK)

    async with serve(late) as server, client(server.url) as htx:
        order = asyncio.create_task(write(htx))
        await arrived.wait()
    assert await order == []


async def test_a_deadline_that_passes_while_the_loop_is_busy_sends_nothing(monkeypatch):
    async def dial_and_stall(host, port, dial=sockets.dial):
        connected = await dial(host, port)
        time.sleep(0.25)
        return connected

    monkeypatch.setattr(sockets, "dial", dial_and_stall)
    async with serve() as server, client(server.url) as htx:
        with pytest.raises(DeadlineError):
            await write(htx, send_within=0.2)
    assert server.requests == []


async def test_a_hang_up_that_the_loop_has_not_heard_of_is_seen(tls):
    peers = []

    async def remember(reader, writer):
        peers.append(writer.get_extra_info("socket"))
        writer.write(OK)

    async with serve(remember, tls) as server, client(server.url, retry=ONCE) as htx:
        await htx.positions()
        peers[0].shutdown(socket.SHUT_WR)
        time.sleep(0.05)
        assert await write(htx) == []
    assert server.accepted == 2


async def test_after_one_dead_connection_a_retry_dials_anew():
    forgotten, seen = set(), set()

    async def nat(reader, writer):
        seen.add(writer)
        await asyncio.sleep(0.05)
        writer.transport.abort() if writer in forgotten else writer.write(OK)

    async with serve(nat) as server, client(server.url, retry=Retry(attempts=2, backoff=0)) as htx:
        await asyncio.gather(*(htx.positions() for _ in range(10)))
        forgotten |= seen
        assert await htx.positions() == []


async def test_a_silent_first_address_is_passed_over(monkeypatch):
    with (
        socket.create_server(("127.0.0.1", 0), backlog=0) as silent,
        socket.create_connection(silent.getsockname()),  # with its queue full, it drops SYNs
    ):
        async with serve() as server, client(server.url, retry=ONCE, timeout=5) as htx:
            both = [silent.getsockname(), ("127.0.0.1", int(server.url.rsplit(":", 1)[1]))]
            found = [(socket.AF_INET, socket.SOCK_STREAM, 6, "", address) for address in both]
            monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: found)
            assert await htx.positions() == []


async def test_an_idle_connection_is_closed(monkeypatch):
    monkeypatch.setattr(connections, "KEEPALIVE", 0.05)
    async with serve() as server, client(server.url) as htx:
        await htx.positions()
        await server.all_closed()
        assert server.accepted == 1


async def test_a_connection_ends_with_its_event_loop():
    async with serve() as server:
        htx = client(server.url)
        for _ in range(2):
            await asyncio.to_thread(asyncio.run, htx.positions())
            await server.all_closed()
    assert server.accepted == 2


async def test_a_warm_connection_outlasts_the_idle_time(monkeypatch):
    monkeypatch.setattr(connections, "KEEPALIVE", 1.0)
    monkeypatch.setattr(warmth, "INTERVAL", 0.2)
    async with serve() as server:
        async with client(server.url, keep_warm=True) as htx:
            assert server.accepted == 1
            await asyncio.sleep(1.3)
            assert (server.accepted, len(server.handlers)) == (1, 1)
            assert await write(htx) == []
        assert asyncio.all_tasks() - server.handlers == {asyncio.current_task()}


@pytest.mark.parametrize("url", ["http://127.0.0.1:9", "https://127.0.0.1:9"])
async def test_a_proxy_that_wants_a_password_is_not_tried_again(url):
    async def demand(reader, writer):
        writer.write(b"HTTP/1.1 407 Proxy Authentication Required\r\nContent-Length: 0\r\n\r\n")

    async with serve(demand) as proxy, client(url, proxy=proxy.url) as htx:
        with pytest.raises(BlockedError, match="user and password"):
            await htx.positions()
    assert len(proxy.requests) == 1


async def test_a_proxy_that_forbids_the_host_is_not_tried_again():
    async def forbid(reader, writer):
        writer.write(b"HTTP/1.1 403 Forbidden\r\nContent-Length: 0\r\n\r\n")

    async with serve(forbid) as proxy, client("https://127.0.0.1:9", proxy=proxy.url) as htx:
        with pytest.raises(BlockedError, match="allow this host"):
            await htx.positions()
    assert len(proxy.requests) == 1


@pytest.mark.parametrize("padding", [0, 17 << 20])
async def test_a_packed_reply_is_unpacked_up_to_the_limit(padding):
    packed = gzip.compress(BODY + b" " * padding, 1)

    async def zipped(reader, writer):
        head = b"HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\nContent-Length: %d\r\n\r\n"
        writer.write(head % len(packed) + packed)

    async with serve(zipped) as server, client(server.url) as htx:
        if padding:
            with pytest.raises(UnexpectedReplyError, match="16 MiB"):
                await htx.positions()
        else:
            assert await htx.positions() == []
