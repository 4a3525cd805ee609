"""Each option of `evaluate_rules` does what it says, on the example and on unusual stocks."""

import subprocess
import sys
from dataclasses import replace

import cloudpickle
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares
from simulated_stocks import simulate

import fishrisk as fr
from fishrisk.io.checkpoints import Checkpoints
from fishrisk.io.locations import EXAMPLES
from fishrisk.jobs.evaluate_rules import answer, review, subject
from fishrisk.jobs.evaluate_rules.choices import choose_procedures, choose_scenarios, describe_rule
from fishrisk.jobs.evaluate_rules.rule_file import run_rule_file
from fishrisk.jobs.levels import Levels, default_periods
from fishrisk.mse.comparison import Objectives, compare, run_at_biases
from fishrisk.mse.reference import limit_f, typical_stock
from fishrisk.mse.shortcut import KnownError
from fishrisk.population.reference_points import equilibrium
from fishrisk.runs import catalogue

LEVELS = Levels(50_000, 70_000, 0.3, 0.25, 150_000, 300_000, {})
Z_45 = -0.1256613469  # the standard normal quantile of 0.45


@pytest.fixture(scope="module")
def fit():
    folder = EXAMPLES / "lowestoft"
    return fr.assess(fr.read_lowestoft(folder), fr.read_sam_config(folder / "model.cfg"))


@pytest.fixture(scope="module")
def model(fit):
    return fr.condition(fit, replicates=6, years=9, first_catch=60_000)


def procedures(rules, functions=None, **settings):
    like = fr.Procedure(fr.HockeyStick(0.25, 70_000), **settings)
    return choose_procedures(rules, like, LEVELS, 40_000, functions)


def run(model, rule, estimator=None, functions=None, **settings):
    """By default managers know the truth, so that outcomes have closed forms."""
    chosen = procedures([rule], functions, **settings).values()
    return fr.ClosedLoop(model).run(chosen, estimator or KnownError(0), f_limit=0.3)[0]


def test_constant_f_and_constant_catch(model):
    assert run(model, "constant_f").fbar[:, 1:] == pytest.approx(0.25)
    taken = run(model, "constant_catch").catch
    assert (taken[:, 0] == 60_000).all() and (taken[:, 1:] == 40_000).all()


def test_the_hockey_stick_cuts_f_in_proportion_and_closes(model):
    rule = {"rule": "hockey_stick", "f_target": 0.8, "b_trigger": 3e5, "b_close": 1.8e5}
    result = run(model, rule)
    ssb, f = result.ssb[:, 1:], result.fbar[:, 1:]
    assert (ssb > 3e5).any() and (ssb < 1.8e5).any()
    assert f == pytest.approx(np.where(ssb < 1.8e5, 0, 0.8 * np.minimum(ssb / 3e5, 1)))


def test_the_p_star_buffer_widens_between_assessments(model):
    result = run(model, {"rule": "p_star", "growth": 0.1}, interval=3)
    sigmas = np.resize([0.5, 0.55, 0.6], 8)
    assert (result.catch / result.ofl)[0, 1:] == pytest.approx(np.exp(sigmas * Z_45))


def test_assessments_come_at_the_interval(model):
    result = run(model.take(slice(2)), "constant_f", "refit", interval=3)
    assert result.years[np.isfinite(result.estimated_ssb[0])].tolist() == [2026, 2029]


def test_bias_scales_what_managers_see(model):
    runs = run_at_biases(fr.ClosedLoop(model), procedures("constant_f"), [0.2, 0], KnownError(0))
    (_, unbiased), (_, biased) = runs
    assert biased.catch[:, 1] == pytest.approx(1.2 * unbiased.catch[:, 1])


def test_limits_on_catch_change(model):
    up = run(model, {"rule": "constant_catch", "catch": 70_000}, max_increase=0.05).catch[0]
    assert up == pytest.approx(np.minimum(60_000 * 1.05 ** np.arange(9), 70_000))
    down = run(model, {"rule": "constant_catch", "max_decrease": 0.1}).catch[0]
    assert down == pytest.approx(np.maximum(60_000 * 0.9 ** np.arange(9), 40_000))


