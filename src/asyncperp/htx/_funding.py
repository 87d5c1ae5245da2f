"""The funding rates that HTX has paid."""

import asyncio
from datetime import UTC, datetime, timedelta
from typing import Any

from attrs import define

from asyncperp._history.series import Series
from asyncperp._streams.market.venue import FUNDING_DELAY, LONGEST_FUNDING_INTERVAL, fetch
from asyncperp._transport.endpoint import Endpoint
from asyncperp._transport.session import Session
from asyncperp._values.times import Span, split, ticks, ticks_up
from asyncperp.errors import InvalidRequestError
from asyncperp.htx import _market_frames as read
from asyncperp.htx._limits import PUBLIC
from asyncperp.unified import Funding

FUNDING_HISTORY = Endpoint("GET", "/v5/market/funding_rate_history", (PUBLIC,), object)

_WIDEST = timedelta(days=30)
# HTX's SDK states these limits for funding rates, though a reply has shown far older ones.
_STATED_SPAN, _STATED_AGE = timedelta(hours=47), timedelta(days=90, minutes=-5)
_UNKNOWN_CONTRACT = (1013, 1014, 1332)
_FIRST_SWAP = datetime(2020, 10, 21, tzinfo=UTC)


@define
class FundingHistory:
    """Keeps to a limit that HTX's SDK states only once the venue has enforced it."""

    _session: Session
    _contract: str
    _turn: asyncio.Lock
    _narrow: bool = False
    _recent: bool = False

    def series(self) -> Series[Funding]:
        return Series(self._ask, LONGEST_FUNDING_INTERVAL, FUNDING_DELAY, _WIDEST, _FIRST_SWAP)

    async def _ask(self, span: Span) -> list[Funding]:
        oldest, recent = self._session.clock.now() - _STATED_AGE, self._recent
        if recent:
            span = Span(max(span.start, oldest), span.end)
        parts = -((span.start - span.end) // _STATED_SPAN)
        if parts < 1:
            return []
        if self._narrow and parts > 1:
            return [rate for part in split(span, parts) for rate in await self._ask(part)]
        try:
            return await self._pages(span)
        except InvalidRequestError as error:
            if error.code in _UNKNOWN_CONTRACT or (parts == 1 and (recent or span.start >= oldest)):
                raise
            self._narrow, self._recent = self._narrow or parts > 1, self._recent or parts == 1
        return await self._ask(span)

    async def _pages(self, span: Span) -> list[Funding]:
        """Pages on from both ends, since neither the cap nor the direction is sure."""
        params = {
            "contract_code": self._contract,
            "start_time": ticks(span.start) - 1,
            "end_time": ticks_up(span.end),
            "limit": 100,
            "direct": "next",
        }
        found: dict[int, Funding] = {}
        asked: set[int | None] = set()
        cursors: set[int | None] = {None}
        while cursors:
            asked.add(cursor := cursors.pop())
            page = {**params, "from": cursor}
            found |= await fetch(self._session, FUNDING_HISTORY, page, self._by_id, self._turn)
            cursors = {min(found, default=None), max(found, default=None)} - asked
        return list(found.values())

    def _by_id(self, rows: Any) -> dict[int, Funding]:
        return {int(rate.raw["id"]): rate for rate in read.fundings(self._contract, rows)}
