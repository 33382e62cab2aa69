import re

import chaospy as cp
import numpy as np
import pandas as pd
import pytest

import mzlib
from mzlib import examples
from mzlib.reduction.comparison import _verdict


def test_burgers():
    full = mzlib.galerkin(examples.burgers(), 6)
    table = mzlib.compare(full, resolved_degree=1, t_end=3, dt=0.001, method="heun").table
    rows = ["Markovian", "adaptive (paper)", "Galerkin, degree 2", "Galerkin, degree 3"]
    np.testing.assert_allclose(
        table.error[rows], [0.0405249, 0.0295454, 0.0115013, 0.0036917], 1e-4
    )
    assert table.unknowns[rows].tolist() == [2, 3, 3, 4]
    assert (table.status == "ok").all()


def test_an_unconverged_full_model_is_reported():
    with pytest.warns(mzlib.AccuracyWarning, match="not converged"):
        result = mzlib.compare(mzlib.galerkin(examples.double_well(), 6), 1, 10, 0.02)
    assert result.table.error["finite rank"] < 1e-3 < result.full_error
    assert "not converged" in result._repr_html_()


@pytest.mark.filterwarnings("ignore:The full model")
def test_a_model_that_diverges_is_a_row():
    # Without the spread in u, nothing holds the mean back.
    problem = mzlib.RandomODE(
        lambda t, u, xi: [u[0] ** 2 - u[0] ** 3 * u[1] ** 2, xi], [1, 0], cp.Uniform(-1, 1)
    )
    row = mzlib.compare(mzlib.galerkin(problem, 1), 0, 2, 0.005).table.loc["Markovian"]
    assert row.status == "diverged" and np.isnan(row.error)
    assert "t = 1" in row.message


@pytest.mark.filterwarnings("ignore:The full model")
def test_models_that_do_not_apply_are_left_out_or_explained():
    problem = mzlib.RandomODE(lambda t, u, xi: -np.abs(u), np.exp, cp.Uniform(0, 1))
    table = mzlib.compare(mzlib.galerkin(problem, 4), 1, 1, 0.02).table
    assert "adaptive (paper)" not in table.index
    assert "not smooth" in table.message["adaptive (fit)"]
    assert table.status["finite rank"] == "ok"


@pytest.mark.parametrize(
    ("setup", "galerkin_error", "expected"),
    [
        (1, 0.1, "Use “finite rank”"),
        (1, 0.001, "Use “Galerkin”"),
        (100, 0.1, "Use “full” .* reused for about 12 solves"),
    ],
)
def test_the_verdict_names_the_cheapest_model_that_is_good_enough(setup, galerkin_error, expected):
    rows = {
        "Markovian": ("no memory", 0.3, 0, 0.5, "ok"),
        "finite rank": ("memory", 0.01, setup, 1, "ok"),
        "adaptive (fit)": ("memory", np.nan, np.nan, np.nan, "diverged"),
        "Galerkin": ("competitor", galerkin_error, 0, 1, "ok"),
        "full": ("full", 0, 0, 10, "ok"),
    }
    columns = ["kind", "error", "setup_time", "solve_time", "status"]
    verdict = _verdict(pd.DataFrame.from_dict(rows, "index", columns=columns))
    assert re.match(expected, verdict), verdict
