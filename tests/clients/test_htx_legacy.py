from decimal import Decimal

import pytest

from asyncperp import (
    HtxLegacyClient,
    InvalidRequestError,
    OrderNotFoundError,
    OutcomeUnknownError,
    RejectedError,
)
from asyncperp.htx.legacy import StrategyStatus, TradeType
from asyncperp.testing import Fault
from tests.clients.canned import serving
from tests.clients.desk import BTC
from tests.support import DAY, connect, now

TRAILING = {
    "direction": "buy",
    "offset": "open",
    "lever_rate": 5,
    "volume": 2,
    "callback_rate": 0.01,
    "active_price": 59_000,
    "order_price_type": "optimal_5",
}


@pytest.fixture
def legacy(htx):
    """A legacy client on the account of `htx`."""
    return connect(HtxLegacyClient, htx.sim, htx.account)


async def test_a_trailing_order_is_placed_listed_and_fired(htx, legacy):
    placed = await legacy.place_trailing_order("btc-usdt", **TRAILING)
    (order,) = await legacy.open_trailing_orders(BTC)
    assert (order.order_id, order.callback_rate) == (placed.order_id, Decimal("0.01"))
    for price in (58_000, 58_580):
        htx.sim.set_price(BTC, price)
    (order,) = await legacy.trailing_order_history(BTC)
    assert (order.status, order.real_volume) == (StrategyStatus.SUBMITTED, 2)
    (child,) = await legacy.order_history(BTC, start=now() - DAY)
    assert child.order_id == order.relation_order_id


async def test_a_trailing_order_in_one_way_mode(sim):
    legacy = connect(HtxLegacyClient, sim, sim.htx_account(position_mode="one_way"))
    await legacy.place_trailing_order(BTC, **TRAILING | {"offset": None, "reduce_only": True})
    (order,) = await legacy.open_trailing_orders(BTC, trade_type=TradeType.BUY)
    assert (order.offset, order.reduce_only) == ("both", True)


async def test_numbers_go_out_bare_and_in_plain_digits():
    client, requests = serving(HtxLegacyClient, {"order_id": 10**26 + 1})
    changes = {"active_price": Decimal("3.1E-7"), "volume": Decimal("1E+2")}
    placed = await client.place_trailing_order(BTC, **TRAILING | changes)
    assert b'"volume":100,"callback_rate":0.01,"active_price":0.00000031,' in requests[0].content
    assert placed.order_id == str(10**26 + 1)


@pytest.mark.parametrize(
    "changes",
    [
        {"lever_rate": None},
        {"callback_rate": 0.0009},
        {"callback_rate": 1},
        {"active_price": "NaN"},
        {"volume": 1.5},
        {"order_price_type": "limit"},
    ],
)
async def test_a_forbidden_order_is_never_sent(sim, legacy, changes):
    with pytest.raises(InvalidRequestError, match=next(iter(changes))):
        await legacy.place_trailing_order(BTC, **TRAILING | changes)
    assert not sim.calls


async def test_a_lost_reply_is_unknown_and_says_where_to_look(htx, legacy):
    htx.sim.inject(Fault.DROP_REPLY)
    with pytest.raises(OutcomeUnknownError, match="no client order id") as caught:
        await legacy.place_trailing_order(BTC, **TRAILING)
    (order,) = await legacy.open_trailing_orders(caught.value.contract)
    assert order.created_at >= caught.value.since


async def test_cancels(legacy):
    first, second = [await legacy.place_trailing_order(BTC, **TRAILING) for _ in range(2)]
    await legacy.cancel_trailing_order(BTC, first.order_id)
    with pytest.raises(RejectedError, match="1071"):
        await legacy.cancel_trailing_order(BTC, first.order_id)
    with pytest.raises(OrderNotFoundError):
        await legacy.cancel_trailing_order(BTC, 404)
    assert await legacy.cancel_all_trailing_orders(BTC, direction="sell") == []
    (result,) = await legacy.cancel_all_trailing_orders(BTC, offset="open")
    assert (result.order_id, result.ok) == (second.order_id, True)


async def test_open_trailing_orders_are_paged_to_the_end(htx, legacy):
    ids = [htx.account.add_algo_order(BTC, state="active") for _ in range(120)]
    assert [order.order_id for order in await legacy.open_trailing_orders(BTC)] == ids


async def test_related_tpsl_orders(htx, legacy):
    placed = await htx.bid(margin_mode="isolated", tp_trigger_price=70_000, sl_trigger_price=40_000)
    order = await legacy.related_tpsl_orders(BTC, placed.order_id)
    profit, loss = order.tpsl_order_info
    assert order.order_id == placed.order_id
    assert (profit.trigger_price, loss.trigger_price) == (70_000, 40_000)
    assert profit.relation_tpsl_order_id == loss.order_id


async def test_order_pages_in_both_directions(htx, legacy):
    ids = [htx.account.add_order(BTC, now() - DAY) for _ in range(3)]
    span = {"start": now() - 2 * DAY, "end": now()}
    middle = (await legacy.order_history_page(BTC, **span))[1].query_id
    filters = {"status": "filled, 7", "type": "finished", "trade_type": "open_long"}
    for direct, expected in (("next", ids[2]), ("prev", ids[0])):
        page = await legacy.order_history_page(
            BTC, direct=direct, from_id=middle, **span, **filters
        )
        assert [order.order_id for order in page] == [expected]
    assert htx.posts[-1].items() >= {"status": "6,7", "type": 2, "trade_type": 1}.items()


async def test_a_trailing_page(htx, legacy):
    ids = [htx.account.add_algo_order(BTC, created_at=now() - days * DAY) for days in (1, 2, 3, 9)]
    page = await legacy.trailing_order_history_page(
        BTC, days=5, page_index=2, page_size=2, sort_by="update_time", status=6
    )
    assert (page.total_size, page.total_page, page.current_page) == (3, 2, 2)
    assert [order.order_id for order in page.orders] == [ids[2]]
