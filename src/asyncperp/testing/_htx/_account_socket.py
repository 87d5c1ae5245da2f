"""HTX's socket of private pushes."""

from .._records import LIQUIDATOR, Algo, Contract, Fill, Order, Position
from .._wallet import Cause, Changed
from .._wire import Json
from . import _push_rows as pushed
from . import _v5_rows as rows
from ._op_socket import OpError
from ._private_socket import PrivateDialect

_TOPICS = (
    *("orders", "trade", "trade_detail", "match_orders"),
    *("algo_orders", "positions", "account"),
)
_EVENTS: dict[Cause, str] = {
    "placed": "create_order",
    "canceled": "cancel_order",
    "funding": "funding_fee",
    "transfer": "transferred",
    "leverage": "set_leverage",
}


class AccountSocket(PrivateDialect):
    """Its topics are recorded as `account`, `orders.BTC-USDT` or `orders.*`."""

    is_gzipped = False

    def obey(self, op: str, request: Json) -> bool:
        if op == "auth":
            self.log_in(request)
            self.chores.watch(self.login.book.observers, self._notice)
        elif op in ("sub", "unsub"):
            self._subscribe(op, request)
        return op in ("auth", "sub", "unsub")

    def _subscribe(self, op: str, request: Json) -> None:
        self.count(request)
        self.login.book.switch.catch_up()
        name, spelling = str(request.get("topic")), str(request.get("contract_code") or "").upper()
        is_refused = name == "trade_detail" and self.readings.trade_detail == "refused"
        if name not in _TOPICS or is_refused:
            raise OpError(2010)
        if name != "account" and not spelling:
            raise OpError(2040)
        contracts = [] if name == "account" else self.contracts(spelling)
        topic = name if name == "account" else f"{name}.{spelling}"
        if op == "unsub":
            self.leave(topic, request)
        elif topic in self.record.topics:
            raise OpError(2014)
        else:
            self.subscribe(topic)
            self.acknowledge(self.echo(request), lambda: self._show_snapshot(name, contracts))

    def _show_snapshot(self, name: str, contracts: list[Contract]) -> None:
        if name == "account":
            self._show_account("snapshot")
        elif name == "positions":
            for contract in contracts:
                self._show_positions(contract, self.login.book.positions_in(contract), "snapshot")

    def _notice(self, record: Changed, cause: Cause) -> None:
        event = _EVENTS.get(cause, cause)
        match record:
            case Fill():
                pass  # its order comes next, and is pushed with it
            case Order():
                if record.terms.source != LIQUIDATOR or self.readings.liquidations_pushed:
                    self._show_order(record, is_fill=cause in ("filled", "liquidation"))
            case Algo():
                row = rows.algo(record, echoes=self.readings.algo_rows_have_client_id)
                data = [row] if self.readings.algo_push == "list" else row
                self._show("algo_orders", record.terms.contract, data)
            case Position():
                contract, positions = record.terms.contract, [record]
                if self.readings.position_push == "all":
                    positions = self.login.book.positions_in(contract)
                self._show_positions(contract, positions, event)
            case _:
                self._show_account(event)

    def _show_order(self, order: Order, *, is_fill: bool) -> None:
        readings = self.readings
        row = pushed.order(order, readings)
        match = pushed.match(order, row, readings, is_fill=is_fill)
        pushes: list[tuple[str, object]] = [("match_orders", [match])]
        if is_fill:
            detail = pushed.trade_detail(order, readings)
            pushes.append(("trade", [pushed.trade(order, readings)]))
            pushes.append(
                ("trade_detail", detail if readings.trade_detail == "object" else [detail])
            )
        pushes.insert(len(pushes) if readings.fills_pushed_first else 0, ("orders", row))
        for name, data in pushes:
            self._show(name, order.terms.contract, data)

    def _show_positions(self, contract: Contract, positions: list[Position], event: str) -> None:
        data = []
        for position in positions:
            life = position.created if self.readings.position_version_restarts else None
            version = self.board.version((self.login.uid, position.terms.position_key, life))
            data.append(pushed.position(position, version, self.readings))
        self._show("positions", contract, data, event=event)

    def _show_account(self, event: str) -> None:
        version = self.board.version(self.login.uid)
        data = pushed.account(self.login.book, self.now(), version, self.readings)
        self._show("account", None, data, event=event)

    def _show(self, name: str, contract: Contract | None, data: object, **event: str) -> None:
        code = rows.code(contract) if contract else ""
        covering = (f"{name}.{code}", f"{name}.*") if contract else (name,)
        topics = [topic for topic in covering if topic in self.record.topics]
        uid = f"{self.login.uid}0"  # one digit longer than the login's
        head = {"op": "notify", "topic": name, "contract_code": code, "ts": self.now(), "uid": uid}
        for topic in topics if self.readings.overlaps_push_twice else topics[:1]:
            self.push(topic, {**head, **event, "data": data})
