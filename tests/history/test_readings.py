"""Every history is complete under every reading of what the venues leave open."""

from collections import Counter
from datetime import timedelta
from decimal import Decimal

import attrs
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asyncperp import HtxClient, HtxLegacyClient, WooXProClient
from asyncperp._limits.ledger import PROCESS_LEDGER
from asyncperp.testing import Fault, Readings, Simulator
from tests.support import CLIENTS, DAY, MS, now, open_account

HISTORIES = [
    (HtxClient, "order_history", "orders"),
    (HtxClient, "fill_history", "fills"),
    (HtxClient, "bill_history", "bills"),
    (HtxClient, "algo_order_history", "algo_orders"),
    (HtxLegacyClient, "order_history", "legacy_orders"),
    (HtxLegacyClient, "trailing_order_history", "legacy_trailing_orders"),
    (WooXProClient, "order_history", "orders"),
    (WooXProClient, "fill_history", "fills"),
    (WooXProClient, "bill_history", "bills"),
]

any_readings = st.builds(
    Readings,
    cursor_inclusive=st.booleans(),
    next_is_older=st.booleans(),
    page_size=st.sampled_from([None, 3, 20]),
    reply_cap=st.sampled_from([None, 50]),
    listings_default_to_cross=st.booleans(),
    row_order=st.sampled_from(["documented", "reversed", "shuffled"]),
    start_inclusive=st.booleans(),
    end_inclusive=st.booleans(),
    whole_seconds=st.booleans(),
    filter_on=st.sampled_from(["created", "updated"]),
    survivors=st.sampled_from(["newest", "oldest", "arbitrary"]),
    out_of_range=st.sampled_from(["error", "clamp"]),
    empty_as_null=st.booleans(),
)


def identities(rows):
    fields = ("id", "query_id", "order_id_str", "trade_id", "tran_id", "type", "size")
    return Counter(
        (
            *(str(row.get(name)) for name in fields),
            row.get("order_id") if "order_id_str" not in row else None,
            Decimal(row.get("amount", 0)),
        )
        for row in rows
    )


async def assert_complete(sim, client_type, method, kind, *, days):
    account, client = open_account(client_type, sim)
    contract = "BTCUSDT" if client_type is WooXProClient else "BTC-USDT"
    algos = 700 if "algo" in kind or "trailing" in kind else 0
    account.generate(
        contract, orders=0 if algos else 700, days=days, bursty=True, algo_orders=algos
    )
    span = {} if "trailing" in kind else {"start": now() - days * DAY}

    rows = await getattr(client, method)(contract, **span)

    held = account.held(kind, contract)
    assert len(held) > 50
    assert identities(row.raw for row in rows) == identities(held)
    assert [row.created_at for row in rows] == sorted(row.created_at for row in rows)


@pytest.mark.parametrize("readings", Readings.each(trading=False), ids=repr)
@pytest.mark.parametrize(("client_type", "method", "kind"), HISTORIES)
async def test_no_row_is_lost_or_repeated(readings, client_type, method, kind):
    sim = Simulator(readings=readings, latency=0.03, jitter=0.02)
    await assert_complete(sim, client_type, method, kind, days=5)
    assert sim.refusals == 0


@pytest.mark.parametrize(("client_type", "method", "kind"), HISTORIES)
async def test_ninety_days_with_a_tenth_of_calls_failing(client_type, method, kind):
    sim = Simulator(seed=5, latency=0.03, jitter=0.02)
    for fault in (Fault.DROP_REPLY, Fault.HTML_502, Fault.CUT_OFF_JSON, Fault.BUSY):
        sim.inject(fault, rate=0.025)
    sim.inject(Fault.DROP_REPLY)
    await assert_complete(sim, client_type, method, kind, days=89.9)
    assert sim.refusals == 0


NEAR_AN_EDGE = [-5000, -3000, -2000, -1001, -1000, -999, -1, 0, 1, 999, 1000, 2999, 3000, 4000]
LIVES = [0, 1, 65, 1500, 2999, 3000, 3001, 6000, 3_600_000, 200_000_000]


@pytest.mark.parametrize("client_type", CLIENTS)
@given(
    readings=any_readings,
    rows=st.lists(st.tuples(st.sampled_from(NEAR_AN_EDGE), st.sampled_from(LIVES)), max_size=12),
    past_the_second=st.sampled_from([0, 1, 500, 999]),
    first_range=st.sampled_from([timedelta(hours=1), timedelta(hours=48), timedelta(hours=50)]),
)
def test_adjacent_ranges_add_up_to_the_source(
    clock, client_type, readings, rows, past_the_second, first_range
):
    async def scenario():
        PROCESS_LEDGER.__init__()
        account, client = open_account(client_type, Simulator(readings=readings))
        contract = "BTCUSDT" if client_type is WooXProClient else "BTC-USDT"
        edge = now().replace(microsecond=0) - 4 * DAY + past_the_second * MS
        created = {}
        for offset, life in [*rows, (-60_000, 0), (60_000, 0)]:
            at = edge + offset * MS
            created[account.add_order(contract, at, at + life * MS)] = at

        before = await client.order_history(contract, start=edge - first_range, end=edge)
        after = await client.order_history(contract, start=edge)

        assert sorted(order.order_id for order in before + after) == sorted(created)
        if readings.filter_on == "created":
            assert all(order.created_at < edge for order in before)
            assert all(order.created_at >= edge for order in after)

    clock.run(scenario())


@settings(max_examples=25)
@given(readings=any_readings, history=st.sampled_from(HISTORIES), seed=st.integers(0, 1000))
def test_readings_in_combination(clock, readings, history, seed):
    PROCESS_LEDGER.__init__()
    readings = attrs.evolve(
        readings, page_size=readings.page_size and 20, reply_cap=readings.reply_cap and 50
    )
    clock.run(assert_complete(Simulator(seed=seed, readings=readings), *history, days=3))
