"""HTX's two sockets in the market dialect: one for books and trades, one for marks."""

import abc
from collections.abc import Callable

from .._candles import Candle, Series
from .._records import SECOND
from .._socket import Socket
from .._tape import Depth, Levels, Tape, Trade, changes
from .._wire import Json
from . import _market_rows as rows

PING_SECONDS = 5.0

_MOST_UNANSWERED = 4
_DEPTHS = {f"depth.size_{size}.high_freq": size for size in (20, 150)}

_FirstData = Callable[[], object]


class _MarketDialect(Socket):
    is_gzipped = True

    def start(self) -> None:
        self._unanswered: list[int] = []
        self.chores.every(PING_SECONDS, self._ping)

    def hear(self, message: Json | None, text: str) -> None:
        if message is None:
            self._refuse({}, "not json, is not json string")
        elif "pong" in message:
            if message["pong"] in self._unanswered:
                self._unanswered.clear()
        elif "sub" in message:
            self._sub(message, str(message["sub"]))
        elif "unsub" in message:
            self._unsub(message, str(message["unsub"]))
        elif "req" in message:
            self._req(message, str(message["req"]))
        elif "ping" not in message:
            self._refuse(message, "invalid command")

    @abc.abstractmethod
    def follow(self, topic: str, tape: Tape, subject: str, request: Json) -> _FirstData | None:
        """Subscribe, unless this socket has no such subject."""

    @abc.abstractmethod
    def history(self, tape: Tape, subject: str, request: Json) -> list[Json] | None: ...

    def tick(self, topic: str, tick: Json, *, is_book_update: bool = False) -> None:
        frame = {"ch": topic, "ts": self.now(), "tick": tick}
        self.push(topic, frame, is_book_update=is_book_update)

    def candles(self, tape: Tape, series: Series, name: str, request: Json) -> list[Candle] | None:
        period, first, last = rows.PERIODS[name], request.get("from"), request.get("to")
        if not (isinstance(first, int) and isinstance(last, int)):
            return None
        return rows.candles_between(tape, series, period, (first, last), self.readings)

    def _ping(self) -> None:
        self._unanswered.append(self.now())
        self.say({"ping": self._unanswered[-1]})
        if len(self._unanswered) >= _MOST_UNANSWERED:
            self.close(1003, "ping check expired")

    def _sub(self, request: Json, topic: str) -> None:
        tape, subject = self._parse(topic)
        if not self.admit(request, "htx.subscribe"):
            self._refuse(request, "429 too many request")
        elif tape and (first_data := self.follow(topic, tape, subject, request)):
            self.acknowledge(self._ok(request, subbed=topic), first_data)
        else:
            self._refuse(request, f"invalid topic {topic}")

    def _unsub(self, request: Json, topic: str) -> None:
        if self.unsubscribe(topic):
            self.say(self._ok(request, unsubbed=topic))
        else:
            self._refuse(request, f"unsub with not subbed topic {topic}")

    def _req(self, request: Json, topic: str) -> None:
        tape, subject = self._parse(topic)
        if not self.admit(request, "htx.req"):
            self._refuse(request, "429 too many request")
        elif tape and (data := self.history(tape, subject, request)) is not None:
            self.say(self._ok(request, rep=topic, data=data))
        else:
            self._refuse(request, f"invalid topic {topic}")

    def _parse(self, topic: str) -> tuple[Tape | None, str]:
        code, _, subject = topic.removeprefix("market.").partition(".")
        return self.tape(code.upper()) if topic.startswith("market.") else None, subject

    def _ok(self, request: Json, **fields: object) -> Json:
        return {"id": request.get("id"), "status": "ok", **fields, "ts": self.now()}

    def _refuse(self, request: Json, text: str) -> None:
        head = {"status": "error", "ts": self.now(), "id": request.get("id", "")}
        self.say(head | {"err-code": "bad-request", "err-msg": text})


