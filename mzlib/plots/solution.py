"""The picture behind ``Solution.plot``."""

import numpy as np
from matplotlib.figure import Figure

from ..chaos.solution import Solution
from .style import panels

_MOST_PANELS = 6


def plot_solution(solution: Solution) -> Figure:
    return _bands(solution) if solution.x is None else _maps(solution)


def _bands(solution: Solution) -> Figure:
    """A panel for each component, or for each member of a batch."""
    time = solution.time
    mean, std = (values.reshape(len(time), -1) for values in (solution.mean, solution.std))
    count = min(mean.shape[1], _MOST_PANELS)
    height = 3.3 if count == 1 else 1.7 * count
    figure, axes = panels(1, count, sharex=True, squeeze=False, figsize=(5.6, height))
    for i, (each, index) in enumerate(
        zip(axes.flat, np.ndindex(solution.mean.shape[1:]), strict=False)
    ):
        each.plot(time, mean[:, i], color="black", label="mean")
        low, high = mean[:, i] - std[:, i], mean[:, i] + std[:, i]
        each.fill_between(time, low, high, color="0.82", label="± one standard deviation")
        each.set_ylabel(f"u{list(index)}" if index else "$u$")
    axes[-1, 0].set_xlabel("$t$")
    if count < mean.shape[1]:
        axes[0, 0].set_title(f"The first {count} of {mean.shape[1]}", fontsize=10)
    handles = axes[0, 0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=2, frameon=False, fontsize=9)
    return figure


def _maps(solution: Solution) -> Figure:
    figure, (left, right) = panels(2, sharey=True)
    kept = slice(None, None, max(1, len(solution.time) // 400))
    top = np.abs(solution.mean).max() or 1
    for axes, title, values, colours in (
        (left, "mean", solution.mean, {"cmap": "RdBu_r", "vmin": -top, "vmax": top}),
        (right, "standard deviation", solution.std, {"cmap": "viridis", "vmin": 0}),
    ):
        mesh = axes.pcolormesh(
            solution.x, solution.time[kept], values[kept], rasterized=True, **colours
        )
        figure.colorbar(mesh, ax=axes)
        axes.set(xlabel="$x$", title=title)
    left.set_ylabel("$t$")
    return figure
