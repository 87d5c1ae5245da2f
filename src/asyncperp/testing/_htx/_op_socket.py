"""HTX's op dialect, and the one socket in it that needs no login."""

import abc
import time

from .._limits import Meter
from .._records import Contract
from .._socket import Socket
from .._tape import Tape
from .._wire import Json
from ._market_socket import PING_SECONDS
from ._v5_rows import code

_MOST_UNANSWERED = 5
_PER_SOCKET = {"requests": (50, 1.0)}
_MESSAGES = {
    2002: "Authentication required.",
    2003: "Verification failure [校验失败]",
    2004: "Number of visits exceeds limit.",
    2005: "Connection has been authenticated.",
    2010: "Topic error.",
    2011: "Contract doesn't exist.",
    2012: "Topic not subscribed.",
    2014: "Repeated subscription.",
    2030: "Exceeds connection limit of single user.",
    2040: "Missing required parameter.",
}


class OpError(Exception):
    def __init__(self, code: int) -> None:
        super().__init__(code)
        self.code = code


class OpDialect(Socket):
    is_gzipped = True

    def start(self) -> None:
        self._unanswered: list[str] = []
        self._meter = Meter(_PER_SOCKET)
        self.chores.every(PING_SECONDS, self._ping)

    def hear(self, message: Json | None, text: str) -> None:
        request = message or {}
        try:
            if request.get("op") == "pong":
                if str(request.get("ts")) in self._unanswered:
                    self._unanswered.clear()
            elif not self.obey(str(request.get("op")), request):
                self.say({"op": "error", "ts": self.now()})
        except OpError as error:
            self.say(self.echo(request, error.code) | {"err-msg": _MESSAGES[error.code]})

    @abc.abstractmethod
    def obey(self, op: str, request: Json) -> bool:
        """Whether this socket knows the op. Raises `OpError`."""

    def echo(self, request: Json, code: int = 0) -> Json:
        names = ("op", "type", "cid", "topic", "contract_code")
        echoed = {name: request[name] for name in names if name in request}
        return echoed | {"ts": self.now(), "err-code": code}

    def count(self, params: Json) -> None:
        scale = self.board.settings.limit_scale
        has_room = scale is None or self._meter.admit(
            None, tuple(_PER_SOCKET), time.monotonic(), scale=scale, fixed=False
        )
        if not self.admit(params, "htx.socket_request", has_room=has_room):
            raise OpError(2004)

    def contracts(self, spelling: str) -> list[Contract]:
        if spelling == "*":
            return self.venue.listed()
        if not (contract := self.venue.find(spelling)):
            raise OpError(2011)
        return [contract]

    def leave(self, topic: str, request: Json) -> None:
        if not self.unsubscribe(topic):
            raise OpError(2012)
        self.say(self.echo(request))

    def _ping(self) -> None:
        if len(self._unanswered) >= _MOST_UNANSWERED:
            self.say({"op": "close", "ts": self.now()})
            self.close(None, "ping check expired")
        else:
            self._unanswered.append(str(self.now()))
            self.say({"op": "ping", "ts": self._unanswered[-1]})


class FundingSocket(OpDialect):
    def obey(self, op: str, request: Json) -> bool:
        if op not in ("sub", "unsub"):
            return False
        self.count(request)
        match str(request.get("topic")).split("."):
            case ["public", spelling, "funding_rate"]:
                tapes = list(map(self.venue.market.tape, self.contracts(spelling)))
                topic = f"public.{spelling.upper()}.funding_rate"
            case _:
                raise OpError(2010)
        if op == "unsub":
            self.leave(topic, request)
        elif topic in self.record.topics:
            raise OpError(2014)
        else:
            self._follow(topic, tapes, request)
        return True

    def _follow(self, topic: str, tapes: list[Tape], request: Json) -> None:
        def show() -> None:
            data = list(map(_funding, tapes))
            self.push(topic, {"op": "notify", "topic": topic, "ts": self.now(), "data": data})

        chores = self.subscribe(topic)
        chores.every(5.0, show)
        for tape in tapes:
            chores.watch(tape.on_funding, show)
        self.acknowledge(self.echo(request), show)


def _funding(tape: Tape) -> Json:
    return {
        "symbol": tape.contract.coin,
        "contract_code": code(tape.contract),
        "fee_asset": "USDT",
        "funding_time": str(tape.now() // 5000 * 5000),  # when it was computed
        "funding_rate": f"{tape.contract.funding_rate:.18f}",
        "estimated_rate": None,
        "settlement_time": str(tape.next_funding),
        "trade_partition": "USDT",
    }
