"""Volterra equations and convolutions by the trapezoidal rule, in O(n log² n) operations.

Functions of time are arrays (time, rows, columns) on a uniform grid, multiplied as matrices.
"""

from functools import lru_cache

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
    _Kernel(kernel).accumulate(a, a, 0, len(a))
    a[0] = f[0]
    return a


def convolve(a: Array, g: Array, dt: float) -> Array:
    """∫₀ᵗ a(s) g(t − s) ds at every time of the grid, to order 2 in ``dt``."""
    total = (a @ g[0] - a[0] @ g) / 2
    _Kernel(g).accumulate(total, a, 0, len(a))
    return dt * total


class _Kernel:
    """A function g to convolve with. Blocks of one length meet the same lags, and share its FFT."""

    def __init__(self, g: Array) -> None:
        self.g, self.sizes = g, np.abs(g).max(axis=(1, 2))
        self.spectrum = lru_cache(32)(lambda low, high, n: fft.rfft(g[low:high], n, axis=0))

    def accumulate(self, total: Array, a: Array, low: int, high: int) -> None:
        """Add Σ a[j] g[i − j] over low ≤ j < i to total[i], by rising i: ``a`` may be ``total``."""
        if high - low > _DIRECT:
            middle = (low + high) // 2
            self.accumulate(total, a, low, middle)
            total[middle:high] += self._block(a[low:middle], 1, high - low)
            self.accumulate(total, a, middle, high)
            return
        _, rows, inner = a.shape
        backwards = self.g[high - low - 1 : 0 : -1].reshape(-1, self.g.shape[2])
        history = np.empty((rows, (high - low) * inner))
        for done in range(1, high - low):
            history[:, (done - 1) * inner : done * inner] = a[low + done - 1]
            total[low + done] += history[:, : done * inner] @ backwards[-done * inner :]

    def _block(self, a: Array, low: int, high: int) -> Array:
        """The terms of the convolution a ∗ g[low:high] to which all of ``a`` contributes.

        An FFT's rounding is relative to the largest product, so it would swamp the early terms of
        a growing kernel. A block that spans too wide a range is therefore split.
        """
        g, n = self.g[low:high], len(a)
        outputs = len(g) - n + 1
        if min(n, outputs) <= _DIRECT // 4:
            return sum((a[j] @ g[n - 1 - j : len(g) - j] for j in range(n)), np.zeros(1))
        size_a = np.maximum.accumulate(np.abs(a).max(axis=(1, 2)))
        size_g = np.maximum.accumulate(self.sizes[low:high])
        if size_a[-1] * size_g[-1] > _MAX_RANGE * (size_a @ size_g[n - 1 :: -1]):
            if outputs >= n:
                cut = low + outputs // 2
                return np.concatenate([self._block(a, low, cut + n - 1), self._block(a, cut, high)])
            cut = n // 2
            return self._block(a[:cut], low + n - cut, high) + self._block(a[cut:], low, high - cut)
        length = fft.next_fast_len(len(g), real=True)
        product = fft.rfft(a, length, axis=0) @ self.spectrum(low, high, length)
        return fft.irfft(product, length, axis=0)[n - 1 : len(g)]
