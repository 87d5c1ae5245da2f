"""The two dialects of HTX's sockets: "market" for prices, and "op" for everything else."""

from collections.abc import Mapping, Sequence
from typing import Any

from attrs import frozen

from asyncperp._limits.bucket import Bucket
from asyncperp._streams.protocol import LOGIN, Ask, Chatter, Verdict
from asyncperp._transport import reply as rule
from asyncperp._transport.reply import FAULT, Reply, Rule, integer
from asyncperp._transport.request import encode_query
from asyncperp._transport.session import Session
from asyncperp._values.json import dumps
from asyncperp.htx._codes import BAD_KEY
from asyncperp.htx._dialect import HtxDialect, signature
from asyncperp.htx._limits import CONNECT, SOCKET_REQUEST, SUBSCRIBE

NOTIFICATIONS = "/ws/v5/notification"
TRADING = "/linear-swap-trade"

_OP_CODES = {2002: rule.DENIED, 2004: rule.RATE, 2030: rule.RATE}
_ALREADY_DONE = (2005, 2014)
# Nobody has been seen to ask for this topic with `*`, or for several contracts.
_UNPROVEN = "algo_orders:"
_MOST_PRIVATE_SOCKETS = 30
# The venue pings every 5 s, where its period is known at all.
_OVERDUE = 6.0


@frozen
class MarketProtocol:
    """A topic is the venue's own, such as `market.BTC-USDT.bbo`."""

    path: str
    connects: Bucket = CONNECT
    asks: Bucket = SUBSCRIBE
    most_open: None = None
    logins: int = 0

    def login(self, form: int, host: str, now: float) -> str:
        raise NotImplementedError

    def subscribe(self, topics: Sequence[str]) -> list[Ask]:
        return [ask for topic in topics for ask in self.resubscribe(topic)]

    def resubscribe(self, topic: str) -> list[Ask]:
        changes_only = {"data_type": "incremental"} if topic.endswith(".high_freq") else {}
        return [Ask(dumps({"sub": topic, "id": topic, **changes_only}), [topic])]

    def ping(self, quiet: float, now: float) -> None:
        """The venue answers no ping of ours."""

    def read(self, frame: Mapping[str, Any]) -> Verdict | Chatter | None:
        if "ch" in frame:
            return None
        if "ping" in frame:
            return Chatter(dumps({"pong": frame["ping"]}))
        topic = str(frame.get("id") or frame.get("subbed"))
        if frame.get("status") == "error":
            message = str(frame.get("err-msg") or "")
            return Verdict(topic, Reply(_unlisted(message, rule.INVALID), message=message))
        return Verdict(topic, Reply()) if "subbed" in frame else Chatter()


@frozen
class OpProtocol:
    """A topic is `orders:BTC-USDT`, `orders:*`, or a bare one such as `account`."""

    path: str
    _dialect: HtxDialect | None = None
    connects: Bucket = CONNECT
    asks: Bucket = SOCKET_REQUEST

    @property
    def most_open(self) -> int | None:
        return _MOST_PRIVATE_SOCKETS if self._dialect else None

    @property
    def logins(self) -> int:
        return int(self._dialect is not None)

    def login(self, form: int, host: str, now: float) -> str:
        assert self._dialect is not None
        auth = self._dialect.auth(now)
        digest = signature(self._dialect.secret, "GET", host, self.path, encode_query(auth))
        return dumps({"op": "auth", "type": "api", **auth, "Signature": digest})

    def subscribe(self, topics: Sequence[str]) -> list[Ask]:
        return [ask for topic in topics for ask in self.resubscribe(topic)]

    def resubscribe(self, topic: str) -> list[Ask]:
        name, _, contract = topic.partition(":")
        scope = {"contract_code": contract} if contract else {}
        return [Ask(dumps({"op": "sub", "cid": topic, "topic": name, **scope}), [topic])]

    def ping(self, quiet: float, now: float) -> str | None:
        """A pong shows that the socket lives, and so does the error for an unknown op."""
        return dumps({"op": "ping", "ts": str(int(now * 1000))}) if quiet >= _OVERDUE else None

    def read(self, frame: Mapping[str, Any]) -> Verdict | Chatter | None:
        match frame.get("op"):
            case "notify" | None:
                return None
            case "ping":
                return Chatter(dumps({"op": "pong", "ts": frame.get("ts")}))
            case "auth":
                return Verdict(LOGIN, _reply(frame, BAD_KEY))
            case "sub":
                echo = ":".join(filter(None, (frame.get("topic"), frame.get("contract_code"))))
                topic = str(frame.get("cid") or echo)
                return Verdict(topic, _reply(frame, rule.INVALID), topic.startswith(_UNPROVEN))
            case "close":
                raise ConnectionError("the venue closed the socket")
        return Chatter()


def private_protocol(session: Session) -> OpProtocol:
    assert isinstance(session.dialect, HtxDialect)
    return OpProtocol(NOTIFICATIONS, session.dialect)


def _reply(frame: Mapping[str, Any], usually: Rule) -> Reply:
    code, message = integer(frame.get("err-code")), str(frame.get("err-msg") or "")
    if not code or code in _ALREADY_DONE:
        return Reply()
    treatment = _OP_CODES.get(code) or _unlisted(message, usually)
    stamp = (integer(frame.get("ts")) or 0) / 1000
    return Reply(treatment, code=code, message=message, server_time=stamp or None)


def _unlisted(message: str, usually: Rule) -> Rule:
    if "too many" in message.lower():
        return rule.RATE
    return rule.BUSY if FAULT.search(message) else usually
