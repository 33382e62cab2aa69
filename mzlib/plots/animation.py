"""The mean and the spread of a field in motion, as HTML that needs no network.

The browser draws the frames from their numbers, which is far cheaper than rendering each one.
"""

import json
from collections.abc import Mapping
from html import escape
from typing import Any

import numpy as np
from IPython.display import HTML
from matplotlib.ticker import MaxNLocator

from ..chaos.solution import Solution
from .style import STYLES

_FRAMES, _MOST_POINTS = 61, 400
_WIDTH, _HEIGHT = 1000, 700  # of a panel's plotting area; a curve is rounded to these units
_DASHES = {"-": "none", "-.": "30 10 6 10", "--": "22 12"}

# The handlers find their elements from the control itself, so a page may hold several players.
_DRAW = """
const player = this.parentNode.parentNode;
player.movie ??= JSON.parse(player.dataset.movie);
const {time, x, lines} = player.movie;
player.querySelectorAll('polyline').forEach((line, i) =>
  line.setAttribute('points', lines[i][this.value].map((y, j) => x[j] + ',' + y).join(' ')));
player.querySelector('output').textContent = 't = ' + time[this.value];
"""
_PLAY = """
const slider = this.nextElementSibling;
const stop = () => { clearInterval(this.timer); this.timer = 0; this.textContent = 'Play'; };
if (this.timer) return stop();
this.textContent = 'Pause';
this.timer = setInterval(() => {
  if (!this.isConnected) stop();
  slider.value = (+slider.value + 1) % (+slider.max + 1);
  slider.oninput();
}, 100);
"""


def animate(solutions: Mapping[str, Solution]) -> HTML:
    """A player for solutions of one PDE, keyed ``full``, ``markovian`` or ``memory``.

    It opens on the frame in which the standard deviations differ most.
    """
    first = next(iter(solutions.values()))
    if first.x is None:
        raise TypeError("animate takes solutions of a PeriodicPDE. For an ODE, use plot().")
    frames = np.unique(np.linspace(0, len(first.time) - 1, _FRAMES).round().astype(int))
    points = np.s_[:: -(-len(first.x) // _MOST_POINTS)]
    length = first.x[1] * len(first.x)
    x = (_WIDTH * first.x[points] / length).round(1).tolist()
    means = np.array([s.mean[frames][:, points] for s in solutions.values()])
    deviations = np.array([s.std[frames][:, points] for s in solutions.values()])
    opening = int(np.ptp(deviations, axis=0).max(axis=1).argmax())

    lines, pictures = [], []
    for title, values in ("mean of u", means), ("standard deviation of u", deviations):
        ticks = np.asarray(MaxNLocator(5).tick_values(min(values.min(), 0), values.max() or 1))
        heights = (_HEIGHT * (ticks[-1] - values) / np.ptp(ticks)).round().astype(int).tolist()
        shown = "".join(
            f'<polyline {_stroke(name)} points="'
            + " ".join(f"{a},{b}" for a, b in zip(x, line[opening], strict=True))
            + '"/>'
            for name, line in zip(solutions, heights, strict=True)
        )
        lines += heights
        pictures.append(_panel(title, ticks, length, shown))

    time = [f"{t:.3g}" for t in first.time[frames]]
    movie = json.dumps({"time": time, "x": x, "lines": lines}, separators=(",", ":"))
    legend = "".join(
        f'<span><svg viewBox="0 0 110 30" width="36"><path d="M0 15H110" {_stroke(name)}/></svg> '
        f"{STYLES[name]['label']}</span>"
        for name in solutions
    )
    row = "display: flex; gap: 0 1em; align-items: center; justify-content: center"
    return HTML(
        f'<div class="mzlib-animation" data-movie="{escape(movie)}" style="background: white; '
        'color: black; font: 14px sans-serif; padding: 0.6em; max-width: 760px">'
        f'<div style="{row}; flex-wrap: wrap">{legend}</div>'
        f'<div style="{row}; flex-wrap: wrap">{"".join(pictures)}</div><div style="{row}">'
        f'<button type="button" onclick="{escape(_PLAY)}" style="width: 5em; padding: 0.3em; '
        'color: black; background: #eee; border: 1px solid #888">Play</button>'
        f'<input type="range" aria-label="time" max="{len(frames) - 1}" value="{opening}" '
        f'oninput="{escape(_DRAW)}" autocomplete="off" style="flex: 1; min-width: 0">'
        f'<output style="width: 5.5em">t = {time[opening]}</output></div></div>'
    )


def _stroke(name: str) -> str:
    style = STYLES[name]
    return (
        f'fill="none" stroke="{style["color"]}" stroke-width="{4 * style["linewidth"]:g}" '
        f'stroke-dasharray="{_DASHES[style["linestyle"]]}" stroke-linejoin="round"'
    )


def _panel(title: str, ticks: Any, length: float, curves: str) -> str:
    marks = [
        f'<path d="M0 {y:.0f}H{_WIDTH}" stroke="#ddd" stroke-width="2"/>'
        f'<text x="-15" y="{y + 14:.0f}" text-anchor="end">{tick:.3g}</text>'
        for tick, y in zip(ticks, np.linspace(_HEIGHT, 0, len(ticks)), strict=True)
    ]
    marks += [
        f'<text x="{_WIDTH * tick / length:.0f}" y="{_HEIGHT + 55}">{tick:g}</text>'
        for tick in MaxNLocator(7).tick_values(0, length)
        if tick <= length
    ]
    return (
        f'<svg viewBox="-150 -100 {_WIDTH + 180} {_HEIGHT + 220}" role="img" '
        f'aria-label="The {title} against x" font-size="42" text-anchor="middle" '
        'style="flex: 1 1 280px; min-width: 0">'
        f'<text x="{_WIDTH / 2}" y="-35">{title}</text>'
        f'<text x="{_WIDTH / 2}" y="{_HEIGHT + 105}" font-style="italic">x</text>{"".join(marks)}'
        f'<path d="M0 0V{_HEIGHT}H{_WIDTH}" fill="none" stroke="black" stroke-width="2"/>'
        f"{curves}</svg>"
    )
