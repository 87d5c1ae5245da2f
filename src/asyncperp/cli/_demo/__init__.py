"""A tour on the simulator, which also checks that nothing is missed and no limit is passed."""

import asyncio
import tempfile
from collections.abc import Callable
from contextlib import AsyncExitStack, aclosing
from datetime import timedelta
from pathlib import Path
from typing import Any

from attrs import define
from rich import box
from rich.progress import Progress
from rich.table import Column, Table

from asyncperp import History, HtxClient, HtxLegacyClient, WooXProClient, archive
from asyncperp.cli import _terminal as terminal
from asyncperp.cli._demo.quoting import CONTRACT, OUTAGE, Outcome, quote_through_an_outage
from asyncperp.cli._status_view import show_status
from asyncperp.cli._sync_view import progress_bars, show_report, showing_progress
from asyncperp.cli._terminal import Exit
from asyncperp.testing import Account, Simulator

_RANGE = timedelta(days=90)
_ARCHIVED = timedelta(days=7)
_ORDERS = {"BTC": 900, "ETH": 500, "SOL": 300}


@define
class _Fetch:
    venue: str
    contract: str
    kind: str
    history: History[Any]
    held: int
    fetched: int = 0
    distinct: int = 0

    async def run(self, bars: Progress) -> None:
        task = bars.add_task(f"{self.venue} {self.contract} {self.kind}", total=1, rows=0)
        keys: list[str] = []
        async with aclosing(self.history.batches()) as batches:
            async for batch in batches:
                keys += (row.key for row in batch.rows)
                bars.update(task, advance=(batch.end - batch.start) / _RANGE, rows=len(keys))
        bars.update(task, completed=1)
        self.fetched, self.distinct = len(keys), len(set(keys))

    @property
    def ok(self) -> bool:
        return self.fetched == self.distinct == self.held


