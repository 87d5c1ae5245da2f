"""Calls per sliding window over time, as the venue saw them."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from asyncperp.testing import Call
from benchmarks.measures import LIMIT, PERIOD, in_window, traffic

_STEP = 0.02


def draw(traces: Mapping[str, Sequence[Call]], path: Path) -> None:
    figure = Figure(figsize=(8, 5.6), layout="constrained")
    panels = figure.subplots(len(traces), sharex=True, sharey=True, squeeze=False)[:, 0]
    for panel, (name, calls) in zip(panels, traces.items(), strict=True):
        arrivals = [call.at - calls[0].at for call in calls]
        # Every arrival is sampled too, or a peak between two steps would be lost.
        times = sorted(arrivals + [step * _STEP for step in range(int(arrivals[-1] / _STEP))])
        panel.plot(times, [in_window(arrivals, at) for at in times], lw=1.2, label="calls")
        panel.axhline(LIMIT, color="black", ls="--", lw=0.8, label=f"limit, {LIMIT}")
        refused = [at for at, call in zip(arrivals, calls, strict=True) if call.refused]
        heights = [in_window(arrivals, at) for at in refused]
        panel.plot(refused, heights, "x", color="tab:red", ms=3, label="refused")
        panel.set_title(f"{name.replace('`', '')}: {traffic(calls)}", loc="left", fontsize=10)
        panel.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylim(bottom=0)
    panels[0].legend(loc="upper right", ncols=3, frameon=False, fontsize=9)
    panels[-1].set_xlabel("seconds since the first call")
    figure.supylabel(f"calls that reached the simulator in the last {PERIOD:g} s", fontsize=10)
    figure.savefig(path, format="png", dpi=90)
