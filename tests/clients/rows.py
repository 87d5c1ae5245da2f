"""Rows in the shapes that the venues send, with made-up values and every documented field."""

import re

from asyncperp import wooxpro
from asyncperp._values.json import loads
from asyncperp._values.structure import structure
from asyncperp.htx import legacy, v5

AT = 1_795_000_000_123


def fields(text):
    """`a=x b:1` as `{"a": "x", "b": 1}`: text after an equals sign, and JSON after a colon."""
    pairs = (re.split("([=:])", item, maxsplit=1) for item in text.split())
    return {name: value if sign == "=" else loads(value.encode()) for name, sign, value in pairs}


_V5 = f"""id=1600000000000000011 contract_code=ETH-USDT side=sell position_side=short
    margin_mode=isolated order_source=api created_time={AT} updated_time={AT + 9}"""
_V5_EXITS = """tp_trigger_price=2800 tp_order_price=2801 tp_type=limit tp_trigger_price_type=mark
    sl_trigger_price= sl_order_price= sl_type=0 sl_trigger_price_type:null"""
_V5_MARGIN = f"""initial_margin=18.6 maintenance_margin=0.37 profit_unreal=-0.4
    created_time:{AT} updated_time:{AT}"""
_V5_FUNDS = (
    f"{_V5_MARGIN} equity=71.5 available_margin=52.9 maintenance_margin_rate=0 voucher_value=0"
)
_LEGACY_ID = "order_id:900000000000000100 order_id_str=900000000000000123 direction=buy volume:3"
_LEGACY = f"""{_LEGACY_ID} symbol=ETH contract_code=ETH-USDT margin_mode=isolated
    margin_account=ETH-USDT offset=open lever_rate:5 order_type:1 order_source=api"""
_LEGACY_TRADED = f"""{_LEGACY} price:3100.5 trade_volume:3 trade_turnover:93.015 status:6
    trade_avg_price:3100.5 margin_frozen:0E-18 profit:0 fee:-4.6E-4 fee_asset=USDT"""
_LEGACY_STRATEGY = f"""created_at:{AT} canceled_at:0 status:6 fail_code:null fail_reason:null
    triggered_price:null relation_order_id=-1"""
_WOO_ORDER = f"""order_id=3000000000000042 client_order_id= symbol=ETHUSDT side:4 state:4 size=3
    leverage=5 open_type=isolated position_mode=hedge_mode trigger_price=0 create_time:{AT}
    update_time:{AT + 9} preset_take_profit_price= preset_take_profit_price_type:0
    preset_stop_loss_price=3300 preset_stop_loss_price_type:2"""

