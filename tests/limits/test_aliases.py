"""A key and its UID are one allowance, whichever is seen first."""

import asyncio
import gc
import itertools
from contextlib import ExitStack

import pytest
from attrs import evolve

from asyncperp import HtxClient
from asyncperp._limits.journal import SharedJournal
from asyncperp._limits.ledger import LocalLedger, Outcome
from asyncperp.testing import Simulator
from tests.limits.test_machine import CLAIM, SPENT, spend
from tests.support import connect, reads

BY_KEY = evolve(CLAIM, account="htx:key")


@pytest.mark.parametrize("closing", [False, True])
@pytest.mark.parametrize("named", list(itertools.product([False, True], repeat=3)), ids=str)
async def test_clients_with_and_without_a_uid_in_any_order(named, closing):
    sim, calls = Simulator(latency=0.05), []
    account = sim.htx_account()
    for has_uid in named:
        client = connect(HtxClient, sim, account, uid=account.uid if has_uid else None)
        calls.append(reads(client, 30))
        await asyncio.sleep(0.01)
        if closing:
            await calls.pop()
            await client.aclose()
            del client
            gc.collect(0)
    await asyncio.gather(*calls)

    assert (sim.refusals, sim.peaks()[account.uid, "htx.read"]) == (0, 72)


@pytest.fixture
def processes():
    with ExitStack() as stack:
        ledgers = [LocalLedger(SharedJournal) for _ in range(3)]
        for ledger in ledgers:
            stack.callback(ledger.close)
        yield ledgers


async def test_what_a_key_spent_in_one_process_counts_for_its_uid_in_another(processes):
    unnamed, linking, other_key = processes
    grants = [(await unnamed.take(BY_KEY)).grant for _ in range(4)]
    grants.pop().release(SPENT)
    linking.link("", "htx:key", "htx:1")

    assert await spend(other_key, 2) == 2
    grants.pop().release(SPENT)
    grants.pop().release(Outcome())
    assert await spend(linking) == 5
    assert not (await unnamed.take(BY_KEY)).grant


@pytest.mark.parametrize("outcome", [Outcome(ban=60), Outcome(refused=True, pause=60)])
async def test_a_keys_ban_or_pause_passes_to_its_uid(processes, outcome):
    unnamed, linking, _ = processes
    (await unnamed.take(BY_KEY)).grant.release(outcome)
    linking.link("", "htx:key", "htx:1")

    answer = await linking.take(CLAIM)

    assert max(answer.banned, answer.paused) == pytest.approx(60)
