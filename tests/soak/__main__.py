"""Runs seeds, and prints what they exercised and which promises they broke."""

import argparse
import gc
import hashlib
import logging
import os
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack

from tests.soak.scenario import run

_SHOWN = 3


def _seeds(text):
    first, _, last = text.partition("-")
    if not (first.isdecimal() and (last or first).isdecimal() and int(first) <= int(last or first)):
        raise argparse.ArgumentTypeError(f"give a seed like 7, or a range like 1-200, not {text!r}")
    return range(int(first), int(last or first) + 1)


def _workers(text):
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"give 1 or more, not {text!r}")
    return int(text)


def _options():
    parser = argparse.ArgumentParser(prog="python3 run.py soak", description=__doc__)
    parser.add_argument("--seeds", type=_seeds, default="1-1000", help="7, or 1-1000 (the default)")
    parser.add_argument(
        "--workers", type=_workers, default=os.cpu_count(), help="processes; one for each core"
    )
    parser.add_argument("--twice", action="store_true", help="check that each seed replays exactly")
    parser.add_argument("--stop", action="store_true", help="stop at the first seed that fails")
    return parser.parse_args()


def _prepare():
    logging.disable()  # the clients have much to warn of
    gc.freeze()  # so that collecting after each seed does not walk through the modules


def _run_twice(seed):
    verdict = run(seed)
    if run(seed).fingerprint != verdict.fingerprint:
        verdict.broken.append("replay: a second run of the seed went differently")
    return verdict


def _print_failure(verdict):
    print(f"\nSeed {verdict.seed} broke a promise ({verdict.setting})")
    for text in verdict.broken[:_SHOWN]:
        print(f"  {text}")
    if len(verdict.broken) > _SHOWN:
        print(f"  and {len(verdict.broken) - _SHOWN} more")
    print(f"  Replay it with: python3 run.py soak --seeds {verdict.seed}", flush=True)


def _print_counts(title, counts):
    print(f"\n{title}")
    for name, count in sorted(counts.items()):
        print(f"{count:>12,}  {name}")


def main():
    options, started = _options(), time.monotonic()
    done, faults, failed, seeds, fingerprint = Counter(), Counter(), [], 0, hashlib.sha256()
    with ExitStack() as stack:
        each = map
        if (workers := min(options.workers, len(options.seeds))) > 1:
            pool = ProcessPoolExecutor(workers, initializer=_prepare)
            stack.callback(pool.shutdown, cancel_futures=True)
            each = pool.map
        _prepare()
        for verdict in each(_run_twice if options.twice else run, options.seeds):
            done, faults, seeds = done + verdict.done, faults + verdict.faults, seeds + 1
            fingerprint.update(verdict.fingerprint.encode())
            if verdict.broken:
                failed.append(verdict.seed)
                _print_failure(verdict)
                if options.stop:
                    break
            elif seeds % 100 == 0:
                print(f"{seeds:,} of {len(options.seeds):,} seeds", file=sys.stderr, flush=True)
    _print_counts("Faults that fired", faults)
    _print_counts("What was judged", done)
    print(f"\nSeeds: {seeds:,}, in {time.monotonic() - started:.0f} s. Faults: {faults.total():,}.")
    print(f"Fingerprint: {fingerprint.hexdigest()[:16]}")
    print(f"Seeds that broke a promise: {', '.join(map(str, failed)) or 'none'}")
    return 1 if failed else 0


if __name__ == "__main__":
    if os.environ.get("PYTHONHASHSEED") == "0":
        sys.exit(main())
    # The order of a set of strings is part of a run, and is fixed only as Python starts.
    command = [sys.executable, "-m", "tests.soak", *sys.argv[1:]]
    sys.exit(subprocess.call(command, env=os.environ | {"PYTHONHASHSEED": "0"}))
