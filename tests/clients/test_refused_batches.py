"""Nobody has recorded how HTX wraps a batch of which only a part was refused."""

from asyncperp import HtxClient, InsufficientFundsError, OrderRequest, Placement
from tests.clients.canned import answering

NO_MARGIN = {"code": 1047, "message": "Insufficient margin available."}
BID = {"side": "buy", "type": "limit", "price": 50_000, "volume": 1, "margin_mode": "cross"}
BIDS = [OrderRequest("BTC-USDT", client_order_id=id, **BID) for id in (11, 12)]


async def test_an_order_that_was_placed_outranks_the_envelope():
    items = [
        NO_MARGIN | {"client_order_id": "12"},
        {"code": 200, "order_id": "901", "client_order_id": "11"},
    ]
    client, requests = answering(HtxClient, NO_MARGIN | {"data": items})
    placed, refused = await client.place_orders(BIDS)
    assert (placed, type(refused)) == (Placement("901", "11"), InsufficientFundsError)
    assert len(requests) == 1


async def test_a_batch_that_met_the_limit_half_way_is_not_sent_again():
    items = [{"code": 200, "order_id": "901", "client_order_id": "11"}]
    client, requests = answering(HtxClient, {"code": 1032, "data": items})
    placed, _ = await client.place_orders(BIDS)
    assert placed == Placement("901", "11")
    assert [request.method for request in requests].count("POST") == 1


async def test_a_refusal_with_no_items_goes_for_every_order():
    client, _ = answering(HtxClient, NO_MARGIN | {"data": None})
    assert [type(error) for error in await client.place_orders(BIDS)] == [
        InsufficientFundsError
    ] * 2
