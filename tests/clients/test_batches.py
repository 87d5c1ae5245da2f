import asyncio
import random
from collections import Counter

import pytest

from asyncperp import (
    HtxClient,
    InsufficientFundsError,
    InvalidRequestError,
    OrderNotFoundError,
    OrderRequest,
    OutcomeUnknownError,
    Placement,
    RejectedError,
    Retry,
    WooXProClient,
)
from asyncperp.events import Searched
from asyncperp.testing import Fault, Readings, Simulator
from tests.clients.canned import serving
from tests.clients.desk import BTC, LONG, Desk

either_client = pytest.mark.parametrize("client_type", [HtxClient, WooXProClient])


def bid(contract=BTC, **changes):
    return OrderRequest(contract, **LONG | {"type": "limit", "price": 50_000} | changes)


def market(contract=BTC, **changes):
    return bid(contract, type="market", price=None, **changes)


def kinds(results):
    return [type(result) for result in results]


async def test_results_are_in_the_order_of_the_requests(desk):
    results = await desk.client.place_orders(bid(volume=n) for n in range(1, 31))
    volumes = {o.order_id: o.unified().volume for o in await desk.client.open_orders()}
    assert [volumes[result.order_id] for result in results] == list(range(1, 31))
    assert (len(desk.posts), desk.sim.refusals) == (30 if desk.is_woo else 3, 0)


async def test_a_bad_request_fails_alone(desk):
    foreign = bid(price_protect=True) if desk.is_woo else bid(lever_rate=3)
    requests = [bid(), bid(volume="x"), {"side": "buy"}, foreign, bid(volume=10**8), market()]
    results = await desk.client.place_orders(requests)
    assert kinds(results) == [
        Placement,
        *[InvalidRequestError] * 3,
        InsufficientFundsError,
        Placement,
    ]
    assert sorted(desk.placed) == sorted([results[0].order_id, results[-1].order_id])


async def test_a_repeated_client_order_id_is_sent_once(desk):
    requests = [market(client_order_id=7), market(client_order_id="7"), market()]
    results = await desk.client.place_orders(requests)
    assert kinds(results) == [Placement, InvalidRequestError, Placement]
    assert len(desk.placed) == 2


async def test_ids_that_are_in_use_are_settled_each_by_its_own_terms(desk):
    first = await desk.client.place_orders([bid(client_order_id=n) for n in (1, 2)])
    again = [bid(client_order_id=1), bid(client_order_id=2, volume=9), bid(client_order_id=3)]
    same, other, new = await desk.client.place_orders(again)
    assert same == Placement(first[0].order_id, "1", recovered=True)
    assert "another" in str(other)
    assert (new.recovered, len(desk.placed)) == (False, 3)


async def test_nothing_to_do_sends_nothing(desk):
    assert await desk.client.place_orders([]) == await desk.client.cancel_orders(BTC, []) == []
    with pytest.raises(InvalidRequestError, match="must be a list"):
        await desk.client.cancel_orders(BTC, "123")
    with pytest.raises(InvalidRequestError, match="must be a list"):
        await desk.client.place_orders(bid())
    assert not desk.sim.calls


