import pytest

from asyncperp.testing import Simulator
from tests.simulator.raw import Htx, WooXPro


@pytest.fixture
def sim(run):
    return Simulator(limit_scale=None)


@pytest.fixture
def htx(sim):
    return Htx(sim, sim.htx_account())


@pytest.fixture
def woo(sim):
    return WooXPro(sim, sim.wooxpro_account())
