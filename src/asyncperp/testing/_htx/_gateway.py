"""HTX's front door: routes, limits, signatures and envelopes."""

from collections.abc import Callable
from typing import Any

from .._book import Book
from .._faults import Fault
from .._limits import Usage
from .._readings import Readings
from .._records import ALGO_TYPES, SECOND, Contract, RefusedError
from .._socket import Socket
from .._table import ID
from .._venue import NO_DATA, Login, Query, Route, Venue, VenueError
from .._wire import Json, Reply, Request
from . import _legacy as legacy
from . import _legacy_rows as legacy_rows
from . import _market_reads as market
from . import _v5_account as account
from . import _v5_batches as batches
from . import _v5_reads as reads
from . import _v5_rows as rows
from . import _v5_trades as trades
from ._account_socket import AccountSocket
from ._codes import SUCCESS, coded
from ._market_socket import IndexSocket, MarketSocket
from ._op_socket import FundingSocket
from ._signing import AUTH_KEYS, is_fresh, signature
from ._trade_socket import TradeSocket

_V1 = "/linear-swap-api/v1/swap_"
_FEES = f"{_V1}fee"  # V5 has no such call, so it still answers an account that has moved
_V3_HISTORY = "/linear-swap-api/v3/swap_hisorders"
_V1_SHAPED = {403, 6023, 12001, 12006}  # raised before the request reaches its own generation
_NOT_VERIFIED = "Verification failure [校验失败]"

_Handler = Callable[[Query], Any]


def _read(handler: _Handler) -> Route:
    return Route(handler, ("htx.read",))


def _look_up(handler: _Handler) -> Route:
    return Route(handler, ("htx.read",), shows_orders=True)


def _trade(handler: _Handler, *buckets: str) -> Route:
    return Route(handler, ("htx.trade", *buckets))


def _public(handler: _Handler) -> Route:
    return Route(handler, ("htx.public",), is_public=True)


