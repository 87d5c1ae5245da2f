"""The way to Redis: its URL, its script, and what its errors mean."""

import asyncio
import hashlib
import json
import re
from contextlib import suppress
from importlib.resources import files
from typing import TYPE_CHECKING, Any

from asyncperp.errors import InvalidRequestError, LimiterUnavailableError

if TYPE_CHECKING:
    from redis.asyncio import Redis

PREFIX = "{asyncperp}:"
_EPOCH = PREFIX + "epoch"
_TIMEOUT = 2.0
_CLUSTER = r"^(Moved|Ask|ClusterDown)Error|: (MOVED|ASK|CLUSTERDOWN) |cluster mode"


class OutageError(Exception):
    """Redis cannot be used just now."""


class RedisLink:
    """One event loop's connections.

    A request raises `OutageError`, or `LimiterUnavailableError` for what no wait will cure.
    """

    def __init__(self, url: str) -> None:
        self._redis: Any = _client(url)
        self._script = files(__package__).joinpath("ledger.lua").read_bytes()
        self._script_id = hashlib.sha1(self._script, usedforsecurity=False).hexdigest()
        self.books_in_doubt = False
        """If set, the next request makes every process sit out one window."""

    async def run(self, query: dict[str, object]) -> dict[str, Any]:
        return dict(json.loads(await self._request(self._evaluate, json.dumps(query))))

    async def probe(self) -> None:
        """A write, since a replica would answer a read."""
        await self._request(self._redis.delete, PREFIX + "probe")

    async def disconnect(self) -> None:
        await self._redis.connection_pool.disconnect(inuse_connections=False)

    async def _evaluate(self, query: str) -> Any:
        from redis.exceptions import NoScriptError

        if self.books_in_doubt:
            await self._redis.delete(_EPOCH)
            self.books_in_doubt = False
        try:
            return await self._redis.evalsha(self._script_id, 1, _EPOCH, query)
        except NoScriptError:
            # A restart or failover empties the script cache, and may bring back stale books.
            await self._redis.delete(_EPOCH)
            return await self._redis.eval(self._script, 1, _EPOCH, query)

    async def _request(self, send: Any, argument: str) -> Any:
        try:
            async with asyncio.timeout(_TIMEOUT):
                return await send(argument)
        except Exception as error:
            cause = f"{type(error).__name__}: {str(error) or 'no answer'}"
            complaint = _incurable(error, cause)
        if complaint:  # waiting or falling back would only hide it
            raise LimiterUnavailableError(f"not sent: {complaint} ({cause})")
        self.books_in_doubt |= "readonly" in cause.lower()  # a replica has taken over
        # Only a new connection finds out where the address leads now.
        with suppress(Exception):
            async with asyncio.timeout(_TIMEOUT):
                await self.disconnect()
        raise OutageError(cause)


def _incurable(error: Exception, cause: str) -> str | None:
    from redis import exceptions

    if not isinstance(error, exceptions.RedisError | OSError):
        return "redis-py cannot work with this URL's options"
    if isinstance(error, exceptions.AuthenticationError | exceptions.NoPermissionError):
        return "Redis refuses us"
    if isinstance(error, exceptions.ResponseError) or "Cluster" in type(error).__name__:
        if re.search(
            r"^(Moved|Ask|ClusterDown)Error|: (MOVED|ASK|CLUSTERDOWN) |cluster mode", cause
        ):
            return "this is a Redis Cluster, and RedisLimiter needs a single Redis server"
        if re.search(r"DB index|unknown command", cause):
            return "Redis refuses us"
    return None


def check_url(url: str) -> None:
    """Makes no connection. Its error repeats nothing that may be a password."""
    if _usable(url):
        return
    address, _, query = url.partition("?")
    if _usable(address) and "@" not in query:
        for option in query.split("&"):
            name, equals, _ = option.partition("=")
            if equals and not _usable(f"{address}?{option}"):
                problem = f"the Redis URL's option {name!r} is unknown, or has a bad value"
                raise InvalidRequestError(problem)
        raise InvalidRequestError("the Redis URL's options do not go together")
    raise InvalidRequestError("the Redis URL must look like redis://host:6379/0")


def _usable(url: str) -> bool:
    try:
        pool = _client(url).connection_pool
        pool.connection_class(**pool.connection_kwargs).pack_command("GET", PREFIX)
    except Exception:  # redis-py passes an option on unchecked, so it can fail in any way
        return False
    return True


def _client(url: str) -> "Redis":
    from redis.asyncio import BlockingConnectionPool, Redis

    # redis-py's own time-outs use `wait_for`, which before Python 3.12 can swallow a
    # cancellation and so let a cancelled order go out.
    pool = BlockingConnectionPool.from_url(
        url, max_connections=16, socket_timeout=None, socket_connect_timeout=None
    )
    return Redis(connection_pool=pool)
