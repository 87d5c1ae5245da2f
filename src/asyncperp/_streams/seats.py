"""Counts the sockets that this process holds for an account, where the venue limits them."""

from collections.abc import Iterator
from contextlib import contextmanager
from threading import Semaphore

from asyncperp.errors import RateLimitError

_free: dict[str, Semaphore] = {}


@contextmanager
def seat(account_id: str, most: int | None) -> Iterator[None]:
    """Does not wait, since a socket may be held for ever."""
    if most is None:
        yield
        return
    free = _free.setdefault(account_id, Semaphore(most))
    if not free.acquire(blocking=False):
        raise RateLimitError(
            f"not connected: the venue allows {most} private sockets for a UID, and this process "
            "holds them all. One account_stream can follow many contracts"
        )
    try:
        yield
    finally:
        free.release()
