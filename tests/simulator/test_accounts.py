import ast
from collections import Counter
from datetime import datetime
from decimal import Decimal
from pathlib import Path

import pytest

from asyncperp import testing
from asyncperp.testing import Readings, Simulator
from tests.simulator.raw import DAY, HOUR, now

pytestmark = pytest.mark.usefixtures("clock")


def generated(seed=0, **options):
    account = Simulator(seed=seed).htx_account()
    account.generate("BTC-USDT", **options)
    return account


def total(rows, name):
    return sum(Decimal(row[name]) for row in rows)


def test_history_follows_the_seed_but_identity_does_not():
    first, second = generated(1), generated(1)
    assert first.held("bills") == second.held("bills") != generated(2).held("bills")
    assert first.uid != second.uid
    assert first.api_key != second.api_key


def test_orders_fills_and_bills_agree():
    account = generated()
    orders, fills, bills = map(account.held, ("orders", "fills", "bills"))
    traded = Counter()
    for fill in fills:
        traded[fill["order_id"]] += int(fill["trade_volume"])
    assert traded == Counter({order["order_id"]: int(order["trade_volume"]) for order in orders})
    from_trades = [bill for bill in bills if int(bill["type"]) <= 8]
    assert total(from_trades, "amount") == total(orders, "fee") + total(orders, "profit")
    assert {"14", "30", "31"} <= {bill["type"] for bill in bills}


def test_history_is_varied():
    orders = generated().held("orders")
    assert len(orders) == 500
    assert len({(order["state"], order["margin_mode"]) for order in orders}) == 4
    assert any(int(row["updated_time"]) - int(row["created_time"]) > HOUR for row in orders)


def test_an_exact_number_of_fills():
    assert len(generated(fills=777).held("fills")) == 777


@pytest.mark.parametrize("days", [0.003, 88])
def test_bursts_stay_in_range_and_under_20_orders_a_second(days):
    times = [
        int(row["created_time"])
        for row in generated(orders=3000, days=days, bursty=True).held("orders")
    ]
    assert now() - days * DAY <= times[0] <= times[-1] < now()
    assert 1000 <= min(b - a for a, b in zip(times, times[20:], strict=False)) < 5000


def test_each_reading_differs_in_one_rule_and_loses_no_rows():
    names = list(map(repr, Readings.each()))
    assert names[:2] == ["Readings()", "Readings(cursor_inclusive=True)"]
    assert len(set(names)) == len(names)
    only_trading = set(Readings.each()) - set(Readings.each(trading=False))
    assert Readings(batch_cap=18) in only_trading
    assert Readings(reply_cap=50) not in only_trading
    assert not any("," in name or "ignored" in name or "retention" in name for name in names)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda sim, account: Readings(survivors="latest"), "survivors must be one of"),
        (lambda sim, account: setattr(sim, "window", "rolling"), "window must be one of"),
        (lambda sim, account: Simulator(latency=-1), "latency"),
        (lambda sim, account: sim.inject("explode"), "fault must be one of"),
        (lambda sim, account: sim.inject("busy", rate=10), "between 0 and 1"),
        (lambda sim, account: sim.set_price("BTC-USDT", "NaN"), "finite number"),
        (lambda sim, account: sim.set_price("NOPE-USDT", 1), "add_contract"),
        (lambda sim, account: sim.add_contract("BTCUSDT"), "already listed"),
        (lambda sim, account: sim.wooxpro_account(account.uid), "add_key"),
        (lambda sim, account: account.generate("BTCUSDT", orders=1, fills=1), "not both"),
        (lambda sim, account: account.add_order("BTCUSDT", datetime.min), "aware datetime"),  # noqa: DTZ901
        (lambda sim, account: account.add_order("BTCUSDT", now() // 1000), "milliseconds"),
        (lambda sim, account: account.cancel(account.add_order("BTCUSDT")), "already filled"),
        (lambda sim, account: account.set_lag(fills=-1), "zero or more seconds"),
        (lambda sim, account: setattr(account, "largest_fill", 0), "at least 1"),
        (lambda sim, account: account.transfer(-2_000_000), "only 1000000 available"),
        (lambda sim, account: account.liquidate("BTCUSDT"), "no position"),
        (lambda sim, account: account.fill(1), "no order 1"),
        (lambda sim, account: account.held("legacy_orders"), "kind must be one of"),
    ],
)
def test_mistakes_are_explained(sim, mistake, message):
    with pytest.raises(ValueError, match=message):
        mistake(sim, sim.wooxpro_account())


def test_the_simulator_imports_nothing_from_the_clients():
    root = Path(testing.__file__).parent
    for path in root.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert "asyncperp" not in ast.unparse(node), path
                assert getattr(node, "level", 0) <= len(path.relative_to(root).parts), path
