"""What a session asks of whatever carries its requests."""

import zlib
from collections.abc import AsyncIterable, Awaitable, Callable, Mapping
from typing import Any, Protocol, runtime_checkable

from attrs import Factory, define

from asyncperp._transport.reply import Reply
from asyncperp._transport.request import Request

MAX_REPLY_BYTES = 16 * 1024 * 1024
MAX_FRAME_BYTES = 4 * 1024 * 1024
CLOSING_GRACE = 1.0
"""How long closing waits for the replies to requests that have left."""


class NetworkError(Exception):
    """Holds only text, where the network's own exception may hold the signed request."""


class ObstacleError(NetworkError):
    """Trying again will not help: a person has to change the set-up."""

    def __init__(self, text: str, cure: str) -> None:
        super().__init__(text)
        self.cure = cure


class TurnedAwayError(NetworkError):
    """The carrier's far end refused the request unread, so it may be sent again."""


class TooLargeError(ValueError):
    pass


@define
class Flight:
    """One request on its way, and as much of the reply as has come."""

    clear: Callable[[], None]
    """Raises if the request may no longer leave."""

    sent: bool = False
    status: int | None = None
    headers: Mapping[str, str] = Factory(dict)
    body: bytes | dict[str, Any] | None = None
    """A socket has parsed it already, to see whose reply it is."""

    def depart(self) -> None:
        """To be called just before the first byte is written, with no `await` in between."""
        self.clear()
        self.sent = True


class Duplex(Protocol):
    """An open WebSocket. Once it has ended, both directions raise `ConnectionError`."""

    async def send(self, text: str) -> None:
        """Writes before it first yields to the event loop."""

    async def recv(self) -> str | bytes: ...

    async def aclose(self) -> None:
        """Ends it at once, and drops whatever has not left."""


OpenDuplex = Callable[[str, float], Awaitable[Duplex | Reply]]
"""From a URL and the venue's time to a socket, or to the reply that refused it."""


@runtime_checkable
class DuplexTransport(Protocol):
    """An httpx transport that carries sockets too, as the simulator's does."""

    async def open_duplex(self, url: str) -> Duplex:
        """Raises `OSError` if there is no connection to be had."""


class Network(Protocol):
    async def exchange(self, request: Request, flight: Flight) -> None:
        """Fills in `flight`, or raises `NetworkError` or `TooLargeError`."""

    def distrust(self) -> None:
        """A request failed, so the idle connections may be dead too."""

    async def aclose(self) -> None: ...


class Express(Protocol):
    """A faster way for some requests, which is logged in already and so needs no signature."""

    def carries(self, request: Request) -> bool:
        """Whether it is up, and takes requests of this kind."""

    async def exchange(self, request: Request, flight: Flight) -> None: ...


async def read_capped(headers: Mapping[str, str], chunks: AsyncIterable[bytes]) -> bytes:
    declared = headers.get("content-length", "")
    if declared.isdecimal() and int(declared) > MAX_REPLY_BYTES:
        raise TooLargeError
    body = bytearray()
    async for chunk in chunks:
        body += chunk
        if len(body) > MAX_REPLY_BYTES:
            raise TooLargeError
    return bytes(body)


def unpack(packed: bytes, most: int) -> bytes:
    """Gzip or zlib, without ever holding more than `most` bytes. Raises `ValueError`."""
    inflater = zlib.decompressobj(zlib.MAX_WBITS | 32)
    try:
        data = inflater.decompress(packed, most + 1)
    except zlib.error as error:
        raise ValueError(f"broken compression: {error}") from None
    if len(data) > most:
        raise TooLargeError(f"larger than {most} bytes once unpacked")
    if not inflater.eof:
        raise ValueError("broken compression: it is cut off")
    return data
