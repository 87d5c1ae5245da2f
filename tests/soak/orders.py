"""A strategy, and the promise that an order is placed at most once and never leaves late."""

import asyncio
import math
import time
from collections import defaultdict
from contextlib import suppress
from decimal import Decimal

import attrs

from asyncperp import AsyncPerpError, DeadlineError, OrderRequest, OutcomeUnknownError, Placement
from tests.soak.wire import WRITE
from tests.soak.world import CONTRACTS, MINUTE, MODES, moment

_TIMER_SLACK = 1e-6


@attrs.define
class Write:
    """One call that places orders. Those of a batch have the volumes 1, 2, 3 and so on."""

    world: object = attrs.field(repr=False)
    kind: str
    contract: str
    deadline: float
    size: int = 1
    ids: defaultdict = attrs.Factory(lambda: defaultdict(set))
    """The client order ids that were seen on the wire, by place in the batch."""

    results: list | None = None
    """`None` if the call was cancelled, or its program killed."""

    ended: bool = False

    def depart(self, body):
        late = time.monotonic() - self.deadline
        require = self.world.require
        require(
            late <= _TIMER_SLACK, "late send", f"{self.kind} left {late:.3f} s after its deadline"
        )
        require(not self.ended, "late send", f"{self.kind} left after its call had ended")
        for item in body if isinstance(body, list) else [body]:
            place = int(item.get("volume") or item["size"]) - 1 if self.kind == "batch" else 0
            self.ids[place].add(item.get("client_order_id") or item["algo_client_order_id"])


async def trade(world, client, rng, is_open):
    pace = rng.choice((0.7, 2, 2))
    while is_open():
        await asyncio.sleep(rng.expovariate(1 / pace))
        luck = rng.random()
        async with world.impatience(rng, 3):
            with suppress(AsyncPerpError):
                if luck < 0.82:
                    await _place(world, client, rng)
                elif luck < 0.985:
                    await _cancel(world, client, rng)
                else:
                    await _crowd_the_limit(world, client, rng)


async def _place(world, client, rng, kind=None):
    kind = kind or rng.choices(("order", "batch", "close", "tpsl"), (10, 2, 2, 3))[0]
    contract, within = rng.choice(CONTRACTS), rng.choice((None, None, 0.01, 0.2, 1, 5))
    write = Write(world, kind, contract, time.monotonic() + (within or math.inf))
    world.orders.append(write)
    token = WRITE.set(write)
    try:
        write.results = await _send(write, client, rng, send_within=within)
    except AsyncPerpError as error:
        write.results = [error] * write.size
    finally:
        write.ended = True
        WRITE.reset(token)


async def _send(write, client, rng, **deadline):
    world, contract = write.world, write.contract

    def chosen_id():
        return client.new_client_order_id() if rng.random() < 0.5 else None

    if write.kind == "batch":
        write.size = rng.choice((2, 3, 5, 12))
        requests = [
            OrderRequest(contract, client_order_id=chosen_id(), **_terms(write, rng, place + 1))
            for place in range(write.size)
        ]
        return await client.place_orders(requests, **deadline)
    common = {"client_order_id": chosen_id(), **deadline}
    if write.kind == "order":
        terms = _terms(write, rng, rng.randint(1, 4))
        return [await client.place_order(contract, **terms, **common)]
    common |= {"margin_mode": rng.choice(MODES), "position_side": "long" if world.hedged else None}
    if write.kind == "close":
        return [await client.close_position(contract, **common)]
    price = int(world.sim.market(contract).price)
    legs = {"sl_trigger_price": price - 1} | (
        {"tp_trigger_price": price + 1} if world.is_htx else {}
    )
    return [await client.place_tpsl_order(contract, side="sell", volume=1, **legs, **common)]


def _terms(write, rng, volume):
    side = rng.choice(("buy", "buy", "sell"))
    terms = {"side": side, "volume": volume, "margin_mode": rng.choice(MODES), "type": "market"}
    if write.world.hedged:  # a few of these close more than there is, and are refused
        terms["position_side"] = "long" if side == "buy" or rng.random() < 0.4 else "short"
    if rng.random() < 0.5:
        away = Decimal(rng.choice(("0.1", "50"))) * (-1 if side == "buy" else 1)
        price = round(write.world.sim.market(write.contract).price, 1) + away
        terms |= {"type": rng.choice(("limit", "post_only")), "price": price}
    return terms


async def _cancel(world, client, rng):
    contract = rng.choice(CONTRACTS)
    ids = [order.order_id for order in await client.open_orders(contract)]
    if ids := [id for id in ids if id not in world.old_orders]:
        await client.cancel_orders(contract, ids[: rng.randint(1, 12)])


async def _crowd_the_limit(world, client, rng):
    """More calls at once than the venue allows."""

    async def read():
        with suppress(AsyncPerpError):
            await client.positions()

    async with asyncio.TaskGroup() as group:
        if rng.random() < 0.25:
            for _ in range(80 if world.is_htx else 30):
                group.create_task(_place(world, client, rng, "close" if world.is_htx else "order"))
        else:
            for _ in range(80 if world.is_htx else 9):
                group.create_task(read())


def _outcomes(world):
    """Each order that was asked for, with its result and with what the venue made of it."""
    by_client_id = defaultdict(list)
    for order in world.account.placed:
        by_client_id[order["client_order_id"]].append(order)
    for write in world.orders:
        for place, result in enumerate(write.results or [None] * write.size):
            placed = [
                order for id in sorted(write.ids[place]) for order in by_client_id.pop(id, ())
            ]
            yield write, result, placed
    world.require(not by_client_id, "at most once", f"nobody asked for {dict(by_client_id)}")


def judge(world):
    for write, result, placed in _outcomes(world):
        ids = [order["order_id"] for order in placed]
        detail = f"{write.kind} gave {result!r}, and the venue has {ids}"
        world.require(len(ids) <= 1, "at most once", detail)
        if isinstance(result, Placement):
            world.require(ids == [result.order_id], "at most once", detail)
            world.done["orders placed"] += 1
            world.done[f"orders placed: {write.kind}"] += 1
            world.done["orders recovered"] += result.recovered
        elif result is None or isinstance(result, OutcomeUnknownError):
            fate = "unknown" if result else "abandoned"
            world.done[f"orders {fate}"] += 1
            world.done[f"orders {fate} that exist"] += len(ids)
        else:
            world.require(not ids, "at most once", detail)
            world.done["orders refused"] += 1
            world.faults["missed deadline"] += isinstance(result, DeadlineError)


async def look_up(world, client, rng):
    """Once all is calm, `find_order` must find what exists, as the docs tell users to rely on."""
    known = [(w, r, placed[0]) for w, r, placed in _outcomes(world) if placed and w.kind != "tpsl"]
    unknown = [entry for entry in known if isinstance(entry[1], OutcomeUnknownError)]
    for write, result, order in unknown[:4] + rng.sample(known, min(3, len(known))):
        since = getattr(result, "since", None) or moment(world.began - MINUTE)
        found = await client.find_order(write.contract, order["client_order_id"], since=since)
        is_found = found is not None and found.order_id == order["order_id"]
        world.require(is_found, "look-up", f"find_order since {since} gave {found} for {order}")
        world.done["orders looked up"] += 1
