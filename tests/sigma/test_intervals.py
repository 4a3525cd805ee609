"""Intervals for a pooled sigma hold the truth as often as they say, from five stocks up."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from fishrisk.sigma.intervals import resampled_interval

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "interval_coverage.py"))


@pytest.mark.parametrize(
    "case", ["alike, normal", "unequal", "heavy tails", "unequal, heavy tails"]
)
def test_coverage_where_plain_percentiles_fail(case):
    rng = np.random.default_rng(1)
    pool = SCRIPT["historical"](SCRIPT["simulated_logs"](case, 3000, rng)).by_stock
    for stocks in 5, 12:
        ours, percentiles, reach = SCRIPT["coverage"](pool, stocks, 250, rng)
        assert ours >= 0.9 > percentiles and reach < 4.5


def test_both_methods_give_that_interval():
    logs = SCRIPT["simulated_logs"]("unequal", 8, np.random.default_rng(1))
    squares = [one.var(axis=0).sum() * len(one) for one in logs]
    df = [one.size - one.shape[1] for one in logs]
    expected = resampled_interval(squares, df, assessments=[len(one) for one in logs])
    for method in "historical", "projected":
        assert SCRIPT[method](logs).interval() == pytest.approx(expected)


def test_stocks_that_agree_still_have_an_interval():
    """Six stocks of three assessments: 6 / (1/2 + 1.2^2 / 2) degrees of freedom."""
    expected = 0.5 * np.sqrt(6 / 1.22 / stats.chi2.ppf([0.975, 0.025], 6 / 1.22))
    assert resampled_interval([10] * 6, [40] * 6, assessments=[3] * 6) == pytest.approx(expected)


def test_the_upper_limit_allows_for_two_more_stocks_like_the_worst():
    """The same mean variance, with a worst stock whose sum of squares is 2 above it."""
    variance = 0.25 * 6 / 1.22 / stats.chi2.ppf(0.025, 6 / 1.22) + 2 * 2 / 240
    _, high = resampled_interval([8, 9, 10, 10, 11, 12], [40] * 6, assessments=3)
    assert high == pytest.approx(np.sqrt(variance))


def test_many_unlike_stocks_approach_the_normal_interval():
    variances = np.random.default_rng(1).gamma(0.2, size=40_000)
    half = 1.96 * stats.sem(variances)
    expected = np.sqrt(variances.mean() + np.array([-half, half]))
    found = resampled_interval(variances, np.ones(40_000), assessments=9, draws=1000)
    assert found == pytest.approx(expected, rel=0.0028)  # a quarter of the half-width


@given(
    st.lists(
        st.tuples(st.just(0) | st.floats(1e-3, 50), st.integers(1, 99)), min_size=2, max_size=9
    )
)
def test_the_interval_is_finite_holds_the_estimate_and_scales_with_it(stocks):
    squares, df = np.transpose(stocks)
    low, high = resampled_interval(squares, df, draws=200)
    assert 0 <= low <= np.sqrt(squares.sum() / df.sum()) <= high < np.inf
    assert resampled_interval(4 * squares, df, draws=200) == pytest.approx((2 * low, 2 * high))
