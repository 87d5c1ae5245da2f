"""What a socket needs to know of a venue, and what it tells its user."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

from asyncperp._limits.bucket import Bucket
from asyncperp._transport.reply import Reply

Frame: TypeAlias = dict[str, Any]

UNREADABLE = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError)
"""What reading a frame of the wrong shape may raise."""

LOGIN = "login"
"""Stands where a topic would, in the verdict on a login."""


class Ask(NamedTuple):
    """A frame to send, and the topics that the venue will give a verdict on."""

    text: str
    topics: Sequence[str] = ()


class Verdict(NamedTuple):
    """The venue's answer about a topic or the login. It is a yes if `reply.rule` is `None`."""

    topic: str
    reply: Reply
    dispensable: bool = False
    """If the venue does not know the topic, the listener can do without it."""


class Chatter(NamedTuple):
    """A frame that only keeps the connection going."""

    answer: str | None = None


class SocketProtocol(Protocol):
    """No method does I/O."""

    @property
    def path(self) -> str: ...

    @property
    def connects(self) -> Bucket: ...

    @property
    def asks(self) -> Bucket: ...

    @property
    def most_open(self) -> int | None:
        """How many such sockets an account may hold at once, if the venue says."""

    @property
    def logins(self) -> int:
        """How many forms of the login there are to try. Zero for a public socket."""

    def login(self, form: int, host: str, now: float) -> str: ...

    def subscribe(self, topics: Sequence[str]) -> Sequence[Ask]: ...

    def resubscribe(self, topic: str) -> Sequence[Ask]:
        """What makes the venue start a topic afresh."""

    def ping(self, quiet: float, now: float) -> str | None:
        """Asked every few seconds, with how long nothing has come."""

    def read(self, frame: Mapping[str, Any]) -> Verdict | Chatter | None:
        """`None` for a frame that is the listener's. `ConnectionError` if the venue hangs up."""


class Listener(Protocol):
    """Called from the task that drains the socket, so no method may wait."""

    def on_frame(self, frame: Frame) -> None:
        """May come before `on_up`. If it cannot read the frame it raises, and we reconnect."""

    def on_up(self) -> None:
        """The socket is logged in and every topic is acknowledged, at first or again."""

    def on_down(self, reason: str) -> None:
        """A connection has ended, whether or not it ever was up."""

    def on_end(self, error: Exception | None) -> None:
        """The last call: the socket was closed, or has met an `error` that no retry can mend."""
