"""The V5 endpoints that act on many orders. Each item succeeds or fails by itself."""

from collections.abc import Callable, Sequence

import attrs

from .._records import RefusedError
from .._venue import Query, VenueError
from .._wire import Json, Params
from ._codes import SUCCESS, coded
from ._v5_trades import cancel_order, place_order

_MOST_CANCELS = 10
_ID_NAMES = ("order_id", "client_order_id")


def place_orders(query: Query) -> list[Json]:
    return _each(query, place_order, query.params.items(), query.readings.batch_cap)


def cancel_orders(query: Query) -> list[Json]:
    params = query.params
    query.contract("contract_code")
    by_client_id = params.has("client_order_id") and not params.values.get("order_id")
    name = _ID_NAMES[by_client_id]
    items = [
        Params({"contract_code": params.text("contract_code"), name: id})
        for id in params.texts(name)
    ]
    return _each(query, cancel_order, items, _MOST_CANCELS)


def _each(
    query: Query, handler: Callable[[Query], Json], items: Sequence[Params], cap: int
) -> list[Json]:
    if len(items) > cap:
        raise VenueError(1052, "The number exceeds the batch limit.")
    results = [_one(attrs.evolve(query, params=item), handler) for item in items]
    return query.arrange(reversed(results))  # HTX's own example is not in request order


def _one(query: Query, handler: Callable[[Query], Json]) -> Json:
    try:
        return SUCCESS | handler(query)
    except (RefusedError, VenueError) as refusal:
        error, sent = coded(refusal), query.params.values
        if not (query.readings.failed_item_has_ids and isinstance(sent, dict)):
            sent = {}
        ids = {name: str(sent[name]) if sent.get(name) else None for name in _ID_NAMES}
        return {"code": error.code, "message": error.message, **ids}
