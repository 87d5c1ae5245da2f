"""The doctor's look at the sockets: a public subscription, a login and a private subscription."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any

from asyncperp import AsyncPerpError, AuthenticationError
from asyncperp._streams.protocol import Frame, SocketProtocol
from asyncperp._streams.socket import Socket
from asyncperp._venues.findings import Doctor, Finding, Verdict, unknown
from asyncperp.unified import Book

_PATIENCE = 20


async def examine_sockets(
    doctor: Doctor, client: Any, contract: str | None, shareable: Callable[[AsyncPerpError], str]
) -> list[Finding]:
    """One that fails hides no other finding, since REST may work where sockets do not."""
    if doctor.account_socket is None:
        return []

    async def attempt(topic: str, work: Awaitable[None], success: str) -> Finding:
        try:
            await asyncio.wait_for(work, _PATIENCE)
        except TimeoutError:
            return Finding(topic, f"nothing came within {_PATIENCE} s", Verdict.FAIL)
        except AsyncPerpError as error:
            return Finding(topic, shareable(error), Verdict.FAIL)
        return Finding(topic, success)

    book = _first_book(client, contract or "BTC-USDT")
    public = await attempt("market socket", book, "subscribed, and a book came")
    try:
        protocol, topic = doctor.account_socket(client._session)
    except AuthenticationError:  # a key that is enough for reading may be unable to sign
        return [public, unknown("account socket", "the secret and the memo")]
    login = _log_in(client, protocol, topic)
    return [public, await attempt("account socket", login, "logged in, and subscribed to orders")]


async def _first_book(client: Any, contract: str) -> None:
    async with client.market_stream(contract, book=True) as stream:
        async for event in stream:
            if isinstance(event, Book):
                return


async def _log_in(client: Any, protocol: SocketProtocol, topic: str) -> None:
    """An account stream would do the same, but then read the whole account over REST."""
    socket = Socket(client._session, protocol, [topic], _Deaf())
    await socket.open()
    await socket.aclose()


class _Deaf:
    def on_frame(self, frame: Frame) -> None: ...

    def on_up(self) -> None: ...

    def on_down(self, reason: str) -> None: ...

    def on_end(self, error: Exception | None) -> None: ...
