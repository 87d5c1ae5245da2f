"""Bringing one stream up to date.

Its steps come in the order that makes a kill harmless at any point: note the open orders, commit
each batch with its span, then look for the noted orders that are no longer open.
"""

from collections.abc import AsyncGenerator, Iterable, Sequence
from contextlib import aclosing, nullcontext, suppress
from datetime import datetime, timedelta
from typing import Any

from attrs import Factory, define

from asyncperp import (
    Batch,
    IncompleteHistoryError,
    InvalidRequestError,
    OrderNotFoundError,
    Span,
    UnexpectedReplyError,
)
from asyncperp._values.times import EPOCH, joined
from asyncperp._venues.venue import Lifecycle
from asyncperp.archive._context import Context, OpenList
from asyncperp.archive._report import Progress
from asyncperp.archive._spans import FOREVER, REREAD, around, subtract
from asyncperp.archive._store import OpenOrder, Store
from asyncperp.archive._stream import Stream

_DEFAULT_RANGE = timedelta(days=90)
# A start of "90 days ago", worked out a moment earlier, deserves no warning.
_UNREMARKABLE_LOSS = timedelta(minutes=10)
_GIVE_UP_AFTER = timedelta(days=1)
_BACKFILL = timedelta(days=8)


@define
class Job:
    context: Context
    stream: Stream
    rows: int = 0
    unproved: list[Span] = Factory(list)
    """Spans that came back empty from an endpoint that has yet to show a single row."""

    _fraction: float = 0.0
    _read_from: datetime = FOREVER

    async def run(self, listed: OpenList | None = None) -> None:
        """Raises `IncompleteHistoryError`, at the very end, if a span had to stay uncovered."""
        self._report()
        listed = listed or await self.context.open_list(self.stream)
        if listed.orders:
            await self.context.store(Store.watch, self.stream, listed.orders)
        gaps = await self._fetch_missing(provable=listed.doubt is None)
        if lifecycle := self.stream.kind.lifecycle:
            await self._follow_up(lifecycle, set(map(self.stream.order_id, listed.orders)))
        if listed.doubt:
            raise IncompleteHistoryError(
                "rows were saved, but nothing counts as covered while open orders may be "
                f"unseen: {listed.doubt}"
            )
        if gaps:
            more = f" and {len(gaps) - 1} more spans" if len(gaps) > 1 else ""
            error = IncompleteHistoryError(f"the venue cannot show every row of {gaps[0]}{more}")
            error.gaps = gaps
            raise error
        await self.context.store(Store.set_delisted, self.stream, False)
        self._fraction = 1.0
        self._report()

    async def _missing(self) -> list[Span]:
        """What is not covered, and what is to be read again."""
        context = self.context
        covered = await context.store(Store.covered, self.stream)
        end, usual = context.until or FOREVER, context.began - _DEFAULT_RANGE
        if end <= usual:
            usual = end - _DEFAULT_RANGE
        # The bills may show a contract that was first traded longer ago than the usual range.
        if first := await context.store(Store.first_covered, self.stream):
            usual = min(usual, max(first, context.horizon))
        start = context.since or min([usual, *(span.start for span in covered)])
        missing = subtract(Span(max(start, EPOCH), end), covered)
        for span in missing:
            gone = Span(span.start, min(span.end, context.horizon))
            # An old gap was reported by the sync that found it.
            is_news = context.since or end <= context.horizon or span.end > context.horizon
            if is_news and gone.end - gone.start > _UNREMARKABLE_LOSS:
                context.warnings.append(
                    f"{context.venue.name} no longer holds "
                    f"{gone.start:%Y-%m-%d %H:%M} to {gone.end:%Y-%m-%d} UTC"
                )
        if context.refetch:
            missing = [Span(max(start, EPOCH), end)]
        for span in covered:
            if span.end >= start:
                missing.append(Span(max(span.start, span.end - REREAD), min(span.end, end)))
        held = (Span(max(span.start, context.horizon), span.end) for span in missing)
        return joined([span for span in held if span.start < span.end])

    async def _fetch_missing(self, *, provable: bool) -> list[Span]:
        context, missing = self.context, await self._missing()
        self._read_from = missing[0].start if missing else FOREVER
        total = _length(Span(start, min(end, context.began)) for start, end in missing)
        gaps: list[Span] = []
        turn = context.backfill_turn(self.stream) if total > _BACKFILL else nullcontext()
        async with turn, aclosing(self._batches(missing)) as batches:
            async for batch in batches:
                settled = Span(batch.start, min(batch.end, context.settled))
                await self._commit(batch.rows, subtract(settled, batch.gaps) if provable else [])
                gaps += batch.gaps
                if total:
                    self._fraction = min(0.99, self._fraction + _length([settled]) / total)
                self._report()
        return joined(gaps)

    async def _batches(self, spans: Iterable[Span]) -> AsyncGenerator[Batch[Any], None]:
        context, stream = self.context, self.stream
        for start, end in spans:
            span = Span(max(start, context.horizon), end)
            if span.start >= span.end:
                continue
            # Stopping at the last batch spares the caller a second report of gaps and emptiness.
            with suppress(IncompleteHistoryError):
                async with aclosing(stream.kind.fetch(context.client, stream.contract, span)) as it:
                    async for batch in it:
                        yield batch
                        if batch.end >= min(end, context.began):
                            break

    async def _commit(self, rows: Sequence[Any], covered: list[Span]) -> None:
        store, stream = self.context.store, self.stream
        self.unproved += covered
        if rows or not stream.kind.empty_may_mean or await store(Store.has_rows, stream):
            self.rows += await store(Store.commit, stream, rows, self.unproved)
            self.unproved = []

    async def settle_unproved(self) -> None:
        """Once the other jobs are done, any of them may have shown that the endpoint works."""
        await self._commit((), [])
        if self.unproved:
            raise IncompleteHistoryError(
                f"no rows, so nothing counts as covered: {self.stream.kind.empty_may_mean}"
            )

    async def _follow_up(self, lifecycle: Lifecycle, still_open: set[str]) -> None:
        async def unaccounted() -> list[OpenOrder]:
            until = self.context.until or FOREVER
            return [
                order
                for order in await self.context.store(Store.open_orders, self.stream)
                if order.order_id not in still_open and order.created_at < until and not order.lost
            ]

        spans = around((order.created_at for order in await unaccounted()), lifecycle.reach)
        async with aclosing(self._batches(spans)) as batches:
            async for batch in batches:
                await self._commit(batch.rows, [])
                still_open.update(map(self.stream.order_id, filter(lifecycle.is_open, batch.rows)))
        for order in await unaccounted():
            await self._look_up(lifecycle, order)

    async def _look_up(self, lifecycle: Lifecycle, order: OpenOrder) -> None:
        """For an order that history does not show, as when it was created too long ago."""
        context = self.context
        if await self._fetch_one(lifecycle, order.contract, order.order_id):
            return
        lost = context.began - (order.missing_since or context.began) > _GIVE_UP_AFTER
        await context.store(Store.mark_missing, self.stream, order, context.began, lost)
        if lost:
            context.warnings.append(
                f"{order.contract} order {order.order_id} was open, and the venue no longer "
                "shows it. Its last known form is in the table open_orders"
            )

    @property
    def search_span(self) -> Span | None:
        """Where fills without an order are worth a search. `None` unless this is a job for it."""
        context, stream = self.context, self.stream
        if not (context.venue.tally and stream.kind.name == "orders" and self._fraction == 1):
            return None
        return Span(min(self._read_from, context.began - _DEFAULT_RANGE), context.until or FOREVER)

    async def fetch_stragglers(self, order_ids: Iterable[str]) -> None:
        """For orders that only their fills tell of.

        Such an order had just left the open list and had yet to reach history, which then filed
        it under its creation, in a span that is covered.
        """
        lifecycle, contract, unreadable = self.stream.kind.lifecycle, self.stream.contract, None
        assert lifecycle
        assert contract
        for order_id in order_ids:
            try:
                await self._fetch_one(lifecycle, contract, order_id)
            except (InvalidRequestError, UnexpectedReplyError) as error:
                unreadable = error  # it would stand in the way of the others at every sync
        if unreadable:
            raise unreadable

    async def _fetch_one(self, lifecycle: Lifecycle, contract: str, order_id: str) -> bool:
        """Returns whether the venue shows the order."""
        if lifecycle.look_up is None:
            return False
        try:
            order = await lifecycle.look_up(self.context.client, contract, order_id)
        except OrderNotFoundError:
            return False
        except InvalidRequestError as error:
            if error.code not in self.context.venue.unknown_contract_codes:
                raise
            return False
        if lifecycle.is_open(order):
            await self.context.store(Store.watch, self.stream, [order])
        else:
            await self._commit([order], [])
        return True

    def _report(self) -> None:
        if observer := self.context.on_progress:
            kind, contract = self.stream.kind.name, self.stream.contract
            observer(
                Progress(kind=kind, contract=contract, rows=self.rows, fraction=self._fraction)
            )


def _length(spans: Iterable[Span]) -> timedelta:
    return sum((end - start for start, end in spans if start < end), timedelta())
