"""A report in the terminal. A figure is never cut short: a table that is too wide is split."""

from collections.abc import Iterator
from itertools import groupby
from operator import attrgetter

from rich.cells import cell_len
from rich.text import Text

from asyncperp.archive import Report
from asyncperp.archive._profit import layout
from asyncperp.archive._profit.layout import MARK, Section
from asyncperp.cli import _terminal as terminal

_MOST_LISTED = 10


def show(report: Report) -> None:
    console = terminal.console(listing=True)
    for each in report.accounts:
        console.print(_safe(f"{layout.located(report, each)} ({report.timezone})"), style="dim")
    tables = [_tables(section, console.width) for section in layout.sections(report)]
    for line in (line for lines in (*tables, _totals(report)) for line in lines):
        console.print(line, soft_wrap=True)
    console.print()
    if not report.totals:
        console.print("There are no bills or fills in this range.")
    for note in (*layout.other_notes(report), layout.check_summary(report)):
        console.print(_safe(note))
    for note in _abridged(layout.difference_notes(report)):
        console.print(_safe(f"difference: {note}"), style="red")
    if report.gaps:
        console.print(layout.LEGEND, style="yellow")
    for note in _abridged(layout.gap_notes(report)):
        console.print(_safe(f"gap: {note}"), style="yellow")


def doubts(report: Report) -> list[str]:
    """For someone who does not see the tables."""
    return _abridged([*layout.gap_notes(report), *layout.difference_notes(report)])


def _abridged(notes: list[str]) -> list[str]:
    rest = len(notes) - _MOST_LISTED
    return notes[:_MOST_LISTED] + [f"and {rest:,} more, which --json lists"] * (rest > 0)


def _safe(text: str) -> str:
    """A venue's text must not reach the terminal as a control sequence."""
    return terminal.showable("".join(c if c.isprintable() else "?" for c in text))


def _tables(section: Section, room: int) -> Iterator[Text]:
    labels = [section.label, *(_safe(line.label) for line in section.lines)]
    margin = max(map(cell_len, labels))
    widths = [
        max(len(heading), *(len(line.cells[index].text) for line in section.lines)) + 1
        for index, heading in enumerate(section.headings)
    ]
    parts, used = [list[int]()], margin
    for index, width in enumerate(widths):
        if parts[-1] and used + width + 1 > room:
            parts.append([])
            used = margin
        parts[-1].append(index)
        used += width + 1

    def row(label: str, cells: list[str], style: str = "") -> Text:
        text = Text((label + " " * (margin - cell_len(label)) + "".join(cells)).rstrip(), style)
        text.highlight_words([MARK], "yellow")
        return text

    yield Text(f"\n{_safe(section.title)}", "bold")
    for part in parts:
        yield row(section.label, [f"{section.headings[i]:>{widths[i]}} " for i in part], "dim")
        for period, lines in groupby(section.lines, attrgetter("period")):
            if period:
                yield Text(period, "bold")
            for _, label, cells in lines:
                texts = [f"{cells[i].text:>{widths[i]}}{MARK * cells[i].marked:1}" for i in part]
                yield row(_safe(label), texts)


def _totals(report: Report) -> Iterator[Text]:
    for total in report.totals:
        yield Text(f"\nTotal in {_safe(layout.currency_name(total.currency))}, exactly", "bold")
        lines = list(layout.exact_totals(total))
        width = max(len(amount.partition(".")[0]) for _, amount, _ in lines)
        for label, amount, marked in lines:
            whole, point, fraction = amount.partition(".")
            text = f"{label:19}{whole:>{width}}{point}{fraction}"
            yield Text.assemble(text, (MARK * marked, "yellow"), style="bold" * (label == "net"))
