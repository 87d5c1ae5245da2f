"""From parsed JSON to models, through cattrs."""

import logging
from collections.abc import Callable
from enum import Enum
from functools import cache, partial
from types import NoneType, UnionType
from typing import Any, TypeVar, get_args, get_origin

import attrs
import cattrs
from cattrs.cols import list_structure_factory
from cattrs.gen import make_dict_structure_fn, override

from asyncperp._values.hooks import HOOKS, Hook, enum_hook, read_id, required
from asyncperp._values.models import Model

T = TypeVar("T")

_log = logging.getLogger("asyncperp")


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
    return "not a number" if isinstance(error, ArithmeticError) else str(error)


def _field_hook(field: "attrs.Attribute[Any]") -> Hook | None:
    """`None` for a field that holds models, which the converter's own hooks reach."""
    kinds: Any = get_args(field.type) if isinstance(field.type, UnionType) else (field.type,)
    hook: Hook | None = field.metadata.get("read") or HOOKS.get(kinds[0])
    if hook is HOOKS[str] and field.name.endswith("_id"):
        hook = read_id
    elif isinstance(kinds[0], type) and issubclass(kinds[0], Enum):
        hook = enum_hook(kinds[0])
    return required(hook) if hook and NoneType not in kinds else hook


def _forgiving(model: type[Model], field: "attrs.Attribute[Any]") -> Hook | None:
    """The field's hook, but an optional value in a form that it cannot read becomes `None`."""
    hook = _field_hook(field)
    if hook is None or field.metadata.get("strict") or NoneType not in get_args(field.type):
        return hook

    def read(value: Any, kind: object) -> object:
        try:
            return hook(value, kind)
        except (ValueError, TypeError, ArithmeticError):
            _report_once(f"{model.__module__.rpartition('.')[0]}.{model.__name__}.{field.name}")
            return None

    return read


@cache
def _report_once(field: str) -> None:
    # Logged, because a program may turn warnings into errors, and would then lose the reply.
    _log.warning(
        "%s came in a form that asyncperp cannot read. "
        "It is None in such rows, and their `raw` holds what the venue sent",
        field,
    )


def _builder(model: type[Model], hook_of: Callable[["attrs.Attribute[Any]"], Hook | None]) -> Hook:
    overrides: dict[str, Any] = {
        field.name: override(rename=field.metadata.get("name"), struct_hook=hook_of(field))
        for field in attrs.fields(model)
    }
    overrides["raw"] = override(struct_hook=lambda row, _: row)
    return make_dict_structure_fn(model, _converter, **overrides)


def _model_hook(model: type[Model]) -> Hook:
    quick = _builder(model, _field_hook)
    careful = _builder(model, partial(_forgiving, model))

    def hook(row: Any, _: object) -> object:
        if not isinstance(row, dict):
            raise ValueError(f"expected an object, got {row!r}")
        fields = model._adapt(row) | {"raw": row}
        try:
            return quick(fields, model)
        except cattrs.BaseValidationError:  # rare, so other rows do not pay for forgiveness
            return careful(fields, model)

    return hook


def _sequence_hook(shape: Any) -> Hook:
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
