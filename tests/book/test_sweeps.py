"""The four sweeps in book/sweeps, run through papermill, and what their chapter says of them."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mzlib

pytestmark = pytest.mark.slow
SWEEPS = Path(__file__).resolve().parents[2] / "book" / "sweeps"


def sweep(name, folder, exit_code):
    command = [sys.executable, "-m", "mzlib", "sweep", SWEEPS / f"{name}.yaml", "--out", folder]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == exit_code, done.stdout + done.stderr
    return mzlib.load_sweep(folder)


def test_M(tmp_path):
    results = sweep("M", tmp_path, exit_code=0)
    assert results.error_markovian.sel(M=6) == pytest.approx(0.170485, rel=1e-3)
    assert (results.error_memory < 1e-3).all()
    assert (results.error_memory < results.full_model_error / 10).all()
    assert (results.full_model_error < results.error_markovian).all()
    assert (results.full_model_error.diff("M") < 0).all()
    assert results.full_model_error.sel(M=10) > 1e-3


def test_Lambda(tmp_path):
    results = sweep("Lambda", tmp_path, exit_code=1)
    assert results.status.values.tolist() == [["ok", "ok"], ["unstable", "ok"]]
    failed = results.sel(Lambda=2, memory_method="volterra")
    assert np.isnan(failed.error_memory)
    assert "blows up" in failed.message.item()
    assert (results.error_memory.values[results.status == "ok"] < 1e-3).all()
    assert (results.error_markovian.diff("Lambda") < 0).all()


def test_variances(tmp_path):
    results = sweep("variances", tmp_path, exit_code=0)
    wide, narrow, paper = results.error_memory.values
    assert narrow < paper < 1e-3
    assert 0.9 < wide / results.error_markovian[0] < 1
    assert ["AccuracyWarning" in text for text in results.message.values] == [True, False, False]


def test_nu(tmp_path):
    results = sweep("nu", tmp_path, exit_code=1)
    assert results.status.values.tolist() == ["ok", "ok", "ok", "no_switch"]
    assert (results.error_memory < results.error_markovian).sel(nu=[0.01, 0.03]).all()
    assert results.memory_length.sel(nu=0.03) == pytest.approx(0.3783, abs=2e-4)
    harmful = results.sel(nu=0.1)  # the numbers of an independent implementation
    found = harmful.memory_length, harmful.error_memory, harmful.error_markovian
    assert_allclose(found, [1.15, 0.040, 0.029], rtol=0.015)
    assert harmful.switch_time == results.switch_time.max()
    assert np.isnan(results.error_memory.sel(nu=1))
    assert "stability limit" in results.message.sel(nu=1).item()
    assert (results.error_galerkin < np.fmin(results.error_memory, results.error_markovian)).all()
