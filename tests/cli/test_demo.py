from asyncperp.cli import _demo
from asyncperp.testing import Account


async def test_the_demo_accounts_for_every_row(capsys):
    assert await _demo.run_demo() == 0
    shown = capsys.readouterr().out
    for part in ("This is a simulation", "Placed trailing order", "72 per 3 s", "add up, 0 do not"):
        assert part in shown


async def test_the_demo_fails_if_a_count_is_off(capsys, monkeypatch):
    held = Account.held
    monkeypatch.setattr(Account, "held", lambda *arguments: held(*arguments)[1:])
    assert await _demo.run_demo() == 1
    assert "rows fetched differ from rows held" in capsys.readouterr().err
