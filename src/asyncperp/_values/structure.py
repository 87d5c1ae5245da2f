"""From parsed JSON to models, through cattrs."""

from enum import Enum
from types import NoneType, UnionType
from typing import Any, TypeVar, get_args, get_origin

import attrs
import cattrs
from cattrs.cols import list_structure_factory
from cattrs.gen import make_dict_structure_fn, override

from asyncperp._values.hooks import HOOKS, Hook, enum_hook, read_id, required
from asyncperp._values.models import Model

T = TypeVar("T")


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


def _thawed(model: type[Model]) -> Any:
    """A subclass with the same slots that is filled by plain assignment.

    A frozen class's `__init__` takes as long as all the rest of the structuring.
    """
    plain = {"__setattr__": object.__setattr__, "__delattr__": object.__delattr__, "__slots__": ()}
    return attrs.define(
        type(model.__name__, (model,), plain),
        eq=False,
        repr=False,
        on_setattr=attrs.setters.NO_OP,
        field_transformer=lambda _, fields: [field.evolve(init=False) for field in fields],
    )


def _model_hook(model: type[Model]) -> Hook:
    overrides: dict[str, Any] = {
        field.name: override(rename=field.metadata.get("name"), struct_hook=_field_hook(field))
        for field in attrs.fields(model)
    }
    overrides["raw"] = override(omit=True)
    thawed = _thawed(model)
    # With detailed validation, cattrs would drop the errors of fields that are set after __init__.
    build = make_dict_structure_fn(
        thawed,
        _converter,
        _cattrs_include_init_false=True,
        _cattrs_detailed_validation=False,
        **overrides,
    )

    def hook(row: Any, _: object) -> object:
        if not isinstance(row, dict):
            raise ValueError(f"expected an object, got {row!r}")
        try:
            result = build(model._adapt(row), thawed)
        except Exception:  # the ordinary way fails too, and names the field
            make_dict_structure_fn(model, _converter, **overrides)(model._adapt(row), model)
            raise
        result.raw = row
        result.__class__ = model  # frozen from here on
        return result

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