@either_client
async def test_lost_replies_cost_one_search(client_type, sim):
    reads = []
    for count in (2, 18):
        events = []
        desk = Desk(client_type, sim, on_event=events.append)
        sim.inject(Fault.DROP_REPLY, count if desk.is_woo else -(-count // 10))
        before = len(sim.calls)
        results = await desk.client.place_orders([bid(), market()] * (count // 2))
        assert sorted(r.order_id for r in results if r.recovered) == sorted(desk.placed)
        assert [e.found for e in events if isinstance(e, Searched)] == [True] * count
        reads.append(sum(call.method == "GET" for call in list(sim.calls)[before:]))
    assert max(reads) < 9  # a search for each order would take 27 or more


async def test_a_lost_batch_over_several_contracts_and_margin_modes(desk):
    desk.sim.inject(Fault.DROP_REPLY, 3 if desk.is_woo else 1)
    requests = [
        bid(),
        market("ETH-USDT", margin_mode="isolated"),
        market("ETH-USDT", margin_mode="isolated"),
    ]
    results = await desk.client.place_orders(requests)
    assert sorted(r.order_id for r in results if r.recovered) == sorted(desk.placed)


async def test_each_order_that_stays_in_doubt_has_its_own_error(desk):
    desk.sim.inject(Fault.DROP_REQUEST, 3 if desk.is_woo else 1)
    results = await desk.client.place_orders([bid(client_order_id=n) for n in (1, 2, 3)])
    assert kinds(results) == [OutcomeUnknownError] * 3
    assert [error.client_order_id for error in results] == ["1", "2", "3"]
    assert all(str(error).count("A search") == 1 and error.since for error in results)


async def test_refused_items_that_name_no_order_are_still_refusals():
    desk = Desk(HtxClient, Simulator(readings=Readings(failed_item_has_ids=False)))
    results = await desk.client.place_orders([bid(volume=10**8), bid(), bid(volume=10**8)])
    assert kinds(results) == [InsufficientFundsError, Placement, InsufficientFundsError]


@pytest.mark.parametrize(
    ("items", "expected"),
    [
        ([], OutcomeUnknownError),
        ([{"code": 1047}], OutcomeUnknownError),
        ([{"code": 1047}, {"code": 1004}], OutcomeUnknownError),
        ([{"code": 1047}, {"code": 200, "order_id": "5"}], OutcomeUnknownError),
        ([{"code": 1047}, {"code": 1039}], RejectedError),
    ],
)
async def test_an_item_is_never_matched_by_its_position(items, expected):
    assert kinds(await serving(HtxClient, items)[0].place_orders([bid(), bid()])) == [expected] * 2


async def test_cancel_orders_reports_each_id_in_turn(desk):
    ids = [result.order_id for result in await desk.client.place_orders([bid()] * 14)]
    asked = [*ids[:12], 999, 0, None, int(ids[0])]
    results = await desk.client.cancel_orders(BTC, asked)
    assert [result.order_id for result in results] == [*ids[:12], "999", "0", None, ids[0]]
    assert [type(result.error) for result in results[12:15]] == [
        OrderNotFoundError,
        *[InvalidRequestError] * 2,
    ]
    assert all(result.ok for result in results[:12] + results[15:])
    assert {order.order_id for order in await desk.client.open_orders()} == set(ids[12:])


async def test_a_cancel_whose_reply_is_lost_is_in_doubt(desk):
    placed = await desk.bid()
    desk.sim.inject(Fault.DROP_REPLY)
    (result,) = await desk.client.cancel_orders(BTC, [placed.order_id])
    assert isinstance(result.error, OutcomeUnknownError)


@either_client
async def test_batches_with_faults_at_every_stage(client_type):
    """500 on each venue."""
    sim, rng = Simulator(seed=5, latency=0.03, jitter=0.05), random.Random(5)
    desk = Desk(client_type, sim, retry=Retry(lookup=1))
    client, outcomes, settled = desk.client, {}, {}
    faults = "CONNECT_ERROR DROP_REQUEST BUSY RATE_LIMIT MAINTENANCE BLOCKED DROP_REPLY HANG"
    faults += " HTML_502 CUT_OFF_JSON BUSY_AFTER NOT_FOUND LATE_REPLY DELAY"

    async def place_batch():
        size = rng.choices([1, 2, 3, 12], [30, 30, 10, 1])[0]
        ids = [client.new_client_order_id() for _ in range(size)]
        volumes = rng.choices([1, 10**8], [9, 1], k=size)
        requests = [
            rng.choice([bid, market])(client_order_id=id, volume=volume)
            for id, volume in zip(ids, volumes, strict=True)
        ]
        return zip(ids, await client.place_orders(requests), strict=True)

    for _ in range(100):
        for name in faults.split():
            sim.inject(Fault[name], rate=0.04)
        batches = await asyncio.gather(*(place_batch() for _ in range(5)))
        sim.clear_faults()
        await asyncio.sleep(31)  # for the requests that were held up on their way
        for client_id, result in (pair for batch in batches for pair in batch):
            outcomes[client_id] = result
            if isinstance(result, OutcomeUnknownError):
                order = await client.find_order(BTC, result.client_order_id, since=result.since)
                settled[client_id] = order and order.order_id
        for order in await client.open_orders():
            desk.account.cancel(order.order_id)  # to stay under the cap on open lists

    existing = {order["client_order_id"]: order["order_id"] for order in desk.account.placed}
    assert len(existing) == len(desk.account.placed)
    believed = {id: o.order_id for id, o in outcomes.items() if isinstance(o, Placement)}
    assert believed | {id: order_id for id, order_id in settled.items() if order_id} == existing

    seen = Counter(getattr(outcome, "recovered", type(outcome)) for outcome in outcomes.values())
    assert (
        min(seen[True], seen[False], seen[OutcomeUnknownError], seen[InsufficientFundsError]) > 20
    )
    assert any(settled.values())
    assert not all(settled.values())
