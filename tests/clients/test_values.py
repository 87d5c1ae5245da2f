"""Values as people bring them, and fields as venues send them."""

import decimal
import logging
from datetime import UTC, datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from attrs import frozen

from asyncperp import AuthenticationError, HtxClient, InvalidRequestError
from asyncperp._values import arguments as check
from asyncperp._values import json
from asyncperp._values.models import Model, wire
from asyncperp._values.structure import structure
from asyncperp.htx._base import contract_code
from asyncperp.htx.v5 import Contract
from asyncperp.wooxpro._base import symbol_of
from tests.clients.desk import BTC

CONTRACT = Contract(contract_code=BTC, contract_size=Decimal("0.001"), price_tick=Decimal("1E-6"))


@pytest.mark.parametrize(
    ("spellings", "htx", "woo"),
    [
        ("BTC-USDT btcusdt BTC_USDT BTC/USDT BTC/USDT:USDT", "BTC-USDT", "BTCUSDT"),
        ("btc-usdt-270326 BTC/USDT:USDT-270326 BTCUSDT_270326", "BTC-USDT-270326", "BTCUSDT270326"),
        ("BTC-USDT-CW", "BTC-USDT-CW", "BTCUSDTCW"),
        ("BTCUSD BTC-USD BTC/USD:BTC", "BTC-USD", "BTCUSD"),
        ("USDCUSDT USDC-USDT", "USDC-USDT", "USDCUSDT"),
        ("1000pepeusdt", "1000PEPE-USDT", "1000PEPEUSDT"),
        ("币安人生USDT 币安人生-usdt", "币安人生-USDT", "币安人生USDT"),
        ("BTC-HUSD", "BTC-HUSD", "BTCHUSD"),
        ("btc", "BTC", "BTC"),
    ],
)
def test_spellings_of_one_contract(spellings, htx, woo):
    assert {(contract_code(name), symbol_of(name)) for name in spellings.split()} == {(htx, woo)}


@pytest.mark.parametrize("kind", [float, np.float64, np.float32])
def test_a_floats_last_bit_is_no_value(kind):
    assert CONTRACT.to_contracts(kind(0.7) + kind(0.1)) == 800
    assert CONTRACT.round_price(kind(0.1) + kind(0.2), "up") == Decimal("0.3")
    assert check.price("price", kind(104321.5)) == "104321.5"
    assert check.price("price", kind(65432.1)) == "65432.1"
    assert check.volume("volume", kind(0.1) * 3 * 10) == 3
    assert json.dumps([kind(0.1) + kind(0.2)]) == "[0.3]"


def test_text_and_decimals_keep_every_digit():
    assert CONTRACT.to_contracts("0.7999999999999999") == 799
    assert check.price("price", Decimal("0.30000000000000004")) == "0.30000000000000004"


def test_numpy_and_pandas_values_are_their_python_values():
    assert check.numeric_id("id", np.int64(2**62 + 1)) == str(2**62 + 1)
    assert check.numeric_id("id", np.float64(12345)) == "12345"
    assert check.flag("flag", np.bool_(True)) is True
    for ids in (np.array([1, 2]), pd.Series([1, 2], dtype="Int64"), pd.Series(["1", "2"])):
        assert check.several("ids", ids, check.numeric_id) == ["1", "2"]
    for moment in (pd.Timestamp("2026-03-04 08:00+08:00"), np.datetime64("2026-03-04")):
        result = check.moment("start", moment)
        assert (type(result), result) == (datetime, datetime(2026, 3, 4, tzinfo=UTC))


@pytest.mark.parametrize("checker", [check.price, check.text, check.flag, check.moment])
@pytest.mark.parametrize(
    "value",
    [pd.NA, pd.NaT, np.nan, np.float32("nan"), np.datetime64("NaT", "ns"), pd.Series([1, 2])],
    ids=repr,
)
def test_a_missing_value_or_a_column_is_refused_by_name(checker, value):
    with pytest.raises(InvalidRequestError, match=r"^it "):
        checker("it", value)


@pytest.mark.parametrize(
    ("checker", "value", "complaint"),
    [
        (check.numeric_id, float(1882923925746221057), "lost its last digits"),
        (check.numeric_id, np.float32(123456789), "lost its last digits"),
        (check.moment, np.datetime64("2026-03-04T12:00", "ns"), "no time zone"),
        (check.volume, np.bool_(True), "must be a number"),
    ],
)
def test_a_value_that_cannot_be_trusted(checker, value, complaint):
    with pytest.raises(InvalidRequestError, match=complaint):
        checker("it", value)


@pytest.mark.parametrize(
    "secret", ["-----BEGIN PRIVATE KEY-----\nc2VjcmV0\n", "MC4CAQAwBQYDK2VwBCIEIc2VjcmV0"]
)
def test_a_key_pair_is_named_as_the_cause(secret):
    with pytest.raises(AuthenticationError, match="Ed25519") as caught:
        HtxClient("key", secret)
    assert "c2VjcmV0" not in str(caught.value)


@pytest.mark.parametrize("traps", [[], list(decimal.getcontext().traps)], ids=["off", "on"])
def test_the_hosts_decimal_context_changes_nothing(traps):
    with decimal.localcontext(decimal.Context(2, decimal.ROUND_UP, -2, 2, capitals=0, traps=traps)):
        assert CONTRACT.round_price(65432.1234564) == Decimal("65432.123456")
        assert CONTRACT.to_contracts("123.4567") == 123456
        assert CONTRACT.to_coins(123456) == Decimal("123.456")
        assert check.callback_rate("1.234%") == Decimal("0.01234")
        with pytest.raises(InvalidRequestError, match="must be a number"):
            check.price("price", "abc")


@frozen(kw_only=True)
class Sample(Model):
    order_id: str
    price: Decimal | None = None
    count: int | None = None
    at: datetime | None = None
    done: bool | None = None
    note: str | None = None
    size: Decimal | None = wire(strict=True)


@pytest.mark.parametrize(
    ("field", "odd"),
    [
        ("price", ["--", "NaN"]),
        ("count", [Decimal("1.9"), True]),
        ("at", [10**30, "yesterday"]),
        ("done", ["maybe", {}]),
        ("note", [["USDT"], {}]),
    ],
)
def test_an_odd_optional_field_is_none_with_one_warning(field, odd, caplog):
    rows = [{"order_id": 1, "size": "2", field: value} for value in odd]

    with caplog.at_level(logging.WARNING, "asyncperp"):
        samples = structure(rows, list[Sample])

    assert samples == [Sample(order_id="1", size=Decimal(2))] * 2
    assert [sample.raw for sample in samples] == rows
    (message,) = caplog.messages
    assert f"Sample.{field}" in message


@pytest.mark.parametrize("field", ["order_id", "size"])
def test_an_odd_required_or_strict_field_fails(field):
    with pytest.raises(ValueError, match=f"@ data.{field}"):
        structure({"order_id": 1, field: []}, Sample)
