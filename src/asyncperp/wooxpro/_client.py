from asyncperp.wooxpro._account import AccountMethods
from asyncperp.wooxpro._account_stream import AccountStreamMethods
from asyncperp.wooxpro._algos import AlgoMethods
from asyncperp.wooxpro._base import WooXProBase
from asyncperp.wooxpro._history import HistoryMethods
from asyncperp.wooxpro._market import WooXProMarketMethods
from asyncperp.wooxpro._orders import OrderMethods
from asyncperp.wooxpro._positions import PositionMethods


class WooXProClient(
    WooXProBase,
    AccountMethods,
    OrderMethods,
    PositionMethods,
    AlgoMethods,
    HistoryMethods,
    AccountStreamMethods,
    WooXProMarketMethods,
):
    """WOO X Pro futures. Arguments have the same names and units as on `HtxClient`."""
