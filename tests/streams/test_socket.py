"""The socket under every stream: logins, heartbeats, reconnection and closing."""

import asyncio
import gzip
import json
import time
from contextlib import suppress

import pytest

from asyncperp import (
    AuthenticationError,
    HtxClient,
    InvalidRequestError,
    RateLimitError,
    Retry,
    UnavailableError,
    WooXProClient,
)
from asyncperp._limits.lease import Lease
from asyncperp._limits.ledger import Outcome
from asyncperp._limits.limiter import Permit
from asyncperp._streams.connection import decode, permit
from asyncperp._streams.socket import Socket
from asyncperp._transport.network import MAX_FRAME_BYTES
from asyncperp.events import Reconnecting
from asyncperp.htx import _sockets as htx
from asyncperp.htx._limits import CONNECT
from asyncperp.testing import Readings, Simulator
from asyncperp.wooxpro import _sockets as wooxpro
from tests.market.support import BTC, both, drain, kinds, listening, of, public
from tests.support import connect, mocked, open_account

SIGNED_AT = 1_767_323_045


class Log(list):
    """A listener that notes what it is told, apart from frames."""

    def on_frame(self, frame):
        pass

    def on_up(self):
        self.append("up")

    def on_down(self, reason):
        self.append("down")

    def on_end(self, error):
        self.append(error)


def private_socket(client, log):
    session = client._session
    if isinstance(client, HtxClient):
        return Socket(session, htx.private_protocol(session), ["orders:*"], log)
    return Socket(session, wooxpro.private_protocol(session), ["futures/order"], log)


def other_tasks():
    return asyncio.all_tasks() - {asyncio.current_task()}


def test_htx_logins_match_known_signatures():
    protocol = htx.private_protocol(mocked(HtxClient, None)._session)

    login = json.loads(protocol.login(0, "api.hbdm.vn", SIGNED_AT))

    assert login["Signature"] == "d6ZRNwb+tS63PxeL5NGZCSXwixMJf8tU7JbaFl4L7H4="
    assert login["Timestamp"] == "2026-01-02T03:04:05"


def test_wooxpro_logins_match_known_signatures():
    protocol = wooxpro.private_protocol(mocked(WooXProClient, None)._session)

    assert [json.loads(protocol.login(form, "", SIGNED_AT))["args"][2] for form in (0, 1)] == [
        "8269acb7cc0969620e699f88e710c8e070a416fb627c80dc32e2db29fb2bc2e3",
        "e98dd4baff1f756925d071c640ec19ee51f877f61a036974a76abb312b1c20fe",
    ]


def test_wooxpro_requests_stay_short():
    topics = [f"futures/depthIncrease50:币安人生{index}USDT@100ms" for index in range(100)]

    asks = wooxpro.WooXProProtocol().subscribe(topics)

    assert max(len(ask.text.encode()) for ask in asks) < 1992
    assert [topic for ask in asks for topic in json.loads(ask.text)["args"]] == topics


@both
@pytest.mark.parametrize("skew", [0, -900, 900])
@pytest.mark.parametrize("text", ["wooxpro", "bitmart"])
async def test_a_login_finds_the_time_and_the_form_and_keeps_them(client_type, skew, text):
    sim, log = Simulator(clock_skew=skew, readings=Readings(login_text=text)), Log()

    async with open_account(client_type, sim)[1] as client:
        await private_socket(client, log).open()
        tries = len(sim.sockets.history)
        sim.sockets.drop()
        await asyncio.sleep(100)

        assert log[-3:] == ["up", "down", "up"]
        assert len(sim.sockets.history) == tries + 1
        assert len(sim.sockets.open[0].topics) == 1


@pytest.mark.parametrize(("client_type", "logins"), [(HtxClient, 1), (WooXProClient, 2)])
async def test_a_bad_key_raises_at_once_and_is_not_quoted(client_type, logins):
    sim, events = Simulator(), []
    account = sim.htx_account() if client_type is HtxClient else sim.wooxpro_account()
    secrets = ["wrong-secret", "memo"][:logins]
    client = client_type(
        account.api_key, *secrets, transport=sim.transport(), on_event=events.append
    )

    async with client:
        with pytest.raises(AuthenticationError, match="login was refused") as raised:
            await private_socket(client, Log()).open()

    assert (len(sim.sockets.history), of(Reconnecting, events)) == (logins, [])
    assert account.api_key[:6] not in f"{raised.value} {raised.value.message} {events}"


