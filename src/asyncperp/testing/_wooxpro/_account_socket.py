"""WOO X Pro's socket of private pushes. Nothing is sent on subscribing, and nothing replayed."""

import hmac

from .._book import Book
from .._records import LIQUIDATOR, SECOND, Algo, Fill, Order, Position
from .._socket import is_mid_sweep
from .._wallet import Cause, Changed
from .._wire import Json
from . import _push_rows as pushed
from ._socket import Dialect, FirstData, TopicError, not_found

_ORDERS, _POSITIONS, _USDT = "futures/order", "futures/position", "futures/asset:USDT"
_TOPICS = (_ORDERS, _POSITIONS, _USDT, "futures/asset:BTC", "futures/asset:ETH")
_ACTIONS: dict[Cause, int] = {"filled": 1, "fired": 1, "canceled": 3, "liquidation": 7}
_PLACED = 2
_SIGNATURE_LIFE = 60 * SECOND


class AccountSocket(Dialect):
    _book: Book | None = None

    def obey(self, action: str, args: list[object], request: Json) -> None:
        if action == "access":
            self._log_in(args)
        else:
            super().obey(action, args, request)

    def follow(self, topic: str) -> FirstData:
        if topic not in _TOPICS:
            raise not_found(topic)
        if not (book := self._book):
            # Spelt as the venue spells it.
            raise TopicError(f"{topic} need authenication", echoes_request=False)
        chores = self.subscribe(topic)
        if topic == _POSITIONS:
            chores.every(10.0, lambda: self._show_positions(book) if book.positions else None)
        return lambda: None

    def _log_in(self, args: list[object]) -> None:
        self.admit({"action": "access"})
        texts = [arg for arg in args if isinstance(arg, str)]
        key, timestamp, sign = texts[:3] if len(texts) == len(args) == 4 else ("", "", "")
        login = self.venue.logins.get(key)
        text = f"{timestamp}#{login and login.memo}#{self.readings.login_text}.WebSocket"
        if not (
            login
            and timestamp.isdecimal()
            and abs(self.now() - float(timestamp)) <= _SIGNATURE_LIFE
            and sign == hmac.digest(login.secret.encode(), text.encode(), "sha256").hex()
        ):
            error = (
                f"access failed: openapi auth: apiKey {key[:10]}**** failed: openapi auth failed"
            )
            self.say({"action": "access", "success": False, "error": error})
            self.close(1000, "login refused")
            return
        if self._book is None:
            self._book, self.record.uid = login.book, login.uid
            self.chores.watch(login.book.observers, self._notice)
        self.say({"action": "access", "success": True})

    def _notice(self, record: Changed, cause: Cause) -> None:
        book, readings, action = self._book, self.readings, _ACTIONS.get(cause, _PLACED)
        assert book
        match record:
            case Fill():
                pass  # its order comes next, and carries it
            case Order():
                is_hidden = record.terms.source == LIQUIDATOR and not readings.liquidations_pushed
                if not (is_hidden or (is_mid_sweep(record) and readings.sweep_pushes == "last")):
                    row = pushed.order(record, readings, is_fill=cause in ("filled", "liquidation"))
                    self._show(_ORDERS, [{"action": action, "order": row}])
            case Algo():
                self._show(_ORDERS, [{"action": action, "order": pushed.algo(record)}])
            case Position() if readings.position_push == "all":
                self._show_positions(book)
            case Position():
                self._show(_POSITIONS, [pushed.position(record, readings)])
            case _:
                self._show(_USDT, pushed.asset(book))

    def _show_positions(self, book: Book) -> None:
        held = book.positions.values()
        self._show(_POSITIONS, [pushed.position(position, self.readings) for position in held])

    def _show(self, topic: str, data: object) -> None:
        if topic in self.record.topics:
            self.show(topic, data)
