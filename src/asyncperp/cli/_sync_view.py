"""A sync as it goes: progress bars on a terminal, and plain lines anywhere else."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress as bars

from asyncperp.archive import Progress, SyncReport
from asyncperp.cli import _terminal as terminal
from asyncperp.cli._terminal import Exit, exit_code


def progress_bars(*, transient: bool = False, stderr: bool = False) -> bars.Progress:
    console = terminal.console(stderr=stderr)
    return bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(24),
        bars.TaskProgressColumn(),
        bars.TextColumn("{task.fields[rows]:>9,} rows"),
        console=console,
        transient=transient,
        disable=not console.is_terminal,
    )


@contextmanager
def showing_progress(*, transient: bool = False) -> Iterator[Callable[[Progress], None]]:
    tasks: dict[str, bars.TaskID] = {}

    def show(progress: Progress) -> None:
        name = f"{progress.contract or 'account'} {progress.kind}"
        if name not in tasks:
            tasks[name] = display.add_task(name, total=1, rows=0)
        display.update(tasks[name], completed=progress.fraction, rows=progress.rows)
        if display.disable and progress.fraction == 1 and not transient:
            terminal.say(f"{name}: {progress.rows:,} new or changed")

    with progress_bars(transient=transient) as display:
        yield show


def show_report(report: SyncReport, *, quiet: bool = False) -> Exit:
    for warning in report.warnings:
        terminal.warn(warning)
    for failure in report.failures:
        terminal.error(failure)
    if not quiet:
        count = len(report.contracts)
        terminal.say(
            f"{report.venue} account {report.account_id}: {report.rows:,} new or changed rows, "
            f"{count} contract{'s' * (count != 1)}"
            + (f", {len(report.failures)} failed" if report.failures else "")
        )
    if report.ok:
        return Exit.OK
    passing = all(exit_code(failure.error) is Exit.TRY_LATER for failure in report.failures)
    return Exit.TRY_LATER if passing else Exit.PARTIAL
