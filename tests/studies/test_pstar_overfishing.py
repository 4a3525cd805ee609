"""The measures of the P* trials, against closed forms on made-up runs."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import fishrisk as fr
from fishrisk.mse.trajectories import Trajectories
from fishrisk.studies.pstar import overfishing


def made_up(errors, interval=1, buffer=1.0):
    """A run whose true OFL is 100 t, with these log errors in its years under advice."""
    estimated = 100 * np.exp(np.pad(errors, [(0, 0), (1, 0)]))
    ones, none = np.ones(estimated.shape), np.zeros(estimated.shape, bool)
    catch = buffer * estimated
    procedure = fr.Procedure(fr.PStar(0.3), interval=interval)
    years = 2000 + np.arange(estimated.shape[1])
    arrays = (ones, ones, ones, catch, catch, ones, ones, none, none)
    return Trajectories(procedure, years, *arrays, ofl=100 * ones, estimated_ofl=estimated)


def test_overfishing_is_counted_only_under_advice_and_only_above_the_ofl():
    run = made_up(np.array([[0.1, 0.0, -0.1]]))
    run.catch[:, 0] = 1e6
    assert overfishing.overfished(run).tolist() == [[True, False, False]]


def test_ages_start_again_with_each_assessment():
    assert overfishing.assessment_ages(made_up(np.zeros((1, 7)), 3)).tolist() == [1, 2, 3] * 2 + [1]


@pytest.mark.parametrize("measure", overfishing.SPREADS)
def test_each_spread_is_the_sd_of_normal_errors_whatever_their_mean(measure):
    errors = norm.ppf((np.arange(20_000) + 0.5) / 20_000, loc=0.3, scale=0.4)
    assert overfishing.spread(errors, measure) == pytest.approx(0.4, rel=1e-3)


def test_the_low_state_looks_only_at_overestimates():
    z = norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    errors = z * np.where(z > 0, 0.6, 0.2)
    assert overfishing.spread(errors, "low_state") == pytest.approx(0.6, rel=1e-3)
    assert overfishing.spread(errors, "central") == pytest.approx(0.4, rel=1e-3)


def test_a_known_growth_rate_is_recovered_and_failed_fits_are_counted():
    sigmas = np.tile([0.5, 0.5375, 0.575, 0.6125, 0.65], 2)  # Wetzel & Hamel (2023), Table 4
    z = norm.ppf((np.arange(300) + 0.5) / 300)
    errors = np.random.default_rng(1).permuted(np.tile(z[:, None], 10), axis=0) * sigmas
    errors[0, :5] = np.nan
    by_age, rates = overfishing.error_growth(made_up(errors, 5), seed=1)
    assert by_age["sigma"].to_numpy() == pytest.approx(np.tile(sigmas[:5], 3), rel=0.02)
    assert (by_age["missing"] == 1).all()
    assert rates["rate"].to_numpy() == pytest.approx(0.075, abs=0.006)
    assert ((rates["low"] < 0.075) & (rates["high"] > 0.075)).all()


@given(st.floats(0.3, 1), st.floats(-0.3, 0.5), st.floats(0.1, 0.49))
def test_the_cut_for_a_biased_lognormal_error_has_a_closed_form(sigma, bias, p_star):
    cuts = np.array([0, 0.3, 0.6, 1.2, 1.8])
    found = overfishing.cut_for_risk(cuts, norm.sf(cuts, bias, sigma), p_star)
    assert found == pytest.approx(max(norm.isf(p_star, bias, sigma), 0), abs=1e-9)


def test_a_cut_with_no_overfishing_at_all_is_interpolated_in_a_straight_line():
    assert overfishing.cut_for_risk(np.array([0, 1.0]), np.array([0.4, 0]), 0.3) == pytest.approx(
        0.25
    )


def test_a_risk_that_no_buffer_reaches_is_not_extrapolated():
    assert overfishing.cut_for_risk(np.array([0, 1.0]), np.array([0.9, 0.6]), 0.4) == np.inf


def test_resampling_treats_a_replicate_as_one_draw():
    draws = np.random.default_rng(1).standard_normal(400)
    mean, low, high = overfishing.resampled(np.mean, np.tile(draws[:, None], 20), seed=1)
    assert mean == pytest.approx(draws.mean())
    assert high - low == pytest.approx(2 * 1.96 / 20, rel=0.2)


def test_a_paired_change_has_no_error_from_what_the_pair_shares():
    old = np.array([50.0, 100, 200, 50])
    assert overfishing.percent_change(0.9 * old, old) == pytest.approx((-10, 0))
    new = np.array([90.0, 110, 90, 110])
    assert overfishing.percent_change(new, np.full(4, 100.0)) == pytest.approx((0, 10 / 3**0.5))


def test_what_cannot_be_measured_is_refused():
    run = made_up(np.zeros((3, 4)))
    with pytest.raises(fr.InputError, match="two or more years"):
        overfishing.error_growth(run, seed=1)
    object.__setattr__(run, "ofl", None)
    with pytest.raises(fr.InputError, match="f_limit"):
        overfishing.overfished(run)
