"""Async tests run in virtual time, unless they are marked `real_time`."""

import asyncio
import inspect
import time
import uuid

import pytest
from hypothesis import HealthCheck, settings

from asyncperp._limits.folder import OVERRIDE
from asyncperp._limits.journal import SharedJournal
from asyncperp._limits.ledger import HOST_LEDGER, PROCESS_LEDGER
from tests.virtual_time import VirtualClock

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def clock(monkeypatch):
    """Virtual time. A sync test drives coroutines with `clock.run(...)`."""
    clock = VirtualClock()
    monkeypatch.setattr(time, "time", clock.time)
    monkeypatch.setattr(time, "monotonic", clock.monotonic)
    return clock


@pytest.fixture(autouse=True, scope="session")
def limits_root(tmp_path_factory):
    """No test, wider fixture or child process may touch the books of the user's own programs."""
    root = tmp_path_factory.mktemp("limits")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(OVERRIDE, str(root))
        yield root


@pytest.fixture(autouse=True)
def fresh_allowances(limits_root, monkeypatch):
    """Permits outlive a test, and one test's clock means nothing to the next."""
    monkeypatch.setenv(OVERRIDE, str(limits_root / uuid.uuid4().hex))
    PROCESS_LEDGER.__init__()
    HOST_LEDGER.close()
    HOST_LEDGER.__init__(SharedJournal)


@pytest.fixture(autouse=True)
def no_proxy_from_this_machine(monkeypatch):
    for name in ("http_proxy", "https_proxy", "all_proxy", "no_proxy"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)


@pytest.fixture(autouse=True)
def run(request):
    is_async = inspect.iscoroutinefunction(request.function)
    if is_async and not request.node.get_closest_marker("real_time"):
        return request.getfixturevalue("clock").run
    return asyncio.run


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    test, fixtures = pyfuncitem.obj, pyfuncitem.funcargs
    if not inspect.iscoroutinefunction(test):
        return None
    fixtures["run"](test(**{name: fixtures[name] for name in inspect.signature(test).parameters}))
    return True
