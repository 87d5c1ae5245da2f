"""Syncs, and the promise that an archive holds whatever it says that it holds."""

import asyncio
import shutil
import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

from asyncperp import AsyncPerpError, archive
from tests.soak import rows
from tests.soak.world import CONTRACTS, DAY, HOUR, moment


class Snapshot(NamedTuple):
    """The file as a sync left it."""

    at: int
    ids: dict
    coverage: list
    began: rows.Instant | None
    """Of a sync that reported success."""

    is_whole_account: bool


def _since(world):
    return world.began - int(min(world.days, 3) * DAY) - HOUR


async def keep_syncing(world, client, rng, is_open):
    while is_open():
        await asyncio.sleep(rng.expovariate(1 / 6))
        async with world.impatience(rng, 8):
            with suppress(AsyncPerpError):
                await sync(world, client, rng.choice((None, CONTRACTS)))
        await asyncio.sleep(6)


async def sync(world, client, contracts=None):
    began, path, ok = rows.Instant.of(world), world.archive, False
    try:
        report = await archive.sync(client, path, contracts=contracts, since=moment(_since(world)))
        ok = report.ok
    finally:
        _photograph(world, began if ok else None, is_whole_account=not contracts)
    return report


def survive_a_kill(world):
    """The next program gets the files as they are now, without the dead one's locks."""
    old = world.archive
    world.archive = old.with_stem(str(int(old.stem) + 1))
    for suffix in ("", "-wal"):
        if Path(f"{old}{suffix}").exists():
            shutil.copy(f"{old}{suffix}", f"{world.archive}{suffix}")
    if Path(f"{old}-wal").exists():
        world.done["syncs killed"] += 1
        _photograph(world, None, is_whole_account=False)


def _photograph(world, began, *, is_whole_account):
    if not world.archive.exists() or world.over.is_set():
        return
    venue = "htx" if world.is_htx else "wooxpro"
    with closing(sqlite3.connect(world.archive)) as file:
        ids = {
            kind: file.execute(_select(fields, f"{venue}_{kind}")).fetchall()
            for kind, fields in rows.id_fields(world).items()
        }
        coverage = file.execute("SELECT kind, contract, start_at, end_at FROM coverage").fetchall()
    world.syncs.append(Snapshot(world.now(), ids, coverage, began, is_whole_account))


def _select(fields, table):
    columns = ", ".join(f"nullif({field}, '')" for field in fields)
    return f"SELECT {columns} FROM {table}"


def judge(world, held):
    for number, snapshot in enumerate(world.syncs):
        name = f"after sync {number}, which {'succeeded' if snapshot.began else 'did not finish'},"
        future = [span for span in snapshot.coverage if span[3] > snapshot.at]
        world.require(not future, "archive", f"{name} the future is covered: {future[:1]}")
        asked = _contracts(world, snapshot, held["bills"].values())
        for kind, truth in held.items():
            saved = set(snapshot.ids[kind])
            world.require(len(saved) == len(snapshot.ids[kind]), "archive", f"{name} {kind} repeat")
            world.require(saved <= truth.keys(), "archive", f"{name} some {kind} are made up")
            owed = [id for id, row in truth.items() if _is_owed(world, snapshot, asked, kind, row)]
            missing = [(id, truth[id]) for id in owed if id not in saved]
            world.require(
                not missing, "archive", f"{name} it lacks {len(missing)} {kind}, as {missing[:1]}"
            )
            world.done["rows owed by archives"] += len(owed)
        world.done["syncs judged complete" if snapshot.began else "syncs cut short"] += 1


def _contracts(world, snapshot, bills):
    """Those that a sync which succeeded must have read. Unless they are named, bills name them."""
    if not snapshot.began:
        return set()
    if not snapshot.is_whole_account:
        return set(CONTRACTS)
    seen = (bill for bill in bills if rows.was_listed(world, bill, snapshot.began))
    return {None, *(bill.contract for bill in seen if bill.created >= _since(world))}


def _is_owed(world, snapshot, asked, kind, row):
    """A success owes all that was listed. Otherwise coverage owes the rows that were never late."""
    if row.created < _since(world):
        return False
    if row.contract in asked and rows.was_listed(world, row, snapshot.began):
        return True
    if row.created in world.late_rows or row.updated >= world.began - world.stepped_back:
        return False
    filed = row.updated if world.sim.readings.filter_on == "updated" else row.created
    scopes = ("*", row.contract and world.spell(row.contract))
    return any(
        covered == kind and contract in scopes and start <= row.created and filed < end
        for covered, contract, start, end in snapshot.coverage
    )
