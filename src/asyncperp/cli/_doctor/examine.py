"""An examination: access first, then the clock and the network, then the paging rules."""

import re
import statistics
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from datetime import UTC, datetime
from functools import partial
from typing import Any, TypeAlias

from asyncperp import (
    ApiRetiredError,
    AsyncPerpError,
    AuthenticationError,
    ClockSkewError,
    Retry,
)
from asyncperp.cli._doctor import htx, wooxpro
from asyncperp.cli._doctor.findings import Finding, Verdict
from asyncperp.events import Attempted, Event

Connect: TypeAlias = Callable[..., Any]
"""Makes a client from a venue's name and client options."""

_RULES: dict[str, Callable[[Any, str | None, datetime], AsyncIterator[Finding]]] = {
    "htx": htx.v5_rules,
    "htx-legacy": htx.legacy_rules,
    "wooxpro": wooxpro.rules,
}
_GENERATIONS = {"htx": "V5", "htx-legacy": "legacy"}
_NOTABLE_SKEW = 5.0
_QUOTED_JSON = re.compile(r"""[{\[]+\s*["'].*?(?= @ data| \(HTTP \d+\)$|$)""", re.DOTALL)
_ID = re.compile(r"\d{7,}")


async def examine(venue: str, connect: Connect, contract: str | None = None) -> list[Finding]:
    round_trips: list[float] = []

    def time_call(event: Event) -> None:
        if isinstance(event, Attempted) and event.status is not None:
            round_trips.append(event.seconds)

    connect = partial(connect, on_event=time_call, retry=Retry(attempts=3))
    found: list[Finding] = []
    paging: list[Finding] = []
    try:
        if venue == "wooxpro":
            options = await _header_families(connect, found)
        else:
            options = await _generations(connect, venue, found)
        async with connect(venue, **options) as client:
            await _try(client)  # so that this client knows the venue's time
            found += [_identity(client.account_id), _clock(client.clock_skew)]
            now = datetime.fromtimestamp(int(time.time() + client.clock_skew), UTC)
            async for finding in _RULES[venue](client, contract, now):
                paging.append(finding)
    except AsyncPerpError as error:
        paging.append(Finding(_topic(error), _shareable(error), Verdict.FAIL))
    if round_trips:
        median = statistics.median(round_trips) * 1000
        found.append(Finding("round trip", f"{median:.0f} ms, median of {len(round_trips)} calls"))
    return found + paging


def _try(client: Any) -> Awaitable[object]:
    """The legacy client has no balance, and its order history answers even when it is retired."""
    call = getattr(client, "balance", None) or partial(client.open_trailing_orders, "BTC-USDT")
    return call()  # type: ignore[no-any-return]


async def _refusal(client: Any, kind: type[AsyncPerpError]) -> AsyncPerpError | None:
    try:
        async with client:
            await _try(client)
    except kind as error:
        return error
    return None


async def _generations(connect: Connect, venue: str, found: list[Finding]) -> dict[str, Any]:
    own = await _refusal(connect(venue), ApiRetiredError)
    found.append(Finding("credentials", "accepted"))
    for name, generation in _GENERATIONS.items():
        refusal = own if name == venue else await _refusal(connect(name), AsyncPerpError)
        code = f" with code {refusal.code}" if refusal and refusal.code else ""
        found.append(Finding(f"{generation} API", f"refused{code}" if refusal else "accepted"))
    if own:
        raise own
    return {}


async def _header_families(connect: Connect, found: list[Finding]) -> dict[str, Any]:
    """Returns the client options that work."""
    refusals = {
        family: await _refusal(connect("wooxpro", header_family=family), AuthenticationError)
        for family in ("both", "x-api", "x-bm")
    }
    accepted = [family for family, refusal in refusals.items() if refusal is None]
    if not accepted:
        raise refusals["both"] or AuthenticationError()
    found.append(Finding("credentials", "accepted for reading"))
    if "both" in accepted:
        found.append(Finding("header family", ", ".join(accepted)))
    else:
        advice = f"{', '.join(accepted)}, but not both at once: use --header-family {accepted[0]}"
        found.append(Finding("header family", advice, Verdict.WARN))
    return {"header_family": accepted[0]}


def _identity(account: str) -> Finding:
    if account.startswith("key-"):
        advice = "not set, so a new key would count as a new account"
        return Finding("UID", advice, Verdict.WARN)
    return Finding("UID", "set")


def _clock(skew: float) -> Finding:
    text = f"the venue is {abs(skew):.1f} s {'ahead' if skew >= 0 else 'behind'}"
    if abs(skew) < _NOTABLE_SKEW:
        return Finding("clock skew", text)
    return Finding("clock skew", f"{text}: corrected for, but set this clock", Verdict.WARN)


def _shareable(error: AsyncPerpError) -> str:
    """The client hides credentials, but quotes a broken reply with its ids and amounts."""
    return _ID.sub("[id]", _QUOTED_JSON.sub("[JSON]", str(error)))


def _topic(error: AsyncPerpError) -> str:
    topics = {
        ClockSkewError: "clock skew",
        AuthenticationError: "credentials",
        ApiRetiredError: "API generation",
    }
    return next((topic for kind, topic in topics.items() if isinstance(error, kind)), "a call")
