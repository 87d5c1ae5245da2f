"""Records as HTX's v1 and v3 API shows them."""

from datetime import datetime
from decimal import Decimal

from .._records import MAKER_FEE, SECOND, TAKER_FEE, ZERO, Algo, Contract, Order, Terms
from .._wire import Json, plain
from ._codes import BY_REASON
from ._v5_rows import code, contract_type, state

_STATUS = {"new": 3, "partially_filled": 4, "partially_canceled": 5, "filled": 6, "canceled": 7}
_ALGO_STATUS = {
    "dormant": 1,
    "active": 2,
    "effective": 4,
    "failed": 5,
    "canceled": 6,
    "expired": 12,
}
_PRICE_TYPES = {"limit": 1, "market": 2, "post_only": 6}
_TRADE_TYPES = {
    ("buy", "open"): 1,
    ("sell", "open"): 2,
    ("buy", "close"): 3,
    ("sell", "close"): 4,
    ("buy", "both"): 17,
    ("sell", "both"): 18,
}


def status(order: Order | Algo) -> int:
    return _STATUS[state(order)] if isinstance(order, Order) else _ALGO_STATUS[order.state]


def offset(terms: Terms) -> str:
    return "both" if terms.position_side == "both" else "close" if terms.closes else "open"


def trade_type(terms: Terms) -> int:
    return _TRADE_TYPES[terms.side, offset(terms)]


def ids(order: Order | Algo) -> Json:
    # The bare id has been through a float, as in HTX's own examples.
    rounded = int(Decimal(repr(float(order.order_id))))
    return {"order_id": rounded, "order_id_str": str(order.order_id)}


def history_order(order: Order) -> Json:
    return {
        "query_id": order.id,
        **_order(order),
        "create_date": order.created,
        "update_time": order.updated,
        "order_price_type": _PRICE_TYPES[order.terms.type],
        "liquidation_type": "0",
        "margin_asset": "USDT",
        "is_tpsl": int(bool(order.exits)),
        "real_profit": _padded(order.profit),
        "reduce_only": int(order.terms.reduce_only),
        "canceled_source": None,
        "self_match_prevent_new": "cancel_taker",
    }


def order_with_exits(order: Order) -> Json:
    return {
        **_order(order),
        "order_price_type": order.terms.price_match or order.terms.type,
        "client_order_id": order.client_id and int(order.client_id),
        "created_at": order.created,
        "canceled_at": _canceled_at(order),
        "tpsl_order_info": [_exit(attached) for attached in order.exits],
    }


def open_trailing_order(algo: Algo) -> Json:
    assert algo.trail
    return {
        **_common(algo),
        "created_at": algo.created,
        "order_price_type": algo.trail.order_type,
        "callback_rate": _padded(algo.trail.callback_rate),
        "active_price": _padded(algo.trail.active_price or ZERO),
        "is_active": int(bool(algo.trail.extreme or algo.fired_at_price)),
        "reduce_only": int(algo.terms.reduce_only),
    }


def trailing_order(algo: Algo) -> Json:
    assert algo.trail
    stop = algo.trail.stop(algo.terms.sign)
    return {
        **open_trailing_order(algo),
        **_outcome(algo),
        "update_time": algo.updated,
        "market_limit_price": _padded(algo.trail.extreme),
        "formula_price": _padded(stop and algo.terms.contract.on_tick(stop)),
        "real_volume": _padded(algo.terms.volume if algo.state == "effective" else 0),
    }


def business_type(contract: Contract) -> str:
    return "futures" if contract.expiry else "swap"


def contract(contract: Contract) -> Json:
    date = contract.expiry and f"20{contract.expiry}"
    delivery = date and int(datetime.fromisoformat(f"{date}T08Z").timestamp()) * SECOND
    return {
        **_names(contract),
        "contract_size": _padded(contract.size),
        "price_tick": _padded(contract.tick),
        "delivery_date": date,
        "delivery_time": str(delivery),
        "create_date": "20201021",
        "contract_status": 1,
        "support_margin_mode": "cross" if contract.expiry else "all",
        "trade_partition": "USDT",
    }


def fee_rates(contract: Contract) -> Json:
    return {
        **_names(contract),
        **dict.fromkeys(("open_maker_fee", "close_maker_fee"), plain(MAKER_FEE)),
        **dict.fromkeys(("open_taker_fee", "close_taker_fee"), plain(TAKER_FEE)),
        "delivery_fee": "0",
        "fee_asset": "USDT",
    }


def _names(contract: Contract) -> Json:
    return {
        "symbol": contract.coin,
        "contract_code": code(contract),
        "pair": f"{contract.coin}-USDT",
        "business_type": business_type(contract),
        "contract_type": contract_type(contract),
    }


def _common(order: Order | Algo) -> Json:
    terms = order.terms
    return {
        **ids(order),
        "symbol": terms.contract.coin,
        "contract_code": code(terms.contract),
        "margin_mode": terms.margin_mode,
        "margin_account": code(terms.contract),
        "direction": terms.side,
        "offset": offset(terms),
        "lever_rate": terms.leverage,
        "volume": _padded(terms.volume),
        "status": status(order),
        "order_type": 1,
        "order_source": terms.source,
    }


def _order(order: Order) -> Json:
    return {
        **_common(order),
        "price": _padded(order.terms.price or ZERO),
        "margin_frozen": _padded(
            order.terms.margin(order.remaining) if order.state == "open" else 0
        ),
        "profit": _padded(order.profit),
        "trade_volume": _padded(order.traded),
        "trade_turnover": _padded(order.turnover),
        "trade_avg_price": _padded(order.average_price),
        "fee": _padded(-order.fee),
        "fee_asset": "USDT",
    }


def _exit(algo: Algo) -> Json:
    (trigger,) = algo.triggers
    return {
        **ids(algo),
        **_outcome(algo),
        "volume": _padded(algo.terms.volume),
        "direction": algo.terms.side,
        "tpsl_order_type": algo.type,
        "trigger_type": "ge" if trigger.rising else "le",
        "trigger_price": _padded(trigger.price),
        "order_price": _padded(trigger.order_price or ZERO),
        "order_price_type": trigger.order_type,
        "created_at": algo.created,
        "relation_tpsl_order_id": str(algo.sibling.order_id) if algo.sibling else "-1",
        "status": status(algo),
    }


def _outcome(algo: Algo) -> Json:
    fail_code, fail_reason = BY_REASON[algo.failure] if algo.failure else (None, None)
    return {
        "canceled_at": _canceled_at(algo),
        "fail_code": fail_code,
        "fail_reason": fail_reason,
        "triggered_price": _padded(algo.fired_at_price),
        "relation_order_id": str(algo.child.order_id) if algo.child else "-1",
    }


def _canceled_at(order: Order | Algo) -> int:
    return order.updated if order.state == "canceled" else 0


def _padded(number: Decimal | int | None) -> Decimal | None:
    return None if number is None else Decimal(f"{Decimal(number or 0):.18f}")
