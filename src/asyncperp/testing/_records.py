"""The state of a venue, in terms that belong to no one API. Times are epoch milliseconds."""

import enum
from decimal import Decimal

import attrs

SECOND = 1000
HOUR = 3600 * SECOND
DAY = 24 * HOUR

ZERO = Decimal(0)
PRECISION = Decimal("1E-8")
MAKER_FEE = Decimal("0.0002")
TAKER_FEE = Decimal("0.0006")
MAINTENANCE_RATE = Decimal("0.004")
DEFAULT_LEVERAGE = 10
MAX_LEVERAGE = 100

MARGIN_MODES = ("cross", "isolated")
ALGO_TYPES = ("trailing_stop", "trigger", "tp", "sl", "tpsl")
LIQUIDATOR = "risk"  # the source of an order that liquidates
OPPOSITE = {"buy": "sell", "sell": "buy"}


class Reason(enum.Enum):
    """Why a request is refused. Each venue has its own code for each."""

    MISSING = enum.auto()
    ILLEGAL = enum.auto()
    PRECISION = enum.auto()
    UNKNOWN_CONTRACT = enum.auto()
    POSITION_MODE = enum.auto()
    MARGIN = enum.auto()
    NOTHING_TO_CLOSE = enum.auto()
    TRIGGER_PASSED = enum.auto()
    DUPLICATE = enum.auto()
    NO_SUCH_ORDER = enum.auto()
    NOTHING_TO_CANCEL = enum.auto()
    ALREADY_FILLED = enum.auto()
    ALREADY_CANCELED = enum.auto()


class RefusedError(Exception):
    def __init__(self, reason: Reason, parameter: str = "") -> None:
        super().__init__(reason, parameter)
        self.reason = reason
        self.parameter = parameter


class BillType(enum.IntEnum):
    """Numbered as on HTX, which draws the finer distinctions."""

    CLOSE_LONG = 3
    CLOSE_SHORT = 4
    OPEN_TAKER_FEE = 5
    OPEN_MAKER_FEE = 6
    CLOSE_TAKER_FEE = 7
    CLOSE_MAKER_FEE = 8
    LIQUIDATION = 12
    TRANSFER_IN = 14
    TRANSFER_OUT = 15
    REBATE = 29
    FUNDING_IN = 30
    FUNDING_OUT = 31
    UNKNOWN = 999  # a type that no documentation lists


@attrs.define(eq=False)
class Contract:
    coin: str
    size: Decimal
    tick: Decimal
    price: Decimal
    expiry: str = attrs.field(default="", kw_only=True)  # YYMMDD, on a dated contract
    quote: str = attrs.field(default="USDT", kw_only=True)  # USD, if it is margined in its coin
    funding_rate: Decimal = Decimal("0.0001")  # of the coming payment

    def on_tick(self, price: Decimal) -> Decimal:
        return max(price - price % self.tick, self.tick)


@attrs.frozen
class Terms:
    """What an order asks for. An algo order holds the terms of the order that it will place."""

    contract: Contract
    side: str
    position_side: str
    margin_mode: str
    volume: int  # 0 on a TP/SL means the whole position
    price: Decimal | None = None
    type: str = "market"
    leverage: int = DEFAULT_LEVERAGE
    reduce_only: bool = False
    time_in_force: str = "gtc"
    price_match: str | None = None
    source: str = "api"

    @property
    def sign(self) -> int:
        return 1 if self.side == "buy" else -1

    @property
    def closes(self) -> bool:
        return self.reduce_only or self.position_side == ("short" if self.side == "buy" else "long")

    @property
    def position_key(self) -> tuple[Contract, str, str]:
        return self.contract, self.margin_mode, self.position_side

    def margin(self, volume: int) -> Decimal:
        price = self.price or self.contract.price
        return (volume * self.contract.size * price / self.leverage).quantize(PRECISION)


@attrs.define(eq=False, weakref_slot=False)
class Row:
    id: int
    created: int
    updated: int
    contract: Contract | None


@attrs.define(eq=False, weakref_slot=False)
class Bill(Row):
    type: int
    amount: Decimal
    margin_mode: str
    transaction_id: int  # not unique: the bills of one fill share it


