"""Runs the app in process, and fails as a socket would."""

import asyncio

import httpx

from ._asgi import App, Message
from ._duplex import MemoryDuplex
from ._switchboard import Switchboard


class InProcessTransport(httpx.AsyncBaseTransport):
    def __init__(self, app: App, board: Switchboard) -> None:
        self._app = app
        self._board = board
        self._in_flight: set[asyncio.Task[httpx.Response | Exception]] = set()

    async def handle_async_request(self, request: httpx.Request) -> httpx.Response:
        inbox: asyncio.Queue[Message] = asyncio.Queue()
        inbox.put_nowait({"type": "http.request", "body": await request.aread()})
        # In a task of its own, a request that was sent arrives even if its caller gives up.
        task = asyncio.create_task(self._exchange(request, inbox))
        self._in_flight.add(task)
        task.add_done_callback(self._in_flight.discard)
        try:
            await asyncio.wait([task], timeout=request.extensions.get("timeout", {}).get("read"))
        finally:
            inbox.put_nowait({"type": "http.disconnect"})
        if not task.done():
            raise httpx.ReadTimeout("The simulator did not answer in time.", request=request)
        if isinstance(outcome := task.result(), Exception):
            raise outcome
        return outcome

    async def open_duplex(self, url: str) -> MemoryDuplex:
        """A WebSocket to the URL's path. Raises `OSError` if there is no connection to be had."""
        address = httpx.URL(url)
        await asyncio.sleep(self._board.travel() + self._board.travel())
        try:
            return MemoryDuplex(self._board, address.netloc.decode(), address.path)
        except LookupError as error:
            raise ConnectionRefusedError(str(error)) from None

    async def _exchange(
        self, request: httpx.Request, inbox: asyncio.Queue[Message]
    ) -> httpx.Response | Exception:
        """Errors are returned, since there may be nobody left to catch them."""
        scope = {
            "type": "http",
            "method": request.method,
            "path": request.url.path,
            "query_string": request.url.query,
            "headers": request.headers.raw,
        }
        reply: Message = {}

        async def send(message: Message) -> None:
            reply.update(message)

        try:
            await self._app(scope, inbox.get, send)
        except ConnectionRefusedError:
            return httpx.ConnectError("The simulator refused the connection.", request=request)
        except ConnectionError:
            reply.clear()
        if not reply:
            return httpx.RemoteProtocolError(
                "The simulator hung up without a reply.", request=request
            )
        return httpx.Response(
            reply["status"], headers=reply["headers"], stream=httpx.ByteStream(reply["body"])
        )
