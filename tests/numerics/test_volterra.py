import numpy as np
import pytest

from mzlib.numerics.volterra import convolve, solve_volterra


def term_by_term(a, g, dt):
    sums = [np.trapezoid(a[: i + 1] @ g[i::-1], dx=dt, axis=0) for i in range(len(a))]
    return np.array(sums)


def test_order():
    errors = []
    for steps in (200, 400):
        t = np.linspace(0, 4, steps + 1)[:, None, None]
        errors.append(np.abs(solve_volterra(np.ones_like(t), t, 4 / steps) - np.cos(t)).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("length", [2, 65, 701])
def test_matrix_equation_holds_under_a_plain_sum(length):
    random = np.random.default_rng(1)
    f, g = random.normal(size=(length, 2, 3)), random.normal(size=(length, 3, 3))
    a = solve_volterra(f, g, 0.01)
    memory = term_by_term(a, g, 0.01)
    np.testing.assert_allclose(a, f - memory, atol=1e-11)
    np.testing.assert_allclose(convolve(a, g, 0.01), memory, atol=1e-11)


def test_a_growing_kernel_keeps_its_early_digits():
    t = np.linspace(0, 10, 1001)[:, None, None]
    a, g = np.exp(8 * t), np.exp(5 * t)
    np.testing.assert_allclose(convolve(a, g, 0.01), term_by_term(a, g, 0.01), rtol=1e-11)
