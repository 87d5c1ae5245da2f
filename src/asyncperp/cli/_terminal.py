"""Messages and exit codes."""

import io
import logging
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum

import typer
from rich.console import Console
from rich.text import Text

from asyncperp import (
    AsyncPerpError,
    BannedError,
    HistoryWarning,
    InvalidRequestError,
    RateLimitError,
    UnavailableError,
)
from asyncperp.archive import ArchiveBusyError


class Exit(IntEnum):
    OK = 0
    FAILED = 1
    USAGE = 2
    PARTIAL = 3
    TRY_LATER = 4


def exit_code(error: Exception) -> Exit:
    if isinstance(error, ArchiveBusyError | UnavailableError | RateLimitError):
        return Exit.FAILED if isinstance(error, BannedError) else Exit.TRY_LATER
    return Exit.USAGE if isinstance(error, InvalidRequestError) else Exit.FAILED


class _Listing(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError  # rich would exit with 1


def console(*, stderr: bool = False, listing: bool = False) -> Console:
    """A venue's text is never read as markup. The reader of a `listing` is free to leave early."""
    kind = _Listing if listing else Console
    return kind(stderr=stderr, markup=False, highlight=False, emoji=False)


def say(text: str, *, stderr: bool = False) -> None:
    console(stderr=stderr).print(text, soft_wrap=True)


def emit(data: str) -> None:
    """A line for a program to read, which is UTF-8 whatever the terminal's encoding."""
    sys.stdout.flush()
    sys.stdout.buffer.write(f"{data}\n".encode())


def showable(text: str) -> str:
    """The text as it will be printed, so that a table can measure it."""
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def warn(message: object, *_: object, **__: object) -> None:
    _complain("warning", "yellow", message)


def error(message: object) -> None:
    _complain("error", "bold red", message)


def _complain(label: str, style: str, message: object) -> None:
    line = "".join(c for c in " ".join(str(message).split()) if c.isprintable())
    console(stderr=True).print(Text.assemble((f"{label}: ", style), line), soft_wrap=True)


@contextmanager
def reported() -> Iterator[None]:
    """Runs a command, and turns each warning and error into one line."""
    chosen = os.environ.get("PYTHONIOENCODING", "").partition(":")[0]
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = stream.encoding if chosen or stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    logged = _Logged()
    logging.getLogger("asyncperp").addHandler(logged)
    try:
        with warnings.catch_warnings(action="always", category=HistoryWarning):
            warnings.showwarning = warn
            yield
        sys.stdout.flush()
    except BrokenPipeError:  # the reader has seen enough
        _discard_output()
    except (AsyncPerpError, ImportError, OSError) as problem:
        logged.lines.clear()  # the error tells the same
        error(problem)
        if isinstance(problem, OSError):
            _discard_output()
        raise typer.Exit(exit_code(problem)) from None
    finally:
        logging.getLogger("asyncperp").removeHandler(logged)
        for line in logged.lines:
            warn(line)


class _Logged(logging.Handler):
    """Keeps the library's warnings, each once, for the end of the command."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.lines: dict[str, None] = {}

    def emit(self, record: logging.LogRecord) -> None:
        self.lines[record.getMessage()] = None


def _discard_output() -> None:
    """Python would fail again on flushing at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
