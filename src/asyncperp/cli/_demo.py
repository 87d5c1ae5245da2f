"""A tour on the simulator, which also checks that every row arrives and no limit is passed."""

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

    network = sim.transport()
    htx = HtxClient(v5.api_key, v5.api_secret, uid=v5.uid, transport=network)
    legacy = HtxLegacyClient(old.api_key, old.api_secret, uid=old.uid, transport=network)
    woo = WooXProClient(pro.api_key, pro.api_secret, pro.memo, uid=pro.uid, transport=network)
    wanted: list[tuple[str, Account, str, str, Callable[[str], History[Any]]]] = [
        ("HTX V5", v5, "BTC-USDT", "orders", htx.order_history),
        *(("HTX V5", v5, f"{coin}-USDT", "fills", htx.fill_history) for coin in _ORDERS),
        *(("WOO X Pro", pro, f"{coin}USDT", "orders", woo.order_history) for coin in _ORDERS),
        ("HTX legacy", old, "BTC-USDT", "legacy_orders", legacy.order_history),
    ]
    fetches = [
        _Fetch(venue, name, kind.removeprefix("legacy_"), ask(name), len(account.held(kind, name)))
        for venue, account, name, kind, ask in wanted
    ]

    async with AsyncExitStack() as stack:
        for client in (htx, legacy, woo):
            await stack.enter_async_context(client)
        _heading("\n1. Fetch 90 days from both venues at once, and trade meanwhile")
        with progress_bars() as bars:
            placing = asyncio.create_task(_place_trailing_order(htx))
            await asyncio.gather(*(fetch.run(bars) for fetch in fetches))
        terminal.say(f"Placed trailing order {await placing} on HTX V5 during the fetch.\n")
        _show_rows(fetches)

        _heading("\n2. The limits, as the venues saw them")
        _show_limits(sim)

        _heading(f"\n3. Sync the last {_ARCHIVED.days} days into a temporary archive")
        path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "demo.db"
        synced = [await _sync(htx, path), await _sync(woo, path)]
        accounts = archive.status(path)
    terminal.say("")
    show_status(accounts)

    checks = {
        "rows fetched differ from rows held": all(fetch.ok for fetch in fetches),
        "a venue refused a call": not sim.refusals,
        "the trailing order does not exist exactly once": len(v5.placed) == 1,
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
