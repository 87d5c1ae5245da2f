"""WOO X Pro's front door: routes, limits, signatures and envelopes."""

import hmac
import itertools
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import attrs

from .._arguments import check_choice
from .._book import Book
from .._faults import Fault
from .._limits import Usage
from .._market import Market
from .._readings import Readings
from .._records import SECOND, Algo, Contract, Order, Reason, RefusedError
from .._socket import Socket
from .._table import ID
from .._venue import NO_DATA, Login, Query, Route, Venue, VenueError
from .._wire import Json, Reply, Request
from . import _market_reads as market
from . import _reads as reads
from . import _rows as rows
from . import _trades as trades
from ._account_socket import AccountSocket
from ._market_socket import MarketSocket

_PRIVATE = "/contract/private/"
_SIGNATURE_LIFE = 60 * SECOND

# method, path, handler, calls per 2 s, and what the rate headers say that the limit belongs to
_ENDPOINTS: list[tuple[str, str, Callable[[Query], Any], int, str]] = [
    ("GET", f"{_PRIVATE}order-history", reads.order_history, 6, "KEY"),
    ("GET", f"{_PRIVATE}trades", reads.fills, 6, "KEY"),
    ("GET", f"{_PRIVATE}transaction-history", reads.bills, 6, "KEY"),
    ("GET", f"{_PRIVATE}order", reads.order, 50, "KEY"),
    ("GET", f"{_PRIVATE}get-open-orders", reads.open_orders, 50, "KEY"),
    ("GET", f"{_PRIVATE}current-plan-order", reads.plan_orders, 50, "KEY"),
    ("GET", f"{_PRIVATE}position", reads.positions, 6, "KEY"),
    ("GET", f"{_PRIVATE}position-v2", reads.positions_v2, 6, "KEY"),
    ("GET", f"{_PRIVATE}assets-detail", reads.balance, 12, "KEY"),
    ("GET", f"{_PRIVATE}get-position-mode", reads.position_mode, 2, "KEY"),
    ("GET", f"{_PRIVATE}trade-fee-rate", reads.fee_rates, 2, "KEY"),
    ("POST", f"{_PRIVATE}set-position-mode", trades.set_position_mode, 2, "KEY"),
    ("POST", f"{_PRIVATE}modify-tp-sl-order", trades.modify_tp_sl_order, 24, "UID"),
    ("POST", f"{_PRIVATE}submit-order", trades.place_order, 24, "KEY"),
    ("POST", f"{_PRIVATE}submit-plan-order", trades.place_plan_order, 24, "UID"),
    ("POST", f"{_PRIVATE}submit-tp-sl-order", trades.place_tp_sl_order, 24, "UID"),
    ("POST", f"{_PRIVATE}submit-trail-order", trades.place_trailing_order, 24, "UID"),
    ("POST", f"{_PRIVATE}submit-leverage", trades.set_leverage, 24, "KEY"),
    ("POST", f"{_PRIVATE}cancel-order", trades.cancel_order, 40, "KEY"),
    ("POST", f"{_PRIVATE}cancel-orders", trades.cancel_all_orders, 2, "KEY"),
    ("POST", f"{_PRIVATE}cancel-plan-order", trades.cancel_plan_order, 40, "UID"),
    ("POST", f"{_PRIVATE}cancel-trail-order", trades.cancel_trailing_order, 24, "UID"),
    ("GET", "/contract/public/details", reads.contracts, 12, "IP"),
    ("GET", "/contract/public/funding-rate", market.funding_rate, 12, "IP"),
    ("GET", "/contract/public/funding-rate-history", market.funding_history, 12, "IP"),
    ("GET", "/contract/public/depth", market.depth, 12, "IP"),
    ("GET", "/contract/public/kline", market.candles, 12, "IP"),
    ("GET", "/contract/public/markprice-kline", market.mark_candles, 12, "IP"),
    ("GET", "/contract/public/market-trade", market.trades, 12, "IP"),
    ("GET", "/contract/public/open-interest", market.open_interest, 2, "IP"),
    ("GET", "/system/time", reads.system_time, 20, "IP"),
]
_LOOK_UPS = (reads.order_history, reads.order, reads.open_orders, reads.plan_orders)

_BY_REASON = {
    Reason.MISSING: (40011, "Invalid parameter: {} is required"),
    Reason.ILLEGAL: (40011, "Invalid parameter: {}"),
    Reason.PRECISION: (40043, "The precision of {} is wrong"),
    Reason.UNKNOWN_CONTRACT: (40034, "The symbol does not exist"),
    Reason.MARGIN: (40012, "You contract account available balance not enough."),
    Reason.NOTHING_TO_CLOSE: (40020, "The position is smaller than the order"),
    Reason.TRIGGER_PASSED: (40012, "The trigger price has already been passed"),
    Reason.DUPLICATE: (40050, "The client order id has been used before"),
    Reason.NO_SUCH_ORDER: (40035, "The order does not exist"),
    Reason.ALREADY_FILLED: (40036, "The order's status is invalid"),
    Reason.ALREADY_CANCELED: (40036, "The order's status is invalid"),
}
_ILLEGAL = {
    "start_time": 40039,
    "end_time": 40039,
    "leverage": 40040,
    "side": 40041,
    "type": 40042,
    "size": 40044,
    "callback_rate": 40044,
    "open_type": 40045,
}
_TURNED_AWAY = {
    Fault.RATE_LIMIT: (30013, "Request too many requests", 429),
    Fault.BUSY: (30014, "Service unavailable", 503),
    Fault.MAINTENANCE: (30016, "Service maintenance", 200),
    Fault.BAN: (30017, "Requests are refused for exceeding the rate limit", 418),
}


