"""Fixed-step integration that stops when a run diverges."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from .. import _checks
from .._checks import Array
from .._errors import DivergenceError, warn
from .linear import Block
from .steppers import Rate, Scheme, exponential_heun, heun, runge_kutta

METHODS = ("rk4", "heun")
_AUDIT_EVERY = 256  # steps
_QUIET_SECONDS = 3.0  # before a progress bar appears


@dataclass(frozen=True)
class System:
    """u' = Au + rate(t, u), with A given by the blocks ``linear``."""

    rate: Rate
    linear: Sequence[Block] = ()


def count_steps(t_end: float, dt: float) -> int:
    """The steps needed to reach ``t_end``, the last of which may be short."""
    ratio = _checks.positive("t_end", t_end) / _checks.positive("dt", dt)
    steps = max(1, math.ceil(min(ratio, 1e30) - 1e-8))
    remedy = "Raise dt or lower t_end."
    _checks.within_limit("The number of steps, t_end/dt,", steps, _checks.MAX_STEPS, remedy)
    return steps


def output_times(t_end: float, dt: float, times: Any, values_each: int) -> Array:
    """The times to keep: those asked for, or every step."""
    steps = count_steps(t_end, dt)
    if times is not None:
        times = np.atleast_1d(_checks.real_array("times", times))
        ordered = times.ndim == 1 and times.size and (np.diff(times) > 0).all()
        if not ordered or times[0] < 0 or times[-1] > t_end * (1 + 1e-12):
            raise ValueError(f"times must be an increasing sequence from 0 to t_end={t_end}.")
    _checks.within_limit(
        "The count of numbers in the solution",
        (steps + 1 if times is None else len(times)) * values_each,
        _checks.MAX_OUTPUT_VALUES,
        "Keep fewer output times, such as times=np.linspace(0, t_end, 101).",
    )
    return np.append(np.arange(steps) * dt, t_end) if times is None else times


def choose_scheme(
    system: System, method: str, dt: float, t_end: float, quiet: bool = False
) -> Scheme:
    """The scheme called ``method``, or its exponential twin past its stability limit."""
    if _checks.choice("method", method, METHODS) == "rk4":
        return runge_kutta
    # The margin leaves room for the nonlinear terms, which shift the spectrum.
    if all(b.explicit_is_stable(1.05 * dt, count_steps(t_end, dt)) for b in system.linear):
        return heun
    if not quiet:
        warn(
            f"At dt={dt:g}, modified Euler is past its stability limit or within 5% of it, so the "
            "stiff linear part is stepped exactly instead (exponential time differencing, also of "
            "order 2). A smaller dt keeps the plain method."
        )
    return exponential_heun


def march(
    system: System, scheme: Scheme, state: Array, times: Array, dt: float, start: float = 0.0
) -> Iterator[Array]:
    """Yield the state at each of ``times``. Consume it under ``np.errstate(all="ignore")``.

    A time between two steps is reached by a short side step, so the times kept do not change
    the trajectory.
    """
    stepper = lru_cache(8)(partial(scheme, system.linear))
    step, rate = stepper(dt), system.rate
    position = (times - start) / dt
    counts = np.floor(position + 1e-7)
    alarm = 4 * _square(state)  # a step that doubles the norm's record is examined at once
    done, began, bar, warned = 0, time.monotonic(), None, False

    def audit(t: float, h: float, old: Array, new: Array) -> None:
        """Repeat a step as two halves. Time is frozen: only instability should show."""
        nonlocal warned
        size = _square(new)
        if size < 1e300:
            frozen: Rate = lambda _, u: rate(t, u)  # noqa: E731
            one = stepper(h)(frozen, t, old)
            two = stepper(h / 2)(frozen, t, stepper(h / 2)(frozen, t, old))
            gap = _square(one - two)
            if size < 0.999 * _square(old) or gap <= 0.2**2 * max(size, _square(one)):
                # The norm shows neither a false steady state nor growth beside a large value.
                # Both make a step miss by as much as the halves move.
                if not warned and gap > max(0.9**2 * _square(two - old), 1e-12 * alarm):
                    warned = True
                    warn(
                        f"At t = {t + h:.6g}, a step no longer moves as two half steps do, so the "
                        f"result may be wrong: dt={dt:g} is past the method's stability limit, or "
                        "the right-hand side jumps. Repeat the run with a smaller dt."
                    )
                return
        cause = "the steps no longer follow the equation"
        if not size < 1e300:
            cause = "its values overflowed, or the right-hand side returned NaN"
        raise DivergenceError(
            f"The run diverged at t = {t + h:.6g}: {cause}. Try a smaller dt than {dt:g}; if "
            "the time stays the same, the model itself blows up or leaves its domain there.",
            t + h,
        )

    last = counts[-1]
    try:
        for count, rest in zip(map(int, counts), map(float, position - counts), strict=True):
            while done < count:
                t = start + done * dt
                new = step(rate, t, state)
                done += 1
                size = _square(new)
                if not size <= alarm or done % _AUDIT_EVERY == 0 or done == last:
                    audit(t, dt, state, new)
                    alarm = alarm if size <= alarm else 4 * size
                if done % 16 == 0 and time.monotonic() - began > _QUIET_SECONDS:
                    bar = _progress_bar(done, int(last)) if bar is None else bar
                    bar.update(done - bar.n)
                state = new
            if rest < 1e-7:
                yield state
            else:
                t, h = start + done * dt, round(rest, 12) * dt
                side = stepper(h)(rate, t, state)
                if not _square(side) <= alarm:
                    audit(t, h, state, side)
                yield side
    finally:
        if bar is not None:
            bar.close()


def integrate(
    system: System,
    scheme: Scheme,
    state: Array,
    times: Array,
    dt: float,
    start: float = 0.0,
    rows: int | None = None,
) -> Array:
    """The first ``rows`` rows of the state at each of ``times``, with time first."""
    kept = np.s_[..., :rows, :]
    result = np.empty((len(times), *state[kept].shape), state.dtype)
    with np.errstate(all="ignore"):
        for i, current in enumerate(march(system, scheme, state, times, dt, start)):
            result[i] = current[kept]
    return result


def _square(state: Array) -> float:
    return float(np.vdot(state, state).real)


def _progress_bar(done: int, total: int) -> Any:
    from tqdm import tqdm

    return tqdm(initial=done, total=total, desc="solving", unit="step", leave=False, mininterval=1)