async def run_demo() -> Exit:
    _heading("This is a simulation: both venues run in this process. Nothing is sent.")
    sim = Simulator(seed=1, latency=0.03, jitter=0.02)
    v5, old, pro = sim.htx_account(1001), sim.htx_account(1002), sim.wooxpro_account(2001)
    for coin, orders in _ORDERS.items():
        v5.generate(f"{coin}-USDT", orders, days=89, algo_orders=orders // 10)
        pro.generate(f"{coin}USDT", orders, days=89)
    old.generate("BTC-USDT", 300, days=89)
    maker = sim.htx_account(1003, position_mode="one_way")

    network = sim.transport()
    htx = HtxClient(v5.api_key, v5.api_secret, uid=v5.uid, transport=network)
    legacy = HtxLegacyClient(old.api_key, old.api_secret, uid=old.uid, transport=network)
    woo = WooXProClient(pro.api_key, pro.api_secret, pro.memo, uid=pro.uid, transport=network)
    quoter = HtxClient(maker.api_key, maker.api_secret, uid=maker.uid, transport=network)
    wanted: list[tuple[str, Account, str, str, Callable[[str], History[Any]]]] = [
        *(("HTX V5", v5, f"{coin}-USDT", "fills", htx.fill_history) for coin in _ORDERS),
        *(("WOO X Pro", pro, f"{coin}USDT", "orders", woo.order_history) for coin in _ORDERS),
        ("HTX legacy", old, "BTC-USDT", "legacy_orders", legacy.order_history),
    ]
    fetches = [
        _Fetch(venue, name, kind.removeprefix("legacy_"), ask(name), len(account.held(kind, name)))
        for venue, account, name, kind, ask in wanted
    ]

    async with AsyncExitStack() as stack:
        for client in (htx, legacy, woo, quoter):
            await stack.enter_async_context(client)
        _heading("\n1. Fetch 90 days from both venues at once, and trade meanwhile")
        with progress_bars() as bars:
            placing = asyncio.create_task(_place_trailing_order(htx))
            quoting = asyncio.create_task(quote_through_an_outage(sim, maker, quoter))
            await asyncio.gather(*(fetch.run(bars) for fetch in fetches))
        terminal.say(f"Placed trailing order {await placing} on HTX V5 during the fetch.\n")
        _show_rows(fetches)

        _heading(f"\n2. Meanwhile, a strategy quoted {CONTRACT} from the book, through an outage")
        _show_quoting(quoted := await quoting)

        _heading("\n3. The limits, as the venues saw them")
        _show_limits(sim)

        _heading(f"\n4. Sync the last {_ARCHIVED.days} days into a temporary archive")
        path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "demo.db"
        synced = [await _sync(htx, path), await _sync(woo, path)]
        accounts, profit = archive.status(path), archive.report(path)
        terminal.say("")
        show_status(accounts)

        _heading("\n5. Report the profit and loss")
        _write_report(profit)

    checks = {
        "rows fetched differ from rows held": all(fetch.ok for fetch in fetches),
        "a venue refused a call": not sim.refusals,
        "the trailing order does not exist exactly once": len(v5.placed) == 1,
        "the strategy's fills differ from the venue's": quoted.equal,
        "the strategy did not trade through the outage": quoted.pulls and quoted.unpushed,
        "the archive is incomplete": all(synced) and not any(a.mismatches for a in accounts),
    }
    for problem in (problem for problem, passed in checks.items() if not passed):
        terminal.error(problem)
    if not all(checks.values()):
        return Exit.FAILED
    _heading(f"\nEvery row arrived once, and none of {len(sim.calls)} simulated calls was refused.")
    return Exit.OK


async def _place_trailing_order(htx: HtxClient) -> str:
    placement = await htx.place_trailing_order(
        "BTC-USDT",
        side="buy",
        position_side="long",
        volume=1,
        margin_mode="cross",
        callback_rate="1%",
        active_price=58_000,
    )
    return placement.order_id


async def _sync(client: HtxClient | WooXProClient, path: Path) -> bool:
    with showing_progress(transient=True) as show:
        report = await archive.sync(client, path, since=_ARCHIVED, on_progress=show)
    return show_report(report) is Exit.OK


def _write_report(profit: archive.Report) -> None:
    """To a new file that outlives the demo, so that none of the user's is replaced."""
    with tempfile.NamedTemporaryFile(prefix="asyncperp-", suffix=".html", delete=False) as file:
        page = Path(file.name)
    profit.write_html(page)
    for total in profit.totals:
        terminal.say(f"Net {total.net:,.2f} {total.currency}, after fees and funding.")
    terminal.say(f"The report is in {page}")


def _show_quoting(quoted: Outcome) -> None:
    terminal.say(
        f"It placed {quoted.quotes} quotes. The sockets were cut for {OUTAGE} s, and"
        f" {quoted.unpushed} fills were never pushed.\n"
        f"The book went stale {quoted.pulls} time{'s' * (quoted.pulls != 1)},"
        " and it pulled its quotes until the book was live again.\n"
        f"Fills received: {quoted.received}. Fills that the venue holds: {quoted.held}."
    )


def _heading(text: str) -> None:
    terminal.console().print(text, style="bold")


def _table(names: list[str], numbers: list[str]) -> Table:
    columns = [*map(Column, names), *(Column(name, justify="right") for name in numbers)]
    return Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)


def _show_rows(fetches: list[_Fetch]) -> None:
    table = _table(["venue", "contract", "kind"], ["rows fetched", "rows held"])
    for fetch in fetches:
        counts = f"{fetch.fetched:,}", f"{fetch.held:,}"
        table.add_row(
            fetch.venue, fetch.contract, fetch.kind, *counts, style="red" * (not fetch.ok)
        )
    terminal.console().print(table)


def _show_limits(sim: Simulator) -> None:
    table = _table(["UID", "limit"], ["calls", "peak", "allowed", "refused"])
    for (uid, bucket), peak in sorted(sim.peaks().items(), key=str):
        calls = [call for call in sim.calls if call.uid == uid and bucket in call.buckets]
        count, seconds = sim.limits[bucket]
        refused = sum(call.refused for call in calls)
        allowed = f"{count} per {seconds:g} s"
        table.add_row(uid, bucket, str(len(calls)), str(peak), allowed, str(refused))
    terminal.console().print(table)
