"""An order as a value."""

from typing import Literal

from attrs import field, frozen

from asyncperp._values.arguments import Amount, Identifier
from asyncperp._values.terms import MarginMode, OrderType, PositionSide, Side
from asyncperp.errors import InvalidRequestError


@frozen
class OrderRequest:
    """The arguments of one `place_order`, for `place_orders`, which is what checks them."""

    contract: str
    side: Side | str = field(kw_only=True)
    type: OrderType | str = field(kw_only=True)
    volume: Amount = field(kw_only=True)
    margin_mode: MarginMode | str = field(kw_only=True)
    price: Amount | None = field(default=None, kw_only=True)
    position_side: PositionSide | str | None = field(default=None, kw_only=True)
    reduce_only: bool | None = field(default=None, kw_only=True)
    time_in_force: Literal["gtc", "ioc", "fok"] | None = field(default=None, kw_only=True)
    client_order_id: Identifier | None = field(default=None, kw_only=True)
    self_match_prevent: str | None = field(default=None, kw_only=True)
    tp_trigger_price: Amount | None = field(default=None, kw_only=True)
    tp_trigger_price_type: Literal["last", "mark"] | None = field(default=None, kw_only=True)
    sl_trigger_price: Amount | None = field(default=None, kw_only=True)
    sl_trigger_price_type: Literal["last", "mark"] | None = field(default=None, kw_only=True)

    # HTX only
    price_match: str | None = field(default=None, kw_only=True)
    price_protect: bool | None = field(default=None, kw_only=True)
    tp_order_price: Amount | None = field(default=None, kw_only=True)
    tp_type: str | None = field(default=None, kw_only=True)
    sl_order_price: Amount | None = field(default=None, kw_only=True)
    sl_type: str | None = field(default=None, kw_only=True)

    # WOO X Pro only
    lever_rate: int | None = field(default=None, kw_only=True)


def refuse_terms(request: OrderRequest, venue: str, names: tuple[str, ...]) -> None:
    """A term that a venue lacks must not be dropped in silence."""
    for name in names:
        if getattr(request, name) is not None:
            raise InvalidRequestError(f"{venue} takes no {name} on an order")
