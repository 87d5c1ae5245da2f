"""Reads the frames of WOO X Pro's private socket."""

from datetime import datetime
from decimal import Decimal
from typing import Any

from attrs import evolve, frozen

from asyncperp import unified
from asyncperp._streams.account.holdings import key_of, reading_holdings
from asyncperp._streams.account.source import ALGO_TYPES, Push, PushedFill, Report, Stamped
from asyncperp._streams.protocol import Frame
from asyncperp._values.hooks import read_int
from asyncperp._values.models import Model, wire
from asyncperp._values.structure import structure
from asyncperp._values.terms import MarginMode, PositionSide
from asyncperp.wooxpro._models import Balance, Order, OrderState
from asyncperp.wooxpro._unified import ONE_WAY

ORDERS, POSITIONS, ASSET = "futures/order", "futures/position", "futures/asset"

# Of the actions, 2 places an order. These fill it, by a trade, a liquidation or deleveraging,
_FILLS = (1, 6, 7, 8, 9)
# and these cancel it.
_CANCELS = (3, 4, 5)
_SHORT = 2
_MARGIN_MODES: dict[int | None, MarginMode] = {1: MarginMode.ISOLATED, 2: MarginMode.CROSS}


@frozen(kw_only=True)
class _LastTrade(Model):
    trade_id: str | None = wire("lastTradeID")
    volume: Decimal | None = wire("fillQty")
    price: Decimal | None = wire("fillPrice")
    fee: Decimal | None = None
    """Negative when paid."""

    fee_currency: str | None = wire("feeCcy")


@frozen(kw_only=True)
class _Position(Model):
    symbol: str
    hold_volume: Decimal
    position_type: int
    open_type: int | None = None
    position_mode: str | None = None
    open_avg_price: Decimal | None = None
    liquidate_price: Decimal | None = None
    updated_at: datetime | None = wire("update_time")


def read(frame: Frame) -> list[Push]:
    group, data = str(frame.get("group")).partition(":")[0], frame.get("data") or []
    if group == ORDERS:
        return [push for item in data for push in _order(item)]
    if group == POSITIONS:
        with reading_holdings():
            rows = structure(data, list[_Position])
        # In one-way mode an empty long and a short are the same position, so the short must win.
        rows.sort(key=lambda row: bool(row.hold_volume))
        return list({key_of(push.record): push for push in map(_position, rows)}.values())
    if group == ASSET:
        with reading_holdings():
            return [Stamped(structure(data, Balance).unified(), partial=True)]
    return []


def report(row: Order) -> Report:
    """An algo order that has fired shows the volume of the order that it placed."""
    order = row.unified()
    delegated = order.type in ALGO_TYPES and row.executive_order_id not in (None, "0")
    return Report(order, has_fills=not delegated)


def _order(item: Any) -> list[Push]:
    action, raw = read_int(item["action"]), item["order"]
    row = structure(raw | {"activation_price_type": None}, Order)  # a word here, a number in REST
    order = evolve(row.unified(), raw=raw)
    is_algo, fill = order.type in ALGO_TYPES, action in _FILLS and _fill(order, raw)
    if action in _CANCELS and order.state != "filled":
        order = evolve(order, state="canceled")
    elif is_algo and action in _FILLS and row.state is OrderState.FINISHED:
        order = evolve(order, state="filled")
    # Finished with volume left may be a cancel, or a sweep whose other fills are yet to come.
    sure = action in _CANCELS or order.state == "filled"
    said = Report(order, sure=sure, has_fills=not is_algo or bool(fill))
    return [fill, said] if fill else [said]


def _fill(order: unified.Order, raw: Any) -> PushedFill | None:
    """The same last trade may come again with a later event, which then has the same volume."""
    trade = structure(raw.get("last_trade") or {}, _LastTrade)
    if not (trade.volume and trade.price and order.filled and trade.volume <= order.filled):
        return None
    fill = unified.Fill(
        contract=order.contract,
        order_id=order.order_id,
        trade_id=trade.trade_id,
        side=order.side,
        position_side=order.position_side,
        price=trade.price,
        volume=trade.volume,
        fee_paid=trade.fee and trade.fee.copy_negate(),
        fee_currency=trade.fee_currency,
        profit=None,
        maker=None,
        created_at=order.updated_at,
        key="",
        raw=raw,
    )
    return PushedFill(fill, (trade.trade_id, order.filled), order.created_at)


def _position(row: _Position) -> Stamped[unified.Position]:
    short, volume, limit = row.position_type == _SHORT, row.hold_volume, row.liquidate_price
    side = PositionSide.SHORT if short else PositionSide.LONG
    position = unified.Position(
        contract=row.symbol,
        position_side=PositionSide.BOTH if row.position_mode == ONE_WAY else side,
        margin_mode=_MARGIN_MODES.get(row.open_type),
        volume=volume.copy_negate() if short and volume > 0 else volume,
        entry_price=row.open_avg_price or None,
        unrealized=None,
        liquidation_price=limit if limit and limit > 0 else None,
        lever_rate=None,
        raw=row.raw,
    )
    return Stamped(position, row.updated_at, partial=True)
