"""Records as HTX's V5 API shows them."""

from .._book import Book
from .._records import (
    LIQUIDATOR,
    PRECISION,
    ZERO,
    Algo,
    Bill,
    Contract,
    Fill,
    Order,
    Position,
    Terms,
    Trigger,
)
from .._wire import Json, plain


def code(contract: Contract) -> str:
    return f"{contract.coin}-USDT-{contract.expiry}".removesuffix("-")


def contract_type(contract: Contract) -> str:
    return "quarter" if contract.expiry else "swap"


def state(order: Order) -> str:
    if order.state == "open":
        return "partially_filled" if order.fills else "new"
    return "partially_canceled" if order.state == "canceled" and order.fills else order.state


def order_ids(order: Order) -> Json:
    return {
        "order_id": str(order.order_id),
        "client_order_id": order.client_id or str(order.order_id),
    }


def algo_ids(algo: Algo) -> Json:
    return {"algo_id": str(algo.order_id), "algo_client_order_id": algo.client_id}


def order(order: Order) -> Json:
    terms = order.terms
    is_untouched, is_canceled = order.state == "open" and not order.fills, order.state == "canceled"
    profit = None if is_untouched else plain(order.profit)
    exits = {attached.type: attached.triggers[0] for attached in order.exits}
    return {
        **_common(order, terms),
        **order_ids(order),
        "type": terms.type,
        "price": plain(terms.price),
        "volume": str(terms.volume),
        "state": state(order),
        "profit": profit,
        "real_profit": profit,
        "price_match": terms.price_match,
        "lever_rate": terms.leverage,
        "reduce_only": terms.closes,
        "time_in_force": terms.time_in_force,
        **_exit("tp", exits.get("tp"), is_open=order.state == "open"),
        **_exit("sl", exits.get("sl"), is_open=order.state == "open"),
        "trade_avg_price": plain(order.average_price),
        "trade_volume": str(order.traded),
        "trade_turnover": plain(order.turnover),
        "fee_currency": "" if is_untouched else "USDT",
        "fee": plain(-order.fee),
        "price_protect": False,
        "contract_type": contract_type(terms.contract),
        "cancel_reason": "Limit order cancelation by the client" if is_canceled else None,
        "cancel_volume": str(order.remaining if is_canceled else 0),
        "self_match_prevent": "cancel_taker",
    }


def looked_up_order(found: Order) -> Json:
    """A look-up shows a cancelled order with no `id`, and with null for each blank."""
    row = order(found)
    if found.state != "canceled":
        return row
    return {name: None if name == "id" or value == "" else value for name, value in row.items()}


def fill(fill: Fill) -> Json:
    terms = fill.terms
    return {
        **_common(fill, terms),
        "order_id": str(fill.order_id),
        "trade_id": str((fill.match_id or fill.id) % 10**12),
        "order_type": "3" if fill.terms.source == LIQUIDATOR else "1",
        "type": fill.terms.type,
        "role": "MAKER" if fill.is_maker else "TAKER",
        "trade_price": plain(fill.price),
        "trade_volume": str(fill.volume),
        "trade_turnover": plain(fill.turnover),
        "fee_currency": "USDT",
        "trade_fee": plain(fill.fee),
        "deduction_price": "",
        "deduction_currency": "",
        "deduction_amount": "0",
        "profit": plain(fill.profit),
        "contract_type": contract_type(terms.contract),
    }


def bill(bill: Bill) -> Json:
    return {
        "id": str(bill.id),
        "type": str(bill.type),
        "currency": "USDT",
        "amount": plain(bill.amount),
        "contract_code": code(bill.contract) if bill.contract else "",
        "margin_mode": bill.margin_mode,
        "created_time": str(bill.created),
    }


