"""WOO X Pro's public socket."""

import re
from datetime import UTC, datetime

from .._candles import WEEK, Period
from .._records import SECOND
from .._tape import Depth, Levels, Tape, Trade, changes
from .._wire import Json, plain
from ._market_reads import FUNDING_LIMITS, junk_rate
from ._rows import symbol
from ._socket import Dialect, FirstData, not_found

_DEPTH = re.compile(r"futures/depth(Increase|All|)(5|20|50):([^@]+)(?:@[12]00ms)?")
_CANDLES = re.compile(r"futures/(kline|markPriceKline)Bin(\w+):(.+)")
_MINUTES = {
    "1m": 1,
    "5m": 5,
    "15m": 15,
    "30m": 30,
    "1H": 60,
    "2H": 120,
    "4H": 240,
    "1D": 1440,
    "1W": WEEK,
}


class MarketSocket(Dialect):
    def follow(self, topic: str) -> FirstData:
        if topic == "futures/ticker":
            return self._follow_tickers(topic, *map(self.venue.market.tape, self.venue.listed()))
        if (found := _DEPTH.fullmatch(topic)) and (tape := self.tape(found[3])):
            return self._follow_depth(topic, tape, found[1], int(found[2]))
        found = _CANDLES.fullmatch(topic)
        if found and found[2] in _MINUTES and (tape := self.tape(found[3])):
            return self._follow_candles(topic, tape, found[1], Period(_MINUTES[found[2]]))
        name, _, spelling = topic.partition(":")
        if tape := self.tape(spelling):
            match name:
                case "futures/ticker":
                    return self._follow_tickers(topic, tape)
                case "futures/bookticker":
                    return self._follow_best(topic, tape)
                case "futures/trade":
                    return self._follow_trades(topic, tape)
                case "futures/fundingRate":
                    return self._follow_funding(topic, tape)
        raise not_found(topic)

    def _follow_depth(self, topic: str, tape: Tape, kind: str, size: int) -> FirstData:
        name = {"symbol": symbol(tape.contract)}

        def sides(bids: Levels, asks: Levels) -> Json:
            return name | {"asks": _levels(asks), "bids": _levels(bids), "ms_t": tape.depth.at}

        def snapshot(*_: Depth) -> None:
            depth = tape.depth
            whole = sides(depth.bids[:size], depth.asks[:size])
            if kind == "Increase":
                self.show(topic, whole | {"version": depth.version, "type": "snapshot"})
            elif kind == "All":
                self.show(topic, whole)
            else:
                for way, side in enumerate(("bids", "asks"), 1):
                    self.show(topic, {**name, "way": way, "depths": whole[side], "ms_t": depth.at})

        def update(old: Depth, new: Depth) -> None:
            data = sides(changes(old.bids, new.bids, size), changes(old.asks, new.asks, size))
            self.show(topic, data | {"version": new.version, "type": "update"}, is_book_update=True)

        self.subscribe(topic).watch(tape.on_book, update if kind == "Increase" else snapshot)
        return snapshot

    def _follow_best(self, topic: str, tape: Tape) -> FirstData:
        def show() -> None:
            best = {f"best_{name}": value for name, value in _best(tape).items()}
            self.show(topic, {"symbol": symbol(tape.contract), **best, "ms_t": tape.depth.at})

        def update(old: Depth, new: Depth) -> None:
            if (old.bids[:1], old.asks[:1]) != (new.bids[:1], new.asks[:1]):
                show()

        self.subscribe(topic).watch(tape.on_book, update)
        return show

    def _follow_tickers(self, topic: str, *tapes: Tape) -> FirstData:
        def show() -> None:
            for tape in tapes:
                self.show(topic, _ticker(tape))

        chores = self.subscribe(topic)
        chores.every(3.0, show)
        for tape in tapes:
            chores.watch(tape.on_mark, show)
        return show

    def _follow_trades(self, topic: str, tape: Tape) -> FirstData:
        def show(trades: list[Trade]) -> None:
            as_text = self.readings.pushed_numbers == "other"
            self.show(topic, [_trade(tape, trade, as_text) for trade in trades])

        self.subscribe(topic).watch(tape.on_trades, show)
        return lambda: None

    def _follow_candles(self, topic: str, tape: Tape, kind: str, period: Period) -> FirstData:
        def show(*_: object) -> None:
            candle = (tape.last if kind == "kline" else tape.marks).at(period, self.now())
            item = {
                "o": plain(candle.open),
                "h": plain(candle.high),
                "l": plain(candle.low),
                "c": plain(candle.close),
                "v": str(candle.volume),
                "ts": (candle.at if self.readings.candle_time_on_grid else self.now()) // SECOND,
            }
            self.show(topic, {"symbol": symbol(tape.contract), "items": [item]})

        if kind == "kline":
            self.subscribe(topic).watch(tape.on_trades, show)
        else:
            self.subscribe(topic).watch(tape.on_mark, show)
        return show

    def _follow_funding(self, topic: str, tape: Tape) -> FirstData:
        def show() -> None:
            data = {
                "symbol": symbol(tape.contract),
                "fundingRate": junk_rate(tape),
                "fundingTime": self.now() // SECOND * SECOND,
                "nextFundingRate": plain(tape.contract.funding_rate),
                "nextFundingTime": tape.next_funding,
                **FUNDING_LIMITS,
                "ts": self.now(),
            }
            self.show(topic, data)

        chores = self.subscribe(topic)
        chores.every(60.0, show)
        chores.watch(tape.on_funding, show)
        return show


def _levels(levels: Levels) -> list[Json]:
    return [{"price": f"{price:f}", "vol": str(volume)} for price, volume in levels]


def _best(tape: Tape) -> Json:
    best: Json = {}
    for name, levels in (("bid", tape.depth.bids), ("ask", tape.depth.asks)):
        price, volume = levels[0] if levels else (None, 0)
        best |= {f"{name}_price": plain(price), f"{name}_vol": str(volume)}
    return best


def _ticker(tape: Tape) -> Json:
    day = tape.day()
    return {
        "symbol": symbol(tape.contract),
        "last_price": plain(tape.contract.price),
        "volume_24": str(day.volume),
        "range": plain(round(day.close / day.open - 1, 16)),
        "mark_price": plain(tape.marks.price),
        "index_price": plain(tape.marks.price),
        **_best(tape),
    }


def _trade(tape: Tape, trade: Trade, id_as_text: bool) -> Json:
    second = datetime.fromtimestamp(trade.at // SECOND, UTC)
    return {
        "trade_id": str(trade.id) if id_as_text else trade.id,
        "symbol": symbol(tape.contract),
        "deal_price": plain(trade.price),
        "deal_vol": str(trade.volume),
        "way": 1 if trade.side == "buy" else 5,
        "m": trade.side == "sell",
        "created_at": f"{second:%Y-%m-%dT%H:%M:%S}.{trade.at % SECOND:03}000123Z",
    }
