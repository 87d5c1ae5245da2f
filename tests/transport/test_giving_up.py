"""After a deadline, a lapsed permit or a closing, nothing of the request may leave."""

import asyncio
import time

import httpx
import pytest

from asyncperp import (
    DeadlineError,
    HtxClient,
    InvalidRequestError,
    Limiter,
    OutcomeUnknownError,
    RateLimitError,
    Retry,
    UnavailableError,
)
from asyncperp._limits.limiter import Permit
from tests.support import mocked
from tests.transport.test_retries import OK, scripted

FINE = httpx.Response(200, json=OK)
ONE_TRADE = {"htx.trade": (1, 3)}


def write(htx, **options):
    return htx.request("POST", "/v5/trade/order", {}, **options)


def refusal(seconds):
    return httpx.Response(429, headers={"Retry-After": str(seconds)})


@pytest.mark.parametrize("send_within", [0, -1])
async def test_a_deadline_that_has_passed_sends_nothing(send_within):
    htx, sent = scripted(FINE)
    with pytest.raises(DeadlineError, match="not sent"):
        await write(htx, send_within=send_within)
    assert sent == []


@pytest.mark.parametrize("send_within", ["soon", float("nan"), True])
async def test_a_deadline_must_be_a_number(send_within):
    htx, _ = scripted(FINE)
    with pytest.raises(InvalidRequestError, match="send_within"):
        await write(htx, send_within=send_within)


async def test_a_deadline_ends_the_wait_for_a_permit_and_costs_none():
    htx, sent = scripted(FINE, limiter=Limiter(ONE_TRADE))
    await write(htx)
    with pytest.raises(DeadlineError):
        await write(htx, send_within=0.5)
    gave_up = time.monotonic()
    await write(htx)

    assert gave_up - sent[0] == pytest.approx(0.5, abs=0.01)
    assert [round(at - sent[0], 1) for at in sent] == [0, 3]


async def test_a_pause_that_outlasts_the_deadline_raises_at_once():
    htx, sent = scripted(refusal(5), FINE)
    with pytest.raises(DeadlineError) as raised:
        await write(htx, send_within=2)

    assert isinstance(raised.value.__cause__, RateLimitError)
    assert time.monotonic() - sent[0] < 0.01
    assert len(sent) == 1


async def test_a_deadline_does_not_bound_the_reply():
    async def slow(request):
        await asyncio.sleep(4)
        return httpx.Response(200, json=OK)

    assert await write(mocked(HtxClient, slow), send_within=0.1) == []
    with pytest.raises(OutcomeUnknownError):
        await write(mocked(HtxClient, slow, timeout=2), send_within=0.1)


async def test_never_sent_is_not_said_of_a_request_that_may_have_arrived():
    htx, sent = scripted(httpx.ReadError("lost"), retry=Retry(attempts=100, backoff=5))
    with pytest.raises(UnavailableError):
        await write(htx, read=True, send_within=1)
    assert sent[-1] - sent[0] < 1


async def test_pauses_count_together():
    htx, sent = scripted(refusal(28), refusal(28), FINE, retry=Retry(attempts=2))
    with pytest.raises(RateLimitError):
        await write(mocked(HtxClient, lambda _: refusal(28), retry=Retry(attempts=1)))
    began = time.monotonic()
    with pytest.raises(RateLimitError):
        await write(htx)  # it sits out the first pause in the queue, and then meets its own

    assert [round(at - began) for at in sent] == [28]


async def test_closing_ends_every_wait_at_once_and_reopening_revives_none():
    htx, sent = scripted(FINE, refusal(20), FINE, limiter=Limiter(ONE_TRADE))
    await write(htx)
    waiting = [asyncio.create_task(call) for call in (htx.positions(), write(htx))]
    await asyncio.sleep(0.1)
    await htx.aclose()
    async with htx:
        errors = await asyncio.gather(*waiting, return_exceptions=True)
        assert time.monotonic() - sent[0] < 0.2
        await asyncio.sleep(60)

    assert [str(error) for error in errors] == ["the client is closed"] * 2
    assert len(sent) == 2


async def test_a_lapsed_permit_is_traded_for_a_new_one(monkeypatch):
    verdicts = [False, True]
    monkeypatch.setattr(Permit, "is_live", lambda _: verdicts.pop(0))
    htx, sent = scripted(FINE, retry=Retry(attempts=1))
    await write(htx)

    assert (len(sent), verdicts) == (1, [])