_ROUTES = {
    ("GET", "/api/v1/timestamp"): _public(lambda query: NO_DATA),
    ("GET", f"{_V1}contract_info"): _public(legacy.contracts),
    ("POST", _V3_HISTORY): _look_up(legacy.order_history),
    ("POST", f"{_V1}relation_tpsl_order"): _look_up(legacy.related_tpsl_orders),
    ("POST", f"{_V1}track_hisorders"): _look_up(legacy.trailing_order_history),
    ("POST", f"{_V1}track_openorders"): _look_up(legacy.open_trailing_orders),
    ("POST", f"{_V1}track_order"): _trade(legacy.place_trailing_order, "htx.trailing"),
    ("POST", f"{_V1}track_cancel"): _trade(legacy.cancel_trailing_orders, "htx.trailing_cancel"),
    ("POST", f"{_V1}track_cancelall"): _trade(
        legacy.cancel_all_trailing_orders, "htx.trailing_cancel_all"
    ),
    ("GET", "/v5/trade/order"): _look_up(reads.order),
    ("GET", "/v5/trade/order/opens"): _look_up(reads.open_orders),
    ("GET", "/v5/trade/order/history"): _look_up(reads.order_history),
    ("GET", "/v5/trade/order/details"): _read(reads.fills),
    ("GET", "/v5/algo/order"): _look_up(reads.algo_order),
    ("GET", "/v5/algo/order/opens"): _look_up(reads.open_algo_orders),
    ("GET", "/v5/algo/order/history"): _look_up(reads.algo_history),
    ("GET", "/v5/account/bills"): _read(reads.bills),
    ("GET", "/v5/account/balance"): _read(reads.balance),
    ("GET", "/v5/trade/position/opens"): _read(reads.positions),
    ("GET", "/v5/position/lever"): _read(reads.leverage),
    ("POST", "/v5/position/lever"): _trade(trades.set_leverage),
    ("POST", "/v5/trade/order"): _trade(trades.place_order),
    ("POST", "/v5/trade/cancel_order"): _trade(trades.cancel_order),
    ("POST", "/v5/trade/cancel_all_orders"): _trade(trades.cancel_all_orders),
    ("POST", "/v5/algo/order"): _trade(trades.place_algo_order),
    ("POST", "/v5/algo/cancel_orders"): _trade(trades.cancel_algo_orders),
    ("POST", "/v5/trade/batch_orders"): Route(batches.place_orders, ("htx.trade",), is_batch=True),
    ("POST", "/v5/trade/cancel_batch_orders"): _trade(batches.cancel_orders),
    ("POST", "/v5/trade/cancel-after"): _trade(account.cancel_after),
    ("POST", "/v5/trade/position"): _trade(account.close_position),
    ("POST", "/v5/trade/position_all"): _trade(account.close_all_positions),
    ("GET", "/v5/position/mode"): _read(account.position_mode),
    ("POST", "/v5/position/mode"): _trade(account.set_position_mode),
    ("POST", "/v5/position/margin"): _trade(account.adjust_margin),
    ("GET", "/v5/position/risk/limit"): _read(account.risk_limits),
    ("GET", "/v5/position/risk/limit_tier"): _read(account.risk_tiers),
    ("GET", "/v5/market/risk/limit"): _public(account.public_risk_tiers),
    ("GET", "/v5/market/price_limit"): _public(account.price_limits),
    ("GET", "/v5/account/asset_mode"): _read(account.asset_mode),
    ("POST", "/v5/account/asset_mode"): _trade(account.set_asset_mode, "htx.asset_mode"),
    ("POST", _FEES): _read(legacy.fee_rates),
    **market.ROUTES,
}
_SOCKETS: dict[str, type[Socket]] = {
    "/linear-swap-ws": MarketSocket,
    "/ws_index": IndexSocket,
    "/linear-swap-notification": FundingSocket,
    "/ws/v5/notification": AccountSocket,
    "/linear-swap-trade": TradeSocket,
}
_LIMITS = {
    "htx.read": (72, 3.0),
    "htx.trade": (72, 3.0),
    "htx.trailing": (5, 1.0),
    "htx.trailing_cancel": (5, 1.0),
    "htx.trailing_cancel_all": (5, 1.0),
    "htx.asset_mode": (1, 10.0),
    "htx.public": (240, 3.0),
    "htx.market": (800, 1.0),
    "htx.subscribe": (40, 1.0),
    "htx.req": (50, 1.0),
    "htx.socket_request": (100, 1.0),
}


