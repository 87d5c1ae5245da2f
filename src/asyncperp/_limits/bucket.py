"""How an allowance is declared."""

import importlib.util

from attrs import frozen

from asyncperp._values import arguments as check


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
