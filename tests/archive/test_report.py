import asyncio
import decimal
import io
import json
import re
from base64 import b64encode
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from hashlib import sha256
from html.parser import HTMLParser

import pytest

from asyncperp import HtxClient, HtxLegacyClient, InvalidRequestError, WooXProClient, archive
from asyncperp._values.times import ticks
from asyncperp.archive._profit import periods
from asyncperp.testing import Fault, Readings
from tests.archive.support import PREFIX, column, listing, query, run_unprivileged
from tests.archive.test_formats import as_format_1
from tests.support import DAY, connect, now, open_account

both_venues = pytest.mark.parametrize("client_type", [HtxClient, WooXProClient])
MONEY = ("profit", "fees", "funding", "other", "net")
HOUR = timedelta(hours=1)


async def synced(sim, db, client_type=HtxClient, orders=20, rare_bills=0, bills=()):
    account, client = open_account(client_type, sim)
    for contract in ("BTC-USDT", "ETH-USDT") if orders else ():
        account.generate(contract, orders=orders, days=3, rare_bills=rare_bills)
    for bill in bills:
        account.add_bill(*bill)
    assert (await archive.sync(client, db, since="4d")).ok
    return account


def written(write):
    write(sink := io.BytesIO())
    return sink.getvalue().decode()


@both_venues
@pytest.mark.parametrize("by", [None, "day"])
async def test_net_plus_transfers_is_the_change_in_the_balance(sim, db, client_type, by):
    account, client = open_account(client_type, sim)
    account.generate("BTC-USDT", orders=30, days=3, rare_bills=8)
    account.fill(account.add_order("ETH-USDT", state="open", volume=3))
    sim.pay_funding("ETH-USDT", "0.000123")
    account.liquidate("ETH-USDT")
    account.transfer("-0.00000001")
    await archive.sync(client, db, since="4d")

    with decimal.localcontext(prec=3, rounding=decimal.ROUND_UP, traps=[decimal.Inexact]):
        report = archive.report(db, by=by, timezone="Asia/Kolkata")
        rows = json.loads(written(report.write_json))["rows"]
        written(report.write_html)

    [total] = report.totals
    change = account.balance - account.opening_balance
    assert total.net + total.transfers == total.balance_change == change
    assert (
        sum(Decimal(row["net"]) for row in rows) + sum(t.amount for t in report.transfers) == change
    )
    for row in rows:
        assert sum(Decimal(row[name]) for name in MONEY[:-1]) == Decimal(row["net"])
    assert len({(row["contract"], row["period"]) for row in rows}) == len(rows)
    assert sum(row.fills for row in report.rows) == len(account.held("fills"))
    assert (report.gaps, report.check.differences, total.incomplete) == ((), (), ())
    assert report.check.fills_compared > 20


@both_venues
async def test_each_kind_of_bill_has_its_place(sim, db, client_type):
    wide = "12345678901234567890.123456789012345678"
    amounts = {"profit": 100, "fee": -3, "funding": "0.1", "liquidation": -20, "unknown": 7}
    bills = [("BTC-USDT", now() - DAY, type, amount) for type, amount in amounts.items()]
    bills += [(None, now() - DAY, "transfer", amount) for amount in (wide, -1)]
    await synced(sim, db, client_type, orders=0, bills=bills)
    report = archive.report(db)

    [row], [moved], [other] = report.rows, report.transfers, report.other_bills
    assert [str(getattr(row, name)) for name in MONEY] == ["80", "-3", "0.1", "7", "84.1"]
    assert (row.liquidations, row.period, row.currency) == (-20, "all", "USDT")
    assert (str(moved.deposits), moved.withdrawals) == (wide, -1)
    assert (other.type, other.count) == ("999" if client_type is HtxClient else "99 Adjustment", 1)


