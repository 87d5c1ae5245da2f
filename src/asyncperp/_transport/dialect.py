"""All that the transport needs to know of a venue."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from asyncperp._transport.endpoint import Endpoint
from asyncperp._transport.reply import Reply
from asyncperp._transport.request import Request


class Dialect(Protocol):
    """No method does I/O."""

    @property
    def key(self) -> str | None:
        """`None` for a client that reads market data only."""

    @property
    def secrets(self) -> tuple[str, ...]: ...

    @property
    def clock_endpoint(self) -> tuple[Endpoint[object], Mapping[str, str]]:
        """A cheap public call, and its parameters, whose reply tells the time."""

    @property
    def variants(self) -> Sequence["Dialect"]:
        """Other ways to present the credentials, to be tried if the venue does not see them."""

    def sign(self, request: Request, now: float) -> Request: ...

    def read(self, body: dict[str, Any], headers: Mapping[str, str], now: float) -> Reply | None:
        """`None` if the body is none of the venue's envelopes. Header names are in lower case."""
