"""One account's fills, fetched by asyncperp and by each form of ccxt, just after a single call."""

import math
import time
from collections.abc import Awaitable, Callable, Iterable, Sequence
from functools import partial
from operator import attrgetter
from typing import Any

from attrs import evolve, frozen

from asyncperp.testing import Call
from benchmarks import rivals
from benchmarks.measures import LIMIT, PERIOD, refusals, traffic
from benchmarks.report import Result
from benchmarks.venue import CONTRACT, DAYS, Login, Venue, running_venue

_Fetch = Callable[[Login], Awaitable[tuple[float, list[str]]]]

_SEQUENTIAL = "ccxt loop, sequential, rolling limiter"
_GATHERED = "ccxt loop, gathered, default limiter"
_BEST = "ccxt loop, gathered, rolling limiter"
_RIVALS = {
    "ccxt built-in paging, rolling limiter": (rivals.built_in_paging, rivals.ROLLING_WINDOW),
    _SEQUENTIAL: (rivals.sequential_loop, rivals.ROLLING_WINDOW),
    _GATHERED: (rivals.gathered_loop, {}),
    _BEST: (rivals.gathered_loop, rivals.ROLLING_WINDOW),
}
_MOST_TIMES_BEST = 2
_MOST_TIMES_FLOOR = 1.15


@frozen
class _Run:
    seconds: float
    fetched: Sequence[str]
    held: frozenset[str]
    calls: Sequence[Call]

    @property
    def is_clean(self) -> bool:
        return sorted(self.fetched) == sorted(self.held) and not refusals(self.calls)

    def __str__(self) -> str:
        found = len(self.held.intersection(self.fetched))
        extra = f" and {len(self.fetched) - found} extra" if len(self.fetched) > found else ""
        rows = f"{found:,} of {len(self.held):,} rows{extra}"
        return f"{self.seconds:.2f} s; {rows}; {traffic(self.calls)}"


async def sparse() -> list[Result]:
    ours, clean, theirs = await _compare(500, repeats=5, names=(_GATHERED, _BEST))
    ratio = ours.seconds / theirs[_BEST].seconds
    target = f"complete, no refusal, at most {_MOST_TIMES_BEST}x the time of ccxt's best"
    met = clean and ratio <= _MOST_TIMES_BEST
    return _rows(500, Result("", str(ours), target, f"{ratio:.2f}x", met), theirs)


async def dense() -> list[Result]:
    ours, clean, theirs = await _compare(20_000, repeats=1, names=_RIVALS)
    # From the calls of the plainest loop, so that calls which we add do not raise the floor.
    floor = (math.ceil(len(theirs[_SEQUENTIAL].calls) / LIMIT) - 1) * PERIOD
    ratio = ours.seconds / floor
    target = f"complete, no refusal, at most {_MOST_TIMES_FLOOR}x the limit's floor of {floor:g} s"
    met = clean and ratio <= _MOST_TIMES_FLOOR
    return _rows(20_000, Result("", str(ours), target, f"{ratio:.2f}x", met), theirs)


async def _compare(
    fills: int, repeats: int, names: Iterable[str]
) -> tuple[_Run, bool, dict[str, _Run]]:
    """Each takes its turn in every round, so that a drift in the machine's speed hits all alike."""
    fetches = {"": _asyncperp} | {name: partial(_ccxt, *_RIVALS[name]) for name in names}
    runs: dict[str, list[_Run]] = {name: [] for name in fetches}
    with running_venue() as venue:
        for _ in range(repeats):
            for name, fetch in fetches.items():
                runs[name].append(await _run(venue, fetch, fills))
    ours = runs.pop("")
    clean = all(run.is_clean for run in ours)
    return _median(ours), clean, {name: _median(theirs) for name, theirs in runs.items()}


def _rows(fills: int, ours: Result, theirs: dict[str, _Run]) -> list[Result]:
    title = f"{DAYS} days, {fills:,} fills"
    others = [Result(f"{title}: {name}", str(run)) for name, run in theirs.items()]
    return [evolve(ours, measure=f"{title}: asyncperp"), *others]


async def _run(venue: Venue, fetch: _Fetch, fills: int) -> _Run:
    login = venue.open(fills=fills)
    seconds, ids = await fetch(login)
    held = frozenset(row["id"] for row in venue.held(login, "fills"))
    return _Run(seconds, ids, held, venue.calls(login))


def _median(runs: list[_Run]) -> _Run:
    return sorted(runs, key=attrgetter("seconds"))[len(runs) // 2]


async def _asyncperp(login: Login) -> tuple[float, list[str]]:
    async with login.client() as htx:
        await htx.positions()
        started = time.perf_counter()
        fills = await htx.fill_history(CONTRACT, start=login.start, end=login.end)
        return time.perf_counter() - started, [fill.id for fill in fills]


async def _ccxt(
    form: Callable[..., Awaitable[list[rivals.Trade]]], config: dict[str, Any], login: Login
) -> tuple[float, list[str]]:
    async with rivals.connect_ccxt(login, **config) as exchange:
        await exchange.contractPrivateGetV5TradePositionOpens()
        started = time.perf_counter()
        trades = await form(exchange, login)
        return time.perf_counter() - started, [trade["info"]["id"] for trade in trades]
