"""Which headers carry a key, and the paging rules that WOO X Pro leaves open."""

from collections import Counter
from collections.abc import AsyncIterator, Sequence
from datetime import datetime, timedelta
from functools import partial
from typing import Any

from asyncperp import AuthenticationError, Span, WooXProClient
from asyncperp._values.times import SECOND
from asyncperp._venues import findings
from asyncperp._venues.findings import Connect, Doctor, Finding, Page, unknown
from asyncperp.wooxpro import Order
from asyncperp.wooxpro._pushes import ORDERS
from asyncperp.wooxpro._sockets import private_protocol

_DAY = timedelta(days=1)
_CAP = 200


async def _rules(
    client: WooXProClient, contract: str | None, now: datetime
) -> AsyncIterator[Finding]:
    if bills := await client.bill_history_page():
        for finding in await findings.bounds(client.bill_history_page, bills[0]):
            yield finding
    else:
        yield unknown("bounds", "a bill from the last 7 days")

    busiest = Counter(bill.symbol for bill in bills if bill.symbol).most_common(1)
    page = partial(client.order_history_page, contract or (busiest[0][0] if busiest else "BTCUSDT"))
    window = Span(now - 89 * _DAY, now)
    orders = await page(start=window.start, end=window.end)
    yield findings.row_order([order.created_at for order in orders])
    yield await _survivors(page, window, orders)
    yield await _last_second(page, orders)
    yield await findings.filtered_time(page, findings.long_lived(orders))
    yield await findings.empty_list(client, "/contract/private/transaction-history", now)


async def _survivors(page: Page, window: Span, kept: Sequence[Order]) -> Finding:
    """Asks for each half of the window, and sees where the rows that were left out lie."""
    topic, times = "a full reply keeps", sorted(order.created_at for order in kept)
    left_out = []
    if len(kept) >= 3:  # the venue may cut a reply shorter than it says
        middle, keys = times[len(times) // 2], {order.key for order in kept}
        for start, end in ((window.start, middle), (middle, window.end)):
            found = await page(start=start, end=end)
            left_out += [order.created_at for order in found if order.key not in keys]
    if not left_out:
        return unknown(topic, f"over {_CAP} orders of one contract")
    if max(left_out) <= times[0]:
        which = "the newest"
    else:
        which = "the oldest" if min(left_out) >= times[-1] else "arbitrary"
    return Finding(topic, f"{which} rows, {len(kept)} of them")


async def _last_second(page: Page, orders: Sequence[Order]) -> Finding:
    topic = "end_time's second"
    for order in orders:
        second = order.created_at.replace(microsecond=0)
        if second < order.created_at <= (order.updated_at or order.created_at) < second + SECOND:
            whole = await findings.shows(page, order, second - SECOND, second)
            return Finding(topic, "included whole" if whole else "not included whole")
    return unknown(topic, "an order that finished at once")


async def _header_families(connect: Connect, venue: str, found: list[Finding]) -> dict[str, Any]:
    """A client finds a family that works by itself, so there is nothing to advise."""
    async with connect(venue) as client:
        await DOCTOR.probe(client)
    found.append(Finding("credentials", "accepted for reading"))
    alone = [
        family
        for family in ("x-api", "x-bm")
        if not await DOCTOR.refusal(connect(venue, header_family=family), AuthenticationError)
    ]
    found.append(Finding("header family", ", ".join(alone) or "only both together"))
    return {"header_family": alone[0]} if alone else {}


DOCTOR = Doctor(
    probe=WooXProClient.balance,
    access=_header_families,
    rules=_rules,
    account_socket=lambda session: (private_protocol(session), ORDERS),
)
