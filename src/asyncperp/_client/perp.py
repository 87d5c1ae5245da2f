"""All that the live clients do alike, so that a strategy is written once."""

from collections.abc import AsyncIterator, Generator, Iterable, Sequence
from typing import (
    TYPE_CHECKING,
    Any,
    Literal,
    Protocol,
    Self,
    TypeAlias,
    TypeVar,
    runtime_checkable,
)

from asyncperp import unified as records
from asyncperp._history.history import History
from asyncperp._trading.positions import PositionMode
from asyncperp._trading.request import OrderRequest
from asyncperp._values.arguments import Amount, Identifier, Moment
from asyncperp._values.models import Cancellation, ContractModel, Placement
from asyncperp._values.terms import MarginMode, OrderType, PositionSide, Side
from asyncperp.errors import AsyncPerpError

if TYPE_CHECKING:
    from asyncperp._streams.account.stream import AccountStream
    from asyncperp._streams.market.stream import MarketStream

T_co = TypeVar("T_co", covariant=True)


class VenueRow(Protocol[T_co]):
    """A venue's own model, of which a strategy for any venue uses the unified record."""

    def unified(self) -> T_co: ...


class Rows(Protocol[T_co]):
    """A `History` of a venue's own models."""

    def __await__(self) -> Generator[Any, None, Sequence[VenueRow[T_co]]]: ...

    def __aiter__(self) -> AsyncIterator[VenueRow[T_co]]: ...


OrderRow: TypeAlias = VenueRow[records.Order]


@runtime_checkable
class PerpClient(Protocol):
    """An `HtxClient` or a `WooXProClient`. Each has more methods and arguments of its own."""

    @property
    def account_id(self) -> str: ...

    @property
    def clock_skew(self) -> float: ...

    async def __aenter__(self) -> Self: ...

    async def __aexit__(self, *_: object) -> None: ...

    async def aclose(self) -> None: ...

    # Contracts and the account

    async def contracts(self) -> Sequence[ContractModel]: ...

    async def get_contract(self, contract: str) -> ContractModel: ...

    async def fee_rates(self, contract: str) -> records.FeeRates: ...

    async def balances(self) -> list[records.Balance]: ...

    async def positions(
        self, contract: str | None = None
    ) -> Sequence[VenueRow[records.Position]]: ...

    async def get_position_mode(self) -> PositionMode: ...

    async def set_position_mode(
        self, mode: PositionMode, *, send_within: float | None = None
    ) -> None: ...

    async def set_leverage(
        self,
        contract: str,
        lever_rate: int,
        *,
        margin_mode: MarginMode | str,
        send_within: float | None = None,
    ) -> None: ...

    # Placing

    def new_client_order_id(self) -> str: ...

    async def place_order(
        self,
        contract: str,
        *,
        side: Side | str,
        type: OrderType | str,
        volume: Amount,
        margin_mode: MarginMode | str,
        price: Amount | None = None,
        position_side: PositionSide | str | None = None,
        reduce_only: bool | None = None,
        time_in_force: Literal["gtc", "ioc", "fok"] | None = None,
        client_order_id: Identifier | None = None,
        self_match_prevent: str | None = None,
        tp_trigger_price: Amount | None = None,
        tp_trigger_price_type: Literal["last", "mark"] = ...,
        sl_trigger_price: Amount | None = None,
        sl_trigger_price_type: Literal["last", "mark"] = ...,
        send_within: float | None = None,
    ) -> Placement: ...

    async def place_orders(
        self, requests: Iterable[OrderRequest], *, send_within: float | None = None
    ) -> list[Placement | AsyncPerpError]: ...

    async def place_tpsl_order(
        self,
        contract: str,
        *,
        side: Side | str,
        volume: Amount,
        margin_mode: MarginMode | str,
        position_side: PositionSide | str | None = None,
        client_order_id: Identifier | None = None,
        tp_trigger_price: Amount | None = None,
        tp_order_price: Amount | None = None,
        tp_trigger_price_type: Literal["last", "mark"] = ...,
        sl_trigger_price: Amount | None = None,
        sl_order_price: Amount | None = None,
        sl_trigger_price_type: Literal["last", "mark"] = ...,
        send_within: float | None = None,
    ) -> Placement:
        """Give one exit in each order, since WOO X Pro takes no more."""

    async def close_position(
        self,
        contract: str,
        *,
        margin_mode: MarginMode | str,
        position_side: PositionSide | str | None = None,
        client_order_id: Identifier | None = None,
        send_within: float | None = None,
    ) -> Placement: ...

    # Cancelling

    async def cancel_order(
        self,
        contract: str,
        order_id: Identifier | None = None,
        *,
        client_order_id: Identifier | None = None,
        send_within: float | None = None,
    ) -> None: ...

    async def cancel_orders(
        self, contract: str, order_ids: Iterable[Identifier], *, send_within: float | None = None
    ) -> list[Cancellation]: ...

    async def cancel_all_orders(
        self, contract: str, *, send_within: float | None = None
    ) -> list[Cancellation] | None:
        """Only HTX says what became of each order."""

    async def cancel_algo_order(
        self,
        contract: str,
        order_id: Identifier | None = None,
        *,
        client_order_id: Identifier | None = None,
        send_within: float | None = None,
    ) -> None: ...

    async def cancel_trailing_order(
        self, contract: str, order_id: Identifier, *, send_within: float | None = None
    ) -> None: ...

    # Looking orders up

    async def get_order(self, contract: str, order_id: Identifier) -> OrderRow: ...

    async def find_order(
        self, contract: str, client_order_id: Identifier, *, since: Moment | None = None
    ) -> OrderRow | None: ...

    async def find_algo_order(
        self, contract: str, client_order_id: Identifier, *, since: Moment | None = None
    ) -> OrderRow | None: ...

    async def open_orders(self, contract: str | None = None) -> Sequence[OrderRow]: ...

    async def open_algo_orders(self, contract: str | None = None) -> Sequence[OrderRow]: ...

    async def open_trailing_orders(self, contract: str | None = None) -> Sequence[OrderRow]: ...

    # History

    def order_history(
        self, contract: str, /, *, start: Moment | None = None, end: Moment | None = None
    ) -> Rows[records.Order]: ...

    def fill_history(
        self, contract: str, *, start: Moment | None = None, end: Moment | None = None
    ) -> Rows[records.Fill]: ...

    def bill_history(
        self, contract: str | None = None, *, start: Moment | None = None, end: Moment | None = None
    ) -> Rows[records.Bill]: ...

    # Market data

    async def quote(self, contract: str) -> records.Quote: ...

    async def order_book(self, contract: str) -> records.Book: ...

    async def mark_price(self, contract: str) -> records.Mark: ...

    async def funding(self, contract: str) -> records.Funding: ...

    def candle_history(
        self,
        contract: str,
        period: str = "1m",
        *,
        start: Moment | None = None,
        end: Moment | None = None,
        price: Literal["last", "mark"] = "last",
    ) -> History[records.Candle]:
        """WOO X Pro has candles of the mark price only."""

    def funding_history(
        self, contract: str, *, start: Moment | None = None, end: Moment | None = None
    ) -> History[records.Funding]: ...

    # Streams

    def market_stream(
        self,
        *contracts: str,
        book: bool | int = False,
        quotes: bool = False,
        trades: bool = False,
        marks: bool = False,
        funding: bool = False,
        candles: str | None = None,
    ) -> "MarketStream": ...

    def account_stream(self, *contracts: str, since: Moment | None = None) -> "AccountStream": ...
