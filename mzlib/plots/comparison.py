"""The picture behind ``Comparison.plot``."""

from itertools import cycle

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from ..reduction.comparison import Comparison
from .style import STYLES, panels

_LOOKS = {
    "no memory": (STYLES["markovian"]["color"], "o"),
    "memory": (STYLES["memory"]["color"], "+x2*"),
    "competitor": ("#00875a", "sD^vh"),
}


def plot_comparison(comparison: Comparison) -> Figure:
    figure, axes = panels(figsize=(7.4, 3.6))
    table = comparison.table[comparison.table.status == "ok"]
    markers = {kind: cycle(shapes) for kind, (_, shapes) in _LOOKS.items()}
    for name, row in table.iterrows():
        cost = row.setup_time + row.solve_time
        if row.kind == "full":
            axes.axvline(cost, color="black", linewidth=1, label=f"cost of {name}")
            continue
        colour, marker = _LOOKS[row.kind][0], next(markers[row.kind])
        face = colour if row.kind == "no memory" else "none"
        error = max(row.error, 1e-16)
        axes.plot(cost, error, marker, color=colour, mfc=face, markersize=9, mew=1.5, label=name)
    if comparison.full_error > table.error[table.kind != "full"].min() / 30:
        axes.axhline(
            comparison.full_error, color="0.5", linestyle=":", label="full model's own error"
        )
    axes.set(xscale="log", yscale="log", xlabel="set-up and solve (s)", ylabel="relative error")
    axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
    axes.xaxis.set_major_formatter("{x:g}")
    axes.grid(color="0.92", linewidth=0.6)
    figure.legend(loc="outside right center", frameon=False, fontsize=9)
    return figure
