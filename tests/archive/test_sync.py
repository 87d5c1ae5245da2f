import asyncio
from collections import Counter

import pytest

from asyncperp import (
    ApiRetiredError,
    AuthenticationError,
    HtxClient,
    HtxLegacyClient,
    IncompleteHistoryError,
    InvalidRequestError,
    WooXProClient,
    archive,
)
from asyncperp.testing import Fault, Readings
from tests.archive.support import KINDS, assert_complete, column, history
from tests.support import CLIENTS, DAY, connect, now, open_account

CONTRACTS = ["BTC-USDT", "币安人生-USDT"]


def generate(account, days=8):
    for contract in CONTRACTS:
        account.generate(contract, 120, days=days, algo_orders=20)


def scope(client):
    return CONTRACTS if isinstance(client, HtxLegacyClient) else None


@pytest.mark.parametrize("readings", Readings.each(trading=False), ids=repr)
@pytest.mark.parametrize("client_type", CLIENTS)
async def test_a_sync_is_complete_under_every_reading(sim, db, client_type, readings):
    sim.readings = readings
    account, client = open_account(client_type, sim)
    generate(account, days=3)
    report = await archive.sync(client, db, contracts=scope(client), since="4d")
    assert report.ok
    assert len(report.contracts) == 2
    assert report.rows == sum(len(account.held(kind)) for kind in KINDS[client_type].values())
    assert_complete(db, client, account)


@pytest.mark.parametrize("client_type", CLIENTS)
async def test_syncs_days_apart_join_up_while_calls_fail(sim, db, client_type):
    account, client = open_account(client_type, sim)
    sim.inject(Fault.HTML_502, rate=0.1)
    for _ in range(3):
        await asyncio.sleep(5 * 86_400)
        generate(account, days=4.9)
        assert (await archive.sync(client, db, contracts=scope(client))).ok
    assert_complete(db, client, account)
    assert all(len(h.covered) == 1 for h in archive.status(db)[0].histories)
    assert sim.refusals == 0


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("client_type", CLIENTS)
async def test_a_second_sync_takes_three_calls_a_variant_at_most(sim, db, client_type, named):
    account, client = open_account(client_type, sim)
    account.generate("BTC-USDT", 300, algo_orders=30)
    account.add_order("BTC-USDT", now() - DAY / 86_400)
    await archive.sync(client, db, contracts="BTC-USDT" if named else scope(client))
    variants = {"orders": 2, "algo_orders": 10, "bills": 2} if client_type is HtxClient else {}
    budgets = {kind: 3 * variants.get(kind, 1) for kind in KINDS[client_type]}
    rounds = [[kind] for kind in budgets] if named else [list(budgets)]
    for kinds in rounds:
        sim.calls.clear()
        report = await archive.sync(client, db, contracts="BTC-USDT" * named or None, kinds=kinds)
        assert report.rows == 0
        assert len(sim.calls) <= len(report.contracts) * sum(budgets[kind] for kind in kinds)


async def test_a_row_that_appears_late_is_picked_up(sim, db):
    account, client = open_account(HtxClient, sim)
    await archive.sync(client, db, since="1d")
    account.add_order("BTC-USDT", now() - DAY / 2880)
    await archive.sync(client, db, since="1d")
    assert_complete(db, client, account)


async def test_only_what_is_missing_is_fetched(sim, db):
    account, client = open_account(HtxClient, sim)
    generate(account, days=20)
    start, end = now() - 15 * DAY, now() - 5 * DAY
    await archive.sync(client, db, since=start, until=end)
    sim.calls.clear()
    await archive.sync(client, db, since="21d")
    windows = [call.params for call in sim.calls if "start_time" in call.params]
    middle = (start + (end - start) / 2).timestamp() * 1000
    assert not [w for w in windows if int(w["start_time"]) < middle < int(w["end_time"])]
    assert_complete(db, client, account)


