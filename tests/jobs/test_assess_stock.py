"""The assess_stock job: what it reads, the rule it applies and what its answer says."""

import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from reference_sam import Reference
from simulated_stocks import simulate

import fishrisk as fr
from fishrisk.jobs.assess_stock.answer import Rule, advice
from fishrisk.jobs.assess_stock.catch_options import catch_options
from fishrisk.jobs.assess_stock.cautions import cautions
from fishrisk.jobs.assess_stock.sheet import Sheet
from fishrisk.jobs.loading import load_assessment, read_assessment, usable_years
from fishrisk.runs import catalogue

POINTS = SimpleNamespace(
    f_msy=0.2,
    f_p05=0.3,
    b_lim=6e4,
    b_trigger=9e4,
    basis={"f_msy": "the peak", "b_lim": "the lowest SSB", "b_trigger": "Bpa"},
)
WEIGHTS = "fleet,year,age,weight\n1,2020,3,0.01\n"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(fr.example("lowestoft"), tmp_path / "stock")


@pytest.fixture
def report(tmp_path):
    return fr.Report("assess_stock", tmp_path / "out")


@pytest.fixture(scope="module")
def fit():
    folder = fr.example("lowestoft")
    return fr.assess(fr.read_lowestoft(folder), fr.read_sam_config(folder / "model.cfg"))


def rewrite(folder, fit, **tables):
    for kind, values in tables.items():
        header = f"Title\n1 2\n{fit.data.years[0]} {fit.data.years[0] + len(values) - 1}\n2 8\n1"
        np.savetxt(folder / f"{kind}.dat", values, header=header, comments="")


def test_the_rule_defaults_to_the_ices_points_and_names_blim():
    rule = Rule(None, None, None).completed(POINTS)
    assert (rule.f_target, rule.b_trigger, rule.b_lim) == (0.2, 9e4, 6e4)
    assert "Blim is 60,000 t (the lowest SSB), a judgement" in rule.basis
    own = Rule(0.4, None, None).completed(POINTS)
    assert (own.f_target, own.b_trigger) == (0.4, None) and "above the precautionary" in own.basis


@pytest.mark.parametrize(
    "b_lim, words",
    [
        (1e5, "is under 0.1%."),
        (3.3e5, "ICES would advise no more than"),
        (9e5, "Even with no catch"),
    ],
)
def test_an_answer_that_leaves_ssb_below_blim_says_what_would_not(fit, b_lim, words):
    options = catch_options(fit, f_target=0.25, b_lim=b_lim, draws=200)
    first = advice("cod", fit, Rule(0.25, None, b_lim), options, None)
    assert words in first and ("ICES" in first) == (b_lim > 1e5)


@pytest.mark.parametrize(
    "name, value",
    [("b_lim", 60), ("b_trigger", 9e7), ("interim_catch", 70), ("catches", [6e4, 60])],
)
def test_a_tonnage_in_other_units_stops_the_run(tmp_path, fit, name, value):
    defaults = {key: p.default for key, p in catalogue.find("assess_stock").parameters.items()}
    sheet = Sheet(fr.Report("assess_stock", tmp_path, defaults | {name: value}))
    with pytest.raises(fr.InputError, match=rf"{name} is .* is [\d,]+ to [\d,]+ t.*tonnes"):
        sheet.show_fit(fit)


@pytest.mark.parametrize("kinds", ["sw", "cw", "sw cw lw dw"])
def test_weights_in_grams_stop_the_run(folder, report, fit, kinds):
    rewrite(folder, fit, **dict.fromkeys(kinds.split(), 1000 * fit.data.stock_weight))
    with pytest.raises(fr.InputError, match="in kg, not grams"):
        read_assessment(report, str(folder))


def test_tables_are_used_or_said_not_to_be(folder, report):
    (folder / "weights.csv").write_text(WEIGHTS)
    assert read_assessment(report, str(folder)).config.weights == {(1, 2020, 3): 0.01}
    other = read_assessment(report, str(folder), config="plain")
    assert not other.config.weights and "weights.csv is not used" in other.notes[0]
    assert read_assessment(report, str(folder), {"weights": "weights.csv"}, "plain").config.weights
    elsewhere = (folder / "model.cfg").rename(folder.parent / "model.cfg")
    for config in ("", str(elsewhere)):
        inputs = read_assessment(report, str(folder), config=config)
        assert (
            inputs.config.weights and not inputs.notes and inputs.has_configuration == bool(config)
        )


