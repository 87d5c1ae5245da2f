"""The V5 endpoints for an account's modes, positions, risk limits and dead man's switch."""

from .._records import MAINTENANCE_RATE, MARGIN_MODES, MAX_LEVERAGE, SECOND, Contract, Order
from .._venue import Query, VenueError
from .._wire import Json, matches, plain
from . import _v5_rows as rows
from ._codes import HAS_ORDERS, SUCCESS
from ._v5_trades import POSITION_SIDES, client_order_id, price_band

_LEAST_TIME_OUT = 5 * SECOND
_TIER_CAPS = (1_000_000, 5_000_000, 25_000_000, 1_000_000_000)  # in USDT


def position_mode(query: Query) -> Json:
    return {"position_mode": "dual_side" if query.book.hedged else "single_side"}


def set_position_mode(query: Query) -> Json:
    book, mode = query.book, query.params.choice("position_mode", ("single_side", "dual_side"))
    if book.resting or book.waiting:
        raise VenueError(*HAS_ORDERS)
    if book.positions:
        raise VenueError(1494, "The position mode cannot be changed with open positions.")
    book.hedged = mode == "dual_side"
    return position_mode(query)


def asset_mode(query: Query) -> Json:
    return {query.readings.asset_mode_key: query.book.asset_mode}


def set_asset_mode(query: Query) -> Json:
    book, mode = query.book, int(query.params.choice("asset_mode", ("1", "2")))
    if mode == book.asset_mode:
        raise VenueError(6010, "The account is already in this asset mode.")
    if book.resting or book.waiting or book.positions:
        raise VenueError(1421, "The asset mode cannot be changed with positions or open orders.")
    book.asset_mode = mode
    return asset_mode(query)


def close_position(query: Query) -> Json:
    params, contract = query.params, query.contract("contract_code")
    mode = params.choice("margin_mode", MARGIN_MODES)
    position = query.book.position(contract, mode, params.choice("position_side", POSITION_SIDES))
    return _closing_ids(query.book.close(position, client_order_id(params)))


def close_all_positions(query: Query) -> list[Json]:
    held = list(query.book.positions.values())
    return [SUCCESS | _closing_ids(query.book.close(position)) for position in held]


def adjust_margin(query: Query) -> Json:
    params, contract = query.params, query.contract("contract_code")
    side, amount = params.choice("position_side", POSITION_SIDES), params.positive("amount")
    sign = 1 if params.choice("type", ("add", "reduce")) == "add" else -1
    params.choice("currency", ("USDT",), "USDT")
    query.book.add_margin(query.book.position(contract, "isolated", side), sign * amount)
    return {}


def cancel_after(query: Query) -> Json:
    if query.params.values == {}:
        raise VenueError(404, "Resources do not exist", 404)
    if query.params.choice("on_off", ("0", "1")) == "0":
        query.book.switch.disarm()
        return {"current_time": str(query.now)}
    time_out = query.params.integer("time_out", _LEAST_TIME_OUT, least=_LEAST_TIME_OUT)
    query.book.switch.arm(time_out / SECOND)
    return {"current_time": str(query.now), "trigger_time": str(query.now + time_out)}


def price_limits(query: Query) -> list[Json]:
    bands = {rows.code(listed): price_band(listed) for listed in query.contracts("contract_code")}
    return [
        {"contract_code": code, "high_limit": plain(high), "low_limit": plain(low)}
        for code, (low, high) in bands.items()
    ]


def risk_limits(query: Query) -> list[Json]:
    """The tier that each position is in, or that a new one would start in."""
    wanted = query.params.choice("position_side", POSITION_SIDES, "")
    sides = ("long", "short") if query.book.hedged else ("both",)

    def in_force(contract: Contract, mode: str, side: str) -> Json:
        position = query.book.positions.get((contract, mode, side))
        index = sum(position.value > cap for cap in _TIER_CAPS[:-1]) if position else 0
        return _tier(contract, mode, index) | {"position_side": side}

    return [
        in_force(contract, mode, side)
        for contract, mode in _selected(query)
        for side in sides
        if matches((wanted, side))
    ]


def risk_tiers(query: Query) -> list[Json]:
    query.contract("contract_code")
    return public_risk_tiers(query)


def public_risk_tiers(query: Query) -> list[Json]:
    wanted = query.params.integer("tier", 0)
    return [
        _tier(contract, mode, index) | {"tier": index + 1}
        for contract, mode in _selected(query)
        for index in range(len(_TIER_CAPS))
        if matches((wanted, index + 1))
    ]


def _selected(query: Query) -> list[tuple[Contract, str]]:
    wanted = query.params.choice("margin_mode", MARGIN_MODES, "")
    modes = (wanted,) if wanted else MARGIN_MODES
    return [(contract, mode) for contract in query.contracts("contract_code") for mode in modes]


def _tier(contract: Contract, mode: str, index: int) -> Json:
    return {
        "contract_code": rows.code(contract),
        "margin_mode": mode,
        "max_lever": str(MAX_LEVERAGE // 2**index),
        "maintenance_margin_rate": plain(MAINTENANCE_RATE * 2**index),
        "min_volume": str((0, *_TIER_CAPS)[index]),
        "max_volume": str(_TIER_CAPS[index]),
        "volume_unit": "usdt",
    }


def _closing_ids(order: Order) -> Json:
    return rows.order_ids(order) | {"order_id": order.order_id}  # a JSON number, only here
