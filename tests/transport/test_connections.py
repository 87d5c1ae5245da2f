"""Faults that only real sockets can show. Everything here stays on loopback."""

import asyncio
import random
import socket
import ssl
from contextlib import asynccontextmanager, suppress

import pytest
import trustme

from asyncperp import (
    BannedError,
    BlockedError,
    HtxClient,
    HtxLegacyClient,
    InvalidRequestError,
    Limiter,
    OutcomeUnknownError,
    Retry,
    UnavailableError,
    UnexpectedReplyError,
)
from asyncperp._limits.ledger import HOST_LEDGER
from asyncperp._transport import route
from tests.support import TRAILING, reads

pytestmark = pytest.mark.real_time

BODY = b'{"code":200,"data":[]}'
OK = b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%s" % (len(BODY), BODY)
ONCE = Retry(attempts=1)


class Server:
    """Answers every request with `await respond(writer)`, and counts what it sees."""

    def __init__(self, respond):
        self.respond = respond
        self.requests = []
        self.accepted = 0
        self.handlers = set()

    async def handle(self, reader, writer):
        self.accepted += 1
        self.handlers.add(asyncio.current_task())
        with suppress(OSError, asyncio.IncompleteReadError):
            while True:
                self.requests.append(await reader.readuntil(b"\r\n\r\n"))
                await self.respond(reader, writer)
        writer.close()
        self.handlers.remove(asyncio.current_task())

    async def all_closed(self):
        async with asyncio.timeout(10):
            while self.handlers:
                await asyncio.sleep(0.01)


async def answer(reader, writer):
    writer.write(OK)


async def stay_silent(reader, writer):
    await reader.read()


@asynccontextmanager
async def serve(respond=answer, tls=None):
    server = Server(respond)
    async with await asyncio.start_server(
        server.handle, "127.0.0.1", ssl=tls, backlog=1000
    ) as listener:
        port = listener.sockets[0].getsockname()[1]
        server.url = f"{'https' if tls else 'http'}://127.0.0.1:{port}"
        yield server
        await server.all_closed()


def client(url, client_type=HtxClient, **options):
    return client_type("test-access-key", "test-secret-key", base_url=url, **options)


@pytest.fixture
def tls(tmp_path, monkeypatch):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
    route._ssl_context.cache_clear()
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    yield context
    route._ssl_context.cache_clear()


@pytest.fixture
def closed_port():
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{bound.getsockname()[1]}"


async def test_a_burst_reuses_its_connections(tls):
    async with serve(tls=tls) as server, client(server.url) as htx:
        await reads(htx, 30)
        await reads(htx, 30)

    assert (len(server.requests), server.accepted) == (60, 30)


@pytest.mark.parametrize(("secure", "rounds"), [(False, 60), (True, 8)])
async def test_a_storm_of_cancellations_loses_nothing(secure, rounds, tls):
    chance = random.Random(1)

    async def erratic(reader, writer):
        reply = OK if calm or chance.random() < 0.7 else OK.replace(b"200 OK", b"503 No")
        for half in (reply[:-5], reply[-5:]):
            await asyncio.sleep(chance.random() / 500)
            writer.write(half)

    async def cancel_after(turns):
        call = asyncio.create_task(htx.request("GET", "/v5/x"))
        for _ in range(turns):
            await asyncio.sleep(0)
        if call.cancel():
            await asyncio.wait([call])
            assert call.cancelled()

    calm = False
    limiter = Limiter({"htx.read": (1000, 0.01)})
    async with (
        serve(erratic, tls if secure else None) as server,
        client(server.url, limiter=limiter) as htx,
    ):
        for _ in range(rounds):
            await asyncio.gather(*(cancel_after(chance.randrange(40)) for _ in range(50)))
        await asyncio.sleep(0.6)  # abandoned requests land, and their permits come back
        calm, sent = True, len(server.requests)
        assert asyncio.all_tasks() - server.handlers == {asyncio.current_task()}

        assert await reads(htx, 50) == [[]] * 50
        assert len(server.requests) == sent + 50
        (window,) = [journal.read() for journal in HOST_LEDGER._windows.values()]
        assert not window.in_flight


async def test_a_connection_that_the_server_closed_while_idle_is_not_used():
    async def answer_and_hang_up(reader, writer):
        writer.write(OK)
        writer.close()

    async with serve(answer_and_hang_up) as server, client(server.url, retry=ONCE) as htx:
        await htx.positions()
        await server.all_closed()
        await asyncio.sleep(0.02)
        assert await htx.request("POST", "/v5/trade/order") == []


async def test_a_write_that_never_connected_is_known_not_to_have_happened(closed_port):
    events = []
    retry = Retry(attempts=3, backoff=0)
    async with client(closed_port, HtxLegacyClient, retry=retry, on_event=events.append) as legacy:
        with pytest.raises(UnavailableError, match=r"cannot connect to 127\.0\.0\.1"):
            await legacy.place_trailing_order("BTC-USDT", **TRAILING)

    assert events[-1].attempt == 3


