"""From parsed JSON to models, through cattrs with strict hooks.

cattrs' own hooks coerce: null becomes "None", "false" becomes True and 1.9 becomes 1.
"""

from collections.abc import Callable
from datetime import datetime, timedelta
from decimal import Decimal
from enum import Enum
from types import NoneType, UnionType
from typing import Any, TypeAlias, TypeVar, cast, get_args, get_origin

import attrs
import cattrs
from cattrs.cols import list_structure_factory
from cattrs.gen import make_dict_structure_fn, override

from asyncperp._models import Model
from asyncperp._time import EPOCH

T = TypeVar("T")
Reader: TypeAlias = Callable[[Any], Any]

_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}


def structure(data: object, shape: type[T]) -> T:
    """Raises `ValueError`, naming the first field that does not fit."""
    try:
        return _converter.structure(data, shape)
    except (cattrs.BaseValidationError, ValueError) as error:
        problems = cattrs.transform_error(error, "data", _describe)
    raise ValueError(problems[0])


def _describe(error: BaseException, _: object) -> str:
    if isinstance(error, KeyError):
        return "a required field is missing"
    return "not a number" if isinstance(error, ArithmeticError) else str(error)[:120]


def read_text(value: Any) -> str:
    if type(value) is str:
        return value
    if type(value) is int:
        return str(value)
    raise ValueError(f"expected text, got {value!r}")


def read_decimal(value: Any) -> Decimal:
    if type(value) in (str, Decimal, int) and (result := Decimal(value)).is_finite():
        return result
    raise ValueError(f"expected a number, got {value!r}")


def read_int(value: Any) -> int:
    if type(value) is int or (type(value) is str and value.isdigit()):
        return int(value)
    number = read_decimal(value)
    if number.adjusted() > 40 or number != int(number):
        raise ValueError(f"expected a whole number, got {value!r}")
    return int(number)


def read_cursor(value: Any) -> str:
    return str(read_int(value))


def _read_bool(value: Any) -> bool:
    if (result := _BOOLEANS.get(str(value).lower())) is None:
        raise ValueError(f"expected true or false, got {value!r}")
    return result


def read_time(value: Any) -> datetime | None:
    milliseconds = read_int(value)
    return EPOCH + timedelta(0, 0, 0, milliseconds) if milliseconds > 0 else None


def _read_id(value: Any) -> str | None:
    return None if value in ("-1", -1) else read_text(value)


def _enum_reader(kind: type[Enum]) -> Reader:
    """A value that the enum does not list stays the plain text or number that it is."""
    members = {str(member.value): member for member in kind}

    def read(value: Any) -> object:
        spelled = read_text(value)
        if (member := members.get(spelled.lower())) is not None:
            return member
        return int(spelled) if issubclass(kind, int) and spelled.isdigit() else value

    return read


_READERS: dict[type, Reader] = {
    str: read_text,
    Decimal: read_decimal,
    int: read_int,
    bool: _read_bool,
    datetime: read_time,
}


def _reader(field: "attrs.Attribute[Any]", kind: Any) -> Reader | None:
    if custom := field.metadata.get("read"):
        return cast(Reader, custom)
    if kind is str and field.name.endswith("_id"):
        return _read_id
    if isinstance(kind, type) and issubclass(kind, Enum):
        return _enum_reader(kind)
    return _READERS.get(kind)


def _field_hook(field: "attrs.Attribute[Any]") -> Callable[[Any, Any], Any] | None:
    kinds = get_args(field.type) if isinstance(field.type, UnionType) else (field.type,)
    read = _reader(field, kinds[0])
    if read is None:
        return None

    def optional(value: Any, _: object) -> Any:
        return None if value is None or value == "" or value == "-" else read(value)

    def required(value: Any, _: object) -> Any:
        if value is None or value == "" or (result := read(value)) is None:
            raise ValueError("a required field has no value")
        return result

    return optional if NoneType in kinds else required


def _model_hook(model: type[Model]) -> Callable[[Any, Any], Model]:
    overrides: dict[str, Any] = {
        field.name: override(rename=field.metadata.get("name"), struct_hook=_field_hook(field))
        for field in attrs.fields(model)
    }
    overrides["raw"] = override(omit=True)
    build = make_dict_structure_fn(model, _converter, **overrides)

    def hook(row: Any, _: object) -> Model:
        if not isinstance(row, dict):
            raise ValueError(f"expected an object, got {row!r}")
        result = build(model._adapt(row), model)
        object.__setattr__(result, "raw", row)
        return result

    return hook


def _sequence_hook(shape: Any) -> Callable[[Any, Any], Any]:
    """Both venues may send null for an empty list. Anything else that is no list is an error."""
    container = get_origin(shape)
    build = list_structure_factory(shape, _converter)

    def hook(rows: Any, _: object) -> Any:
        if rows is not None and not isinstance(rows, list):
            raise ValueError(f"expected a list, got {rows!r}")
        return container(build(rows or (), shape))

    return hook


_converter = cattrs.Converter()
_converter.register_structure_hook_factory(
    lambda shape: getattr(shape, "__origin__", None) in (list, tuple), _sequence_hook
)
_converter.register_structure_hook_factory(
    lambda shape: isinstance(shape, type) and issubclass(shape, Model), _model_hook
)
