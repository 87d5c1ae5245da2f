"""Runs the scenarios and prints one table. The exit code is 1 if any is missed or fails."""

import argparse
import asyncio
import gc
import os
import signal
import sys
import traceback
from pathlib import Path

from benchmarks import report
from benchmarks.report import Result
from benchmarks.scenarios import SCENARIOS

_LONGEST_SCENARIO = 400


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(SCENARIOS))
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw `pacing` as a PNG")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in SCENARIOS]:
        parser.error(f"no scenario {unknown[0]!r}: choose from {', '.join(SCENARIOS)}")
    if options.plot and not options.plot.parent.is_dir():
        parser.error(f"no directory {options.plot.parent}")
    names = [*(options.names or SCENARIOS), *(["pacing"] if options.plot else [])]

    os.environ["no_proxy"] = "127.0.0.1"  # a proxy variable must not take traffic off loopback
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that children are stopped

    print(report.environment(), end="\n\n", flush=True)
    results = [result for name in dict.fromkeys(names) for result in _run(name)]
    print(report.table(results))
    if options.plot and (traces := {r.measure: r.trace for r in results if r.trace}):
        from benchmarks.plot import draw

        draw(traces, options.plot)
    return int(any(result.met is False for result in results))


def _run(name: str) -> list[Result]:
    print(f"running {name}", file=sys.stderr)
    # Or each full collection would walk every library that the benchmarks have loaded.
    gc.collect()
    gc.freeze()
    try:
        return asyncio.run(asyncio.wait_for(SCENARIOS[name](), _LONGEST_SCENARIO))
    except Exception as error:
        traceback.print_exc()
        return [Result(name, f"failed with {type(error).__name__}", met=False)]


if __name__ == "__main__":
    sys.exit(main())