@pytest.mark.parametrize("estimator", [None, "refit"])
def test_a_limit_on_catch_change_lets_a_fishery_reopen_after_a_closure(model, estimator):
    def closure(status):
        return {2026: 0, 2027: 0, 2028: 30_000}.get(status.year, 60_000)

    result = run(model.take(slice(2)), closure, estimator, max_increase=0.1, max_decrease=0.1)
    assert result.catch[0, 1:7] == pytest.approx([60_000, 0, 0, 30_000, 33_000, 36_300])
    assert not result.failed.any()


def test_implementation_error_has_the_stated_mean_and_cv(fit):
    many = fr.condition(fit, replicates=200, years=11)
    rule = {"rule": "constant_catch", "catch": 1000}
    ratios = run(many, rule, implementation_cv=0.3, implementation_bias=0.1).catch[:, 1:] / 1000
    assert ratios.mean() == pytest.approx(1.1, abs=0.023)  # three standard errors of 2000 draws
    assert ratios.std() / ratios.mean() == pytest.approx(0.3, abs=0.02)


def test_a_wrong_m_misleads_the_assessment_and_leaves_the_truth_alone(fit, model):
    seen, two = [], model.take(slice(2))

    def watch(status):
        seen.append(status.ssb)
        return 40_000

    wrong = run(two, watch, "refit", m_factor=1.5, rule_reads="last_data_year")
    data = fit.data
    misled = fr.assess(replace(data, natural_mortality=1.5 * data.natural_mortality), fit.config)
    fecundity = data.maturity[-3:].mean(axis=0) * data.stock_weight[-3:].mean(axis=0)
    assert seen[0] == pytest.approx(misled.numbers.iloc[-1] @ fecundity, rel=1e-3)
    assert seen[0] > 1.05 * (fit.numbers.iloc[-1] @ fecundity)
    assert wrong.ssb == pytest.approx(run(two, "constant_catch").ssb)


def test_a_catch_that_the_stock_cannot_yield_is_capped_and_counted(model):
    result = run(model, lambda status: 1e7)
    assert result.fbar[:, 1:] == pytest.approx(2)
    table = compare({"greedy": result}, Objectives(1e5, {"long": (2030, 2032)}))
    assert table.loc[0, ["capped_catches", "failed_fits", "risk3_pct"]].tolist() == [48, 0, 100]


CURVES = {
    "hockey_stick": lambda s, a, b: a * np.minimum(s, b),
    "beverton_holt": lambda s, a, b: a * s / (1 + b * s),
    "ricker": lambda s, a, b: a * s * np.exp(-b * s),
}


@pytest.mark.parametrize("curve", CURVES)
def test_recruitment_follows_the_chosen_curve(fit, curve):
    model = fr.condition(fit, replicates=3, years=6, recruitment=curve, breakpoint=2e5)
    result, draws = run(model, "constant_f"), model.replicates
    a, b = draws.recruitment_a[:, None], draws.recruitment_b[:, None]
    expected = CURVES[curve](result.ssb[:, :-2], a, b) * np.exp(draws.recruitment_error[:, 2:])
    assert result.recruits[:, 2:] == pytest.approx(expected)

    ssb = fit.estimates["ssb"].loc[2002:2021].to_numpy()
    recruits = fit.estimates["recruits"].loc[2004:2023].to_numpy()

    def shape(logs):
        return CURVES[curve](
            ssb, np.exp(logs[0]), 2e5 if curve == "hockey_stick" else np.exp(logs[1])
        )

    median = shape(least_squares(lambda logs: np.log(recruits / shape(logs)), [0.0, -12.0]).x)
    mean = median * (recruits / median).mean()
    # The package searches b on a grid with steps of 1.5%.
    assert typical_stock(model).recruitment.mean(ssb) == pytest.approx(mean, rel=0.01)


def test_the_loop_settles_where_the_reference_points_say(fit):
    model = fr.condition(fit, replicates=1, years=80, biology_years=1, selectivity_years=1)
    stock, draws = typical_stock(model), model.replicates
    curve = stock.recruitment
    calm = replace(
        draws,
        recruitment_a=np.array([curve.r0 * curve.bias_correction / curve.breakpoint]),
        recruitment_error=0 * draws.recruitment_error,
        process_error=0 * draws.process_error,
    )
    levels = Levels.of(stock)
    result = run(replace(model, replicates=calm), {"rule": "constant_f", "f": levels.f_limit})
    assert result.ssb[0, -1] == pytest.approx(levels.ssb_msy)
    assert result.catch[0, -1] == pytest.approx(fr.msy(stock).catch)


