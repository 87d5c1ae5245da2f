"""All orders and their fills: merges what is pushed with what is fetched, and says what to ask."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from datetime import datetime, timedelta

from attrs import Factory, define, evolve

from asyncperp._streams.account.source import PushedFill, Report
from asyncperp._streams.account.tracked import News, Tracked
from asyncperp._values.times import MILLISECOND, SECOND
from asyncperp.unified import Fill, Gap, Order

PATIENCE = timedelta(minutes=5)
"""How long REST may fail to show what is known to exist, before that is a `Gap`."""

# Pushes that have merely crossed need no call.
_GRACE = SECOND / 2
_LONGEST_PAUSE = 10 * SECOND
# An order that has been quiet for this long has stopped filling, whatever its volumes say.
_QUIET = 5 * SECOND
_CLOCK_ERROR = SECOND


@define
class _Wait:
    since: datetime
    due: datetime
    pause: timedelta = SECOND


@define
class Ledger:
    _emit: Callable[[News], None]
    _started: datetime
    _since: datetime | None = None
    _open: dict[str, Order] = Factory(dict)
    _tracked: dict[str, Tracked] = Factory(dict)
    _waits: dict[Tracked, _Wait] = Factory(dict)
    _early: list[Report | PushedFill] | None = Factory(list)
    """Pushes that came before the state was loaded."""

    _forgotten: dict[str | None, datetime] = Factory(dict)
    """For each contract, the time before which its finished orders are no longer held."""

    @property
    def cut(self) -> datetime:
        """Fills from before this are no news."""
        return min(self._since or self._started, self._started)

    @property
    def open(self) -> list[Order]:
        return list(self._open.values())

    @property
    def contracts(self) -> Counter[str]:
        """How many open and recent orders each has."""
        return Counter(tracked.contract for tracked in self._tracked.values())

    @property
    def next_due(self) -> datetime | None:
        return min((wait.due for wait in self._waits.values()), default=None)

    @property
    def is_waiting(self) -> bool:
        return bool(self._waits)

    def due(self, now: datetime | None) -> list[Tracked]:
        """The orders to ask the venue about. Without `now`, all that are in any doubt."""
        return [one for one, wait in self._waits.items() if now is None or wait.due <= now]

    def push(self, pushes: Iterable[Report | PushedFill], now: datetime) -> None:
        if self._early is not None:
            self._early += pushes
            return
        touched: dict[Tracked, None] = {}
        for push in pushes:
            record = push.order if isinstance(push, Report) else push.fill
            at = record.updated_at if isinstance(record, Order) else record.created_at
            stale = _before(at, self._forgotten.get(record.contract))
            if tracked := self._track(record, now, stale=stale):
                touched[tracked] = None
                if isinstance(push, Report):
                    tracked.report(push, now)
                else:
                    tracked.push(push, now)
        for tracked in touched:
            if (wait := self._waits.get(tracked)) and wait.since < self._started:
                wait.since = now
            self._settle(tracked, now)

    def fetched(self, reports: Sequence[Report], fills: Sequence[Fill], now: datetime) -> None:
        """`fills` are of one fetch, so that rows which are alike are twins and not repeats."""
        early = self._early
        if early is not None and not any(isinstance(push, PushedFill) for push in early):
            self._start_after(reports, fills)
        touched: dict[Tracked, datetime] = {}
        for tracked, rows in self._by_order(fills, now).items():
            tracked.rows(rows, now)
            touched[tracked] = max(fill.created_at or now for _, fill in rows)
        for report in reports:
            order = report.order
            over = order.state != "open" and (
                _before(order.updated_at, self._cut_of(order.contract))
                or (not order.filled and _before(order.updated_at, self._started))
            )
            if one := self._track(order, now, stale=over):
                one.report(_aged(report, now), now)
                if order.state == "open":
                    one.listed()
                updated = order.updated_at or now
                touched[one] = max(updated, touched.get(one, updated))
        for tracked, last_active in sorted(touched.items(), key=lambda pair: pair[1]):
            # What REST did not show long before the stream began, it will not show now.
            self._settle(tracked, now, now if early is None else last_active)
        self._early = None
        self.push(early or (), now)

    def unlisted(self, order_ids: Collection[str], now: datetime) -> None:
        """These were known before the open orders were read, and are not among them."""
        for order_id in order_ids:
            if (tracked := self._tracked.get(order_id)) and tracked.is_open:
                tracked.unlisted = True
                self._settle(tracked, now)

    def looked_up(self, tracked: Tracked, report: Report | None, now: datetime) -> None:
        if not (report or tracked.created_at or _before(tracked.first_row_at, self._started)):
            tracked.created_at = tracked.first_row_at  # it was not open when the stream began
        tracked.confirm(report and _aged(report, now), now)
        self._settle(tracked, now)

    def asked(self, tracked: Tracked, now: datetime, *, answered: bool) -> None:
        """Only an answer can show that the venue lacks something."""
        if (wait := self._waits.get(tracked)) is None:
            return
        if answered and now - wait.since >= PATIENCE:
            for news in tracked.give_up():
                self._emit(news)
            self._settle(tracked, now)
        wait.due, wait.pause = now + wait.pause, min(2 * wait.pause, _LONGEST_PAUSE)

    def forget(self, before: Mapping[str, datetime]) -> None:
        """Drops finished orders, given for each contract a time that no fetch will go behind."""
        for contract, moment in before.items():
            if moment > self._cut_of(contract):
                self._forgotten[contract] = moment
        self._tracked = {
            id: one
            for id, one in self._tracked.items()
            if one.is_open
            or one in self._waits
            or not _before(one.touched + _QUIET, self._forgotten.get(one.contract))
        }

    def _cut_of(self, contract: str | None) -> datetime:
        return self._forgotten.get(contract) or self.cut

    def _start_after(self, reports: Sequence[Report], fills: Sequence[Fill]) -> None:
        """Our idea of the venue's time may be behind, which would make the last fills news."""
        times = [fill.created_at for fill in fills] + [one.order.updated_at for one in reports]
        limit = self._started + _CLOCK_ERROR
        self._started = max(
            [self._started, *(at + MILLISECOND for at in times if at and at < limit)]
        )

    def _by_order(
        self, fills: Sequence[Fill], now: datetime
    ) -> dict[Tracked, list[tuple[Hashable, Fill]]]:
        rows: defaultdict[Tracked, list[tuple[Hashable, Fill]]] = defaultdict(list)
        alike: Counter[Hashable] = Counter()
        # Newest first, so that an order is tracked by the time its rows from before the cut come.
        for fill in sorted(fills, key=lambda fill: fill.created_at or now, reverse=True):
            stale = _before(fill.created_at, self._cut_of(fill.contract))
            if not (fill.order_id and fill.contract and fill.volume) or fill.price is None:
                if fill.volume != 0 and not stale:
                    self._emit(_unusable(fill))
            elif tracked := self._track(fill, now, stale=stale):
                likeness = fill.order_id, fill.trade_id, fill.created_at, fill.price, fill.volume
                alike[likeness] += 1
                rows[tracked].append(((likeness, alike[likeness]), fill))
        return rows

    def _track(self, record: Order | Fill, now: datetime, *, stale: bool) -> Tracked | None:
        order_id = record.order_id or ""
        if order_id not in self._tracked and not stale and record.contract:
            cut = self._cut_of(record.contract)
            self._tracked[order_id] = Tracked(record.contract, order_id, cut, now)
        return self._tracked.get(order_id)

    def _settle(self, tracked: Tracked, now: datetime, since: datetime | None = None) -> None:
        told = tracked.settle()
        if tracked.order and tracked.is_open:
            self._open[tracked.order_id] = tracked.order
        else:
            self._open.pop(tracked.order_id, None)
        if not (tracked.needs_order or tracked.needs_fills):
            self._waits.pop(tracked, None)
        elif tracked not in self._waits:
            self._waits[tracked] = _Wait(since or now, now + _GRACE)
        elif since and any(isinstance(news, Fill) for news in told):  # REST is catching up
            self._waits[tracked].since = since
        for news in told:
            self._emit(news)


def _before(moment: datetime | None, limit: datetime | None) -> bool:
    return moment is not None and limit is not None and moment < limit


def _aged(report: Report, now: datetime) -> Report:
    return evolve(report, sure=True) if _before(report.order.updated_at, now - _QUIET) else report


def _unusable(fill: Fill) -> Gap:
    return Gap(
        kind="fills",
        reason="the venue shows a fill without its order, contract, price or volume",
        contract=fill.contract,
        order_id=fill.order_id,
        start=fill.created_at,
        end=fill.created_at,
    )
