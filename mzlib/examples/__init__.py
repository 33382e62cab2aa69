"""The paper's three problems, with their exact solutions."""

from .odes import double_well, linear_ode, linear_ode_exact, linear_ode_kernel
from .pde import burgers, burgers_exact, burgers_statistics, cole_hopf

__all__ = [
    "burgers",
    "burgers_exact",
    "burgers_statistics",
    "cole_hopf",
    "double_well",
    "linear_ode",
    "linear_ode_exact",
    "linear_ode_kernel",
]
