"""When a failed attempt is tried again."""

import asyncio
from collections.abc import Callable
from typing import Any

import tenacity
from attrs import define, field, frozen

from asyncperp import _arguments as check
from asyncperp._transport.endpoint import Endpoint
from asyncperp._transport.reply import CLOCK, Reply

_LONGEST_BACKOFF = 5.0


@frozen(kw_only=True)
class Retry:
    """A call ends when either budget is spent. Times are in seconds."""

    attempts: int = 7
    budget: float = 30.0
    """Time for all attempts and back-offs. Time in the queue for a permit is not counted."""

    backoff: float = 0.2
    """The most to wait after the first failure. It doubles each time, and is jittered."""

    lookup: float = 10.0
    """How long to search for an order whose reply was lost."""

    def __attrs_post_init__(self) -> None:
        check.require(
            isinstance(self.attempts, int) and self.attempts > 0, "attempts must be 1 or more"
        )
        for name in ("budget", "backoff", "lookup"):
            seconds = getattr(self, name)
            check.require(
                isinstance(seconds, int | float) and seconds >= 0, f"{name} must be 0 or more"
            )


@define
class Call:
    """One call across all its attempts."""

    endpoint: Endpoint[Any]
    fetch: asyncio.Lock | None = None
    """Marks bulk work. The calls of one history fetch share it, and so share one turn."""

    attempts: int = field(default=0, init=False)
    queued: float = field(default=0.0, init=False)
    clock_refusals: int = field(default=0, init=False)

    def may_repeat(self, reply: Reply) -> bool:
        if reply.rule is None or (reply.rule is CLOCK and self.clock_refusals > 1):
            return False
        return reply.rule.reread if self.endpoint.resendable else reply.rule.resend


def retrying(
    policy: Retry, call: Call, announce: Callable[[Reply, float], None]
) -> tenacity.AsyncRetrying:
    """Retries on results only, so no exception, least of all a cancellation, is ever retried."""
    jitter = tenacity.wait_random_exponential(policy.backoff, max=_LONGEST_BACKOFF)

    def last(state: tenacity.RetryCallState) -> Reply:
        assert state.outcome is not None
        reply: Reply = state.outcome.result()
        return reply

    def spent(state: tenacity.RetryCallState) -> bool:
        elapsed = (state.seconds_since_start or 0) - call.queued + state.upcoming_sleep
        return state.attempt_number >= policy.attempts or elapsed > policy.budget

    return tenacity.AsyncRetrying(
        retry=tenacity.retry_if_result(call.may_repeat),
        wait=lambda state: (last(state).retry_after or 0) + jitter(state),
        stop=spent,
        sleep=asyncio.sleep,
        before_sleep=lambda state: announce(last(state), state.upcoming_sleep),
        retry_error_callback=last,
    )
