"""BittyTax is under the AGPL, so it is only ever run as a program. `--audit` asks for no prices."""

import io
import os
import re
import subprocess
import sys
from decimal import Decimal

import pytest

from asyncperp import HistoryWarning, HtxClient, InvalidRequestError, WooXProClient, archive
from tests.archive.support import PREFIX, query
from tests.archive.test_export import exported
from tests.archive.test_formats import as_format_1
from tests.archive.test_report import both_venues, synced
from tests.support import DAY, now, open_account

HEADER = (
    "Type,Buy Quantity,Buy Asset,Buy Value,Sell Quantity,Sell Asset,Sell Value,"
    "Fee Quantity,Fee Asset,Fee Value,Wallet,Timestamp,Note"
)


async def test_bittytax_arrives_at_each_balance_from_a_format_1_archive(sim, db, tmp_path):
    balances = {}
    for wallet, client_type in (("HTX", HtxClient), ("WOO X Pro", WooXProClient)):
        account, client = open_account(client_type, sim)
        account.generate("币安人生-USDT", orders=20, days=2, rare_bills=3)
        account.add_bill(None, now() - 3 * DAY, "transfer", account.opening_balance)
        await archive.sync(client, db, since="4d")
        balances[f"{wallet} {account.uid}".lower()] = account.balance
    as_format_1(db, old := tmp_path / "old.db")
    count = archive.export(old, "all", "bills", tmp_path / "tax.csv", format="bittytax")

    program = "from bittytax.bittytax import main; main()"
    said = subprocess.check_output(
        [sys.executable, "-c", program, "--audit", "--nopdf", "tax.csv"],
        cwd=tmp_path,
        env={**os.environ, "HOME": str(tmp_path), "USERPROFILE": str(tmp_path)},
        encoding="utf-8",
    )
    assert f"import successful (success={count}, failure=0)" in said
    found = re.findall(r"^((?:htx|woo x pro) \d+) +usdt +([\d,.]+)", said.lower(), re.M)
    assert {wallet: Decimal(amount.replace(",", "")) for wallet, amount in found} == balances


@both_venues
async def test_each_bill_takes_its_type_and_side(sim, db, client_type):
    cases = [
        ("profit", "1.5", "Margin-Gain", "Buy"),
        ("profit", "-1.5", "Margin-Loss", "Sell"),
        ("liquidation", "-2", "Margin-Loss", "Sell"),
        ("fee", "-0.00000001", "Margin-Fee", "Sell"),
        ("rebate", "3", "Margin-Fee-Rebate", "Buy"),
        ("funding", "4", "Margin-Fee-Rebate", "Buy"),
        ("funding", "-4", "Margin-Fee", "Sell"),
        ("transfer", "5", "Deposit", "Buy"),
        ("transfer", "-5", "Withdrawal", "Sell"),
    ]
    bills = [
        (None if type == "transfer" else "BTC-USDT", now() - DAY + DAY * index / 20, type, amount)
        for index, (type, amount, _, _) in enumerate(cases)
    ]
    await synced(sim, db, client_type, orders=0, bills=bills)
    venue, contract = ("htx", "BTC-USDT") if client_type is HtxClient else ("wooxpro", "BTCUSDT")
    rows = exported(db, "bittytax", venue, "bills")

    assert ",".join(rows[0]) == HEADER
    for row, (kind, amount, type, side) in zip(rows, cases, strict=True):
        assert row.pop("Wallet")
        assert row.pop("Timestamp").endswith("Z")
        assert {name: value for name, value in row.items() if value} == {
            "Type": type,
            f"{side} Quantity": amount.lstrip("-"),
            f"{side} Asset": "USDT",
            **({} if kind == "transfer" else {"Note": contract}),
        }


@pytest.mark.parametrize(("client_type", "number"), [(HtxClient, "999"), (WooXProClient, "99")])
async def test_a_bill_that_cannot_be_mapped_stops_it(sim, db, tmp_path, client_type, number):
    await synced(sim, db, client_type, orders=3, bills=[("BTC-USDT", now(), "unknown", "7.25")])
    (target := tmp_path / "tax.csv").write_text("last year's")
    for to in (target, stream := io.BytesIO()):
        with pytest.raises(archive.ArchiveError, match=rf"7.25 USDT\): its type is {number}"):
            archive.export(db, "all", "bills", to, format="bittytax")
    assert (target.read_text(), stream.getvalue()) == ("last year's", b"")
    assert not list(tmp_path.glob(".*.part"))

    last = exported(db, "bittytax", "all", "bills", book_as={number: "profit"})[-1]
    assert (last["Type"], last["Buy Quantity"]) == ("Margin-Gain", "7.25")


async def test_a_gap_is_loud_and_a_missing_amount_is_fatal(sim, db):
    await synced(sim, db, orders=3, bills=[("BTC-USDT", now() - DAY, "funding", "0.777")])
    with pytest.warns(HistoryWarning, match="THIS TAX FILE IS INCOMPLETE"):
        exported(db, "bittytax", "htx", "bills", since="9d")
    with pytest.raises(InvalidRequestError, match="made from bills"):
        exported(db, "bittytax", "htx", "fills")
    query(db, "UPDATE htx_bills SET amount = NULL WHERE amount = '0.777'")
    with pytest.raises(archive.ArchiveError, match="it has no amount"):
        exported(db, "bittytax", "htx", "bills")


@both_venues
async def test_bills_that_the_fills_show_to_be_lost_are_loud(sim, db, client_type):
    await synced(sim, db, client_type, orders=5)
    prefix = PREFIX[client_type]
    at = f"(SELECT created_at FROM {prefix}_fills ORDER BY 1 LIMIT 1 OFFSET 2)"
    query(db, f"DELETE FROM {prefix}_bills WHERE created_at = {at}")
    with pytest.warns(HistoryWarning, match="INCOMPLETE: bills of .* seem to be missing"):
        exported(db, "bittytax", "all", "bills")
