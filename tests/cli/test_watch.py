import asyncio
import io
import os
import signal
import subprocess
from contextlib import asynccontextmanager
from decimal import Decimal

import pytest
from rich.console import Console

from asyncperp import HtxClient, OrderRequest, WooXProClient
from asyncperp.cli._watch.board import Board
from asyncperp.cli._watch.lines import Lines
from asyncperp.cli._watch.screen import draw
from asyncperp.cli._watch.words import plain
from asyncperp.testing import Simulator
from tests.cli.conftest import COMMAND, run_cli
from tests.support import open_account

LONG = {"side": "buy", "position_side": "long", "margin_mode": "cross"}
both_venues = pytest.mark.parametrize("client_type", [HtxClient, WooXProClient])


@asynccontextmanager
async def watching(client_type):
    sim, board = Simulator(), Board("Venue", "BTC-USDT")
    _, client = open_account(client_type, sim)
    async with client, board.connected(client, with_account=True):
        following = asyncio.create_task(board.follow(on_event=Lines().write))
        await asyncio.sleep(0.5)
        yield sim, client, board
    await following


def screen(board, width=80, height=24):
    console = Console(file=io.StringIO(), width=width, height=height)
    console.print(draw(board, width, height))
    lines = console.file.getvalue().splitlines()
    assert len(lines) <= height
    return "\n".join(" ".join(line.split()) for line in lines)


@both_venues
async def test_a_busy_account_fits_the_screen(client_type, capsys):
    async with watching(client_type) as (sim, client, board):
        await client.place_orders(
            [OrderRequest("BTC-USDT", type="market", volume=3, **LONG)] * 8
            + [OrderRequest("BTC-USDT", type="limit", price=59_000, volume=2, **LONG)] * 12
        )
        sim.market("BTC-USDT").set_book({"59999.5": 7}, {"60001": 9})
        await asyncio.sleep(5)
        shown = screen(board)
    for part in ("Book live, 5 s old", "ask 60001.0 9", "spread 1.5", "bid 59999.5 7", "USDT 999,"):
        assert part in shown
    assert "long 24 60000" in shown
    assert shown.count("buy limit 59000 2 0") == 5
    assert "7 more" in shown
    assert shown.count(" 60000 3") == 6
    lines = capsys.readouterr().out
    assert "book bid=59999.5 bid_volume=7 ask=60001 ask_volume=9\n" in lines
    assert lines.count(" fill order_id=") == 8


@both_venues
async def test_a_stale_book_is_taken_off_the_screen(client_type, capsys):
    async with watching(client_type) as (sim, _, board):
        assert "59999.9" in screen(board)
        sim.sockets.drop(outage=2)
        sim.set_price("BTC-USDT", 61_000)
        await asyncio.sleep(1)
        shown = screen(board)
        assert "STALE book: " in shown
        assert "Account STALE" in shown
        assert "59999.9" not in shown
        assert "live" not in shown
        await asyncio.sleep(20)
        assert "bid 60999.9" in screen(board, width=60, height=30)
        assert "STALE" not in screen(board)
    kinds = [line.split()[1] for line in capsys.readouterr().out.splitlines() if "book" in line]
    assert kinds == ["book", "STALE", "LIVE", "book"]


def test_values_are_plain():
    values = [Decimal("6E+4"), Decimal("1.20E-7"), Decimal("10.00"), None, "a\x1b[2J\nb"]
    assert list(map(plain, values)) == ["60000", "0.00000012", "10", "-", "a[2J b"]


@pytest.mark.parametrize(
    ("arguments", "variables", "code", "said"),
    [
        ("htx NOPE-USDT", {}, 2, "HTX has no contract NOPE-USDT"),
        ("wooxpro NOPE-USDT", {}, 2, "WOO X Pro has no contract NOPEUSDT"),
        ("htx-legacy BTC-USDT", {}, 2, "htx-legacy has no streams"),
        ("htx BTC-USDT", {"HTX_API_SECRET": "not-the-secret"}, 1, "refused"),
        ("htx BTC-USDT", {"HTX_API_KEY": ""}, 1, "HTX_API_KEY is not set"),
        ("wooxpro BTC-USDT", {"WOOXPRO_API_KEY": "k"}, 1, "WOOXPRO_API_SECRET is not set"),
        (f"htx BTC-USDT --env-file {os.devnull}", {}, 1, "HTX_API_KEY is not set"),
    ],
)
def test_a_mistake_gets_one_line(venue, monkeypatch, arguments, variables, code, said):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    result = run_cli("watch", *arguments.split(), "--base-url", venue.url)
    assert (result.exit_code, result.stdout) == (code, "")
    [line] = result.stderr.splitlines()
    assert said in line


@pytest.mark.skipif(os.name == "nt", reason="sends SIGINT")
def test_with_no_key_a_pipe_gets_lines_until_ctrl_c(venue):
    command = [*COMMAND, "watch", "wooxpro", "btc-usdt", "--base-url", venue.url]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        first = process.stdout.readline()
        process.send_signal(signal.SIGINT)
        _, complaints = process.communicate(timeout=30)
    assert b"Z book bid=59999.9 " in first
    assert (process.returncode, complaints) == (0, b"")
