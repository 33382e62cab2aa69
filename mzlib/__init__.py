"""Mori-Zwanzig reduced models for uncertainty quantification.

The public interface is what this module and ``mzlib.examples`` name in ``__all__``, with
``mzlib.runs.Run``.
"""

from os import PathLike
from typing import TYPE_CHECKING

from . import examples
from ._errors import AccuracyWarning, DivergenceError, UnstableKernelError
from .chaos.collocation import collocation
from .chaos.galerkin import galerkin
from .chaos.model import Model
from .chaos.ode import RandomODE
from .chaos.pde import PeriodicPDE
from .chaos.solution import Solution
from .reduction.adaptive import adaptive
from .reduction.comparison import compare
from .reduction.finite_memory import finite_memory
from .reduction.finite_rank import load_model
from .reduction.low_rank import low_rank
from .reduction.markovian import markovian
from .reduction.rank_choice import finite_rank
from .reduction.split import split

if TYPE_CHECKING:
    import xarray

__all__ = [
    "AccuracyWarning",
    "DivergenceError",
    "Model",
    "PeriodicPDE",
    "RandomODE",
    "Solution",
    "UnstableKernelError",
    "adaptive",
    "collocation",
    "compare",
    "examples",
    "finite_memory",
    "finite_rank",
    "galerkin",
    "load_model",
    "load_sweep",
    "low_rank",
    "markovian",
    "split",
]


def load_sweep(folder: str | PathLike[str]) -> "xarray.Dataset":
    """The table that ``mzlib sweep`` left in ``folder``, over the swept parameters."""
    from . import runs

    return runs.load_sweep(folder)
