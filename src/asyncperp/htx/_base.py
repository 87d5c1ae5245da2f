"""What the V5 and legacy clients share."""

import re
from collections.abc import Callable, Mapping
from datetime import timedelta
from functools import partial
from typing import Any, Literal, Self, TypeVar, Unpack

import httpx

from asyncperp._client.base import Client
from asyncperp._client.options import DEFAULT_TIMEOUT, Hosts, Options, open_session
from asyncperp._history.cursor import CursorPager
from asyncperp._history.timeline import Source
from asyncperp._limits.bucket import Bucket
from asyncperp._limits.limiter import Limiter
from asyncperp._trading.placing import Placer
from asyncperp._transport.endpoint import Endpoint
from asyncperp._transport.reply import UNUSABLE, Reply
from asyncperp._transport.request import Params
from asyncperp._transport.retry import Retry
from asyncperp._transport.session import Session
from asyncperp._values import arguments as check
from asyncperp._values.arguments import Identifier, Moment
from asyncperp._values.contracts import contract_parts
from asyncperp._values.models import Row
from asyncperp._values.times import MILLISECOND, ticks
from asyncperp.errors import AsyncPerpError, InvalidRequestError
from asyncperp.events import Event
from asyncperp.htx import _limits as limits
from asyncperp.htx._codes import DUPLICATE_ID
from asyncperp.htx._dialect import HtxDialect, failure

R = TypeVar("R", bound=Row)
OrderEntry = Literal["http", "websocket"]

HOSTS = Hosts("htx", "https://api.hbdm.com", "wss://api.hbdm.com")
RETENTION = timedelta(days=90)
_WIDEST = timedelta(hours=48)
TRAILING_PRICE_TYPES = ("optimal_5", "optimal_10", "optimal_20", "formula_price")
DIRECTS = ("next", "prev")
BACKWARDS = {"direct": "prev"}

_PUBLIC_PATHS = {
    r"^(?!/v5/).*/market/": limits.MARKET,
    r"^/v5/market/": limits.PUBLIC,
    r"/swap_(contract_info|index|(batch_|historical_)?funding_rate)$": limits.PUBLIC,
    r"^/api/v1/timestamp$": limits.PUBLIC,
    r"/swap_query_elements$": limits.ELEMENTS,
}
# Paths with an allowance of their own, on top of the one for trades.
_NARROW = {
    r"track_order$": limits.TRAILING,
    r"track_cancel$": limits.TRAILING_CANCEL,
    r"track_cancelall$": limits.TRAILING_CANCEL_ALL,
    r"(tpsl|trigger)_(order|cancel|cancelall)$": limits.OTHER_STRATEGY,
    r"/asset_mode$": limits.ASSET_MODE,
    r"switch_lever_rate$": limits.LEGACY_LEVERAGE,
    r"(master_sub_transfer|transfer_inner)$": limits.LEGACY_TRANSFER,
}
_LEGACY_READS = r"(hisorders|openorders|_info|_exact|matchresults|_record|relation_tpsl_order)$"


class HtxBase(Client):
    _NULL_IS_EMPTY: bool

    def __init__(
        self,
        api_key: str,
        api_secret: str,
        *,
        uid: Identifier | None = None,
        base_url: str | None = None,
        stream_url: str | None = None,
        limiter: Limiter | None = None,
        retry: Retry | None = None,
        timeout: float = DEFAULT_TIMEOUT,
        proxy: str | None = None,
        transport: httpx.AsyncBaseTransport | None = None,
        on_event: Callable[[Event], object] | None = None,
        keep_warm: bool = False,
        order_entry: OrderEntry = "http",
    ) -> None:
        key = check.credential("api_key", api_key)
        dialect = HtxDialect(key, check.credential("api_secret", api_secret), self._NULL_IS_EMPTY)
        options = Options(
            uid=uid,
            base_url=base_url,
            stream_url=stream_url,
            limiter=limiter,
            retry=retry,
            timeout=timeout,
            proxy=proxy,
            transport=transport,
            on_event=on_event,
            keep_warm=keep_warm,
        )
        self._session = open_session(HOSTS, dialect, options)
        if check.choice("order_entry", order_entry, ("http", "websocket")) == "websocket":
            self._use_trade_socket()

    def _use_trade_socket(self) -> None:
        raise InvalidRequestError("order_entry must be http: the trade socket needs HtxClient")

    @classmethod
    def from_env(cls, *, order_entry: OrderEntry = "http", **options: Unpack[Options]) -> Self:
        """Reads `HTX_API_KEY`, `HTX_API_SECRET` and, if it is set, `HTX_UID`."""
        options.setdefault("uid", check.environment("HTX_UID"))
        key = check.required_environment("HTX_API_KEY")
        return cls(
            key, check.required_environment("HTX_API_SECRET"), order_entry=order_entry, **options
        )

    @staticmethod
    def _endpoint(
        method: Literal["GET", "POST"], path: str, params: Params, read: bool | None
    ) -> Endpoint[Any]:
        if method == "GET":
            public = (b for pattern, b in _PUBLIC_PATHS.items() if re.search(pattern, path))
            return Endpoint(method, path, (next(public, limits.READ),), object)
        legacy = not path.startswith("/v5/")
        if read or (read is None and legacy and re.search(_LEGACY_READS, path)):
            return Endpoint(method, path, (limits.READ,), object, resendable=True)
        buckets: list[Bucket] = [b for pattern, b in _NARROW.items() if re.search(pattern, path)]
        if isinstance(params, Mapping) and params.get("type") == "trailing_stop":
            buckets.append(limits.TRAILING)
        if legacy and read is None and not buckets:  # every legacy call is a POST, reads too
            buckets.append(limits.READ)
        return Endpoint(method, path, (*buckets, limits.TRADE), object)


class HtxPlacer(Placer):
    DUPLICATE_ID = DUPLICATE_ID


def item_error(
    session: Session, endpoint: Endpoint[Any], item: Mapping[str, Any]
) -> AsyncPerpError:
    reply = failure(item)
    reply.message = reply.message and session.redact(reply.message)
    return reply.error(endpoint)


def source(cursor_of: Callable[[R], int | None], page_size: int | None) -> Source[R]:
    pager = partial(CursorPager, cursor_of, page_size)
    return Source(pager, MILLISECOND, _WIDEST, RETENTION, BACKWARDS)


def contract_code(value: object) -> str:
    return "-".join(contract_parts(value))


def page_bounds(start: Moment | None, end: Moment | None) -> dict[str, int | None]:
    first, last = check.time_range(start, end, _WIDEST)
    return {
        "start_time": ticks(first) if first else None,
        "end_time": ticks(last) if last else None,
    }


def unmentioned(endpoint: Endpoint[Any], order_id: str) -> AsyncPerpError:
    return Reply(UNUSABLE, message=f"the reply does not mention order {order_id}").error(endpoint)
