from decimal import Decimal

import pytest

from asyncperp.testing import Readings
from tests.simulator.raw import DAY, HOUR, V1, V3_HISTORY, now

HISTORY = "/v5/trade/order/history"
ISOLATED = {"contract_code": "BTC-USDT", "margin_mode": "isolated"}
ALL_ORDERS = {"contract": "BTC-USDT", "trade_type": 0, "type": 1, "status": "0"}


def add_orders(caller, *times):
    return [caller.account.add_order("BTC-USDT", created_at=at) for at in times]


def positions(rows, ids):
    return [ids.index(row["order_id"]) for row in rows]


@pytest.mark.parametrize(
    ("readings", "expected"),
    [
        (Readings(), [3, 4]),
        (Readings(cursor_inclusive=True), [2, 3, 4]),
        (Readings(cursor_ignored=True), [0, 1, 2, 3, 4]),
        (Readings(next_is_older=True), [1, 0]),
        (Readings(page_size=1), [3]),
        (Readings(row_order="reversed"), [4, 3]),
    ],
    ids=repr,
)
async def test_v5_cursor(sim, htx, readings, expected):
    sim.readings, ids = readings, add_orders(htx, *[now() - HOUR] * 5)
    cursor = {"from": htx.account.held("orders")[2]["id"], "direct": "next"}
    assert positions(await htx.read(HISTORY, **ISOLATED, **cursor), ids) == expected


@pytest.mark.parametrize(
    ("readings", "on_htx", "on_wooxpro"),
    [
        (Readings(), [3, 2, 1], [3, 2, 1]),
        (Readings(start_inclusive=False), [3, 2], [3, 2]),
        (Readings(end_inclusive=False), [2, 1], [2, 1]),
        (Readings(whole_seconds=True), [3, 2, 1], [4, 3, 2, 1]),
        (Readings(whole_seconds=True, start_inclusive=False), [3, 2], [4, 3]),
    ],
    ids=repr,
)
async def test_window_edges(sim, htx, woo, readings, on_htx, on_wooxpro):
    sim.readings, start, end = readings, now() - 2 * HOUR, now() - HOUR
    times = start - 1, start, start + 1, end, end + 1
    htx_ids, woo_ids = add_orders(htx, *times), add_orders(woo, *times)
    rows = await htx.read(HISTORY, **ISOLATED, start_time=start, end_time=end)
    assert positions(rows, htx_ids) == on_htx
    rows = await woo.read(
        "order-history", symbol="BTCUSDT", start_time=start // 1000, end_time=end // 1000
    )
    assert positions(rows, woo_ids) == on_wooxpro


async def test_an_old_order_shows_in_a_recent_window_only_when_filtered_on_update(sim, htx, woo):
    sim.readings = Readings(empty_as_null=True)
    for caller in (htx, woo):
        caller.account.add_order("BTC-USDT", now() - 20 * DAY, updated_at=now() - HOUR)
    assert await htx.read(HISTORY, **ISOLATED) is None
    assert await woo.read("order-history", symbol="BTCUSDT") is None
    sim.readings = Readings(filter_on="updated")
    assert await htx.read(HISTORY, **ISOLATED) == htx.account.held("orders")
    assert await woo.read("order-history", symbol="BTCUSDT") == woo.account.held("orders")


@pytest.mark.parametrize(
    ("start", "end", "clamped"),
    [(-3 * DAY, 0, [2]), (-91 * DAY, -89 * DAY, []), (-DAY, 2000, [2])],
)
async def test_out_of_range_windows(sim, htx, start, end, clamped):
    ids = add_orders(htx, now() - 90 * DAY - 1, now() - 2 * DAY - 1, now() - HOUR)
    params = ISOLATED | {"start_time": now() + start, "end_time": now() + end}
    assert (await htx.get(HISTORY, **params))["code"] == 1067
    sim.readings = Readings(out_of_range="clamp")
    assert positions(await htx.read(HISTORY, **params), ids) == clamped


