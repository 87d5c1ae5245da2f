"""A network made of the user's own httpx transport.

It is used without an `httpx.AsyncClient`, which would log URLs that hold a key and a signature.
"""

from contextlib import aclosing

import httpx
from attrs import frozen

from asyncperp._transport.network import Flight, read_capped
from asyncperp._transport.obstacles import network_error
from asyncperp._transport.request import Request

_NEVER_CONNECTED = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout, httpx.ProxyError)


@frozen
class CustomNetwork:
    transport: httpx.AsyncBaseTransport
    origin: str

    async def exchange(self, request: Request, flight: Flight) -> None:
        outgoing = httpx.Request(
            request.method,
            self.origin + request.target,
            headers=request.headers,
            content=request.body,
        )
        flight.depart()  # what the transport does from here on cannot be seen
        try:
            async with aclosing(await self.transport.handle_async_request(outgoing)) as response:
                flight.status, flight.headers = response.status_code, response.headers
                flight.body = await read_capped(response.headers, response.aiter_bytes())
        except (httpx.HTTPError, httpx.StreamError, OSError) as error:
            flight.sent = not isinstance(error, _NEVER_CONNECTED)
            raise network_error(error, from_proxy=isinstance(error, httpx.ProxyError)) from None

    def distrust(self) -> None:
        """Its connections are its owner's business."""

    async def aclose(self) -> None:
        """So is closing it."""
