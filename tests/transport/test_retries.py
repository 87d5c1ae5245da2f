"""What is tried again, what is not, and what the caller is told."""

import asyncio
import gzip
import logging
import time
import traceback
from email.utils import formatdate
from itertools import pairwise
from urllib.parse import quote

import attrs
import httpx
import pytest

from asyncperp import (
    AsyncPerpError,
    AuthenticationError,
    BannedError,
    BlockedError,
    ClockSkewError,
    HtxClient,
    HtxLegacyClient,
    InvalidRequestError,
    OutcomeUnknownError,
    RateLimitError,
    Retry,
    UnavailableError,
    UnexpectedReplyError,
    WooXProClient,
)
from asyncperp.events import Attempted, Refused, Retrying, Waited
from asyncperp.testing import Fault, Readings, Simulator
from tests.support import CLIENTS, TRAILING, connect, mocked, open_account
from tests.virtual_time import EPOCH

OK = {"code": 200, "data": []}


def scripted(*steps, client_type=HtxClient, **options):
    """Each step is a response or an exception, and the last one repeats."""
    times = []

    def venue(request):
        step = steps[min(len(times), len(steps) - 1)]
        times.append(time.monotonic())
        if isinstance(step, Exception):
            raise step
        return httpx.Response(step.status_code, headers=step.headers, content=step.content)

    return mocked(client_type, venue, **options), times


@pytest.mark.parametrize("fault", sorted(set(Fault) - {Fault.BAN, Fault.BLOCKED, Fault.NOT_FOUND}))
@pytest.mark.parametrize("client_type", [HtxClient, WooXProClient])
async def test_a_read_outlasts_a_passing_fault(client_type, fault):
    sim = Simulator()
    _, client = open_account(client_type, sim)
    sim.inject(fault, times=2)

    assert await client.positions() == []


@pytest.mark.parametrize(
    ("fault", "error", "orders"),
    [
        (Fault.CONNECT_ERROR, None, 1),
        (Fault.RATE_LIMIT, None, 1),
        (Fault.MAINTENANCE, UnavailableError, 0),
        (Fault.DROP_REQUEST, OutcomeUnknownError, 0),
        (Fault.BUSY, OutcomeUnknownError, 0),
        (Fault.BUSY_AFTER, OutcomeUnknownError, 1),
        (Fault.DROP_REPLY, OutcomeUnknownError, 1),
        (Fault.HANG, OutcomeUnknownError, 1),
        (Fault.HTML_502, OutcomeUnknownError, 1),
        (Fault.CUT_OFF_JSON, OutcomeUnknownError, 1),
    ],
)
async def test_a_write_is_resent_only_if_it_provably_took_no_effect(fault, error, orders):
    sim = Simulator()
    account, legacy = open_account(HtxLegacyClient, sim)
    sim.inject(fault)

    (result,) = await asyncio.gather(
        legacy.place_trailing_order("BTC-USDT", **TRAILING), return_exceptions=True
    )

    assert (type(result) if isinstance(result, Exception) else None) is error
    assert len(account.placed) == orders


@pytest.mark.parametrize("body", ["<html>" + "Oops " * 999, '{"status": "ok", "data": {"order_'])
@pytest.mark.parametrize(
    ("status", "on_read", "on_write"),
    [
        (200, UnexpectedReplyError, OutcomeUnknownError),
        (302, UnexpectedReplyError, OutcomeUnknownError),
        (403, BlockedError, BlockedError),
        (404, InvalidRequestError, InvalidRequestError),
        (429, RateLimitError, RateLimitError),
        (520, UnavailableError, OutcomeUnknownError),
    ],
)
async def test_a_reply_that_is_no_envelope(body, status, on_read, on_write):
    legacy, _ = scripted(httpx.Response(status, text=body), client_type=HtxLegacyClient)

    with pytest.raises(on_write):
        await legacy.place_trailing_order("BTC-USDT", **TRAILING)
    with pytest.raises(on_read) as caught:
        await legacy.order_history_page("BTC-USDT")

    assert body[:10] in str(caught.value)
    assert len(str(caught.value)) < 350
    assert caught.value.status == status


async def test_the_attempt_budget_with_growing_jittered_waits():
    htx, times = scripted(httpx.ReadError("reset"), retry=Retry(attempts=5, backoff=0.25))

    with pytest.raises(UnavailableError, match="reset") as caught:
        await htx.positions()

    waits = [after - before for before, after in pairwise(times)]
    assert len(set(waits)) == 4
    assert all(wait <= 0.25 * 2**n for n, wait in enumerate(waits))
    assert caught.value.__context__ is None


