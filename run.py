#!/usr/bin/env python3
"""Runs a command in an environment that it makes on first use: `python3 run.py --help`."""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
COMMANDS = {
    # name: (the extras it needs, what it runs)
    "demo": ("", ["asyncperp", "demo"]),
    "test": ("[dev]", ["pytest", "--numprocesses=auto", "--maxprocesses=4"]),
    "soak": ("", ["tests.soak"]),
    "ruff": ("[dev]", ["ruff"]),
    "mypy": ("[dev]", ["mypy"]),
    "bench": ("[bench]", ["benchmarks"]),
    "bench-archive": ("[bench]", ["benchmarks.archive_scale"]),
    "bench-report": ("[bench]", ["benchmarks.report_scale"]),
}


def prepare(extras: str) -> Path:
    home = ROOT / ".venv"
    python = home / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(home, with_pip=True, clear=True)
    recipe = extras.encode() + (ROOT / "pyproject.toml").read_bytes()
    installed = home / f"installed-{hashlib.sha256(recipe).hexdigest()[:12]}"
    if not installed.exists():
        print(f"Installing asyncperp{extras} into {home.name}", file=sys.stderr)
        pip = [python, "-m", "pip", "--quiet", "--disable-pip-version-check"]
        if subprocess.call([*pip, "install", "--editable", f".{extras}"], cwd=ROOT):
            sys.exit("The install failed: see pip's message above.")
        installed.touch()
    return python


def main(name: str = "", *arguments: str) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("asyncperp needs Python 3.11 or later.")
    if name not in COMMANDS:
        sys.exit(f"usage: python3 run.py {{{','.join(COMMANDS)}}} [ARGUMENT ...]")
    extras, command = COMMANDS[name]
    return subprocess.call([prepare(extras), "-m", *command, *arguments], cwd=ROOT)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
