"""How a WOO X Pro client is set up."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, Self, TypeAlias, Unpack

import httpx

from asyncperp._client.base import Client
from asyncperp._client.options import DEFAULT_TIMEOUT, Hosts, Options, open_session
from asyncperp._limits.limiter import Limiter
from asyncperp._trading.placing import Placer
from asyncperp._transport.endpoint import Endpoint
from asyncperp._transport.request import Params
from asyncperp._transport.retry import Retry
from asyncperp._values import arguments as check
from asyncperp._values.arguments import Identifier
from asyncperp._values.contracts import contract_parts
from asyncperp.events import Event
from asyncperp.wooxpro import _endpoints as api
from asyncperp.wooxpro._codes import DUPLICATE_ID
from asyncperp.wooxpro._dialect import HEADER_FAMILIES, WooXProDialect

HeaderFamily: TypeAlias = Literal["both", "x-api", "x-bm"]
TradingAccount: TypeAlias = Literal["futures", "copy_trading"]

HOSTS = Hosts("wooxpro", "https://cloud-api.wooxpro.com", "wss://cloud-ws.wooxpro.com")
# Without one of the ids that it reads, each of these cancels every order of the contract.
_CANCEL_IDS = {
    api.CANCEL_ORDER.path: ("order_id", "client_order_id"),
    api.CANCEL_PLAN.path: ("order_id", "client_order_id"),
    api.CANCEL_TRAILING.path: ("order_id",),
}


class WooXProBase(Client):
    def __init__(
        self,
        api_key: str,
        api_secret: str | None = None,
        memo: str | None = None,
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
        header_family: HeaderFamily = "both",
    ) -> None:
        """The key alone is enough to read. Sources differ on the names of the auth headers."""
        key = check.credential("api_key", api_key)
        check.require(isinstance(memo, str | None), "memo must be text")
        dialect = WooXProDialect(
            key,
            check.optional(check.credential, "api_secret", api_secret),
            None if memo is None else check.unwrapped(memo),
            HEADER_FAMILIES[check.choice("header_family", header_family, HEADER_FAMILIES)],
        )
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

    @classmethod
    def from_env(cls, *, header_family: HeaderFamily = "both", **options: Unpack[Options]) -> Self:
        """Reads `WOOXPRO_API_KEY` and, if set, `WOOXPRO_API_SECRET`, `_MEMO` and `_UID`."""
        options.setdefault("uid", check.environment("WOOXPRO_UID"))
        return cls(
            check.required_environment("WOOXPRO_API_KEY"),
            check.environment("WOOXPRO_API_SECRET"),
            check.environment("WOOXPRO_MEMO"),
            header_family=header_family,
            **options,
        )

    @staticmethod
    def _endpoint(
        method: Literal["GET", "POST"], path: str, params: Params, read: bool | None
    ) -> Endpoint[Any]:
        known = api.KNOWN.get(path.rstrip("/"))
        if known and (names := _CANCEL_IDS.get(known.path)):
            ids = [params.get(name) for name in names] if isinstance(params, Mapping) else []
            check.require(
                any(str(id or "").strip().strip("0") for id in ids),
                "a cancel with no id would cancel every order: use cancel_all_orders for that",
            )
        other = api.OTHER_PUBLIC if "/public/" in path else api.OTHER_PRIVATE
        if "/transfer-contract" in path:
            other = api.TRANSFER
        buckets = known.buckets if known else (other,)
        return Endpoint(method, path, buckets, object, method == "GET" or bool(read))


class WooXProPlacer(Placer):
    DUPLICATE_ID = DUPLICATE_ID


def symbol_of(contract: object) -> str:
    return "".join(contract_parts(contract)).replace("-", "")


def scope(contract: str | None, account: str | None = None) -> dict[str, Any]:
    return {
        "symbol": None if contract is None else symbol_of(contract),
        "account": check.optional(check.choice, "account", account, ("futures", "copy_trading")),
    }