async def test_the_time_budget():
    htx, times = scripted(httpx.Response(502), retry=Retry(attempts=10_000, budget=20))

    with pytest.raises(UnavailableError):
        await htx.positions()

    assert 15 <= times[-1] - times[0] <= 20


@pytest.mark.parametrize("status", [429, 503])
@pytest.mark.parametrize("header", ["7", formatdate(EPOCH + 7, usegmt=True), str(EPOCH + 7)])
async def test_retry_after_is_honoured(status, header):
    htx, times = scripted(
        httpx.Response(status, headers={"Retry-After": header}), httpx.Response(200, json=OK)
    )

    await htx.positions()

    assert 7 <= times[1] - times[0] < 7.5


@pytest.mark.parametrize(("status", "error"), [(429, RateLimitError), (418, BannedError)])
async def test_a_wait_beyond_the_budget_is_left_to_the_caller(status, error):
    htx, times = scripted(httpx.Response(status, headers={"Retry-After": "120"}))

    with pytest.raises(error) as caught:
        await htx.positions()
    with pytest.raises(error, match="not sent"):
        await htx.balance()

    assert (caught.value.retry_after, len(times)) == (120, 1)


@pytest.mark.parametrize(("status", "code"), [(504, 400), (500, 403), (502, 77777)])
async def test_a_gateways_error_leaves_a_write_in_doubt(status, code):
    htx, times = scripted(httpx.Response(status, json={"code": code, "message": "no"}))

    with pytest.raises(OutcomeUnknownError):
        await htx.cancel_order("BTC-USDT", 1)

    assert len(times) == 1


@pytest.mark.parametrize("stamp", [1, 1_796_083_200_000_000, 10**30])
async def test_an_absurd_timestamp_does_not_move_the_clock(stamp):
    htx, _ = scripted(httpx.Response(200, json=OK | {"ts": stamp}))

    await htx.positions()

    assert htx.clock_skew == 0


async def test_an_unknown_exception_is_not_retried():
    htx, times = scripted(KeyError("a bug in a custom transport"))

    with pytest.raises(KeyError):
        await htx.positions()

    assert len(times) == 1


async def test_cancellation_in_back_off_sends_nothing_more():
    htx, times = scripted(httpx.Response(503, headers={"Retry-After": "5"}))

    with pytest.raises(TimeoutError):
        await asyncio.wait_for(htx.positions(), 1)
    await asyncio.sleep(60)

    assert len(times) == 1


async def test_a_reply_that_inflates_past_the_limit():
    bomb = gzip.compress(b" " * (17 << 20))
    htx = mocked(
        HtxClient,
        lambda _: httpx.Response(
            200, stream=httpx.ByteStream(bomb), headers={"content-encoding": "gzip"}
        ),
    )

    with pytest.raises(UnexpectedReplyError, match="16 MiB"):
        await htx.positions()


@pytest.fixture
def in_utc_plus_8():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "CST-8")
        time.tzset()
        yield
    time.tzset()


@pytest.mark.usefixtures("in_utc_plus_8")
@pytest.mark.parametrize("skew", [600, -600, 3 * 86400])
@pytest.mark.parametrize("clock_error", ["code", "verification"])
@pytest.mark.parametrize("client_type", [HtxClient, WooXProClient])
async def test_a_wrong_clock_costs_one_resync(client_type, clock_error, skew):
    sim = Simulator(clock_skew=skew, readings=Readings(clock_error=clock_error), latency=0.05)
    account, client = open_account(client_type, sim)

    for _ in range(2):
        await client.place_order(
            "BTC-USDT",
            side="buy",
            type="market",
            volume=1,
            margin_mode="cross",
            position_side="long",
        )

    assert (len(sim.calls), len(account.placed)) == (3, 2)
    assert client.clock_skew == pytest.approx(skew, abs=1.1)


async def test_the_time_is_asked_for_when_a_refusal_does_not_tell_it():
    ahead = time.time() + 600

    def venue(request):
        if request.url.path == "/api/v1/timestamp":
            return httpx.Response(200, json={"status": "ok", "ts": int(ahead * 1000)})
        if "T00:10:00" in request.url.params["Timestamp"]:
            return httpx.Response(200, json=OK)
        return httpx.Response(200, json={"status": "error", "err_code": 403, "err_msg": "failure"})

    assert await mocked(HtxClient, venue).positions() == []


async def test_a_clock_refusal_is_retried_once():
    refusal = {"code": 12001, "message": "bad time", "ts": int(time.time() * 1000)}
    htx, times = scripted(httpx.Response(200, json=refusal))

    with pytest.raises(ClockSkewError):
        await htx.positions()

    assert len(times) == 2


