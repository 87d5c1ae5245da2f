"""A ledger grants permits. This one keeps its books in memory, or in files for a whole machine."""

import asyncio
import os
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from attrs import frozen

from asyncperp._limits.accounts import Accounts, Ban, Link, Notice
from asyncperp._limits.bucket import Bucket
from asyncperp._limits.journal import Journal, SharedJournal
from asyncperp._limits.lease import LEASE, RENEWAL, Lease
from asyncperp._limits.window import Adopt, Ask, Entry, Renew, Settle, Verdict, Window

_MOST_OPEN_FILES = 128


@frozen
class Claim:
    """A request for a permit, made by the first call in one line."""

    scope: str
    """Empty for the real venues. Books of different scopes have nothing to do with each other."""

    account: str
    bucket: Bucket
    line: str
    bulk: bool


class Outcome(NamedTuple):
    """What a permit's call has shown. Times are seconds from now."""

    hold: float = 0
    """Until the permit comes back. Zero if nothing was sent."""

    remaining: int | None = None
    refused: bool = False
    pause: float = 0
    """How long to stop, after a refusal or if someone else has spent the allowance."""

    ban: float = 0


Release = Callable[[Outcome], None]


class Grant(NamedTuple):
    release: Release
    """To be called exactly once."""

    lease: Lease


class Answer(NamedTuple):
    grant: Grant | None = None
    wait: float = 0
    pace: float = 0
    """Calls a second that this line should keep to. Zero allows a burst."""

    paused: float = 0
    """How much of the wait the venue has asked for."""

    banned: float = 0


class Ledger(Protocol):
    def link(self, scope: str, key: str, uid: str) -> None:
        """From now on the account `key`, and what it has spent, counts as the account `uid`."""

    async def take(self, claim: Claim) -> Answer: ...

    async def flush(self) -> None:
        """Finishes reporting outcomes, and lets go of idle connections."""


class LocalLedger:
    """Safe across threads and event loops, since it holds nothing that belongs to a loop."""

    def __init__(self, journal: type[Journal[Any]] = Journal) -> None:
        self._journal = journal
        self._accounts: dict[str, Journal[Accounts]] = {}
        self._windows: dict[tuple[str, str, str], Journal[Window]] = {}
        self._open: dict[Journal[Window], None] = {}

    def link(self, scope: str, key: str, uid: str) -> None:
        with _GUARD:
            if self._accounts_of(scope).read().uids.get(key) != uid:
                self._accounts_of(scope).write(Link(time.monotonic(), key, uid))

    def names(self, claim: Claim) -> list[str]:
        with _GUARD:
            return self._accounts_of(claim.scope).read().names(claim.account)

    async def take(self, claim: Claim) -> Answer:
        permit, count, period = os.urandom(8).hex(), claim.bucket.count, claim.bucket.period
        with _GUARD:
            accounts, now = self._accounts_of(claim.scope), time.monotonic()
            known = accounts.read()
            if (banned := known.banned_until(claim.account) - now) > 0:
                return Answer(banned=banned)
            names = known.names(claim.account)
            ask = Ask(now, permit, count, period, claim.line, claim.bulk, LEASE)
            window = self._window(claim, names)
            verdict: Verdict = window.write(ask)
            # Another process may have linked this key just now, and adopted its books without us.
            if len(names) == 1 and (linked := accounts.read().names(claim.account))[0] != names[0]:
                window = self._window(claim, linked)
                verdict = window.write(ask)
        if verdict.wait > 0:
            return Answer(wait=verdict.wait, pace=verdict.pace, paused=verdict.paused)
        loan = _Loan(self, claim, ask, window, verdict.expired)
        return Answer(Grant(loan.release, loan.lease), pace=verdict.pace)

    async def flush(self) -> None:
        """Outcomes are booked as they are reported, so none is ever pending."""

    def close(self) -> None:
        for accounts in self._accounts.values():
            accounts.close()
        for window in self._windows.values():
            window.close()

    def _accounts_of(self, scope: str) -> Journal[Accounts]:
        if scope not in self._accounts:
            self._accounts[scope] = self._journal(Accounts, Notice, f"{scope}accounts")
        return self._accounts[scope]

    def _window(self, claim: Claim, names: list[str] | None = None) -> Journal[Window]:
        if claim.bucket.public:
            return self._window_of(claim, "ip")
        owner, *keys = names or self._accounts_of(claim.scope).read().names(claim.account)
        window = self._window_of(claim, owner)
        for key in keys:
            if key not in window.known.adopted:
                earlier = self._window_of(claim, key)
                spent, now = earlier.read(), time.monotonic()
                window.write(Adopt(now, key, spent.returns, spent.in_flight, spent.paused_until))
                earlier.close()
        return window

    def _window_of(self, claim: Claim, owner: str) -> Journal[Window]:
        name = claim.scope, owner, claim.bucket.name
        if (window := self._windows.get(name)) is None:
            window = self._windows[name] = self._journal(Window, Entry, " ".join(name))
        self._open[window] = self._open.pop(window, None)  # so the least recently used is first
        if len(self._open) > _MOST_OPEN_FILES:
            del self._open[idle := next(iter(self._open))]
            idle.close()
        return window


class _Loan:
    """A permit that is out. Its event loop renews the lease until the call ends."""

    def __init__(
        self, ledger: LocalLedger, claim: Claim, ask: Ask, window: Journal[Window], expired: int
    ) -> None:
        self._ledger, self._claim, self._permit = ledger, claim, ask.permit
        self._window, self._expired, self._pid = window, expired, os.getpid()
        self.lease = Lease(ask.at)
        self._timer = asyncio.get_running_loop().call_later(RENEWAL, self._renew)

    def _renew(self) -> None:
        now, claim = time.monotonic(), self._claim
        with _GUARD:
            self._ledger._window(claim).write(Renew(now, self._permit, LEASE + claim.bucket.period))
        self.lease.renewed(now)
        self._timer = asyncio.get_running_loop().call_later(RENEWAL, self._renew)

    def release(self, outcome: Outcome) -> None:
        self._timer.cancel()
        # The garbage collector ends abandoned calls: a parent's in a forked child, or any in the
        # middle of another entry. Those are left to their holder, or to the lease.
        if os.getpid() != self._pid or _GUARD.holder == threading.get_ident():
            return
        now, claim, bucket = time.monotonic(), self._claim, self._claim.bucket
        with _GUARD:
            if outcome.ban:
                self._ledger._accounts_of(claim.scope).write(Ban(now, claim.account, outcome.ban))
            window = self._ledger._window(claim)
            remaining = outcome.remaining if window is self._window else None
            news = self._expired, outcome.hold, remaining, outcome.refused, outcome.pause
            window.write(Settle(now, self._permit, bucket.count, bucket.period, *news))


class _Guard:
    """Lets one thread at a time at the books."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.holder: int | None = None

    def __enter__(self) -> None:
        self.lock.acquire()
        self.holder = threading.get_ident()

    def __exit__(self, *_: object) -> None:
        self.holder = None
        self.lock.release()


def _start_child() -> None:
    HOST_LEDGER.close()  # a file's position is shared with the parent
    _GUARD.lock = threading.RLock()


_GUARD = _Guard()
PROCESS_LEDGER = LocalLedger()
HOST_LEDGER = LocalLedger(SharedJournal)

if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=lambda: _GUARD.lock.acquire(),
        after_in_parent=lambda: _GUARD.lock.release(),
        after_in_child=_start_child,
    )
