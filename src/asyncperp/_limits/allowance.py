"""One client's way to its account's permits."""

import asyncio
import hashlib
import ipaddress
from urllib.parse import urlsplit

from asyncperp._limits.bucket import Bucket
from asyncperp._limits.limiter import DEFAULT_LIMITER, Limiter, Payer, Permit


class Allowance:
    def __init__(
        self,
        limiter: Limiter | None,
        venue: str,
        key: str | None,
        uid: str | None,
        host: str,
        *,
        own_transport: bool = False,
    ) -> None:
        self._limiter = limiter or DEFAULT_LIMITER
        fingerprint = "key-" + hashlib.sha256(key.encode()).hexdigest()[:16] if key else "public"
        self.account_id = uid or fingerprint
        ledger = self._limiter._ledger_for(own_transport=own_transport)
        self._payer = Payer(ledger, _scope(host), f"{venue}:{self.account_id}")
        if key and uid and uid != fingerprint:
            ledger.link(self._payer.scope, f"{venue}:{fingerprint}", self._payer.account)

    def bucket(self, declared: Bucket) -> Bucket:
        """The bucket with the limit that the user has set for it."""
        return self._limiter._bucket(declared)

    async def acquire(
        self, bucket: Bucket, turn: asyncio.Lock | None, longest_pause: float, *, summed: bool
    ) -> Permit:
        """`turn` marks bulk work. With `summed`, pauses count together towards `longest_pause`."""
        return await self._limiter._acquire(self._payer, bucket, turn, longest_pause, summed=summed)

    async def flush(self) -> None:
        await self._payer.ledger.flush()


def _scope(host: str) -> str:
    """A venue counts all of its hosts together. Each loopback port is a simulator of its own."""
    address = urlsplit(f"//{host}")
    name = (address.hostname or "").rstrip(".")
    try:
        ip = ipaddress.ip_address(name)
        local = ip.is_loopback or ip.is_unspecified
    except ValueError:
        local = name.rpartition(".")[2] == "localhost"
    return f"loopback-{address.port}:" if local else ""
