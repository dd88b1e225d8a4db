"""Power against time, one figure per experiment."""

from itertools import cycle

import numpy as np
from matplotlib.figure import Figure


def draw(points, results, path):
    panels = list(dict.fromkeys(point.panel for point in points))
    figure = Figure(figsize=(5.5 * len(panels), 4.4), layout="constrained")
    for ax, panel in zip(figure.subplots(1, len(panels), sharey=True), panels, strict=True):
        draw_panel(ax, [point for point in points if point.panel == panel], results)
    figure.axes[0].set_ylabel("power, with 95% Wilson intervals")
    figure.savefig(path, dpi=100)


def draw_panel(ax, points, results):
    panel, by_time = points[0].panel, points[0].is_timed
    for curve, marker in zip(dict.fromkeys(p.curve for p in points), cycle("osD^v")):
        if line := [p for p in points if p.curve == curve and results[p.key]["n_replications"]]:
            draw_curve(ax, line, results, marker, by_time)
    for point in points:
        if not results[point.key]["n_replications"]:
            mark_time(ax, point, results[point.key]["time_per_test"])
    xlabel = "seconds per test" if by_time else "permutations"
    ax.set(title=panel, xscale="log", xlabel=xlabel, ylim=(0, 1))
    ax.grid(alpha=0.3)
    ax.legend(fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=2)


def mark_time(ax, point, seconds):
    """For a test too slow to replicate."""
    ax.axvline(seconds, color="gray", linestyle=":")
    text = f" {point.curve}, {point.x:,} (time only)"
    ax.annotate(text, (seconds, 0), (-11, 0), textcoords="offset points", rotation=90, size=8)


def draw_curve(ax, points, results, marker, by_time):
    rows = [results[point.key] for point in points]
    seconds, power = np.array([(row["time_per_test"], row["power"]) for row in rows]).T
    errors = np.abs(np.array([row["interval"] for row in rows]).T - power)
    ends = " to ".join(dict.fromkeys(f"{points[end].x:,}" for end in (0, -1)))
    style = {"marker": marker, "markersize": 4, "capsize": 2, "elinewidth": 0.8}
    x = seconds if by_time else [point.x for point in points]
    ax.errorbar(x, power, errors, label=f"{points[0].curve}: {ends}", **style)
