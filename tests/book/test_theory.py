"""What the landing page and the two chapters of theory compute, and say in words."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import mzlib

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::mzlib.AccuracyWarning")]


@pytest.fixture(scope="module")
def identity(execute):
    return execute("mz_derivation")


@pytest.fixture(scope="module")
def hierarchy(execute):
    return execute("trapezoidal_reformulation")


def test_the_landing_picture_shows_memory_on_the_full_curve(execute):
    means = execute("index").means
    assert np.abs(means["memory"] - means["full"]).max() < 1e-3
    assert np.abs(means["markovian"] - means["full"]).max() > 0.1


def test_three_sizeable_terms_add_up_to_the_closed_form_rate(identity):
    assert min(np.abs(term).max() for term in identity.terms.values()) > 0.01
    assert identity.residual < 1e-9

    xi, weights = np.polynomial.legendre.leggauss(30)
    t = identity.time[identity.shown, None]
    rate = -(1 + xi) / 2 * np.exp(identity.tilt * xi - (1 + xi) * t / 2)
    exact = np.stack([rate @ weights, rate @ (np.sqrt(3) * xi * weights)], axis=1) / 2
    assert sum(identity.terms.values()) == pytest.approx(exact, abs=1e-6)


def test_noise_and_memory_oppose_so_memory_alone_does_harm(identity):
    assert not identity.memory[0].any()
    assert (identity.noise[1:, -1] * identity.memory[1:, -1] < 0).all()
    assert (identity.errors["Markovian + memory"] > identity.errors["markovian"])[1:].all()


def test_each_term_of_the_nonlinear_series_gains_an_order(identity):
    times, missed = identity.t[identity.steps], identity.missed
    slopes = np.log(missed[:, 1] / missed[:, 0]) / np.log(times[1] / times[0])
    assert slopes == pytest.approx([1, 2, 3, 4], abs=0.15)
    assert (np.diff(missed, axis=0) < 0).all()


def test_a_resolved_start_has_memory_and_no_noise(execute):
    page = execute("mz_derivation", tilt=0.0, Lambda=0, t_end=1.234)
    assert np.abs(page.noise).max() < 1e-14 and np.abs(page.memory).max() > 0.01
    assert page.residual < 1e-9


def test_memory_gains_most_while_the_past_fits_in_it(hierarchy):
    assert hierarchy.errors["memory"] < hierarchy.errors["markovian"] / 10
    time, gain = hierarchy.time[1:], hierarchy.gaps["markovian"] / hierarchy.gaps["memory"]
    early = time < hierarchy.memory_length
    assert np.median(gain[early]) > 2 * np.median(gain[~early])
    assert hierarchy.models["memory"].unknowns > hierarchy.full.unknowns


def test_the_observed_orders(hierarchy):
    assert hierarchy.orders["trapezoidal"] == pytest.approx([2, 2], abs=0.1)
    assert hierarchy.orders["simpson"] == pytest.approx([4, 2.8], abs=0.1)


def test_the_pieces_converge_to_the_integral_with_a_taylor_kernel(hierarchy):
    """Until t = t₀ nothing has left the belt, so the limit is the infinite-memory system."""
    A = hierarchy.A
    K0, K1 = A[:2, 2:] @ A[2:, :2], A[:2, 2:] @ A[2:, 2:] @ A[2:, :2]
    one, zero = np.eye(2), np.zeros((2, 2))
    B = np.block([[A[:2, :2], one, zero], [K0, zero, one], [K1, zero, zero]])
    limit = solve_ivp(lambda t, y: B @ y, (0, 0.8), np.eye(6)[0], rtol=1e-11, atol=1e-13).y[:2, -1]
    assert hierarchy.refined.solve(0.8, 0.002).coefficients[-1] == pytest.approx(limit, abs=1e-7)


def test_levels_help_on_a_short_run_and_harm_on_a_long_one(hierarchy):
    short, long = hierarchy.by_level[3], hierarchy.by_level[10]
    assert (np.diff([hierarchy.no_memory[3], *short]) < 0).all() and short[-1] < 1e-4
    assert min(long) > hierarchy.no_memory[10]


def test_a_second_level_on_burgers_gains_little_or_diverges(hierarchy):
    one, short, long = hierarchy.second_level
    assert 0.9 * one < short < one and long == np.inf


def test_the_two_limits(hierarchy):
    markovian, trapezoid, short, infinite = map(np.array, hierarchy.limits.values())
    assert short[:3] == pytest.approx(trapezoid[:3], rel=0.01)
    assert trapezoid[0] == pytest.approx(markovian[0], rel=0.05)
    assert trapezoid[-1] > 2 * infinite[0]
    assert trapezoid.min() < min(infinite[0], np.nanmin(short))


def test_the_estimate_grows_with_the_time_watched(hierarchy):
    linear, burgers = hierarchy.estimated.values()
    assert (linear.status, burgers.status) == ("no_switch", "ok")
    assert burgers.memory_length == pytest.approx(0.3783, abs=2e-4)
    time, estimate, epsilon = (burgers.history[key] for key in ("time", "estimate", "epsilon"))
    assert estimate[20:40] / time[20:40] == pytest.approx(hierarchy.c, rel=0.01)
    assert epsilon[20] / epsilon[80] == pytest.approx(4, rel=0.15)
    for each in linear, burgers:
        assert (np.diff(each.history["estimate"][5:]) > 0).all()


def test_modified_euler_says_when_many_pieces_are_too_much_for_it(hierarchy):
    model = mzlib.finite_memory(hierarchy.full, 1, [hierarchy.memory_length], subintervals=64)
    with pytest.warns(mzlib.AccuracyWarning, match="stepped exactly"):
        model.solve(hierarchy.t_end, hierarchy.dt, method="heun")
