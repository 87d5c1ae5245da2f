"""The WOO X Pro client's methods for trailing, TP/SL and plan orders."""

from decimal import Decimal
from typing import Literal

from asyncperp._client.base import Methods
from asyncperp._transport.call import deadline_in
from asyncperp._values import arguments as check
from asyncperp._values.arguments import EXACT, Amount, Identifier, Moment
from asyncperp._values.models import Placement
from asyncperp._values.terms import MarginMode, PositionSide, Side
from asyncperp.wooxpro import _endpoints as api
from asyncperp.wooxpro._base import WooXProPlacer, scope, symbol_of
from asyncperp.wooxpro._bodies import (
    MODES,
    PriceSource,
    add_preset,
    coded,
    exit_params,
    leverage,
    one_order,
    order_params,
    price_source,
    ticket,
)
from asyncperp.wooxpro._lookup import find, list_open, look_for_tpsl
from asyncperp.wooxpro._models import AlgoOrder, Order
from asyncperp.wooxpro._orders import place

_LARGEST_CALLBACK = Decimal("0.05")
_PRICE_WAYS = {"rises": 1, "falls": 2}
_SIZED, _WHOLE = 1, 2
# The venue renames a TP/SL order's type in history, so that is no term of one.
_TPSL_TERMS = ("side", "size", "trigger_price")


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
        send_within: float | None = None,
    ) -> Placement:
        """`callback_rate` is a fraction, as on HTX: 0.01 is 1%.

        The endpoint takes no client order id, so a lost reply raises `OutcomeUnknownError`.
        """
        deadline = deadline_in(send_within)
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
            api.PLACE_TRAILING, symbol_of(contract), params, deadline
        )

    async def place_tpsl_order(
        self,
        contract: str,
        *,
        side: Side | str,
        volume: Amount,
        margin_mode: MarginMode | str | None = None,
        position_side: PositionSide | str | None = None,
        client_order_id: Identifier | None = None,
        tp_trigger_price: Amount | None = None,
        tp_order_price: Amount | None = None,
        tp_trigger_price_type: PriceSource = "last",
        sl_trigger_price: Amount | None = None,
        sl_order_price: Amount | None = None,
        sl_trigger_price_type: PriceSource = "last",
        send_within: float | None = None,
    ) -> Placement:
        """A take-profit or a stop-loss for a position. `side` is the side that closes it.

        It exits at market unless it has an order price. The venue takes the margin mode from the
        position, so `margin_mode` is only there for a strategy that also runs on HTX.
        """
        deadline = deadline_in(send_within)
        tp = ("tp", "take_profit", tp_trigger_price, tp_order_price, tp_trigger_price_type)
        sl = ("sl", "stop_loss", sl_trigger_price, sl_order_price, sl_trigger_price_type)
        legs = [leg for leg in (tp, sl) if leg[2:4] != (None, None)]
        check.require(
            len(legs) == 1,
            "give tp_trigger_price or sl_trigger_price: this venue takes one in each order",
        )
        leg, kind, trigger, price, source = legs[0]
        check.optional(check.choice, "margin_mode", margin_mode, MarginMode)
        params = order_params(contract, side, position_side, True, volume)
        params |= exit_params(f"{leg}_", trigger, price, source)
        params |= {"type": kind, "plan_category": _SIZED}
        order = ticket(params, client_order_id, _TPSL_TERMS)
        return await place(self._session, api.PLACE_TPSL, order, deadline, look_for_tpsl)

    async def modify_tpsl_order(
        self,
        contract: str,
        order_id: Identifier | None = None,
        *,
        client_order_id: Identifier | None = None,
        trigger_price: Amount,
        order_price: Amount | None = None,
        trigger_price_type: PriceSource = "last",
        whole_position: bool = False,
        send_within: float | None = None,
    ) -> str:
        """Replaces all of a TP/SL order's prices, and returns its id, which may be a new one.

        It exits at market unless it has an `order_price`. `whole_position` is for an order that
        has no size of its own, whose `plan_category` is 2.
        """
        deadline, params = deadline_in(send_within), one_order(contract, order_id, client_order_id)
        params |= exit_params("", trigger_price, order_price, trigger_price_type)
        params["plan_category"] = _WHOLE if check.flag("whole_position", whole_position) else _SIZED
        return (await self._session.call(api.MODIFY_TPSL, params, deadline=deadline)).order_id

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
        send_within: float | None = None,
    ) -> Placement:
        """A plan order: placed, at `price` or else at market, once the trigger is reached.

        The endpoint takes no client order id, so a lost reply raises `OutcomeUnknownError`.
        """
        deadline = deadline_in(send_within)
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
        add_preset(params, "tp", tp_trigger_price, tp_trigger_price_type)
        add_preset(params, "sl", sl_trigger_price, sl_trigger_price_type)
        return await self._session.part(WooXProPlacer).place_unnamed(
            api.PLACE_PLAN, symbol_of(contract), params, deadline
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
        send_within: float | None = None,
    ) -> None:
        """Cancels a plan or TP/SL order."""
        deadline, body = deadline_in(send_within), one_order(contract, order_id, client_order_id)
        await self._session.call(api.CANCEL_PLAN, body, deadline=deadline)

    async def cancel_trailing_order(
        self, contract: str, order_id: Identifier, *, send_within: float | None = None
    ) -> None:
        deadline = deadline_in(send_within)
        body = one_order(contract, check.numeric_id("order_id", order_id), None)
        await self._session.call(api.CANCEL_TRAILING, body, deadline=deadline)
