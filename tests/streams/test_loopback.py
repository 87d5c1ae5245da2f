"""Sockets on a real network stack."""

import asyncio
import base64
import gzip
import json
import logging
import ssl
from contextlib import asynccontextmanager, closing, suppress

import pytest
import trustme
from websockets.asyncio.server import serve
from websockets.exceptions import ConnectionClosed

from asyncperp import (
    BlockedError,
    HtxClient,
    InvalidRequestError,
    Retry,
    UnavailableError,
    UnexpectedReplyError,
    WooXProClient,
)
from asyncperp._transport import route
from asyncperp._transport.network import MAX_FRAME_BYTES
from asyncperp.events import Reconnecting
from asyncperp.testing import Simulator
from asyncperp.unified import Book, Stale, Trade
from tests.market.support import BTC, both, sides
from tests.streams.test_socket import Log, other_tasks, private_socket
from tests.support import open_account

pytestmark = pytest.mark.real_time

QUIET = logging.Logger("server", logging.CRITICAL + 1)
QUOTE = {"ch": f"market.{BTC}.bbo", "tick": {"bid": [1.5, 2], "ask": [2.5, 3], "ts": 1}}


@pytest.fixture
def tls(tmp_path, monkeypatch):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
    route._ssl_context.cache_clear()
    yield context
    route._ssl_context.cache_clear()


@asynccontextmanager
async def venue(frame=None, tls=None, **options):
    """Acknowledges each subscription, and follows it with `frame`."""

    async def handle(connection):
        with suppress(ConnectionClosed):
            async for message in connection:
                await connection.send(json.dumps({"subbed": json.loads(message)["sub"]}))
                await connection.send(frame or gzip.compress(json.dumps(QUOTE).encode()))

    async with serve(handle, "127.0.0.1", 0, ssl=tls, logger=QUIET, **options) as server:
        yield f"{'wss' if tls else 'ws'}://127.0.0.1:{server.sockets[0].getsockname()[1]}"


@asynccontextmanager
async def proxy(heads, status=200):
    async def pipe(reader, writer):
        with suppress(OSError):
            while data := await reader.read(65536):
                writer.write(data)
        writer.close()

    async def tunnel(reader, writer):
        heads.append(head := (await reader.readuntil(b"\r\n\r\n")).decode())
        writer.write(b"HTTP/1.1 %d X\r\n\r\n" % status)
        if status != 200:
            return writer.close()
        port = int(head.split()[1].rpartition(":")[2])
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
        return await asyncio.gather(pipe(reader, far_writer), pipe(far_reader, writer))

    async with await asyncio.start_server(tunnel, "127.0.0.1") as server:
        yield f"127.0.0.1:{server.sockets[0].getsockname()[1]}"
    await asyncio.gather(*(t for t in other_tasks() if t.get_coro().__name__ == "tunnel"))


def client_of(url, **options):
    return HtxClient.public(base_url=url.replace("ws", "http", 1), **options)


async def first_event(url, **options):
    async with (
        client_of(url, **options) as client,
        client.market_stream(BTC, quotes=True) as stream,
    ):
        return await anext(stream)


@both
async def test_a_book_arrives_from_the_simulator_and_nothing_is_left(client_type):
    sim = Simulator()
    async with sim.serve() as url, client_type.public(base_url=url) as client:
        async with client.market_stream(BTC, book=True) as stream:
            book = await anext(stream)
        async with asyncio.timeout(20):
            while sim.sockets.open:
                await asyncio.sleep(0.01)

    assert isinstance(book, Book)
    assert sides(book) == sides(sim.market(BTC).books[-1])


async def test_tls_trusts_ssl_cert_file(tls):
    async with venue(tls=tls) as url:
        assert (await first_event(url)).ask == 2.5


async def test_an_untrusted_certificate_is_refused_at_once(tls, monkeypatch):
    monkeypatch.delenv("SSL_CERT_FILE")
    events = []
    async with venue(tls=tls) as url:
        with pytest.raises(BlockedError, match="SSL_CERT_FILE"):
            await first_event(url, on_event=events.append)

    assert not events


async def test_a_tls_socket_that_the_venue_drops_is_opened_again(tls):
    async def hang_up(connection):
        await connection.send(json.dumps({"subbed": json.loads(await connection.recv())["sub"]}))
        await asyncio.sleep(0.05)

    async with serve(hang_up, "127.0.0.1", 0, ssl=tls, logger=QUIET) as server:
        client = client_of(f"wss://127.0.0.1:{server.sockets[0].getsockname()[1]}")
        async with client, client.market_stream(BTC, quotes=True) as stream:
            events = [await anext(stream), await anext(stream)]

    assert [type(event).__name__ for event in events] == ["Stale", "Live"]