def algo(algo: Algo, *, echoes: bool = True) -> Json:
    row = {
        **_common(algo, algo.terms),
        "algo_id": str(algo.order_id),
        "volume": str(algo.terms.volume),
        "type": algo.type,
        "state": algo.state,
    }
    if algo.client_id and echoes:
        row["algo_client_order_id"] = algo.client_id
    if trail := algo.trail:
        row["active_price"] = plain(trail.active_price, "")
        row["callback_rate"] = plain(trail.callback_rate)
        row["order_price_type"] = trail.order_type
        row["reduce_only"] = algo.terms.closes
    for trigger in algo.triggers:
        if algo.type == "trigger":
            row["trigger_price"] = plain(trigger.price)
            row["trigger_price_type"] = trigger.price_type
            row["price"] = plain(trigger.order_price)
            row["price_match"] = algo.terms.price_match
            row["reduce_only"] = algo.terms.closes
        else:
            row |= _exit(trigger.name, trigger)
    if child := algo.child:
        row["relation_order_id"] = str(child.order_id)
        row["actual_volume"] = str(child.terms.volume)
        row["actual_price"] = plain(algo.fired_at_price)
        row["actual_time"] = str(child.created)
    return row


def position(position: Position) -> Json:
    terms, margin = position.terms, position.margin or PRECISION
    return {
        "contract_code": code(terms.contract),
        "position_side": terms.position_side,
        "direction": terms.side,
        "margin_mode": terms.margin_mode,
        "open_avg_price": plain(position.entry_price),
        "volume": str(abs(position.amount)),
        "available": str(abs(position.amount)),
        "lever_rate": terms.leverage,
        "adl_risk_percent": 1,
        "liquidation_price": plain(position.liquidation_price),
        "margin": plain(margin),
        "initial_margin": plain(margin),
        "maintenance_margin": plain(position.maintenance_margin),
        "profit_unreal": plain(position.unrealised),
        "profit_rate": plain(round(position.unrealised / margin, 4)),
        "margin_rate": plain(round(position.maintenance_margin / margin, 4)),
        "mark_price": plain(terms.contract.price),
        "last_price": plain(terms.contract.price),
        "margin_currency": "USDT",
        "contract_type": contract_type(terms.contract),
        "created_time": str(position.created),
        "updated_time": str(position.updated),
    }


def balance(book: Book, now: int) -> Json:
    equity = book.cash + book.unrealised
    maintenance = sum((held.maintenance_margin for held in book.positions.values()), ZERO)
    totals = {
        "equity": plain(equity),
        "profit_unreal": plain(book.unrealised),
        "initial_margin": plain(book.position_margin + book.frozen),
        "maintenance_margin": plain(maintenance),
        "maintenance_margin_rate": plain(equity and round(maintenance / equity, 4)),
        "available_margin": plain(book.available),
        "voucher_value": "0",
        "created_time": now,
        "updated_time": now,
    }
    usdt = {
        "currency": "USDT",
        **totals,
        "available": plain(book.available + book.frozen),  # an order's margin does not lower it
        "withdraw_available": plain(book.available),
        "initial_margin_rate": plain(equity and round(book.position_margin / equity, 4)),
        "voucher": "0",
        "isolated_equity": "0",
        "isolated_profit_unreal": "0",
    }
    return {"state": "normal", **totals, "details": [usdt]}


def _common(row: Order | Fill | Algo, terms: Terms) -> Json:
    return {
        "id": str(row.id),
        "contract_code": code(terms.contract),
        "side": terms.side,
        "position_side": terms.position_side,
        "margin_mode": terms.margin_mode,
        "order_source": terms.source,
        "created_time": str(row.created),
        "updated_time": str(row.updated),
    }


def _exit(name: str, trigger: Trigger | None, *, is_open: bool = False) -> Json:
    no_type, no_price_type = ("0", "") if is_open else (None, None)
    return {
        f"{name}_trigger_price": plain(trigger.price) if trigger else "",
        f"{name}_order_price": plain(trigger.order_price) if trigger else "",
        f"{name}_type": trigger.order_type if trigger else no_type,
        f"{name}_trigger_price_type": trigger.price_type if trigger else no_price_type,
    }