def test_default_levels_and_periods(fit, model):
    levels, lowest = Levels.of(typical_stock(model)), fit.estimates["ssb"].min()
    assert (levels.b_lim, levels.b_trigger) == pytest.approx((lowest, 1.4 * lowest))
    assert levels.f_axis()[0] < levels.f_target == levels.f_limit < levels.f_axis()[-1]
    assert levels.trigger_axis()[-1] > levels.ssb_msy
    assert default_periods(2019, 2038) == {"short": (2019, 2023), "long": (2029, 2038)}
    assert default_periods(2019, 2019) == {"short": (2019, 2019), "long": (2019, 2019)}


@pytest.mark.parametrize(
    ("collapse_spr", "basis"), [(0.2, "35%"), (0.5, "75% of the F of collapse")]
)
def test_fmsy_on_the_edge_of_collapse_is_not_the_default_limit(collapse_spr, basis):
    """With one weight, maturity and selectivity, SPR is (1 - exp(-M)) / (1 - exp(-Z)), and
    yield per recruit rises for ever."""
    unfished = 1 / (1 - np.exp(-0.2))
    stock = fr.Stock.from_ages(
        year=2020,
        first_age=1,
        numbers=[1, 1],
        natural_mortality=0.2,
        fecundity=1,
        selectivity=1,
        catch_weight=1,
        recruitment=fr.Recruitment("hockey_stick", 1, breakpoint=collapse_spr * unfished),
    )

    def f_at(spr):
        return -np.log(1 - 1 / (spr * unfished)) - 0.2

    found = limit_f(stock)
    assert basis in found.basis
    assert found.f == pytest.approx(min(f_at(0.35), 0.75 * f_at(collapse_spr)), rel=1e-5)
    assert equilibrium(stock, found.f).catch > 0


def test_levels_default_to_icess_and_keep_what_is_given(fit, model):
    stock, points = typical_stock(model), fr.ices_reference_points(fit, replicates=40)
    levels = Levels.from_ices(stock, points)
    assert (levels.b_lim, levels.b_trigger) == (points.b_lim, points.b_trigger)
    assert levels.f_target == levels.f_limit == points.f_msy
    own = Levels.from_ices(stock, points, f_target=0.1, b_trigger=2e5)
    assert (own.f_target, own.b_trigger, own.f_limit) == (0.1, 2e5, points.f_msy)
    (said,) = answer.defaults(own)
    assert "Blim" in said and "Limit F" in said and "Btrigger" not in said and "Ftarget" not in said


def test_a_level_in_the_wrong_unit_stops_the_run(model):
    stock, like = typical_stock(model), fr.Procedure(fr.HockeyStick(0.2, 0))
    with pytest.raises(fr.InputError, match=r"b_lim is 150, .*58,400 to .* in tonnes"):
        Levels.of(stock, b_lim=150)
    for key, rule in (("b_close", "hockey_stick"), ("catch", "constant_catch")):
        with pytest.raises(fr.InputError, match=f"item 1: {key} is 50,000,000.*kilograms"):
            choose_procedures([{"rule": rule, key: 5e7}], like, Levels.of(stock), 40_000)


def test_a_councils_rule_takes_its_settings_and_the_limit_f(model):
    like, rules = fr.Procedure(fr.HockeyStick(0.2, 0)), [{"rule": "pacific_40_10", "p_star": 0.25}]
    stock = typical_stock(model)
    chosen = choose_procedures(rules, like, LEVELS, 0, stock=stock)
    (result,) = fr.ClosedLoop(model).run(chosen.values(), KnownError(0), f_limit=0.3)
    depletion = result.ssb[:, 1:] / fr.unfished_ssb(stock)
    cut = np.clip(0.4 / depletion * (depletion - 0.1) / 0.3, 0, 1)
    assert cut.min() < 0.9  # and the Council's buffer for P* 0.25 and sigma 0.5 is 0.714
    assert (result.catch / result.ofl)[:, 1:] == pytest.approx(0.714 * cut)


