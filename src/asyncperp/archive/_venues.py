"""What each venue keeps, for how long, and which client method reaches it."""

import math
from collections.abc import AsyncGenerator, Awaitable, Callable, Iterable, Sequence
from contextlib import aclosing
from datetime import timedelta
from typing import Any, TypeAlias

from attrs import evolve, frozen

from asyncperp import (
    Batch,
    HtxClient,
    HtxLegacyClient,
    IncompleteHistoryError,
    InvalidRequestError,
    Span,
    WooXProClient,
    wooxpro,
)
from asyncperp._values import arguments as check
from asyncperp.archive._spans import SETTLING, now
from asyncperp.htx import legacy, v5

AnyClient: TypeAlias = HtxClient | HtxLegacyClient | WooXProClient
Fetch: TypeAlias = Callable[[Any, str | None, Span], AsyncGenerator[Batch[Any], None]]

_DAY = timedelta(days=1)
_HTX_RETENTION = 90 * _DAY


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
    fetch: Fetch
    account_wide: bool = False
    """One fetch can serve every contract."""

    lifecycle: Lifecycle | None = None
    least_retention: timedelta | None = None
    """The venue may, without saying so, keep no more than this."""

    empty_is_suspect: bool = False
    has_fills: bool = False


@frozen(kw_only=True)
class Venue:
    name: str
    client: type[AnyClient]
    kinds: tuple[Kind, ...]
    retention: timedelta | None
    contract_field: str = "contract_code"
    unknown_contract_codes: tuple[int, ...] = (1013, 1014, 1332)
    dashes: bool = True
    limit_per_kind: bool = False
    advice: str = ""
    """For someone who asks for a kind that the venue lacks."""

    def kind(self, name: str) -> Kind:
        spelled = str(name).strip().lower().replace("-", "_")
        for kind in self.kinds:
            if kind.name == spelled:
                return kind
        names = ", ".join(kind.name for kind in self.kinds)
        raise InvalidRequestError(f"{self.name} has {names}; not {name!r}{self.advice}")

    def table(self, kind: Kind) -> str:
        return f"{self.name}_{kind.name}".replace("-", "_")

    def contracts(self, names: str | Iterable[str] | None) -> list[str]:
        """The names as the venue spells them, each once."""
        spelled = (name.upper() for name in listed("contract", names))
        return list(dict.fromkeys(n if self.dashes else n.replace("-", "") for n in spelled))

    def contract_of(self, row: Any) -> str:
        return getattr(row, self.contract_field) or ""


def listed(name: str, values: str | Iterable[str] | None) -> list[str]:
    """One value, several, or text with commas."""
    items = [values] if isinstance(values, str) else values or ()
    return [part for item in items for part in check.several(name, item, check.text)]


def _ranged(method: str) -> Fetch:
    def fetch(client: Any, contract: str | None, span: Span) -> AsyncGenerator[Batch[Any], None]:
        history = getattr(client, method)(contract, start=span.start, end=span.end)
        return history.batches()  # type: ignore[no-any-return]

    return fetch


async def _legacy_trailing_orders(
    client: HtxLegacyClient, contract: Any, span: Span
) -> AsyncGenerator[Batch[Any], None]:
    """The endpoint takes only a number of days back from now."""
    age = now() + timedelta(seconds=client.clock_skew) - span.start + SETTLING
    days = max(1, min(math.ceil(age / _DAY), _HTX_RETENTION.days))
    async with aclosing(client.trailing_order_history(contract, days=days).batches()) as batches:
        async for batch in batches:
            rows = [row for row in batch.rows if span.start <= row.created_at < span.end]
            start, end = max(batch.start, span.start), min(batch.end, span.end)
            yield evolve(batch, start=start, end=end, rows=rows)


async def _legacy_open_orders(client: HtxLegacyClient, contract: Any) -> Sequence[Any]:
    """There is no such list. The call is one that a retired API refuses, unlike order history."""
    await client.open_trailing_orders(contract)
    return ()


async def _wooxpro_open_orders(client: WooXProClient, contract: str | None) -> Sequence[Any]:
    try:
        orders = await client.open_orders(contract)
    except IncompleteHistoryError as capped:
        # History shows the ordinary orders that are missing here, but not the trailing ones.
        orders = [*capped.rows, *await client.open_trailing_orders(contract)]
    return [*orders, *await client.open_algo_orders(contract)]


_HTX_OPEN = {v5.OrderState.NEW, v5.OrderState.PARTIALLY_FILLED}
_LEGACY_OPEN = {
    legacy.OrderStatus[name]
    for name in ("PENDING", "READY", "OPEN", "PARTIALLY_FILLED", "CANCELING")
}
_WOOXPRO_OPEN = {wooxpro.OrderState.PENDING, wooxpro.OrderState.OPEN}
_BILLS = Kind(name="bills", fetch=_ranged("bill_history"), account_wide=True)

HTX = Venue(
    name="htx",
    client=HtxClient,
    retention=_HTX_RETENTION,
    kinds=(
        Kind(
            name="orders",
            fetch=_ranged("order_history"),
            has_fills=True,
            lifecycle=Lifecycle(
                is_open=lambda order: order.state in _HTX_OPEN,
                list_open=HtxClient.open_orders,
                look_up=HtxClient.get_order,
            ),
        ),
        Kind(
            name="algo_orders",
            fetch=_ranged("algo_order_history"),
            account_wide=True,
            lifecycle=Lifecycle(
                is_open=lambda order: order.state is v5.AlgoState.ACTIVE,
                list_open=HtxClient.open_algo_orders,
                look_up=HtxClient.get_algo_order,
                id_field="algo_id",
            ),
        ),
        Kind(
            name="fills", fetch=_ranged("fill_history"), account_wide=True, least_retention=3 * _DAY
        ),
        _BILLS,
    ),
)

HTX_LEGACY = Venue(
    name="htx-legacy",
    client=HtxLegacyClient,
    retention=_HTX_RETENTION,
    kinds=(
        Kind(
            name="orders",
            fetch=_ranged("order_history"),
            empty_is_suspect=True,
            lifecycle=Lifecycle(
                is_open=lambda order: order.status in _LEGACY_OPEN, list_open=_legacy_open_orders
            ),
        ),
        Kind(
            name="algo_orders",
            fetch=_legacy_trailing_orders,
            lifecycle=Lifecycle(
                is_open=lambda order: False,
                list_open=HtxLegacyClient.open_trailing_orders,
                reach=_HTX_RETENTION,
            ),
        ),
    ),
)

WOOXPRO = Venue(
    name="wooxpro",
    client=WooXProClient,
    retention=None,
    contract_field="symbol",
    unknown_contract_codes=(40034,),
    dashes=False,
    limit_per_kind=True,
    advice=". Its orders include its algo orders",
    kinds=(
        Kind(
            name="orders",
            fetch=_ranged("order_history"),
            has_fills=True,
            lifecycle=Lifecycle(
                is_open=lambda order: order.state in _WOOXPRO_OPEN,
                list_open=_wooxpro_open_orders,
                look_up=WooXProClient.get_order,
            ),
        ),
        Kind(name="fills", fetch=_ranged("fill_history")),
        _BILLS,
    ),
)

VENUES = {venue.name: venue for venue in (HTX, HTX_LEGACY, WOOXPRO)}


def venue_named(name: str) -> Venue:
    return VENUES[check.choice("venue", str(name).replace("_", "-"), VENUES)]


def venue_of(client: object) -> Venue:
    for venue in VENUES.values():
        if isinstance(client, venue.client):
            return venue
    raise InvalidRequestError(f"client must be an asyncperp client, not {type(client).__name__}")
