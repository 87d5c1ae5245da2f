"""A `Duplex` on the network, through the websockets package."""

import asyncio
import logging

import httpx
from attrs import frozen
from websockets import exceptions
from websockets.asyncio.client import ClientConnection, connect

from asyncperp._transport.network import MAX_FRAME_BYTES
from asyncperp._transport.obstacles import network_error
from asyncperp._transport.reply import Reply, retry_after, rule_for_page
from asyncperp._transport.request import USER_AGENT
from asyncperp._transport.route import proxy_for, ssl_context
from asyncperp._transport.sockets import dial, reset_on_close
from asyncperp.errors import InvalidRequestError

# At DEBUG websockets logs every frame, the login included, so it gets a logger that no
# configuration can reach.
_SILENT = logging.Logger("asyncperp.frames", logging.CRITICAL + 1)


@frozen
class WebSocket:
    _connection: ClientConnection

    async def send(self, text: str) -> None:
        try:
            await self._connection.send(text)
        except exceptions.ConnectionClosed as error:
            raise _lost(error) from None

    async def recv(self) -> str | bytes:
        try:
            return await self._connection.recv()
        except exceptions.ConnectionClosed as error:
            raise _lost(error) from None

    async def aclose(self) -> None:
        self._connection.transport.abort()
        await self._connection.wait_closed()


class _Connection(ClientConnection):
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        reset_on_close(transport)


class _Connect(connect):
    def process_redirect(self, exc: Exception) -> Exception:
        """None is followed, or the login would go to whichever host it names."""
        return exc


async def open_websocket(address: str, proxy: str | None, now: float) -> WebSocket | Reply:
    """The socket, or the reply that refused it. Raises `NetworkError` if there was neither."""
    url = httpx.URL(address)
    secure, proxy = url.scheme == "wss", proxy_for(url, proxy)
    context = ssl_context() if secure else None
    try:
        direct = None if proxy else await dial(url.host, url.port or (443 if secure else 80))
        return WebSocket(
            await _Connect(
                address,
                sock=direct,
                proxy=proxy,
                ssl=context,
                compression=None,
                ping_interval=None,  # each venue has a heartbeat of its own
                open_timeout=None,
                close_timeout=1,
                max_size=MAX_FRAME_BYTES,
                user_agent_header=USER_AGENT,
                logger=_SILENT,
                create_connection=_Connection,
            )
        )
    except exceptions.InvalidStatus as error:
        status = error.response.status_code
        headers = {name.lower(): value for name, value in error.response.headers.raw_items()}
        refusal = Reply(rule_for_page(status), status=status, message="the socket was refused")
        refusal.retry_after = retry_after(headers, now)
        return refusal
    except exceptions.InvalidProxy as error:  # whose own text holds the proxy's password
        raise InvalidRequestError(f"a stream cannot use this proxy: {error.msg}") from None
    except ImportError:
        raise InvalidRequestError("a stream through a SOCKS proxy needs python-socks") from None
    except (OSError, EOFError, ValueError, exceptions.WebSocketException) as error:
        raise network_error(error, from_proxy=isinstance(error, exceptions.ProxyError)) from None


def _lost(error: exceptions.ConnectionClosed) -> ConnectionError:
    """A user reads this in `Stale.reason`. Only a close frame has more to tell."""
    return ConnectionError(str(error) if error.rcvd or error.sent else "the connection was lost")
