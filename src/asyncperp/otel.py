"""OpenTelemetry metrics for `on_event`. It needs the `otel` extra."""

from functools import lru_cache
from importlib import metadata
from urllib.parse import urlsplit

from asyncperp import events
from asyncperp._values import arguments as check

try:
    from opentelemetry.metrics import MeterProvider, get_meter
except ImportError:
    raise ImportError("asyncperp.otel needs opentelemetry-api: install the `otel` extra") from None

__all__ = ["Metrics"]

# The boundaries that the conventions for HTTP advise, in seconds.
_DURATIONS = (0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10)
_WAITS = (*_DURATIONS, 30, 60)


class Metrics:
    """Pass one as `on_event`, to any number of clients. By default it uses the global provider."""

    def __init__(self, meter_provider: MeterProvider | None = None) -> None:
        check.require(
            hasattr(meter_provider, "get_meter") or meter_provider is None,
            f"Metrics takes a MeterProvider, not {type(meter_provider).__name__}",
        )
        meter = get_meter("asyncperp", metadata.version("asyncperp"), meter_provider)
        self._requests = meter.create_histogram(
            "http.client.request.duration",
            "s",
            "Duration of HTTP client requests.",
            explicit_bucket_boundaries_advisory=_DURATIONS,
        )
        self._socket_requests = meter.create_histogram(
            "asyncperp.socket.request.duration",
            "s",
            "Duration of requests over a trade socket.",
            explicit_bucket_boundaries_advisory=_DURATIONS,
        )
        self._waits = meter.create_histogram(
            "asyncperp.permit.wait",
            "s",
            "Waits of 1 ms or more for a permit.",
            explicit_bucket_boundaries_advisory=_WAITS,
        )
        count = meter.create_counter
        self._refusals = count("asyncperp.refusals", "{refusal}", "Calls refused for their rate.")
        self._retries = count("asyncperp.retries", "{retry}", "Attempts that were tried again.")
        self._recovered = count(
            "asyncperp.orders.recovered", "{order}", "Orders found after a lost reply."
        )
        self._unknown = count(
            "asyncperp.orders.unknown", "{order}", "Orders whose outcome stayed unknown."
        )
        self._reconnections = count(
            "asyncperp.stream.reconnections", "{reconnection}", "Tries to open a lost socket again."
        )
        self._gaps = count("asyncperp.stream.gaps", "{gap}", "Losses that a stream reported.")

    def __call__(self, event: events.Event) -> None:
        route = {"url.template": event.path}
        match event:
            case events.Attempted():
                self._attempted(event)
            case events.Waited(bucket=bucket, bulk=bulk):
                self._waits.record(
                    event.seconds, {"asyncperp.bucket": bucket, "asyncperp.bulk": bulk}
                )
            case events.Refused():
                self._refusals.add(1, {"asyncperp.bucket": event.bucket})
            case events.Retrying():
                self._retries.add(1, route)
            case events.Searched():
                (self._recovered if event.found else self._unknown).add(1, route)
            case events.Reconnecting():
                self._reconnections.add(1, route)
            case events.Missed():
                self._gaps.add(1, {**route, "asyncperp.kind": event.kind})

    def _attempted(self, event: events.Attempted) -> None:
        attributes = {"url.template": event.path, **_server(event.origin or "")}
        if event.error_type:
            attributes["error.type"] = event.error_type
        if attributes.get("url.scheme") in ("ws", "wss"):
            self._socket_requests.record(event.seconds, attributes)
            return
        attributes["http.request.method"] = event.method
        if event.status is not None:
            attributes["http.response.status_code"] = event.status
            if event.status >= 400:
                attributes["error.type"] = str(event.status)
        self._requests.record(event.seconds, attributes)


@lru_cache(maxsize=64)
def _server(origin: str) -> dict[str, str | int]:
    url = urlsplit(origin)
    if not url.hostname:
        return {}
    port = url.port or (443 if url.scheme in ("https", "wss") else 80)
    return {"server.address": url.hostname, "server.port": port, "url.scheme": url.scheme}
