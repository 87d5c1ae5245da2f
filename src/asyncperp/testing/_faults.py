"""Failures that a test can ask for, and the choice of which call meets one."""

import enum
import random

import attrs


class Fault(enum.StrEnum):
    """What goes wrong with a call, or on a socket."""

    # The call has no effect.
    CONNECT_ERROR = enum.auto()
    DROP_REQUEST = enum.auto()
    BUSY = enum.auto()
    RATE_LIMIT = enum.auto()
    BAN = enum.auto()
    MAINTENANCE = enum.auto()
    BLOCKED = enum.auto()
    # The call is held up on its way, and arrives even if its caller has given up.
    DELAY = enum.auto()
    # The call takes effect, but the caller cannot tell.
    DROP_REPLY = enum.auto()
    HANG = enum.auto()
    HTML_502 = enum.auto()
    CUT_OFF_JSON = enum.auto()
    BUSY_AFTER = enum.auto()
    # A look-up or list of orders shows none yet. Other calls pass this fault by.
    NOT_FOUND = enum.auto()
    # The reply comes a second late, and so after the pushes that the call caused.
    LATE_REPLY = enum.auto()
    # An attempt to open a socket fails.
    REFUSE_SOCKET = enum.auto()
    # The rest befall a push. With the first three, the push is lost too.
    DROP_SOCKET = enum.auto()
    STALL_SOCKET = enum.auto()
    OUTAGE = enum.auto()
    LOSE_PUSH = enum.auto()
    DOUBLE_PUSH = enum.auto()
    REORDER_PUSH = enum.auto()
    DELAY_PUSH = enum.auto()
    GARBLE_PUSH = enum.auto()
    OVERSIZED_PUSH = enum.auto()
    GZIP_BOMB = enum.auto()
    # An update of a book is lost. Other pushes pass this fault by.
    SKIP_VERSION = enum.auto()


SOCKET_FAULTS = frozenset(list(Fault)[list(Fault).index(Fault.REFUSE_SOCKET) :])
LATE = 1.0  # seconds for which a fault holds something back


@attrs.define
class Injection:
    fault: Fault
    times: float
    rate: float
    path: str
    skip: int
    delay: float


@attrs.define
class Injector:
    injections: list[Injection] = attrs.Factory(list)

    def draw(self, path: str, rng: random.Random, *, shows_orders: bool) -> Injection | None:
        """What this call meets. The earliest injection that is due wins."""
        drawn = None
        for injection in self.injections:
            if injection.path not in path:
                continue
            if injection.fault is Fault.NOT_FOUND and not shows_orders:
                continue
            if injection.skip:
                injection.skip -= 1
            elif drawn is None and injection.times and rng.random() < injection.rate:
                injection.times -= 1
                drawn = injection
        return drawn
