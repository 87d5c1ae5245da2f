"""Clients whose venue gives one fixed reply."""

import httpx

from asyncperp import HtxLegacyClient, Retry, WooXProClient
from tests.support import mocked


def answering(client_type, body, status=200, **options):
    """The client, and the list that its requests are added to. Text is sent as it stands."""
    requests = []

    def handler(request):
        requests.append(request)
        return httpx.Response(status, **{"text" if isinstance(body, str) else "json": body})

    options.setdefault("retry", Retry(attempts=2, lookup=1))
    return mocked(client_type, handler, **options), requests


def serving(client_type, data, **options):
    """As `answering`, with `data` inside the venue's envelope for a success."""
    envelopes = {WooXProClient: {"code": 1000}, HtxLegacyClient: {"status": "ok"}}
    body = envelopes.get(client_type, {"code": 200}) | {"data": data}
    return answering(client_type, body, **options)
