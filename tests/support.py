"""Clients wired to the simulator, or to a function that stands in for a venue."""

import asyncio
import time
from datetime import UTC, datetime, timedelta

import httpx

from asyncperp import HtxClient, HtxLegacyClient, WooXProClient

DAY = timedelta(days=1)
MS = timedelta(milliseconds=1)


def now():
    return datetime.fromtimestamp(int(time.time() * 1000) / 1000, UTC)


def connect(client_type, sim, account, **options):
    credentials = [account.api_key, account.api_secret]
    if client_type is WooXProClient:
        credentials.append(account.memo)
    if "base_url" not in options:
        options.setdefault("transport", sim.transport())
    return client_type(*credentials, **{"uid": account.uid, **options})


def open_account(client_type, sim, **options):
    """A new simulated account, and a client for it."""
    account = sim.wooxpro_account() if client_type is WooXProClient else sim.htx_account()
    return account, connect(client_type, sim, account, **options)


def mocked(client_type, handler, **options):
    """A client whose every request is answered by `handler(request)`."""
    credentials = ["test-access-key", "test-secret-key"]
    if client_type is WooXProClient:
        credentials.append("test-memo")
    return client_type(*credentials, transport=httpx.MockTransport(handler), **options)


CLIENTS = [HtxClient, HtxLegacyClient, WooXProClient]

TRAILING = {
    "direction": "buy",
    "offset": "open",
    "lever_rate": 5,
    "volume": 1,
    "callback_rate": "0.01",
    "active_price": 50_000,
    "order_price_type": "optimal_5",
}


def reads(client, count):
    return asyncio.gather(*(client.positions() for _ in range(count)))