def test_a_year_of_zero_catch_is_pointed_out_and_can_be_closed(folder, report, fit):
    catch = fit.data.fleets[0]
    rewrite(folder, fit, cn=np.nan_to_num(catch.values) * (catch.years != 2015)[:, None])
    unknown, _, notes = load_assessment(report, str(folder))
    assert sum("2015 is zero at every age" in note for note in notes) == 1
    closed, _, notes = load_assessment(report, str(folder), closed_years=[2015])
    assert not any("closed_years" in note for note in notes)
    assert closed.estimates["fbar"][2015] < 1e-5 < 0.1 < unknown.estimates["fbar"][2015]


@pytest.mark.filterwarnings("ignore:.*taken as missing")
def test_first_years_that_lack_the_oldest_age_are_left_out_and_named(fit):
    data = fr.read_lowestoft(fr.example("lowestoft"))
    assert usable_years(data, fit.config) == (data, [])
    data.fleets[0].values[:2, -2:] = np.nan
    rest, (note,) = usable_years(data, fit.config)
    later = fr.assess(rest, fit.config)
    assert later.converged and rest.years[0] == 1996 and "before 1996 are left out" in note
    # Two of thirty years say little of the last, whose standard error is 9%.
    assert later.estimates["ssb"][2023] == pytest.approx(fit.estimates["ssb"][2023], rel=0.03)


def test_knowing_of_a_closure_finds_the_stock_that_it_spared():
    stock, closed = simulate(years=30, ages=6, noise=0.3, f=0.7), np.arange(26, 30)
    truth = Reference(stock.data, stock.config, stock.parameters, np.arange(30) < 26)
    plain, states = Reference(stock.data, stock.config, stock.parameters), stock.states.copy()
    catch, survey = stock.data.fleets
    for t in closed:
        error = stock.states[t, :6] - plain.expected_log_n(t - 1, stock.states[t - 1])
        states[t, :6] = truth.expected_log_n(t - 1, states[t - 1]) + error
        change = truth.predict(1, t, states[t]) / plain.predict(1, t, stock.states[t])
        catch.values[t], survey.values[t - 30] = np.nan, survey.values[t - 30] * change
    fits = [fr.assess(stock.data, stock.config, closed_years=y) for y in (2000 + closed, [])]
    known, unknown = (np.log(f.estimates["ssb"].iloc[-1] / truth.ssb(29, states[29])) for f in fits)
    assert abs(known) < 2 * fits[0].summary["ssb_log_se"].iloc[-1] and abs(unknown) > 2 * abs(known)
    assert fr.forecast(fits[0], {2030: {"f": 0.3}}, draws=50).summary["catch"][2030] > 0
    assert fr.residuals(fits[0])["residual"].abs().max() < 4


def test_aic_finds_correlated_errors_only_where_they_are():
    for kind in ("AR", "ID"):
        stock = simulate(seed=4, years=40, ages=6, surveys=(kind,))
        choice = fr.choose_assessment(stock.data)
        assert choice.fit.config.observation_correlation[1] == kind
        kept = choice.tried.query("kept")["aic"]
        assert kept.is_monotonic_decreasing and fr.plot(choice).axes
        assert 2 * (choice.fit.nll + len(choice.fit.values)) == kept.iloc[-1]
    assert "not an agreed assessment" in cautions(choice.fit, fr.residuals(choice.fit))[0]


def test_saithe_without_its_configuration(real_data, report):
    folder = str(real_data / "saithe/upstream")
    agreed, chosen = (load_assessment(report, folder, config=c)[0] for c in ("", "default"))
    assert chosen.estimates["ssb"][2017] == pytest.approx(agreed.estimates["ssb"][2017], rel=0.05)


def test_a_lower_aic_is_turned_down_for_a_worse_retrospective_pattern(real_data):
    data = fr.read_lowestoft(real_data / "sam-wild/ns_haddock/upstream")
    default, correlated, *_ = fr.choose_assessment(data).tried.itertuples()
    assert correlated.aic < default.aic and 0.2 < default.rho < correlated.rho
    assert not correlated.kept


def test_a_forecast_and_a_retrospective_draw_without_their_fit(fit):
    outlook, retro = fr.forecast(fit, draws=50), fr.retrospective(fit, 2)
    np.testing.assert_array_equal(
        fr.plot(outlook).axes[1].lines[0].get_ydata(), outlook.summary.fbar
    )
    assert len(fr.plot(retro).axes[0].lines) == 3 and len(repr(retro)) < 120


def test_a_forecast_draws_recruits_from_the_last_constant_level(fit):
    config = replace(fit.config, recruitment=3, recruitment_breaks=(2019,))
    levels = fr.assess(fit.data, config)
    drawn = fr.forecast(levels, draws=200).draws["recruits"][-1]
    assert set(drawn) == set(levels.estimates.loc[2020:, "recruits"])
