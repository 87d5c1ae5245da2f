from decimal import Decimal

import attrs
import pytest

from asyncperp import (
    HistoryWarning,
    HtxClient,
    HtxLegacyClient,
    InvalidRequestError,
    WooXProClient,
    archive,
    unified,
)
from tests.archive.support import column, query
from tests.archive.test_export import exported
from tests.support import connect, open_account

RECORDS = {"orders": unified.Order, "fills": unified.Fill, "bills": unified.Bill}


@pytest.mark.parametrize("kind", RECORDS)
async def test_all_gives_every_account_in_the_unified_columns(sim, db, kind):
    names = [field.name for field in attrs.fields(RECORDS[kind]) if field.name != "raw"]
    expected = []
    for venue, client_type in (("htx", HtxClient), ("wooxpro", WooXProClient)):
        account, client = open_account(client_type, sim)
        account.generate("BTC-USDT", orders=10, days=1)
        await archive.sync(client, db, since="2d")
        for model in await getattr(client, f"{kind[:-1]}_history")("BTC-USDT"):
            values = {name: getattr(model.unified(), name) for name in names}
            expected.append({"venue": venue, "account_id": account.uid, **values})

    rows = exported(db, "parquet", "all", kind, contracts="btc_usdt")
    assert list(rows[0]) == ["venue", "account_id", *names]
    assert len(rows) == len(expected)
    assert all(row in rows for row in expected)
    times = [row["created_at"] for row in rows]
    assert times == sorted(times)
    one = exported(db, "csv", "wooxpro", kind, unified=True, raw=True)
    assert list(one[0]) == [*rows[0], "raw"]
    assert exported(db, "csv", "all", kind, account=account.uid, raw=True) == one


async def test_a_fill_takes_its_position_mode_from_its_order(sim, db):
    account, client = open_account(WooXProClient, sim)
    account.generate("BTC-USDT", orders=5, days=1)
    await archive.sync(client, db, since="2d")
    query(db, "UPDATE wooxpro_orders SET position_mode = 'one_way_mode'")
    assert {row["position_side"] for row in exported(db, "csv", "all", "fills")} == {"both"}


async def test_an_order_seen_through_both_htx_apis_comes_once(sim, db):
    account, client = open_account(HtxClient, sim)
    account.generate("BTC-USDT", orders=20, days=3)
    legacy = connect(HtxLegacyClient, sim, account)
    await archive.sync(legacy, db, contracts="BTC-USDT", since="4d")
    await archive.sync(client, db, since="2d")
    old, new = (set(column(db, f"SELECT order_id FROM htx_{t}orders")) for t in ("legacy_", ""))
    assert old & new
    assert old - new

    rows = exported(db, "jsonl", "all", "orders")
    assert sorted(row["order_id"] for row in rows) == sorted(old | new)
    assert all(Decimal(row["volume"]) > 0 for row in rows)


async def test_all_names_what_it_cannot_find(sim, db):
    account, client = open_account(HtxClient, sim)
    account.generate("BTC-USDT", orders=2, days=1)
    await archive.sync(client, db, since="2d")
    with pytest.raises(InvalidRequestError, match="orders, algo_orders, fills, bills"):
        exported(db, "csv", "all", "trades")
    with pytest.warns(HistoryWarning, match="the archive holds BTC-USDT"):
        assert not exported(db, "parquet", "all", "fills", contracts="ETH-USDT")