@pytest.mark.parametrize("skew", [-600, 600])
@pytest.mark.parametrize("client_type", [HtxClient, WooXProClient])
async def test_coverage_follows_the_venues_clock(sim, db, client_type, skew):
    sim.clock_skew = skew
    account, client = open_account(client_type, sim)
    for _ in range(2):
        account.add_order("BTC-USDT")
        await asyncio.sleep(2)
        await archive.sync(client, db, since="1d")
        assert_complete(db, client, account)


@pytest.mark.parametrize("client_type", [HtxClient, WooXProClient])
async def test_contracts_are_found_from_bills_positions_and_open_orders(sim, db, client_type):
    account, client = open_account(client_type, sim)
    await client.place_order(
        "DOGE-USDT", side="buy", position_side="long", type="market", volume=1, margin_mode="cross"
    )
    await asyncio.sleep(10 * 86_400)
    account.add_bill("BTC-USDT", now() - DAY)
    account.add_order("ETH-USDT", state="open")
    account.add_algo_order("SOL-USDT", "trigger", state="active")
    report = await archive.sync(client, db, since="2d")
    assert [name[:3] for name in report.contracts] == ["BTC", "DOG", "ETH", "SOL"]


async def test_named_contracts_leave_transfers_uncovered(sim, db):
    account, client = open_account(HtxClient, sim)
    for contract in ("BTC-USDT", "ETH-USDT", None):
        account.add_bill(contract, now() - DAY, "funding" if contract else "transfer")
    await archive.sync(client, db, contracts=[" btc-usdt", "BTC-USDT"], kinds="Bills", since="2d")
    assert column(db, "SELECT contract FROM htx_bills") == ["BTC-USDT"]
    assert not history(db, "bills", None).covered
    await archive.sync(client, db, since="2d")
    assert history(db, "bills", None).rows == 1
    assert_complete(db, client, account)


async def test_bills_that_share_an_id_and_a_time_are_all_kept(sim, db):
    account, client = open_account(WooXProClient, sim)
    for kind in ("fee", "profit", "profit"):
        account.add_bill("BTCUSDT", now(), kind, id=7)
    for _ in range(2):
        await archive.sync(client, db, since="1d")
    assert_complete(db, client, account)


async def test_one_file_holds_several_accounts(sim, db):
    pairs = [open_account(kind, sim) for kind in (HtxClient, HtxClient, WooXProClient)]
    for account, client in pairs:
        account.add_order("BTC-USDT", now() - DAY, order_id=5)
        await archive.sync(client, db, since="2d")
    for account, client in pairs:
        assert_complete(db, client, account)
    assert len(archive.status(db)) == 3


async def test_a_failing_contract_does_not_stop_the_others(sim, db):
    account, client = open_account(HtxClient, sim)
    account.generate("BTC-USDT", 50, days=3)
    report = await archive.sync(client, db, contracts="NOPE-USDT,BTC-USDT", since="4d")
    assert Counter(failure.contract for failure in report.failures) == {"NOPE-USDT": 4}
    assert history(db, "orders").rows == 50
    assert "NOPE-USDT" not in column(db, "SELECT contract FROM coverage")


async def test_a_span_that_cannot_be_proved_stays_a_gap_until_it_can(sim, db):
    account, client = open_account(HtxClient, sim)
    for _ in range(150):
        account.add_order("BTC-USDT", now() - 5 * DAY)
    sim.readings = Readings(cursor_ignored=True)
    [failure] = (await archive.sync(client, db, contracts="BTC-USDT", kinds="orders")).failures
    assert isinstance(failure.error, IncompleteHistoryError)
    assert len(history(db, "orders").gaps) == 1
    sim.readings = Readings()
    assert (await archive.sync(client, db, contracts="BTC-USDT", kinds="orders")).ok
    assert (history(db, "orders").rows, history(db, "orders").gaps) == (150, ())


