"""The account stream, and the promise that its fills and its view are the venue's."""

from collections import Counter, defaultdict
from decimal import Decimal

import attrs

from asyncperp import AsyncPerpError
from asyncperp.unified import Fill, Gap, Live, Order, Stale
from tests.soak.world import CONTRACTS, moment, stamp


@attrs.define
class Watch:
    stream: object
    owed_from: int
    replays: bool
    is_open: object
    events: list = attrs.Factory(list)

    def of(self, *kinds):
        return [event for event in self.events if isinstance(event, kinds)]


async def follow(world, client, rng, is_open):
    while is_open():
        since = moment(world.began) if rng.random() < 0.7 else None
        entered = None
        try:
            async with client.account_stream(*rng.choice(((), CONTRACTS)), since=since) as stream:
                entered = Watch(
                    stream, world.began if since else world.now() + 1, bool(since), is_open
                )
                world.accounts.append(entered)
                async for event in stream:
                    entered.events.append(event)
        except AsyncPerpError as error:
            world.require(not entered, "account stream", f"it ended with {error!r}")
            await world.pause(2)
        else:
            world.require(not is_open(), "account stream", "it ended for no reason")


def _true_fills(world):
    """Each as its order, price and volume, with its time."""
    names = ("trade_price", "trade_volume", "created_time")
    price, volume, at = names if world.is_htx else ("price", "vol", "create_time")
    return [
        ((row["order_id"], Decimal(row[price]), Decimal(row[volume])), int(row[at]))
        for row in world.account.held("fills")
    ]


def _sizes(fills):
    return Counter((fill.order_id, fill.price, fill.volume) for fill in fills)


def differences(world):
    """Between the venue and each stream that is still open."""
    watches = [watch for watch in world.accounts if watch.is_open()]
    fills = _true_fills(world) if watches else []
    return [text for watch in watches for text in _differences(world, watch, fills)]


def _differences(world, watch, fills):
    gaps = watch.of(Gap)
    owed = Counter(
        fill
        for fill, at in fills
        if at >= watch.owed_from + (0 if watch.replays else world.stepped_back)
        and not any(_covers(gap, fill[0], at) for gap in gaps)
    )
    if missing := owed - _sizes(watch.of(Fill)):
        yield f"it never delivered the fills {list(missing)[:3]}"
    if not isinstance(watch.of(Live, Stale)[-1], Live):
        yield f"it stays {watch.of(Stale)[-1]}"
    book, stream = world.account._book, watch.stream
    views = {
        "orders": (
            [(order.order_id, order.filled or 0) for order in stream.orders],
            [(str(order.order_id), order.traded) for order in book.resting]
            + [(str(algo.order_id), 0) for algo in book.waiting],
        ),
        "positions": (
            [(p.contract[:3], p.margin_mode, p.volume) for p in stream.positions],
            [(key[0].coin, key[1], p.amount) for key, p in book.positions.items() if p.amount],
        ),
    }
    for name, (shown, true) in views.items():
        if (shown := Counter(shown)) != (true := Counter(true)):
            yield f"its {name} have {list(shown - true)} and lack {list(true - shown)}"
    shown = [(b.equity, b.available) for b in stream.balances if b.currency == "USDT"]
    true = (book.cash + book.unrealised, book.available)
    if len(shown) != 1 or any(
        abs(a - b) > Decimal("1e-6") for a, b in zip(*shown, true, strict=True)
    ):
        yield f"its balance is {shown}, not {true}"


def _covers(gap, order_id, at):
    if gap.order_id:
        return gap.order_id == order_id
    return gap.kind == "fills" and gap.start and stamp(gap.start) <= at <= stamp(gap.end)


def judge(world):
    for text in differences(world):
        world.require(False, "account stream", text)
    true, booked = Counter(fill for fill, _ in _true_fills(world)), {}
    for watch in world.accounts:
        fills = watch.of(Fill)
        keys = {fill.key: fill for fill in fills}
        world.require(len(keys) == len(fills), "account stream", "a fill's key came twice")
        extra = _sizes(fills) - true
        world.require(not extra, "account stream", f"it made up or repeated {list(extra)[:3]}")
        _judge_sequence(world, watch)
        booked |= keys if watch.replays else {}
        world.done["fills streamed"] += len(fills)
        world.done["final views checked"] += watch.is_open()
        world.done["account streams gone stale"] += len(watch.of(Stale))
        world.done["gaps in account streams"] += len(watch.of(Gap))
    extra = _sizes(booked.values()) - true
    world.require(not extra, "account stream", f"restarts gave new keys to {list(extra)[:3]}")


def _judge_sequence(world, watch):
    """An order only moves forward, and nothing of it follows its end."""
    filled, ended = defaultdict(int), {}
    excused = {gap.order_id for gap in watch.of(Gap)}
    for event in watch.of(Order, Fill):
        id = event.order_id
        is_in_turn = id not in ended or id in excused
        world.require(is_in_turn, "account stream", f"after {ended.get(id)} came {event}")
        if isinstance(event, Order):
            world.require((event.filled or 0) >= filled[id], "account stream", f"{event} went back")
            filled[id] = event.filled or 0
            if event.state != "open":
                ended[id] = event.state
