"""One call across all its attempts."""

import asyncio
import time
from datetime import timedelta
from typing import Any

from attrs import define

from asyncperp._transport.endpoint import Endpoint
from asyncperp._transport.lifetime import Lifetime
from asyncperp._transport.reply import CLOCK, Reply
from asyncperp._transport.request import Request
from asyncperp._values import arguments as check
from asyncperp.errors import AsyncPerpError, DeadlineError


def deadline_in(send_within: object) -> float | None:
    """The reading of `time.monotonic()` by which a write must have left."""
    if send_within is None:
        return None
    seconds = send_within.total_seconds() if isinstance(send_within, timedelta) else send_within
    # Zero or less is a deadline that was worked out and has passed, which is no bad argument.
    return time.monotonic() + float(check.number("send_within", seconds))


@define
class Call:
    endpoint: Endpoint[Any]
    request: Request
    life: Lifetime
    turn: asyncio.Lock | None = None
    """Marks bulk work. The calls of one history fetch share it, and so share one turn."""

    deadline: float | None = None
    attempts: int = 0
    queued: float = 0.0
    paused: float = 0.0
    """How long the venue has made it wait so far."""

    clock_refusals: int = 0
    doubt: Reply | None = None
    """An attempt that may have taken effect."""

    def check(self) -> None:
        """Raises if nothing more may be sent."""
        self.life.check()
        if self.deadline is not None and time.monotonic() >= self.deadline:
            raise self.overdue()

    def overdue(self) -> AsyncPerpError:
        if self.doubt:  # so "never sent" would be untrue
            return self.doubt.error(self.endpoint)
        return DeadlineError(
            f"{self.endpoint.method} {self.endpoint.path}: not sent, since it could not leave "
            "within send_within. It took no effect, and never will."
        )

    def may_repeat(self, reply: Reply) -> bool:
        if reply.rule is None or (reply.rule is CLOCK and self.clock_refusals > 1):
            return False
        return reply.rule.reread if self.endpoint.resendable else reply.rule.resend
