"""The doctor's findings, fit for pasting into a bug report."""

import platform
from importlib.metadata import version

from rich.table import Column, Table
from rich.text import Text

from asyncperp._venues.findings import Finding, Verdict
from asyncperp.cli import _terminal as terminal
from asyncperp.cli._terminal import Exit

_STYLES = {Verdict.OK: "green", Verdict.WARN: "yellow", Verdict.FAIL: "red", Verdict.UNKNOWN: "dim"}


def show_findings(venue: str, findings: list[Finding]) -> Exit:
    terminal.say(
        f"asyncperp {version('asyncperp')}, Python {platform.python_version()}, "
        f"{platform.system()}, venue {venue}"
    )
    table = Table.grid(
        Column(no_wrap=True), Column(no_wrap=True), Column(overflow="fold"), padding=(0, 2)
    )
    for finding in findings:
        verdict = Text(finding.verdict, _STYLES[finding.verdict])
        table.add_row(verdict, finding.topic, finding.result)
    terminal.console().print(table)
    return Exit.FAILED if any(f.verdict is Verdict.FAIL for f in findings) else Exit.OK
