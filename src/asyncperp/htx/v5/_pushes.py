"""Reads the frames of HTX's private socket."""

from typing import Any

from attrs import evolve

from asyncperp import unified
from asyncperp._streams.account.holdings import reading_holdings
from asyncperp._streams.account.source import Push, PushedFill, Report, Stamped
from asyncperp._streams.protocol import Frame
from asyncperp._values.arguments import EXACT
from asyncperp._values.hooks import read_int
from asyncperp._values.structure import structure
from asyncperp.htx.v5._models import AlgoOrder, Balance, Fill, Order, OrderState, Position

BY_CONTRACT = ("orders", "trade", "algo_orders", "positions")


def read(frame: Frame) -> list[Push]:
    data = frame.get("data", {})
    # V5 may send null for an empty list.
    rows: list[Any] = data if isinstance(data, list) else [] if data is None else [data]
    match str(frame.get("topic")).partition(".")[0]:
        case "orders":
            return [report(structure(row, Order), pushed=True) for row in rows]
        case "trade":
            return [_fill(row) for row in rows]
        case "algo_orders":  # nobody has shown a frame, and a pushed order has no `id`
            return [algo_report(structure(row | {"id": "0"}, AlgoOrder)) for row in rows]
        case "positions":
            with reading_holdings():
                return [position(structure(row, Position)) for row in rows]
        case "account":
            with reading_holdings():
                accounts = structure(rows, list[Balance])
            return [one for account in accounts for one in balances(account, pushed=True)]
    return []


def report(row: Order, *, pushed: bool = False) -> Report:
    """One match can be pushed as several ends, and the last is the one whose volumes add up."""
    traded, canceled = row.trade_volume or 0, row.cancel_volume
    if row.state is OrderState.FILLED or (row.state is OrderState.PARTIALLY_CANCELED and canceled):
        return Report(row.unified(), sure=EXACT.add(traded, canceled or 0) >= (row.volume or 0))
    return Report(row.unified(), sure=not (pushed and row.state is OrderState.PARTIALLY_CANCELED))


def algo_report(row: AlgoOrder) -> Report:
    return Report(row.unified(), has_fills=False)


def position(row: Position) -> Stamped[unified.Position]:
    return Stamped(row.unified(), row.updated_at, read_int(row.raw.get("version")) or 0)


def balances(account: Balance, *, pushed: bool = False) -> list[Stamped[unified.Balance]]:
    version = read_int(account.raw.get("version")) or 0
    return [
        Stamped(
            row.unified(),
            max(filter(None, (row.updated_at, account.updated_at)), default=None),
            version,
            partial=pushed and row.available_margin is None,
        )
        for row in account.details
    ]


def _fill(row: Any) -> PushedFill:
    """A push calls the side `direction`, and its `id` is no cursor."""
    fill = structure({"side": row.get("direction"), **row, "id": "0"}, Fill)
    if not (fill.order_id and fill.contract_code and fill.trade_volume and fill.trade_price):
        raise ValueError("a fill lacks its order, contract, price or volume")
    record = evolve(fill.unified(), raw=row)
    return PushedFill(record, (row.get("id"), fill.trade_id), order_created_at=fill.created_at)
