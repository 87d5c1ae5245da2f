"""One strategy for both venues. mypy checks it, and that both clients fit it."""

from datetime import datetime

from attrs import frozen

from asyncperp import (
    HtxClient,
    OrderRequest,
    PerpClient,
    Placement,
    PositionSide,
    WooXProClient,
    unified,
)

BTC = "BTC-USDT"


def as_perp(client: HtxClient | WooXProClient) -> PerpClient:
    return client


@frozen
class Diary:
    fees: unified.FeeRates
    resting: list[unified.Order]
    stops: list[unified.Order]
    positions: list[unified.Position]
    orders: list[unified.Order]
    fills: list[unified.Fill]
    bills: list[unified.Bill]
    balances: list[unified.Balance]


async def sell_a_ladder(client: PerpClient, since: datetime) -> Diary:
    """Goes short, adds offers and a stop, then takes it all down again."""
    short = PositionSide.SHORT if await client.get_position_mode() == "hedge" else None
    volume = (await client.get_contract(BTC)).to_contracts("0.003")
    await client.set_leverage(BTC, 5, margin_mode="cross")
    await client.place_order(
        BTC, side="sell", type="market", volume=volume, margin_mode="cross", position_side=short
    )
    results = await client.place_orders(
        OrderRequest(
            BTC,
            side="sell",
            type="limit",
            price=61_000 + 100 * rung,
            volume=rung,
            margin_mode="cross",
            position_side=short,
        )
        for rung in (1, 2)
    )
    offers = [result.order_id for result in results if isinstance(result, Placement)]
    stop = await client.place_tpsl_order(
        BTC, side="buy", volume=1, margin_mode="cross", position_side=short, sl_trigger_price=65_000
    )
    resting = [order.unified() for order in await client.open_orders(BTC)]
    stops = [order.unified() for order in await client.open_algo_orders(BTC)]
    positions = [position.unified() for position in await client.positions(BTC)]

    await client.cancel_orders(BTC, offers)
    await client.cancel_algo_order(BTC, stop.order_id)
    closed = await client.close_position(BTC, margin_mode="cross")
    assert (await client.get_order(BTC, closed.order_id)).unified().state == "filled"
    orders = [order.unified() async for order in client.order_history(BTC, start=since)]
    return Diary(
        fees=await client.fee_rates(BTC),
        resting=resting,
        stops=stops,
        positions=positions,
        orders=[order for order in orders if order.order_id != stop.order_id],
        fills=[fill.unified() for fill in await client.fill_history(BTC, start=since)],
        bills=[bill.unified() for bill in await client.bill_history(start=since)],
        balances=[balance for balance in await client.balances() if balance.equity],
    )
