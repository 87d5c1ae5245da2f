"""A fixed slice of the soak, which keeps every promise and exercises each of them."""

import re
import subprocess
import sys
from pathlib import Path

from asyncperp._streams.market.book import _Side
from tests.soak.scenario import run

MUST_OCCUR = [
    "kill",
    "stall",
    "close",
    "cancellation",
    "missed deadline",
    "changed cap",
    "lagging row",
    "late row",
    "lose push",
    "step of the machine's clock",
    "step of the venue's clock",
    "limits used to the full",
    "orders recovered",
    "orders unknown that exist",
    "orders placed: batch",
    "orders placed: close",
    "requests by the trade socket",
    "fetches judged complete",
    "syncs judged complete",
    "fills streamed",
    "final views checked",
    "books checked",
    "trades streamed",
    "closed candles checked",
]


def soak(*arguments):
    command = [sys.executable, "-m", "tests.soak", "--workers", "1", *arguments]
    return subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)


def test_a_slice_of_seeds_breaks_no_promise():
    result = soak("--seeds", "1-12")

    assert result.returncode == 0, result.stdout + result.stderr
    assert set(MUST_OCCUR) - set(re.findall(r"^ +[\d,]+  (.+)", result.stdout, re.M)) == set()


def test_a_seed_replays_exactly():
    result = soak("--seeds", "13-14", "--twice")

    assert result.returncode == 0, result.stdout + result.stderr


def test_a_false_book_is_caught(monkeypatch):
    monkeypatch.setattr(_Side, "apply", lambda side, changes: None)

    broken = (text for seed in range(1, 10) for text in run(seed).broken)

    assert any(text.startswith("book:") for text in broken)
