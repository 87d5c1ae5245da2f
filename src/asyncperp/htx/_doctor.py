"""Which API generation an account takes, and the paging rules that HTX leaves open."""

from collections import Counter
from collections.abc import AsyncIterator, Callable, Sequence
from datetime import datetime, timedelta
from functools import partial
from operator import attrgetter
from typing import Any

from asyncperp import (
    ApiRetiredError,
    AsyncPerpError,
    HtxClient,
    HtxLegacyClient,
    InvalidRequestError,
    MarginMode,
    Span,
)
from asyncperp._values.times import ticks
from asyncperp._venues import findings
from asyncperp._venues.findings import Connect, Doctor, Finding, Page, Verdict, unknown
from asyncperp.htx._sockets import private_protocol

_DAY = timedelta(days=1)
_WINDOW = timedelta(hours=47)
# Where to look for history: as many days ago as these, for one window each.
_SAMPLED_DAYS = (0, 2, 4, 8, 16, 32, 64)
_FEE_BILLS = {"5", "6", "7", "8"}
_FULL_V5_PAGE = 100


async def _v5_rules(
    client: HtxClient, contract: str | None, now: datetime
) -> AsyncIterator[Finding]:
    window, bills = await _sample(client.bill_history_page, now)
    async for finding in _cursor_rules(client.bill_history_page, attrgetter("id"), window, bills):
        yield finding

    busiest = Counter(bill.contract_code for bill in bills if bill.contract_code).most_common(1)
    yield await _filing(client, contract or (busiest[0][0] if busiest else "BTC-USDT"), window, now)
    yield await _fill_retention(client, now)

    path = "/v5/account/bills"
    yield await _too_wide(lambda times: client.request("GET", path, times), now)
    yield await findings.empty_list(client, path, now)


async def _legacy_rules(
    client: HtxLegacyClient, contract: str | None, now: datetime
) -> AsyncIterator[Finding]:
    code = contract or "BTC-USDT"
    page = partial(client.order_history_page, code)
    async for finding in _cursor_rules(page, attrgetter("query_id"), *await _sample(page, now)):
        yield finding
    filters = {"contract": code, "trade_type": 0, "type": 1, "status": "0"}
    path = "/linear-swap-api/v3/swap_hisorders"
    yield await _too_wide(lambda times: client.request("POST", path, filters | times), now)


def _windows(now: datetime, skip_days: int = 0) -> list[Span]:
    ends = [now - days * _DAY for days in _SAMPLED_DAYS if days >= skip_days]
    return [Span(end - _WINDOW, end) for end in ends]


async def _sample(page: Page, now: datetime) -> tuple[Span, Sequence[Any]]:
    """The first window with enough rows to tell an order from chance, or else the fullest."""
    samples = []
    for window in _windows(now):
        samples.append((window, await page(start=window.start, end=window.end)))
        if len(samples[-1][1]) >= 10:
            break
    return max(samples, key=lambda sample: len(sample[1]))


async def _cursor_rules(
    page: Page, cursor_of: Callable[[Any], str], window: Span, rows: Sequence[Any]
) -> AsyncIterator[Finding]:
    ids = [int(cursor_of(row)) for row in rows]
    if len(ids) < 3:
        yield unknown("paging", "3 rows of history within two days")
        return

    async def after(cursor: int) -> set[int]:
        found = await page(start=window.start, end=window.end, from_id=cursor)
        return {int(cursor_of(row)) for row in found}

    middle = sorted(ids)[len(ids) // 2]
    following = await after(middle)
    newer, older = any(id > middle for id in following), any(id < middle for id in following)
    if newer == older:
        yield Finding("cursor", "ignored: a full page cannot be followed", Verdict.WARN)
    else:
        yield Finding("cursor", "inclusive" if middle in following else "exclusive")
        yield Finding("direct=next", "towards newer rows" if newer else "towards older rows")
        if len(ids) == _FULL_V5_PAGE or await after(max(ids) if newer else min(ids)) - set(ids):
            yield Finding("page size", str(len(ids)))
        else:
            yield unknown("page size", f"more than {len(ids)} rows within two days")
    yield findings.row_order(ids)
    for finding in await findings.bounds(page, rows[ids.index(middle)]):
        yield finding


async def _filing(client: HtxClient, contract: str, window: Span, now: datetime) -> Finding:
    for start, end in list(dict.fromkeys([window, *_windows(now)]))[:3]:
        for mode in MarginMode:
            page = partial(client.order_history_page, contract, margin_mode=mode)
            if order := findings.long_lived(await page(start=start, end=end)):
                return await findings.filtered_time(page, order)
    return await findings.filtered_time(page, None)


async def _fill_retention(client: HtxClient, now: datetime) -> Finding:
    """A trading fee is proof of a fill."""
    topic = "fills kept for"
    for start, end in _windows(now, skip_days=4):
        bills = await client.bill_history_page(start=start, end=end)
        if any(bill.type in _FEE_BILLS for bill in bills):
            days = (now - end).days
            if await client.fill_history_page(start=start, end=end):
                return Finding(topic, "more than 3 days")
            return Finding(topic, f"less than {days} days: sync at least daily", Verdict.WARN)
    return unknown(topic, "a trade that is over 4 days old")


async def _too_wide(call: Callable[[dict[str, Any]], Any], now: datetime) -> Finding:
    try:
        await call({"start_time": ticks(now - 3 * _DAY), "end_time": ticks(now)})
    except InvalidRequestError:
        return Finding("over 48 hours", "refused")
    return Finding("over 48 hours", "accepted, perhaps cut short")


async def _generations(connect: Connect, venue: str, found: list[Finding]) -> dict[str, Any]:
    own = await _GENERATIONS[venue][1].refusal(connect(venue), ApiRetiredError)
    found.append(Finding("credentials", "accepted"))
    for name, (generation, doctor) in _GENERATIONS.items():
        refusal = own if name == venue else await doctor.refusal(connect(name), AsyncPerpError)
        code = f" with code {refusal.code}" if refusal and refusal.code else ""
        found.append(Finding(f"{generation} API", f"refused{code}" if refusal else "accepted"))
    if own:
        raise own
    return {}


V5 = Doctor(
    probe=HtxClient.balance,
    access=_generations,
    rules=_v5_rules,
    account_socket=lambda session: (private_protocol(session), "orders:*"),
)
# The legacy client has no balance, and its order history answers even when it is retired.
LEGACY = Doctor(
    probe=lambda client: client.open_trailing_orders("BTC-USDT"),
    access=_generations,
    rules=_legacy_rules,
)
_GENERATIONS = {"htx": ("V5", V5), "htx-legacy": ("legacy", LEGACY)}
