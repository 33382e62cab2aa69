"""The numerical library's public names, which ``mzlib`` loads on first use."""

# ruff: noqa: F401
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
