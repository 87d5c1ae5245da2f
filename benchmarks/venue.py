"""The simulator in a process of its own, so that its work is not charged to a client."""

import asyncio
import gc
from collections.abc import Iterator
from contextlib import AsyncExitStack, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from multiprocessing.connection import Connection
from typing import Any

from attrs import Factory, define, frozen

from asyncperp import HtxClient
from asyncperp.testing import Account, Call, Simulator
from benchmarks.children import Child, child

LATENCY = 0.030
JITTER = 0.020
CONTRACT = "BTC-USDT"
DAYS = 88


@frozen
class Login:
    """An HTX account, and the range that holds all of its history."""

    url: str
    uid: str
    keys: tuple[tuple[str, str], ...]
    start: datetime
    end: datetime

    def client(self, key: int = 0, **options: Any) -> HtxClient:
        return HtxClient(*self.keys[key], uid=self.uid, base_url=self.url, **options)


@frozen
class Venue:
    _child: Child

    def open(self, *, fills: int = 0, latency: float = LATENCY, jitter: float = JITTER) -> Login:
        """A fresh UID on a fresh simulator of one seed, so that rivals meet the same history."""
        return self._ask("open", fills, latency, jitter)

    def calls(self, login: Login) -> list[Call]:
        """The account's calls in order of arrival, timed on the machine's monotonic clock."""
        return self._ask("calls", login.uid)

    def peaks(self, login: Login) -> dict[str, int]:
        return self._ask("peaks", login.uid)

    def held(self, login: Login, kind: str) -> list[dict[str, Any]]:
        return self._ask("held", login.uid, kind)

    def _ask(self, *request: object) -> Any:
        self._child.pipe.send(request)
        return self._child.receive()


@contextmanager
def running_venue() -> Iterator[Venue]:
    with child(_main) as process:
        yield Venue(process)


@define
class _Host:
    """The other side of `Venue`."""

    servers: AsyncExitStack
    opened: dict[str, tuple[Simulator, Account]] = Factory(dict)

    async def open(self, fills: int, latency: float, jitter: float) -> Login:
        sim = Simulator(seed=1, latency=latency, jitter=jitter, window="sliding")
        account = sim.htx_account(api="v5")
        now = datetime.now(UTC)
        if fills:
            account.generate(CONTRACT, fills=fills, days=DAYS)
        gc.freeze()  # a collection over every row would stall the venue in mid-run
        self.opened[account.uid] = sim, account
        url = await self.servers.enter_async_context(sim.serve())
        keys = (account.api_key, account.api_secret), account.add_key()
        return Login(url, account.uid, keys, now - timedelta(days=DAYS), now)

    async def calls(self, uid: str) -> list[Call]:
        return [call for call in self.opened[uid][0].calls if call.uid == uid]

    async def peaks(self, uid: str) -> dict[str, int]:
        peaks = self.opened[uid][0].peaks()
        return {bucket: peak for (owner, bucket), peak in peaks.items() if owner == uid}

    async def held(self, uid: str, kind: str) -> list[dict[str, Any]]:
        account = self.opened[uid][1]
        return account.placed if kind == "placed" else account.held(kind)


def _main(pipe: Connection) -> None:
    async def serve() -> None:
        async with AsyncExitStack() as servers:
            host = _Host(servers)
            with suppress(EOFError):  # the parent has gone
                while True:
                    name, *args = await asyncio.to_thread(pipe.recv)
                    pipe.send(await getattr(host, name)(*args))

    asyncio.run(serve())
