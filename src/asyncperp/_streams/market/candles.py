"""Candles as they form, and each one once more when it has closed.

Neither venue says that a candle has closed. A push for a later one shows it, and so does any frame
that arrives well after its end.
"""

import asyncio
import time
from datetime import datetime

from attrs import evolve

from asyncperp._history.series import holes
from asyncperp._streams.market.feed import RECOVERY, Context, Feed
from asyncperp._streams.market.venue import PERIODS
from asyncperp._streams.protocol import Frame
from asyncperp._values.times import Span
from asyncperp.errors import AsyncPerpError
from asyncperp.unified import Candle, Gap

_LAST_PUSH = 2.0
"""How many seconds after a candle's end its last push may leave the venue."""


class CandleFeed(Feed):
    def __init__(self, context: Context, contract: str, period: str) -> None:
        super().__init__(context, contract, context.market.candles(contract, period))
        self._period, self._step = period, PERIODS[period]
        self._owed = context.opened - (context.opened - context.market.week_opens) % self._step
        """When the first candle opens that is still to be delivered as closed."""

        self._pushed: dict[datetime, Candle] = {}
        self._closing: asyncio.Task[None] | None = None
        self._interrupted = False
        self._last_push_by: dict[datetime, float] = {}
        """For the candle that has just ended, by the monotonic clock."""

    def push(self, frame: Frame) -> None:
        for candle in self.channel.read(frame):
            known = self._pushed.get(candle.at)
            # Within a step of the candle that is owed, in case we misjudge when a day begins.
            if candle.at > self._owed - self._step and candle != known:
                self._pushed[candle.at] = _fuller(candle, known)
                self._advance()

    def tick(self) -> None:
        """Closes a candle that no trade has followed, once the socket has outlived it.

        A frame that is read after the process stood still may be old, so the wait for a last push
        counts from when we were seen to be running again.
        """
        if self._closing or self._interrupted or not self.socket.is_up:
            return
        if not self._pushed and self._context.market.why_no_candles("last"):
            return  # there is nothing to fetch, so one gap will do for the whole silence
        end = max(self._pushed, default=self._owed) + self._step
        if self._context.clock.now() < end:
            return
        if end not in self._last_push_by:
            self._last_push_by = {end: time.monotonic() + _LAST_PUSH}
        if self.socket.heard >= self._last_push_by[end]:
            self._close_until(end)

    def lose(self, reason: str) -> None:
        if self._closing:
            self._closing.cancel()
        self._closing, self._interrupted = None, True
        self._pushed.clear()
        self._mailbox.retract(self)
        super().lose(reason)

    def resume(self) -> None:
        if self._interrupted:
            self._interrupted = False
            ended = max(0, (self._context.clock.now() - self._owed) // self._step)
            self._close_until(self._owed + ended * self._step)

    def _advance(self) -> None:
        if self._closing or self._interrupted or not self._pushed:
            return
        newest = max(self._pushed)
        if newest - self._owed >= self._step or len(self._pushed) > 1:
            self._close_until(newest)
        else:
            self._mailbox.log(self._pushed[newest], self)

    def _close_until(self, end: datetime) -> None:
        self._mailbox.retract(self)
        self._closing = self._context.spawn(self._close(end))

    async def _close(self, end: datetime) -> None:
        span = Span(self._owed, end)
        candles, problem = await self._fetch(span)
        for at in [at for at in self._pushed if at < end]:
            candles[at] = _fuller(self._pushed.pop(at), candles.get(at))
        events: dict[datetime, Candle | Gap] = {
            hole.start: Gap(
                kind="candles", reason=problem, contract=self.contract, **hole._asdict()
            )
            for hole in holes(span, sorted(candles), self._step)
        }
        events |= {at: evolve(candle, closed=True) for at, candle in candles.items()}
        for at in sorted(events):
            self._mailbox.log(events[at])
        self._owed, self._closing = end, None
        super().resume()
        self._advance()

    async def _fetch(self, span: Span) -> tuple[dict[datetime, Candle], str]:
        """The venue's own record, since a last push can be lost, and why it may lack some."""
        market = self._context.market
        if market.why_no_candles("last") or span.start >= span.end:
            return {}, "nothing was pushed for them, and the venue has no history to trust"
        try:
            async with asyncio.timeout(RECOVERY):
                series = await market.candle_series(self.contract, self._period, "last", None)
                window = Span(max(span.start, span.end - series.widest), span.end)
                batch = await series.fill(window, span.end + self._step)
        except (AsyncPerpError, TimeoutError) as error:
            return {}, f"they could not be fetched: {str(error) or 'timed out'}"
        return {candle.at: candle for candle in batch.rows}, "a fetch did not bring them"


def _fuller(candle: Candle, other: Candle | None) -> Candle:
    """Volume only grows, so it tells which of two views of a candle is the later."""
    return other if other and (other.volume or 0) > (candle.volume or 0) else candle
