"""Serves the app and its sockets on loopback."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

from ._asgi import App, Message, Receive, Send, wait_for_disconnect
from ._switchboard import Switchboard


@contextlib.asynccontextmanager
async def serve(app: App, board: Switchboard, port: int) -> AsyncIterator[str]:
    try:
        from uvicorn import Config
        from uvicorn.protocols.http.h11_impl import H11Protocol
        from uvicorn.server import ServerState
    except ImportError as error:
        raise ImportError(
            'Simulator.serve() needs uvicorn: run pip install ".[server]" in the checkout'
        ) from error

    from ._loopback import LoopbackSocket

    upgraded: set[asyncio.Transport] = set()

    class Upgraded(LoopbackSocket):
        def __init__(self, **from_uvicorn: object) -> None:
            super().__init__(board, upgraded)

    config = Config(
        app,
        interface="asgi3",
        ws=Upgraded,
        log_config=None,
        access_log=False,
        timeout_keep_alive=120,
    )
    state = ServerState()

    # Only uvicorn's protocol is used. Its Server would take over signals, add a Date header of its
    # own, and give the app no way to close a socket.
    def connect() -> H11Protocol:
        protocol = H11Protocol(config, state, app_state={})

        async def run_app(scope: Message, receive: Receive, send: Send) -> None:
            try:
                await app(scope, receive, send)
            except ConnectionError:
                protocol.transport.abort()
                await wait_for_disconnect(receive)

        protocol.app = run_app
        return protocol

    # asyncio sets TCP_NODELAY on the sockets that it accepts.
    server = await asyncio.get_running_loop().create_server(
        connect, "127.0.0.1", port, backlog=2048
    )
    try:
        yield f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"
    finally:
        server.close()
        for transport in (*upgraded, *(connection.transport for connection in state.connections)):
            transport.abort()
        await asyncio.gather(*state.tasks, server.wait_closed(), asyncio.sleep(0))