@pytest.mark.parametrize(
    ("scheme", "error"), [("https", UnavailableError), ("http", OutcomeUnknownError)]
)
async def test_a_time_out_leaves_a_write_in_doubt_only_once_it_is_sent(scheme, error):
    async with serve(stay_silent) as server:
        url = server.url.replace("http", scheme)  # with https, the handshake never ends
        async with client(url, HtxLegacyClient, timeout=0.2, retry=ONCE) as legacy:
            with pytest.raises(error, match="timed out"):
                await legacy.place_trailing_order("BTC-USDT", **TRAILING)


async def test_the_time_out_covers_a_reply_that_trickles():
    async def trickle(reader, writer):
        writer.write(b"HTTP/1.1 200 OK\r\nContent-Length: 9999\r\n\r\n")
        while not reader.at_eof() and not writer.is_closing():
            writer.write(b" ")
            await asyncio.sleep(0.02)

    async with serve(trickle) as server, client(server.url, timeout=0.2, retry=ONCE) as htx:
        with pytest.raises(UnavailableError, match="timed out"):
            await htx.positions()


@pytest.mark.parametrize("header", [b"Content-Length: 99999999999", b"Connection: close"])
async def test_an_endless_reply_is_refused(header):
    async def flood(reader, writer):
        writer.write(b"HTTP/1.1 200 OK\r\n%s\r\n\r\n" % header)
        for _ in range(64):
            writer.write(b" " * (1 << 20))
            await writer.drain()

    async with serve(flood) as server, client(server.url) as htx:
        with pytest.raises(UnexpectedReplyError, match="16 MiB"):
            await htx.positions()

    assert len(server.requests) == 1


async def test_a_ban_counts_even_if_its_body_is_cut_off():
    async def cut_off(reader, writer):
        writer.write(b"HTTP/1.1 418 No\r\nContent-Length: 99\r\n\r\n{")
        writer.close()

    async with serve(cut_off) as server, client(server.url) as htx:
        with pytest.raises(BannedError):
            await htx.positions()

    assert len(server.requests) == 1


async def test_a_redirect_that_repeats_the_url_is_not_logged(caplog):
    async def redirect(reader, writer):
        target = server.requests[-1].split()[1]
        writer.write(b"HTTP/1.1 301 Moved\r\nContent-Length: 0\r\nLocation: %s\r\n\r\n" % target)

    caplog.set_level("DEBUG")
    async with serve(redirect) as server, client(server.url) as htx:
        with pytest.raises(UnexpectedReplyError):
            await htx.positions()

    assert "AccessKeyId=[redacted]" in caplog.text
    assert "&Signature=[redacted]'" in caplog.text


async def test_an_untrusted_certificate_is_refused(tls, monkeypatch):
    monkeypatch.delenv("SSL_CERT_FILE")
    async with serve(tls=tls) as server, client(server.url, retry=ONCE) as htx:
        with pytest.raises(BlockedError, match=r"certificate.*SSL_CERT_FILE"):
            await htx.positions()

    assert server.requests == []


@pytest.mark.parametrize("variable", [None, "HTTPS_PROXY", "all_proxy"])
async def test_a_tunnel_through_a_proxy(variable, tls, monkeypatch):
    async def pipe(reader, writer):
        with suppress(OSError):
            while data := await reader.read(65536):
                writer.write(data)
        writer.close()

    async def tunnel(reader, writer):
        far = await asyncio.open_connection("127.0.0.1", int(venue.url.rpartition(":")[2]))
        writer.write(b"HTTP/1.1 200 OK\r\n\r\n")
        await asyncio.gather(pipe(reader, far[1]), pipe(far[0], writer))

    async with serve(tls=tls) as venue, serve(tunnel) as proxy:
        url = proxy.url.replace("//", "//user:pass@")
        if variable:
            monkeypatch.setenv(variable, url)
        async with client(venue.url, proxy=None if variable else url) as htx:
            await htx.positions()
            await htx.positions()

    (connect,) = proxy.requests
    assert connect.startswith(b"CONNECT 127.0.0.1:")
    assert b"Basic dXNlcjpwYXNz" in connect
    assert len(venue.requests) == 2


async def test_no_proxy_is_honoured(closed_port, monkeypatch):
    monkeypatch.setenv("HTTP_PROXY", closed_port)
    async with serve() as server:
        async with client(server.url, retry=ONCE) as htx:
            with pytest.raises(UnavailableError):
                await htx.positions()
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        async with client(server.url) as htx:
            assert await htx.positions() == []


@pytest.mark.parametrize(
    "options",
    [
        {"proxy": "ftp://user:hunter2@127.0.0.1"},
        {"proxy": "http://user:hunter2@127.0.0.1:99999"},
        {"url": "127.0.0.1:80"},
        {"url": "http://127.0.0.1:99999"},
        {"url": "https://api..localhost"},
        {"timeout": 0},
        {"url": ""},
        {"on_event": answer},
        {"transport": "x"},
    ],
)
def test_bad_settings_are_refused_up_front(options):
    with pytest.raises(InvalidRequestError) as caught:
        client(**{"url": "http://127.0.0.1", **options})

    assert "hunter2" not in str(caught.value)
