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


def _trading_rule(default: object, *others: object) -> Any:
    return attrs.field(
        default=default,
        validator=one_of(default, *others),
        metadata={"deviations": others, "is_trading": True},
    )


def _stream_rule(default: object, *others: object) -> Any:
    return attrs.field(
        default=default,
        validator=one_of(default, *others),
        metadata={"deviations": (), "stream_deviations": others},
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
    sweep_shares_trade_id: bool = _trading_rule(False, True)
    batch_cap: int = _trading_rule(25, 18)
    batch_costs_each: bool = _rule(False, True, in_each=False)
    failed_item_has_ids: bool = _trading_rule(True, False)
    cancel_after_removes_algos: bool = _trading_rule(False, True)
    asset_mode_key: Literal["asset_mode", "assets_mode"] = _trading_rule(
        "asset_mode", "assets_mode"
    )
    modify_keeps_id: bool = _trading_rule(True, False)
    listings_default_to_cross: bool = _rule(False, True)
    algo_rows_have_client_id: bool = _rule(True, False)
    trigger_options_honoured: bool = _trading_rule(True, False)
    finished_plans_listed: bool = _rule(False, True)
    reply_cap: int | None = attrs.field(
        default=None, validator=optional([instance_of(int), ge(1)]), metadata={"deviations": (50,)}
    )

    candles_over_cap: Literal["newest", "oldest", "none"] = _stream_rule("newest", "oldest", "none")
    funding_history: Literal["whole", "windowed"] = _stream_rule("whole", "windowed")
    dead_market_data: Literal["empty", "junk", "null"] = _stream_rule("empty", "junk", "null")
    data_before_ack: bool = _stream_rule(False, True)
    repeat_brings_snapshot: bool = _stream_rule(True, False)
    idle_drop: Literal["measured", "documented"] = _stream_rule("measured", "documented")
    candle_time_on_grid: bool = _stream_rule(True, False)
    pushed_numbers: Literal["recorded", "other"] = _stream_rule("recorded", "other")
    login_text: Literal["wooxpro", "bitmart"] = _stream_rule("wooxpro", "bitmart")
    pushed_trade_id: Literal["same", "different", "match"] = _stream_rule(
        "same", "different", "match"
    )
    pushed_fee_sign: Literal["likeliest", "opposite"] = _stream_rule("likeliest", "opposite")
    filled_comes_early: bool = _stream_rule(False, True)
    sweep_pushes: Literal["each", "last"] = _stream_rule("each", "last")
    last_trade_repeats: bool = _stream_rule(False, True)
    liquidations_pushed: bool = _stream_rule(True, False)
    fills_pushed_first: bool = _stream_rule(True, False)
    trade_detail: Literal["list", "object", "refused"] = _stream_rule("list", "object", "refused")
    algo_push: Literal["object", "list"] = _stream_rule("object", "list")
    overlaps_push_twice: bool = _stream_rule(False, True)
    sparse_pushes: bool = _stream_rule(False, True)
    position_push: Literal["changed", "all"] = _stream_rule("changed", "all")
    position_version_restarts: bool = _stream_rule(False, True)
    socket_orders_are_requests: bool = _stream_rule(False, True)
    one_way_short: Literal["positive", "negative"] = _stream_rule("positive", "negative")

    @classmethod
    def each(cls, *, streams: bool = False, trading: bool = True) -> list[Self]:
        """The default, then every single deviation under which all rows can still be fetched.

        With `streams`, the deviations are those of sockets and market data instead.
        `trading=False` leaves out those that bear only on placing and changing orders.
        """
        return [cls()] + [
            cls(**{field.name: value})
            for field in attrs.fields(cls)
            if trading or not field.metadata.get("is_trading")
            for value in field.metadata.get("stream_deviations" if streams else "deviations", ())
        ]

    def __repr__(self) -> str:
        deviations = attrs.asdict(self, filter=lambda field, value: value != field.default)
        return f"Readings({', '.join(f'{name}={value!r}' for name, value in deviations.items())})"
