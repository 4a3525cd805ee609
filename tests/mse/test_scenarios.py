"""Closures, scenarios and the timing of the loop, on a fitted stock."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fishrisk as fr
from fishrisk.assessment.retrospective import retrospective
from fishrisk.mse.comparison import Objectives
from fishrisk.mse.estimators import Refit
from fishrisk.mse.grid import run_cells
from fishrisk.mse.loop import run_loop
from fishrisk.mse.monitoring import future_data
from fishrisk.mse.scenarios import BASE, SCENARIOS, Scenario
from fishrisk.mse.shortcut import KnownError
from fishrisk.mse.stock_recruit import autocorrelated, lag_one_correlation
from fishrisk.mse.truth import TrueStock

RULE = fr.ConstantF(0.3)


@pytest.fixture(scope="module")
def fit():
    folder = fr.example("lowestoft")
    return fr.assess(fr.read_lowestoft(folder), fr.read_sam_config(folder / "model.cfg"))


@pytest.fixture(scope="module")
def loop(fit):
    return fr.ClosedLoop(fr.condition(fit, replicates=16, years=12), pilot_rule=RULE)


def error(run):
    """The median log error of the assessed SSB, by year."""
    return np.median(np.log(run.estimated_ssb / run.ssb), axis=0)


@pytest.mark.parametrize("estimator", ["refit", "update"])
def test_the_assessment_knows_of_a_closure(loop, estimator):
    closed = loop.model.years[2:6]
    rule = fr.Procedure(lambda status: 0 if status.year in closed else status.catch_at(0.3))
    (run,), (open_run,) = loop.run([rule], estimator), loop.run([fr.Procedure(RULE)])
    assert (run.estimated_fbar[:, 2:6] < 1e-5).all() and (run.estimated_fbar[:, 6] > 0.1).all()
    assert np.abs(error(run) - error(open_run))[2:9].max() < 0.06 and not run.failed.any()


def test_the_forecast_removes_the_interim_years_catch(fit):
    """The first advice rests on the same fit whatever that catch is, so must fall as the truth."""
    runs = [
        fr.ClosedLoop(fr.condition(fit, replicates=8, years=2, first_catch=catch)).run(
            [fr.Procedure(RULE)], f_limit=0.3
        )[0]
        for catch in (0, 2 * fit.estimates["catch"].dropna().iloc[-1])
    ]
    true = np.median(runs[1].ofl[:, 1] / runs[0].ofl[:, 1])
    assert true < 0.8
    assert np.median(runs[1].advice[:, 1] / runs[0].advice[:, 1]) == pytest.approx(true, rel=0.1)


@pytest.mark.parametrize("age", [1, 3])
def test_recruits_come_from_the_spawners_of_their_year_of_birth(fit, age):
    """With a hockey stick that never bends, recruits over spawners is the same every year."""
    data = fit.data
    ages = data.ages - data.ages[0] + age
    fleets = tuple(replace(f, ages=f.ages - data.ages[0] + age) for f in data.fleets)
    low, high = (a - data.ages[0] + age for a in fit.config.fbar_ages)
    config = replace(fit.config, min_age=age, max_age=ages[-1], fbar_ages=(low, high))
    moved = replace(fit, data=replace(data, ages=ages, fleets=fleets), config=config)
    model = fr.condition(moved, replicates=200, years=8, breakpoint=1e9)
    draws = model.replicates
    calm = replace(model, replicates=replace(draws, recruitment_error=0 * draws.recruitment_error))
    (run,) = fr.ClosedLoop(calm).run([fr.Procedure(RULE)], KnownError(0.3))
    spawners = np.hstack([draws.recent_ssb, run.ssb])[:, :8]
    np.testing.assert_allclose(run.recruits / spawners / draws.recruitment_a[:, None], 1)

    # And the slope was fitted at that lag: it is the geometric mean of the ratios.
    past = fit.estimates.loc[: model.years[0] - 1]
    expected = np.log(past["recruits"] / past["ssb"].shift(age)).iloc[-20:].mean()
    assert np.log(draws.recruitment_a).mean() == pytest.approx(expected, abs=0.01)
    assert np.median(draws.recent_ssb, axis=0) == pytest.approx(past["ssb"].iloc[-age:], rel=0.03)


def test_each_scenario_changes_the_truth_or_the_data_as_stated(loop):
    def third_year(**changes):
        truth = TrueStock(loop.model, Scenario(**changes))
        for _ in range(3):
            truth.begin_year()
            truth.fish(np.full(16, 1e4))
        return truth

    base, catch = third_year(), len(loop.model.fit.data.fleets[0].ages)
    seen = third_year(catchability_creep=0.1, unreported_catch=0.25).log_observations()
    ratio = np.exp(seen - base.log_observations())
    np.testing.assert_allclose(ratio[:, :catch], 0.8)
    np.testing.assert_allclose(ratio[:, catch:], 1.21)
    np.testing.assert_allclose(third_year(m_shift=1.5).m, 1.5 * base.m)
    np.testing.assert_allclose(
        third_year(recruitment_shift=0.5).recruits(), base.recruits() / 2, 0.02
    )
    data, first = loop.model.fit.data, loop.model.years[0]
    shifted, plain = (future_data(loop.model, data, s) for s in (Scenario(assumed_m_shift=2), BASE))
    ratio = shifted.natural_mortality / plain.natural_mortality
    assert (ratio == np.where(plain.years >= first, 2, 1)[:, None]).all()


def test_a_misled_assessment_overstates_the_stock_or_shows_a_retrospective_pattern(loop):
    misled = [Scenario(m_shift=2), Scenario(catchability_creep=0.08), SCENARIOS["lower_m"]]
    base, *runs = loop.run([fr.Procedure(RULE, scenario=s) for s in (BASE, *misled)])
    assert all(error(run)[7] > error(base)[7] + 0.05 for run in runs[1:])
    assert abs(base.rho_ssb[:, 7].mean()) < 0.05 < runs[0].rho_ssb[:, 7].mean()
    (run,) = loop.run([fr.Procedure(RULE, scenario="unreported_catch")])
    np.testing.assert_allclose(run.catch[:, 1:], 1.2 * run.advice[:, 1:])
    with pytest.raises(fr.InputError, match="m_shift"):
        loop.run([fr.Procedure(RULE, scenario="m_rises")], "shortcut")


def test_the_loops_rho_is_that_of_a_retrospective_on_the_same_data(fit):
    model = fr.condition(fit, replicates=1, years=8)
    procedure = fr.Procedure(RULE, scenario=Scenario(m_shift=2.5))
    refit = Refit(model, procedure, fit)
    run_loop(model, procedure, refit, None)
    years, starts = refit.data.years[: refit.known], refit.assessment.parameters.fleet_start
    observed = np.exp(refit.monitoring.observed[0, : refit.known])
    fleets = tuple(
        replace(fleet, years=years, values=observed[:, start:stop])
        for fleet, start, stop in zip(refit.data.fleets, starts, starts[1:], strict=False)
    )
    tables = {name: table[: refit.known] for name, table in refit.data.tables().items()}
    cold = fr.assess(replace(refit.data, years=years, fleets=fleets, **tables), fit.config)
    assert refit.rho[0, 6] == pytest.approx(retrospective(cold).rho[:2].to_numpy(), abs=0.015)


def test_the_worst_case_has_the_highest_risk_and_the_base_catch(loop):
    aims = Objectives(
        float(loop.model.fit.estimates["ssb"].iloc[-1]), {"long": loop.model.years[[6, -1]]}
    )
    cell, drop = [(0, 0.3, 0)], Scenario("drop", recruitment_shift=0.3)
    base, low = (run_cells(loop, cell, aims, scenarios=[s]).iloc[0] for s in (BASE, drop))
    worst = run_cells(loop, cell, aims, scenarios=[BASE, drop]).iloc[0]
    assert worst["risk_pct"] == low["risk_pct"] > base["risk_pct"] and worst["scenario"] == "drop"
    assert worst["catch"] == base["catch"] > low["catch"]


@given(st.floats(-0.3, 0.6))
def test_autocorrelation_is_recovered_from_short_series_and_keeps_the_variance(correlation):
    series = autocorrelated(np.random.default_rng(1).standard_normal((2000, 20)), correlation)
    assert lag_one_correlation(series).mean() == pytest.approx(correlation, abs=0.05)
    assert series[:, -1].std() == pytest.approx(1, abs=0.05)


def test_conditioning_gives_recruitment_its_autocorrelation(fit):
    errors = fr.condition(
        fit, years=6, recruitment_autocorrelation=0.6
    ).replicates.recruitment_error
    assert np.corrcoef(errors[:, 4:].T)[0, 1] == pytest.approx(0.6, abs=0.07)  # 3 SE


@pytest.mark.parametrize("name", ["nea_haddock", "nss_herring", "wbss_herring", "irish_sea_plaice"])
def test_the_simulated_data_follow_a_real_assessments_options(real_data, name):
    """Powers, links, weights, plus groups and index kinds: refits stay on the truth, and on the
    catchabilities and variances of the real data."""
    folder = real_data / "sam-wild" / name
    with warnings.catch_warnings(action="ignore"):
        data, config = (
            fr.read_lowestoft(folder / "upstream"),
            fr.read_sam_config(folder / "model.cfg"),
        )
        fit = fr.assess(data, config)
    model = fr.condition(fit, replicates=8, years=11)
    procedure = fr.Procedure(fr.ClosedLoop(model).pilot_rule)
    refit = Refit(model, procedure, fit)
    run = run_loop(model, procedure, refit, None)
    assert not run["failed"].any()
    assert abs(np.nanmean(np.log(run["estimated_ssb"] / run["ssb"]))) < 0.15
    # Data of another level or spread would drag these parameters by many standard errors.
    moved = (refit.values.mean(axis=0) - fit.values) / np.sqrt(
        np.diag(fit.uncertainty.parameter_covariance)
    )
    assert np.abs(moved[[kind in ("logFpar", "logSdLogObs") for kind, _ in fit.labels]]).max() < 1.5