async def test_a_span_that_fell_out_of_the_venue_is_reported_once(sim, db):
    _, client = open_account(HtxClient, sim)
    assert not (await archive.sync(client, db, kinds="bills", since="90d")).warnings
    await asyncio.sleep(100 * 86_400)
    [warning] = (await archive.sync(client, db, kinds="bills")).warnings
    assert "no longer holds 2026-11-30 23:59 to 2026-12-11" in warning
    assert not (await archive.sync(client, db, kinds="bills")).warnings


async def test_a_long_pause_leaves_no_gap_where_the_venue_remembers(sim, db):
    account, client = open_account(WooXProClient, sim)
    account.add_order("BTCUSDT", now() - DAY)
    await archive.sync(client, db)
    account.add_order("BTCUSDT")
    await asyncio.sleep(120 * 86_400)
    await archive.sync(client, db)
    assert_complete(db, client, account)


async def test_a_bad_key_stops_the_whole_sync(sim, db):
    account = sim.htx_account()
    client = HtxClient(account.api_key, "wrong", transport=sim.transport())
    with pytest.raises(AuthenticationError):
        await archive.sync(client, db, contracts=CONTRACTS)
    assert len(sim.calls) <= 5  # the time, and one for each job that had started


async def test_the_retired_legacy_api_covers_nothing(sim, db):
    client = connect(HtxLegacyClient, sim, sim.htx_account(api="v5"))
    with pytest.raises(ApiRetiredError):
        await archive.sync(client, db, contracts="BTC-USDT", kinds="orders")
    assert not column(db, "SELECT kind FROM coverage")


async def test_an_empty_legacy_answer_counts_only_once_the_account_has_shown_an_order(sim, db):
    account, client = open_account(HtxLegacyClient, sim)
    options = {"contracts": ["BTC-USDT", "ETH-USDT"], "kinds": "orders", "since": "5d"}
    report = await archive.sync(client, db, **options)
    assert ["retired" in str(failure) for failure in report.failures] == [True, True]
    assert not column(db, "SELECT kind FROM coverage")
    account.add_order("ETH-USDT")
    assert (await archive.sync(client, db, **options)).ok
    assert history(db, "orders").covered


