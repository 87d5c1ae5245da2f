"""WOO X Pro's market data as unified records."""

from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from operator import attrgetter, itemgetter
from typing import Any

from asyncperp._streams.market.venue import BookChange, instant, levels, number, stamp
from asyncperp._streams.protocol import Frame
from asyncperp._values.hooks import read_decimal, read_int, read_time
from asyncperp._values.terms import Side
from asyncperp.unified import Candle, Funding, Mark, Quote, Trade

WEEK_OPENS = datetime(2024, 1, 1, tzinfo=UTC)

_IS_SNAPSHOT = {"snapshot": True, "update": False}
_LEVEL = itemgetter("price", "vol")
_SIDES: dict[int | None, Side] = {way: Side.BUY if way < 5 else Side.SELL for way in range(1, 9)}


def book_change(frame: Frame) -> BookChange:
    data = frame["data"]
    return BookChange(
        _IS_SNAPSHOT[data["type"]],
        int(data["version"]),
        stamp(data["ms_t"]),
        levels(map(_LEVEL, data.get("bids") or ())),
        levels(map(_LEVEL, data.get("asks") or ())),
    )


def quotes(contract: str, frame: Frame) -> list[Quote]:
    data = frame["data"]
    bid, ask = (read_decimal(data[f"best_{side}_price"]) or None for side in ("bid", "ask"))
    quote = Quote(
        contract=contract,
        bid=bid,
        bid_volume=bid and number(data["best_bid_vol"]),
        ask=ask,
        ask_volume=ask and number(data["best_ask_vol"]),
        at=read_time(data.get("ms_t")),
        raw=data,
    )
    return [quote]


def marks(contract: str, frame: Frame) -> list[Mark]:
    price = read_decimal(frame["data"]["mark_price"])
    return [Mark(contract=contract, price=price, at=None, raw=frame["data"])] if price else []


def fundings(contract: str, frame: Frame) -> list[Funding]:
    """`fundingRate` is neither the last rate nor the next, and `fundingTime` is just now."""
    data = frame["data"]
    rate, at = read_decimal(data["nextFundingRate"]), read_time(data["nextFundingTime"])
    if rate is None or at is None:
        return []
    return [Funding(contract=contract, rate=rate, at=at, raw=data)]


def paid_fundings(contract: str, data: Any) -> list[Funding]:
    return [
        Funding(
            contract=contract,
            rate=number(row["funding_rate"]),
            at=instant(row["funding_time"]),
            raw=row,
        )
        for row in (data and data["list"]) or ()
    ]


def trades(contract: str, frame: Frame) -> list[Trade]:
    found = [
        Trade(
            contract=contract,
            trade_id=str(int(row["trade_id"])),
            side=_SIDES.get(read_int(row.get("way"))),
            price=number(row["deal_price"]),
            volume=number(row["deal_vol"]),
            at=_iso_time(row["created_at"]),
            raw=row,
        )
        for row in frame["data"]
    ]
    return sorted(found, key=lambda trade: (trade.at, int(trade.trade_id)))


def candles(contract: str, step: timedelta, frame: Frame) -> list[Candle]:
    """BitMart was seen to send a list of `items`, and documents one flat candle."""
    data = frame["data"]
    found = [
        Candle(
            contract=contract,
            at=_opening(row["ts"], step),
            open=number(row["o"]),
            high=number(row["h"]),
            low=number(row["l"]),
            close=number(row["c"]),
            volume=number(row["v"]),
            closed=False,
            raw=row,
        )
        for row in data.get("items", [data])
    ]
    return sorted(found, key=attrgetter("at"))


def mark_candle(contract: str, row: Mapping[str, Any], step: timedelta, now: datetime) -> Candle:
    at = _opening(row["timestamp"], step)
    return Candle(
        contract=contract,
        at=at,
        open=number(row["open_price"]),
        high=number(row["high_price"]),
        low=number(row["low_price"]),
        close=number(row["close_price"]),
        volume=None,
        closed=at + step <= now,
        raw=row,
    )


def _opening(seconds: Any, step: timedelta) -> datetime:
    """Times have been seen off the grid. A whole hour is kept, as a day may open at any."""
    at = instant(int(seconds) * 1000)
    return at if step.days and not int(seconds) % 3600 else at - (at - WEEK_OPENS) % step


def _iso_time(text: str) -> datetime:
    at = datetime.fromisoformat(text)
    return at.astimezone(UTC) if at.tzinfo else at.replace(tzinfo=UTC)
