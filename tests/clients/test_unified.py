"""The unified records mean the same on every venue."""

from decimal import Decimal

import attrs
import pytest

from asyncperp import HtxClient, InvalidRequestError, PerpClient, WooXProClient, wooxpro
from asyncperp._values.structure import structure
from asyncperp.htx import legacy, v5
from tests.clients.canned import serving
from tests.clients.desk import BTC, Desk
from tests.clients.rows import ROWS, fields, parsed
from tests.clients.strategy import as_perp, sell_a_ladder
from tests.support import DAY, now

# Ids, times and spellings are each venue's own.
OWN = {"raw", "contract", "order_id", "client_order_id", "trade_id", "key"}
OWN |= {"created_at", "updated_at"}


@pytest.mark.parametrize("mode", ["hedge", "one_way"])
async def test_one_strategy_gives_the_same_results_on_both_venues(sim, mode):
    diaries = []
    for client_type in (HtxClient, WooXProClient):
        client = as_perp(Desk(client_type, sim, mode).client)
        assert isinstance(client, PerpClient)
        diary = await sell_a_ladder(client, now() - DAY)
        assert await client.positions() == []
        diaries.append(attrs.asdict(diary, filter=lambda field, _: field.name not in OWN))
    htx, woo = diaries
    if mode == "one_way":  # which is the one thing that WOO X Pro's fills do not tell
        assert {fill.pop("position_side") for fill in htx["fills"]} == {"both"}
        assert {fill.pop("position_side") for fill in woo["fills"]} == {"short"}
    for diary in diaries:  # the offers of a batch may arrive in either order
        for name in ("resting", "orders"):
            diary[name].sort(key=lambda order: order["price"] or 0)
    for name, records in htx.items():
        assert records == woo[name], name

    side = "short" if mode == "hedge" else "both"
    assert [(p["volume"], p["position_side"]) for p in htx["positions"]] == [(-3, side)]
    assert [(o["state"], o["side"], o["reduce_only"], o["filled"]) for o in htx["orders"]] == [
        ("filled", "sell", False, 3),
        ("filled", "buy", True, 3),
        ("canceled", "sell", False, 0),
        ("canceled", "sell", False, 0),
    ]
    fee = 180 * htx["fees"]["taker"]
    assert [fill["fee_paid"] for fill in htx["fills"]] == [fee, fee]
    assert sum(bill["amount"] for bill in htx["bills"] if bill["kind"] == "fee") == -2 * fee


# The model, changes to its row in `rows.py`, and what its unified record then holds.
MEANINGS = [
    (v5.Order, "id:null state=partially_canceled trade_volume=1", "state=canceled filled:1"),
    (v5.Order, "state=partially_filled", "state=open position_side=short reduce_only:false"),
    (v5.Order, "type=market price=0 trade_avg_price=0", "price:null average_price:null"),
    (v5.Order, "side=buy reduce_only:false", "reduce_only:true"),
    (v5.Order, "order_source=risk", "type=liquidation"),
    (v5.Order, "state=novel side=novel", "state:null side:null"),
    (v5.AlgoOrder, "", "order_id=1600000000000000008 state=filled type=trailing_stop"),
    (v5.AlgoOrder, "type=tp state=active", "price:2801 state=open"),
    (v5.AlgoOrder, "type=sl position_side=both reduce_only:null", "reduce_only:true price:null"),
    (v5.Fill, "fee_currency=TRX,USDT", "fee_paid:0.018603 fee_currency=USDT maker:true"),
    (v5.Fill, "role=taker trade_fee=-0.01", "fee_paid:-0.01 maker:false"),
    (v5.Position, "", "volume:-3 liquidation_price:null lever_rate:5"),
    (v5.Position, "position_side=both", "volume:-3 position_side=both"),
    (v5.Position, "position_side=both direction=buy", "volume:3"),
    (v5.CurrencyBalance, "", "equity:71.5 available:52.9"),
    (v5.CurrencyBalance, "available_margin:null", "available:null"),
    *[(v5.Bill, f"type={n}", "kind=profit") for n in (3, 4, 9, 10, 16, 17, 46, 47)],
    *[(v5.Bill, f"type={n}", "kind=fee") for n in (5, 6, 7, 8, 11)],
    *[(v5.Bill, f"type={n}", "kind=funding") for n in (30, 31)],
    *[(v5.Bill, f"type={n} contract_code=", "kind=transfer contract:null") for n in (14, 15, 39)],
    *[(v5.Bill, f"type={n}", "kind=liquidation") for n in (12, 13, 141)],
    *[(v5.Bill, f"type={n}", "kind=other") for n in (19, 28, 66, 999, "")],
    (legacy.Order, "", "state=filled side=buy position_side=long reduce_only:false type:null"),
    (legacy.Order, "offset=close status:5", "state=canceled position_side=short reduce_only:true"),
    (legacy.Order, "offset=both order_type:3", "position_side=both type=liquidation"),
    (legacy.TrailingOrder, "", "state=canceled type=trailing_stop"),
    (legacy.TpslOrder, "status:2", "state=open type=sl contract:null price:null"),
    (legacy.OrderWithTpsl, "", "type=limit order_id=900000000000000123"),
    (wooxpro.Order, "side:1", "side=buy position_side=long reduce_only:false"),
    (wooxpro.Order, "side:2", "side=buy position_side=short reduce_only:true"),
    (wooxpro.Order, "side:3", "side=sell position_side=long reduce_only:true"),
    (wooxpro.Order, "side:4", "side=sell position_side=short reduce_only:false"),
    (wooxpro.Order, "side:3 position_mode=one_way_mode", "position_side=both reduce_only:true"),
    (wooxpro.Order, "side:9", "side:null position_side:null reduce_only:null"),
    (wooxpro.Order, "type=limit", "state=filled"),
    (wooxpro.Order, "type=limit deal_size=2", "state=canceled filled:2"),
    (wooxpro.Order, "deal_size=0 deal_avg_price=0", "state=canceled average_price:null"),
    (wooxpro.Order, "deal_size=0 executive_order_id=7", "state=filled type=trailing_stop"),
    (wooxpro.Order, "deal_size=", "state:null"),
    (wooxpro.Order, "type=market price=58 execution_price=0", "price:null"),
    (wooxpro.Order, "type=liquidate", "type=liquidation"),
    (wooxpro.AlgoOrder, "state:2", "state=open type=trigger price:3000.5"),
    (wooxpro.AlgoOrder, "type=stop_loss size=0", "state:null type=sl volume:null"),
    (wooxpro.Fill, "", "side=sell position_side=short fee_paid:0.018603 fee_currency=USDT"),
    (wooxpro.Fill, "realised_profit=1", "position_side=both"),
    (wooxpro.Fill, "symbol=BTCUSD", "fee_currency:null"),
    (wooxpro.Position, "", "volume:-3 position_side=both lever_rate:5"),
    (wooxpro.Position, "position_side=short position_amount=3", "volume:-3"),
    (wooxpro.Position, "position_side=long position_amount=3", "volume:3"),
    (wooxpro.Balance, "", "equity:71.5 available:52.5"),
    (wooxpro.Bill, "", "kind=transfer contract:null"),
    (wooxpro.Bill, "flow_type:5", "kind=liquidation"),
    (wooxpro.Bill, "flow_type:null type=Transfers", "kind=transfer"),
    (wooxpro.Bill, "flow_type:9", "kind=other"),
]


