"""HTX's socket for orders and cancels, which shares REST's handlers and its allowance."""

import time

from .._faults import LATE, Fault
from .._records import RefusedError
from .._venue import Query, Route, VenueError
from .._wire import Json, Params
from ._codes import SUCCESS, coded
from ._private_socket import PrivateDialect

_PATHS = {
    "place_order": "/v5/trade/order",
    "cancel_order": "/v5/trade/cancel_order",
    "place_batch_orders": "/v5/trade/batch_orders",
    "cancel_batch_orders": "/v5/trade/cancel_batch_orders",
    "cancel_all_orders": "/v5/trade/cancel_all_orders",
}
_BUSY = VenueError(1004, "System busy. Please try again later.")
_OVER_LIMIT = VenueError(1032, "The access limit has been exceeded.")
_FAULTS = {
    *(Fault.DROP_REQUEST, Fault.BUSY, Fault.RATE_LIMIT, Fault.DELAY),
    *(Fault.DROP_REPLY, Fault.HANG, Fault.CUT_OFF_JSON, Fault.BUSY_AFTER, Fault.LATE_REPLY),
}


class TradeSocket(PrivateDialect):
    """Each op is recorded, and can be picked for a fault, under the path of its REST twin."""

    def obey(self, op: str, request: Json) -> bool:
        if op == "auth":
            self.log_in(request)
        elif path := _PATHS.get(op):
            if self.readings.socket_orders_are_requests:
                self.count({"op": op})
            uid, drawn = (
                self.login.uid,
                self.board.call_fault(f"{self.record.path} {path}", _FAULTS),
            )
            if drawn and drawn.fault is Fault.DELAY:
                self.hold_up(drawn.delay, lambda: self._trade(uid, path, request, None))
            else:
                self._trade(uid, path, request, drawn.fault if drawn else None)
        return op == "auth" or op in _PATHS

    def _trade(self, uid: str, path: str, request: Json, fault: Fault | None) -> None:
        route, data = self.venue.routes["POST", path], request.get("data")
        buckets = route.buckets
        if route.is_batch and self.readings.batch_costs_each and isinstance(data, list):
            buckets *= len(data) or 1
        if not self.board.count(
            path, data, buckets, uid=uid, has_room=fault is not Fault.RATE_LIMIT
        ):
            outcome = _failure(_OVER_LIMIT)
        elif fault in (Fault.BUSY, Fault.DROP_REQUEST):
            outcome = _failure(_BUSY)
        else:
            outcome = self._run(route, data)

        usage = self.venue.rate_headers(self.board.meter.usage(uid, buckets[0], time.monotonic()))
        reply = {
            **(_failure(_BUSY) if fault is Fault.BUSY_AFTER else outcome),
            "args": None,
            "ts": self.now(),
            "unknownException": False,
            "cid": request.get("cid"),
            "rate_limit": {name.removeprefix("ratelimit-"): text for name, text in usage.items()},
        }
        frame = self.pack(reply)
        if fault in (Fault.DROP_REQUEST, Fault.DROP_REPLY):
            self.close(None, "dropped")
        elif fault is Fault.CUT_OFF_JSON:
            self.send(frame[: len(frame) // 2])
        elif fault is not Fault.HANG:
            self.send(frame, LATE * (fault is Fault.LATE_REPLY))

    def _run(self, route: Route, data: object) -> Json:
        book, rng = self.login.book, self.board.rng("rows")
        book.switch.catch_up()
        try:
            query = Query(self.venue, Params(data), book, self.readings, rng, self.now())
            return SUCCESS | {"data": route.handler(query)}
        except (VenueError, RefusedError) as refusal:
            return _failure(coded(refusal))


def _failure(error: VenueError) -> Json:
    return {"code": error.code, "message": error.message, "data": None}
