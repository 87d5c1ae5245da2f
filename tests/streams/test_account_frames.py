"""The readers of private frames, on frames in the shapes that the venues have been seen to send."""

from decimal import Decimal

import pytest

from asyncperp._values.times import ticks
from asyncperp.htx.v5 import _pushes as htx
from asyncperp.wooxpro import _pushes as wooxpro

CREATED, TRADED = 1_790_000_000_000, 1_790_000_000_500


def htx_order(**changes):
    row = {
        "contract_code": "ETH-USDT",
        "order_id": "9001",
        "type": "limit",
        "side": "buy",
        "volume": "5",
        "trade_volume": "0",
        "tp_type": "",
        "fee_currency": None,
        "created_time": str(CREATED),
    }
    (report,) = htx.read({"op": "notify", "topic": "orders", "data": row | changes})
    return report


def wooxpro_order(action, **changes):
    row = {
        "order_id": "9001",
        "symbol": "ETHUSDT",
        "type": "limit",
        "side": 4,
        "state": 2,
        "size": "5",
        "deal_size": "0",
        "create_time": CREATED,
        "update_time": TRADED,
        "callback_rate": "-",
        "activation_price_type": "fair_price",
        "last_trade": {
            "lastTradeID": 77,
            "fillQty": "2",
            "fillPrice": "2500.5",
            "fee": "-0.03",
            "feeCcy": "USDT",
        },
    }
    frame = {"group": "futures/order", "data": [{"action": action, "order": row | changes}]}
    return wooxpro.read(frame)


@pytest.mark.parametrize(
    ("state", "traded", "canceled", "sure"),
    [
        ("filled", "5", None, True),
        ("filled", "3", "0", False),
        ("partially_canceled", "3", "2", True),
        ("partially_canceled", "1", "2", False),
        ("partially_canceled", "3", None, False),
        ("canceled", "0", None, True),
    ],
)
def test_an_htx_order_has_ended_when_its_volumes_add_up(state, traded, canceled, sure):
    assert htx_order(state=state, trade_volume=traded, cancel_volume=canceled).sure is sure


def test_an_htx_fill_has_a_direction_and_its_orders_creation_time():
    row = {
        "id": "100-9001-1",
        "direction": "sell",
        "contract_code": "ETH-USDT",
        "order_id": 9001,
        "trade_id": "77",
        "trade_volume": "2",
        "trade_price": "2500.5",
        "role": "maker",
        "created_time": str(CREATED),
        "updated_time": str(TRADED),
    }
    first, twin = htx.read({"topic": "trade", "data": [row, row | {"id": "100-9001-2"}]})
    fill = first.fill
    assert (fill.order_id, fill.side, fill.maker, fill.fee_paid) == ("9001", "sell", True, None)
    assert (ticks(fill.created_at), ticks(first.order_created_at)) == (TRADED, CREATED)
    assert (fill.raw, first.identity != twin.identity) == (row, True)
    with pytest.raises(ValueError, match="lacks"):
        htx.read({"topic": "trade", "data": [row | {"trade_volume": None}]})


def test_an_htx_balance_comes_from_the_details():
    details = [{"currency": "USDT", "equity": "12.5", "available": "12.5"}]
    (push,) = htx.read({"topic": "account", "data": {"equity": "0", "details": details}})
    assert (push.record.equity, push.record.available, push.partial) == (12.5, None, True)
    assert htx.read({"topic": "positions", "data": []}) == []


def test_a_wooxpro_fill_comes_before_its_order_with_its_fee_as_a_cost():
    pushed, report = wooxpro_order(1, deal_size="2")
    fill = pushed.fill
    assert (fill.trade_id, fill.side, fill.position_side) == ("77", "sell", "short")
    assert (fill.volume, fill.fee_paid, report.order.state) == (2, Decimal("0.03"), "open")


def test_a_wooxpro_cancel_ends_the_order_whatever_its_state_and_brings_no_fill():
    (report,) = wooxpro_order(3, deal_size="2")
    assert (report.order.state, report.sure) == ("canceled", True)
    assert not wooxpro_order(1, deal_size="2", state=4)[-1].sure


def test_an_empty_wooxpro_long_does_not_hide_a_one_way_short():
    row = {"symbol": "ETHUSDT", "open_type": 2, "position_mode": "one_way_mode"}
    data = [
        row | {"position_type": 2, "hold_volume": "5"},
        row | {"position_type": 1, "hold_volume": "0"},
    ]
    (push,) = wooxpro.read({"group": "futures/position", "data": data})
    record = push.record
    assert (record.volume, record.position_side, record.margin_mode) == (-5, "both", "cross")
