import csv
import io
import json
import os
import sys
from decimal import Decimal

import httpx
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from asyncperp import (
    HistoryWarning,
    HtxClient,
    HtxLegacyClient,
    InvalidRequestError,
    WooXProClient,
    archive,
)
from asyncperp.archive import ArchiveError, _selection
from asyncperp.testing import Fault, Readings
from tests.archive.support import KINDS, PREFIX, column, listing
from tests.support import CLIENTS, DAY, mocked, now, open_account

IDS = ["123456789012345678901234567", "123456789012345678901234568"]
WIDE = "123456789012345678901234.1234567890123456789012"


def exported(db, format, venue="htx", kind="orders", **options):
    sink = io.BytesIO()
    count = archive.export(db, venue, kind, sink, format=format, **options)
    if format == "parquet":
        rows = pq.read_table(pa.BufferReader(sink.getvalue())).to_pylist()
    elif format == "jsonl":
        rows = [json.loads(line) for line in sink.getvalue().splitlines()]
    else:
        rows = list(csv.DictReader(io.StringIO(sink.getvalue().decode("utf-8-sig"), newline="")))
    assert len(rows) == count
    return rows


async def sync_awkward_orders(db, source="web", status="6"):
    """Two legacy orders with bare JSON numbers that no float could hold."""
    at = int((now() - DAY / 2).timestamp() * 1000)
    rows = ",".join(
        f'{{"query_id":{id},"order_id":{id},"contract_code":"币安人生-USDT","create_date":{at},'
        f'"fee":-4.6E-4,"profit":0E-18,"price":{WIDE},"volume":1E+2,"status":{status},'
        f'"order_source":{json.dumps(source)},"new_field":0.1000000000000000055}}'
        for id in IDS
    )

    def venue(request):
        data = "[]" if b"from_id" in request.content else f"[{rows}]"
        if "openorders" in request.url.path:
            data = '{"orders":[],"total_page":1,"total_size":0}'
        return httpx.Response(200, text=f'{{"code":200,"data":{data}}}')

    client = mocked(HtxLegacyClient, venue)
    report = await archive.sync(client, db, contracts="币安人生-usdt", kinds="orders", since="1d")
    assert report.ok
    return client


@pytest.mark.parametrize("format", ["csv", "jsonl", "parquet"])
async def test_ids_and_amounts_are_exact_through_to_the_export(db, format):
    await sync_awkward_orders(db)
    rows = exported(db, format, "htx-legacy", contracts="币安人生-USDT", raw=True)
    assert [row["order_id"] for row in rows] == IDS
    amounts = {"fee": "-0.00046", "profit": "0." + "0" * 18, "price": WIDE, "volume": "100"}
    read = Decimal if format == "parquet" else str
    assert {name: rows[0][name] for name in amounts} == {n: read(v) for n, v in amounts.items()}
    assert rows[0]["contract"] == "币安人生-USDT"
    raw = json.loads(rows[0]["raw"], parse_float=Decimal)
    assert (raw["order_id"], raw["new_field"]) == (int(IDS[0]), Decimal("0.1000000000000000055"))


@pytest.mark.parametrize("format", ["csv", "excel-csv"])
@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+1", "@SUM(A1)", "\t=1", ' =A1&"x",\n'])
async def test_text_that_a_spreadsheet_would_run_stays_text(db, format, text):
    await sync_awkward_orders(db, text)
    row = exported(db, format, "htx-legacy")[0]
    assert (row["order_source"], row["fee"]) == ("'" + text, "-0.00046")
    assert exported(db, "jsonl", "htx-legacy")[0]["order_source"] == text


async def test_csv_quotes_ids_and_excel_csv_shields_them(db, tmp_path):
    await sync_awkward_orders(db)
    archive.export(db, "htx-legacy", "orders", tmp_path / "plain.csv")
    assert f',"{IDS[0]}",' in (tmp_path / "plain.csv").read_text(encoding="utf-8")
    assert exported(db, "excel-csv", "htx-legacy")[0]["order_id"] == f'="{IDS[0]}"'


@pytest.mark.parametrize("format", ["csv", "jsonl", "parquet"])
async def test_a_status_that_is_no_number_is_kept(db, format):
    client = await sync_awkward_orders(db, status='"novel"')
    assert exported(db, format, "htx-legacy")[0]["status"] == "novel"
    table = archive.to_arrow(await client.order_history("X", start=now() - DAY))
    assert table["status"].to_pylist() == ["novel", "novel"]
    assert table["price"][0].as_py() == Decimal(WIDE)


