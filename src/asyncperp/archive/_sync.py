"""A sync: which streams it takes, and running them side by side."""

import asyncio
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from attrs import Factory, define

from asyncperp import (
    ApiRetiredError,
    AsyncPerpError,
    AuthenticationError,
    BannedError,
    BlockedError,
    LimiterUnavailableError,
)
from asyncperp._client.base import Client
from asyncperp._values import arguments as check
from asyncperp._values.times import Span
from asyncperp._venues.registry import venue_of
from asyncperp._venues.venue import Kind, listed
from asyncperp.archive import _bookends as bookends
from asyncperp.archive._context import Context, OpenList
from asyncperp.archive._database import PathLike, locate
from asyncperp.archive._errors import ArchiveError
from asyncperp.archive._job import Job
from asyncperp.archive._reconcile import missing_orders
from asyncperp.archive._report import Failure, Progress, SyncReport
from asyncperp.archive._spans import FOREVER, When, bounds
from asyncperp.archive._store import Store
from asyncperp.archive._stream import Stream
from asyncperp.archive._writer import open_writer

_JOBS_AT_ONCE = 4
# No other contract would fare better.
_FATAL = (
    ApiRetiredError,
    ArchiveError,
    AuthenticationError,
    BannedError,
    BlockedError,
    LimiterUnavailableError,
)


async def sync(
    client: Client,
    path: PathLike,
    *,
    contracts: str | Iterable[str] | None = None,
    kinds: str | Iterable[str] | None = None,
    since: When | None = None,
    until: When | None = None,
    refetch: bool = False,
    on_progress: Callable[[Progress], object] | None = None,
) -> SyncReport:
    """Fetches what the archive at `path` lacks, and creates the archive if there is none.

    Without `contracts` it takes the whole account, and its bills too, since they name the
    contracts. `since` defaults to 90 days ago, or to the start of the archive if that is earlier.
    The last hours of what is covered are always read again, and with `refetch` the whole range.
    A contract that fails is in the report's `failures`. What stops them all is raised.
    """
    venue = venue_of(client)
    named = venue.contracts(contracts)
    chosen = list(dict.fromkeys(map(venue.kind, listed("kind", kinds)))) or list(venue.kinds)
    refetch, clock, started = (
        check.flag("refetch", refetch),
        client._session.clock,
        time.monotonic(),
    )
    bounds(since, until, clock.at(started))  # a bad argument costs no call, and creates no file
    async with open_writer(locate(path)) as store:
        await _learn_time(client)
        first, last = bounds(since, until, clock.at(started))
        context = Context(
            client=client,
            venue=venue,
            store=store,
            clock=clock,
            started=started,
            began_by=clock.now() if clock.known else FOREVER,
            refetch=refetch,
            since=first,
            until=last,
            on_progress=on_progress,
        )
        return await _Sync(context).run(chosen, named)


async def _learn_time(client: Client) -> None:
    """The range is planned by the venue's clock. If this call fails, the next reply tells it."""
    if not client._session.clock.known:
        try:
            await client._session.learn_time()
        except (BannedError, BlockedError, LimiterUnavailableError):
            raise
        except AsyncPerpError:
            pass


