"""Notebook parameters, result files, sweeps and the command line.

Every notebook imports this package, so it loads papermill, pandas and xarray only on use.
"""

from .folder import load_sweep
from .notebook import Run

__all__ = ["Run", "load_sweep"]
