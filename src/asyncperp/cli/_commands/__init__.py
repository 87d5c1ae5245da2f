"""The commands. Each is a function in a file of its own, and a line in `_COMMANDS`."""

from collections.abc import Callable
from importlib.metadata import version
from typing import Annotated

import typer
from typer import Option

from asyncperp.cli import _terminal as terminal
from asyncperp.cli._commands.demo import demo
from asyncperp.cli._commands.doctor import doctor
from asyncperp.cli._commands.export import export
from asyncperp.cli._commands.market import candles, funding
from asyncperp.cli._commands.report import report
from asyncperp.cli._commands.status import status
from asyncperp.cli._commands.sync import sync
from asyncperp.cli._commands.watch import watch

_COMMANDS: list[Callable[..., None]] = [
    demo,
    sync,
    report,
    export,
    status,
    candles,
    funding,
    watch,
    doctor,
]

# Typer's own tracebacks can show local variables, and so credentials.
app = typer.Typer(
    pretty_exceptions_enable=False,
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in _COMMANDS:
    app.command()(terminal.reported()(command))


def main() -> None:
    app(prog_name="asyncperp")


def _show_version(asked: bool) -> None:
    if asked:
        terminal.say(f"asyncperp {version('asyncperp')}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Keep a complete history of HTX and WOO X Pro futures accounts."""