@pytest.mark.parametrize(("model", "changes", "expected"), MEANINGS)
def test_meanings(model, changes, expected):
    row = parsed(model, **fields(changes))
    record = row.unified()
    assert {name: getattr(record, name) for name in fields(expected)} == fields(expected)
    assert record.raw is row.raw


@pytest.mark.parametrize("model", [model for model in ROWS if hasattr(model, "unified")])
def test_a_row_with_only_its_required_fields_has_a_unified_form(model):
    optional = {f.metadata.get("name") or f.name for f in attrs.fields(model) if f.default is None}
    record = structure({k: v for k, v in ROWS[model].items() if k not in optional}, model).unified()
    for name in ("price", "side", "state", "amount", "equity", "entry_price"):
        assert getattr(record, name, None) is None


def test_a_wooxpro_fill_can_be_told_its_position_mode():
    assert parsed(wooxpro.Fill).unified("one_way").position_side == "both"


@pytest.mark.parametrize(("mode", "side"), [("hedge_mode", "short"), ("one_way_mode", "both")])
async def test_a_wooxpro_position_in_the_older_shape(mode, side):
    row = fields(f"""symbol=ETHUSDT current_amount=3 position_type:2 margin_type=Cross
        unrealized_value=-0.5 position_mode={mode}""")
    (position,) = await serving(WooXProClient, [row])[0].positions()
    held = position.unified()
    assert (held.volume, held.position_side, held.margin_mode) == (-3, side, "cross")
    assert held.unrealized == Decimal("-0.5")


async def test_a_liquidation_is_named_on_both_venues(desk):
    await desk.market()
    desk.account.liquidate(BTC)
    orders = await desk.client.order_history(BTC, start=now() - DAY)
    bills = await desk.client.bill_history(start=now() - DAY)
    assert [order.unified().type for order in orders] == ["market", "liquidation"]
    assert "liquidation" in {bill.unified().kind for bill in bills}


async def test_available_falls_when_an_order_takes_margin(desk):
    (before,) = [row for row in await desk.client.balances() if row.currency == "USDT"]
    await desk.bid()
    (after,) = [row for row in await desk.client.balances() if row.currency == "USDT"]
    assert after.equity == before.equity
    assert after.available < before.available


def test_a_contract_that_is_sized_in_dollars_does_not_convert():
    contract = parsed(wooxpro.Contract, symbol="BTCUSD", quote_currency="USD", contract_size="100")
    for convert in (contract.to_coins, contract.to_contracts):
        with pytest.raises(InvalidRequestError, match="dollars"):
            convert(1)