def test_the_table_of_rules_does_not_round_their_settings_away():
    rule = {"rule": "constant_catch", "catch": 4e4, "max_increase": 0.025, "f_bias": 0.004}
    (applied,) = review.rules_table(procedures([rule]))["applied"]
    assert "rises by at most 2.5%" in applied and "biased by +0.4%" in applied


def test_a_series_too_short_for_five_peels_is_taken(fit, tmp_path, monkeypatch):
    short = fr.assess(fit.data.since(2015), fit.config)
    monkeypatch.setattr(subject, "load_assessment", lambda *_, **__: (short, "", []))
    defaults = {key: p.default for key, p in catalogue.find("evaluate_rules").parameters.items()}
    assert subject.load(fr.Report("evaluate_rules", tmp_path, defaults)).source is short


def test_standard_scenarios_are_those_that_the_input_allows():
    names = [s.name for s in choose_scenarios(["standard", "m_rises"], has_data=False)]
    assert names == ["base", "m_rises", "unreported_catch", "recruitment_drop"]
    with pytest.raises(fr.InputError, match="name of its own"):
        choose_scenarios([{"m_shift": 2}, {"m_shift": 3}], has_data=True)


def at_age_zero(data, config):
    fleets = tuple(replace(fleet, ages=fleet.ages - 1) for fleet in data.fleets)
    maturity = data.maturity * (data.ages > 1)
    data = replace(data, ages=data.ages - 1, fleets=fleets, maturity=maturity)
    return data, replace(config, min_age=0, max_age=config.max_age - 1, fbar_ages=(1, 3))


def with_a_survey_ended(data, config):
    last = data.fleets[-1]
    ended = replace(last, years=last.years[:-6], values=last.values[:-6])
    return replace(data, fleets=(*data.fleets[:-1], ended)), config


UNUSUAL = {  # all of them fish before spawning
    "recruits at age 0": ({}, at_age_zero),
    "age 0 unfished, and a survey ahead": ({"unfished": True, "survey_ahead": True}, at_age_zero),
    "a discontinued survey": ({"surveys": ("ID", "ID")}, with_a_survey_ended),
    "no plus group": ({"plus_group": False, "biomass": True}, lambda *both: both),
}


@pytest.mark.parametrize("case", UNUSUAL)
def test_unusual_stocks_are_managed_near_their_target(case):
    options, change = UNUSUAL[case]
    made = simulate(seed=1, years=30, ages=5, noise=0.15, **options)
    model = fr.condition(fr.assess(*change(made.data, made.config)), replicates=12, years=8)
    levels, loop = Levels.of(typical_stock(model)), fr.ClosedLoop(model)
    assert levels.ssb_msy > 0 and min(levels.f_axis()) > 0
    procedure = fr.Procedure(fr.ConstantF(0.3))
    runs = [loop.run([procedure], e)[0] for e in ("refit", "update", "shortcut")]
    for result in runs:
        assert np.isfinite([result.ssb, result.catch]).all()
        assert result.failed.mean() < 0.05
        # The replicates are drawn about the first assessment, so its advice is right on average,
        # with an SD of about 0.2 in each of 12. Later ones can lag a change in recruitment.
        assert np.median(result.fbar[:, 1]) == pytest.approx(0.3, rel=0.2)
    assert np.median(runs[1].catch / runs[0].catch) == pytest.approx(1, abs=0.02)


RULE_FILE = """
from dataclasses import dataclass

@dataclass
class Share:
    value: float = 0.1

def share_of_ssb(status, share=Share().value):
    return share * status.ssb
"""


def test_a_function_from_a_file_takes_settings_and_can_be_sent_to_workers(model, tmp_path):
    (tmp_path / "mine.py").write_text(RULE_FILE)
    functions = run_rule_file(tmp_path / "mine.py")
    chosen = procedures(["share_of_ssb", {"rule": "share_of_ssb", "share": 0.2}], functions)
    assert list(chosen) == ["share_of_ssb", "share_of_ssb (2)"]
    assert describe_rule(chosen["share_of_ssb (2)"].rule) == "own function share_of_ssb, share 0.2"
    runs = fr.ClosedLoop(model).run(
        cloudpickle.loads(cloudpickle.dumps(chosen)).values(), KnownError(0)
    )
    for share, result in zip((0.1, 0.2), runs, strict=True):
        assert result.catch[:, 1:] == pytest.approx(share * result.ssb[:, 1:])