_TEXT = {
    v5.Order: f"""{_V5} {_V5_EXITS} order_id=1600000000000000007 client_order_id=77 type=limit
        contract_type=swap state=filled time_in_force=gtc price=3100.5 price_match:null volume=3
        lever_rate:5 reduce_only:false price_protect:false trade_avg_price=3100.5 trade_volume=3
        trade_turnover=93.015 fee=-0.018603 fee_currency=USDT profit=0 cancel_reason:null
        cancel_volume=0 self_match_prevent=cancel_taker real_profit=0""",
    v5.AlgoOrder: f"""{_V5} {_V5_EXITS} algo_id=1600000000000000008 algo_client_order_id:null
        type=trailing_stop state=effective volume=3 price= price_match= trigger_price=
        trigger_price_type= active_price=3200 callback_rate=0.015 order_price_type=optimal_5
        reduce_only:true actual_volume=3 actual_price=3152 actual_time={AT} relation_order_id=9""",
    v5.Fill: f"""{_V5} trade_id=501 order_id=1600000000000000007 client_order_id=77 type=limit
        contract_type=swap order_type=1 role=MAKER trade_price=3100.5 trade_volume=3 profit=0
        trade_turnover=93.015 trade_fee=0.018603 fee_currency=USDT deduction_price=
        deduction_currency= deduction_amount=""",
    v5.Bill: f"""id=88 type=31 currency=USDT amount=-0.000000000000000321 contract_code=ETH-USDT
        margin_mode=cross created_time={AT}""",
    v5.Position: f"""{_V5_MARGIN} contract_code=ETH-USDT contract_type=swap position_side=short
        direction=sell margin_mode=cross volume=3 available=3 lever_rate=5 open_avg_price=3100.5
        mark_price=3113 last_price=3114 liquidation_price=-12.5 margin=18.6 margin_rate=0.005
        margin_currency=USDT profit_rate=-0.02 adl_risk_percent=1""",
    v5.CurrencyBalance: f"""{_V5_FUNDS} currency=USDT available=71.5 withdraw_available=52.9
        initial_margin_rate=0.26 voucher=0 isolated_equity=0 isolated_profit_unreal=0""",
    v5.Balance: f"{_V5_FUNDS} state=normal details:[]",
    v5.Leverage: """contract_code=ETH-USDT contract_type=swap margin_mode=cross position_side=long
        lever_rate:5 available_lever:["1","5"]""",
    v5.Contract: f"""symbol=ETH contract_code=ETH-USDT pair=ETH-USDT contract_type=swap
        business_type=swap support_margin_mode=all contract_size:0.010000000000000000
        price_tick:0.050000000000000000 contract_status:1 create_date=20210102 delivery_date=
        delivery_time= settlement_date={AT}""",
    legacy.Order: f"""{_LEGACY_TRADED} query_id:4400 create_date:{AT} update_time:{AT + 9}
        order_price_type:6 margin_asset=USDT real_profit:0 liquidation_type=0 is_tpsl:0
        reduce_only:1 canceled_source:null self_match_prevent:1 self_match_prevent_new=allow""",
    legacy.TrailingOrder: f"""{_LEGACY} {_LEGACY_STRATEGY} update_time:{AT} callback_rate:0.015
        order_price_type=formula_price active_price:3200 is_active:0 market_limit_price:null
        formula_price:null real_volume:0 reduce_only:0""",
    legacy.TpslOrder: f"""{_LEGACY_ID} {_LEGACY_STRATEGY} tpsl_order_type=sl trigger_type=le
        trigger_price:2900 order_price:0 order_price_type=optimal_5 price_protect:true
        relation_tpsl_order_id=-1""",
    legacy.OrderWithTpsl: f"""{_LEGACY_TRADED} order_price_type=opponent client_order_id:null
        created_at:{AT} canceled_at:0 tpsl_order_info:[]""",
    wooxpro.Order: f"""{_WOO_ORDER} type=trailing account=futures price=0 deal_size=3
        deal_avg_price=3152 execution_price=Market executive_order_id= activation_price=3200
        activation_price_type:1 callback_rate=1.5""",
    wooxpro.AlgoOrder: f"""{_WOO_ORDER} type=plan executive_price=3000.5 mode:1 plan_category:1
        price_way:2 price_type:1""",
    wooxpro.Fill: f"""order_id=3000000000000042 trade_id=61 symbol=ETHUSDT side:4 price=3152 vol=3
        exec_type=Maker profit:false realised_profit=0 paid_fees=0.018603 account=futures
        create_time:{AT}""",
    wooxpro.Bill: f"""symbol= flow_type:1 type=Transfer amount=25.00 asset=USDT account=futures
        time={AT} tran_id=19""",
    wooxpro.Position: f"""symbol=ETHUSDT position_side=both open_type=cross account=futures
        timestamp:{AT} open_timestamp:{AT} leverage=5 current_amount=3 position_amount=-3
        entry_price=3152 open_avg_price=3152 close_avg_price=0 close_vol=0 mark_price=3150
        mark_value=94.5 current_value=94.5 position_value=94.56 position_cross=19 current_fee=0.02
        initial_margin=18.9 maintenance_margin=0.4 liquidation_price=3760 unrealized_pnl=0.06
        realized_value=-0.02 max_notional_value=500000""",
    wooxpro.Balance: """currency=USDT equity=71.5 available_balance=52.5 frozen_balance=0
        position_deposit=19 unrealized=0.06""",
    wooxpro.Contract: f"""symbol=ETHUSDT base_currency=ETH quote_currency=USDT index_name=ETHUSDT
        status=Trading product_type:1 funding_interval_hours:8 delist_time:{AT // 1000}
        open_timestamp:{AT} expire_timestamp:0 settle_timestamp:0 funding_time:{AT}
        contract_size=0.01 price_precision=0.05 vol_precision=1 min_volume=1 max_volume=90000
        market_max_volume=9000 min_leverage=1 max_leverage=75 last_price=3150 index_price=3150.2
        high_24h=3200 low_24h=3050 change_24h=0.01 volume_24h=700 turnover_24h=22050
        funding_rate=0.0001 expected_funding_rate=-0.00002 open_interest=40
        open_interest_value=1260""",
}
ROWS = {model: fields(text) for model, text in _TEXT.items()}


def parsed(model, **changes):
    return structure(ROWS[model] | changes, model)
