"""Calls for WOO X Pro's order history, against the fewest that could prove it complete.

Only calls are counted, so this runs in process with the limits lifted.
"""

from collections import Counter
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from statistics import fmean

from asyncperp import Limiter, WooXProClient
from asyncperp.testing import Simulator
from benchmarks.report import Result
from benchmarks.venue import DAYS

_SYMBOL = "BTCUSDT"
_ORDERS = 10_000
_CAP = 200
_SEEDS = range(1, 7)


async def run() -> list[Result]:
    return [
        await _measure("evenly spread", bursty=False),
        await _measure("bursty", bursty=True),
    ]


def least_calls(created: Iterable[int]) -> int:
    """The fewest windows of whole seconds, each under the cap, that hold these milliseconds.

    Filling each window as far as it goes is optimal. The history fits in the widest window.
    """
    windows, rows = 1, 0
    for _, count in sorted(Counter(at // 1000 for at in created).items()):
        if rows + count >= _CAP:
            windows, rows = windows + 1, 0
        rows += count
    return windows


async def _measure(shape: str, *, bursty: bool) -> Result:
    calls, least, complete = zip(*[await _fetch(seed, bursty) for seed in _SEEDS], strict=True)
    ratios = [made / fewest for made, fewest in zip(calls, least, strict=True)]
    return Result(
        f"WOO X Pro, {_ORDERS:,} orders, {shape}",
        f"a mean of {fmean(calls):.1f} calls against {fmean(least):.1f}; "
        f"complete on {sum(complete)} of {len(_SEEDS)} seeds",
        "complete on every seed",
        f"{fmean(ratios):.2f}x mean, {max(ratios):.2f}x worst",
        all(complete),
    )


async def _fetch(seed: int, bursty: bool) -> tuple[int, int, bool]:
    sim = Simulator(seed=seed, limit_scale=None)
    account = sim.wooxpro_account()
    end = datetime.now(UTC)
    account.generate(_SYMBOL, orders=_ORDERS, days=DAYS, bursty=bursty)
    async with WooXProClient(
        account.api_key,
        account.api_secret,
        account.memo,
        uid=account.uid,
        transport=sim.transport(),
        limiter=Limiter({"wooxpro.order-history": (1_000_000, 1)}),
    ) as woo:
        orders = await woo.order_history(_SYMBOL, start=end - timedelta(days=DAYS), end=end)
    held = account.held("orders")
    complete = sorted(order.order_id for order in orders) == sorted(row["order_id"] for row in held)
    return len(sim.calls), least_calls(row["create_time"] for row in held), complete
