"""Between a model and a row of its table."""

from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any

from attrs import evolve

from asyncperp._values.json import loads
from asyncperp._values.structure import structure
from asyncperp._venues.venue import Kind
from asyncperp.archive._columns import ENCODERS, Column

IDENTITY = ("account_id", "contract", "key")


def model_columns(columns: Sequence[Column]) -> list[Column]:
    """The columns that hold an attribute of the model."""
    return [column for column in columns if column.name not in (*IDENTITY, "raw")]


def encoder(columns: Sequence[Column]) -> Callable[[Any], list[Any]]:
    """From a model to the values of these columns."""
    read = attrgetter(*(column.name for column in columns))
    encoders = [ENCODERS[column.type] for column in columns]

    def encode(model: Any) -> list[Any]:
        pairs = zip(encoders, read(model), strict=True)
        return [None if value is None else store(value) for store, value in pairs]

    return encode


def source_columns(kind: Kind, columns: Sequence[Column]) -> list[str]:
    """Those that `decode` takes. An own field that the format lacks keeps its default."""
    return ["raw", *(column.name for column in columns if column.name in kind.own_fields)]


def decode(kind: Kind, names: Sequence[str], values: Sequence[Any]) -> Any:
    """The model, as this release reads the venue's JSON. Raises `ValueError` if it cannot."""
    own = dict(zip(names, values, strict=True))
    model = structure(loads(str(own.pop("raw")).encode()), kind.model)
    return evolve(model, **own) if any(own.values()) else model
