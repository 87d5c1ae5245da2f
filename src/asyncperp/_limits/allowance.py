"""One client's way to its account's permits."""

import asyncio
import hashlib
from weakref import WeakValueDictionary

from asyncperp._limits.bucket import Bucket
from asyncperp._limits.limiter import DEFAULT_LIMITER, Limiter, Permit

_NAMED: "WeakValueDictionary[tuple[str, str], Allowance]" = WeakValueDictionary()


class Allowance:
    def __init__(
        self,
        limiter: Limiter | None,
        venue: str,
        key: str | None,
        uid: str | None,
        host: str | None,
    ) -> None:
        """`host` is where the calls go, or `None` for a client with a transport of its own."""
        self._limiter = limiter or DEFAULT_LIMITER
        self._venue = venue
        fingerprint = "key-" + hashlib.sha256(key.encode()).hexdigest()[:16] if key else "public"
        self.account_id = uid or fingerprint
        if uid:
            _NAMED[venue, fingerprint] = self

    def bucket(self, declared: Bucket) -> Bucket:
        """The bucket with the limit that the user has set for it."""
        return self._limiter._bucket(declared)

    async def acquire(
        self, bucket: Bucket, turn: asyncio.Lock | None, longest_pause: float, *, summed: bool
    ) -> Permit:
        """`turn` marks bulk work. With `summed`, pauses count together towards `longest_pause`."""
        named = _NAMED.get((self._venue, self.account_id), self)
        account = f"{self._venue}:{named.account_id}"
        return await self._limiter._acquire(account, bucket, turn, longest_pause, summed=summed)

    async def flush(self) -> None:
        await self._limiter._ledger.flush()
