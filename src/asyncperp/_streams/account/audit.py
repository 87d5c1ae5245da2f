"""What the account stream asks of REST, and when."""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable, Collection, Iterable
from datetime import datetime, timedelta
from typing import Any, TypeVar

from attrs import Factory, define

from asyncperp._streams.account.ledger import Ledger
from asyncperp._streams.account.outbox import Outbox
from asyncperp._streams.account.source import AccountSource, Found, Report
from asyncperp._streams.account.tracked import Tracked
from asyncperp._values.times import SECOND, Span
from asyncperp.errors import (
    AsyncPerpError,
    InvalidRequestError,
    RejectedError,
    UnexpectedReplyError,
)
from asyncperp.unified import Fill, Gap

A = TypeVar("A")
T = TypeVar("T")

# Rows reach history late, so each audit reads this far behind the last one. Now and then it
# reads much further.
_OVERLAP = timedelta(minutes=3)
_DEEP_OVERLAP = timedelta(minutes=15)
_DEEP_EVERY = timedelta(minutes=5)
# Order history takes one contract at a time, so contracts take turns: this many of those in
# use and this many of the rest, and more of the rest after an outage.
_TURNS = 2
_TURNS_AFTER_OUTAGE = 6
# On a contract with this many recent orders, reading the whole overlap would outlast an audit.
_BUSY = 500
# The fills of orders younger than this are fetched together, and the others order by order.
_YOUNG = timedelta(hours=1)
_BEFORE_CREATION = 2 * SECOND
# The venue's answer was no, and asking again at once would not change it.
_REFUSED = (InvalidRequestError, RejectedError, UnexpectedReplyError)


async def together(jobs: Iterable[Awaitable[T]]) -> list[T]:
    """As `gather`, but no job outlives it."""
    results: list[Any] = await asyncio.gather(*jobs, return_exceptions=True)
    for result in results:
        if isinstance(result, BaseException):
            raise result
    return results


