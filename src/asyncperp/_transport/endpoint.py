"""How an endpoint and its limits are declared."""

import importlib.util
from typing import Generic, Literal, TypeVar

from attrs import Factory, field, frozen

from asyncperp import _arguments as check

T = TypeVar("T")


@frozen
class Bucket:
    """An allowance of `count` calls in any `period` seconds."""

    name: str
    count: int
    period: float
    public: bool = False
    """Counted per IP address, not per UID, and called unsigned."""


_BUCKETS: dict[str, Bucket] = {}


def bucket(name: str, count: int, period: float, *, public: bool = False) -> Bucket:
    """Declares a bucket, so that a `Limiter` can be configured by its name."""
    return _BUCKETS.setdefault(name, Bucket(name, count, period, public))


def bucket_named(name: str) -> Bucket:
    """A name starts with that of the package which declares it, and which may not be loaded yet."""
    venue = str(name).strip().lower().partition(".")[0]
    check.require(
        venue.isalpha() and importlib.util.find_spec(f"asyncperp.{venue}"),
        f"a limit's name must be a venue, a dot and a bucket; not {name!r}",
    )
    importlib.import_module(f"asyncperp.{venue}")
    return _BUCKETS[check.choice("a limit's name", name, _BUCKETS)]


@frozen
class Endpoint(Generic[T]):
    method: Literal["GET", "POST"]
    path: str
    buckets: tuple[Bucket, ...]
    """The narrowest first, so that a call never sits on a permit that others could use."""

    reply: type[T]
    """The shape of the envelope's `data`. `object` takes anything, even none."""

    resendable: bool = field(default=Factory(lambda self: self.method == "GET", takes_self=True))
    """Whether a second copy of the request is harmless."""

    @property
    def signed(self) -> bool:
        return not self.buckets[0].public
