"""An examination: access first, then the clock and the sockets, then the paging rules."""

import re
import statistics
from functools import partial

from asyncperp import (
    ApiRetiredError,
    AsyncPerpError,
    AuthenticationError,
    BlockedError,
    ClockSkewError,
    Retry,
)
from asyncperp._venues.findings import Connect, Finding, Verdict
from asyncperp._venues.registry import venue_named
from asyncperp.cli._examine_sockets import examine_sockets
from asyncperp.events import Attempted, Event

_NOTABLE_SKEW = 5.0
_QUOTED_JSON = re.compile(r"""[{\[]+\s*["'].*?(?= @ data| \(HTTP \d+\)$|$)""", re.DOTALL)
_ID = re.compile(r"\d{7,}")


async def examine(venue: str, connect: Connect, contract: str | None = None) -> list[Finding]:
    described = venue_named(venue)
    doctor, contract = described.doctor, described.spell(contract) if contract else None
    round_trips: list[float] = []

    def time_call(event: Event) -> None:
        if isinstance(event, Attempted) and event.status is not None:
            round_trips.append(event.seconds)

    connect = partial(connect, on_event=time_call, retry=Retry(attempts=3))
    found: list[Finding] = []
    paging: list[Finding] = []
    try:
        options = await doctor.access(connect, venue, found)
        async with connect(venue, **options) as client:
            await doctor.probe(client)  # so that this client knows the venue's time
            found += [_identity(client.account_id), _clock(client.clock_skew)]
            found += await examine_sockets(doctor, client, contract, _shareable)
            now = client._session.clock.now().replace(microsecond=0)
            async for finding in doctor.rules(client, contract, now):
                paging.append(finding)
    except AsyncPerpError as error:
        paging.append(Finding(_topic(error), _shareable(error), Verdict.FAIL))
    if round_trips:
        median = statistics.median(round_trips) * 1000
        found.append(Finding("round trip", f"{median:.0f} ms, median of {len(round_trips)} calls"))
    return found + paging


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
        BlockedError: "network block",
        ClockSkewError: "clock skew",
        AuthenticationError: "credentials",
        ApiRetiredError: "API generation",
    }
    return next((topic for kind, topic in topics.items() if isinstance(error, kind)), "a call")
