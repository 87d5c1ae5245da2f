"""Arrow tables, from models and from the archive. pyarrow is imported only when it is needed."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal
from types import ModuleType, NoneType, UnionType
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Union, get_args, get_origin

import attrs

from asyncperp._values import arguments as check
from asyncperp.archive._columns import ENCODERS, Column, ColumnType
from asyncperp.archive._errors import ArchiveError

if TYPE_CHECKING:
    import pyarrow

# Venues send up to 18 places. One type for nearly all data lets many exports be combined.
_USUAL_PLACES = 18
_NARROW, _WIDE = 38, 76

_TYPES = {
    bool: ColumnType.BOOLEAN,
    int: ColumnType.INTEGER,
    Decimal: ColumnType.DECIMAL,
    datetime: ColumnType.TIME,
    str: ColumnType.TEXT,
}


class Extent(NamedTuple):
    """The most room that any value of a column takes."""

    whole_digits: int = 0
    places: int = 0
    has_text: bool = False


def load_pyarrow() -> ModuleType:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise ArchiveError(
            'Parquet and Arrow need pyarrow: pip install pyarrow, or the extra "parquet"'
        ) from None
    module: ModuleType = pyarrow
    return module


def arrow_type(type: ColumnType, extent: Extent) -> "pyarrow.DataType":
    """Text stands in wherever the proper type would lose a value."""
    arrow = load_pyarrow()
    places = max(_USUAL_PLACES, extent.places)
    match type:
        case ColumnType.DECIMAL if extent.whole_digits + places <= _NARROW:
            return arrow.decimal128(_NARROW, places)
        case ColumnType.DECIMAL if extent.whole_digits + places <= _WIDE:
            return arrow.decimal256(_WIDE, places)
        case ColumnType.INTEGER if not extent.has_text:
            return arrow.int64()
        case ColumnType.TIME:
            return arrow.timestamp("ms", "UTC")
        case ColumnType.BOOLEAN:
            return arrow.bool_()
        case _:
            return arrow.string()


def arrow_array(stored: Sequence[Any], type: ColumnType, target: Any) -> "pyarrow.Array":
    """`stored` holds values in the archive's form."""
    arrow = load_pyarrow()
    if type is ColumnType.INTEGER and target == arrow.string():
        return arrow.array([None if value is None else str(value) for value in stored], target)
    is_text = type in (ColumnType.TEXT, ColumnType.DECIMAL)
    return arrow.array(stored, arrow.string() if is_text else arrow.int64()).cast(target)


def to_arrow(rows: Iterable[Any]) -> "pyarrow.Table":
    """Models of one class as a table with decimal and timestamp columns.

    Go on with `.to_pandas()` or `polars.from_arrow(...)`. No rows give a table with no columns.
    """
    arrow = load_pyarrow()
    check.require(isinstance(rows, Iterable), "rows must be a list: await the history first")
    models = list(rows)
    classes = set(map(type, models))
    check.require(
        len(classes) <= 1 and all(map(attrs.has, classes)),
        f"rows must be models of one class, not {', '.join(sorted(c.__name__ for c in classes))}",
    )
    arrays = {}
    for name, kind in columns_of(*classes) if classes else ():
        values = (getattr(model, name) for model in models)
        stored = [None if value is None else ENCODERS[kind](value) for value in values]
        arrays[name] = arrow_array(stored, kind, arrow_type(kind, extent_of(stored)))
    return arrow.table(arrays)


def columns_of(model: type) -> list[Column]:
    """Nested models and `raw` have no column."""
    found = {}
    # attrs moves a field that a subclass declares again, but its column must keep its place.
    lineage = filter(attrs.has, reversed(model.__mro__))
    for field in {f.name: f for base in lineage for f in attrs.fields(base)}.values():
        is_union = get_origin(field.type) in (UnionType, Union)
        options = get_args(field.type) if is_union else (field.type,)
        first, *others = (option for option in options if option is not NoneType)
        first = str if get_origin(first) is Literal else first
        bases = [base for base in _TYPES if isinstance(first, type) and issubclass(first, base)]
        if bases:
            found[field.name] = ColumnType.TEXT if others else _TYPES[bases[0]]
    if hasattr(model, "fee_paid"):
        found["fee_paid"] = ColumnType.DECIMAL
    return list(map(Column._make, found.items()))


def extent_of(stored: Sequence[Any]) -> Extent:
    texts = [value.lstrip("-").partition(".") for value in stored if isinstance(value, str)]
    return Extent(
        max((len(whole) for whole, _, _ in texts), default=0),
        max((len(fraction) for _, _, fraction in texts), default=0),
        bool(texts),
    )
