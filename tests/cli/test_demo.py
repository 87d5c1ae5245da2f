import tempfile
import time

import pytest

from asyncperp.cli import _demo
from asyncperp.cli._demo.quoting import Quoter
from asyncperp.testing import Account
from asyncperp.unified import Fill


@pytest.fixture(autouse=True)
def temporary_files_stay_here(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


async def test_the_demo_accounts_for_every_row_and_leaves_a_report(capsys, tmp_path):
    began = time.monotonic()
    assert await _demo.run_demo() == 0
    assert time.monotonic() - began < 20  # virtual seconds, so the waits alone
    shown = capsys.readouterr().out
    for part in ("This is a simulation", "Placed trailing order", "72 per 3 s", "add up, 0 do not"):
        assert part in shown
    assert "3 fills were never pushed" in shown
    assert "Fills received: 24. Fills that the venue holds: 24." in shown
    [page] = tmp_path.iterdir()
    assert f"The report is in {page}\n" in shown
    assert "ETH-USDT" in page.read_text("utf-8")


async def test_the_demo_fails_if_a_count_is_off(capsys, monkeypatch):
    held = Account.held
    monkeypatch.setattr(Account, "held", lambda *arguments: held(*arguments)[1:])
    assert await _demo.run_demo() == 1
    assert "rows fetched differ from rows held" in capsys.readouterr().err


async def test_the_demo_fails_if_one_fill_is_lost_and_another_doubled(capsys, monkeypatch):
    async def miscount(self, account):
        async for event in account:
            if isinstance(event, Fill):
                self.fills.append(self.fills[0] if len(self.fills) == 10 else event)

    monkeypatch.setattr(Quoter, "count", miscount)
    assert await _demo.run_demo() == 1
    assert capsys.readouterr().err == "error: the strategy's fills differ from the venue's\n"
