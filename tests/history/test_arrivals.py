"""Rows that arrive while a fetch is under way."""

import asyncio

import pytest

from asyncperp import WooXProClient
from asyncperp.testing import Simulator
from tests.support import DAY, now, open_account


@pytest.mark.parametrize("sweep", [5, 7])
@pytest.mark.parametrize("lag", [0.05, 0.15, 0.25, 0.35])
async def test_a_row_that_arrives_after_a_sweep_is_no_sign_of_a_cap(sweep, lag):
    account, woo = open_account(WooXProClient, Simulator(latency=0.1))
    account.largest_fill = 1
    resting = account.add_order("BTC-USDT", state="open", volume=10)
    await woo.positions()
    account.fill(resting, sweep)
    await asyncio.sleep(3)
    account.set_lag(fills=lag)
    account.fill(resting, 1)
    await asyncio.sleep(0.05)

    assert len(await woo.fill_history("BTC-USDT", start=now() - DAY)) in (sweep, sweep + 1)