class MarketSocket(_MarketDialect):
    def follow(self, topic: str, tape: Tape, subject: str, request: Json) -> _FirstData | None:
        if subject in _DEPTHS:
            is_incremental = request.get("data_type") == "incremental"
            return self._follow_depth(topic, tape, _DEPTHS[subject], is_incremental)
        if subject == "bbo":
            return self._follow_best(topic, tape)
        if subject == "trade.detail":
            return self._follow_trades(topic, tape)
        if name := _period(subject, "kline"):
            return self._follow_candles(topic, tape, name)
        return None

    def history(self, tape: Tape, subject: str, request: Json) -> list[Json] | None:
        name = _period(subject, "kline")
        found = self.candles(tape, tape.last, name, request) if name else None
        return None if found is None else [rows.candle(tape.contract, each) for each in found]

    def _follow_depth(self, topic: str, tape: Tape, size: int, is_incremental: bool) -> _FirstData:
        def show(event: str, depth: Depth, bids: Levels, asks: Levels) -> None:
            tick = {
                "asks": asks,
                "bids": bids,
                "ch": topic,
                "event": event,
                "id": tape.match_id,
                "mrid": tape.match_id,
                "ts": depth.at,
                "version": depth.version,
            }
            self.tick(topic, tick, is_book_update=event == "update")

        def snapshot(*_: Depth) -> None:
            show("snapshot", tape.depth, tape.depth.bids[:size], tape.depth.asks[:size])

        def update(old: Depth, new: Depth) -> None:
            show(
                "update", new, changes(old.bids, new.bids, size), changes(old.asks, new.asks, size)
            )

        self.subscribe(topic).watch(tape.on_book, update if is_incremental else snapshot)
        return snapshot

    def _follow_best(self, topic: str, tape: Tape) -> _FirstData:
        def show() -> None:
            at, match = tape.depth.at, tape.match_id
            head = {"mrid": match, "id": at // SECOND, **rows.best(tape)}
            self.tick(topic, head | {"ts": at, "version": match, "ch": topic})

        def update(old: Depth, new: Depth) -> None:
            if (old.bids[:1], old.asks[:1]) != (new.bids[:1], new.asks[:1]):
                show()

        self.subscribe(topic).watch(tape.on_book, update)
        return show

    def _follow_trades(self, topic: str, tape: Tape) -> _FirstData:
        def show(trades: list[Trade]) -> None:
            self.tick(topic, rows.match(tape.contract, trades))

        self.subscribe(topic).watch(tape.on_trades, show)
        show([tape.trades[-1] if tape.trades else tape.old_trade])  # however old, before the ack
        return lambda: None

    def _follow_candles(self, topic: str, tape: Tape, name: str) -> _FirstData:
        def show(*_: object) -> None:
            candle = tape.last.at(rows.PERIODS[name], self.now())
            self.tick(topic, rows.candle(tape.contract, candle) | {"mrid": tape.match_id})

        self.subscribe(topic).watch(tape.on_trades, show)
        return show


class IndexSocket(_MarketDialect):
    """The index is the mark price here."""

    def follow(self, topic: str, tape: Tape, subject: str, request: Json) -> _FirstData | None:
        if not (name := _mark_period(subject)):
            return None

        def show() -> None:
            candle = tape.marks.at(rows.PERIODS[name], self.now())
            self.tick(topic, rows.text_candle(tape.contract, candle))

        chores = self.subscribe(topic)
        chores.watch(tape.on_mark, show)
        chores.every(1.0, show)
        return show

    def history(self, tape: Tape, subject: str, request: Json) -> list[Json] | None:
        name = _mark_period(subject)
        found = self.candles(tape, tape.marks, name, request) if name else None
        return None if found is None else [rows.text_candle(tape.contract, each) for each in found]


def _period(subject: str, kind: str) -> str:
    head, _, name = subject.partition(".")
    return name if head == kind and name in rows.PERIODS else ""


def _mark_period(subject: str) -> str:
    return _period(subject, "mark_price") or _period(subject, "index").replace("1week", "")
