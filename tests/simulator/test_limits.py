import asyncio

import pytest

from tests.simulator.raw import BUY, LONG, ORDER, Htx, now


@pytest.fixture(autouse=True)
def _limits_on(sim):
    sim.limit_scale = 1


async def burst(caller, count):
    return [(await caller.send()).json()["code"] for _ in range(count)]


async def test_keys_share_their_uids_allowance_and_other_uids_do_not(sim, htx):
    assert await burst(htx, 72) == [200] * 72
    htx.key, htx.secret = htx.account.add_key()
    assert await burst(htx, 1) == [1032]
    assert (await htx.post(ORDER, BUY))["code"] == 200
    assert await burst(Htx(sim, sim.htx_account()), 1) == [200]
    assert sim.refusals == 1
    assert sim.peaks()[htx.account.uid, "htx.read"] == 73


@pytest.mark.parametrize(("window", "admitted"), [("sliding", 1), ("fixed", 72)])
async def test_only_a_fixed_window_empties_all_at_once(sim, htx, window, admitted):
    sim.window = window
    await burst(htx, 1)
    await asyncio.sleep(2)
    await burst(htx, 71)
    await asyncio.sleep(1)
    assert (await burst(htx, 80)).count(200) == admitted


async def test_a_scaled_limit_hides_behind_the_documented_headers(sim, htx):
    sim.limit_scale = 0.5
    assert (await burst(htx, 40)).count(200) == 36
    headers = (await htx.send()).headers
    assert (headers["ratelimit-limit"], headers["ratelimit-remaining"]) == ("72", "36")
    assert int(headers["ratelimit-reset"]) == now() + 3000
    sim.limit_scale = None
    assert "ratelimit-limit" not in (await htx.send()).headers


async def test_trailing_orders_have_a_limit_of_their_own_and_are_trades(sim, htx):
    trailing = LONG | {"type": "trailing_stop", "side": "buy", "volume": 1}
    trailing |= {"callback_rate": "0.01", "order_price_type": "optimal_5"}
    codes = [(await htx.post("/v5/algo/order", trailing))["code"] for _ in range(6)]
    assert codes == [200] * 5 + [1032]
    assert sim.calls[-1].buckets == ("htx.trade", "htx.trailing")


async def test_wooxpro_counts_up_per_endpoint(woo):
    replies = [await woo.send(path="position") for _ in range(7)]
    assert [reply.status_code for reply in replies] == [200] * 6 + [429]
    assert replies[0].headers["x-bm-ratelimit-remaining"] == "1"
    assert replies[-1].json()["code"] == 30013
    assert (await woo.send(path="position-v2")).status_code == 200
