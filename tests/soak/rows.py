"""The venue's own history, in the terms in which fetches and archives are held against it."""

import math
import time
from typing import NamedTuple

from tests.soak.world import CONTRACTS, SECOND

_HTX_IDS = {
    "orders": ("order_id",),
    "algo_orders": ("algo_id",),
    "fills": ("id",),
    "bills": ("id",),
}
_WOO_IDS = {"orders": ("order_id",), "fills": ("trade_id",), "bills": ("tran_id", "type", "symbol")}


class Row(NamedTuple):
    contract: str | None
    created: int
    updated: int


class Instant(NamedTuple):
    """When a fetch or a sync began."""

    monotonic: float
    listed_until: int

    @classmethod
    def of(cls, world):
        # A client knows the venue's "now" only to within a round trip.
        doubt = math.ceil((world.sim.latency + world.sim.jitter) * SECOND)
        return cls(time.monotonic(), min(world.listed_until(), world.now() - doubt))


def id_fields(world):
    """For each kind of history, the fields that tell its rows apart."""
    return _HTX_IDS if world.is_htx else _WOO_IDS


def identity(world, kind, raw):
    return tuple(raw[name] or None for name in id_fields(world)[kind])


def held(world):
    """By kind and identity."""
    names = {world.spell(contract): contract for contract in CONTRACTS}

    def row(raw):
        created = int(raw.get("created_time") or raw.get("create_time") or raw["time"])
        updated = int(raw.get("updated_time") or raw.get("update_time") or created)
        return Row(names.get(raw.get("contract_code") or raw.get("symbol")), created, updated)

    return {
        kind: {identity(world, kind, raw): row(raw) for raw in world.account.held(kind)}
        for kind in id_fields(world)
    }


def was_listed(world, row, instant):
    """Whether the venue's history showed the row, in its last form, from that instant on."""
    if row.created in world.late_rows:
        return world.late_rows[row.created] < instant.monotonic
    return max(row.created, row.updated) < instant.listed_until - world.stepped_back
