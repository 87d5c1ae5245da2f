"""When a failed attempt is tried again."""

import asyncio
import time
from collections.abc import Awaitable, Callable

import tenacity
from attrs import frozen

from asyncperp._transport.call import Call
from asyncperp._transport.reply import Reply
from asyncperp._values import arguments as check

_LONGEST_BACKOFF = 5.0
_ORDINARY_PAUSE = 30.0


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


def longest_pause(policy: Retry) -> float:
    """A call raises rather than sit out more than this of the venue's pauses."""
    return max(policy.budget, _ORDINARY_PAUSE)


async def retrying(
    policy: Retry,
    call: Call,
    attempt: Callable[[], Awaitable[Reply]],
    announce: Callable[[Reply, float], None],
) -> Reply:
    """Retries on results only, so no exception, least of all a cancellation, is ever retried."""
    started = time.monotonic()
    first = [await attempt()]
    if not call.may_repeat(first[0]):  # nearly every call, which so need not pay for what follows
        return first[0]
    jitter = tenacity.wait_random_exponential(policy.backoff, max=_LONGEST_BACKOFF)

    async def next_reply() -> Reply:
        return first.pop() if first else await attempt()

    def spent(state: tenacity.RetryCallState) -> bool:
        elapsed = time.monotonic() - started - call.queued + state.upcoming_sleep
        paused = 0 if call.endpoint.resendable else call.paused + (_last(state).retry_after or 0)
        return (
            state.attempt_number >= policy.attempts
            or elapsed > policy.budget
            or paused > longest_pause(policy)
        )

    def before_sleep(state: tenacity.RetryCallState) -> None:
        reply = _last(state)
        if call.deadline is not None and time.monotonic() + state.upcoming_sleep >= call.deadline:
            raise call.overdue() from reply.error(call.endpoint)
        call.life.check()
        call.paused += reply.retry_after or 0
        announce(reply, state.upcoming_sleep)

    async def sleep(seconds: float) -> None:
        await call.life.wait(asyncio.sleep(seconds))

    return await tenacity.AsyncRetrying(
        retry=tenacity.retry_if_result(call.may_repeat),
        wait=lambda state: (_last(state).retry_after or 0) + jitter(state),
        stop=spent,
        sleep=sleep,
        before_sleep=before_sleep,
        retry_error_callback=_last,
    )(next_reply)


def _last(state: tenacity.RetryCallState) -> Reply:
    assert state.outcome is not None
    reply: Reply = state.outcome.result()
    return reply