@pytest.mark.parametrize("from_environment", [False, True])
async def test_a_tunnel_through_a_proxy(tls, from_environment, monkeypatch):
    heads = []
    async with venue(tls=tls) as url, proxy(heads) as address:
        options = {"proxy": f"http://me:p%40ss@{address}"}
        if from_environment:
            monkeypatch.setenv("HTTPS_PROXY", options.pop("proxy"))
        assert (await first_event(url, **options)).bid == 1.5

    assert heads[0].startswith(f"CONNECT {url.removeprefix('wss://')} ")
    assert base64.b64encode(b"me:p@ss").decode() in heads[0]


async def test_a_proxy_that_wants_a_password_is_not_retried():
    heads = []
    async with venue() as url, proxy(heads, 407) as address:
        with pytest.raises(BlockedError, match="user and password"):
            await first_event(url, proxy=f"http://{address}")

    assert len(heads) == 1


async def test_an_unusable_proxy_does_not_show_its_password():
    async with venue() as url, proxy([]) as address:
        with pytest.raises(InvalidRequestError, match="proxy") as raised:
            await first_event(url, proxy=f"http://me:hunter2@{address}/path")

    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize(("status", "error"), [(403, BlockedError), (302, UnexpectedReplyError)])
async def test_a_refused_handshake_is_named_and_no_redirect_is_followed(status, error):
    paths = []

    def refuse(connection, request):
        paths.append(request.path)
        response = connection.respond(status, "no")
        response.headers["Location"] = "/elsewhere"
        return response

    async with venue(process_request=refuse) as url, proxy([]) as address:
        with pytest.raises(error, match=f"HTTP {status}"):
            await first_event(url, retry=Retry(attempts=1), proxy=f"http://{address}")

    assert paths == ["/linear-swap-ws"]


@pytest.mark.parametrize("packed", [False, True])
async def test_an_oversized_frame_is_refused(packed):
    text, events = json.dumps(QUOTE) + " " * MAX_FRAME_BYTES, []

    async with venue(gzip.compress(text.encode(), 1) if packed else text) as url:
        with suppress(UnavailableError):  # if it is lost before it is up
            events.append(await first_event(url, retry=Retry(attempts=2), on_event=events.append))

    assert all(isinstance(event, Stale | Reconnecting) for event in events)
    assert str(MAX_FRAME_BYTES) in str(events[0])


async def test_cancelling_at_any_point_of_the_opening_leaves_no_task(tls):
    async with venue(tls=tls) as url, client_of(url) as client:
        for turns in range(0, 40, 2):
            opening = asyncio.create_task(client._session.open_socket("/"))
            for _ in range(turns):
                await asyncio.sleep(0)
            opening.cancel()
            with suppress(asyncio.CancelledError):
                await (await opening).aclose()

    assert not other_tasks()


@pytest.mark.parametrize("client_type", [HtxClient, WooXProClient])
async def test_no_login_reaches_a_log(client_type, caplog):
    caplog.set_level(1)
    caplog.set_level(1, "websockets.client")
    sim = Simulator()

    async with sim.serve() as url:
        account, client = open_account(client_type, sim, base_url=url)
        async with client:
            await private_socket(client, log := Log()).open()

    assert log[0] == "up"
    assert account.api_key[:8] not in caplog.text
    assert "Signature" not in caplog.text


async def test_a_stall_drops_the_idle_connections_that_recovery_would_hang_on(monkeypatch):
    monkeypatch.setattr("asyncperp._streams.connection.STALL", 0.5)
    sim, writers = Simulator(), []

    async def relay(reader, writer):
        writers.append(writer)
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)

        async def pipe(source, sink):
            with suppress(OSError), closing(sink):
                while data := await source.read(65536):
                    if writer in writers:
                        sink.write(data)

        await asyncio.gather(pipe(reader, far_writer), pipe(far_reader, writer))

    async with sim.serve() as url, await asyncio.start_server(relay, "127.0.0.1", 0) as server:
        port = int(url.rpartition(":")[2])
        client = HtxClient.public(base_url=f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}")
        async with client, client.market_stream(BTC, trades=True) as stream:
            writers.clear()  # as when a router forgets its connections
            sim.market(BTC).trade(1)
            assert isinstance(await anext(stream), Stale)
            monkeypatch.setattr("asyncperp._streams.connection.STALL", 60)
            assert isinstance(await anext(stream), Trade)
