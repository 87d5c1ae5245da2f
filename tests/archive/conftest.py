import pytest

from asyncperp.testing import Simulator


@pytest.fixture
def sim():
    return Simulator(seed=1)


@pytest.fixture
def db(tmp_path):
    return tmp_path / "history.db"
