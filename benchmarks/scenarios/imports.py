"""What importing costs a fresh interpreter."""

import os
import subprocess
import sys
import tempfile
from statistics import median

from benchmarks.report import Result, ms

_REPEATS = 25
_ONE = "from asyncperp import HtxClient"
_ALL = "from asyncperp import HtxClient, HtxLegacyClient, WooXProClient"
_THEIRS = "import ccxt.async_support"
_OURS_BUILT = f"{_ONE}; client = HtxClient('key', 'secret')"
_THEIRS_BUILT = f"{_THEIRS}; client = ccxt.async_support.htx()"
_STATEMENTS = _ONE, _THEIRS, _ALL, _OURS_BUILT, _THEIRS_BUILT  # each beside its rival
# Not getrusage: on Linux a child inherits its parent's peak.
_PROBE = """
import time
started = time.perf_counter()
{statement}
seconds = time.perf_counter() - started
import psutil
print(seconds, psutil.Process().memory_info().rss / 2**20)
"""


async def run() -> list[Result]:
    with tempfile.TemporaryDirectory() as cache:
        turns = [{each: _probe(each, cache) for each in _STATEMENTS} for _ in range(1 + _REPEATS)]
    del turns[0]  # it fills the bytecode and file caches
    our_time, their_time, all_time, our_start, their_start = (
        median(turn[each][0] for turn in turns) for each in _STATEMENTS
    )
    our_memory, their_memory = (median(turn[each][1] for turn in turns) for each in (_ALL, _THEIRS))

    def ratio(ours: str, theirs: str) -> float:
        return median(turn[ours][0] / turn[theirs][0] for turn in turns)

    return [
        Result(
            "import time, one client",
            f"{ms(our_time)}; ccxt {ms(their_time)}",
            "at most half of ccxt's",
            f"{ratio(_ONE, _THEIRS):.2f}x",
            ratio(_ONE, _THEIRS) <= 0.5,
        ),
        Result(
            "import time, all three clients", ms(all_time), ratio=f"{ratio(_ALL, _THEIRS):.2f}x"
        ),
        Result(
            "importing and building one client",
            f"{ms(our_start)}; ccxt {ms(their_start)}",
            ratio=f"{ratio(_OURS_BUILT, _THEIRS_BUILT):.2f}x",
        ),
        Result(
            "resident memory with all three, interpreter included",
            f"{our_memory:.0f} MiB; ccxt {their_memory:.0f} MiB",
            "at most half of ccxt's",
            f"{our_memory / their_memory:.2f}x",
            our_memory <= their_memory / 2,
        ),
    ]


def _probe(statement: str, cache: str) -> tuple[float, float]:
    # Both get cached bytecode, as when installed, even where a checkout would have none.
    env = os.environ | {"PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, "-c", _PROBE.format(statement=statement)]
    seconds, memory = subprocess.check_output(command, env=env, timeout=60).split()
    return float(seconds), float(memory)
