"""A simulated account with its client, and the orders that most tests need."""

from asyncperp import WooXProClient
from tests.support import connect

BTC = "BTC-USDT"
LONG = {"side": "buy", "position_side": "long", "volume": 2, "margin_mode": "cross"}


class Desk:
    def __init__(self, client_type, sim, position_mode="hedge", **options):
        self.sim, self.is_woo = sim, client_type is WooXProClient
        open_account = sim.wooxpro_account if self.is_woo else sim.htx_account
        self.account = open_account(position_mode=position_mode)
        self.client = connect(client_type, sim, self.account, **options)

    def market(self, **changes):
        return self.client.place_order(BTC, **LONG | {"type": "market"} | changes)

    def bid(self, **changes):
        """An order that rests."""
        return self.market(**{"type": "limit", "price": 50_000} | changes)

    def exit(self, **changes):
        """A TP/SL order for a long position."""
        terms = {"side": "sell", "position_side": "long", "volume": 2}
        terms |= {} if self.is_woo else {"margin_mode": "cross"}
        return self.client.place_tpsl_order(BTC, **terms | changes)

    def trail(self, **changes):
        terms = LONG | {"side": "sell", "callback_rate": "0.01", "active_price": 61_000}
        terms |= {"lever_rate": 10} if self.is_woo else {}
        return self.client.place_trailing_order(BTC, **terms | changes)

    def trigger(self, **changes):
        terms = LONG | {"trigger_price": 62_000}
        terms |= {"lever_rate": 10, "when_price": "rises"} if self.is_woo else {"price": 62_500}
        return self.client.place_trigger_order(BTC, **terms | changes)

    async def held(self):
        """The contracts in each open position."""
        rows = await self.client.positions()
        return [row.current_amount if self.is_woo else row.volume for row in rows]

    @property
    def posts(self):
        """The body of every POST that arrived."""
        return [call.params for call in self.sim.calls if call.method == "POST"]

    @property
    def placed(self):
        return [order["order_id"] for order in self.account.placed]
