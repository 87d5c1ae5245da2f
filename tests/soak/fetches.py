"""Fetches of history, and the promise that each is complete or says that it is not."""

import asyncio
import math
from collections import Counter
from typing import NamedTuple

from asyncperp import AsyncPerpError, IncompleteHistoryError, InvalidRequestError
from tests.soak import rows
from tests.soak.world import CONTRACTS, DAY, moment, stamp


class Fetch(NamedTuple):
    kind: str
    contract: str
    start: int
    end: float
    began: rows.Instant
    ids: list
    gaps: list


async def fetch(world, client, rng, is_open):
    while is_open():
        await asyncio.sleep(rng.expovariate(1 / 4))
        async with world.impatience(rng, 5):
            await _fetch_once(world, client, rng)


async def _fetch_once(world, client, rng):
    kind = rng.choice(["fills", "bills", *rows.id_fields(world)])
    contract = rng.choices(CONTRACTS, (4, 1))[0]
    reach = int(min(world.days, 1 if kind == "algo_orders" else rng.choice((5, 5, 89))) * DAY)
    start = world.began - rng.choice((reach, rng.randint(1, reach), 1))
    end = rng.choice((None, None, rng.randint(start + 1, world.now() + 2000)))
    began, found, gaps = rows.Instant.of(world), [], []
    try:
        method = getattr(client, f"{kind[:-1]}_history")
        history = method(contract, start=moment(start), end=end and moment(end))
        if rng.random() < 0.5:
            found = await history
        else:
            async for row in history:
                found.append(row)
    except IncompleteHistoryError as error:
        found, gaps = found or error.rows, [(stamp(a), stamp(b)) for a, b in error.gaps]
    except AsyncPerpError as error:
        # No fault makes the venue call a sound request invalid.
        is_our_fault = isinstance(error, InvalidRequestError) and error.code is not None
        world.require(not is_our_fault, "history", f"a fetch of {kind} failed with {error!r}")
        world.done["fetches that failed"] += 1
        return
    ids = [rows.identity(world, kind, row.raw) for row in found]
    world.fetches.append(Fetch(kind, contract, start, end or math.inf, began, ids, gaps))


def judge(world, held):
    for fetch in world.fetches:
        truth, counts = held[fetch.kind], Counter(fetch.ids)
        name = f"{fetch.kind} of {fetch.contract} from {fetch.start} to {fetch.end}"
        owed = [id for id, row in truth.items() if _is_owed(world, fetch, row)]
        missing = [(id, truth[id]) for id in owed if id not in counts]
        world.require(not missing, "history", f"{name} lacks {len(missing)}, as {missing[:1]}")
        strays = [id for id in counts if id not in truth or not _may_come(fetch, truth[id])]
        world.require(not strays, "history", f"{name} has the strays {strays[:3]}")
        # An order that changes during a fetch may come twice, as it was and as it is.
        twice = [
            id
            for id, count in counts.items()
            if count > 1 and id in truth and rows.was_listed(world, truth[id], fetch.began)
        ]
        world.require(not twice, "history", f"{name} repeats {twice[:3]}")
        world.done["fetches that told of gaps" if fetch.gaps else "fetches judged complete"] += 1
        world.done["rows owed by fetches"] += len(owed)


def _is_owed(world, fetch, row):
    filed = row.updated if world.sim.readings.filter_on == "updated" else row.created
    return (
        row.contract == fetch.contract
        and all(fetch.start <= at < fetch.end for at in (row.created, filed))
        and rows.was_listed(world, row, fetch.began)
        and not any(start <= at < end for start, end in fetch.gaps for at in (row.created, filed))
    )


def _may_come(fetch, row):
    # After the venue's clock has stepped back, a row can be updated before it was created.
    first, last = sorted((row.created, row.updated))
    return row.contract == fetch.contract and first < fetch.end and last >= fetch.start
