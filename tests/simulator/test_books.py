"""The books add up, and an observer hears of every change."""

from decimal import Decimal

import pytest

from asyncperp.testing import Readings
from tests.simulator.raw import BALANCE, BUY, ORDER

WOO_BUY = {"symbol": "BTCUSDT", "side": 1, "type": "market", "size": 6}


def total(rows, field, types=None):
    return sum(Decimal(row[field]) for row in rows if types is None or row["type"] in types)


def eventful_day(sim, account):
    account.generate("BTC-USDT", orders=60, rare_bills=8)
    account.add_order("BTC-USDT")
    account.add_bill(None, type="rebate", amount="0.000433432461821856")
    sim.set_price("BTC-USDT", "60123.7")
    sim.pay_funding("BTC-USDT", "0.000137")
    account.transfer(-250)
    account.liquidate("BTC-USDT")


async def test_htx_bills_add_up_to_the_change_in_the_balance(sim, htx):
    await htx.post(ORDER, BUY, volume="7")
    await htx.post(ORDER, BUY, side="sell", position_side="short")
    eventful_day(sim, htx.account)

    bills, fills = htx.account.held("bills"), htx.account.held("fills")
    equity = Decimal((await htx.read(BALANCE))["equity"])
    assert equity == htx.account.balance == htx.account.opening_balance + total(bills, "amount")
    assert total(bills, "amount", {"5", "6", "7", "8"}) == -total(fills, "trade_fee")
    assert total(bills, "amount", {"3", "4"}) == total(fills, "profit")
    assert {"12", "14", "15", "29", "30", "31", "999"} <= {bill["type"] for bill in bills}
    assert [fill["order_type"] for fill in fills[-2:]] == ["3", "3"]


async def test_wooxpro_bills_add_up_to_the_change_in_the_balance(sim, woo):
    await woo.post("submit-order", WOO_BUY)
    eventful_day(sim, woo.account)

    bills, fills = woo.account.held("bills"), woo.account.held("fills")
    equity = Decimal((await woo.read("assets-detail"))[0]["equity"])
    assert equity == woo.account.balance == woo.account.opening_balance + total(bills, "amount")
    assert total(bills, "amount", {"Realized PNL"}) == total(fills, "realised_profit")
    assert {bill["flow_type"] for bill in bills} == {1, 2, 3, 4, 5, 99}
    assert woo.account.held("orders")[-1]["type"] == "liquidate"


async def test_longs_pay_funding_and_shorts_receive_it(sim, htx):
    await htx.post(ORDER, BUY, volume="5")
    await htx.post(ORDER, BUY, side="sell", position_side="short")
    before = htx.account.balance
    sim.pay_funding("BTC-USDT", "0.001")
    paid = [(bill["type"], bill["amount"]) for bill in htx.account.held("bills")[-2:]]
    assert paid == [("31", "-0.3"), ("30", "0.12")]
    assert htx.account.balance == before - Decimal("0.18")


@pytest.mark.parametrize(("shared", "trade_ids"), [(False, 3), (True, 1)])
async def test_the_fills_of_a_sweep_are_alike(sim, htx, shared, trade_ids):
    sim.readings, htx.account.largest_fill = Readings(sweep_shares_trade_id=shared), 2
    await htx.post(ORDER, BUY, volume="6")
    fills = htx.account.held("fills")
    assert len({(f["created_time"], f["trade_price"], f["trade_volume"]) for f in fills}) == 1
    assert len({fill["id"] for fill in fills}) == 3
    assert len({fill["trade_id"] for fill in fills}) == trade_ids


async def test_an_observer_hears_each_change_as_it_is_made(htx):
    heard = []
    htx.account._book.observers.append(
        lambda row, cause: heard.append((cause, type(row).__name__, getattr(row, "state", None)))
    )
    await htx.post(ORDER, BUY, sl_trigger_price="50000")
    assert heard == [
        ("placed", "Order", "open"),
        ("placed", "Book", None),
        ("filled", "Fill", None),
        ("filled", "Order", "filled"),
        ("filled", "Position", None),
        ("filled", "Book", None),
        ("placed", "Algo", "active"),
    ]