@define
class _Sync:
    context: Context
    jobs: list[Job] = Factory(list)
    failures: list[Failure] = Factory(list)
    open_lists: dict[Kind, OpenList] = Factory(dict)
    """Complete lists for the whole account, which spare each contract a call of its own."""

    async def run(self, kinds: list[Kind], contracts: list[str]) -> SyncReport:
        venue, account = self.context.venue, self.context.client.account_id
        earlier, named = await self.context.store(Store.accounts, venue), bool(contracts)
        scopes: list[str | None] = [*contracts] or [None]
        asked = [self._stream(kind, name) for kind in kinds for name in scopes]
        await self._begin(asked)
        if not named:
            wide = [kind for kind in kinds if kind.account_wide]
            kinds = [kind for kind in kinds if not kind.account_wide]
            if kinds:
                wide += [kind for kind in venue.kinds if kind.name == "bills"]
            await self._run_all(map(self._stream, dict.fromkeys(wide)))
            contracts = await self._discover(kinds)
        await self._run_all(self._stream(kind, name) for name in contracts for kind in kinds)
        await self._fetch_stragglers()
        for job in self.jobs:
            with self._survived(job.stream):
                if job.unproved:
                    await job.settle_unproved()
        if not named:
            await self._excuse_delisted()
        if account not in earlier:
            self._warn_of_twins(account, earlier)
        await self._finish(asked)
        return SyncReport(
            venue=venue.name,
            account_id=account,
            contracts=tuple(contracts),
            rows=sum(job.rows for job in self.jobs),
            failures=tuple(self.failures),
            warnings=tuple(dict.fromkeys(self.context.warnings)),
        )

    async def _begin(self, asked: list[Stream]) -> None:
        context = self.context
        if context.clock.known:
            every_kind = [self._stream(kind) for kind in context.venue.kinds]
            await context.store(bookends.retract_future, every_kind, context.clock.now())
        goal = min(context.until or FOREVER, context.settled)
        await context.store(bookends.note_begun, asked, goal)

    async def _finish(self, asked: list[Stream]) -> None:
        def is_short(stream: Stream, failure: Failure) -> bool:
            if failure.kind == stream.kind.name:
                return stream.contract in (None, failure.contract)
            needs_contracts = not (stream.contract or stream.kind.account_wide)
            return needs_contracts and failure.kind in (None, "bills")

        done = [s for s in asked if not any(is_short(s, failure) for failure in self.failures)]
        # Without an end, a sync has reached the present, whatever a wrong clock once aimed at.
        await self.context.store(bookends.note_finished, done, self.context.until or FOREVER)
        if not await self.context.store(bookends.make_whole):
            self.context.warnings.append(
                "another program is in the middle of reading the archive, so the newest rows are "
                "still in its -wal file. Copy the archive only after the next sync"
            )

    async def _fetch_stragglers(self) -> None:
        spans = [(job, span) for job in self.jobs if (span := job.search_span)]
        if not spans:
            return
        job, (_, end) = spans[0]
        searched = Span(min(span.start for _, span in spans), end)
        missing = await self.context.store(missing_orders, job.stream.of(None), searched)
        for job, _ in spans:
            with self._survived(job.stream):
                await job.fetch_stragglers(
                    order.order_id for order in missing if order.contract == job.stream.contract
                )

    async def _excuse_delisted(self) -> None:
        """The archive never forgets a contract, so a delisted one would fail every later sync."""
        venue = self.context.venue
        for failure in list(self.failures):
            is_unknown = failure.error.code in venue.unknown_contract_codes
            if is_unknown and failure.kind and failure.contract:
                self.failures.remove(failure)
                stream = self._stream(venue.kind(failure.kind), failure.contract)
                if await self.context.store(Store.set_delisted, stream, True):
                    self.context.warnings.append(
                        f"{venue.name} no longer lists {failure.contract}, and refuses to show "
                        "the history that is not yet synced"
                    )

    def _warn_of_twins(self, account: str, earlier: list[str]) -> None:
        """Only two UIDs are sure to be two accounts."""
        twins = [name for name in earlier if any(n.startswith("key-") for n in (name, account))]
        if twins:
            self.context.warnings.append(
                f"{account} is a new account in this archive. If it is {' or '.join(twins)} with "
                "a new key or UID, some rows are now held twice: export one account at a time"
            )

    def _stream(self, kind: Kind, contract: str | None = None) -> Stream:
        return Stream(self.context.venue, self.context.client.account_id, kind, contract)

    async def _discover(self, kinds: list[Kind]) -> list[str]:
        """The contracts in the archive, which holds the bills by now, and those in use."""
        client: Any = self.context.client
        venue = self.context.venue
        found = set(await self.context.store(Store.contracts, venue, client.account_id))
        if not venue.finds_contracts:
            check.require(found, f"{venue.title} cannot list an account's contracts: name them")
        elif kinds:
            with self._survived(None):
                found.update(map(venue.contract_of, await client.positions()))
                for kind in kinds:
                    open_list = await self.context.open_list(self._stream(kind))
                    found.update(map(venue.contract_of, open_list.orders))
                    if not open_list.doubt:
                        self.open_lists[kind] = open_list
        return sorted(found - {""})

    async def _run_all(self, streams: Iterable[Stream]) -> None:
        queue = iter(streams)

        async def work() -> None:
            for stream in queue:
                self.jobs.append(job := Job(self.context, stream))
                with self._survived(stream):
                    await job.run(self._already_listed(stream))

        try:
            async with asyncio.TaskGroup() as workers:
                for _ in range(_JOBS_AT_ONCE):
                    workers.create_task(work())
        except ExceptionGroup as group:
            first = group.exceptions[0]
            raise first from first.__cause__

    def _already_listed(self, stream: Stream) -> OpenList | None:
        if stream.kind not in self.open_lists:
            return None
        orders = self.open_lists[stream.kind].orders
        return OpenList([order for order in orders if stream.contract_of(order) == stream.contract])

    @contextmanager
    def _survived(self, stream: Stream | None) -> Iterator[None]:
        try:
            yield
        except _FATAL:
            raise
        except AsyncPerpError as error:
            kind, contract = (stream.kind.name, stream.contract) if stream else (None, None)
            self.failures.append(Failure(kind=kind, contract=contract, error=error))
