"""The `asyncperp` command: argument parsing and display."""

from asyncperp.cli._commands import main

__all__ = ["main"]