class Htx(Venue):
    name = "htx"
    routes = _ROUTES
    sockets = _SOCKETS
    limits = _LIMITS
    forgets_client_ids = True
    kinds = ("orders", "fills", "bills", "algo_orders", "legacy_orders", "legacy_trailing_orders")

    def params(self, request: Request) -> Any:
        if request.method != "GET":
            return request.payload()
        return {
            name: value
            for name, value in request.query.items()
            if name not in (*AUTH_KEYS, "Signature")
        }

    def buckets(self, route: Route, params: Any) -> tuple[str, ...]:
        is_trailing = isinstance(params, dict) and params.get("type") == "trailing_stop"
        if is_trailing and route.handler is trades.place_algo_order:
            return (*route.buckets, "htx.trailing")
        return route.buckets

    def spell(self, contract: Contract) -> str:
        return rows.code(contract)

    def api_key(self, request: Request, readings: Readings) -> str | None:
        return request.query.get("AccessKeyId")

    def authorize(self, request: Request, login: Login | None, readings: Readings) -> Book:
        if login is None:
            raise VenueError(403, "Incorrect Access key [Access key错误]")
        query = request.query
        if (query.get("SignatureMethod"), query.get("SignatureVersion")) != ("HmacSHA256", "2"):
            raise VenueError(403, "Incorrect signature method [错误的签名方法]")
        if "Timestamp" not in query:
            raise VenueError(12006, "The submission time is required.")
        if query.get("Signature") != signature(request, query, login.secret):
            raise VenueError(403, _NOT_VERIFIED)
        if not is_fresh(query["Timestamp"], self.market.now()):
            if readings.clock_error == "verification":
                raise VenueError(403, _NOT_VERIFIED)
            raise VenueError(12001, "Invalid submission time.")

        is_v5 = request.path.startswith("/v5/")
        if is_v5 and login.api == "legacy":
            raise VenueError(4007, "This account has not been moved to the unified API.")
        if not is_v5 and login.api == "v5" and request.path != _FEES:
            if request.path == _V3_HISTORY:
                return self.blank_book()  # it looks healthy, and shows nothing
            raise VenueError(6023, "This interface is temporarily unavailable for the account.")
        login.book.switch.catch_up()
        return login.book

    def success(self, request: Request, data: Any) -> Reply:
        if isinstance(data, Reply):
            return data
        if request.path.startswith("/v5/"):
            head: Json = SUCCESS | {"args": None, "unknownException": False}
        else:
            head = {"code": 200, "msg": "ok"} if request.path == _V3_HISTORY else {"status": "ok"}
        body = {} if data is NO_DATA else {"data": data}
        return Reply.json({**head, **body, "ts": self.market.now()})

    def failure(self, request: Request, error: VenueError | RefusedError) -> Reply:
        error = coded(error)
        body: Json = {"status": "error", "err_code": error.code, "err_msg": error.message}
        if error.code == 403 and request.path.startswith("/v5/"):
            body = {"code": 401, "message": error.message, "data": None}
        elif error.code not in _V1_SHAPED:
            if request.path.startswith("/v5/"):
                body = {"code": error.code, "message": error.message, "data": None}
            elif request.path == _V3_HISTORY:
                body = {"code": error.code, "msg": error.message, "data": None}
        return Reply.json(body | {"ts": self.market.now()}, error.status)

    def no_route(self) -> Reply:
        return Reply.json({"code": 404, "message": "Resources do not exist"}, 404)

    def turn_away(self, request: Request, fault: Fault) -> Reply:
        if fault is Fault.MAINTENANCE:
            return Reply.json({"status": "maintain"})
        if fault is Fault.BAN:
            return Reply.html(418, "Banned")
        if fault is Fault.RATE_LIMIT:
            return self.failure(request, VenueError(1032, "The access limit has been exceeded."))
        return self.failure(request, VenueError(1004, "System busy. Please try again later."))

    def rate_headers(self, usage: Usage) -> dict[str, str]:
        return {
            "ratelimit-limit": str(usage.limit),
            "ratelimit-interval": str(round(usage.period * SECOND)),
            "ratelimit-remaining": str(max(0, usage.limit - usage.used)),
            "ratelimit-reset": str(self.market.now() + round(usage.resets_in * SECOND)),
        }

    def held(
        self, book: Book, kind: str, contract: Contract | None, margin_mode: str | None
    ) -> list[Json]:
        modes = {margin_mode} if margin_mode else {"cross", "isolated"}
        is_legacy = kind.startswith("legacy")
        if is_legacy:
            modes &= {"isolated"}
        if kind == "bills":
            return [
                rows.bill(bill) for bill in book.bills.all(contract) if bill.margin_mode in modes
            ]
        if kind == "fills":
            return [
                rows.fill(fill)
                for fill in book.fills.all(contract)
                if fill.terms.margin_mode in modes
            ]
        if kind in ("orders", "legacy_orders"):
            orders = (
                order for order in book.orders.all(contract) if order.terms.margin_mode in modes
            )
            if is_legacy:
                return list(map(legacy_rows.history_order, orders))
            return [rows.order(order) for order in orders if order.state != "open"]
        algos = [
            algo
            for type in (("trailing_stop",) if is_legacy else ALGO_TYPES)
            for algo in book.algos[type].all(contract)
            if algo.state != "active" and algo.terms.margin_mode in modes
        ]
        return list(
            map(legacy_rows.trailing_order if is_legacy else rows.algo, sorted(algos, key=ID))
        )

    def bill_type(self, number: int) -> int:
        return number
