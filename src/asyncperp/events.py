"""The records that `on_event` receives. None holds a credential, a query or a body."""

from attrs import field, frozen

__all__ = [
    "Attempted",
    "Event",
    "Missed",
    "Reconnecting",
    "Refused",
    "Retrying",
    "Searched",
    "Waited",
]


@frozen
class Event:
    method: str
    path: str


@frozen
class Waited(Event):
    """A call queued for a permit."""

    bucket: str
    seconds: float
    bulk: bool


@frozen
class Attempted(Event):
    """An attempt ended. `status` is `None` without a reply, and `error` is `None` on success."""

    attempt: int
    seconds: float
    status: int | None
    error: str | None
    error_type: str | None = field(default=None, kw_only=True, eq=False)
    """The name of the error's class."""

    origin: str | None = field(default=None, kw_only=True, eq=False)
    """The scheme and host that it went to."""


@frozen
class Retrying(Event):
    """Attempt number `attempt` failed, and the next follows after `delay` seconds."""

    attempt: int
    delay: float
    error: str


@frozen
class Refused(Event):
    """The venue refused a call for rate."""

    bucket: str
    retry_after: float


@frozen
class Searched(Event):
    """An order's placement was in doubt, and the search for it has ended."""

    found: bool


@frozen
class Reconnecting(Event):
    """A socket was lost or could not be opened, and try number `attempt` follows after `delay`."""

    attempt: int
    delay: float
    error: str


@frozen
class Missed(Event):
    """A stream reported a `Gap` of this `kind`."""

    kind: str