def _bucket(path: str) -> str:
    return f"wooxpro.{path.rpartition('/')[2]}"


_ROUTES = {
    (method, path): Route(handler, (_bucket(path),), scope == "IP", handler in _LOOK_UPS)
    for method, path, handler, _, scope in _ENDPOINTS
}
_SOCKETS: dict[str, type[Socket]] = {"/api": MarketSocket, "/user": AccountSocket}
_LIMITS = {_bucket(path): (count, 2.0) for _, path, _, count, _ in _ENDPOINTS}
_SCOPES = {_bucket(path): scope for _, path, _, _, scope in _ENDPOINTS}


class WooXPro(Venue):
    name = "wooxpro"
    routes = _ROUTES
    sockets = _SOCKETS
    limits = _LIMITS
    forgets_client_ids = False
    kinds = ("orders", "fills", "bills", "algo_orders")

    def __init__(self, market: Market) -> None:
        super().__init__(market)
        # Its size is in dollars. It is listed and has an empty history, but cannot be traded.
        self._coin_margined = attrs.evolve(market.contract("BTC"), size=Decimal(100), quote="USD")
        self._traces = (f"simulated.{number}" for number in itertools.count(1))

    def listed(self) -> list[Contract]:
        swaps = [contract for contract in super().listed() if not contract.expiry]
        return [*swaps, self._coin_margined]

    def find(self, spelling: str) -> Contract | None:
        return self._coin_margined if spelling.upper() == "BTCUSD" else super().find(spelling)

    def spell(self, contract: Contract) -> str:
        return rows.symbol(contract)

    def api_key(self, request: Request, readings: Readings) -> str | None:
        return _header(request, readings, "key")

    def authorize(self, request: Request, login: Login | None, readings: Readings) -> Book:
        if not self.api_key(request, readings):
            raise VenueError(30001, "The key header is empty", 401)
        if login is None:
            raise VenueError(30002, "The key was not found", 401)
        signature, timestamp = (_header(request, readings, name) for name in ("sign", "timestamp"))
        if not signature:
            if request.method == "GET":  # needs only the key, but a wrong signature is still wrong
                return login.book
            raise VenueError(30004, "The signature header is empty", 401)
        if not timestamp:
            raise VenueError(30006, "The timestamp header is empty", 401)
        if not timestamp.isdecimal():
            raise VenueError(30008, "The timestamp header is malformed", 401)
        if abs(self.market.now() - float(timestamp)) > _SIGNATURE_LIFE:
            raise VenueError(30007, "The timestamp is not within a minute", 401)
        payload = request.query_string.encode() if request.method == "GET" else request.body
        message = f"{timestamp}#{login.memo}#".encode() + payload
        if signature != hmac.digest(login.secret.encode(), message, "sha256").hex():
            raise VenueError(30005, "The signature is wrong", 401)
        return login.book

    def success(self, request: Request, data: Any) -> Reply:
        body = {} if data is NO_DATA else {"data": data}
        return Reply.json({"code": 1000, "message": "Ok", **body, "trace": next(self._traces)})

    def failure(self, request: Request, error: VenueError | RefusedError) -> Reply:
        error = _coded(error) if isinstance(error, RefusedError) else error
        trace = {"trace": next(self._traces)} if error.code > 0 else {}
        return Reply.json({"code": error.code, "message": error.message, **trace}, error.status)

    def no_route(self) -> Reply:
        return Reply.json({"error_msg": "404 Route Not Found"}, 404)

    def turn_away(self, request: Request, fault: Fault) -> Reply:
        return self.failure(request, VenueError(*_TURNED_AWAY[fault]))

    def rate_headers(self, usage: Usage) -> dict[str, str]:
        return {
            "x-bm-ratelimit-limit": str(usage.limit),
            "x-bm-ratelimit-remaining": str(usage.used),  # despite its name
            "x-bm-ratelimit-reset": f"{usage.period:g}",
            "x-bm-ratelimit-mode": _SCOPES[usage.bucket],
        }

    def held(
        self, book: Book, kind: str, contract: Contract | None, margin_mode: str | None
    ) -> list[Json]:
        modes = {margin_mode} if margin_mode else {"cross", "isolated"}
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
        orders: list[Order | Algo] = [
            algo for table in book.algos.values() for algo in table.all(contract)
        ]
        if kind == "orders":
            orders += book.orders.all(contract)
        return [
            rows.order(order)
            for order in sorted(orders, key=ID)
            if reads.is_in_history(order) and order.terms.margin_mode in modes
        ]

    def bill_type(self, number: int) -> int:
        return rows.FLOWS[check_choice("type", number, rows.FLOWS)][1][0]


def _header(request: Request, readings: Readings, name: str) -> str | None:
    chosen = readings.header_family.removesuffix("-alone")
    if chosen != readings.header_family and {"x-api-key", "x-bm-key"} <= request.headers.keys():
        return None
    families = ("x-api", "x-bm") if chosen == "both" else (chosen,)
    return next(
        filter(None, (request.headers.get(f"{family}-{name}") for family in families)), None
    )


def _coded(refusal: RefusedError) -> VenueError:
    if refusal.parameter == "body":
        return VenueError(30018, "The body must be a JSON object", 503)
    code, message = _BY_REASON[refusal.reason]
    if refusal.reason is Reason.ILLEGAL:
        code = _ILLEGAL.get(refusal.parameter, code)
    status = 403 if refusal.reason is Reason.DUPLICATE else 400
    return VenueError(code, message.format(refusal.parameter), status)
