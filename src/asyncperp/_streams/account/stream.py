"""The object that `account_stream` returns."""

from typing import Self

from asyncperp._streams.account.follower import Follower
from asyncperp._streams.account.outbox import AccountEvent
from asyncperp._streams.account.source import AccountSource
from asyncperp._transport.session import Session
from asyncperp._values import arguments as check
from asyncperp._values.arguments import Moment
from asyncperp.errors import (
    InvalidRequestError,
)
from asyncperp.unified import Balance, Order, Position


class AccountStream:
    """Enter it with `async with`, and iterate it for events.

    `orders`, `positions` and `balances` stay current whether or not the events are read.
    """

    def __init__(self, session: Session, source: AccountSource, since: Moment | None) -> None:
        self._session, self._source = session, source
        self._since = check.optional(check.moment, "since", since)
        self._follower: Follower | None = None

    @property
    def orders(self) -> list[Order]:
        """The open orders, algo orders among them."""
        return self._entered.ledger.open

    @property
    def positions(self) -> list[Position]:
        return self._entered.positions.holdings.view

    @property
    def balances(self) -> list[Balance]:
        return self._entered.balances.holdings.view

    async def __aenter__(self) -> Self:
        check.require(self._follower is None, "a stream can be entered once: make another")
        self._follower = Follower(self._session, self._source)
        try:
            await self._follower.start(self._since)
        except BaseException:
            await self._follower.aclose()
            self._follower = None
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._entered.aclose()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> AccountEvent:
        return await self._entered.outbox.get()

    @property
    def _entered(self) -> Follower:
        if self._follower is None:
            raise InvalidRequestError("enter the stream with `async with` before using it")
        return self._follower
