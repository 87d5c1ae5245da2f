from asyncperp.htx._base import HtxBase
from asyncperp.htx._market import HtxMarketMethods
from asyncperp.htx.v5._account import AccountMethods
from asyncperp.htx.v5._account_stream import AccountStreamMethods
from asyncperp.htx.v5._algos import AlgoMethods
from asyncperp.htx.v5._history import HistoryMethods
from asyncperp.htx.v5._orders import OrderMethods
from asyncperp.htx.v5._positions import PositionMethods
from asyncperp.htx.v5._switch import SwitchMethods
from asyncperp.htx.v5._trade_socket import TradeSocket


class HtxClient(
    HtxBase,
    AccountMethods,
    OrderMethods,
    PositionMethods,
    SwitchMethods,
    AlgoMethods,
    HistoryMethods,
    AccountStreamMethods,
    HtxMarketMethods,
):
    """HTX USDT-margined swaps through the V5 API: cross and isolated, hedge and one-way."""

    _NULL_IS_EMPTY = True

    def _use_trade_socket(self) -> None:
        self._session.part(TradeSocket)