async def test_a_wrong_secret_is_not_mistaken_for_a_wrong_clock():
    sim = Simulator()
    htx = HtxClient(sim.htx_account().api_key, "wrong", transport=sim.transport())

    with pytest.raises(AuthenticationError) as caught:
        await htx.positions()

    assert (type(caught.value), len(sim.calls)) == (AuthenticationError, 1)


async def test_events_tell_the_story_of_a_call():
    sim = Simulator()
    events = []
    _, woo = open_account(WooXProClient, sim, on_event=events.append)
    sim.inject(Fault.RATE_LIMIT)

    await woo.positions()
    assert list(map(type, events)) == [Attempted, Refused, Retrying, Attempted]
    assert [(e.attempt, e.status) for e in events[::3]] == [(1, 429), (2, 200)]
    await asyncio.gather(*(woo.positions() for _ in range(6)))

    assert {e.bucket for e in events if isinstance(e, Waited)} == {"wooxpro.position-v2"}
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        events[0].path = ""


async def test_a_failing_observer_loses_no_reply(caplog):
    _, htx = open_account(HtxClient, Simulator(), on_event=lambda event: 1 / 0)

    assert await htx.positions() == []
    assert "ZeroDivisionError" in caplog.text


@pytest.mark.real_time
@pytest.mark.parametrize("client_type", CLIENTS)
async def test_no_credential_shows_anywhere(client_type, caplog):
    caplog.set_level(logging.DEBUG)
    sim = Simulator()
    account = sim.wooxpro_account() if client_type is WooXProClient else sim.htx_account()
    shown, secrets = [], {account.api_key, account.api_secret, account.memo or account.api_key}

    def echo(request):
        signature = request.url.params.get("Signature") or request.headers["x-api-sign"]
        secrets.update({signature, quote(signature, safe="")})
        return httpx.Response(
            400, text=f"{request.url.query[-150:]} {list(request.headers.values())[-3:]}"
        )

    async def call(**options):
        options |= {"on_event": shown.append, "retry": Retry(attempts=1)}
        async with connect(client_type, sim, account, **options) as client:
            shown.extend([client, vars(client)])
            try:
                await client.open_trailing_orders("BTC-USDT")
            except AsyncPerpError as error:
                shown.extend([error, vars(error), traceback.format_exception(error)])
                return error.__cause__, error.__context__

    async with sim.serve() as url:
        assert await call(base_url=url) is None
        sim.inject(Fault.DROP_REPLY)
        assert await call(base_url=url) == (None, None)
    assert await call(transport=httpx.MockTransport(echo)) == (None, None)

    text = repr(shown) + caplog.text
    assert "[redacted]" in text
    assert [secret for secret in secrets if secret in text] == []


async def test_a_closed_client_sends_nothing():
    sim = Simulator()
    _, woo = open_account(WooXProClient, sim)
    queued = asyncio.gather(*(woo.positions() for _ in range(7)), return_exceptions=True)
    await asyncio.sleep(1)
    await woo.aclose()

    assert "closed" in str((await queued)[-1])
    with pytest.raises(InvalidRequestError, match="closed"):
        await woo.balance()
    assert len(sim.calls) == 6


@pytest.mark.parametrize("step", [-3600, 3600])
async def test_setting_the_machines_clock_does_not_move_the_venues(step, clock, monkeypatch):
    def venue(request):
        stamps.append(request.url.params["Timestamp"])
        return httpx.Response(200, json=OK | {"ts": int(clock.time() * 1000)})

    stamps = []
    htx = mocked(HtxClient, venue)
    await htx.positions()
    monkeypatch.setattr(time, "time", lambda: clock.time() + step)
    await htx.positions()

    assert stamps[0] == stamps[1]
    assert htx.clock_skew == pytest.approx(-step, abs=0.01)


@pytest.mark.parametrize(("accepted", "tries"), [("X-API", 2), ("X-BM", 3), (None, 3)])
async def test_each_header_family_is_tried_alone_once(accepted, tries):
    def venue(request):
        sent.append([name for name in ("X-API", "X-BM") if f"{name}-KEY" in request.headers])
        return httpx.Response(
            200, json={"code": 1000 if sent[-1] == [accepted] else 30002, "data": []}
        )

    sent = []
    woo = mocked(WooXProClient, venue)
    results = [await asyncio.gather(woo.balance(), return_exceptions=True) for _ in range(2)]

    assert [isinstance(result, AuthenticationError) for [result] in results] == [not accepted] * 2
    assert sent[:tries] == [["X-API", "X-BM"], ["X-API"], ["X-BM"]][:tries]
    assert sent[tries:] == [[accepted] if accepted else ["X-API", "X-BM"]]
