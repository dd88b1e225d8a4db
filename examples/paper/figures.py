"""Power against time, one figure per experiment."""

from itertools import cycle

import numpy as np
from matplotlib.figure import Figure


def draw(points, results, path):
    panels = list(dict.fromkeys(point.panel for point in points))
    figure = Figure(figsize=(5.5 * len(panels), 4.2), layout="constrained")
    for ax, panel in zip(figure.subplots(1, len(panels), sharey=True), panels, strict=True):
        shown = [point for point in points if point.panel == panel]
        for curve, marker in zip(dict.fromkeys(p.curve for p in shown), cycle("osD^v")):
            line = [p for p in shown if p.curve == curve and results[p.key]["n_replications"]]
            if line:
                draw_curve(ax, line, results, marker)
        for point in shown:
            if not results[point.key]["n_replications"]:
                mark_time(ax, point, results[point.key]["time_per_test"])
        ax.set(title=panel, xscale="log", xlabel="seconds per test", ylim=(0, 1))
        ax.grid(alpha=0.3)
        ax.margins(x=0.1)
        ax.legend(fontsize="small", loc="upper left", ncols=2)
    figure.axes[0].set_ylabel("power, with 95% Wilson intervals")
    figure.savefig(path, dpi=100)


def mark_time(ax, point, seconds):
    """For a test too slow to replicate."""
    ax.axvline(seconds, color="gray", linestyle=":")
    text = f" {point.curve}, {point.x} (time only)"
    ax.text(
        seconds, 0, text, rotation=90, ha="right", va="bottom", fontsize="x-small", color="gray"
    )


def draw_curve(ax, points, results, marker):
    rows = [results[point.key] for point in points]
    seconds, power = np.array([(row["time_per_test"], row["power"]) for row in rows]).T
    errors = np.abs(np.array([row["interval"] for row in rows]).T - power)
    style = {"marker": marker, "markersize": 4, "capsize": 2, "elinewidth": 0.8}
    line = ax.errorbar(seconds, power, errors, label=points[0].curve, **style)[0]
    for end in {0, len(points) - 1}:  # Labels on every point would hide each other.
        ax.annotate(
            points[end].x,
            (seconds[end], power[end]),
            xytext=(5, -9),
            textcoords="offset points",
            fontsize="x-small",
            color=line.get_color(),
        )
