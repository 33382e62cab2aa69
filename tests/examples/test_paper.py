"""The paper's three examples, against closed forms and an independent implementation's values."""

import numpy as np
import pytest

import mzlib
from mzlib import examples

# The mean and deviation of the energy, then of the gradient, at t = 0.5, 1, 1.5, 2 and 3.
STATISTICS = {
    "full": [
        [2.008336, 1.637538, 1.15548, 0.8270325, 0.4723844],
        [1.789366, 1.397251, 0.9082853, 0.5977887, 0.2950596],
        [7.426399, 32.77104, 26.21927, 17.07959, 7.731174],
        [7.240759, 34.81561, 26.42734, 16.08811, 6.34188],
    ],
    "markovian": [
        [2.020355, 1.669047, 1.134003, 0.8014012, 0.4659856],
        [1.80999, 1.457249, 0.9057199, 0.5703984, 0.2550472],
        [7.133683, 40.47611, 28.42309, 16.99125, 7.245809],
        [6.93451, 43.37084, 30.06974, 17.38854, 6.36552],
    ],
    "memory": [
        [2.011636, 1.64122, 1.150226, 0.8225371, 0.4734043],
        [1.793829, 1.397851, 0.8789213, 0.5633107, 0.2608944],
        [7.324197, 30.9134, 24.3268, 16.19701, 7.435285],
        [7.137638, 30.53263, 21.23217, 13.48071, 5.62941],
    ],
}


def test_linear_ode_closed_forms():
    exact = [[1, 0], [0.6321206, -0.1795068], [0.08333282, -0.1202823]]
    np.testing.assert_allclose(examples.linear_ode_exact([0, 1, 12], 1), exact, atol=1e-7)
    kernel = 0.1 * examples.linear_ode_kernel([0, 1, 12], 6, 1)[:, 1, 1]
    np.testing.assert_allclose(kernel, [0.006666667, 0.0041749, 0.0003559562], rtol=1e-6)


def test_linear_ode():
    full = mzlib.galerkin(examples.linear_ode(), 6)
    model = mzlib.finite_rank(
        full, 1, 12, 0.01, variances=0.01, hermite_order=5, memory_method="volterra"
    )
    kernels = model.kernels
    assert (model.trajectories, len(model.indices)) == (8583, 21)
    closed = 0.1 * examples.linear_ode_kernel(kernels.time, 6, 1)
    assert np.abs(kernels.a[..., 1:3] - closed).max() < 1e-6
    assert np.abs(kernels.a[..., 3:]).max() < 1e-6
    exact = examples.linear_ode_exact(kernels.time, 1)[1:]
    memory, markovian = (
        np.abs(m.solve(12, 0.01, method="heun").coefficients[1:] / exact - 1)
        for m in (model, mzlib.markovian(full, 1))
    )
    assert memory.max() < 1e-3
    assert (markovian[-1] > 0.5).all()


def test_double_well():
    full = mzlib.galerkin(examples.double_well(), 6)
    recipe = {"variances": 10.0 ** (-2 * np.arange(7) - 2), "hermite_order": 3}
    volterra, direct = (
        mzlib.finite_rank(full, 1, 10, 0.01, memory_method=route, **recipe)
        for route in ("volterra", "direct")
    )
    assert (volterra.trajectories, len(volterra.indices)) == (589, 10)
    reference, markovian, volterra, direct = (
        model.solve(10, 0.01, method="heun")
        for model in (full, mzlib.markovian(full, 1), volterra, direct)
    )
    np.testing.assert_allclose(reference.coefficients[500, :2], [0.8671046, -0.2019254], atol=1e-4)
    assert markovian.error(reference) == pytest.approx(0.170485, abs=1e-4)
    assert volterra.error(reference) < 1e-3
    assert 0 < volterra.error(direct) < 1e-3
    true = mzlib.collocation(full.problem, 60).solve(5, 0.01).coefficients[-1, :2]
    np.testing.assert_allclose(true, [0.8395266, -0.1566918], atol=1e-4)


@pytest.fixture(scope="module")
def burgers():
    full = mzlib.galerkin(examples.burgers(), 6)
    models = full, mzlib.markovian(full, 1), mzlib.adaptive(full, 1, estimator="paper")
    return {k: m.solve(3, 0.001, method="heun") for k, m in zip(STATISTICS, models, strict=True)}


def test_burgers_memory_length_and_errors(burgers):
    assert burgers["memory"].memory_length == pytest.approx(0.3783, abs=2e-4)
    assert burgers["memory"].switch_time == pytest.approx(0.242)
    assert burgers["memory"].error(burgers["full"]) == pytest.approx(0.02954544, rel=1e-5)
    assert burgers["markovian"].error(burgers["full"]) == pytest.approx(0.0405249, rel=1e-5)


@pytest.mark.parametrize("model", STATISTICS)
def test_burgers_statistics(burgers, model):
    found = np.array(list(examples.burgers_statistics(burgers[model], 1).values()))
    np.testing.assert_allclose(found[:, [500, 1000, 1500, 2000, 3000]], STATISTICS[model], 1e-5)


def test_cole_hopf_gives_the_slope_of_basdevant_et_al():
    slope = np.pi * examples.cole_hopf(np.pi + 1e-6, 1.6037, nu=0.01) / 1e-6
    assert slope == pytest.approx(-152.00516, rel=1e-6)


@pytest.mark.parametrize("t", [1, 2])
def test_the_full_model_follows_cole_hopf(t):
    solution = mzlib.galerkin(examples.burgers(), 6).solve(t, 0.001, method="heun", times=[t])
    assert solution.error(examples.burgers_exact([t], 1)) < 1e-3


def test_true_statistics():
    found = examples.burgers_statistics(examples.burgers_exact([1], 16, modes=512))
    np.testing.assert_allclose(
        np.ravel(list(found.values())), [1.651803, 1.315166, 35.49096, 45.72334], 1e-5
    )


@pytest.mark.parametrize("nu", [0, -0.1, np.inf])
def test_viscosity_must_be_positive(nu):
    with pytest.raises(ValueError, match="nu must be positive"):
        examples.burgers(nu)
