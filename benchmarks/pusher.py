"""A process that pushes HTX's book frames faster than the simulator can, and fills through it."""

import asyncio
import json
import random
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any

from attrs import frozen
from websockets.asyncio.server import ServerConnection, serve
from websockets.exceptions import ConnectionClosed
from websockets.frames import Frame, Opcode

from asyncperp.testing import Simulator
from benchmarks.children import Child, child
from benchmarks.venue import CONTRACT

_LEVELS = 20
_BATCH = 500


@frozen
class Pusher:
    _child: Child
    stream_url: str
    simulator_url: str
    keys: tuple[str, str]

    async def ask(self, *request: object) -> Any:
        """Runs the method of `_Host` that `request` names, with the arguments that follow."""
        self._child.pipe.send(request)
        return await asyncio.to_thread(self._child.receive)


@contextmanager
def running_pusher() -> Iterator[Pusher]:
    with child(_main) as process:
        yield Pusher(process, *process.receive())


def _price(side: str, level: int, shifted: bool) -> float:
    ticks = 2 * level + shifted + 1
    return (600_000 + (ticks if side == "asks" else -ticks)) / 10


def _update(rng: random.Random) -> dict[str, list[list[float]]]:
    """Two levels a side. Each moves between two prices, so any update may follow any other."""
    update: dict[str, list[list[float]]] = {"bids": [], "asks": []}
    for side, levels in update.items():
        level, shifted = rng.randrange(_LEVELS), rng.random() < 0.5
        levels.append([_price(side, level, not shifted), 0])
        levels.append([_price(side, level, shifted), rng.randint(1, 9000)])
    return update


_SNAPSHOT = {s: [[_price(s, n, False), 1] for n in range(_LEVELS)] for s in ("bids", "asks")}
_UPDATES = [_update(random.Random(seed)) for seed in range(1000)]
_TEXTS = [json.dumps(update, separators=(",", ":"))[1:-1] for update in _UPDATES]


def book_after(updates: int) -> dict[str, list[list[float]]]:
    """What a client must hold once it has applied that many."""
    sides = {side: dict(map(tuple, levels)) for side, levels in _SNAPSHOT.items()}
    for version in range(1, updates + 1):
        for side, levels in _UPDATES[version % len(_UPDATES)].items():
            sides[side].update(map(tuple, levels))
    return {
        side: sorted(([p, v] for p, v in levels.items() if v), reverse=side == "bids")
        for side, levels in sides.items()
    }


def _packed(text: str) -> bytes:
    return Frame(Opcode.BINARY, zlib.compress(text.encode(), 1, wbits=31)).serialize(mask=False)


class _Host:
    """It serves the client that connected last."""

    def __init__(self) -> None:
        # With any latency at all, a push is written only after the change that caused it returns.
        self.sim = Simulator(latency=1e-9)
        self.account = self.sim.htx_account(position_mode="one_way")
        self._versions: dict[str, int] = {}
        self._pongs: asyncio.Queue[object] = asyncio.Queue()
        self._trades = 0

    async def handle(self, client: ServerConnection) -> None:
        self._client, self._versions = client, {}
        with suppress(ConnectionClosed):
            async for text in client:
                message = json.loads(text)
                if topic := message.get("sub"):
                    ack = {"id": message["id"], "status": "ok", "subbed": topic}
                    client.transport.write(_packed(json.dumps(ack)))
                    if "depth" in topic:
                        self._versions[topic] = -1
                        client.transport.write(self._book(topic))
                else:
                    self._pongs.put_nowait(message)

    async def paced(self, rounds: int, each_second: float) -> None:
        """Updates every book `each_second` times a second, evenly spread."""
        topics, began = list(self._versions), time.monotonic()
        for index in range(rounds * len(topics)):
            due = began + index / (each_second * len(topics))
            if due > time.monotonic():
                await asyncio.sleep(due - time.monotonic())
            self._client.transport.write(self._book(topics[index % len(topics)]))
        await self._taken()

    async def flood(self, frames: int, trade_every: int = 0) -> None:
        """Returns once the client has read them all."""
        (topic,) = self._versions
        for start in range(0, frames, _BATCH):
            batch = (
                self._trade() if trade_every and not index % trade_every else self._book(topic)
                for index in range(start, min(start + _BATCH, frames))
            )
            self._client.transport.write(b"".join(batch))
            await asyncio.sleep(0)
        await self._taken()

    async def burst(self, frames: int) -> None:
        """As `flood`, but all are made first, so that the client never waits for one."""
        (topic,) = self._versions
        self._client.transport.write(b"".join([self._book(topic) for _ in range(frames)]))
        await self._taken()

    async def fills(self, order_id: str, count: int, each_second: float) -> list[float]:
        """When each was booked, just before its pushes are written."""
        times = []
        for _ in range(count):
            await asyncio.sleep(1 / each_second)
            self.account.fill(order_id, 1)
            times.append(time.monotonic())
        return times

    async def _taken(self) -> None:
        self._client.transport.write(_packed('{"ping":1}'))
        await self._pongs.get()

    def _book(self, topic: str) -> bytes:
        version = self._versions[topic] = self._versions[topic] + 1
        levels = _TEXTS[version % len(_TEXTS)] if version else json.dumps(_SNAPSHOT)[1:-1]
        event, now = "update" if version else "snapshot", int(time.time() * 1000)
        return _packed(
            f'{{"ch":"{topic}","ts":{now},"sent":{time.monotonic_ns()},"tick":{{{levels},'
            f'"ch":"{topic}","event":"{event}","id":{version},"mrid":{version},"ts":{now},'
            f'"version":{version + 1}}}}}'
        )

    def _trade(self) -> bytes:
        self._trades += 1
        now = int(time.time() * 1000)
        return _packed(
            f'{{"ch":"market.{CONTRACT}.trade.detail","ts":{now},"tick":{{"data":[{{"amount":2,'
            f'"ts":{now},"id":{self._trades},"price":60000.1,"direction":"buy"}}]}}}}'
        )


def _main(pipe: Connection) -> None:
    async def run() -> None:
        host = _Host()
        pushing = serve(host.handle, "127.0.0.1", 0, compression=None, ping_interval=None)
        async with pushing as server, host.sim.serve() as url:
            address = f"ws://127.0.0.1:{server.sockets[0].getsockname()[1]}"
            pipe.send((address, url, (host.account.api_key, host.account.api_secret)))
            with suppress(EOFError):  # the parent has gone
                while True:
                    name, *args = await asyncio.to_thread(pipe.recv)
                    pipe.send(await getattr(host, name)(*args))

    asyncio.run(run())
