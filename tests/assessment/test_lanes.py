"""The kernels' own arithmetic and band algebra, against NumPy's."""

import importlib
import os
import subprocess
import sys

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numba import njit

from fishrisk.assessment.kernels import band, compiling, lanes
from fishrisk.parallel.progress import ProgressBar


@njit
def exp_and_log(x):
    exps, logs = np.empty_like(x), np.empty_like(x)
    for i in range(len(x)):
        lanes.as_lanes(exps)[i] = lanes.exp(lanes.as_lanes(x)[i])
        lanes.as_lanes(logs)[i] = lanes.log(lanes.as_lanes(x)[i])
    return exps, logs


@njit
def solve_and_invert(matrix, reach, x, inverse, determinant):
    factor, n = lanes.as_lanes(matrix), len(reach)
    lanes.as_lanes(determinant)[0] = band.factorise(factor, reach, 0, n)
    band.solve(factor, reach, 0, n, lanes.as_lanes(x))
    band.selected_inverse(factor, reach, 0, n, n, lanes.as_lanes(inverse))


def test_exp_and_log_are_good_to_the_last_digits():
    x = np.linspace(-690, 690, 40_000).reshape(-1, lanes.WIDTH)
    np.testing.assert_allclose(exp_and_log(x)[0], np.exp(x), rtol=1e-15)
    for positive in (np.exp(x), np.exp(x / 1000)):
        np.testing.assert_allclose(exp_and_log(positive)[1], np.log(positive), rtol=1e-15)


def test_log_is_nan_where_there_is_none():
    assert np.isnan(exp_and_log(np.resize([0.0, -1.0, np.nan, np.inf], (1, lanes.WIDTH)))[1]).all()


@given(st.integers(1, 40), st.integers(0, 9), st.integers(0, 2**32 - 1))
def test_band_algebra_agrees_with_dense(n, width, seed):
    rng = np.random.default_rng(seed)
    ends = np.maximum.accumulate(np.arange(n) + rng.integers(0, width + 1, n))
    row, column = np.nonzero(np.tri(n, dtype=bool) & (np.arange(n)[:, None] <= ends))
    dense = np.zeros((lanes.WIDTH, n, n))
    dense[:, row, column] = dense[:, column, row] = rng.uniform(-1, 1, (lanes.WIDTH, len(row)))
    dense += (2 * width + 2) * np.eye(n)
    dense[-1] *= -1  # a lane that is not positive definite must not disturb the others
    matrix = np.zeros((n, band.width(ends - np.arange(n)), lanes.WIDTH))
    matrix[column, row - column] = dense[:, row, column].T
    right = rng.standard_normal((n, lanes.WIDTH))
    x, inverse, determinant = right.copy(), np.zeros_like(matrix), np.zeros((1, lanes.WIDTH))
    solve_and_invert(matrix, ends - np.arange(n), x, inverse, determinant)
    expected = np.linalg.inv(dense)
    np.testing.assert_allclose(determinant[0], [*np.linalg.slogdet(dense)[1][:-1], np.nan])
    np.testing.assert_allclose(x, np.einsum("lij,jl->il", expected, right), atol=1e-12)
    np.testing.assert_allclose(
        inverse[column, row - column].T, expected[:, row, column], atol=1e-12
    )


def test_the_same_holds_on_a_processor_with_narrow_vectors():
    oldest = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    code = (
        "import sys, pytest, fishrisk.assessment.kernels.lanes as lanes; assert lanes.WIDTH == 4;"
        f"sys.exit(pytest.main([{__file__!r}, '-q', '-k', 'log or dense']))"
    )
    subprocess.run([sys.executable, "-c", code], env=oldest, check=True)


def test_a_slow_compilation_is_announced_and_loading_it_is_not(tmp_path, monkeypatch):
    monkeypatch.setenv("FISHRISK_PROGRESS_FILE", str(tmp_path / "log"))
    monkeypatch.setattr(compiling, "_BAR", ProgressBar())
    (tmp_path / "doubling.py").write_text("def double(x): return 2 * x")
    monkeypatch.syspath_prepend(tmp_path)
    for _ in range(2):
        assert compiling.slow_entry_point(importlib.import_module("doubling").double)(3) == 6
    lines = (tmp_path / "log").read_text().splitlines()
    assert [line.split()[0] for line in lines] == ["Compiling", "Compiled."]
