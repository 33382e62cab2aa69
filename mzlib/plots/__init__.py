"""The book's figures and tables."""

from .animation import animate
from .coefficients import plot_coefficients, plot_errors, relative_errors
from .style import curves, panels
from .table import Table, tabulate

__all__ = [
    "Table",
    "animate",
    "curves",
    "panels",
    "plot_coefficients",
    "plot_errors",
    "relative_errors",
    "tabulate",
]
