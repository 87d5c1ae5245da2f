"""The records that `on_event` receives. None holds a credential, a query or a body."""

from attrs import frozen

__all__ = ["Attempted", "Event", "Refused", "Retrying", "Waited"]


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
