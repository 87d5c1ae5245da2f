"""What the doctor reports. No finding holds a credential, a UID, an order id or an amount."""

from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Sequence
from datetime import datetime, timedelta
from enum import StrEnum
from typing import Any, TypeAlias

from attrs import frozen

from asyncperp._streams.protocol import SocketProtocol
from asyncperp._transport.session import Session
from asyncperp._values.times import MILLISECOND, SECOND, ticks
from asyncperp.errors import AsyncPerpError

Page: TypeAlias = Callable[..., Awaitable[Sequence[Any]]]
"""One call for the rows from `start=` to `end=`."""

Connect: TypeAlias = Callable[..., Any]
"""Makes a client from a venue's name and client options."""

_LONG_LIFE = timedelta(seconds=5)


class Verdict(StrEnum):
    OK = "ok"
    WARN = "warn"
    FAIL = "fail"
    UNKNOWN = "?"


@frozen
class Finding:
    topic: str
    result: str
    verdict: Verdict = Verdict.OK


@frozen(kw_only=True)
class Doctor:
    """How to examine one venue."""

    probe: Callable[[Any], Awaitable[object]]
    """A cheap read that needs a working key."""

    access: Callable[[Connect, str, list[Finding]], Awaitable[dict[str, Any]]]
    """Adds its findings on the ways in to the list, and returns the client options that work."""

    rules: Callable[[Any, str | None, datetime], AsyncIterator[Finding]]
    """Studies the paging, given a client, perhaps a contract, and the venue's time."""

    account_socket: Callable[[Session], tuple[SocketProtocol, str]] | None = None
    """Its protocol, and the topic of the account's orders. `None` if the venue has no streams."""

    async def refusal(self, client: Any, kind: type[AsyncPerpError]) -> AsyncPerpError | None:
        try:
            async with client:
                await self.probe(client)
        except kind as error:
            return error
        return None


def unknown(topic: str, needs: str) -> Finding:
    return Finding(topic, f"needs {needs}", Verdict.UNKNOWN)


async def shows(page: Page, row: Any, start: datetime, end: datetime) -> bool:
    return any(found.key == row.key for found in await page(start=start, end=end))


async def bounds(page: Page, row: Any) -> list[Finding]:
    """Of an endpoint that counts in milliseconds."""
    at = row.created_at
    windows = {"start bound": (at, at + MILLISECOND), "end bound": (at - MILLISECOND, at)}
    return [
        Finding(topic, "inclusive" if await shows(page, row, *window) else "exclusive")
        for topic, window in windows.items()
    ]


def row_order(positions: list[Any]) -> Finding:
    if len(set(positions)) < 3:
        return unknown("row order", "a reply with 3 rows")
    if positions == sorted(positions):
        return Finding("row order", "oldest first")
    is_reversed = positions == sorted(positions, reverse=True)
    return Finding("row order", "newest first" if is_reversed else "unordered")


def long_lived(orders: Iterable[Any]) -> Any:
    """An order whose two times are far enough apart to tell which one the venue filters on."""
    lasting = (o for o in orders if o.updated_at and o.updated_at - o.created_at >= _LONG_LIFE)
    return next(lasting, None)


async def filtered_time(page: Page, order: Any) -> Finding:
    topic = "orders filed by"
    if order is None:
        return unknown(topic, "a recent order that rested for a while")
    for name, at in (("update time", order.updated_at), ("creation time", order.created_at)):
        if await shows(page, order, at - SECOND, at + MILLISECOND):
            return Finding(topic, name)
    return Finding(topic, "neither creation nor update time", Verdict.WARN)


async def empty_list(client: Any, bills_path: str, now: datetime) -> Finding:
    instant = ticks(now - SECOND / 2)  # not a whole second, when funding may be paid
    data = await client.request("GET", bills_path, {"start_time": instant, "end_time": instant + 1})
    if data:
        return unknown("empty list", "a millisecond without a bill")
    return Finding("empty list", "null" if data is None else "[]")