@both
async def test_a_private_socket_needs_a_key(client_type):
    with pytest.raises(AuthenticationError, match="needs a key"):
        await private_socket(public(client_type, Simulator()), Log()).open()


@both
@pytest.mark.parametrize("wanted", ["book", "marks", "funding"])
async def test_an_unknown_contract_raises_at_once(client_type, wanted):
    sim = Simulator()

    async with public(client_type, sim) as client:
        with pytest.raises(InvalidRequestError, match="NOPE"):
            await client.market_stream(BTC, "NOPE-USDT", **{wanted: True}).__aenter__()
        await asyncio.sleep(1)

        assert (len(sim.sockets.history), sim.sockets.open, other_tasks()) == (1, [], set())


async def test_sending_is_refused_while_the_socket_is_down():
    sim = Simulator()

    async with open_account(HtxClient, sim)[1] as client:
        socket = private_socket(client, Log())
        socket.start()
        assert not socket.is_up
        await asyncio.sleep(1)
        assert socket.is_up
        socket.reconnect("a test")
        with pytest.raises(ConnectionError, match="down"):
            await socket.send("{}")


@both
async def test_heartbeats_keep_a_quiet_socket_open_while_nobody_reads(client_type):
    sim = Simulator(readings=Readings(idle_drop="documented"))

    async with (
        public(client_type, sim) as client,
        client.market_stream(BTC, book=True, funding=True),
    ):
        await asyncio.sleep(200)

        assert sim.sockets.history == sim.sockets.open


@both
@pytest.mark.parametrize("after", [0.1, 4.9, 7.5])
async def test_a_stall_is_noticed_within_15_seconds(client_type, after):
    sim = Simulator()

    async with listening(public(client_type, sim), book=True) as events:
        await asyncio.sleep(after)
        sim.sockets.stall()
        await asyncio.sleep(15)

    assert kinds(events) == ["Book", "Stale", "Live", "Book"]
    assert "stalled" in events[1].reason


async def test_back_off_grows_is_jittered_and_starts_afresh_after_a_good_connection():
    sim, observed = Simulator(), []

    async with listening(public(HtxClient, sim, on_event=observed.append), book=True) as events:
        sim.sockets.drop(outage=600)
        await asyncio.sleep(640)
        sim.sockets.drop()
        await asyncio.sleep(1)

    *outage, last = of(Reconnecting, observed)
    delays = [event.delay for event in outage]
    assert [event.attempt for event in outage] == list(range(1, len(outage) + 1))
    assert delays[0] <= 0.2
    assert 7 < max(delays) <= 15
    assert len(set(delays)) == len(delays)
    assert last.attempt == 1
    assert kinds(events) == ["Book", *["Stale", "Live", "Book"] * 2]


async def test_a_venue_that_drops_every_connection_is_not_hammered():
    sim = Simulator()

    async with listening(public(HtxClient, sim, retry=Retry(backoff=0)), book=True):
        sim.inject("drop_socket", rate=1)
        sim.sockets.drop()
        await asyncio.sleep(120)

    assert 5 < len(sim.sockets.history) < 50


async def test_many_sockets_come_back_within_the_limit_on_connections():
    sim = Simulator()

    async with public(HtxClient, sim) as client:
        streams = [client.market_stream(BTC, quotes=True) for _ in range(25)]
        await asyncio.gather(*(stream.__aenter__() for stream in streams))
        sim.sockets.drop()
        await asyncio.sleep(10)

        assert len(sim.sockets.open) == 25
    times = [connection.at for connection in sim.sockets.history]
    assert min(late - early for early, late in zip(times, times[10:], strict=False)) >= 1


