"""Quotes, books, marks and funding rates as they are now."""

import asyncio
from datetime import UTC, datetime
from decimal import Decimal

import httpx
import pytest

from asyncperp import (
    AuthenticationError,
    HtxClient,
    InvalidRequestError,
    UnexpectedReplyError,
    WooXProClient,
)
from asyncperp.testing import Readings, Simulator
from tests.market.support import BTC, both, public, sides
from tests.support import open_account


@both
@pytest.mark.parametrize("has_key", [False, True])
async def test_present_values_are_the_markets(client_type, has_key):
    sim = Simulator(readings=Readings(dead_market_data="junk"))
    market = sim.market(BTC)
    sim.set_price(BTC, "61000.5")
    market.set_mark("61001.25")
    market.set_funding_rate("-0.000125")
    held = market.books[-1]
    await asyncio.sleep(1)

    async with open_account(client_type, sim)[1] if has_key else public(client_type, sim) as client:
        book, quote = await client.order_book("btc/usdt:usdt"), await client.quote(BTC)
        mark, funding = await client.mark_price(BTC), await client.funding(BTC)

    assert sides(book, 50) == sides(held, 50)
    assert {type(value) for level in book.bids for value in level} == {Decimal}
    assert (quote.bid, quote.bid_volume, quote.ask, quote.ask_volume) == held.bids[0] + held.asks[0]
    assert mark.price == Decimal("61001.25")
    assert (funding.rate, funding.at) == (
        Decimal("-0.000125"),
        datetime(2026, 12, 1, 8, tzinfo=UTC),
    )
    assert not sim.sockets.open


@both
async def test_an_empty_side_has_no_price(client_type):
    sim = Simulator()
    sim.market(BTC).set_book(bids={59_000: 3})

    async with public(client_type, sim) as client:
        quote = await client.quote(BTC)

    assert (quote.bid, quote.bid_volume, quote.ask, quote.ask_volume) == (59_000, 3, None, None)


@both
@pytest.mark.parametrize("method", ["quote", "order_book", "mark_price", "funding"])
async def test_an_unknown_contract_is_refused_without_retries(client_type, method):
    sim, events = Simulator(), []

    async with public(client_type, sim, on_event=events.append) as client:
        with pytest.raises(InvalidRequestError):
            await getattr(client, method)("NOPE-USDT")

    assert not {"Retrying", "Reconnecting"} & {type(event).__name__ for event in events}


async def test_a_dated_contract_has_a_quote():
    sim = Simulator()
    sim.add_contract("BTC-USDT-270326", price=62_000)

    async with public(HtxClient, sim) as client:
        quote = await client.quote("BTC-USDT-270326")

    assert quote.bid < 62_000 < quote.ask


@both
async def test_a_public_client_sends_no_private_call(client_type):
    sim = Simulator()

    async with public(client_type, sim) as client:
        with pytest.raises(AuthenticationError, match="needs a key"):
            await client.positions()

    assert not sim.calls


@pytest.mark.parametrize(
    ("client_type", "path", "bucket"),
    [
        (HtxClient, "/linear-swap-ex/market/detail/merged", "htx.market"),
        (HtxClient, "/v5/market/open_interest", "htx.public"),
        (HtxClient, "/linear-swap-api/v1/swap_index", "htx.public"),
        (WooXProClient, "/contract/public/markprice-kline", "wooxpro.markprice-kline"),
    ],
)
def test_request_counts_market_paths_in_their_own_bucket(client_type, path, bucket):
    endpoint = client_type._endpoint("GET", path, {}, None)

    assert (endpoint.buckets[0].name, endpoint.signed) == (bucket, False)


@pytest.mark.parametrize("tick", [None, {"bids": [["NaN", 1]], "ts": 1}, {"bids": [[1]], "ts": 1}])
async def test_a_reply_of_the_wrong_shape_is_our_own_error(tick):
    transport = httpx.MockTransport(
        lambda _: httpx.Response(200, json={"status": "ok", "tick": tick})
    )

    async with HtxClient.public(transport=transport) as client:
        with pytest.raises(UnexpectedReplyError, match="market/depth"):
            await client.order_book(BTC)
