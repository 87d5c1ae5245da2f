"""Records as WOO X Pro shows them."""

from .._book import Book
from .._records import (
    HOUR,
    LIQUIDATOR,
    MAX_LEVERAGE,
    Algo,
    Bill,
    BillType,
    Contract,
    Fill,
    Order,
    Position,
    Terms,
    Trigger,
)
from .._wire import Json, plain

# side: direction, and whether it closes
SIDES = {1: ("buy", False), 2: ("buy", True), 3: ("sell", True), 4: ("sell", False)}
PRICE_TYPES = {"last": 1, "mark": 2}
EXIT_NAMES = {"tp": "take_profit", "sl": "stop_loss"}
# flow_type: its name, and the bills that it covers
FLOWS = {
    1: ("Transfer", (BillType.TRANSFER_IN, BillType.TRANSFER_OUT)),
    2: ("Realized PNL", (BillType.CLOSE_LONG, BillType.CLOSE_SHORT)),
    3: ("Funding Fee", (BillType.FUNDING_IN, BillType.FUNDING_OUT)),
    4: (
        "Commission Fee",
        (*(type for type in BillType if "FEE" in type.name), BillType.REBATE),
    ),
    5: ("Liquidation Clearance", (BillType.LIQUIDATION,)),
}
FLOW_OF: dict[int, int] = {type: flow for flow, (_, types) in FLOWS.items() for type in types}
FLOW_OF[BillType.UNKNOWN] = 99

_SIDE_NUMBERS = {meaning: number for number, meaning in SIDES.items()}
_FUNDING_INTERVAL = 8 * HOUR


def symbol(contract: Contract) -> str:
    return f"{contract.coin}{contract.quote}"


def client_id(order: Order | Algo) -> str:
    if isinstance(order, Order) and order.parent_id:
        return f"PLAN_{order.parent_id}"
    return order.client_id or ""


def order_type(order: Order | Algo) -> str:
    if isinstance(order, Algo):
        return "trailing" if order.trail else "planorder"
    if order.terms.source == LIQUIDATOR:
        return "liquidate"
    return "market" if order.terms.type == "market" else "limit"


def order(order: Order | Algo) -> Json:
    traded = order if isinstance(order, Order) else order.child
    row = {
        **_common(order),
        "type": order_type(order),
        "account": "futures",
        "price": plain(order.terms.price),
        "deal_avg_price": plain(traded.average_price if traded else 0),
        "deal_size": plain(traded.traded if traded else 0),
        "trigger_price": "0",
        "execution_price": "0",
        "activation_price": "0",
        "activation_price_type": 0,
        "callback_rate": "0",
    }
    if isinstance(order, Order):
        return row
    row["executive_order_id"] = str(traded.order_id) if traded else ""
    if trail := order.trail:
        row["activation_price"] = plain(trail.active_price)
        row["activation_price_type"] = PRICE_TYPES[trail.price_type]
        row["callback_rate"] = plain(trail.callback_rate * 100)
    else:
        row["trigger_price"] = plain(order.triggers[0].price)
        row["execution_price"] = plain(order.triggers[0].order_price, "Market")
    return row


def looked_up_order(found: Order | Algo) -> Json:
    """A look-up leaves blank what history gives as 0."""
    blanks = dict.fromkeys(("activation_price", "callback_rate", "executive_order_id"), "")
    return order(found) | (blanks if isinstance(found, Order) else {})


def plan_order(algo: Algo) -> Json:
    trigger = algo.triggers[0]
    return {
        **_common(algo),
        "type": EXIT_NAMES.get(trigger.name, "plan"),
        "mode": {"gtc": 1, "fok": 2, "ioc": 3}[algo.terms.time_in_force],
        "plan_category": 1 if algo.terms.volume else 2,
        "price_way": 1 if trigger.rising else 2,
        "price_type": PRICE_TYPES[trigger.price_type],
        "trigger_price": plain(trigger.price),
        "executive_price": plain(trigger.order_price),
    }


def fill(fill: Fill) -> Json:
    return {
        "order_id": str(fill.order_id),
        "trade_id": str(fill.id),
        "symbol": symbol(fill.terms.contract),
        "side": _SIDE_NUMBERS[fill.terms.side, fill.terms.closes],
        "price": plain(fill.price),
        "vol": str(fill.volume),
        "exec_type": "Maker" if fill.is_maker else "Taker",
        "profit": fill.profit > 0,
        "realised_profit": plain(fill.profit),
        "paid_fees": plain(fill.fee),
        "account": "futures",
        "create_time": fill.created,
    }