@both
async def test_entering_gives_up_when_the_retries_are_spent(client_type):
    sim = Simulator()
    sim.inject("refuse_socket", rate=1)

    async with public(client_type, sim, retry=Retry(attempts=3)) as client:
        with pytest.raises(UnavailableError, match="cannot connect"):
            await client.market_stream(BTC, book=True).__aenter__()

    assert len(sim.sockets.history) == 3


@pytest.mark.parametrize(
    "frame",
    [
        "{not json",
        "[1]",
        b"\x1f\x8bbroken",
        "[" * 100_000,
        json.dumps({"ch": f"market.{BTC}.depth.size_20.high_freq", "tick": {"event": "update"}}),
    ],
    ids=lambda frame: ascii(frame[:9]),
)
async def test_an_unreadable_frame_causes_a_resync(frame):
    sim = Simulator()

    async with listening(public(HtxClient, sim), book=True) as events:
        await asyncio.sleep(1)
        sim.sockets.send(frame)
        await asyncio.sleep(1)

    assert kinds(events) == ["Book", "Stale", "Live", "Book"]
    assert "unreadable" in events[1].reason


@pytest.mark.parametrize("pack", [str, lambda text: gzip.compress(text.encode(), 1)])
def test_a_frame_over_the_limit_is_refused(pack):
    assert decode(pack("{}" + " " * (MAX_FRAME_BYTES - 2))) == {}
    with pytest.raises(ValueError, match="larger than"):
        decode(pack("{}" + " " * (MAX_FRAME_BYTES - 1)))


@both
@pytest.mark.parametrize("outage", [False, True])
@pytest.mark.parametrize("closing", ["block", "client"])
async def test_closing_leaves_nothing_and_wakes_the_consumer(client_type, outage, closing):
    sim = Simulator()
    client = public(client_type, sim)

    async with client.market_stream(BTC, trades=True, marks=True, candles="1m") as stream:
        consumer = asyncio.create_task(drain(stream, 1000))
        if outage:
            sim.sockets.drop(outage=100)
        await asyncio.sleep(2)
        if closing == "client":
            await client.aclose()
            assert other_tasks() <= {consumer}
    assert other_tasks() <= {consumer}
    began = time.monotonic()
    await consumer
    await asyncio.sleep(0.1)

    assert time.monotonic() - began < 1
    assert not sim.sockets.open


@both
async def test_a_cancelled_entry_leaves_nothing(client_type):
    sim = Simulator(latency=0.1)

    async with public(client_type, sim) as client:
        for patience in range(1, 12):
            with suppress(TimeoutError):
                async with (
                    asyncio.timeout(patience * 0.04),
                    client.market_stream(BTC, book=True, marks=True),
                ):
                    await asyncio.sleep(1)
            assert not other_tasks()
            await asyncio.sleep(1)
            assert not sim.sockets.open


async def test_closing_the_client_during_entry_raises():
    client = public(HtxClient, Simulator(latency=1.0))
    entering = asyncio.create_task(client.market_stream(BTC, book=True).__aenter__())
    await asyncio.sleep(0.5)

    await client.aclose()

    with pytest.raises(InvalidRequestError, match="closed"):
        await entering


async def test_htx_is_never_asked_for_more_private_sockets_than_it_allows():
    sim = Simulator()
    account, client = open_account(HtxClient, sim)

    async with client, connect(HtxClient, sim, account) as other:
        held = [private_socket(client, Log()) for _ in range(30)]
        await asyncio.gather(*(socket.open() for socket in held))
        with pytest.raises(RateLimitError, match="30 private sockets"):
            await private_socket(other, Log()).open()
        await held[0].aclose()
        await private_socket(other, Log()).open()

    assert (sim.sockets.peak, sim.refusals) == (30, 0)


async def test_a_permit_that_has_lapsed_is_given_back_unused():
    session, outcomes = mocked(HtxClient, None)._session, []
    ages = [60, 0]

    async def acquire(*_, **__):
        return Permit(outcomes.append, Lease(time.monotonic() - ages.pop(0)))

    session.allowance.acquire = acquire
    async with permit(session, CONNECT):
        assert outcomes == [Outcome()]

    assert outcomes == [Outcome(), Outcome(hold=CONNECT.period)]
