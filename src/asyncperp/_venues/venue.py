"""The description of a venue: what it keeps, for how long, and which client method reaches it."""

from collections.abc import AsyncGenerator, Awaitable, Callable, Iterable, Sequence
from datetime import timedelta
from importlib.resources.abc import Traversable
from typing import Any, NamedTuple, TypeAlias

from attrs import frozen

from asyncperp._client.base import Client
from asyncperp._history.history import Batch
from asyncperp._values import arguments as check
from asyncperp._values.models import Model
from asyncperp._values.times import Span
from asyncperp._venues.books import Books
from asyncperp._venues.findings import Doctor
from asyncperp.errors import InvalidRequestError

Fetch: TypeAlias = Callable[[Any, str | None, Span], AsyncGenerator[Batch[Any], None]]


@frozen(kw_only=True)
class Lifecycle:
    """How to follow an order that history will file under a time that is already covered."""

    is_open: Callable[[Any], bool]
    list_open: Callable[[Any, Any], Awaitable[Sequence[Any]]]
    look_up: Callable[[Any, str, str], Awaitable[Any]] | None = None
    id_field: str = "order_id"
    reach: timedelta = timedelta(minutes=10)
    """Orders that were created closer together than this are looked for in one fetch."""


@frozen(kw_only=True)
class Kind:
    name: str
    model: type[Model]
    fetch: Fetch
    account_wide: bool = False
    """One fetch can serve every contract."""

    lifecycle: Lifecycle | None = None
    least_retention: timedelta | None = None
    """The venue may, without saying so, keep no more than this."""

    empty_may_mean: str = ""
    """Why an empty answer proves nothing, until the account has shown a row."""

    own_fields: tuple[str, ...] = ()
    """The model's fields that are asyncperp's own, and so are not in `raw`."""

    unified_hint: str = "NULL"
    """SQL for the argument that the `.unified()` of a row, `t`, needs. Null if it needs none."""


class Tally(NamedTuple):
    """SQL that checks an order, `o`, against each of its fills, `f`."""

    order_volume: str
    fill_volume: str
    traded_as: str = "o.order_id"
    """The id that the order's fills carry."""


class Variable(NamedTuple):
    """An environment variable that holds an argument of the client."""

    name: str
    argument: str
    required: bool = False


@frozen(kw_only=True)
class Venue:
    name: str
    title: str
    client: type[Client]
    variables: tuple[Variable, ...]
    options: tuple[str, ...] = ()
    """The client's own arguments that the command line may set."""

    doctor: Doctor
    schema: Traversable
    """The SQL for its tables in the archive."""

    kinds: tuple[Kind, ...]
    tally: Tally | None = None
    """`None` if it has no fills."""

    books: Books | None = None
    """`None` if it has no bills."""

    successor: str = ""
    """The venue whose tables may hold the same orders of the same accounts."""

    retention: timedelta | None
    spell: Callable[[str], str]
    """From any spelling of a contract to the venue's."""

    contract_field: str
    unknown_contract_codes: tuple[int, ...]
    finds_contracts: bool = True
    """Its bills and positions tell which contracts an account uses."""

    limit_per_kind: bool = False
    advice: str = ""
    """For someone who looks for a kind that the venue lacks."""

    def kind(self, name: str) -> Kind:
        spelled = str(name).strip().lower().replace("-", "_")
        for kind in self.kinds:
            if kind.name == spelled:
                return kind
        names = ", ".join(kind.name for kind in self.kinds)
        advice = self.advice and f". {self.advice}"
        raise InvalidRequestError(f"{self.name} has {names}; not {name!r}{advice}")

    def table(self, kind: Kind) -> str:
        return f"{self.name}_{kind.name}".replace("-", "_")

    def contracts(self, names: str | Iterable[str] | None) -> list[str]:
        """The names as the venue spells them, each once."""
        return list(dict.fromkeys(map(self.spell, listed("contract", names))))

    def contract_of(self, row: Any) -> str:
        return getattr(row, self.contract_field) or ""


def listed(name: str, values: str | Iterable[str] | None) -> list[str]:
    """One value, several, or text with commas."""
    items = [values] if isinstance(values, str) else values or ()
    return [part for item in items for part in check.several(name, item, check.text)]


def ranged(method: str) -> Fetch:
    """For a history method that takes a contract, `start` and `end`."""

    def fetch(client: Any, contract: str | None, span: Span) -> AsyncGenerator[Batch[Any], None]:
        history = getattr(client, method)(contract, start=span.start, end=span.end)
        return history.batches()  # type: ignore[no-any-return]

    return fetch
