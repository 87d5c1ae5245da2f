"""How an endpoint is declared."""

from typing import Generic, Literal, TypeVar

from attrs import Factory, field, frozen

from asyncperp._limits.bucket import Bucket

T = TypeVar("T")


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