def bill(bill: Bill) -> Json:
    return {
        "symbol": symbol(bill.contract) if bill.contract else "",
        "flow_type": FLOW_OF[bill.type],
        "type": FLOWS.get(FLOW_OF[bill.type], ("Adjustment",))[0],
        "amount": plain(bill.amount),
        "asset": "USDT",
        "account": "futures",
        "time": str(bill.created),
        "tran_id": str(bill.transaction_id),
    }


def position(position: Position, now: int) -> Json:
    return {
        **_position(position, now),
        "position_type": 1 if position.amount > 0 else 2,
        "margin_type": position.terms.margin_mode.title(),
        "position_mode": _position_mode(position.terms),
        "unrealized_value": plain(position.unrealised),
    }


def position_v2(position: Position, now: int) -> Json:
    terms = position.terms
    return {
        **_position(position, now),
        "position_side": terms.position_side,
        "open_type": terms.margin_mode,
        "position_amount": str(
            position.amount if terms.position_side == "both" else abs(position.amount)
        ),
        "unrealized_pnl": plain(position.unrealised),
        "liquidation_price": plain(position.liquidation_price),
        "initial_margin": plain(position.margin),
        "max_notional_value": "10000000",
    }


def balance(book: Book) -> Json:
    return {
        "currency": "USDT",
        "available_balance": plain(book.available),
        "frozen_balance": plain(book.frozen),
        "position_deposit": plain(book.position_margin),
        "equity": plain(book.cash + book.unrealised),
        "unrealized": plain(book.unrealised),
    }


def contract(contract: Contract, now: int) -> Json:
    prices = ("last_price", "index_price", "high_24h", "low_24h")
    activity = ("change_24h", "volume_24h", "turnover_24h", "open_interest", "open_interest_value")
    return {
        "symbol": symbol(contract),
        "product_type": 1,
        "status": "Trading",
        "base_currency": contract.coin,
        "quote_currency": contract.quote,
        "index_name": symbol(contract),
        "open_timestamp": 1_640_995_200_000,
        "expire_timestamp": 0,
        "settle_timestamp": 0,
        "delist_time": 0,
        "contract_size": plain(contract.size),
        "price_precision": plain(contract.tick),
        "vol_precision": "1",
        "min_volume": "1",
        "max_volume": "1000000000",
        "market_max_volume": "1000000000",
        "min_leverage": "1",
        "max_leverage": str(MAX_LEVERAGE),
        "funding_rate": "-0.0000419",  # neither the last rate nor the next
        "expected_funding_rate": plain(contract.funding_rate),
        "funding_time": now - now % -_FUNDING_INTERVAL,
        "funding_interval_hours": _FUNDING_INTERVAL // HOUR,
        **dict.fromkeys(prices, plain(contract.price)),
        **dict.fromkeys(activity, "0"),
    }


def _common(order: Order | Algo) -> Json:
    terms = order.terms
    exits = order.exits if isinstance(order, Algo) else [algo.triggers[0] for algo in order.exits]
    presets = {trigger.name: trigger for trigger in exits}
    return {
        "order_id": str(order.order_id),
        "client_order_id": client_id(order),
        "symbol": symbol(terms.contract),
        "side": _SIDE_NUMBERS[terms.side, terms.closes],
        "size": str(terms.volume),
        "state": 2 if order.state in ("open", "active") else 4,
        "leverage": str(terms.leverage),
        "open_type": terms.margin_mode,
        "position_mode": _position_mode(terms),
        "create_time": order.created,
        "update_time": order.updated,
        **_preset("take_profit", presets.get("tp")),
        **_preset("stop_loss", presets.get("sl")),
    }


def _preset(name: str, trigger: Trigger | None) -> Json:
    return {
        f"preset_{name}_price": plain(trigger.price) if trigger else "",
        f"preset_{name}_price_type": PRICE_TYPES[trigger.price_type] if trigger else 0,
    }


def _position_mode(terms: Terms) -> str:
    return "one_way_mode" if terms.position_side == "both" else "hedge_mode"


def _position(position: Position, now: int) -> Json:
    return {
        "symbol": symbol(position.terms.contract),
        "account": "futures",
        "leverage": str(position.terms.leverage),
        "timestamp": now,  # of the reply, not of the last change
        "open_timestamp": position.created,
        "current_amount": str(abs(position.amount)),
        "entry_price": plain(position.entry_price),
        "open_avg_price": plain(position.entry_price),
        "close_avg_price": "0",
        "close_vol": "0",
        "mark_price": plain(position.terms.contract.price),
        "mark_value": plain(position.value),
        "current_value": plain(position.value),
        "position_value": plain(position.cost),
        "position_cross": plain(position.margin),
        "maintenance_margin": plain(position.maintenance_margin),
        "current_fee": plain(position.fees),
        "realized_value": plain(position.realised - position.fees + position.funding),
    }