@pytest.mark.parametrize("client_type", CLIENTS)
async def test_parquet_and_to_arrow_agree_on_every_field(sim, db, tmp_path, client_type):
    account, client = open_account(client_type, sim)
    account.generate("BTC-USDT", 40, days=2, algo_orders=20)
    await archive.sync(client, db, contracts="BTC-USDT", since="3d")
    for kind in KINDS[client_type]:
        if client_type is HtxLegacyClient and kind == "algo_orders":
            rows = await client.trailing_order_history("BTC-USDT")
        else:
            rows = await getattr(client, f"{kind[:-1]}_history")("BTC-USDT", start=now() - 3 * DAY)
        fetched = archive.to_arrow(rows)
        archive.export(
            db, PREFIX[client_type], kind, tmp_path / "out.parquet", contracts="btc-usdt"
        )
        stored = pq.read_table(tmp_path / "out.parquet").drop_columns(["account_id", "contract"])
        assert sorted(stored.column_names) == sorted(fetched.column_names)
        assert fetched.column_names[0] == "id" or client_type is not HtxClient
        stored = stored.select(fetched.column_names)
        assert stored.schema == fetched.schema
        assert sorted(stored.to_pylist(), key=str) == sorted(fetched.to_pylist(), key=str)
        assert stored.schema.field("created_at").type == pa.timestamp("ms", "UTC")
        assert pa.decimal128(38, 18) in stored.schema.types


async def test_to_arrow_takes_any_models_of_one_class(sim):
    _, client = open_account(HtxClient, sim)
    contracts, balance = await client.contracts(), await client.balance()
    assert archive.to_arrow(contracts)["price_tick"][0].as_py() == contracts[0].price_tick
    assert archive.to_arrow([balance]).num_rows == 1
    assert archive.to_arrow([]).num_rows == 0
    with pytest.raises(InvalidRequestError, match="one class"):
        archive.to_arrow([*contracts, balance])
    with pytest.raises(InvalidRequestError, match="await the history"):
        archive.to_arrow(client.fill_history())


