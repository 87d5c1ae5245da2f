"""What importing costs a fresh interpreter."""

import os
import subprocess
import sys
import tempfile
from statistics import median

from benchmarks.report import Result, ms

_REPEATS = 9
_ONE = "from asyncperp import HtxClient"
_ALL = "from asyncperp import HtxClient, HtxLegacyClient, WooXProClient"
_THEIRS = "import ccxt.async_support"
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
        turns = [
            (*_probe(_ONE, cache), *_probe(_ALL, cache), *_probe(_THEIRS, cache))
            for _ in range(1 + _REPEATS)
        ]
    del turns[0]  # it fills the bytecode and file caches
    our_time, _, all_time, our_memory, their_time, their_memory = map(
        median, zip(*turns, strict=True)
    )
    return [
        Result(
            "import time, one client",
            f"{ms(our_time)}; ccxt {ms(their_time)}",
            "at most a third of ccxt's",
            f"{our_time / their_time:.2f}x",
            our_time <= their_time / 3,
        ),
        Result(
            "import time, all three clients", ms(all_time), ratio=f"{all_time / their_time:.2f}x"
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
