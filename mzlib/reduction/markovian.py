"""The reduced model without memory, on which the others build."""

import numpy as np

from .._checks import Array
from .._errors import DivergenceError
from ..chaos.galerkin import Galerkin, pad_rows
from ..chaos.model import Model
from ..numerics.integration import System, integrate
from ..numerics.steppers import runge_kutta
from .split import Split

_RUNAWAY = 100  # times the size that the solution can honestly have


class Reduced(Model):
    """A model of the resolved coefficients. Its state may have further rows after them."""

    name = "Markovian model"
    is_reduced = True

    def __init__(self, split: Split, system: System, start: Array) -> None:
        super().__init__(split.problem, split.basis, system, start)
        self._split = split

    def _check(self, times: Array, states: Array) -> None:
        self._split.full._check(times, states)

    def _refuse_runaway(self, start: Array, times: Array, states: Array, dt: float) -> None:
        """Raise if memory has driven the solution far beyond that of the models without it.

        An unstable closure grows smoothly, so no check of the steps can see it. Those models
        are run only when the growth is suspect.
        """
        sizes = np.abs(states).reshape(len(times), -1).max(axis=1)
        bound, full = np.abs(start).max(), self._split.full
        for system, rows in (
            (self._split.markovian, self.basis.size),
            (full.system, full.basis.size),
        ):
            if sizes.max() <= _RUNAWAY * bound:
                return
            state, stops = pad_rows(start[..., :rows, :], rows), np.linspace(0, times[-1], 65)
            try:
                bound = max(bound, np.abs(integrate(system, runge_kutta, state, stops, dt)).max())
            except DivergenceError:
                return
        if sizes.max() > _RUNAWAY * bound:
            time = times[np.argmax(sizes > _RUNAWAY * bound)]
            raise DivergenceError(
                f"The run diverged by t = {time:.6g}: the memory drove it to over {_RUNAWAY} times "
                "the size of the full solution. Shorten the memory lengths, or use fewer levels.",
                time,
            )


def markovian(full: Galerkin, resolved_degree: int) -> Model:
    """The model û' = PLû, which drops the memory.

    It is the Galerkin model of degree ``resolved_degree``. Its statistics come from the resolved
    coefficients alone, and an initial condition with unresolved ones is refused.
    """
    split = Split(full, resolved_degree)
    split.require_resolved_start("the Markovian model")
    return Reduced(split, split.markovian, split.start)
