"""HTX's market data as unified records. A reply and a push have the same shapes.

HTX counts both sides of every trade, so volumes are halved.
"""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from operator import attrgetter
from typing import Any

from asyncperp._streams.market.venue import BookChange, instant, levels, number, stamp
from asyncperp._streams.protocol import Frame
from asyncperp._values.arguments import EXACT
from asyncperp._values.hooks import read_time
from asyncperp._values.terms import Side
from asyncperp.unified import Book, Candle, Funding, Mark, Quote, Trade

_SIDES = {side.value: side for side in Side}
_IS_SNAPSHOT = {"snapshot": True, "update": False}


def book_change(frame: Frame) -> BookChange:
    tick = frame["tick"]
    return BookChange(
        _IS_SNAPSHOT[tick["event"]],
        int(tick["version"]),
        stamp(tick["ts"]),
        levels(tick.get("bids") or ()),
        levels(tick.get("asks") or ()),
    )


def book(contract: str, tick: Mapping[str, Any]) -> Book:
    return Book(
        contract=contract,
        bids=tuple(sorted(levels(tick.get("bids") or ()), reverse=True)),
        asks=tuple(sorted(levels(tick.get("asks") or ()))),
        at=instant(tick["ts"]),
        raw=tick,
    )


def quote(contract: str, tick: Mapping[str, Any]) -> Quote:
    bid, bid_volume = map(number, tick["bid"]) if tick.get("bid") else (None, None)
    ask, ask_volume = map(number, tick["ask"]) if tick.get("ask") else (None, None)
    return Quote(
        contract=contract,
        bid=bid,
        bid_volume=bid_volume,
        ask=ask,
        ask_volume=ask_volume,
        at=instant(tick["ts"]),
        raw=tick,
    )


def quotes(contract: str, ticks: Sequence[Mapping[str, Any]] | None) -> list[Quote]:
    """The call can list every contract. A lone row may have a dated contract's other name."""
    rows = ticks or ()
    return [quote(contract, t) for t in rows if len(rows) == 1 or t["contract_code"] == contract]


def trades(contract: str, matches: Iterable[Mapping[str, Any]]) -> list[Trade]:
    found = [
        Trade(
            contract=contract,
            trade_id=str(int(row["id"])),
            side=_SIDES.get(row.get("direction")),
            price=number(row["price"]),
            volume=EXACT.divide(number(row["amount"]), 2),
            at=instant(row["ts"]),
            raw=row,
        )
        for match in matches
        for row in match["data"]
    ]
    return sorted(found, key=lambda trade: (trade.at, int(trade.trade_id)))


def candle(
    contract: str, row: Mapping[str, Any], closed_until: datetime | None = None, *, traded: bool
) -> Candle:
    at = instant(int(row["id"]) * 1000)
    return Candle(
        contract=contract,
        at=at,
        open=number(row["open"]),
        high=number(row["high"]),
        low=number(row["low"]),
        close=number(row["close"]),
        volume=EXACT.divide(number(row["vol"]), 2) if traded else None,
        closed=closed_until is not None and at <= closed_until,
        raw=row,
    )


def mark(contract: str, frame: Frame) -> Mark:
    price = number(frame["tick"]["close"])
    return Mark(contract=contract, price=price, at=read_time(frame.get("ts")), raw=frame)


def fundings(contract: str, rows: Iterable[Mapping[str, Any]] | None) -> list[Funding]:
    """In a push, `funding_time` is when the rate was worked out, not when it is paid."""
    found = [
        Funding(
            contract=contract,
            rate=number(row["funding_rate"]),
            at=instant(row.get("settlement_time") or row["funding_time"]),
            raw=row,
        )
        for row in rows or ()
        if row["funding_rate"] not in (None, "")  # a dated contract has none
    ]
    return sorted(found, key=attrgetter("at"))
