"""The public market as HTX shows it. Every traded volume counts both sides."""

from collections.abc import Sequence
from itertools import islice

from .._candles import MONTH, WEEK, Candle, Period, Series
from .._readings import Readings
from .._records import DAY, SECOND, Contract
from .._tape import TRADES_PER_MATCH, Tape, Trade, bare
from .._wire import Json, plain

MOST_CANDLES = 2000
PERIODS = {
    name: Period(minutes, utc_offset=8)
    for name, minutes in {
        "1min": 1,
        "5min": 5,
        "15min": 15,
        "30min": 30,
        "60min": 60,
        "4hour": 240,
        "1day": 1440,
        "1week": WEEK,
        "1mon": MONTH,
    }.items()
}

_CANDLES_KEPT = 730 * DAY


def best(tape: Tape) -> Json:
    """An empty side is left out."""
    sides = {"bid": tape.depth.bids, "ask": tape.depth.asks}
    return {name: levels[0] for name, levels in sides.items() if levels}


def match(contract: Contract, trades: Sequence[Trade]) -> Json:
    data = [
        {
            "amount": 2 * trade.volume,
            "quantity": bare(2 * trade.volume * contract.size),
            "trade_turnover": bare(2 * trade.volume * contract.size * trade.price),
            "ts": trade.at,
            "id": trade.id,
            "price": trade.price,
            "direction": trade.side,
        }
        for trade in trades
    ]
    return {"id": trades[0].id // TRADES_PER_MATCH, "ts": trades[0].at, "data": data}


def candle(contract: Contract, candle: Candle) -> Json:
    return {
        "id": candle.at // SECOND,
        "open": bare(candle.open),
        "close": bare(candle.close),
        "high": bare(candle.high),
        "low": bare(candle.low),
        "amount": bare(2 * candle.volume * contract.size),
        "vol": 2 * candle.volume,
        "trade_turnover": bare(2 * candle.turnover),
        "count": candle.count,
    }


def text_candle(contract: Contract, held: Candle) -> Json:
    row = candle(contract, held)
    return {name: value if name == "id" else plain(value) for name, value in row.items()}


def latest_candles(tape: Tape, series: Series, period: Period, size: int) -> list[Candle]:
    openings = islice(tape.openings(period, tape.now() - _CANDLES_KEPT, tape.now()), size)
    return [series.at(period, opens) for opens in openings][::-1]


def candles_between(
    tape: Tape, series: Series, period: Period, seconds: tuple[int, int], readings: Readings
) -> list[Candle]:
    first, last = (moment * SECOND for moment in seconds)
    openings = tape.capped_openings(
        period, max(first, tape.now() - _CANDLES_KEPT), last, MOST_CANDLES, readings
    )
    return [series.at(period, opens) for opens in openings]
