"""Carries a socket over TCP, from the moment that the HTTP server hands its connection over."""

import asyncio
import logging
from typing import cast

from websockets.frames import Frame as WireFrame
from websockets.frames import Opcode
from websockets.http11 import Request
from websockets.protocol import State
from websockets.server import ServerProtocol

from ._socket import Frame, Socket
from ._switchboard import Switchboard

# At DEBUG websockets logs every frame, and a test that looks for a leaked login would find ours.
_SILENT = logging.Logger("asyncperp.testing.frames", logging.CRITICAL + 1)


class LoopbackSocket(asyncio.Protocol):
    def __init__(self, board: Switchboard, transports: set[asyncio.Transport]) -> None:
        self._board = board
        self._transports = transports
        self._protocol = ServerProtocol(logger=_SILENT)
        self._socket: Socket | None = None
        self._fragments: list[WireFrame] = []

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._transports.add(self._transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self._transports.discard(self._transport)
        if self._socket:
            self._socket.end()

    def data_received(self, data: bytes) -> None:
        self._protocol.receive_data(data)
        for event in self._protocol.events_received():
            if isinstance(event, Request):
                self._shake_hands(event)
            elif isinstance(event, WireFrame):
                self._take(event)
        self._flush()

    def deliver(self, frame: Frame) -> None:
        if self._protocol.state is not State.OPEN:
            return
        if isinstance(frame, str):
            self._protocol.send_text(frame.encode())
        else:
            self._protocol.send_binary(frame)
        self._flush()

    def hang_up(self, code: int | None, reason: str) -> None:
        if code and self._protocol.state is State.OPEN:
            self._protocol.send_close(code, reason)
            self._flush()
        self._transport.close()

    def _shake_hands(self, request: Request) -> None:
        response = self._protocol.accept(request)
        if response.status_code == 101:
            host, path = request.headers.get("host", ""), request.path.partition("?")[0]
            try:
                self._socket = self._board.connect(host, path, self)
            except LookupError as error:
                response = self._protocol.reject(404, str(error))
            except ConnectionRefusedError:
                self._transport.abort()
        self._protocol.send_response(response)

    def _take(self, frame: WireFrame) -> None:
        if self._socket is None:
            return
        if frame.opcode is Opcode.PING:
            self._socket.notice_ping()
        elif frame.opcode in (Opcode.TEXT, Opcode.BINARY, Opcode.CONT):
            self._fragments.append(frame)
            if frame.fin:
                parts, self._fragments = self._fragments, []
                data = b"".join(part.data for part in parts)
                is_text = parts[0].opcode is Opcode.TEXT
                self._socket.receive(data.decode(errors="replace") if is_text else data)

    def _flush(self) -> None:
        is_stalled = self._socket and self._socket.is_cut and not self._socket.record.ended
        for data in self._protocol.data_to_send():
            if not data:
                self._transport.close()
            elif not (self._transport.is_closing() or (is_stalled and _is_pong(data))):
                self._transport.write(data)


def _is_pong(data: bytes) -> bool:
    return data[0] & 0x0F == Opcode.PONG
