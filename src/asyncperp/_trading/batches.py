"""Many orders in one call. Each has its own result, and none can sink another."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from typing import TypeVar

from asyncperp._trading.placing import error_for_one
from asyncperp._trading.request import OrderRequest
from asyncperp._trading.search import Ticket
from asyncperp._values import arguments as check
from asyncperp._values.arguments import Identifier
from asyncperp._values.models import Cancellation, Placement
from asyncperp.errors import AsyncPerpError, InvalidRequestError

T = TypeVar("T")


async def place_many(
    requests: Iterable[OrderRequest],
    ticket_for: Callable[[OrderRequest], Ticket],
    size: int,
    place: Callable[[list[list[Ticket]]], Awaitable[list[Placement | AsyncPerpError]]],
) -> list[Placement | AsyncPerpError]:
    """`place` gets the sound requests in batches of `size`, and gives a result for each."""
    tickets: dict[str, Ticket] = {}
    refusals: list[AsyncPerpError | None] = []
    for request in _items("requests", requests):
        try:
            kind = type(request).__name__
            check.require(
                isinstance(request, OrderRequest), f"expected an OrderRequest, not {kind}"
            )
            ticket = ticket_for(request)
            check.require(
                ticket.client_id not in tickets,
                f"not sent, since an earlier request has client order id {ticket.client_id} too",
            )
        except InvalidRequestError as error:
            refusals.append(error)
        else:
            tickets[ticket.client_id] = ticket
            refusals.append(None)
    results = iter(await place(_split(list(tickets.values()), size)))
    return [next(results) if refusal is None else refusal for refusal in refusals]


async def cancel_many(
    order_ids: Iterable[Identifier],
    size: int,
    cancel: Callable[[list[str]], Awaitable[Mapping[str, AsyncPerpError]]],
) -> list[Cancellation]:
    """`cancel` gets up to `size` ids, and gives the errors of those that it failed to cancel."""
    entries: list[str | Cancellation] = []
    for given in _items("order_ids", order_ids):
        try:
            entries.append(venue_id(given))
        except InvalidRequestError as error:
            entries.append(Cancellation(None if given is None else str(given), error))
    errors: dict[str, AsyncPerpError] = {}

    async def cancel_batch(batch: list[str]) -> None:
        try:
            errors.update(await cancel(batch))
        except Exception as error:
            errors.update({order_id: error_for_one(error) for order_id in batch})

    distinct = list(dict.fromkeys(entry for entry in entries if isinstance(entry, str)))
    await asyncio.gather(*map(cancel_batch, _split(distinct, size)))
    return [Cancellation(e, errors.get(e)) if isinstance(e, str) else e for e in entries]


def venue_id(given: object) -> str:
    """A venue may read an id of zero as no id, and no id as every order."""
    digits = check.numeric_id("order_id", given)
    check.require(int(digits), "order_id must not be zero")
    return digits


def _items(name: str, given: Iterable[T]) -> Iterable[T]:
    check.require(
        isinstance(given, Iterable) and not isinstance(given, str | bytes),
        f"{name} must be a list, even of one, not {type(given).__name__}",
    )
    return given


def _split(items: Sequence[T], size: int) -> list[list[T]]:
    return [list(items[start : start + size]) for start in range(0, len(items), size)]
