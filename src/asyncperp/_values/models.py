"""What the models of every venue share."""

from collections.abc import Mapping
from datetime import datetime
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal
from typing import Any, Literal, Protocol

import attrs
from attrs import frozen

from asyncperp._values import arguments as check
from asyncperp._values.arguments import EXACT, Amount
from asyncperp._values.hooks import Hook
from asyncperp.errors import AsyncPerpError


def wire(
    name: str | None = None,
    read: Hook | None = None,
    *,
    required: bool = False,
    strict: bool = False,
) -> Any:
    """A field that the venue calls `name`, or whose value needs `read` to make sense of it.

    An optional field that cannot be read becomes `None`. Where that would mislead, as a position
    with no size looks flat, `strict` fails the reply instead. The field may still be absent.
    """
    default = attrs.NOTHING if required else None
    return attrs.field(default=default, metadata={"name": name, "read": read, "strict": strict})


@frozen(kw_only=True)
class Model:
    raw: Mapping[str, Any] = attrs.field(factory=dict, eq=False, repr=False)
    """The venue's own JSON object, with any field that this model does not know."""

    @staticmethod
    def _adapt(row: dict[str, Any]) -> dict[str, Any]:
        """A chance to reconcile several of the venue's fields before they are structured."""
        return row


class Row(Protocol):
    """A row of history."""

    @property
    def key(self) -> str: ...

    @property
    def created_at(self) -> datetime: ...


@frozen
class Placement:
    """An order that exists on the venue."""

    order_id: str
    client_order_id: str | None = None
    recovered: bool = False
    """The order was found by its client order id, after a lost reply or a duplicate refusal."""


@frozen
class Cancellation:
    """What became of one order in a call that cancels several."""

    order_id: str | None
    error: AsyncPerpError | None = None

    @property
    def ok(self) -> bool:
        return self.error is None


_ROUNDING = {"nearest": ROUND_HALF_EVEN, "down": ROUND_FLOOR, "up": ROUND_CEILING}


@frozen(kw_only=True)
class ContractModel(Model):
    contract_size: Decimal
    """Coins in one contract."""

    @property
    def _tick(self) -> Decimal:
        raise NotImplementedError

    def round_price(
        self, price: Amount, rounding: Literal["nearest", "down", "up"] = "nearest"
    ) -> Decimal:
        """The price as a multiple of the contract's tick."""
        mode = _ROUNDING[check.choice("rounding", rounding, _ROUNDING)]
        steps = EXACT.divide(check.positive("price", price), self._tick)
        return _multiple(int(steps.to_integral_value(mode, EXACT)), self._tick)

    def to_contracts(self, coins: Amount) -> int:
        """The whole contracts that fit into `coins`, so never more than was asked for."""
        return int(EXACT.divide_int(check.number("coins", coins), self.contract_size))

    def to_coins(self, volume: Amount) -> Decimal:
        return _multiple(check.number("volume", volume), self.contract_size)


def _multiple(count: Decimal | int, step: Decimal) -> Decimal:
    """In plain digits, and without the zeros that the venue pads a step with."""
    return Decimal(format(EXACT.multiply(count, step.normalize(EXACT)), "f"))
