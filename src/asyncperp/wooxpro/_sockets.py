"""The protocol of WOO X Pro's two sockets."""

from collections.abc import Mapping, Sequence
from typing import Any

from attrs import evolve, frozen

from asyncperp._limits.bucket import Bucket, bucket
from asyncperp._streams.protocol import LOGIN, Ask, Chatter, Verdict
from asyncperp._transport import reply as rule
from asyncperp._transport.reply import FAULT, Reply
from asyncperp._transport.session import Session
from asyncperp._values.json import dumps
from asyncperp.errors import AuthenticationError
from asyncperp.wooxpro._dialect import WooXProDialect, signature

# The venue states neither limit.
CONNECT = bucket("wooxpro.connect", 10, 6, public=True)
SUBSCRIBE = bucket("wooxpro.subscribe", 10, 1, public=True)

# The first is known from a single user's code. The second is BitMart's, whose API this is.
_SIGNED_TEXTS = (b"wooxpro.WebSocket", b"bitmart.WebSocket")
# A request of 2,085 bytes was seen to close the socket.
_LONGEST_REQUEST = 1900
# Nobody has been seen to ask this venue for balances on a socket.
_UNPROVEN = "futures/asset:"
_BAD_LOGIN = evolve(
    rule.DENIED, maybe_clock=True, advice="Check the key, the secret, the memo and the allowed IPs"
)


@frozen
class WooXProProtocol:
    """A topic is the venue's own, such as `futures/order` or `futures/trade:BTCUSDT`."""

    path: str = "/api?protocol=1.1"
    _dialect: WooXProDialect | None = None
    connects: Bucket = CONNECT
    asks: Bucket = SUBSCRIBE
    most_open: None = None

    @property
    def logins(self) -> int:
        return len(_SIGNED_TEXTS) if self._dialect else 0

    def login(self, form: int, host: str, now: float) -> str:
        assert self._dialect is not None
        key, secret, memo = self._dialect.secrets
        stamp = str(int(now * 1000))
        digest = signature(secret, stamp, memo, _SIGNED_TEXTS[form])
        return dumps({"action": "access", "args": [key, stamp, digest, "web"]})

    def subscribe(self, topics: Sequence[str]) -> list[Ask]:
        longest = max((len(dumps(topic)) + 1 for topic in topics), default=1)
        each = max(1, _LONGEST_REQUEST // longest)
        parts = [list(topics[at : at + each]) for at in range(0, len(topics), each)]
        return [Ask(dumps({"action": "subscribe", "args": part}), part) for part in parts]

    def resubscribe(self, topic: str) -> list[Ask]:
        """A mere repeat is acknowledged, but is not known to bring a snapshot."""
        return [Ask(dumps({"action": "unsubscribe", "args": [topic]})), *self.subscribe([topic])]

    def ping(self, quiet: float, now: float) -> str:
        """Sent however much comes, since the venue may count only what it receives."""
        return '{"action":"ping"}'

    def read(self, frame: Mapping[str, Any]) -> Verdict | Chatter | None:
        if "success" not in frame:
            return Chatter() if frame.get("group") == "System" else None
        accepted, said = frame["success"] is True, str(frame.get("error") or "")
        passing = rule.BUSY if FAULT.search(said) else None
        if frame.get("action") == "access":  # its error quotes part of the key, so it is left out
            return Verdict(LOGIN, Reply(None if accepted else passing or _BAD_LOGIN))
        if frame.get("action") == "subscribe":
            refusal = None if accepted else passing or rule.INVALID
            topic = str(frame.get("group"))
            return Verdict(topic, Reply(refusal, message=said), topic.startswith(_UNPROVEN))
        return Chatter()


def private_protocol(session: Session) -> WooXProProtocol:
    dialect = session.dialect
    assert isinstance(dialect, WooXProDialect)
    if dialect.key is not None and (dialect.secret is None or dialect.memo is None):
        raise AuthenticationError("a socket's login must be signed: give api_secret and memo")
    return WooXProProtocol("/user?protocol=1.1", dialect)