async def test_old_fills_can_vanish_silently(sim, htx):
    add_orders(htx, now() - 4 * DAY)
    assert len(await htx.read("/v5/trade/order/details", end_time=now() - 3 * DAY)) == 1
    sim.readings = Readings(fill_retention_days=3)
    assert await htx.read("/v5/trade/order/details", end_time=now() - 3 * DAY) == []


@pytest.mark.parametrize(
    ("kind", "path", "variants"),
    [
        ("orders", HISTORY, [{"margin_mode": "cross"}, {"margin_mode": "isolated"}]),
        ("fills", "/v5/trade/order/details", [{}]),
        ("bills", "/v5/account/bills", [{}]),
        (
            "algo_orders",
            "/v5/algo/order/history",
            [{"type": type} for type in ("tp", "sl", "tpsl", "trigger", "trailing_stop")],
        ),
    ],
)
async def test_paging_yields_exactly_what_is_held(htx, kind, path, variants):
    htx.account.generate("币安人生-USDT", orders=150, days=1.5, algo_orders=60)
    rows = []
    for variant in variants:
        params = variant | {"contract_code": "币安人生-USDT", "direct": "next"}
        while page := await htx.read(path, **params):
            rows += page
            params["from"] = page[-1]["id"]
    assert rows
    assert sorted(rows, key=lambda row: row["id"]) == htx.account.held(kind, "币安人生-USDT")


async def test_legacy_history_has_bare_decimals_and_a_rounded_id(htx):
    htx.account.generate("BTC-USDT", orders=130, days=1)
    first = await htx.send("POST", V3_HISTORY, ALL_ORDERS | {"direct": "next"})
    rows = first.json(parse_float=Decimal)["data"]
    assert len(rows) == 50
    assert '"margin_frozen":0E-18' in first.text
    assert any(str(row["order_id"]) != row["order_id_str"] for row in rows)
    rest = await htx.post(V3_HISTORY, ALL_ORDERS, direct="next", from_id=rows[-1]["query_id"])
    assert rows + rest["data"] == htx.account.held("legacy_orders")


async def test_legacy_trailing_history_pages_by_index_newest_first(htx):
    ids = [htx.account.add_algo_order("BTC-USDT", created_at=now() - n * DAY) for n in range(7)]
    query = {"contract_code": "BTC-USDT", "status": "0", "trade_type": 0, "create_date": 4}
    page = (await htx.post(f"{V1}track_hisorders", query, page_size=3, page_index=2))["data"]
    assert [row["order_id_str"] for row in page["orders"]] == ids[3:5]
    assert (page["total_page"], page["total_size"]) == (2, 5)


@pytest.mark.parametrize(
    ("survivors", "has_oldest", "has_newest"),
    [("newest", False, True), ("oldest", True, False), ("arbitrary", True, True)],
)
async def test_the_wooxpro_cap(sim, woo, survivors, has_oldest, has_newest):
    sim.readings, ids = Readings(survivors=survivors), add_orders(woo, *range(now() - 500, now()))
    kept = positions(await woo.read("order-history", symbol="BTCUSDT"), ids)
    assert len(kept) == 200
    assert (min(kept) < 100, max(kept) >= 400) == (has_oldest, has_newest)


async def test_wooxpro_refuses_more_than_90_days(woo):
    window = {"start_time": (now() - 90 * DAY) // 1000 - 1, "end_time": now() // 1000}
    assert (await woo.get("trades", **window))["code"] == 40039


async def test_bills_may_be_given_ids(htx, woo):
    for type in ("fee", "profit"):
        woo.account.add_bill("BTCUSDT", created_at=now() - 5, type=type, amount=-1, id=7)
    rows = await woo.read("transaction-history", start_time=now() - 5, end_time=now() - 4)
    assert {(row["tran_id"], row["flow_type"]) for row in rows} == {("7", 2), ("7", 4)}
    htx.account.add_bill("BTC-USDT", created_at=now() - 3 * DAY, id=10**26)
    htx.account.add_bill(None, type="transfer", amount="4.6E-4", id=10**26 - 1)
    (row,) = await htx.read("/v5/account/bills")
    assert (row["id"], row["amount"], row["contract_code"]) == ("9" * 26, "0.00046", "")
