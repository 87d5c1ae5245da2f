"""What a venue must supply for market data, and the helpers that its readers share."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias, TypeVar

from asyncperp._history.series import Series
from asyncperp._streams.protocol import UNREADABLE, Frame, SocketProtocol
from asyncperp._transport.endpoint import Endpoint
from asyncperp._transport.reply import UNUSABLE, Reply
from asyncperp._transport.session import Session
from asyncperp._values.hooks import read_decimal, read_time
from asyncperp.unified import Book, Candle, Funding, Mark, Quote, Trade

T = TypeVar("T")

Level: TypeAlias = tuple[Decimal, Decimal]
Price: TypeAlias = Literal["last", "mark"]

PERIODS = {
    "1m": timedelta(minutes=1),
    "5m": timedelta(minutes=5),
    "15m": timedelta(minutes=15),
    "30m": timedelta(minutes=30),
    "1h": timedelta(hours=1),
    "4h": timedelta(hours=4),
    "1d": timedelta(days=1),
    "1w": timedelta(weeks=1),
}
LONGEST_FUNDING_INTERVAL = timedelta(hours=8)
FUNDING_DELAY = timedelta(minutes=5)
"""How long a payment may take to show in the history."""

_ZERO, _INFINITY = Decimal(0), Decimal("Infinity")
_END_OF_TIME = 2**43


class BookChange(NamedTuple):
    snapshot: bool
    version: int
    milliseconds: int
    bids: list[Level]
    asks: list[Level]


class Channel(NamedTuple):
    """Where something is pushed, and how to read a push."""

    protocol: SocketProtocol
    topic: str
    read: Callable[[Frame], Any]


class Market(Protocol):
    """One venue's market data. A `contract` is in the venue's spelling, a `period` in ours."""

    book_sizes: tuple[int, ...]
    week_opens: datetime
    """Any instant at which a weekly candle opens, and so one of every other period too."""

    def __init__(self, session: Session) -> None: ...

    def spell(self, contract: object) -> str: ...

    async def quote(self, contract: str) -> Quote: ...

    async def order_book(self, contract: str) -> Book: ...

    async def mark_price(self, contract: str) -> Mark: ...

    async def funding(self, contract: str) -> Funding: ...

    def why_no_candles(self, price: Price) -> str | None: ...

    async def candle_series(
        self, contract: str, period: str, price: Price, turn: asyncio.Lock | None
    ) -> Series[Candle]: ...

    async def funding_series(self, contract: str, turn: asyncio.Lock) -> Series[Funding]: ...

    def recent_trades(self, contract: str, count: int) -> Awaitable[list[Trade]] | None:
        """The last `count`, oldest first. `None` if the venue has no list that can be trusted."""

    def topic_of(self, frame: Frame) -> object: ...

    def books(self, contract: str, size: int) -> Channel:
        """Read as a `BookChange`."""

    def quotes(self, contract: str) -> Channel:
        """This and the rest are read as lists of records, oldest first."""

    def marks(self, contract: str) -> Channel: ...

    def fundings(self, contract: str) -> Channel: ...

    def trades(self, contract: str) -> Channel: ...

    def candles(self, contract: str, period: str) -> Channel: ...


async def fetch(
    session: Session,
    endpoint: Endpoint[object],
    params: Mapping[str, Any],
    read: Callable[[Any], T],
    turn: asyncio.Lock | None = None,
) -> T:
    """A call whose data is read as a push would be."""
    data = await session.call(endpoint, params, turn=turn)
    try:
        return read(data)
    except UNREADABLE as error:
        problem = session.redact(f"{type(error).__name__}: {error}")
    raise Reply(UNUSABLE, message=f"unexpected reply ({problem})").error(endpoint)


async def venue_time(session: Session) -> datetime:
    """Signed calls keep the clock right. Without them it may be as old as the client."""
    if session.dialect.key is None or not session.clock.known:
        await session.learn_time()
    return session.clock.now()


def number(value: object) -> Decimal:
    return _present(read_decimal(value))


def instant(milliseconds: object) -> datetime:
    return _present(read_time(milliseconds))


def stamp(milliseconds: Any) -> int:
    """A time that is checked now, and made a datetime only if it is needed."""
    if not 0 <= (whole := int(milliseconds)) < _END_OF_TIME:
        raise ValueError(f"{whole} is no time")
    return whole


def levels(pairs: Iterable[Sequence[Any]]) -> list[Level]:
    """Runs for every level of every book update, so it does without the general hooks."""
    found = [(Decimal(price), Decimal(volume)) for price, volume in pairs]
    for price, volume in found:
        if not (_ZERO < price < _INFINITY and _ZERO <= volume < _INFINITY):
            raise ValueError(f"a level of {volume} at {price}")
    return found


def _present(value: T | None) -> T:
    if value is None:
        raise ValueError("a required field has no value")
    return value
