"""What waits for the consumer. It stays small however slow the consumer is.

There are two lanes, taken in turn. One holds the present state: a book, quote, mark or funding rate
is replaced by the next. The other is a log of what happened, which turns into gaps if it overflows.
"""

from collections import OrderedDict, defaultdict
from collections.abc import Callable, Hashable
from itertools import count
from typing import TypeAlias

from attrs import evolve

from asyncperp._values.times import MILLISECOND
from asyncperp.unified import Book, Candle, Funding, Gap, Live, Mark, Quote, Stale, Trade

MarketEvent: TypeAlias = Book | Quote | Trade | Candle | Mark | Funding | Stale | Live | Gap
Maker: TypeAlias = Callable[[], MarketEvent]

BACKLOG = 10_000
_TOO_SLOW = f"the consumer fell {BACKLOG:,} events behind"


class Mailbox:
    def __init__(self, wake: Callable[[], None]) -> None:
        self._wake = wake
        self._alarms: OrderedDict[str, Stale] = OrderedDict()
        self._state: OrderedDict[tuple[str, Hashable], Maker] = OrderedDict()
        self._log: OrderedDict[Hashable, MarketEvent] = OrderedDict()
        self._serial = count()
        self._logs_turn = False
        self._doubts: defaultdict[str, set[Hashable]] = defaultdict(set)
        self._withheld: dict[str, dict[Hashable, Maker]] = {}
        """The state of each contract that is stale, until the consumer has taken its `Live`."""

    def show(self, contract: str, source: Hashable, make: Maker) -> None:
        """`make` is called only when the consumer takes it."""
        if contract in self._withheld:
            self._withheld[contract][source] = make
        else:
            self._state[contract, source] = make
            self._wake()

    def log(self, event: MarketEvent, source: Hashable | None = None) -> None:
        """With a `source`, it replaces what that source logged before."""
        self._log[next(self._serial) if source is None else source] = event
        if len(self._log) > BACKLOG:
            self._shed(Trade, "trades")
            if len(self._log) > BACKLOG // 2:
                self._shed(Candle, "candles")
        self._wake()

    def retract(self, source: Hashable) -> None:
        self._log.pop(source, None)

    def doubt(self, contract: str, source: Hashable, reason: str) -> None:
        """The contract is stale until every source that doubts it trusts it again."""
        self._doubts[contract].add(source)
        self._log.pop(Live(contract=contract), None)
        if contract not in self._withheld:
            shown = [key for key in self._state if key[0] == contract]
            self._withheld[contract] = {key[1]: self._state.pop(key) for key in shown}
            self._alarms[contract] = Stale(reason=reason, contract=contract)
            self._wake()
        self._withheld[contract].pop(source, None)

    def trust(self, contract: str, source: Hashable) -> None:
        doubts = self._doubts[contract]
        if source in doubts:
            doubts.remove(source)
            if not doubts:
                live = Live(contract=contract)
                self.log(live, live)

    def take(self) -> MarketEvent | None:
        if self._alarms:
            return self._alarms.popitem(last=False)[1]
        if self._log and (self._logs_turn or not self._state):
            self._logs_turn = False
            event = self._log.popitem(last=False)[1]
            if isinstance(event, Live) and event.contract:
                for source, make in self._withheld.pop(event.contract).items():
                    self._state[event.contract, source] = make
            return event
        self._logs_turn = True
        return self._state.popitem(last=False)[1]() if self._state else None

    def _shed(self, records: type[Trade | Candle], kind: str) -> None:
        """Puts one gap for each contract in the place of its records and gaps of one kind."""
        firsts: dict[str | None, Hashable] = {}
        for key, event in list(self._log.items()):
            if isinstance(event, records) and isinstance(key, int):
                end = event.at + MILLISECOND
                gap = Gap(
                    kind=kind, reason=_TOO_SLOW, contract=event.contract, start=event.at, end=end
                )
            elif isinstance(event, Gap) and event.kind == kind:
                gap = event
            else:
                continue
            first = firsts.setdefault(gap.contract, key)
            self._log[first] = gap if first == key else _spanning(self._log[first], gap)
            if first != key:
                del self._log[key]


def _spanning(one: MarketEvent, other: Gap) -> Gap:
    assert isinstance(one, Gap)
    edges = [edge for edge in (one.start, one.end, other.start, other.end) if edge]
    return evolve(one, reason=_TOO_SLOW, start=min(edges), end=max(edges))
