"""What the simulator needs from a venue, and what a venue's handlers are given."""

import abc
import random
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, TypeVar

import attrs

from ._book import Book
from ._faults import Fault
from ._limits import Limit, Usage
from ._market import Market, coin_of
from ._readings import Readings
from ._records import ZERO, Contract, Reason, RefusedError
from ._socket import Socket
from ._wire import Json, Params, Reply, Request

T = TypeVar("T")

NO_DATA = object()  # from a handler whose reply has no `data` key


class VenueError(Exception):
    def __init__(self, code: int, message: str, status: int = 200) -> None:
        super().__init__(code, message, status)
        self.code = code
        self.message = message
        self.status = status


@attrs.frozen
class Login:
    uid: str
    secret: str
    memo: str
    api: str
    book: Book


@attrs.frozen
class Query:
    """One request, ready for its handler."""

    venue: "Venue"
    params: Params
    book: Book
    readings: Readings
    rng: random.Random
    now: int

    def contract(self, name: str, params: Params | None = None) -> Contract:
        if not (contract := self.venue.find((params or self.params).text(name))):
            raise RefusedError(Reason.UNKNOWN_CONTRACT, name)
        return contract

    def optional_contract(self, name: str) -> Contract | None:
        return self.contract(name) if self.params.has(name) else None

    def contracts(self, name: str) -> list[Contract]:
        """The contract that is named, or else all of them."""
        named = self.optional_contract(name)
        return [named] if named else self.venue.listed()

    def arrange(self, documented: Iterable[T]) -> list[T]:
        rows = list(documented)
        if self.readings.row_order == "reversed":
            rows.reverse()
        elif self.readings.row_order == "shuffled":
            self.rng.shuffle(rows)
        return rows


@attrs.frozen
class Route:
    handler: Callable[[Query], Any]
    buckets: tuple[str, ...]
    is_public: bool = False
    shows_orders: bool = False
    is_batch: bool = False


class Venue(abc.ABC):
    name: ClassVar[str]
    routes: ClassVar[Mapping[tuple[str, str], Route]]
    sockets: ClassVar[Mapping[str, type[Socket]]]
    limits: ClassVar[Mapping[str, Limit]]
    forgets_client_ids: ClassVar[bool]
    kinds: ClassVar[tuple[str, ...]]

    def __init__(self, market: Market) -> None:
        self.market = market
        self.logins: dict[str, Login] = {}

    def blank_book(self) -> Book:
        return Book(self.market, hedged=True, cash=ZERO, forgets_ids=self.forgets_client_ids)

    def listed(self) -> list[Contract]:
        return list(self.market.contracts.values())

    def find(self, spelling: str) -> Contract | None:
        contract = self.market.contracts.get(coin_of(spelling))
        return contract if contract and self.spell(contract) == spelling.upper() else None

    def params(self, request: Request) -> Any:
        return request.payload()

    def buckets(self, route: Route, params: Any) -> tuple[str, ...]:
        return route.buckets

    @abc.abstractmethod
    def spell(self, contract: Contract) -> str: ...

    @abc.abstractmethod
    def api_key(self, request: Request, readings: Readings) -> str | None: ...

    @abc.abstractmethod
    def authorize(self, request: Request, login: Login | None, readings: Readings) -> Book:
        """The book that the request may see, or else a VenueError."""

    @abc.abstractmethod
    def success(self, request: Request, data: Any) -> Reply: ...

    @abc.abstractmethod
    def failure(self, request: Request, error: VenueError | RefusedError) -> Reply: ...

    @abc.abstractmethod
    def no_route(self) -> Reply: ...

    @abc.abstractmethod
    def turn_away(self, request: Request, fault: Fault) -> Reply:
        """The reply when busy, over a limit, banned or under maintenance."""

    @abc.abstractmethod
    def rate_headers(self, usage: Usage) -> dict[str, str]: ...

    @abc.abstractmethod
    def held(
        self, book: Book, kind: str, contract: Contract | None, margin_mode: str | None
    ) -> list[Json]: ...

    @abc.abstractmethod
    def bill_type(self, number: int) -> int:
        """The engine's type for a bill that this venue gives that number."""
