"""An account's records as HTX pushes them, which is not quite as REST shows them."""

from .._book import Book
from .._readings import Readings
from .._records import Fill, Order, Position
from .._socket import is_mid_sweep
from .._wire import Json, plain
from . import _v5_rows as rows

_NOT_AMENDED = {"amend_origin_volume": "", "amend_source": "", "amend_result": ""}
_OF_A_MATCH = ("trade_id", "trade_volume", "trade_price", "trade_turnover", "role")
_TERMS = (
    *("side", "type", "price", "volume", "state", "contract_code", "contract_type", "order_id"),
    *("position_side", "price_match", "client_order_id", "margin_mode", "order_source"),
    *("reduce_only", "time_in_force", "created_time", "self_match_prevent"),
)


def order(order: Order, readings: Readings) -> Json:
    row = _without(rows.order(order), "id", "price_protect", "real_profit") | _NOT_AMENDED
    row |= {name: "" for name in row if name[:3] in ("tp_", "sl_") and row[name] in (None, "0")}
    row |= {
        "profit": plain(order.profit),
        "fee": plain(order.fee if readings.pushed_fee_sign == "opposite" else -order.fee),
        "fee_currency": "USDT" if order.fills else None,
        "cancel_reason": row["cancel_reason"] or "",
    }
    if readings.filled_comes_early and is_mid_sweep(order):
        row["state"] = "filled"
    return _typed(_without(row, "cancel_volume") if readings.sparse_pushes else row, readings)


def trade(order: Order, readings: Readings) -> Json:
    """The order's latest fill."""
    fill = order.fills[-1]
    row = rows.fill(fill)
    kept = ("contract_code", "contract_type", "position_side", *_OF_A_MATCH)
    pushed = {
        "direction": row["side"],
        "id": _id(order),
        **{name: row[name] for name in kept},
        **rows.order_ids(order),
        "trade_id": _trade_id(fill, readings),
        "role": row["role"].lower(),
        "created_time": str(order.created),
        "updated_time": str(fill.created),
    }
    return _typed(pushed, readings)


def trade_detail(order: Order, readings: Readings) -> Json:
    fee = order.fills[-1].fee
    return trade(order, readings) | {
        "trade_fee": plain(-fee if readings.pushed_fee_sign == "opposite" else fee),
        "fee_currency": "USDT",
    }


def match(order: Order, pushed: Json, readings: Readings, *, is_fill: bool) -> Json:
    """`pushed` is the order's own push."""
    fill = trade(order, readings) if is_fill else {}
    return {
        **{name: pushed[name] for name in (*_TERMS, "cancel_volume") if name in pushed},
        **{name: fill.get(name) for name in _OF_A_MATCH},
        **dict.fromkeys(("match_time", "in_time"), str(order.updated)),
        **_NOT_AMENDED,
        "id": _id(order),
        "lever_rate": "",
        "cancel_reason": pushed["cancel_reason"] or None,
        "total_trade_volume": str(order.traded),
    }


def position(position: Position, version: int, readings: Readings) -> Json:
    terms = position.terms
    row = _without(rows.position(position), "margin_currency") | {
        "symbol": terms.contract.coin,
        "position_mode": "single_side" if terms.position_side == "both" else "dual_side",
        "state": "normal" if readings.sparse_pushes else "NORMAL",
        "fee": plain(position.fees),
        "total_trade_fee": plain(position.fees),
        "funding_fee": plain(position.funding),
        "profit": plain(position.realised),
        "break_even_price": "0",
        "version": version,
    }
    if terms.position_side == "both" and readings.one_way_short == "negative":
        row["volume"] = str(position.amount)
    return _without(row, "margin") if readings.sparse_pushes else row


def account(book: Book, now: int, version: int, readings: Readings) -> Json:
    times = dict.fromkeys(("created_time", "updated_time"), str(now))
    row: Json = rows.balance(book, now) | times | {"version": version}
    missing = "available_margin" if readings.sparse_pushes else "withdraw_available"
    row["details"] = [_without(detail, missing) | times for detail in row["details"]]
    return row | {"equity": "0", "available_margin": "0"} if readings.sparse_pushes else row


def _without(row: Json, *names: str) -> Json:
    return {name: value for name, value in row.items() if name not in names}


def _typed(row: Json, readings: Readings) -> Json:
    """Some of HTX's samples have ids and times as numbers."""
    if readings.pushed_numbers == "recorded":
        return row
    names = ("order_id", "trade_id", "created_time", "updated_time")
    return row | {name: int(row[name]) for name in names if name in row}


def _id(order: Order) -> str:
    same_match = [fill for fill in order.fills if fill.created == order.updated]
    return f"{10**14 + order.updated}-{order.order_id}-{len(same_match) or 1}"


def _trade_id(fill: Fill, readings: Readings) -> str:
    if readings.pushed_trade_id == "match":
        return str(10**14 + fill.created)
    fetched = rows.fill(fill)["trade_id"]
    return str(int(fetched) + 10**12 * (readings.pushed_trade_id == "different"))