@both_venues
async def test_volume_and_maker_share_come_from_fills(sim, db, client_type):
    account = await synced(sim, db, client_type)
    size, role = ("trade_volume", "role") if client_type is HtxClient else ("vol", "exec_type")
    fills = account.held("fills", "ETH-USDT")
    volume = sum(Decimal(fill[size]) for fill in fills)
    made = sum(Decimal(fill[size]) for fill in fills if fill[role].lower() == "maker")

    [row] = archive.report(db, contracts="eth/usdt:usdt").rows
    assert (row.volume, row.maker_share) == (volume, round(made / volume, 4))
    assert 0 < made < volume


async def test_currencies_are_never_added_together(sim, db):
    await synced(sim, db)
    [before] = archive.report(db).totals
    query(db, "UPDATE htx_bills SET currency = 'TRX' WHERE type IN ('5', '6', '7', '8')")
    report = archive.report(db)
    nets = {total.currency: total.net for total in report.totals}
    assert nets == {"TRX": before.fees, "USDT": before.net - before.fees}
    assert not report.check.differences


@pytest.mark.parametrize(
    ("zone", "unit", "moment", "label", "hours"),
    [
        ("Europe/London", "day", "2026-03-29T22:59:59Z", "2026-03-29", 23),
        ("Europe/London", "day", "2026-03-29T23:00:00Z", "2026-03-30", 24),
        ("america/new_york", "day", "2026-11-02T04:59:00Z", "2026-11-01", 25),
        ("America/Santiago", "day", "2026-09-06T04:00:00Z", "2026-09-06", 23),  # no midnight
        ("Europe/Berlin", "month", "2026-09-30T22:00:00Z", "2026-10", 31 * 24 + 1),
        ("+08:00", "year", "2027-12-31T16:00:00Z", "2028", 366 * 24),
        ("UTC-5", "month", "2026-03-01T04:00:00Z", "2026-02", 28 * 24),
    ],
)
def test_periods_follow_the_local_calendar(zone, unit, moment, label, hours):
    at = datetime.fromisoformat(moment)
    found, (start, end) = periods.Calendar(unit, periods.zone(zone)).period(at)
    assert (found, end - start) == (label, hours * HOUR)
    assert start <= at < end


async def test_a_day_and_a_bare_date_begin_at_local_midnight(sim, db):
    day = (now() - 2 * DAY).date()
    midnight = datetime(day.year, day.month, day.day, tzinfo=UTC) - 9 * HOUR
    bills = [("BTC-USDT", ticks(midnight) + shift, "funding", 2 + shift) for shift in (-1, 0)]
    await synced(sim, db, orders=0, bills=bills)

    rows = archive.report(db, by="day", timezone="Asia/Tokyo").rows
    assert [(row.period, row.net) for row in rows] == [(str(day - DAY), 1), (str(day), 2)]
    assert archive.report(db, since=str(day), timezone="Asia/Tokyo").totals[0].net == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"timezone": "London"}, "Did you mean Europe/London"),
        ({"timezone": "Europe"}, "timezone must be"),
        ({"timezone": "../zone"}, "timezone must be"),
        ({"by": "week"}, "day, month, year"),
        ({"venue": "htx-legacy"}, "not 'bills'"),
    ],
)
def test_a_bad_argument_is_named(db, options, message):
    with pytest.raises(InvalidRequestError, match=message):
        archive.report(db, **options)


def test_a_machine_without_time_zones_is_told_the_cure(monkeypatch):
    monkeypatch.setattr(periods, "available_timezones", set)
    with pytest.raises(InvalidRequestError, match="pip install tzdata"):
        periods.zone("Europe/Atlantis")


@both_venues
async def test_a_gap_marks_the_periods_that_it_touches(sim, db, client_type):
    account, client = open_account(client_type, sim)
    account.generate("BTC-USDT", orders=60, days=4)
    noon = (now() - 2 * DAY).replace(hour=12, minute=0, second=0, microsecond=0)
    await archive.sync(client, db, since="5d", until=noon)
    await archive.sync(client, db, since=noon + HOUR)
    report = archive.report(db, by="day")

    assert {(gap.start, gap.end) for gap in report.gaps} == {(noon, noon + HOUR)}
    marked = {row.period: row.incomplete for row in report.rows if row.incomplete}
    assert marked == {str(noon.date()): (*MONEY, "volume", "maker_share")}
    assert "balance_change" in report.totals[0].incomplete
    assert not report.check.differences
    assert json.loads(written(report.write_json))["complete"] is False
    assert written(report.write_html).count('class="mark"') >= 6 + 1 + 7
    assert not archive.report(db, since=noon + HOUR).gaps


