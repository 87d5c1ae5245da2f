"""The rules that the venues leave undocumented."""

from typing import Any, Literal, Self

import attrs
from attrs.validators import ge, instance_of, optional

from ._arguments import one_of


def _rule(default: object, *others: object, in_each: bool = True) -> Any:
    return attrs.field(
        default=default,
        validator=one_of(default, *others),
        metadata={"deviations": others if in_each else ()},
    )


@attrs.frozen(kw_only=True)
class Readings:
    """One way to read each undocumented rule. The defaults are the likeliest."""

    cursor_inclusive: bool = _rule(False, True)
    cursor_ignored: bool = _rule(False, True, in_each=False)
    next_is_older: bool = _rule(False, True)
    page_size: int | None = attrs.field(
        default=None, validator=optional([instance_of(int), ge(1)]), metadata={"deviations": (20,)}
    )
    row_order: Literal["documented", "reversed", "shuffled"] = _rule(
        "documented", "reversed", "shuffled"
    )
    start_inclusive: bool = _rule(True, False)
    end_inclusive: bool = _rule(True, False)
    whole_seconds: bool = _rule(False, True)
    filter_on: Literal["created", "updated"] = _rule("created", "updated")
    survivors: Literal["newest", "oldest", "arbitrary"] = _rule("newest", "oldest", "arbitrary")
    out_of_range: Literal["error", "clamp"] = _rule("error", "clamp")
    fill_retention_days: int = _rule(90, 3, in_each=False)
    empty_as_null: bool = _rule(False, True)
    header_family: Literal["both", "x-api", "x-bm", "x-api-alone", "x-bm-alone"] = _rule(
        "both", "x-api", "x-bm", "x-api-alone", "x-bm-alone"
    )
    clock_error: Literal["code", "verification"] = _rule("code", "verification")
    sweep_shares_trade_id: bool = _rule(False, True)
    batch_cap: int = _rule(25, 18)
    batch_costs_each: bool = _rule(False, True, in_each=False)
    failed_item_has_ids: bool = _rule(True, False)
    cancel_after_removes_algos: bool = _rule(False, True)
    asset_mode_key: Literal["asset_mode", "assets_mode"] = _rule("asset_mode", "assets_mode")
    modify_keeps_id: bool = _rule(True, False)
    listings_default_to_cross: bool = _rule(False, True)
    algo_rows_have_client_id: bool = _rule(True, False)
    trigger_options_honoured: bool = _rule(True, False)
    finished_plans_listed: bool = _rule(False, True)
    reply_cap: int | None = attrs.field(
        default=None, validator=optional([instance_of(int), ge(1)]), metadata={"deviations": (50,)}
    )

    @classmethod
    def each(cls) -> list[Self]:
        """The default, then every single deviation under which all rows can still be fetched."""
        return [cls()] + [
            cls(**{field.name: value})
            for field in attrs.fields(cls)
            for value in field.metadata["deviations"]
        ]

    def __repr__(self) -> str:
        deviations = attrs.asdict(self, filter=lambda field, value: value != field.default)
        return f"Readings({', '.join(f'{name}={value!r}' for name, value in deviations.items())})"
