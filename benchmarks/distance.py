"""A venue behind TLS at a distance, on loopback."""

import asyncio
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from functools import partial
from urllib.parse import urlsplit

ROUND_TRIP = 0.030
# As a load balancer would.
_IDLE_LIMIT = 60


@asynccontextmanager
async def far_away(url: str, tls: ssl.SSLContext) -> AsyncIterator[str]:
    """The URL of a relay to `url`. Handshakes cross the distance too, TCP's included."""
    near = partial(_relay, urlsplit(url).port, 0)
    async with await asyncio.start_server(near, "127.0.0.1", ssl=tls) as edge:
        far = partial(_relay, edge.sockets[0].getsockname()[1], ROUND_TRIP / 2)
        async with await asyncio.start_server(far, "127.0.0.1") as line:
            yield f"https://127.0.0.1:{line.sockets[0].getsockname()[1]}"


async def _relay(
    port: int, delay: float, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
) -> None:
    with suppress(asyncio.CancelledError):
        await asyncio.sleep(2 * delay)
        their_reader, their_writer = await asyncio.open_connection("127.0.0.1", port)
        await asyncio.gather(_pump(reader, their_writer, delay), _pump(their_reader, writer, delay))


async def _pump(reader: asyncio.StreamReader, writer: asyncio.StreamWriter, delay: float) -> None:
    later = asyncio.get_running_loop().call_later
    with suppress(OSError):
        while data := await asyncio.wait_for(reader.read(65536), _IDLE_LIMIT):
            later(delay, writer.write, data)
    later(delay, writer.close)
