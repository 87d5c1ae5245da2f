"""Simulated HTX and WOO X Pro venues, for tests that must not reach an exchange.

Nothing here imports the clients, so that a mistake in signing or parsing cannot cancel itself out.
"""

from ._account import Account
from ._faults import Fault
from ._limits import Call
from ._readings import Readings
from ._simulator import Simulator

__all__ = ["Account", "Call", "Fault", "Readings", "Simulator"]