async def test_what_was_never_synced_is_a_gap(sim, db):
    account, client = open_account(HtxClient, sim)
    account.generate("BTC-USDT", orders=10, days=2)
    await archive.sync(client, db, contracts="BTC-USDT", kinds="bills", since="3d", until="1h")

    report = archive.report(db)
    assert report.rows[0].incomplete == ("volume", "maker_share")
    assert "net" in report.totals[0].incomplete
    assert report.gaps[0].reason == "bills of other contracts (and transfers) are not synced"
    assert not archive.report(db, contracts="BTC-USDT").totals[0].incomplete
    for options in ({"since": "9d"}, {"until": "5m"}, {"until": "9d"}, {"since": "9m"}):
        gaps = archive.report(db, contracts="BTC-USDT", **options).gaps
        assert any("net" in gap.figures for gap in gaps), options
    assert "archive holds BTC-USDT" in archive.report(db, contracts="XRP-USDT").warnings[0]


async def test_a_sync_that_failed_leaves_a_gap(sim, db):
    account, client = open_account(HtxClient, sim)
    account.generate("BTC-USDT", orders=10, days=3)
    await archive.sync(client, db, since="4d", until="1d")
    sim.inject(Fault.BUSY, rate=1, path="bills")
    assert not (await archive.sync(client, db, kinds="bills")).ok
    assert "net" in archive.report(db).totals[0].incomplete


async def test_a_bill_with_no_amount_marks_its_figure(sim, db):
    await synced(sim, db, bills=[("ETH-USDT", now() - DAY, "funding", "0.777")])
    query(db, "UPDATE htx_bills SET amount = NULL WHERE amount = '0.777'")
    report = archive.report(db)
    assert [row.incomplete for row in report.rows] == [(), ("funding", "net")]
    assert report.totals[0].incomplete == ("funding", "net", "balance_change")

    query(db, "UPDATE htx_bills SET amount = 'NaN' WHERE amount IS NULL")
    with pytest.raises(archive.ArchiveError, match="not a number"):
        archive.report(db)


@both_venues
@pytest.mark.parametrize(("kind", "marked"), [("fills", "volume"), ("bills", "net")])
async def test_a_lost_row_shows_against_the_other_list(sim, db, client_type, kind, marked):
    await synced(sim, db, client_type)
    prefix = PREFIX[client_type]
    at = column(db, f"SELECT created_at FROM {prefix}_fills WHERE contract LIKE 'BTC%' ORDER BY 1")[
        5
    ]
    query(db, f"DELETE FROM {prefix}_{kind} WHERE created_at = ?", at)
    report = archive.report(db, by="day")

    found = report.check.differences[0]
    assert (found.figure, found.contract[:3]) == ("fees", "BTC")
    assert ticks(found.start) <= at < ticks(found.end)
    [row] = [row for row in report.rows if row.incomplete]
    assert marked in row.incomplete


async def test_fills_that_the_venue_dropped_in_silence_mark_the_volume(sim, db):
    sim.readings = Readings(fill_retention_days=3)
    account, client = open_account(HtxClient, sim)
    account.generate("BTC-USDT", orders=30, days=6)
    await archive.sync(client, db, since="7d")
    assert archive.report(db).rows[0].incomplete == ("volume", "maker_share")


async def test_a_bill_across_an_edge_from_its_fill_is_no_difference(sim, db):
    await synced(sim, db)
    query(db, "UPDATE htx_bills SET created_at = created_at + 5000")
    for at in column(db, "SELECT created_at FROM htx_fills ORDER BY 1")[5:25:7]:
        edge = datetime.fromtimestamp(at / 1000 + 1, UTC)
        for options in ({"since": edge}, {"until": edge}):
            check = archive.report(db, by="day", **options).check
            assert (check.differences, check.fills_compared > 0) == ((), True)


