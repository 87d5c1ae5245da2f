"""One account's fills, fetched by asyncperp and by each form of ccxt."""

import math
import time
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from operator import attrgetter
from typing import Any

from attrs import frozen

from asyncperp.testing import Call
from benchmarks import rivals
from benchmarks.measures import LIMIT, PERIOD, refusals, traffic
from benchmarks.report import Result
from benchmarks.venue import CONTRACT, DAYS, Login, Venue, running_venue

_Fetch = Callable[[Login], Awaitable[tuple[float, list[str]]]]

_SEQUENTIAL = "ccxt loop, sequential"
_GATHERED = "ccxt loop, gathered"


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
    return await _compare(500, {_GATHERED: 5}, repeats=3)


async def dense() -> list[Result]:
    return await _compare(20_000, {_SEQUENTIAL: 2, _GATHERED: 1}, repeats=1)


async def _compare(fills: int, speedups: dict[str, float], repeats: int) -> list[Result]:
    forms: dict[str, _Fetch] = {
        "ccxt built-in paging": partial(_ccxt, rivals.built_in_paging),
        _SEQUENTIAL: partial(_ccxt, rivals.sequential_loop),
        _GATHERED: partial(_ccxt, rivals.gathered_loop),
    }
    for name in (_SEQUENTIAL, _GATHERED):
        rolling = partial(forms[name], **rivals.ROLLING_WINDOW)
        forms[f"{name}, with its optional rolling-window limiter"] = rolling
    with running_venue() as venue:
        our_runs = [await _run(venue, _asyncperp, fills) for _ in range(repeats)]
        theirs = {
            name: _median([await _run(venue, fetch, fills) for _ in range(repeats)])
            for name, fetch in forms.items()
        }
    ours, clean = _median(our_runs), all(run.is_clean for run in our_runs)
    floor = (math.ceil(len(ours.calls) / LIMIT) - 1) * PERIOD
    figures = f"{ours}; the limit alone makes that {floor:g} s" if floor else str(ours)
    title = f"{DAYS} days, {fills:,} fills"
    results = [Result(f"{title}: asyncperp", figures, "complete, no refusal", met=clean)]
    for name, run in theirs.items():
        ratio, least = run.seconds / ours.seconds, speedups.get(name)
        results.append(
            Result(
                f"{title}: {name}",
                str(run),
                f"asyncperp at least {least:g}x as fast" if least else "",
                f"{ratio:.2f}x",
                (clean and ratio >= least) if least else None,
            )
        )
    return results


async def _run(venue: Venue, fetch: _Fetch, fills: int) -> _Run:
    login = venue.open(fills=fills)
    seconds, ids = await fetch(login)
    held = frozenset(row["id"] for row in venue.held(login, "fills"))
    return _Run(seconds, ids, held, venue.calls(login))


def _median(runs: list[_Run]) -> _Run:
    return sorted(runs, key=attrgetter("seconds"))[len(runs) // 2]


async def _asyncperp(login: Login) -> tuple[float, list[str]]:
    async with login.client() as htx:
        started = time.perf_counter()
        fills = await htx.fill_history(CONTRACT, start=login.start, end=login.end)
        return time.perf_counter() - started, [fill.id for fill in fills]


async def _ccxt(
    form: Callable[..., Awaitable[list[rivals.Trade]]], login: Login, **config: Any
) -> tuple[float, list[str]]:
    async with rivals.connect_ccxt(login, **config) as exchange:
        started = time.perf_counter()
        trades = await form(exchange, login)
        return time.perf_counter() - started, [trade["info"]["id"] for trade in trades]
