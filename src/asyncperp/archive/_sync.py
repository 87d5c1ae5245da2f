"""A sync: which streams it takes, and running them side by side."""

import asyncio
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
from asyncperp._venues.registry import venue_of
from asyncperp._venues.venue import Kind, listed
from asyncperp.archive._database import PathLike, locate
from asyncperp.archive._errors import ArchiveError
from asyncperp.archive._job import Context, Job, OpenList
from asyncperp.archive._report import Failure, Progress, SyncReport
from asyncperp.archive._spans import When, bounds
from asyncperp.archive._store import Store, Stream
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
    on_progress: Callable[[Progress], object] | None = None,
) -> SyncReport:
    """Fetches what the archive at `path` lacks, and creates the archive if there is none.

    Without `contracts` it takes the whole account, and its bills too, since they name the
    contracts. `since` defaults to 90 days ago, or to the start of the archive if that is earlier.
    A contract that fails is in the report's `failures`. What stops them all is raised.
    """
    venue = venue_of(client)
    named = venue.contracts(contracts)
    chosen = list(dict.fromkeys(map(venue.kind, listed("kind", kinds)))) or list(venue.kinds)
    first, last = bounds(since, until)
    async with open_writer(locate(path)) as store:
        context = Context(
            client=client,
            venue=venue,
            store=store,
            since=first,
            until=last,
            on_progress=on_progress,
        )
        return await _Sync(context).run(chosen, named)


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
        if not named:
            wide = [kind for kind in kinds if kind.account_wide]
            kinds = [kind for kind in kinds if not kind.account_wide]
            if kinds:
                wide += [kind for kind in venue.kinds if kind.name == "bills"]
            await self._run_all(map(self._stream, dict.fromkeys(wide)))
            contracts = await self._discover(kinds)
        await self._run_all(self._stream(kind, name) for name in contracts for kind in kinds)
        for job in self.jobs:
            with self._survived(job.stream):
                await job.fetch_stragglers()
                if job.unproved:
                    await job.settle_unproved()
        if not named:
            await self._excuse_delisted()
        if account not in earlier:
            self._warn_of_twins(account, earlier)
        return SyncReport(
            venue=venue.name,
            account_id=account,
            contracts=tuple(contracts),
            rows=sum(job.rows for job in self.jobs),
            failures=tuple(self.failures),
            warnings=tuple(dict.fromkeys(self.context.warnings)),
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
