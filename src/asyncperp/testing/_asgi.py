"""Between ASGI messages and the simulator's own requests and replies."""

from collections.abc import Awaitable, Callable, MutableMapping
from typing import Any

from ._wire import Reply, Request

Message = MutableMapping[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]
# The app loses a connection by raising a ConnectionError, which whatever runs it must act out.
App = Callable[[Message, Receive, Send], Awaitable[None]]


async def read_request(scope: Message, receive: Receive) -> Request | None:
    """None if the caller left before sending all of it."""
    body = b""
    while (message := await receive())["type"] == "http.request":
        body += message.get("body", b"")
        if not message.get("more_body"):
            headers = {
                name.decode().lower(): value.decode("latin-1") for name, value in scope["headers"]
            }
            query = scope["query_string"].decode(errors="replace")
            return Request(scope["method"], scope["path"], query, headers, body)
    return None


async def send_reply(reply: Reply, send: Send) -> None:
    headers = reply.headers | {"content-length": str(len(reply.body))}
    encoded = [(name.encode(), value.encode()) for name, value in headers.items()]
    await send({"type": "http.response.start", "status": reply.status, "headers": encoded})
    await send({"type": "http.response.body", "body": reply.body})


async def wait_for_disconnect(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass
