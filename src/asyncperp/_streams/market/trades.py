"""Trades, each once, with those that were missed fetched or reported.

Trades carry no sequence number, so only the venue's own list can show that a push was lost.
"""

import asyncio
import time
from collections import OrderedDict
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime

from asyncperp._streams.market.feed import RECOVERY, Context, Feed
from asyncperp._streams.protocol import Frame
from asyncperp._values.times import MILLISECOND
from asyncperp.errors import AsyncPerpError
from asyncperp.unified import Gap, Trade

_REMEMBERED = 256
_AUDIT_SECONDS, _AUDIT_TRADES = 30.0, 500
_LONGEST_LIST = 2000
_LAG = 0.5
"""How long to give a list of trades that is behind the socket."""


class TradeFeed(Feed):
    def __init__(self, context: Context, contract: str) -> None:
        super().__init__(context, contract, context.market.trades(contract))
        self._seen: OrderedDict[str, datetime] = OrderedDict()
        self._floor = context.opened - MILLISECOND
        """No trade up to this time is news."""

        self._newest = context.opened
        self._subscribed: datetime | None = None
        """Listed trades are owed from then. Not from the first push, since one may be lost."""

        self._unaudited, self._audited_until = 0, context.opened
        self._since_last_try, self._tried_at = 0, time.monotonic()
        self._held: list[Trade] | None = None
        """After an outage, pushes wait here for the trades that came before them."""

        self._fetching: asyncio.Task[None] | None = None

    def push(self, frame: Frame) -> None:
        trades: list[Trade] = self.channel.read(frame)
        if self._held is not None:
            self._held += trades
            return
        if trades and not self._seen:  # subscribing may replay the last trade, however old
            self._seen.update((t.trade_id, t.at) for t in trades if t.at <= self._context.opened)
        self._deliver(trades)

    def tick(self) -> None:
        waited = time.monotonic() - self._tried_at
        is_due = waited >= _AUDIT_SECONDS or self._since_last_try >= _AUDIT_TRADES
        if is_due and self._held is None and (not self._fetching or self._fetching.done()):
            self._fetching = self._context.spawn(self._audit())

    def lose(self, reason: str) -> None:
        if self._fetching:
            self._fetching.cancel()
        self._held = []
        super().lose(reason)

    def resume(self) -> None:
        self._subscribed = self._subscribed or self._context.clock.now()
        if self._held is not None:
            self._fetching = self._context.spawn(self._recover(self._held))

    async def _audit(self) -> None:
        count, self._since_last_try, self._tried_at = self._unaudited, 0, time.monotonic()
        with suppress(AsyncPerpError):  # the pushes go on, and the next audit covers these too
            if fetched := await self._since_last_audit(min(2 * count + 50, _LONGEST_LIST)):
                # A list that overlaps the pushes and shares no id may number trades differently.
                is_known = any(trade.trade_id in self._seen for trade in fetched)
                if is_known or fetched[0].at > self._newest:
                    self._take_list(fetched)
                self._audited_until = fetched[-1].at
            self._unaudited -= count

    async def _since_last_audit(self, size: int) -> list[Trade]:
        """`size` is enough unless many pushes were lost."""
        asking = self._context.market.recent_trades(self.contract, size)
        fetched = await asking if asking else []
        if size < _LONGEST_LIST and len(fetched) >= size and fetched[0].at >= self._audited_until:
            return await self._since_last_audit(_LONGEST_LIST)
        return fetched

    async def _recover(self, held: list[Trade]) -> None:
        resumed = time.monotonic()
        fetched, problem = await self._fetch(held)
        self._take_list(fetched)
        if problem:
            until = await self._context.time_check.after(resumed)
            self._gap(problem, max(until, held[0].at) if held else until)
        self._deliver(held)
        self._held = None
        super().resume()

    async def _fetch(self, held: list[Trade]) -> tuple[list[Trade], str | None]:
        """The latest trades, and why they may not reach up to the first push."""
        fetched: list[Trade] = []
        try:
            async with asyncio.timeout(RECOVERY):
                while asking := self._context.market.recent_trades(self.contract, _LONGEST_LIST):
                    fetched = await asking
                    if _reaches(fetched, held[0]) if held else (fetched or not self._seen):
                        return fetched, None
                    await asyncio.sleep(_LAG)
        except (AsyncPerpError, TimeoutError) as error:
            return fetched, f"they could not be fetched: {str(error) or 'timed out'}"
        return [], "the socket was down, and the venue has no list of trades to trust"

    def _take_list(self, fetched: list[Trade]) -> None:
        if fetched and fetched[0].at >= self._newest and fetched[0].trade_id not in self._seen:
            self._gap("the venue's list of trades does not reach back that far", fetched[0].at)
        self._deliver(trade for trade in fetched if trade.at >= (self._subscribed or self._floor))

    def _deliver(self, trades: Iterable[Trade]) -> None:
        seen = self._seen
        for trade in trades:
            if trade.at > self._floor and trade.trade_id not in seen:
                seen[trade.trade_id] = trade.at
                self._newest = max(self._newest, trade.at)
                self._unaudited += 1
                self._since_last_try += 1
                self._mailbox.log(trade)
        room = _REMEMBERED + min(self._unaudited, _LONGEST_LIST)
        while len(seen) > room and next(iter(seen.values())) < self._newest:
            self._floor = max(self._floor, seen.popitem(last=False)[1])

    def _gap(self, reason: str, until: datetime) -> None:
        start, end = self._newest, max(self._newest, until) + MILLISECOND
        gap = Gap(kind="trades", reason=reason, contract=self.contract, start=start, end=end)
        self._mailbox.log(gap)


def _reaches(fetched: list[Trade], pushed: Trade) -> bool:
    return any(trade.trade_id == pushed.trade_id or trade.at > pushed.at for trade in fetched)