@define
class Auditor:
    _source: AccountSource
    _ledger: Ledger
    _outbox: Outbox
    _now: Callable[[], datetime]
    _scanned: dict[str, datetime]
    """For each contract, when its order history was last read."""

    _swept: datetime | None = None
    _deeply_swept: datetime | None = None
    _open_list_whole: bool = True
    _chasing: asyncio.Lock = Factory(asyncio.Lock)

    def follows(self, contract: str | None) -> bool:
        return not self._source.named or contract is None or contract in self._source.named

    async def audit(self, held: Collection[str], *, thorough: bool) -> None:
        """Reads what happened since the last audit. `held` names the contracts with a position."""
        ledger, source, began = self._ledger, self._source, self._now()
        known = {order.order_id for order in ledger.open}
        active = {*held, *ledger.contracts, *source.named}
        deep = self._deeply_swept is None or began - self._deeply_swept >= _DEEP_EVERY
        start = self._start(self._deeply_swept, _DEEP_OVERLAP) if deep else self._start(self._swept)
        # Algo orders have no fills, so a replay has no use for those of the past.
        recently = self._start(self._swept) if self._swept else began - _BEFORE_CREATION
        opens: Found[Report] = Found()
        finished: Found[Report] = Found()
        fills: Found[Fill] = Found()
        try:
            await together(
                [
                    _into(opens, source.open_orders, active),
                    _into(fills, source.fills, start),
                    _into(finished, source.finished_algo_orders, recently),
                ]
            )
            active |= {fill.contract for fill in fills.rows if fill.contract}
            turns = self._turns(set(filter(self.follows, active)), thorough=thorough)
            await together(_into(finished, self._scan, contract) for contract in turns)
        except AsyncPerpError:
            if self._swept:  # what did come is still good
                self._take(opens.rows + finished.rows, fills.rows)
            raise
        self._take(opens.rows + finished.rows, fills.rows)
        ledger.unlisted(known - {report.order.order_id for report in opens.rows}, self._now())
        self._report(opens, finished, fills)
        self._scanned |= dict.fromkeys(turns, began)
        self._swept, self._deeply_swept = began, began if deep else self._deeply_swept
        if thorough:
            await self.chase(None)
        horizon = began - _DEEP_EVERY - _DEEP_OVERLAP
        ledger.forget({name: min(horizon, at - _OVERLAP) for name, at in self._scanned.items()})

    async def chase(self, due_by: datetime | None) -> None:
        """Asks about each order whose volumes do not add up, or whose end is unknown."""
        async with self._chasing:
            due = self._ledger.due(due_by)
            failed: dict[Tracked, AsyncPerpError] = {}

            async def ask(question: Callable[..., Awaitable[None]], *orders: Tracked) -> None:
                try:
                    await question(*orders)
                except AsyncPerpError as error:  # it must not hold up the other orders
                    failed.update(dict.fromkeys(orders, error))

            await together(ask(self._look_up, one) for one in due if one.needs_order)
            await together(ask(self._fetch_fills, *batch) for batch in self._batches(due))
            for one in due:
                self._ledger.asked(one, self._now(), answered=one not in failed)
            if failed:
                raise failed.popitem()[1]

    def _batches(self, orders: list[Tracked]) -> Iterable[list[Tracked]]:
        batches: defaultdict[tuple[str, str], list[Tracked]] = defaultdict(list)
        for one in orders:
            if one.needs_fills:
                young = self._now() - (one.created_at or one.cut) < _YOUNG
                batches[one.contract, "" if young else one.order_id].append(one)
        return batches.values()

    def _start(self, last: datetime | None, overlap: timedelta = _OVERLAP) -> datetime:
        earliest = self._ledger.cut - _BEFORE_CREATION
        if not (last and self._swept):
            return earliest
        return max(min(last, self._now()) - overlap, earliest)

    def _turns(self, active: set[str], *, thorough: bool) -> list[str]:
        longest_ago = sorted(self._scanned, key=self._scanned.__getitem__)
        busy = sorted(active - set(longest_ago)) + [one for one in longest_ago if one in active]
        rest = [contract for contract in longest_ago if contract not in active]
        if not thorough:
            return busy[:_TURNS] + rest[:_TURNS]
        return busy + rest[: _TURNS_AFTER_OUTAGE if self._swept else 0]

    async def _scan(self, contract: str) -> Found[Report]:
        orders: Found[Report] = Found()
        try:
            for start, end in self._to_scan(contract):
                orders.add(await self._source.finished_orders(contract, start, end))
        except (InvalidRequestError, RejectedError):
            if contract in self._source.named:
                raise
            return Found()  # it may have been delisted
        return orders

    def _to_scan(self, contract: str) -> list[tuple[datetime, datetime | None]]:
        """A busy contract's rows are read twice only: when new, and as they leave the overlap."""
        last = self._scanned.get(contract)
        start, leaving = self._start(last), self._now() - _OVERLAP
        new = self._start(last, _BEFORE_CREATION)
        if leaving >= new or self._ledger.contracts[contract] < _BUSY:
            return [(start, None)]
        return [(start, leaving), (new, None)] if start < leaving else [(new, None)]

    async def _look_up(self, tracked: Tracked) -> None:
        try:
            report = await self._source.order(tracked.contract, tracked.order_id, tracked.order)
        except _REFUSED:
            report = None
        self._ledger.looked_up(tracked, report, self._now())

    async def _fetch_fills(self, *orders: Tracked) -> None:
        start = min(one.created_at or one.cut for one in orders) - _BEFORE_CREATION
        if self._source.retention:
            start = max(start, self._now() - self._source.retention)
        only = orders[0].order_id if len(orders) == 1 else None
        try:
            fills = await self._source.fills_of(orders[0].contract, start, only)
        except _REFUSED:
            return
        wanted = {one.order_id for one in orders}
        self._take([], [fill for fill in fills.rows if fill.order_id in wanted])

    def _take(self, reports: list[Report], fills: list[Fill]) -> None:
        self._outbox.make_room(len(reports) + len(fills))
        self._ledger.fetched(
            [report for report in reports if self.follows(report.order.contract)],
            [fill for fill in fills if self.follows(fill.contract)],
            self._now(),
        )

    def _report(self, opens: Found[Report], finished: Found[Report], fills: Found[Fill]) -> None:
        if self._open_list_whole and not opens.whole:
            reason = "the venue does not list all open orders, so the view may lack some"
            self._outbox.put(Gap(kind="orders", reason=reason))
        self._open_list_whole = opens.whole
        for kind, spans in (("orders", finished.gaps), ("fills", fills.gaps)):
            for span in spans:
                self._gap(kind, span)

    def _gap(self, kind: str, span: Span) -> None:
        reason = f"the venue offers no way to page through all {kind} of this span"
        self._outbox.put(Gap(kind=kind, reason=reason, start=span.start, end=span.end))


async def _into(total: Found[T], read: Callable[[A], Awaitable[Found[T]]], argument: A) -> None:
    """Rows that arrive during a fetch can spoil its proof, so a gap must show twice."""
    first = await read(argument)
    total.add(await read(argument) if first.gaps else first)