def test_an_edited_rule_file_reuses_no_checkpoint(model, tmp_path):
    loop = fr.ClosedLoop(model, store=Checkpoints(tmp_path / "kept"))
    for tonnes in (1000, 2000):
        (tmp_path / "mine.py").write_text(f"T = {tonnes}\ndef flat(status): return T")
        chosen = procedures("flat", run_rule_file(tmp_path / "mine.py"))
        assert loop.run(chosen.values(), KnownError(0))[0].catch[0, -1] == tonnes
    assert any((tmp_path / "kept").iterdir())


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("mine.txt", "raise SystemExit", "ends in .py"),
        ("mine.py", "x = 1\ndef f(:", "line 2: SyntaxError"),
        ("mine.py", "\n\n1 / 0", "line 3: ZeroDivisionError"),
    ],
)
def test_a_faulty_rule_file_is_named(tmp_path, file, text, message):
    (tmp_path / file).write_text(text)
    with pytest.raises(fr.InputError, match=message):
        run_rule_file(tmp_path / file)


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        (["lambda status: 1000"], "item 1: the rule .*rule_file.* must be one of"),
        (["constant_f", {"f": 0.2}], "item 2: the rule"),
        ([{"rule": "constant_f", "f": "0.1 + 0.1"}], "f must be a number"),
        ([{"rule": "constant_f", "f_target": 0.2}], "each setting must be one of"),
        ([{"rule": "constant_f", "bias": 0.2}], "each setting must be one of"),
        ([{"rule": "p_star", "p_star": 0.6}], "p_star must be"),
        ([{"rule": "p_star", "sigma": [0.3, 0.5]}], "sigma must be"),
        ([{"rule": "p_star", "name": "a"}, {"rule": "constant_f", "name": "a"}], "also named"),
        ([{"rule": lambda status: 1, "share": 1}], "unexpected keyword"),
        ([], "number of rules"),
    ],
)
def test_rules_that_make_no_sense_are_refused_and_text_is_never_run(rules, message):
    with pytest.raises(fr.InputError, match=message):
        procedures(rules)


@pytest.mark.parametrize("returned", [None, float("nan"), -1, "100"])
def test_a_function_must_return_tonnes(model, returned):
    with pytest.raises(fr.InputError, match="the catch that the rule returns for 2025"):
        run(model, lambda status: returned)


def evaluate(out, **parameters):
    words = [word for pair in parameters.items() for word in ("-p", *map(str, pair))]
    command = [sys.executable, "-m", "fishrisk", "run", "evaluate_rules", "--out", out, *words]
    done = subprocess.run(command, capture_output=True, text=True)
    return done.returncode, " ".join((done.stdout + done.stderr).split())


def test_a_stock_file_is_evaluated_and_tuned_for_the_worst_case(tmp_path):
    small = {"replicates": 40, "years": 8, "biases": [0], "rules": "[pacific_40_10]"}
    report = fr.example("ss3/rockfish_2023/Report.sso")
    code, said = evaluate(tmp_path, stock=report, assessment_sigma=0.3, worst_case="true", **small)
    assert code == 0, said
    assert "stated error: sigma 0.3, autocorrelation 0.7" in said and "(half of Bmsy)" in said
    assert "tuned for the worst case" in said and "in the short term" in said
    scenarios = pd.read_csv(tmp_path / "tables/scenarios.csv").query("period == 'long'")
    ssb = scenarios.set_index("scenario")["ssb"]
    assert ssb["m_rises"] < ssb["unreported_catch"] < ssb["base"]


def test_a_parameter_of_the_other_kind_of_input_is_refused(tmp_path):
    code, said = evaluate(tmp_path, stock=fr.example("at_age.csv"), recruitment="ricker")
    assert code and "recruitment is for Lowestoft files, and this run is on a stock file" in said
