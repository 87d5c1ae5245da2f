"""The command runs against a simulator on loopback, which a thread serves."""

import asyncio
import os
import sys
import threading
from concurrent.futures import Future

import pytest
from attrs import define
from typer.testing import CliRunner

from asyncperp.cli._commands import app
from asyncperp.testing import Account, Simulator

COMMAND = [sys.executable, "-m", "asyncperp"]


@define
class Venue:
    sim: Simulator
    account: Account
    url: str

    def sync(self, *options, venue="htx"):
        return ["sync", venue, "--base-url", self.url, "--since", "3d", *options]


def run_cli(*arguments):
    return CliRunner().invoke(app, list(arguments), catch_exceptions=False)


@pytest.fixture(autouse=True)
def clean_surroundings(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    for name in list(os.environ):
        if name.upper().startswith(("HTX_", "WOOXPRO_", "ASYNCPERP_", "FORCE_COLOR")):
            monkeypatch.delenv(name)


@pytest.fixture
def venue(monkeypatch, clean_surroundings):
    sim, started = Simulator(seed=1, limit_scale=None), Future()
    account = sim.htx_account()
    monkeypatch.setenv("HTX_API_KEY", account.api_key)
    monkeypatch.setenv("HTX_API_SECRET", account.api_secret)
    monkeypatch.setenv("HTX_UID", account.uid)

    async def serve():
        async with sim.serve() as url:
            stop = Future()
            started.set_result((url, stop))
            await asyncio.wrap_future(stop)

    thread = threading.Thread(target=asyncio.run, args=(serve(),), daemon=True)
    thread.start()
    url, stop = started.result(30)
    yield Venue(sim, account, url)
    stop.set_result(None)
    thread.join()
