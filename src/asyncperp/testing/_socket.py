"""The venue's end of one WebSocket, whatever carries it and whichever dialect it speaks."""

import abc
import asyncio
import contextlib
import functools
import time
import zlib
from collections import deque
from collections.abc import Callable
from decimal import Decimal
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, TypeVar

import attrs
import msgspec

from ._faults import LATE, Fault
from ._readings import Readings
from ._records import Order
from ._tape import Tape
from ._wire import Json

if TYPE_CHECKING:
    from ._switchboard import Switchboard
    from ._venue import Venue

T = TypeVar("T")
Frame = str | bytes

_MEBIBYTE = 2**20
_GZIP = zlib.MAX_WBITS | 16

_encode = msgspec.json.Encoder(decimal_format="number").encode
_decode = msgspec.json.Decoder(float_hook=Decimal).decode


class Peer(Protocol):
    """The client's end."""

    def deliver(self, frame: Frame) -> None: ...

    def hang_up(self, code: int | None, reason: str) -> None:
        """With no code, there is no close frame."""


@attrs.define(eq=False)
class Connection:
    """What is known of a socket. `topics` are those it has now, or had when it ended."""

    at: float
    path: str
    uid: str | None = None
    topics: set[str] = attrs.Factory(set)
    ended: str | None = None


class Chores(contextlib.ExitStack):
    """The listeners and timers of one topic. Closing it removes them."""

    def watch(self, listeners: list[T], listener: T) -> None:
        listeners.append(listener)
        self.callback(listeners.remove, listener)

    def every(self, seconds: float, chore: Callable[[], object]) -> None:
        timer: asyncio.TimerHandle

        def run() -> None:
            nonlocal timer
            timer = loop.call_later(seconds, run)
            chore()

        loop = asyncio.get_running_loop()
        timer = loop.call_later(seconds, run)
        self.callback(lambda: timer.cancel())


