"""The WOO X Pro client's methods for trailing, TP/SL and plan orders."""

from decimal import Decimal
from typing import Literal

from asyncperp._client.base import Methods
from asyncperp._values import arguments as check
from asyncperp._values.arguments import EXACT, Amount, Identifier, Moment
from asyncperp._values.models import Placement
from asyncperp._values.terms import MarginMode, PositionSide, Side
from asyncperp.wooxpro import _endpoints as api
from asyncperp.wooxpro._base import WooXProPlacer, scope, symbol_of
from asyncperp.wooxpro._models import AlgoOrder, Order
from asyncperp.wooxpro._orders import (
    MODES,
    PriceSource,
    coded,
    find,
    leverage,
    list_open,
    one_order,
    order_params,
    place,
    preset,
    price_source,
)

_LARGEST_CALLBACK = Decimal("0.05")
_PRICE_WAYS = {"rises": 1, "falls": 2}
_SIZED = 1


class AlgoMethods(Methods):
    async def place_trailing_order(
        self,
        contract: str,
        *,
        side: Side | str,
        volume: Amount,
        margin_mode: MarginMode | str,
        lever_rate: int,
        callback_rate: Amount,
        active_price: Amount,
        active_price_type: PriceSource = "last",
        position_side: PositionSide | str | None = None,
        reduce_only: bool | None = None,
    ) -> Placement:
        """`callback_rate` is a fraction, as on HTX: 0.01 is 1%.

        The endpoint takes no client order id, so a lost reply raises `OutcomeUnknownError`.
        """
        rate = check.callback_rate(callback_rate)
        check.require(rate <= _LARGEST_CALLBACK, "callback_rate must be at most 0.05 (5%)")
        params = order_params(contract, side, position_side, reduce_only, volume) | {
            "open_type": check.choice("margin_mode", margin_mode, MarginMode),
            "leverage": leverage("lever_rate", lever_rate),
            "callback_rate": check.price("callback_rate", rate.scaleb(2, EXACT)),
            "activation_price": check.price("active_price", active_price),
            "activation_price_type": price_source("active_price_type", active_price_type),
        }
        return await self._session.part(WooXProPlacer).place_unnamed(
            self._session.call(api.PLACE_TRAILING, params), symbol_of(contract)
        )

    async def place_tpsl_order(
        self,
        contract: str,
        *,
        side: Side | str,
        volume: Amount,
        position_side: PositionSide | str | None = None,
        client_order_id: Identifier | None = None,
        tp_trigger_price: Amount | None = None,
        tp_order_price: Amount | None = None,
        tp_trigger_price_type: PriceSource = "last",
        sl_trigger_price: Amount | None = None,
        sl_order_price: Amount | None = None,
        sl_trigger_price_type: PriceSource = "last",
    ) -> Placement:
        """A take-profit or a stop-loss for a position. `side` is the side that closes it.

        It exits at market unless it has an order price.
        """
        tp = ("tp", "take_profit", tp_trigger_price, tp_order_price, tp_trigger_price_type)
        sl = ("sl", "stop_loss", sl_trigger_price, sl_order_price, sl_trigger_price_type)
        legs = [leg for leg in (tp, sl) if leg[2:4] != (None, None)]
        check.require(
            len(legs) == 1,
            "give tp_trigger_price or sl_trigger_price: this venue takes one in each order",
        )
        leg, kind, trigger, price, source = legs[0]
        trigger_price = check.price(f"{leg}_trigger_price", trigger)
        order_price = check.optional(check.price, f"{leg}_order_price", price)
        params = order_params(contract, side, position_side, True, volume) | {
            "type": kind,
            "trigger_price": trigger_price,
            "executive_price": order_price or trigger_price,  # required even at market
            "category": "limit" if order_price else "market",
            "price_type": price_source(f"{leg}_trigger_price_type", source),
            "plan_category": _SIZED,
        }
        return await place(self._session, api.PLACE_TPSL, params, client_order_id, api.OPEN_PLANS)

    async def place_trigger_order(
        self,
        contract: str,
        *,
        side: Side | str,
        volume: Amount,
        margin_mode: MarginMode | str,
        lever_rate: int,
        trigger_price: Amount,
        when_price: Literal["rises", "falls"],
        trigger_price_type: PriceSource = "last",
        price: Amount | None = None,
        position_side: PositionSide | str | None = None,
        reduce_only: bool | None = None,
        time_in_force: Literal["gtc", "ioc", "fok"] | None = None,
        tp_trigger_price: Amount | None = None,
        tp_trigger_price_type: PriceSource = "last",
        sl_trigger_price: Amount | None = None,
        sl_trigger_price_type: PriceSource = "last",
    ) -> Placement:
        """A plan order: placed, at `price` or else at market, once the trigger is reached.

        The endpoint takes no client order id, so a lost reply raises `OutcomeUnknownError`.
        """
        params = order_params(contract, side, position_side, reduce_only, volume) | {
            "type": "market" if price is None else "limit",
            "open_type": check.choice("margin_mode", margin_mode, MarginMode),
            "leverage": leverage("lever_rate", lever_rate),
            "trigger_price": check.price("trigger_price", trigger_price),
            "executive_price": check.optional(check.price, "price", price),
            "price_way": coded("when_price", when_price, _PRICE_WAYS),
            "price_type": price_source("trigger_price_type", trigger_price_type),
            "mode": check.optional(coded, "time_in_force", time_in_force, MODES),
        }
        params |= preset("tp", tp_trigger_price, tp_trigger_price_type)
        params |= preset("sl", sl_trigger_price, sl_trigger_price_type)
        return await self._session.part(WooXProPlacer).place_unnamed(
            self._session.call(api.PLACE_PLAN, params), symbol_of(contract)
        )

    async def find_algo_order(
        self, contract: str, client_order_id: Identifier, *, since: Moment | None = None
    ) -> AlgoOrder | Order | None:
        """As `find_order`, for a TP/SL order. Once it has fired, it is an `Order` in history."""
        return await find(self._session, api.OPEN_PLANS, contract, client_order_id, since)

    async def open_algo_orders(
        self,
        contract: str | None = None,
        *,
        type: Literal["limit", "market"] | None = None,
        plan_type: Literal["plan", "profit_loss"] | None = None,
    ) -> list[AlgoOrder]:
        """Plan and TP/SL orders. The venue lists trailing orders apart."""
        params = scope(contract) | {
            "type": check.optional(check.choice, "type", type, ("limit", "market")),
            "plan_type": check.optional(
                check.choice, "plan_type", plan_type, ("plan", "profit_loss")
            ),
        }
        return await list_open(self._session, api.OPEN_PLANS, params)

    async def open_trailing_orders(self, contract: str | None = None) -> list[Order]:
        return await list_open(
            self._session, api.OPEN_ORDERS, scope(contract) | {"type": "trailing"}
        )

    async def cancel_algo_order(
        self,
        contract: str,
        order_id: Identifier | None = None,
        *,
        client_order_id: Identifier | None = None,
    ) -> None:
        """Cancels a plan or TP/SL order."""
        await self._session.call(api.CANCEL_PLAN, one_order(contract, order_id, client_order_id))

    async def cancel_trailing_order(self, contract: str, order_id: Identifier) -> None:
        order_id = check.numeric_id("order_id", order_id)
        await self._session.call(api.CANCEL_TRAILING, one_order(contract, order_id, None))
