"""Charts as inline SVG. Positions are percentages, so they fit any width and text keeps its size.

Floats only place the marks: every figure that is written out comes from a decimal.
"""

import math
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta, tzinfo
from decimal import Decimal

from asyncperp._values.times import Span
from asyncperp.archive._profit.records import Curve

_DATES = 4


def cumulative(curve: Curve, gaps: Iterable[Span], zone: tzinfo) -> str:
    start, end = curve[0][0], curve[-1][0]
    levels, places = _levels([float(value) for _, value in curve])

    def x(at: datetime) -> float:
        return min(max((at - start) / (end - start), 0), 1) * 100

    def y(value: float) -> float:
        return (levels[-1] - value) / (levels[-1] - levels[0]) * 100

    steps = "".join(f"H{x(at):.2f}V{y(float(value)):.2f}" for at, value in curve)
    line = f"M0 {y(0):.2f}{steps}"
    parts = [
        f'<rect class="hole" x="{x(a):.2f}%" width="{max(x(b) - x(a), 0.3):.2f}%" height="100%"/>'
        for a, b in gaps
        if a < end and start < b
    ]
    for level in levels:
        at, kind = f"{y(level):.2f}%", "grid" if level else "zero"
        parts.append(f'<line class="{kind}" x2="100%" y1="{at}" y2="{at}"/>')
        parts.append(
            f'<text x="-8" y="{at}" dy="4" text-anchor="end">{_short(level, places)}</text>'
        )
    parts.append(
        '<svg viewBox="0 0 100 100" preserveAspectRatio="none">'
        f'<path class="area" d="{line}V{y(0):.2f}Z"/><path class="line" d="{line}"/></svg>'
    )
    parts += _dates(Span(start, end), zone)
    return (
        f'<svg class="curve" role="img" aria-label="Cumulative net profit">{"".join(parts)}</svg>'
    )


def _levels(values: list[float]) -> tuple[list[float], int]:
    """Round values for the grid that take in zero, and the decimal places that they need."""
    low, high = min(0, *values), max(0, *values)
    rough = (high - low) / 5 or 1
    power = math.floor(math.log10(rough))
    step = next(each * 10.0**power for each in (1, 2, 5, 10) if each * 10.0**power >= rough)
    first, last = math.floor(low / step), math.ceil(high / step)
    return [index * step for index in range(first, max(last, first + 1) + 1)], max(0, -power)


def _short(level: float, places: int) -> str:
    for size, letter in ((1e9, "B"), (1e6, "M")):
        if abs(level) >= size:
            return f"{level / size:g}{letter}"
    return f"{level:,.{places}f}" if places < 5 else f"{level:g}"


def _dates(span: Span, zone: tzinfo) -> Iterator[str]:
    length = span.end - span.start
    style = "%d %b" if length > timedelta(days=_DATES) else "%d %b %H:%M"
    style = "%b %Y" if length > timedelta(days=300) else style
    for index in range(_DATES + 1):
        at = (span.start + length * index / _DATES).astimezone(zone)
        anchor = {0: "start", _DATES: "end"}.get(index, "middle")
        yield (
            f'<text class="{"minor" if index % 2 else "major"}" x="{100 * index / _DATES}%" '
            f'y="100%" dy="20" text-anchor="{anchor}">{at:{style}}</text>'
        )


def bars(values: dict[str, tuple[Decimal, str]], low: Decimal, high: Decimal) -> str:
    """A bar from zero for each named amount, with its caption, which must be escaped already."""
    width = float(high) - float(low) or 1
    zero = -float(low) / width * 100
    parts = [f'<line class="zero" x1="{zero:.2f}%" x2="{zero:.2f}%" y2="100%"/>']
    for index, (name, (amount, caption)) in enumerate(values.items()):
        size = max(abs(float(amount)) / width * 100, 0.3) if amount else 0
        parts.append(
            f'<rect class="{name}" x="{zero - size * (amount < 0):.2f}%" y="{4 + 9 * index}" '
            f'width="{size:.2f}%" height="7" rx="1.5"><title>{caption}</title></rect>'
        )
    return f'<svg class="bars" role="img">{"".join(parts)}</svg>'