async def test_progress_rises_to_one(sim, db):
    account, client = open_account(HtxClient, sim)
    account.generate("BTC-USDT", 100)
    seen = []
    await archive.sync(client, db, contracts="BTC-USDT", kinds="orders", on_progress=seen.append)
    fractions = [progress.fraction for progress in seen]
    assert fractions == sorted(fractions)
    assert 0.3 < fractions[len(seen) // 2] < 0.7
    assert (seen[-1].fraction, seen[-1].rows) == (1, 100)


@pytest.mark.parametrize(
    ("client_type", "options", "cause"),
    [
        (HtxClient, {"since": "03/04/2026"}, "day and month could be either way round"),
        (HtxClient, {"until": "3.4.26"}, "day and month could be either way round"),
        (HtxClient, {"since": "90"}, "an age like 90d"),
        (HtxClient, {"since": "6M"}, "months or minutes"),
        (HtxClient, {"since": "2026-11-01T10:00"}, "no time zone"),
        (HtxClient, {"since": "1d", "until": "2d"}, "not before until"),
        (HtxClient, {"since": "2027-01-01"}, "in the future"),
        (HtxClient, {"kinds": "trades"}, "htx has orders, algo_orders, fills, bills"),
        (HtxClient, {"contracts": [""]}, "contract must be text"),
        (WooXProClient, {"kinds": "algo-orders"}, "orders include algo orders"),
    ],
)
async def test_bad_arguments_name_their_cause_and_create_nothing(
    sim, db, client_type, options, cause
):
    with pytest.raises(InvalidRequestError, match=cause):
        await archive.sync(open_account(client_type, sim)[1], db, **options)
    assert not sim.calls
    assert not db.exists()


@pytest.mark.parametrize(
    "since",
    [
        "2d",
        " 2 Days ",
        "48H",
        "2880m",
        "2026-11-29",
        "2026/11/29",
        "2026-11-29T08:00+08:00",
        2 * DAY,
    ],
)
async def test_every_spelling_of_a_time_means_the_same(sim, db, since):
    start = now() - 2 * DAY
    await archive.sync(open_account(HtxClient, sim)[1], db, kinds="bills", since=since)
    assert history(db, "bills", None).covered[0].start == start


async def test_the_legacy_api_needs_its_contracts_named_once(sim, db):
    account, client = open_account(HtxLegacyClient, sim)
    account.add_order("BTC-USDT")
    with pytest.raises(InvalidRequestError, match="name them"):
        await archive.sync(client, db)
    await archive.sync(client, db, contracts="BTC-USDT", since="1d")
    assert (await archive.sync(client, db, since="1d")).contracts == ("BTC-USDT",)


async def test_a_contract_first_traded_during_a_long_pause_is_fetched_in_full(sim, db):
    account, client = open_account(WooXProClient, sim)
    await archive.sync(client, db)
    account.add_order("ETHUSDT")
    await asyncio.sleep(120 * 86_400)
    await archive.sync(client, db)
    assert_complete(db, client, account)


async def test_a_new_contract_in_an_old_archive_is_no_cause_for_a_warning(sim, db):
    account, client = open_account(HtxClient, sim)
    await archive.sync(client, db, kinds="bills")
    await asyncio.sleep(30 * 86_400)
    account.add_order("ETH-USDT")
    assert (await archive.sync(client, db, kinds="orders")).warnings == ()


async def test_an_until_that_the_venue_has_forgotten_is_reported(sim, db):
    _, client = open_account(HtxClient, sim)
    await archive.sync(client, db, kinds="bills", since="1d")
    [warning] = (await archive.sync(client, db, kinds="bills", until="2020-01-01")).warnings
    assert "no longer holds" in warning


@pytest.mark.parametrize("client_type", CLIENTS)
async def test_a_delisted_contract_is_reported_once_and_taken_up_if_it_returns(
    sim, db, client_type
):
    account, client = open_account(client_type, sim)
    for contract in ("BTC-USDT", "SOL-USDT"):
        account.add_order(contract, now() - DAY)
    await archive.sync(client, db, contracts="BTC-USDT,SOL-USDT", since="2d")
    account.add_order("SOL-USDT")
    await asyncio.sleep(3600)
    listing = sim._market.contracts.pop("SOL")
    first, second = [await archive.sync(client, db, since="2d") for _ in range(2)]
    assert (first.ok, second.ok, second.warnings) == (True, True, ())
    assert ["no longer lists SOL" in warning for warning in first.warnings] == [True]
    assert {h.contract[:3] for h in archive.status(db)[0].histories if h.delisted} == {"SOL"}
    assert not (await archive.sync(client, db, contracts="SOL-USDT", since="2d")).ok

    sim._market.contracts["SOL"] = listing
    await archive.sync(client, db, since="2d")
    assert not [h for h in archive.status(db)[0].histories if h.delisted]
    assert_complete(db, client, account)


async def test_an_old_algo_order_of_a_delisted_contract_fails_no_sync(sim, db):
    account, client = open_account(HtxClient, sim)
    algo = account.add_algo_order("SOL-USDT", created_at=now() - 100 * DAY, state="active")
    await archive.sync(client, db, kinds="algo_orders", since="1d")
    account.cancel(algo)
    del sim._market.contracts["SOL"]
    assert (await archive.sync(client, db, kinds="algo_orders", since="1d")).ok


@pytest.mark.parametrize("with_uid", [True, False])
async def test_a_new_key_that_splits_an_account_is_reported_once(sim, db, with_uid):
    account = sim.htx_account()
    old = HtxClient(account.api_key, account.api_secret, transport=sim.transport())
    uid = account.uid if with_uid else None
    new = HtxClient(*account.add_key(), uid=uid, transport=sim.transport())
    reports = [await archive.sync(c, db, kinds="bills", since="1d") for c in (old, new, new)]
    assert [len(report.warnings) for report in reports] == [0, 1, 0]
    assert old.account_id in reports[1].warnings[0]
