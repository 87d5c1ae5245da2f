"""All the sockets of a simulator: who may connect, which push meets a fault, and the tally."""

import math
import random
import time
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Sequence
from typing import Any, Literal, Protocol

import attrs

from ._arguments import to_decimal
from ._faults import SOCKET_FAULTS, Fault, Injection, Injector
from ._limits import Call, Meter
from ._readings import Readings
from ._socket import Connection, Frame, Peer, Socket
from ._venue import Venue

_OF_BOOK_UPDATES = SOCKET_FAULTS - {Fault.REFUSE_SOCKET}
_OF_PUSHES = _OF_BOOK_UPDATES - {Fault.SKIP_VERSION}
_OUTAGE_SECONDS = (1.0, 10.0)


class Settings(Protocol):
    latency: float
    jitter: float
    readings: Readings
    limit_scale: float | None
    window: Literal["sliding", "fixed"]
    calls: list[Call]


@attrs.define(eq=False)
class Switchboard:
    settings: Settings
    venues: Sequence[Venue]
    rng: Callable[[str], random.Random]
    meter: Meter
    call_faults: Injector
    injections: list[Injection] = attrs.Factory(list)
    outages: dict[str, float] = attrs.Factory(dict)  # part of a path: when it ends
    live: list[Socket] = attrs.Factory(list)
    history: list[Connection] = attrs.Factory(list)
    peak: int = 0
    _versions: Counter[Hashable] = attrs.Factory(Counter)

    def connect(self, host: str, path: str, peer: Peer) -> Socket:
        """Raises `LookupError` if there is no such socket, and `ConnectionRefusedError`."""
        venue = next((venue for venue in self.venues if path in venue.sockets), None)
        if venue is None:
            raise LookupError(f"The simulator has no socket at {path}.")
        kind, record = venue.sockets[path], Connection(time.monotonic(), path)
        self.history.append(record)
        is_down = any(part in path and record.at < end for part, end in self.outages.items())
        is_full = sum(socket.venue is venue for socket in self.live) >= kind.most_per_address
        if is_full:
            self.count(path, {}, (), has_room=False)
        if is_down or is_full or self._draw(path, (Fault.REFUSE_SOCKET,)):
            record.ended = "refused"
            raise ConnectionRefusedError("The simulator refused the connection.")
        socket = kind(self, venue, host, record, peer)
        self.live.append(socket)
        self.peak = max(self.peak, len(self.live))
        socket.start()
        return socket

    def count(
        self,
        path: str,
        params: Any,
        buckets: tuple[str, ...],
        *,
        uid: str | None = None,
        has_room: bool = True,
    ) -> bool:
        """Record a request among the calls, and say whether it is within its limits."""
        at, settings = time.monotonic(), self.settings
        if has_room and (scale := settings.limit_scale) is not None:
            fixed = settings.window == "fixed"
            has_room = self.meter.admit(uid, buckets, at, scale=scale, fixed=fixed)
        settings.calls.append(Call(at, uid, "WS", path, params, buckets, not has_room))
        return has_room

    def version(self, record: Hashable) -> int:
        """Higher each time that a record is shown, on whichever socket."""
        self._versions[record] += 1
        return self._versions[record]

    def travel(self) -> float:
        """The seconds that one frame takes, one way."""
        jitter = self.settings.jitter
        return (self.settings.latency + (jitter and jitter * self.rng("frames").random())) / 2

    def push_fault(self, label: str, is_book_update: bool) -> Fault | None:
        return self._draw(label, _OF_BOOK_UPDATES if is_book_update else _OF_PUSHES)

    def call_fault(self, label: str, among: Collection[Fault]) -> Injection | None:
        return _draw(self.call_faults.injections, label, among, self.rng("faults"))

    def begin_outage(self) -> None:
        self.drop("", self.rng("socket faults").uniform(*_OUTAGE_SECONDS))

    def drop(self, path: str, outage: float) -> None:
        self.outages[path] = max(self.outages.get(path, 0), time.monotonic() + outage)
        for socket in self.matching(path):
            socket.close(None, "dropped")

    def matching(self, path: str) -> list[Socket]:
        return [socket for socket in self.live if path in socket.record.path]

    def clear_faults(self) -> None:
        self.injections.clear()
        self.outages.clear()

    def _draw(self, label: str, among: Collection[Fault]) -> Fault | None:
        if not self.injections:
            return None
        drawn = _draw(self.injections, label, among, self.rng("socket faults"))
        return drawn.fault if drawn else None


def _draw(
    injections: list[Injection], label: str, among: Collection[Fault], rng: random.Random
) -> Injection | None:
    injector = Injector([injection for injection in injections if injection.fault in among])
    return injector.draw(label, rng, shows_orders=False)


class Sockets:
    """A test's handle on the sockets. `path` picks those whose path contains it."""

    def __init__(self, board: Switchboard) -> None:
        self._board = board

    @property
    def open(self) -> list[Connection]:
        return [socket.record for socket in self._board.live]

    @property
    def history(self) -> list[Connection]:
        """Every attempt to connect, oldest first."""
        return self._board.history

    @property
    def peak(self) -> int:
        """The most that were open at once."""
        return self._board.peak

    def drop(self, path: str = "", *, outage: float = 0.0) -> None:
        """Cut them now, with no close frame, and refuse new ones for `outage` seconds."""
        if outage != math.inf and to_decimal("outage", outage) < 0:
            raise ValueError(f"outage must not be negative, not {outage!r}")
        self._board.drop(path, outage)

    def stall(self, path: str = "") -> None:
        """Let nothing more pass either way, while they look open."""
        for socket in self._board.matching(path):
            socket.stall()

    def send(self, frame: Frame, path: str = "") -> None:
        """Send the clients a frame of your own, exactly as it is given."""
        for socket in self._board.matching(path):
            socket.send(frame)
