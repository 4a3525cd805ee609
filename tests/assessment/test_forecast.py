"""Forecasts and catch options meet their targets. Those against SAM are in test_assessment.py."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from simulated_stocks import simulate

import fishrisk as fr
from fishrisk.assessment.forecast import Unreachable, forecast
from fishrisk.assessment.history import stock_history
from fishrisk.assessment.residuals import residuals
from fishrisk.assessment.retrospective import retrospective
from fishrisk.io.locations import EXAMPLES
from fishrisk.jobs.assess_stock.catch_options import catch_options
from fishrisk.plots import assessment as plots


@pytest.fixture(scope="module")
def fit():
    folder = EXAMPLES / "lowestoft"  # catch to 2023
    return fr.assess(fr.read_lowestoft(folder), fr.read_sam_config(folder / "model.cfg"))


@pytest.fixture(scope="module")
def ahead():
    stock = simulate(2, 25, 5, survey_ahead=True, unfished=True)  # catch to 2023, survey to 2024
    return fr.assess(stock.data, stock.config)


def test_one_deterministic_step_by_hand(ahead):
    data, n = ahead.data, ahead.numbers.to_numpy()[-1]
    f = ahead.f.loc[2021:2023].mean().to_numpy()
    f = 0.4 * f / f[1:4].mean()
    z = f + data.natural_mortality[-1]
    recent = {name: table[-4:-1].mean(axis=0) for name, table in data.tables().items()}
    survivors = n * np.exp(-z)
    older = np.array([ahead.numbers[1].iloc[-10:].mean(), *survivors[:-2], survivors[-2:].sum()])
    spawners = older * np.exp(
        -recent["f_before_spawning"] * f - recent["m_before_spawning"] * recent["natural_mortality"]
    )
    catch = n * f / z * (1 - np.exp(-z)) * recent["catch_weight"]
    summary = forecast(ahead, {2024: {"f": 0.4}}, deterministic=True).summary
    assert summary.loc[2024, "catch"] == pytest.approx(catch.sum())
    assert summary.loc[2024, "landings"] == pytest.approx(catch @ recent["landed_fraction"])
    assert summary.loc[2025, "ssb"] == pytest.approx(
        spawners @ (recent["maturity"] * recent["stock_weight"])
    )


@given(st.floats(0, 200_000), st.integers(2, 50), st.integers(0, 99))
def test_the_f_solved_for_a_catch_gives_it_back(fit, catch, draws, seed):
    solved = forecast(fit, {2024: {"catch": catch}}, draws=draws, seed=seed)
    again = forecast(fit, {2024: {"f": solved.summary.fbar[2024]}}, draws=draws, seed=seed)
    assert again.summary.catch[2024] == pytest.approx(catch, rel=1e-9, abs=1e-9)
    assert again.draws["landings"] + again.draws["discards"] == pytest.approx(again.draws["catch"])


def test_scaling_a_closure_and_reopening(fit):
    targets = {2024: {"f_scale": 0.5}, 2026: {"catch": 0}, 2027: {"f": 0.2}}
    f = forecast(fit, targets, draws=100).summary["fbar"]
    assert f.tolist() == pytest.approx([f[2023], f[2023] / 2, f[2023] / 2, 0, 0.2, 0.2])


def test_the_seed_decides_the_draws(fit):
    a, b, c = (forecast(fit, draws=20, seed=seed).draws["ssb"] for seed in (1, 1, 2))
    assert (a == b).all() and (a != c).all()


@pytest.mark.parametrize("target", [{"catch": 1e7}, {"next_ssb": 1e7}, {"f_scale": 100}])
def test_a_target_out_of_reach_is_not_met_quietly(fit, target):
    with pytest.raises(Unreachable, match="2024"):
        forecast(fit, {2024: target}, draws=50)


@pytest.mark.parametrize(
    "options",
    [
        {"targets": {2023: {"f": 0.1}}},
        {"targets": {2024: {"f": np.nan}}},
        {"targets": {2024: {"f": 0.1, "catch": 1}}},
        {"targets": {2024: {"tac": 1}}},
        {"targets": [0.3]},
        {"last_year": 9999},
        {"draws": 10**9},
        {"seed": None},
        {"average_years": (2020, 2030)},
        {"recruitment_years": 0},
    ],
    ids=str,
)
def test_bad_arguments(fit, options):
    with pytest.raises(fr.InputError):
        forecast(fit, **options)


def test_an_unconverged_fit_gives_no_advice(fit):
    with pytest.raises(fr.InputError, match="did not converge"):
        catch_options(replace(fit, converged=False))


def test_catch_options(fit):
    points = dict(f_target=0.3, b_trigger=400_000, b_lim=150_000)
    options = catch_options(fit, interim_catch=60_000, catches=[5e4, 1e8], draws=1000, **points)
    table = options.table.set_index("basis")
    assert options.year == 2025 and options.headline["basis"] == "Advice rule"
    assert options.forecast.summary.catch[2024] == pytest.approx(60_000)
    assert options.headline["fbar"] == pytest.approx(0.3 * options.headline["ssb"] / 400_000)
    assert table.loc["Catch = 50,000 t", "catch"] == pytest.approx(50_000)
    assert table.loc["SSB in 2026 = Blim", "next_ssb"] == pytest.approx(150_000)
    assert table.loc["SSB in 2026 = Blim", "risk_pct"] == pytest.approx(50, abs=0.11)
    assert "Fbar above" in table.loc["Catch = 100,000,000 t", "note"]
    met = table.dropna().sort_values("fbar")
    assert met["catch"].is_monotonic_increasing and met["next_ssb"].is_monotonic_decreasing


def test_biomass_is_reported_for_one_year_past_the_last_catch(fit, ahead):
    for own, basis in ((fit, "forecast"), (ahead, "estimate")):
        options = catch_options(own, draws=100)
        last = stock_history(own, options.forecast).iloc[-1]
        assert (last.name, last["basis"], options.year) == (2024, basis, 2025)
        assert last["ssb_low"] < last["ssb"] < last["ssb_high"]
        assert np.isnan(last["fbar"]) and np.isnan(last["catch"])


def test_figures_plot_the_results(fit):
    options, errors = catch_options(fit, draws=100), residuals(fit)
    ssb = plots.summary(fit, options.forecast, ssb_levels={"Blim": 1e5, "unset": None}).axes[3]
    assert ssb.get_ylabel() == "SSB (thousand t)" and ssb.lines[-1].get_ydata()[0] == 100
    assert ssb.lines[0].get_ydata() == pytest.approx(fit.estimates["ssb"] / 1000)
    dots = [c for ax in plots.residual_bubbles(errors).axes for c in ax.collections]
    assert sum(len(c.get_offsets()) for c in dots) == errors["residual"].count()
    assert len(plots.retrospective(fit, retrospective(fit, 2)).axes[0].lines) == 3
    bars = plots.options(options).axes[0].patches
    assert [1000 * bar.get_width() for bar in bars] == pytest.approx(sorted(options.table["catch"]))
