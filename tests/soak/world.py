"""What a seed draws: a venue, a reading of it and an account. It also keeps the score."""

import asyncio
import random
import time
from collections import Counter
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime, timedelta

import attrs

from asyncperp import HtxClient, Limiter, Retry, WooXProClient
from asyncperp.testing import Readings, Simulator

CONTRACTS = ("BTC-USDT", "ETH-USDT")
MODES = ("cross", "isolated")
SECOND, MINUTE, HOUR, DAY = 1000, 60_000, 3_600_000, 86_400_000
LONGEST_HOLD_UP = 15

_EPOCH, _MILLISECOND = datetime.fromtimestamp(0, UTC), timedelta(milliseconds=1)
_DEVIATIONS = [
    attrs.asdict(readings, filter=lambda field, value: value != field.default)
    for readings in (*Readings.each()[1:], *Readings.each(streams=True)[1:])
]


def moment(milliseconds):
    return _EPOCH + milliseconds * _MILLISECOND


def stamp(when):
    return (when - _EPOCH) // _MILLISECOND


class World:
    """Its times are the venue's, in milliseconds, unless they are called monotonic."""

    def __init__(self, seed, machine, folder):
        self.seed, self.machine, self.archive = seed, machine, folder / "0.db"
        self.broken, self.done, self.faults = [], Counter(), Counter()
        self.orders, self.fetches, self.syncs, self.accounts, self.markets = [], [], [], [], []
        self.lags, self.late_rows = [], {}
        self.hold_ups = 0
        """The share of requests that are held up on their way, for up to `LONGEST_HOLD_UP`."""

        self.stepped_back = 0
        self.stormy, self.over = True, asyncio.Event()

        rng = self.rng("world")
        machine.elapsed += rng.uniform(0, 600)
        self.is_htx, self.hedged = rng.random() < 0.6, rng.random() < 0.5
        self.seconds = rng.choice((12, 20, 40))
        self.days = rng.choice((0.3, 0.3, 1, 1, 1, 1, 3, 3, 5, 88))
        self.sim = Simulator(
            seed=seed,
            latency=rng.choice((0.002, 0.03, 0.15)),
            jitter=rng.choice((0, 0.02, 0.2)),
            window=rng.choice(("sliding", "fixed")),
            readings=_draw_readings(rng),
        )
        self.step_machine(rng.choice((0, 0, 3, -40, 900, -7200, 7200)))
        self.account = self._open_account(rng)
        self.keys = [(self.account.api_key, self.account.api_secret), self.account.add_key()]
        self.began = self.now()

    def __str__(self):
        venue = "HTX" if self.is_htx else "WOO X Pro"
        return f"{venue}, {'hedge' if self.hedged else 'one-way'} mode, {self.sim.readings}"

    def rng(self, purpose):
        return random.Random(f"soak {self.seed} {purpose}")

    def now(self):
        return int((time.time() + self.sim.clock_skew) * SECOND)

    def step_machine(self, seconds):
        self.machine.error += seconds
        self.sim.clock_skew -= seconds

    def listed_until(self):
        """Every row that was written before this has reached the venue's history."""
        now = time.monotonic()
        return min([self.now(), *(lag.start for lag in self.lags if lag.surfaced >= now)])

    def spell(self, contract):
        return contract if self.is_htx else contract.replace("-", "")

    def require(self, condition, promise, detail):
        if not condition:
            self.broken.append(f"{promise}: {detail}")
        return condition

    def client(self, rng, transport):
        # A limiter of its own has its own queues and the common books, as another process has.
        options = {
            "uid": self.account.uid,
            "transport": transport,
            "limiter": Limiter(shared=False),
            "timeout": rng.choice((2, 10)),
            "retry": Retry(lookup=rng.choice((1, 4, 10))),
        }
        if not self.is_htx:
            return WooXProClient(*rng.choice(self.keys), self.account.memo, **options)
        entry = rng.choice(("http", "websocket"))
        return HtxClient(*rng.choice(self.keys), order_entry=entry, **options)

    @asynccontextmanager
    async def impatience(self, rng, longest):
        """Now and then it cancels the block."""
        limit = asyncio.timeout(longest * rng.random() ** 3 if rng.random() < 0.15 else None)
        try:
            async with limit:
                yield
        except TimeoutError:
            if not limit.expired():
                raise
            self.faults["cancellation"] += 1

    async def pause(self, seconds):
        with suppress(TimeoutError):
            await asyncio.wait_for(self.over.wait(), seconds)

    def _open_account(self, rng):
        opening = self.sim.htx_account if self.is_htx else self.sim.wooxpro_account
        account = opening("1001", position_mode="hedge" if self.hedged else "one_way")
        account.largest_fill = rng.choice((None, 1, 2))
        for contract, most in zip(CONTRACTS, (rng.choice((60, 120, 250)), 20), strict=True):
            # Round numbers of rows end exactly on a page's edge.
            fills = rng.choice((10 * rng.randint(1, most // 10), rng.randint(1, most)))
            account.generate(
                contract,
                fills=fills,
                days=self.days,
                bursty=rng.random() < 0.5,
                algo_orders=rng.randint(0, 12),
                rare_bills=2,
            )
        age = int(self.days * DAY * 0.9)
        self.old_orders = [
            account.add_order(CONTRACTS[0], self.now() - age, state="open", margin_mode=mode)
            for mode in MODES
        ]
        return account


def _draw_readings(rng):
    chosen = {}
    for deviation in rng.sample(_DEVIATIONS, rng.choice((0, 4, 10, 20))):
        chosen |= deviation
    return Readings(**chosen)
