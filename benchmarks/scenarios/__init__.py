"""The scenarios by name, in the order of the table."""

from collections.abc import Awaitable, Callable

from benchmarks.report import Result
from benchmarks.scenarios import (
    allowance,
    burst,
    history,
    imports,
    orders,
    pacing,
    parsing,
    streams,
    uids,
    woo_calls,
)

SCENARIOS: dict[str, Callable[[], Awaitable[list[Result]]]] = {
    "stream-memory": streams.memory,  # first, or it could grow unseen in memory that others freed
    "sparse": history.sparse,
    "dense": history.dense,
    "backfill": allowance.backfill_alone,
    "strategy": allowance.strategy_at_any_moment,
    "strategy-redis": allowance.strategy_through_redis,
    "fleet": allowance.fleet,
    "fleet-redis": allowance.fleet_through_redis,
    "two-keys": burst.two_keys,
    "woo-calls": woo_calls.run,
    "order-cpu": orders.cpu,
    "idle": orders.after_idling,
    "stream-latency": streams.latency,
    "stream-cpu": streams.cpu,
    "stream-books": streams.many_books,
    "parsing": parsing.run,
    "burst": burst.warm_burst,
    "uids": uids.run,
    "import": imports.run,
    "pacing": pacing.run,
}
