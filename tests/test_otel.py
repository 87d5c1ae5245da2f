"""The metrics, as the real SDK collects them."""

import asyncio

import pytest
from opentelemetry.sdk.metrics import MeterProvider
from opentelemetry.sdk.metrics.export import InMemoryMetricReader

from asyncperp import HtxClient, InvalidRequestError, Limiter, OutcomeUnknownError, events
from asyncperp.otel import Metrics
from asyncperp.testing import Fault, Simulator
from tests.support import open_account

ORDER = {"side": "buy", "position_side": "long", "type": "market", "volume": 1}


@pytest.fixture
def metered():
    reader = InMemoryMetricReader()
    provider = MeterProvider([reader], shutdown_on_exit=False)

    def collect():
        [scope] = reader.get_metrics_data().resource_metrics[0].scope_metrics
        return {metric.name: metric.data.data_points for metric in scope.metrics}

    return Metrics(provider), collect


async def test_a_request_has_the_standard_attributes_and_no_query(metered):
    metrics, collect = metered
    _, htx = open_account(HtxClient, Simulator(latency=0.04), on_event=metrics)
    await htx.positions("BTC-USDT")

    [point] = collect()["http.client.request.duration"]
    assert (point.count, point.sum) == (1, pytest.approx(0.04, abs=0.001))
    assert dict(point.attributes) == {
        "http.request.method": "GET",
        "http.response.status_code": 200,
        "server.address": "api.hbdm.com",
        "server.port": 443,
        "url.scheme": "https",
        "url.template": "/v5/trade/position/opens",
    }


async def test_trouble_is_counted(metered):
    metrics, collect = metered
    sim = Simulator()
    _, htx = open_account(HtxClient, sim, on_event=metrics, limiter=Limiter({"htx.trade": (1, 3)}))
    sim.inject(Fault.RATE_LIMIT)
    await htx.positions()
    sim.inject(Fault.HTML_502)
    await htx.place_order("BTC-USDT", margin_mode="cross", **ORDER)
    sim.inject(Fault.DROP_REQUEST)
    with pytest.raises(OutcomeUnknownError):
        await htx.place_order("BTC-USDT", margin_mode="cross", **ORDER)

    found = collect()
    for name in ("refusals", "retries", "orders.recovered", "orders.unknown"):
        assert [point.value for point in found[f"asyncperp.{name}"]] == [1]
    waited = {point.attributes["asyncperp.bucket"] for point in found["asyncperp.permit.wait"]}
    assert "htx.trade" in waited
    kinds = {point.attributes.get("error.type") for point in found["http.client.request.duration"]}
    assert kinds >= {None, "RateLimitError", "502", "OutcomeUnknownError"}


def test_sockets_are_measured_apart_from_http(metered):
    metrics, collect = metered
    metrics(events.Attempted("POST", "/v5/trade/order", 1, 0.03, 200, None, origin="wss://host"))
    metrics(events.Reconnecting("WS", "/ws", 1, 0.1, "lost"))
    metrics(events.Missed("WS", "/ws", "trades"))

    assert sorted(collect()) == [
        "asyncperp.socket.request.duration",
        "asyncperp.stream.gaps",
        "asyncperp.stream.reconnections",
    ]


async def test_a_call_for_warmth_that_hangs_is_counted(metered):
    metrics, collect = metered
    sim = Simulator()
    sim.inject(Fault.HANG)
    async with open_account(HtxClient, sim, on_event=metrics, keep_warm=True)[1]:
        await asyncio.sleep(1)

    kinds = {
        point.attributes.get("error.type") for point in collect()["http.client.request.duration"]
    }
    assert kinds == {"UnavailableError", None}


def test_a_reader_is_not_taken_for_a_provider():
    with pytest.raises(InvalidRequestError, match="takes a MeterProvider"):
        Metrics(InMemoryMetricReader())
