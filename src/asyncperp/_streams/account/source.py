"""What the account stream needs of a venue."""

from collections.abc import Awaitable, Callable, Collection, Hashable, Iterable, Sequence
from datetime import datetime, timedelta
from typing import Generic, Protocol, TypeAlias, TypeVar

from attrs import Factory, define, frozen

from asyncperp._streams.protocol import Frame, SocketProtocol
from asyncperp._values.times import Span
from asyncperp.errors import IncompleteHistoryError
from asyncperp.unified import Balance, Fill, Order, Position

R = TypeVar("R")
T = TypeVar("T")
H = TypeVar("H", Position, Balance)

ALGO_TYPES = frozenset(("tp", "sl", "tpsl", "trigger", "trailing_stop"))


@frozen
class Report:
    """An order as the venue showed it at some moment."""

    order: Order
    sure: bool = True
    """False if the order claims to have ended while more of it may yet fill."""

    has_fills: bool = True
    """False for an algo order, whose fills belong to the order that it places."""


@frozen
class PushedFill:
    fill: Fill
    identity: Hashable
    """Equal only for a repeat of the same push. It need not resemble any fetched id."""

    order_created_at: datetime | None


@frozen
class Stamped(Generic[H]):
    """A position or a balance, with what the venue says of its age."""

    record: H
    at: datetime | None = None
    version: int = 0
    partial: bool = False
    """It lacks fields that REST has."""


Push: TypeAlias = Report | PushedFill | Stamped[Position] | Stamped[Balance]


@define
class Found(Generic[T]):
    rows: list[T] = Factory(list)
    whole: bool = True
    gaps: list[Span] = Factory(list)

    def add(self, other: "Found[T]") -> None:
        self.rows += other.rows
        self.whole &= other.whole
        self.gaps += other.gaps


async def found(listing: Awaitable[Sequence[R]], convert: Callable[[R], T]) -> Found[T]:
    """The rows of a listing, even if it could not be proved complete."""
    try:
        return Found(list(map(convert, await listing)))
    except IncompleteHistoryError as error:
        return Found(list(map(convert, error.rows)), False, list(error.gaps))


class AccountSource(Protocol):
    """Every read is bulk work. A read may return more contracts than were named."""

    @property
    def named(self) -> Sequence[str]:
        """The contracts to follow, in the venue's spelling. None at all means every one."""

    @property
    def retention(self) -> timedelta | None:
        """How far back history goes, where the venue says."""

    def protocol(self) -> SocketProtocol: ...

    def topics(self, currencies: Iterable[str]) -> list[str]: ...

    def read(self, frame: Frame) -> list[Push]:
        """A fill comes before the report of its order. Raises if the frame is unreadable."""

    async def contracts(self) -> list[str]:
        """All that trade or, if some were named, those. Raises for one that does not exist."""

    async def balances(self) -> list[Stamped[Balance]]: ...

    async def positions(self) -> list[Stamped[Position]]: ...

    async def open_orders(self, active: Collection[str]) -> Found[Report]:
        """Algo orders too. `active` names contracts to ask for singly if the list is cut off."""

    async def order(self, contract: str, order_id: str, known: Order | None) -> Report | None: ...

    async def finished_orders(
        self, contract: str, start: datetime, end: datetime | None
    ) -> Found[Report]: ...

    async def finished_algo_orders(self, start: datetime) -> Found[Report]:
        """Those that `finished_orders` leaves out."""

    async def fills(self, start: datetime) -> Found[Fill]:
        """Each fill once, twins included."""

    async def fills_of(self, contract: str, start: datetime, order_id: str | None) -> Found[Fill]:
        """As `fills`, for one contract. `order_id` only serves to shorten the answer."""
