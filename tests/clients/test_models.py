import json
import pickle
from datetime import UTC, datetime
from decimal import Decimal, localcontext
from enum import Enum

import attrs
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asyncperp import HtxLegacyClient, Side, wooxpro
from asyncperp._values import json as _json
from asyncperp._values.structure import structure
from asyncperp.htx import legacy, v5
from tests.clients.canned import answering
from tests.clients.rows import AT, ROWS, parsed

every_model = pytest.mark.parametrize("model", ROWS, ids=lambda m: f"{m.__module__}.{m.__name__}")
either_contract = pytest.mark.parametrize("model", [v5.Contract, wooxpro.Contract])
amounts = st.decimals(min_value="1E-12", max_value="1E+12")
json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.decimals() | st.text(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(), inner, max_size=2),
    max_leaves=3,
)


def by_wire_name(model):
    ours = ("raw", "occurrence")
    return {f.metadata.get("name") or f.name: f for f in attrs.fields(model) if f.name not in ours}


@every_model
def test_a_model_has_exactly_the_documented_fields(model):
    assert by_wire_name(model).keys() == ROWS[model].keys()


@every_model
def test_models_are_frozen_values(model):
    row = parsed(model)
    assert {row} == {pickle.loads(pickle.dumps(row))}
    assert not hasattr(row, "__dict__")
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        row.raw = {}


@every_model
def test_a_new_field_is_kept_in_raw(model):
    row = parsed(model, novelty={"a": 1})
    assert row == parsed(model)
    assert row.raw == ROWS[model] | {"novelty": {"a": 1}}


@every_model
def test_a_new_enum_value_stays_as_sent(model):
    known = parsed(model)
    for name, field in by_wire_name(model).items():
        if isinstance(value := getattr(known, field.name), Enum):
            novel = 99 if isinstance(value, int) else "novel"
            assert getattr(parsed(model, **{name: novel}), field.name) == novel


@every_model
def test_every_optional_field_can_be_blank_null_or_missing(model):
    optional = {name: f for name, f in by_wire_name(model).items() if f.default is None}
    rest = {name: value for name, value in ROWS[model].items() if name not in optional}
    for blanks in ({}, dict.fromkeys(optional), dict.fromkeys(optional, "")):
        row = structure(rest | blanks, model)
        assert {getattr(row, field.name) for field in optional.values()} == {None}


@every_model
@given(data=st.data())
def test_any_json_gives_a_model_or_names_the_field(model, data):
    name = data.draw(st.sampled_from(sorted(ROWS[model])))
    try:
        outcome = parsed(model, **{name: data.draw(json_values)})
    except ValueError as error:
        outcome = str(error)
    assert isinstance(outcome, model) or "@ data." in outcome