@attrs.define(eq=False, weakref_slot=False)
class Fill(Row):
    order_id: int
    terms: Terms
    price: Decimal
    volume: int
    profit: Decimal
    is_maker: bool
    match_id: int | None = None  # set when the fills of a sweep share it

    @property
    def turnover(self) -> Decimal:
        return self.price * self.volume * self.terms.contract.size

    @property
    def fee(self) -> Decimal:
        return self.turnover * (MAKER_FEE if self.is_maker else TAKER_FEE)


@attrs.define(eq=False, weakref_slot=False)
class Order(Row):
    order_id: int
    terms: Terms
    state: str = "open"  # then filled or canceled
    fills: tuple[Fill, ...] = ()
    client_id: str | None = None
    exits: tuple["Algo", ...] = ()
    parent_id: int | None = None  # the algo order that placed it

    @property
    def traded(self) -> int:
        return sum(fill.volume for fill in self.fills)

    @property
    def remaining(self) -> int:
        return self.terms.volume - self.traded

    @property
    def turnover(self) -> Decimal:
        return sum((fill.turnover for fill in self.fills), ZERO)

    @property
    def fee(self) -> Decimal:
        return sum((fill.fee for fill in self.fills), ZERO)

    @property
    def profit(self) -> Decimal:
        return sum((fill.profit for fill in self.fills), ZERO)

    @property
    def average_price(self) -> Decimal:
        if not self.fills:
            return ZERO
        return (self.turnover / self.traded / self.terms.contract.size).quantize(PRECISION)


@attrs.frozen
class Trigger:
    name: str  # tp, sl or trigger
    price: Decimal
    rising: bool
    order_price: Decimal | None = None
    order_type: str = "market"
    price_type: str = "last"

    def is_met(self, price: Decimal) -> bool:
        return price >= self.price if self.rising else price <= self.price


@attrs.define
class Trail:
    callback_rate: Decimal  # a fraction
    active_price: Decimal | None
    order_type: str = "optimal_5"
    price_type: str = "last"
    extreme: Decimal | None = None  # the best price since activation

    def follow(self, price: Decimal, sign: int) -> None:
        best = self.extreme or self.active_price or price
        if (best - price) * sign >= 0:
            self.extreme = price

    def stop(self, sign: int) -> Decimal | None:
        return self.extreme and self.extreme * (1 + sign * self.callback_rate)


@attrs.define(eq=False, weakref_slot=False)
class Algo(Row):
    order_id: int
    terms: Terms
    type: str
    triggers: tuple[Trigger, ...] = ()
    trail: Trail | None = None
    exits: tuple[Trigger, ...] = ()  # to attach to the order that it places
    client_id: str | None = None
    # An attached exit is dormant until its order fills, and expired if that never happens.
    state: str = "active"  # then effective, canceled or failed
    sibling: "Algo | None" = None
    fired_at_price: Decimal | None = None
    child: Order | None = None
    failure: Reason | None = None


@attrs.define
class Position:
    terms: Terms  # of the order that opened it
    created: int
    updated: int
    amount: int = 0  # negative when short
    entry_price: Decimal = ZERO
    realised: Decimal = ZERO
    fees: Decimal = ZERO
    funding: Decimal = ZERO  # received
    added_margin: Decimal = ZERO

    @property
    def cost(self) -> Decimal:
        return abs(self.amount) * self.terms.contract.size * self.entry_price

    @property
    def value(self) -> Decimal:
        return abs(self.amount) * self.terms.contract.size * self.terms.contract.price

    @property
    def margin(self) -> Decimal:
        return (self.cost / self.terms.leverage).quantize(PRECISION) + self.added_margin

    @property
    def maintenance_margin(self) -> Decimal:
        return self.value * MAINTENANCE_RATE

    @property
    def unrealised(self) -> Decimal:
        return (self.value - self.cost) * self.terms.sign

    @property
    def liquidation_price(self) -> Decimal:
        cushion = 1 / Decimal(self.terms.leverage) - MAINTENANCE_RATE
        cushion += self.added_margin / self.cost if self.cost else 0
        return (self.entry_price * (1 - self.terms.sign * cushion)).quantize(PRECISION)
