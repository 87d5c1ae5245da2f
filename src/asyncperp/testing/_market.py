"""What all accounts share: contracts, their markets, the clock and the supply of ids."""

import itertools
import random
from collections.abc import Callable
from decimal import Decimal

from ._records import Contract
from ._tape import Tape

# coin: contract size, tick, price
_LISTED = {
    "BTC": ("0.001", "0.1", "60000"),
    "ETH": ("0.01", "0.01", "3000"),
    "SOL": ("1", "0.001", "150"),
    "DOGE": ("100", "0.000001", "0.2"),
    "币安人生": ("10", "0.00001", "0.25"),
}
_IDS_PER_MILLISECOND = 2**20


def coin_of(name: str) -> str:
    return name.upper().removesuffix("USDT").removesuffix("-")


class Market:
    def __init__(
        self, now: Callable[[], int], rng: Callable[[str], random.Random], memory: Callable[[], int]
    ) -> None:
        self.now = now
        self._rng = rng
        self._memory = memory
        self._tapes: dict[Contract, Tape] = {}
        self.contracts = {coin: Contract(coin, *map(Decimal, row)) for coin, row in _LISTED.items()}
        self._serial = itertools.count()

    def contract(self, name: str) -> Contract:
        """The contract that a test means, in either venue's spelling."""
        if not isinstance(name, str) or coin_of(name) not in self.contracts:
            raise ValueError(
                f"unknown contract {name!r}: the simulator lists {', '.join(self.contracts)};"
                " add_contract() lists another"
            )
        return self.contracts[coin_of(name)]

    def tape(self, contract: Contract) -> Tape:
        """Its public market, whose seeded past ends when it is first looked at or moved."""
        if contract not in self._tapes:
            rng = self._rng(f"market {contract.coin} {contract.expiry} {contract.quote}")
            self._tapes[contract] = Tape(contract, self.now, rng, self._memory)
        return self._tapes[contract]

    def new_id(self, at: int) -> int:
        """Ids rise with time, whatever the order in which rows are added, and pass 2**53."""
        return at * _IDS_PER_MILLISECOND + next(self._serial) % _IDS_PER_MILLISECOND

    def new_order_id(self, at: int) -> int:
        # Just short of the row's id, so that a client that pages by the wrong one is caught.
        return self.new_id(at - 17)
