"""An order is placed at most once: a lost reply leads to a search, never to a second request."""

import asyncio
import copy
from collections import defaultdict, deque
from collections.abc import Awaitable, Callable, Sequence
from typing import Any, TypeAlias

from asyncperp._trading.departure import Departure
from asyncperp._trading.search import Doubt, Look, Search, Ticket
from asyncperp._transport.endpoint import Endpoint
from asyncperp._transport.session import Session
from asyncperp._values.models import Placement
from asyncperp.errors import AsyncPerpError, OutcomeUnknownError
from asyncperp.events import Searched

Answer: TypeAlias = str | AsyncPerpError
"""An order's id, or why there is none."""


class Placer:
    """A part of a session. Each venue's subclass names its code for an id that is in use."""

    DUPLICATE_ID: int

    def __init__(self, session: Session) -> None:
        self._session = session
        # The ids of the latest orders placed, none of which can be the one that is missing.
        self._reported: deque[str] = deque(maxlen=1024)

    async def place_once(
        self, endpoint: Endpoint[Any], ticket: Ticket, send: Awaitable[str], look: Look
    ) -> Placement:
        """`send` gives the order's id."""
        left = Departure(self._session.clock)
        try:
            order_id = await send
        except OutcomeUnknownError as error:
            (result,) = await self._settle(endpoint, [ticket], [error], look, left)
            if isinstance(result, Placement):
                return result
            raise
        self._reported.append(order_id)
        return Placement(order_id, ticket.client_id)

    async def place_each_once(
        self,
        endpoint: Endpoint[Any],
        batches: Sequence[Sequence[Ticket]],
        send: Callable[[Sequence[Ticket]], Awaitable[Sequence[Answer]]],
        look: Look,
    ) -> list[Placement | AsyncPerpError]:
        """Sends the batches concurrently, and gives a result for each ticket in turn."""
        left = Departure(self._session.clock)

        async def answers_to(batch: Sequence[Ticket]) -> Sequence[Answer]:
            try:
                answers = await send(batch)
            except Exception as error:
                return [error_for_one(error) for _ in batch]
            self._reported.extend(answer for answer in answers if isinstance(answer, str))
            return answers

        replies = await asyncio.gather(*map(answers_to, batches))
        tickets = [ticket for batch in batches for ticket in batch]
        answers = [answer for reply in replies for answer in reply]
        return await self._settle(endpoint, tickets, answers, look, left)

    async def place_unnamed(
        self, endpoint: Endpoint[Any], contract: str, body: dict[str, Any], deadline: float | None
    ) -> Placement:
        """For an endpoint that takes no client order id, so that there is nothing to search by."""
        left = Departure(self._session.clock)
        try:
            return Placement((await self._session.call(endpoint, body, deadline=deadline)).order_id)
        except OutcomeUnknownError as error:
            error.contract, error.since = contract, left.earliest()
            _explain(error, "It has no client order id: look for it in open orders and history.")
            self._session.emit(Searched(endpoint.method, endpoint.path, found=False))
            raise

    async def _settle(
        self,
        endpoint: Endpoint[Any],
        tickets: Sequence[Ticket],
        answers: Sequence[Answer],
        look: Look,
        left: Departure,
    ) -> list[Placement | AsyncPerpError]:
        entries: list[Placement | AsyncPerpError | Doubt] = []
        together: defaultdict[tuple[str, bool], list[Doubt]] = defaultdict(list)
        for ticket, answer in zip(tickets, answers, strict=True):
            if isinstance(answer, OutcomeUnknownError):
                entries.append(doubt := Doubt(ticket, answer, answer.code == self.DUPLICATE_ID))
                if answer.client_order_id:  # it names an order that was placed in part
                    doubt.finding = "finding one part would not show that the rest exists"
                else:
                    together[ticket.contract, doubt.duplicate].append(doubt)
            else:
                entries.append(
                    Placement(answer, ticket.client_id) if isinstance(answer, str) else answer
                )
        searches = [Search(self._session, each, left, self._reported) for each in together.values()]
        await asyncio.gather(*(search.run(look) for search in searches))
        return [self._conclude(endpoint, e, left) if isinstance(e, Doubt) else e for e in entries]

    def _conclude(
        self, endpoint: Endpoint[Any], doubt: Doubt, left: Departure
    ) -> Placement | OutcomeUnknownError:
        ticket, error = doubt.ticket, doubt.error
        self._session.emit(Searched(endpoint.method, endpoint.path, found=doubt.order is not None))
        if doubt.order is not None:
            self._reported.append(doubt.order.order_id)
            return Placement(doubt.order.order_id, ticket.client_id, recovered=True)
        error.contract, error.client_order_id = ticket.contract, ticket.client_id
        if not doubt.duplicate:
            error.since = max(filter(None, (left.earliest(), doubt.after)))
        _explain(
            error,
            f"A search for client order id {ticket.client_id} on {ticket.contract} did not "
            f"settle it: {doubt.finding}. Do not place it again before looking it up.",
        )
        return error


def error_for_one(error: Exception) -> AsyncPerpError:
    """What a call's failure means for one of its items, as an error that is that item's own."""
    if isinstance(error, AsyncPerpError):
        own = copy.copy(error)
    else:  # raising it would lose the results of the other calls
        own = OutcomeUnknownError(f"the call failed with {type(error).__name__}.")
    own.__cause__ = error.__cause__ if isinstance(error, AsyncPerpError) else error
    return own


def gravest(errors: Sequence[AsyncPerpError]) -> AsyncPerpError:
    """Of the failed items of one reply. Doubt outranks a refusal."""
    return next((error for error in errors if isinstance(error, OutcomeUnknownError)), errors[0])


def _explain(error: Exception, text: str) -> None:
    error.args = (f"{error} {text}",)