@pytest.mark.parametrize("format", ["csv", "jsonl", "parquet"])
async def test_filters_and_order_hold_across_pages(sim, db, monkeypatch, format):
    monkeypatch.setattr(_selection, "_PAGE", 2)
    account, client = open_account(WooXProClient, sim)
    start = now() - 3 * DAY
    wanted = [account.add_order("BTCUSDT", start + DAY * (index // 20)) for index in range(40)]
    for contract, at in [
        ("ETHUSDT", start),
        ("BTCUSDT", start - DAY),
        ("BTCUSDT", start + 2 * DAY),
    ]:
        account.add_order(contract, at)
    await archive.sync(client, db)
    span = {"since": start, "until": start + 2 * DAY}
    rows = exported(db, format, "wooxpro", contracts=["btc-usdt"], account=account.uid, **span)
    assert [row["order_id"] for row in rows] == wanted
    assert exported(db, format, "wooxpro", contracts="ETHUSDT", since="2d") == []


async def test_an_export_warns_of_each_gap_in_its_range(sim, db):
    account, client = open_account(HtxClient, sim)
    account.add_order("BTC-USDT", now() - DAY)
    start = now() - 10 * DAY
    await archive.sync(client, db, contracts="BTC-USDT", since=start, until=start + 2 * DAY)
    await archive.sync(client, db, contracts="BTC-USDT", since=start + 5 * DAY)
    assert len(exported(db, "csv", since=start + 5 * DAY)) == 1
    with pytest.warns(HistoryWarning, match="orders of BTC-USDT .* have a gap") as caught:
        exported(db, "csv")
    assert caught[0].message.span == (start + 2 * DAY, start + 5 * DAY)
    with pytest.warns(HistoryWarning, match="have a gap"):
        exported(db, "csv", since=start - DAY, until=start + DAY)
    with pytest.warns(HistoryWarning, match="ETH-USDT .* no complete sync"):
        exported(db, "csv", contracts="ETH-USDT")
    with pytest.warns(HistoryWarning, match="bills of no contract"):
        exported(db, "csv", kind="bills", since="2d")


async def test_a_failed_export_leaves_the_old_file(db, tmp_path, monkeypatch):
    await sync_awkward_orders(db)
    (tmp_path / "out.csv").write_text("old")
    before = listing(tmp_path)

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(ArchiveError, match="No space left"):
        archive.export(db, "htx-legacy", "orders", tmp_path / "out.csv")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ArchiveError, match="need pyarrow"):
        archive.export(db, "htx-legacy", "orders", tmp_path / "out.parquet")
    assert listing(tmp_path) == before


@pytest.mark.parametrize(
    ("venue", "target", "options", "cause"),
    [
        ("htx-legacy", "history.db", {}, "the archive itself"),
        ("htx-legacy", "link.csv", {}, "the archive itself"),
        ("htx-legacy", "history.db-wal", {}, "the archive itself"),
        ("htx-legacy", ".", {}, "not a file's name"),
        ("htx-legacy", "out.xlsx", {}, "no .xlsx format"),
        ("htx-legacy", "out", {"format": "xml"}, "format must be one of"),
        ("htx-legacy", "out.csv", {"account": "42"}, "account must be one of"),
        ("htx", "out.csv", {}, "holds nothing from htx"),
        ("htx-legacy", "out.csv", {"account": ""}, "account must be"),
        ("htx-legacy", "out.jsonl.gz", {}, "no .gz format"),
    ],
)
async def test_a_bad_export_is_refused(db, tmp_path, venue, target, options, cause):
    await sync_awkward_orders(db)
    os.link(db, tmp_path / "link.csv")
    before = listing(tmp_path)
    with pytest.raises(InvalidRequestError, match=cause):
        archive.export(db, venue, "orders", tmp_path / target, **options)
    assert listing(tmp_path) == before
    assert column(db, "SELECT order_id FROM htx_legacy_orders ORDER BY 1") == IDS


async def test_an_export_warns_of_fills_that_htx_silently_dropped(sim, db):
    sim.readings = Readings(fill_retention_days=3)
    account, client = open_account(HtxClient, sim)
    old = now() - 5 * DAY
    account.add_order("BTC-USDT", old)
    account.add_order("BTC-USDT", old - DAY, state="canceled")
    account.add_order("BTC-USDT", now() - DAY)
    await archive.sync(client, db, since="7d")
    with pytest.warns(HistoryWarning, match="fills of BTC-USDT .* missing for 1 order") as caught:
        assert len(exported(db, "csv", kind="fills")) == 1
    assert caught[0].message.span.start == old
    assert len(exported(db, "csv", kind="fills", since="2d")) == 1


@pytest.mark.parametrize("name", ["BTC-USDT", "btcusdt", "BTC_USDT", "BTC/USDT:USDT"])
@pytest.mark.parametrize("client_type", CLIENTS)
async def test_every_spelling_of_a_contract_means_the_same(sim, db, client_type, name):
    account, client = open_account(client_type, sim)
    account.add_order("BTC-USDT", now() - DAY)
    assert (await archive.sync(client, db, contracts=name, kinds="orders", since="2d")).ok
    assert len(exported(db, "csv", PREFIX[client_type], contracts=name)) == 1


async def test_a_contract_that_the_archive_lacks_names_those_it_holds(sim, db):
    account, client = open_account(HtxClient, sim)
    account.add_order("BTC-USDT", now() - DAY)
    await archive.sync(client, db, since="2d")
    with pytest.warns(HistoryWarning, match="fills of BCT-USDT .* holds BTC-USDT"):
        assert exported(db, "csv", kind="fills", contracts="BCT-USDT") == []


@pytest.mark.parametrize("kinds", [None, "fills"])
async def test_an_export_warns_after_a_sync_that_failed_half_way(sim, db, kinds):
    account, client = open_account(HtxClient, sim)
    account.generate("BTC-USDT", fills=50, days=20)
    sim.inject(Fault.BUSY, rate=1, path="order/details", skip=5)
    assert not (await archive.sync(client, db, kinds=kinds, since="21d")).ok
    with pytest.warns(HistoryWarning, match="fills of BTC-USDT .* have a gap|has not finished"):
        assert len(exported(db, "csv", kind="fills")) < 50
    with pytest.warns(HistoryWarning, match="fills of BTC-USDT"):
        exported(db, "csv", kind="fills", contracts="BTC-USDT")
    sim.clear_faults()
    await archive.sync(client, db, kinds=kinds, since="21d")
    assert len(exported(db, "csv", kind="fills")) == 50
