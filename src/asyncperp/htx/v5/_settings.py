"""Models of the terms on which an account trades."""

from decimal import Decimal
from typing import Any

from attrs import frozen

from asyncperp._values.models import Model
from asyncperp._values.terms import MarginMode, PositionSide


@frozen(kw_only=True)
class PriceLimits(Model):
    """HTX refuses a buy above `high_limit`, and a sell below `low_limit`."""

    contract_code: str
    high_limit: Decimal
    low_limit: Decimal


@frozen(kw_only=True)
class RiskTier(Model):
    contract_code: str | None = None
    margin_mode: MarginMode | None = None
    position_side: PositionSide | None = None
    tier: int | None = None
    max_lever: Decimal | None = None
    maintenance_margin_rate: Decimal | None = None
    min_volume: Decimal | None = None
    max_volume: Decimal | None = None
    volume_unit: str | None = None
    """What the two bounds count, which may be USDT and not contracts."""


@frozen(kw_only=True)
class Fees(Model):
    contract_code: str
    open_maker_fee: Decimal
    open_taker_fee: Decimal


@frozen(kw_only=True)
class PositionModeReply(Model):
    position_mode: str


@frozen(kw_only=True)
class AssetModeReply(Model):
    asset_mode: int

    @staticmethod
    def _adapt(row: dict[str, Any]) -> dict[str, Any]:
        return {"asset_mode": row.get("assets_mode"), **row}  # HTX's pages spell it both ways
