"""An account's records as WOO X Pro pushes them, which is not quite as REST shows them."""

from .._book import Book
from .._readings import Readings
from .._records import Algo, Fill, Order, Position
from .._wire import Json, plain
from . import _rows as rows

_BLANK = "-"
_PRICE_TYPES = {"last": "last_price", "mark": "fair_price"}
_AS_IN_REST = (
    *("order_id", "client_order_id", "price", "size", "symbol", "state", "side", "type"),
    *("leverage", "open_type", "deal_avg_price", "deal_size", "create_time", "update_time"),
    "position_mode",
)
_OF_ALGOS = (
    *("trigger_price", "trigger_price_type", "execution_price"),
    *("activation_price_type", "activation_price", "callback_rate"),
)


def order(order: Order, readings: Readings, *, is_fill: bool) -> Json:
    row = _common(order) | {"plan_order_id": str(order.parent_id or "")}
    if order.fills and (is_fill or readings.last_trade_repeats):
        row["last_trade"] = _last_trade(order.fills[-1], readings)
    if order.terms.type == "market":
        row["type"] = "market"
        if order.state == "open" and not order.fills:
            price = plain(order.terms.contract.price)
            row |= {"state": 1, "price": price, "update_time": order.created - 6}
    return row


def algo(algo: Algo) -> Json:
    row = _common(algo)
    if trail := algo.trail:
        return row | {
            "type": "trailing_order",
            "activation_price": plain(trail.active_price, _BLANK),
            "activation_price_type": _PRICE_TYPES[trail.price_type],
            "callback_rate": plain(trail.callback_rate * 100),
        }
    trigger = algo.triggers[0]
    return row | {
        "type": rows.EXIT_NAMES.get(trigger.name, "plan_order"),
        "trigger_price": plain(trigger.price),
        "trigger_price_type": _PRICE_TYPES[trigger.price_type],
        "execution_price": plain(trigger.order_price, "market"),
    }


def position(position: Position, readings: Readings) -> Json:
    terms = position.terms
    is_one_way = terms.position_side == "both"
    is_signed = is_one_way and readings.one_way_short == "negative"
    return {
        "symbol": rows.symbol(terms.contract),
        "hold_volume": str(position.amount if is_signed else abs(position.amount)),
        "position_type": 1 if terms.side == "buy" else 2,
        "open_type": 1 if terms.margin_mode == "isolated" else 2,
        "frozen_volume": "0",
        "close_volume": "0",
        "hold_avg_price": plain(position.entry_price),
        "close_avg_price": "0",
        "open_avg_price": plain(position.entry_price),
        "liquidate_price": plain(position.liquidation_price),
        "create_time": position.created,
        "update_time": position.updated,
        "position_mode": "one_way_mode" if is_one_way else "hedge_mode",
    }


def asset(book: Book) -> Json:
    row = rows.balance(book)
    names = ("currency", "available_balance", "position_deposit", "frozen_balance")
    return {name: row[name] for name in names}


def _common(order: Order | Algo) -> Json:
    row = rows.order(order)
    return {
        **{name: row[name] for name in _AS_IN_REST},
        **dict.fromkeys(_OF_ALGOS, _BLANK),
        "plan_order_id": "",
        "last_trade": None,
    }


def _last_trade(fill: Fill, readings: Readings) -> Json:
    ids = {"same": fill.id, "different": fill.id % 10**10, "match": fill.created}
    id = ids[readings.pushed_trade_id]
    return {
        "lastTradeID": id if readings.pushed_numbers == "recorded" else str(id),
        "fillQty": str(fill.volume),
        "fillPrice": plain(fill.price),
        "fee": plain(-fill.fee),
        "feeCcy": "USDT",
    }
