from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from asyncperp import InvalidRequestError, Side
from asyncperp._values import arguments as check
from tests.clients.desk import BTC

anything = st.one_of(
    st.none(), st.booleans(), st.integers(), st.floats(), st.decimals(), st.text(), st.binary()
)


@pytest.mark.parametrize(
    ("order", "changes", "complaint"),
    [
        ("market", {"volume": 0.5}, "whole contracts, not coins"),
        ("market", {"volume": 0}, "above zero"),
        ("market", {"volume": True}, "must be a number"),
        ("market", {"price": 1}, "takes no price"),
        ("market", {"side": "long"}, "one of buy, sell"),
        ("market", {"margin_mode": None}, "one of cross, isolated"),
        ("market", {"reduce_only": "false"}, "True or False"),
        ("market", {"reduce_only": True}, "adds to a long position"),
        ("market", {"client_order_id": ""}, "not empty"),
        ("market", {"client_order_id": "a-b"}, "digits"),
        ("market", {"client_order_id": 10**33}, "client_order_id"),
        ("market", {"sl_trigger_price": 0}, "above zero"),
        ("bid", {"price": None}, "needs"),
        ("bid", {"price": float("nan")}, "finite"),
        ("bid", {"price": "1,000"}, "must be a number"),
        ("bid", {"price": "1E+999"}, "range"),
        ("bid", {"type": "post_only", "time_in_force": "ioc"}, "cannot be ioc"),
        ("exit", {}, "give tp_trigger_price"),
        ("exit", {"sl_order_price": 1}, "sl_trigger_price"),
        ("exit", {"side": "buy", "sl_trigger_price": 1}, "adds to a long position"),
        ("trail", {"callback_rate": "0.0009"}, "at least 0.001"),
        ("trail", {"callback_rate": 1}, "looks like a percentage"),
        ("trail", {"callback_rate": 0.5}, "looks like a percentage"),
        ("trail", {"callback_rate": "100%"}, "under 100%"),
        ("trail", {"active_price": -1}, "above zero"),
        ("trigger", {"trigger_price": float("inf")}, "finite"),
    ],
)
async def test_a_forbidden_order_is_never_sent(desk, order, changes, complaint):
    with pytest.raises(InvalidRequestError, match=complaint):
        await getattr(desk, order)(**changes)
    assert not desk.sim.calls


async def test_a_misspelt_stop_is_not_dropped(desk):
    with pytest.raises(TypeError, match="sl_triger_price"):
        await desk.market(sl_triger_price=1)
    assert not desk.sim.calls


@pytest.mark.parametrize(
    ("start", "end", "complaint"),
    [
        ("2026-11-02", "2026-11-01", "is after end"),
        (datetime.fromisoformat("2026-11-01T00:00"), None, "no time zone"),
        ("03/04/2026", None, "either way round"),
        (1_795_000_000, None, "aware datetime"),
    ],
)
async def test_a_forbidden_range_is_never_sent(desk, start, end, complaint):
    with pytest.raises(InvalidRequestError, match=complaint):
        await desk.client.order_history(BTC, start=start, end=end)
    assert not desk.sim.calls


@pytest.mark.parametrize(
    ("price", "sent"),
    [(Decimal("3.1E-7"), "0.00000031"), (Decimal("1E+2"), "100"), (2e-7, "0.0000002")],
)
async def test_prices_go_out_in_plain_digits(desk, price, sent):
    desk.sim.add_contract("DUST", price=1000, tick="1E-8")
    order = {"side": "buy", "position_side": "long", "type": "limit", "margin_mode": "cross"}
    await desk.client.place_order("DUST-USDT", price=price, volume=Decimal("1E+2"), **order)
    assert desk.posts[0]["price"] == sent
    assert str(desk.posts[0]["size" if desk.is_woo else "volume"]) == "100"


@pytest.mark.parametrize("rate", [0.015, "0.015", Decimal("1.5E-2"), "1.5%", " 1.5 % "])
async def test_a_callback_rate_goes_out_in_the_venue_s_unit(desk, rate):
    await desk.trail(callback_rate=rate)
    assert desk.posts[0]["callback_rate"] == ("1.5" if desk.is_woo else "0.015")
    assert (await desk.client.open_trailing_orders())[0].callback_rate == Decimal("0.015")


async def test_spellings_of_one_order_send_the_same(desk):
    await desk.bid(side=Side.BUY, volume=2, price=50_000)
    await desk.bid(side=" BUY ", volume=2.0, price="50000", margin_mode="Cross", type="LIMIT")
    first, second = (body | {"client_order_id": None} for body in desk.posts)
    assert first == second


@pytest.mark.parametrize(
    "value",
    [
        date(2026, 3, 4),
        " 2026-03-04 ",
        "2026-03-04t00:00:00z",
        "2026-03-04T08:00+08:00",
        datetime(2026, 3, 3, 19, tzinfo=timezone(timedelta(hours=-5))),
    ],
)
def test_spellings_of_one_instant(value):
    assert check.moment("start", value).isoformat() == "2026-03-04T00:00:00+00:00"


@pytest.mark.parametrize(
    ("checker", "is_sound"),
    [
        (check.price, lambda text: Decimal(text) > 0 and set(text) <= set("0123456789.")),
        (check.volume, lambda count: type(count) is int and count > 0),
        (check.numeric_id, lambda text: text == str(abs(int(text)))),
        (check.moment, lambda moment: moment.tzinfo is UTC),
        (lambda _, value: check.callback_rate(value), lambda rate: Decimal("0.001") <= rate < 1),
    ],
)
@given(anything)
def test_any_value_is_made_sound_or_refused(checker, is_sound, value):
    try:
        result = checker("it", value)
    except InvalidRequestError:
        return
    assert is_sound(result)


@given(st.decimals("0.1", 1000))
def test_no_percentage_can_pass_for_a_fraction(percent):
    with pytest.raises(InvalidRequestError, match="looks like a percentage"):
        check.callback_rate(percent)
