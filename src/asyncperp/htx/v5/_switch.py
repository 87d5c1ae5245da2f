"""HTX's dead man's switch, which cancels every open order unless it is renewed in time."""

from contextlib import AbstractAsyncContextManager
from datetime import timedelta
from functools import partial

from asyncperp._client.base import Methods
from asyncperp._trading.switch import kept_armed
from asyncperp._transport.call import deadline_in
from asyncperp._transport.session import Session
from asyncperp._values import arguments as check
from asyncperp.htx.v5 import _endpoints as api

_SHORTEST = 5


class SwitchMethods(Methods):
    async def cancel_after(
        self, seconds: float | timedelta | None, *, send_within: float | None = None
    ) -> None:
        """Has HTX cancel the account's open orders after `seconds`, which are 5 or more.

        Another call starts the timer anew, and `None` disarms it.
        """
        deadline = deadline_in(send_within)
        await _set_timer(self._session, None if seconds is None else _timer(seconds), deadline)

    def dead_mans_switch(
        self, seconds: float | timedelta = 30, *, send_within: float | None = None
    ) -> AbstractAsyncContextManager[None]:
        """Keeps `cancel_after(seconds)` armed while the block runs.

        It is disarmed only if the block ends without an error. If it cannot be renewed, the block
        is interrupted, as by `asyncio.timeout`, and the `async with` raises the reason.
        """
        set_timer = partial(_set_timer, self._session)
        return kept_armed(self._session, set_timer, _timer(seconds), deadline_in(send_within))


def _timer(given: float | timedelta) -> float:
    seconds = check.number(
        "seconds", given.total_seconds() if isinstance(given, timedelta) else given
    )
    check.require(seconds >= _SHORTEST, f"seconds must be at least {_SHORTEST}, not {given!r}")
    return float(seconds)


async def _set_timer(session: Session, seconds: float | None, deadline: float | None) -> None:
    body = {"on_off": "0"}
    if seconds is not None:
        body = {"on_off": "1", "time_out": str(round(seconds * 1000))}
    await session.call(api.CANCEL_AFTER, body, deadline=deadline)