class _Lane:
    """One direction of a connection: each thing takes its time, and none overtakes."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._queue: deque[tuple[float, Callable[[], None]]] = deque()

    def carry(self, seconds: float, arrive: Callable[[], None]) -> None:
        if not seconds and not self._queue:
            return arrive()
        self._queue.append((self._loop.time() + seconds, arrive))
        if len(self._queue) == 1:
            self._loop.call_later(seconds, self._unload)
        return None

    def _unload(self) -> None:
        now = max(self._loop.time(), self._queue[0][0])
        while self._queue and self._queue[0][0] <= now:
            self._queue[0][1]()
            self._queue.popleft()
        if self._queue:
            self._loop.call_at(self._queue[0][0], self._unload)


class Socket(abc.ABC):
    is_gzipped: ClassVar[bool] = False
    most_per_address: ClassVar[float] = float("inf")

    def __init__(
        self, board: "Switchboard", venue: "Venue", host: str, record: Connection, peer: Peer
    ) -> None:
        self.board = board
        self.venue = venue
        self.host = host
        self.record = record
        self.now = venue.market.now
        self.chores = Chores()
        self.heard_at = record.at
        self._peer = peer
        self._topics: dict[str, Chores] = {}
        self._inward, self._outward = _Lane(), _Lane()
        self._held_back: list[Frame] = []
        self.is_cut = False

    @abc.abstractmethod
    def start(self) -> None:
        """Set the heartbeat going."""

    @abc.abstractmethod
    def hear(self, message: Json | None, text: str) -> None:
        """`message` is None if `text` is no JSON object."""

    def notice_ping(self) -> None:
        """A ping of the WebSocket protocol's own has come."""
        self.heard_at = time.monotonic()

    @property
    def readings(self) -> Readings:
        return self.board.settings.readings

    def tape(self, spelling: object) -> Tape | None:
        """The market of a contract that is spelt exactly as the venue spells it."""
        contract = self.venue.find(str(spelling))
        is_exact = contract and self.venue.spell(contract) == spelling
        return self.venue.market.tape(contract) if contract and is_exact else None

    def admit(self, params: Any, *buckets: str, has_room: bool = True) -> bool:
        return self.board.count(self.record.path, params, buckets, has_room=has_room)

    def subscribe(self, topic: str) -> Chores:
        self.unsubscribe(topic)
        self.record.topics.add(topic)
        self._topics[topic] = Chores()
        return self._topics[topic]

    def unsubscribe(self, topic: str) -> bool:
        if chores := self._topics.pop(topic, None):
            self.record.topics.remove(topic)
            chores.close()
        return chores is not None

    def acknowledge(self, ack: Json, first_data: Callable[[], object]) -> None:
        steps = (lambda: self.say(ack), first_data)
        for step in reversed(steps) if self.readings.data_before_ack else steps:
            step()

    def say(self, content: Json, delay: float = 0.0) -> None:
        """An answer or a heartbeat, which the faults of pushes leave alone."""
        self.send(self.pack(content), delay)

    def push(self, topic: str, content: Json, *, is_book_update: bool = False) -> None:
        if self.is_cut or self.record.ended:
            return
        frame = self.pack(content)
        fault = self.board.push_fault(f"{self.record.path} {topic}", is_book_update)
        if fault is Fault.REORDER_PUSH:
            self._held_back.append(frame)
            asyncio.get_running_loop().call_later(LATE, self._release)
            return
        if fault is None:
            self.send(frame)
        else:
            self._spoil(frame, fault)
        self._release()

    def pack(self, content: Json) -> Frame:
        data = _encode(content)
        return zlib.compress(data, 1, _GZIP) if self.is_gzipped else data.decode()

    def send(self, frame: Frame, delay: float = 0.0) -> None:
        if not (self.is_cut or self.record.ended):
            self._outward.carry(self.board.travel() + delay, lambda: self._peer.deliver(frame))

    def receive(self, frame: Frame) -> None:
        """From the client. What it sent before closing still arrives."""
        self._inward.carry(self.board.travel(), lambda: self._arrive(frame))

    def hold_up(self, seconds: float, arrive: Callable[[], None]) -> None:
        """A request takes that much longer, and those sent after it wait behind it."""
        self._inward.carry(seconds, arrive)

    def close(self, code: int | None, reason: str) -> None:
        if not self.record.ended:
            self.end(reason)
            self.is_cut = True
            self._outward.carry(self.board.travel(), lambda: self._peer.hang_up(code, reason))

    def stall(self) -> None:
        """Nothing passes either way, ever again, and nothing says so."""
        self.is_cut = True
        self._rest()

    def end(self, reason: str = "closed by the client") -> None:
        if not self.record.ended:
            self.record.ended = reason
            self.board.live.remove(self)
            self._rest()

    def _arrive(self, frame: Frame) -> None:
        if self.is_cut:
            return
        self.heard_at = time.monotonic()
        try:
            message = _decode(frame) if isinstance(frame, str) else None
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            message = None
        text = frame if isinstance(frame, str) else frame.decode(errors="replace")
        self.hear(message if isinstance(message, dict) else None, text)
        if self.is_cut or self.record.ended:
            self._rest()

    def _rest(self) -> None:
        for chores in (self.chores, *self._topics.values()):
            chores.close()

    def _release(self) -> None:
        while self._held_back:
            self.send(self._held_back.pop())

    def _spoil(self, frame: Frame, fault: Fault) -> None:
        match fault:
            case Fault.DROP_SOCKET:
                self.close(None, "dropped")
            case Fault.STALL_SOCKET:
                self.stall()
            case Fault.OUTAGE:
                self.board.begin_outage()
            case Fault.DOUBLE_PUSH:
                self.send(frame)
                self.send(frame)
            case Fault.DELAY_PUSH:
                self.send(frame, LATE)
            case Fault.GARBLE_PUSH:
                self.send(frame[: len(frame) // 2])
            case Fault.OVERSIZED_PUSH:
                self.send(_padded(8, level=0) if self.is_gzipped else "{}" + " " * 8 * _MEBIBYTE)
            case Fault.GZIP_BOMB:
                self.send(_padded(64, level=1))
            case Fault.LOSE_PUSH | Fault.SKIP_VERSION:
                pass


def is_mid_sweep(order: Order) -> bool:
    """Whether more fills of the same match are about to follow, as they do for a taker."""
    return order.state == "open" and bool(order.fills) and not order.fills[-1].is_maker


@functools.cache
def _padded(mebibytes: int, level: int) -> bytes:
    """Sound JSON, so that only a check of its size refuses it."""
    packer = zlib.compressobj(level, wbits=_GZIP)
    pieces = (b"{}", *[b" " * _MEBIBYTE] * mebibytes)
    return b"".join(map(packer.compress, pieces)) + packer.flush()
