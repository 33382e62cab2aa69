"""Volterra equations and convolutions by the trapezoidal rule, in O(n log² n) operations.

Functions of time are arrays (time, rows, columns) on a uniform grid, multiplied as matrices.
"""

import numpy as np
from scipy import fft

from .._checks import Array

_DIRECT = 64  # blocks of this length are summed term by term
_MAX_RANGE = 1e3  # what an FFT may lose, as a multiple of the rounding in a direct sum


def solve_volterra(f: Array, g: Array, dt: float) -> Array:
    """Solve a(t) = f(t) − ∫₀ᵗ a(s) g(t − s) ds, to order 2 in ``dt``."""
    inverse = np.linalg.inv(np.eye(g.shape[1]) + dt / 2 * g[0])
    kernel = -dt * g @ inverse
    a = f @ inverse
    a[0] = f[0] / 2  # the trapezoidal end weight
    _accumulate(a, a, kernel, 0, len(a))
    a[0] = f[0]
    return a


def convolve(a: Array, g: Array, dt: float) -> Array:
    """∫₀ᵗ a(s) g(t − s) ds at every time of the grid, to order 2 in ``dt``."""
    total = (a @ g[0] - a[0] @ g) / 2
    _accumulate(total, a, g, 0, len(a))
    return dt * total


def _accumulate(total: Array, a: Array, g: Array, low: int, high: int) -> None:
    """Add Σ a[j] g[i − j] over low ≤ j < i to total[i], in order of i: ``a`` may be ``total``."""
    if high - low > _DIRECT:
        middle = (low + high) // 2
        _accumulate(total, a, g, low, middle)
        total[middle:high] += _block(a[low:middle], g[1 : high - low])
        _accumulate(total, a, g, middle, high)
        return
    _, rows, inner = a.shape
    backwards = g[high - low - 1 : 0 : -1].reshape(-1, g.shape[2])
    history = np.empty((rows, (high - low) * inner))
    for done in range(1, high - low):
        history[:, (done - 1) * inner : done * inner] = a[low + done - 1]
        total[low + done] += history[:, : done * inner] @ backwards[-done * inner :]


def _block(a: Array, g: Array) -> Array:
    """The terms of the convolution a ∗ g to which all of ``a`` contributes.

    An FFT's rounding is relative to the largest product, so it would swamp the early terms of
    a growing kernel. A block that spans too wide a range is therefore split.
    """
    n, outputs = len(a), len(g) - len(a) + 1
    if min(n, outputs) <= _DIRECT // 4:
        return sum((a[j] @ g[n - 1 - j : len(g) - j] for j in range(n)), np.zeros(1))
    size_a, size_g = (np.maximum.accumulate(np.abs(x).max(axis=(1, 2))) for x in (a, g))
    if size_a[-1] * size_g[-1] > _MAX_RANGE * (size_a @ size_g[n - 1 :: -1]):
        if outputs >= n:
            half = outputs // 2
            return np.concatenate([_block(a, g[: half + n - 1]), _block(a, g[half:])])
        half = n // 2
        return _block(a[:half], g[n - half :]) + _block(a[half:], g[:-half])
    length = fft.next_fast_len(len(g), real=True)
    product = fft.rfft(a, length, axis=0) @ fft.rfft(g, length, axis=0)
    return fft.irfft(product, length, axis=0)[n - 1 : len(g)]