async def test_one_account_under_two_names_is_noticed(sim, db):
    account = await synced(sim, db)
    alone = archive.report(db)
    await archive.sync(connect(HtxLegacyClient, sim, account), db, contracts="BTC-USDT", since="4d")
    assert archive.report(db) == alone

    await archive.sync(connect(HtxClient, sim, account, uid=None), db, since="4d")
    assert "count twice" in archive.report(db).warnings[0]
    assert archive.report(db, account=account.uid).totals == alone.totals


async def test_format_1_gives_the_same_from_a_read_only_folder(sim, db, tmp_path):
    for client_type in (HtxClient, WooXProClient):
        await synced(sim, db, client_type, orders=5)
    (folder := tmp_path / "old").mkdir()
    as_format_1(db, old := folder / "old.db")
    before = listing(folder)
    old.chmod(0o444)
    folder.chmod(0o555)
    code = """
import sys
from asyncperp import archive
for db in sys.argv[1:]:
    out = sys.stdout.buffer
    archive.report(db, by="day").write_json(out)
    archive.export(db, "all", "bills", out, format="bittytax")
    for kind in ("orders", "fills", "bills"):
        archive.export(db, "all", kind, out)
    out.write(b"=====")
"""
    first, second, _ = run_unprivileged(code, old, db).split("=====")
    assert first == second
    assert "Margin-Fee" in first
    assert listing(folder) == before


async def test_the_page_keeps_text_as_text_and_can_fetch_nothing(sim, db):
    await synced(sim, db, rare_bills=4)
    text = '"><img src=x>&amp;'
    query(
        db, "UPDATE htx_bills SET contract = ?1, type = ?1, currency = ?1 WHERE type = '999'", text
    )
    page, tags, data = written(archive.report(db).write_html), [], []

    class Reader(HTMLParser):
        def handle_starttag(self, tag, attributes):
            tags.append((tag, dict(attributes)))

        def handle_data(self, text):
            data.append(text)

    Reader().feed(page)
    assert text in data
    assert not {"img", "script", "link", "iframe"} & {tag for tag, _ in tags}
    assert {attributes.get("href") for _, attributes in tags} <= {None, "#gaps"}
    assert not re.search(r"url\(|@import|://| style=", page)
    digest = b64encode(sha256(re.search("<style>(.*)</style>", page, re.S)[1].encode()).digest())
    assert f"default-src 'none'; style-src 'sha256-{digest.decode()}'" in page


async def test_an_empty_range_has_a_page_and_the_archive_is_never_written_over(sim, db):
    await synced(sim, db, orders=0)
    report = archive.report(db)
    assert "no bills or fills" in written(report.write_html)
    with pytest.raises(InvalidRequestError, match="archive itself"):
        report.write_html(db)


@both_venues
async def test_plain_syncs_of_all_that_the_venue_holds_leave_no_gap(sim, db, client_type):
    sim.latency = 0.3  # the venue's horizon moves on meanwhile
    account, client = open_account(client_type, sim)
    account.generate("BTC-USDT", orders=10, days=89)
    await archive.sync(client, db, kinds=["bills", "fills"])
    await asyncio.sleep(3600)
    account.add_order("ETH-USDT", now() - HOUR / 2)
    await archive.sync(client, db, kinds=["bills", "fills"])
    await asyncio.sleep(5)
    for options in ({}, {"since": "30d"}, {"until": now() + DAY}):
        report = archive.report(db, **options)
        assert (report.gaps, report.check.differences) == ((), ()), options


async def test_a_difference_in_profit_heads_the_page(sim, db):
    await synced(sim, db)
    assert 'class="alert"' not in written(archive.report(db).write_html)
    query(db, "DELETE FROM htx_bills WHERE type IN ('3', '4')")
    assert "Bills and fills differ" in written(archive.report(db).write_html)
