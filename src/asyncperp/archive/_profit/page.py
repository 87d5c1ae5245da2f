"""The report as one HTML file, with no script and nothing to fetch."""

import base64
import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from html import escape
from importlib.resources import files
from itertools import groupby
from operator import attrgetter

from asyncperp._values.scalars import EXACT
from asyncperp._values.times import Span, joined
from asyncperp.archive._profit import charts, layout
from asyncperp.archive._profit.layout import Cell, Section
from asyncperp.archive._profit.records import MONEY, Curve, Report, Total

_BARS = ("profit", "fees", "funding")
_MARK = f'<a class="mark" href="#gaps" title="A gap touches this figure">{layout.MARK}</a>'


def page(report: Report, curves: Mapping[str | None, Curve]) -> str:
    style = (files("asyncperp.archive._profit") / "page.css").read_text("utf-8")
    digest = base64.b64encode(hashlib.sha256(style.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'sha256-{digest}'; base-uri 'none'; form-action 'none'"
    body = [*_header(report)]
    for total in sorted(report.totals, key=lambda total: -len(curves.get(total.currency, ()))):
        body += _currency(report, total, curves.get(total.currency))
    body += (_card(each.title, _table(each)) for each in layout.sections(report))
    body += _notes(report)
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>Profit and loss</title><style>{style}</style></head><body><main>",
            *body,
            "</main></body></html>",
        ]
    )


def _header(report: Report) -> Iterator[str]:
    ranges = (
        f"{each.venue} account {escape(each.account_id)}, "
        f"<span>{layout.span_text(report, each)}</span>"
        for each in report.accounts
    )
    zone = f"Times are in {escape(str(report.timezone))}."
    yield f'<h1>Profit and loss</h1><p class="quiet">{"<br>".join([*ranges, zone])}</p>'
    if report.gaps:
        yield (
            '<p class="alert">This report is incomplete. The figures marked '
            f'{layout.MARK} may be wrong: see <a href="#gaps">the gaps</a>.</p>'
        )
    if report.check.differences:
        yield '<p class="alert">Bills and fills differ: see "Bills against fills" below.</p>'
    yield from (f'<p class="alert">{escape(warning)}</p>' for warning in report.warnings)
    if not report.totals:
        yield "<p>There are no bills or fills in this range.</p>"


def _currency(report: Report, total: Total, curve: Curve | None) -> Iterator[str]:
    name, places = layout.currency_name(total.currency), layout.places(report, total.currency)
    labels = {"net": f"Net, in {name}", **{each: each.capitalize() for each in MONEY[:-1]}}
    tiles = (
        f"<div><dt>{escape(label)}</dt>{_figure('dd', layout.cell(total, figure, places))}</div>"
        for figure, label in {**labels, "transfers": "Transfers (not profit)"}.items()
    )
    yield f'<dl class="tiles">{"".join(tiles)}</dl>'
    if curve:
        holes = joined([Span(gap.start, gap.end) for gap in report.gaps if "net" in gap.figures])
        chart = charts.cumulative(curve, holes, report.timezone)
        key = _key(["gap"] if holes else [])
        yield _card(f"Cumulative net profit, in {name}", f'{key}<div class="plot">{chart}</div>')
        contracts = "".join(_contracts(report, total.currency, places))
        yield _card(
            f"Profit against fees and funding, in {name}",
            f'{_key(_BARS, "<b>net</b>")}<div class="contracts">{contracts}</div>',
        )


def _contracts(report: Report, currency: str | None, places: int) -> Iterator[str]:
    sums: defaultdict[str, dict[str, Decimal]]
    sums = defaultdict(lambda: dict.fromkeys(MONEY, Decimal(0)))
    for row in report.rows:
        if row.currency == currency:
            name = row.contract or "(none)"
            sums[name] = {each: EXACT.add(sums[name][each], getattr(row, each)) for each in MONEY}
    marked = {c or "(none)" for gap in report.gaps if "net" in gap.figures for c in gap.contracts}
    ends = [Decimal(0), *(figures[each] for figures in sums.values() for each in _BARS)]
    for name, figures in sorted(sums.items(), key=lambda item: item[1]["net"], reverse=True):
        values = {n: (figures[n], f"{n}: {layout.rounded(figures[n], places)}") for n in _BARS}
        net = Cell(layout.rounded(figures["net"], places), figures["net"], name in marked)
        yield (
            f'<div><span class="name" title="{escape(name)}">{escape(name)}</span>'
            f"{charts.bars(values, min(ends), max(ends))}{_figure('span', net)}</div>"
        )


def _key(names: Iterable[str], last: str = "") -> str:
    entries = "".join(f'<span><i class="{name}"></i>{name}</span>' for name in names)
    return entries and f'<p class="key">{entries}{last}</p>'


def _figure(tag: str, cell: Cell) -> str:
    exact = cell.exact or Decimal(0)
    tone = "down" if exact < 0 else "up" if exact else "nil"
    title = "" if cell.exact is None else f' title="{exact:f}"'
    return f'<{tag} class="figure {tone}"{title}>{cell.text}{_MARK * cell.marked}</{tag}>'


def _table(section: Section) -> str:
    headings = "".join(f"<th>{name}</th>" for name in (section.label, *section.headings))
    rows = []
    for period, lines in groupby(section.lines, attrgetter("period")):
        if period:
            span = len(section.headings)
            rows.append(f'<tr class="period"><th>{period}</th><td colspan="{span}"></td></tr>')
        for line in lines:
            cells = "".join(_figure("td", cell) for cell in line.cells)
            rows.append(f"<tr><th>{escape(line.label)}</th>{cells}</tr>")
    return (
        f'<div class="scroll"><table class="by-{section.label}"><thead><tr>{headings}</tr></thead>'
        f"<tbody>{''.join(rows)}</tbody></table></div>"
    )


def _notes(report: Report) -> Iterator[str]:
    gaps = _list(layout.gap_notes(report))
    told = f"{gaps}<p>{layout.LEGEND}</p>" if gaps else "<p>None: the whole range is synced.</p>"
    yield f'<section id="gaps"><h2>Gaps</h2>{told}</section>'
    summary = f"<p>{layout.check_summary(report)}</p>"
    yield _card("Bills against fills", summary + _list(layout.difference_notes(report)))
    exact = [
        f"In {layout.currency_name(total.currency)}, exactly: "
        + "; ".join(f"{n} {v}{layout.MARK * mark}" for n, v, mark in layout.exact_totals(total))
        + "."
        for total in report.totals
    ]
    units = "Volumes count contracts. Point at a rounded figure to see all its digits."
    yield _card("Notes", _list([*layout.other_notes(report), *exact, units]))


def _list(items: list[str]) -> str:
    entries = "".join(f"<li>{escape(item)}</li>" for item in items)
    return entries and f"<ul>{entries}</ul>"


def _card(title: str, content: str) -> str:
    return f"<section><h2>{escape(title)}</h2>{content}</section>"
