"""The fit, its residuals and its retrospective against SAM 0.8.1's, and on known truth."""

import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from reference_sam import Reference, exploitable_shift
from simulated_stocks import simulate

import fishrisk as fr
from fishrisk.assessment import retrospective as retrospective_module
from fishrisk.assessment.forecast import forecast
from fishrisk.assessment.model import Model
from fishrisk.assessment.residuals import residual_summary, residuals
from fishrisk.assessment.retrospective import retrospective
from fishrisk.jobs.assess_stock.cautions import cautions

OUR_NAMES = {"rec": "recruits", "tsb": "total_biomass"}


def ours(column):
    name, _, rest = column.partition("_")
    return "_".join(filter(None, [OUR_NAMES.get(name, name), rest]))


@pytest.fixture(scope="module", params=["saithe", "nscod"])
def sam(request, real_data):
    folder = real_data / request.param / "reference"
    data = fr.read_lowestoft(folder / "../upstream")
    return SimpleNamespace(
        fit=fr.assess(data, fr.read_sam_config(folder / "model.cfg")),
        csv=lambda name: pd.read_csv(folder / f"{name}.csv"),
        table=lambda name: pd.read_csv(folder / f"{name}.csv", index_col=0).to_numpy(),
        json=lambda name: json.loads((folder / f"{name}.json").read_text()),
    )


# Both programs find the optimum to about 1e-5 in the parameters, and difference a gradient for
# the Hessian, which leaves standard errors good to about 1e-3.


def test_likelihood_and_parameters(sam):
    assert sam.fit.converged
    assert sam.fit.nll == pytest.approx(sam.json("fit")["nll"], abs=1e-6)
    expected = sam.csv("parameters")
    assert sam.fit.labels == list(zip(expected["name"], expected["index"], strict=True))
    shift = exploitable_shift(sam.fit.data, sam.fit.config, len(expected))
    assert sam.fit.values == pytest.approx(expected["estimate"] + shift, abs=1e-4)
    covariance = sam.table("parameter_cov")
    scale = np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
    assert (sam.fit.uncertainty.parameter_covariance - covariance) / scale == pytest.approx(
        0, abs=1e-3
    )


def test_likelihood_and_gradient_away_from_the_optimum(sam):
    model, points = Model(sam.fit.data, sam.fit.config), sam.json("likelihood_points")["points"]
    values = np.array([point["parameters"] for point in points])
    values += exploitable_shift(sam.fit.data, sam.fit.config, values.shape[1])
    states, rows = np.array([sam.fit.states] * len(points)), np.zeros(len(points), np.int64)
    nll, gradient = model.nll_and_gradient(model.observed[None], rows, values, states, 1e-12)
    assert nll == pytest.approx([point["nll"] for point in points], abs=1e-6)
    assert gradient == pytest.approx(np.array([point["gradient"] for point in points]), abs=1e-5)


def test_states_and_their_errors(sam):
    fit, ages = sam.fit, len(sam.fit.data.ages)
    assert fit.numbers.to_numpy() == pytest.approx(sam.table("n_at_age"), rel=1e-5)
    assert fit.f.to_numpy() == pytest.approx(sam.table("f_at_age"), rel=1e-5)
    covariance = fit.uncertainty.state_covariance
    se = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    assert se[:, :ages] == pytest.approx(sam.table("log_n_se"), rel=1e-3)
    assert se[:, ages + fit.config.f_state] == pytest.approx(sam.table("log_f_se"), rel=1e-3)
    assert covariance[-1] == pytest.approx(sam.table("terminal_cov"), abs=1e-5)


def test_summary(sam):
    expected = sam.csv("summary").set_index("year").rename(columns=ours)
    summary = sam.fit.summary
    pd.testing.assert_frame_equal(summary, expected[summary.columns], rtol=1e-3, atol=0)


def test_a_warm_start_ends_near_the_optimum(sam):
    data, config = sam.fit.data, sam.fit.config
    warm = fr.assess(data, config, start=fr.assess(data.peel(1), config))
    assert warm.converged and warm.nll == pytest.approx(sam.json("fit")["nll"], abs=0.05)


def test_the_default_configuration_converges_near_the_official_fit(sam):
    kinds = sam.fit.config.biomass_kinds  # which the data cannot tell
    fit = fr.assess(sam.fit.data, replace(fr.default_config(sam.fit.data), biomass_kinds=kinds))
    official = sam.csv("summary").iloc[-1]
    assert "default configuration" in cautions(fit, residuals(fit))[0]
    assert (
        fit.converged and official["ssb_low"] < fit.estimates["ssb"].iloc[-1] < official["ssb_high"]
    )


def test_retrospective(sam):
    retro, expected = retrospective(sam.fit), sam.json("retro")
    for name, rho in expected["mohn_rho"].items():
        assert retro.rho[ours(name)] == pytest.approx(rho, abs=1e-5)
    assert retro.peels["nll"].tolist() == pytest.approx(
        [p["nll"] for p in expected["peels"]], abs=1e-5
    )
    series = sam.csv("retro").set_index(["peel", "year"]).rename(columns=ours)
    pd.testing.assert_frame_equal(retro.estimates.drop(0), series, check_like=True, rtol=1e-4)


def test_fitted_values(sam):
    expected = sam.csv("observations").sort_values(["fleet", "year", "age"])
    assert np.log(residuals(sam.fit)["fitted"]).tolist() == pytest.approx(
        expected["log_pred"], abs=1e-5
    )