@pytest.mark.parametrize(
    ("model", "name", "expected"),
    [
        (v5.Order, "created_at", datetime(2026, 11, 18, 11, 6, 40, 123_000, UTC)),
        (v5.Order, "side", Side.SELL),
        (v5.Order, "sl_type", None),
        (v5.Order, "key", "1600000000000000007"),
        (v5.AlgoOrder, "order_id", "1600000000000000008"),
        (v5.Bill, "amount", Decimal("-321E-18")),
        (v5.Leverage, "available_lever", (1, 5)),
        (legacy.Order, "order_id", "900000000000000123"),
        (legacy.Order, "order_price_type", 6),
        (legacy.Order, "reduce_only", True),
        (legacy.Order, "status", legacy.OrderStatus.FILLED),
        (legacy.TrailingOrder, "status", legacy.StrategyStatus.CANCELED),
        (legacy.TrailingOrder, "canceled_at", None),
        (legacy.TrailingOrder, "relation_order_id", None),
        (wooxpro.Order, "execution_price", "Market"),
        (wooxpro.AlgoOrder, "executive_price", Decimal("3000.5")),
        (wooxpro.Contract, "delisted_at", datetime.fromtimestamp(AT // 1000, UTC)),
        # One name, one unit, whatever the venue's own is.
        (v5.AlgoOrder, "callback_rate", Decimal("0.015")),
        (legacy.TrailingOrder, "callback_rate", Decimal("0.015")),
        (wooxpro.Order, "callback_rate", Decimal("0.015")),
        (v5.Order, "fee_paid", Decimal("0.018603")),
        (v5.Fill, "fee_paid", Decimal("0.018603")),
        (wooxpro.Fill, "fee_paid", Decimal("0.018603")),
        (legacy.Order, "fee_paid", Decimal("0.00046")),
    ],
)
def test_values(model, name, expected):
    value = getattr(parsed(model), name)
    assert (value, type(value)) == (expected, type(expected))


@pytest.mark.parametrize(
    "changes",
    [
        {"order_id": None},
        {"order_id": "-1"},
        {"order_id": Decimal("1.6E+18")},
        {"created_time": 0},
        {"created_time": 10**30},
    ],
)
def test_nothing_is_coerced(changes):
    with pytest.raises(ValueError, match="@ data"):
        parsed(v5.Order, **changes)


def test_text_is_read_as_what_it_spells():
    order = parsed(v5.Order, reduce_only="false", side="BUY", lever_rate="20")
    assert (order.reduce_only, order.side, order.lever_rate) == (False, Side.BUY, 20)


def test_the_misprinted_active_price():
    row = {name.replace("active_", "active "): v for name, v in ROWS[legacy.TrailingOrder].items()}
    assert structure(row, legacy.TrailingOrder).active_price == 3200


async def test_bare_numbers_stay_exact():
    ids = [str(10**26 + 1), str(10**26 + 2)]
    rows = ",".join(
        f'{{"order_id":{id},"query_id":{id},"create_date":{AT},"fee":4.6E-4,"profit":0E-18,'
        '"price":0.123456789012345678901234567890123}'
        for id in ids
    )
    client, _ = answering(HtxLegacyClient, f'{{"code":200,"data":[{rows}]}}')
    orders = await client.order_history_page("BTC-USDT")
    assert [order.order_id for order in orders] == [order.query_id for order in orders] == ids
    assert (orders[0].fee, orders[0].profit) == (Decimal("0.00046"), 0)
    assert str(orders[0].price) == "0.123456789012345678901234567890123"


@given(amounts)
def test_an_amount_is_written_in_plain_digits_and_read_back(amount):
    text = _json.dumps({"a": [amount]})
    assert "E" not in text.upper()
    assert _json.loads(text.encode()) == json.loads(text, parse_float=Decimal) == {"a": [amount]}


def test_bills_that_share_an_id_and_a_time_have_different_keys():
    assert parsed(wooxpro.Bill).key != parsed(wooxpro.Bill, flow_type=2).key
    assert parsed(wooxpro.Bill).key == parsed(wooxpro.Bill, amount="25").key


@either_contract
def test_contract_arithmetic(model):
    contract = parsed(model)
    rounded = [str(contract.round_price(3100.12, way)) for way in ("nearest", "down", "up")]
    assert rounded == ["3100.10", "3100.10", "3100.15"]
    assert contract.to_contracts(0.29) == 29  # as floats, this comes to 28.999...
    assert contract.to_contracts("0.00" + "9" * 35) == 0
    assert str(contract.to_coins(29)) == "0.29"


@either_contract
@given(amounts)
def test_rounding_stays_within_one_step(model, amount):
    contract, tick = parsed(model), Decimal("0.05")
    down, up = contract.round_price(amount, "down"), contract.round_price(amount, "up")
    assert down <= amount <= up <= down + tick
    assert down % tick == 0
    assert contract.round_price(amount) in (down, up)
    volume = contract.to_contracts(amount)
    assert contract.to_coins(volume) <= amount < contract.to_coins(volume + 1)


@either_contract
def test_the_program_s_decimal_precision_changes_nothing(model):
    with localcontext(prec=2):
        contract = parsed(model)
        results = contract.round_price("3123.46"), contract.to_contracts("1.99")
        rate = parsed(wooxpro.Order, callback_rate="1.25").callback_rate
    assert (*results, rate) == (Decimal("3123.45"), 199, Decimal("0.0125"))
