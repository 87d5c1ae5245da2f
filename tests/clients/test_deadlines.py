"""`send_within` on every write."""

import inspect
import time

import pytest

from asyncperp import DeadlineError, HtxClient, HtxLegacyClient, OrderRequest, WooXProClient
from asyncperp.testing import Fault
from tests.clients.desk import BTC, LONG
from tests.support import CLIENTS, open_account

VERBS = ("place_", "cancel_", "set_", "close_", "adjust_", "modify_", "dead_")
WRITES = [(kind, name) for kind in CLIENTS for name in dir(kind) if name.startswith(VERBS)]
REQUIRED = LONG | {
    "contract": BTC,
    "type": "market",
    "direction": "buy",
    "callback_rate": "1%",
    "active_price": 59_000,
    "order_price_type": "optimal_5",
    "trigger_price": 62_000,
    "when_price": "rises",
    "lever_rate": 5,
    "order_id": 1,
    "order_ids": [1],
    "requests": [OrderRequest(BTC, type="market", **LONG)],
    "amount": 1,
    "seconds": 5,
}
EXTRA = {
    "place_tpsl_order": {"sl_trigger_price": 70_000},
    "place_trigger_order": {"price": 62_000},
    "set_position_mode": {"mode": "hedge"},
    "set_asset_mode": {"mode": "multi_asset"},
}


async def write(client, name, send_within):
    method = getattr(client, name)
    arguments = {
        key: REQUIRED.get(key)
        for key, parameter in inspect.signature(method).parameters.items()
        if (parameter.default is parameter.empty and key != "tpsl") or key == "order_id"
    }
    call = method(**arguments | EXTRA.get(name, {}), send_within=send_within)
    result = await (call.__aenter__() if name == "dead_mans_switch" else call)
    if name in ("place_orders", "cancel_orders"):
        raise getattr(result[0], "error", result[0])


def test_every_client_has_writes():
    assert {kind for kind, _ in WRITES} == {HtxClient, HtxLegacyClient, WooXProClient}


@pytest.mark.parametrize(("client_type", "name"), WRITES)
async def test_a_write_that_cannot_leave_in_time_is_never_sent(sim, client_type, name):
    _, client = open_account(client_type, sim)
    with pytest.raises(DeadlineError):
        await write(client, name, 0)
    assert not [call for call in sim.calls if call.method == "POST"]

    sim.inject(Fault.CONNECT_ERROR, rate=1)
    started = time.monotonic()
    with pytest.raises(DeadlineError):
        await write(client, name, 0.1)
    assert time.monotonic() - started < 0.12


async def test_the_deadline_counts_from_the_start_of_a_call_of_several_steps(woo):
    await woo.market()
    woo.sim.inject(Fault.HANG)
    started = time.monotonic()
    with pytest.raises(DeadlineError):
        await woo.client.close_position(BTC, margin_mode="cross", send_within=1)
    assert (time.monotonic() - started, await woo.held()) == (pytest.approx(1), [2])


async def test_only_the_orders_of_a_batch_that_are_late_are_held_back(woo):
    results = await woo.client.place_orders(REQUIRED["requests"] * 30, send_within=1)
    assert [isinstance(result, DeadlineError) for result in results] == [False] * 24 + [True] * 6
    assert len(woo.placed) == 24


async def test_the_deadline_does_not_cut_the_search_short(desk):
    desk.sim.inject(Fault.HANG)
    assert (await desk.market(send_within=1)).recovered