@pytest.mark.parametrize("scenario", ["fsq", "ftarget", "catch_then_ftarget"])
def test_forecasts(sam, scenario):
    settings = sam.json("forecast_settings")
    base, recruited = settings["base_year"], settings["recruitment_years"]
    kinds = {"fscale": "f_scale", "fval": "f", "catchval": "catch"}
    targets = {
        base + ahead: {kinds[kind]: value}
        for kind, values in settings["scenarios"][scenario].items()
        for ahead, value in enumerate(values)
        if ahead and value is not None
    }

    def compare(name, **options):
        expected = sam.csv(name).set_index(["scenario", "year"]).loc[scenario].rename(columns=ours)
        options |= dict(recruitment_years=(recruited[0], recruited[-1]), sam_mortality=True)
        summary = forecast(sam.fit, targets, last_year=base + 3, **options).summary
        return (summary[expected.columns] / expected - 1).abs()

    # SAM meets a catch target to about 1e-6.
    assert compare("forecast_deterministic", deterministic=True).max(axis=None) < 1e-5
    # A median of a few recruitments jumps between them; their spread shows in later SSB.
    errors = compare("forecast", draws=40_000).filter(regex="fbar|ssb|catch")
    # With 10,000 draws and a log sd up to 0.25, SAM's medians have a Monte Carlo error of 0.3%
    # and its limits of 0.7%. These are four times that.
    assert errors[["fbar", "ssb", "catch"]].max(axis=None) < 0.012
    assert errors.max(axis=None) < 0.028


@pytest.fixture(scope="module")
def known():
    options = dict(surveys=("AR", "US"), biomass=True, scaled=True, unfished=True, missing=0.05)
    stock = simulate(seed=3, years=50, ages=6, survey_ahead=True, **options)
    return stock, fr.assess(stock.data, stock.config)


def test_standard_errors_measure_the_error_on_known_truth():
    errors = []
    for seed in range(12):
        stock = simulate(seed, years=30, biomass=True)
        fit = fr.assess(stock.data, stock.config)
        truth, last = replace(fit, states=stock.states).estimates.iloc[-1], fit.summary.iloc[-1]
        errors.append(np.log(last["ssb"] / truth["ssb"]) / last["ssb_log_se"])
    assert 3.07 < np.sum(np.square(errors)) < 28.3  # 99% of chi-square with 12 degrees of freedom


def test_residuals_of_a_right_model_are_white_noise(known):
    stock, fit = known
    table = residuals(fit)
    assert len(table) == sum(np.isfinite(fleet.values).sum() for fleet in stock.data.fleets)
    assert table["residual"].isna().sum() == fit.states.shape[1]  # one for each unknown first state
    for fleet in residual_summary(table).itertuples():
        departures = np.abs([fleet.mean, (fleet.sd - 1) * np.sqrt(2), fleet.autocorrelation])
        assert (departures * np.sqrt(fleet.n) < 3).all()


def test_squared_residuals_sum_to_the_joint_misfit(known):
    """In a linear normal model the innovations' squares add up to the least sum of squares."""
    _, fit = known
    model = Reference(fit.data, fit.config, fit.values)
    joint = model.joint_nll(fit.states)
    model.n_covariance, model.f_covariance = model.n_covariance / 2, model.f_covariance / 2
    model.observation_covariance = [c / 2 for c in model.observation_covariance]
    table = residuals(fit)
    terms = len(table) + fit.states[1:].size
    # Halving every variance adds half the sum of squares, and takes log(2) / 2 from each term.
    squares = 2 * (model.joint_nll(fit.states) - joint) + terms * np.log(2)
    assert (table["residual"] ** 2).sum() == pytest.approx(squares, abs=0.05)


def test_a_drifting_survey_is_cautioned():
    stock = simulate(seed=3, years=40, ages=6, biomass=True, noise=0.1)
    catch, survey, index = stock.data.fleets
    for drift, expected in ((0.0, False), (0.08, True)):
        creep = np.exp(drift * np.maximum(survey.years - 2025, 0))[:, None]
        fleets = catch, replace(survey, values=survey.values * creep), index
        fit = fr.assess(replace(stock.data, fleets=fleets), stock.config)
        found = cautions(fit, residuals(fit), retrospective(fit, 3))
        assert any("runs" in words or "Mohn" in words for words in found) == expected


def test_a_failed_peel_is_kept_and_reported(known, monkeypatch):
    _, fit = known

    def second_fails(data, *args, **options):
        refit = fr.assess(data, *args, **options)
        return replace(refit, converged=len(data.years) != len(fit.data.years) - 2)

    monkeypatch.setattr(retrospective_module, "assess", second_fails)
    retro = retrospective(fit, 3)
    assert retro.peels["converged"].tolist() == [True, False, True]
    assert retro.rho["ssb"] == pytest.approx(retro.peels.loc[[1, 3], "ssb"].mean())
    assert any("1 of 3 retrospective" in words for words in cautions(fit, residuals(fit), retro))


def test_a_correlation_stranded_at_zero_gets_a_second_start():
    stock = simulate(25, 45, 13, surveys=("AR",), survey_ahead=True, f=0.4, noise=0.1)
    fit = fr.assess(stock.data, stock.config)
    at_truth = replace(fit, values=stock.parameters, states=stock.states)
    assert fit.nll < fr.assess(stock.data, stock.config, start=at_truth, tolerance=1e-8).nll + 1e-3


def test_an_unobserved_first_state_is_named():
    stock = simulate(plus_group=False, years=15)
    stock.data.fleets[0].values[0, -1] = np.nan
    with pytest.raises(fr.InputError, match="two oldest ages are not both observed until 2001"):
        fr.assess(stock.data, stock.config)
