import pytest

from asyncperp import HtxClient, WooXProClient
from asyncperp.testing import Simulator
from tests.clients.desk import Desk


@pytest.fixture
def sim():
    return Simulator(latency=0.02)


@pytest.fixture(params=[HtxClient, WooXProClient], ids=["htx", "wooxpro"])
def desk(request, sim):
    """A hedge-mode account on each venue in turn."""
    return Desk(request.param, sim)


@pytest.fixture
def htx(sim):
    return Desk(HtxClient, sim)


@pytest.fixture
def woo(sim):
    return Desk(WooXProClient, sim)
