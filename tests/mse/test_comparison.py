"""Tables, grids, sentences and figures of closed-loop runs, on runs whose risks are known."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.text import Text

import fishrisk as fr
from fishrisk.jobs.evaluate_rules import answer
from fishrisk.jobs.levels import Levels
from fishrisk.mse.comparison import Objectives, compare
from fishrisk.mse.grid import best_rules, confirm, run_grid
from fishrisk.mse.trajectories import Trajectories
from fishrisk.plots import closed_loop, style
from fishrisk.plots.grid import heat_map

YEARS = np.arange(2020, 2025)
OBJECTIVES = Objectives(100, {"short": (2021, 2022), "long": (2023, 2024)})
F_TARGETS = [0.1, 0.2, 0.3, 0.4, 0.5]


def made(below, replicates=100, catch=10.0, procedure=None):
    """A run in which, each year, the replicates of that year's range are below Blim."""
    ssb = np.full((replicates, len(YEARS)), 200.0)
    for year, rows in below.items():
        ssb[list(rows), year - YEARS[0]] = 50
    same, never = np.full(ssb.shape, catch), np.zeros(ssb.shape, bool)
    procedure = procedure or fr.Procedure(fr.ConstantF(0.2))
    return Trajectories(procedure, YEARS, ssb, same / 50, *[same] * 5, never, never)


class Loop:
    """Catch is 100 F less Btrigger; risk is 10 F (1 + bias), and `surprise` more with refits."""

    model, best_estimator = SimpleNamespace(years=YEARS), "refit"

    def __init__(self, surprise=0):
        self.surprise, self.seen = surprise, []

    def summarise(self, procedures, measure, estimator):
        self.seen += procedures
        for p in procedures:
            risk = 10 * p.rule.f_target * (1 + p.bias) + self.surprise * (estimator == "refit")
            catch = 100 * p.rule.f_target - p.rule.b_trigger
            run = made({2024: range(round(10 * risk))}, 1000, catch, p)
            yield {name: np.asarray(value) for name, value in measure(run).items()}


def test_the_three_risks_and_their_errors():
    run = made({2021: range(50), 2023: range(4), 2024: range(2, 10)})
    short, long = compare({"a": run}, OBJECTIVES).to_dict("records")
    assert [long[f"risk{n}_pct"] for n in (1, 2, 3)] == pytest.approx([6, 10, 8])
    assert long["risk_pct_se"] == pytest.approx(np.sqrt(8 * 92 / 99))
    assert (short["risk_pct"], long["precautionary"]) == (50, False)
    lenient = Objectives(100, {"long": (2023, 2024)}, risk=1, risk_limit=6)
    assert lenient.measure(run, "long")["precautionary"]


@pytest.mark.parametrize(
    ("below", "replicates", "verdict"),
    [  # two binomial errors at 5% are 1.38 points in 1000 replicates, and 9.7 in 20
        (36, 1000, "precautionary"),
        (37, 1000, "under the limit, but too near to call"),
        (50, 1000, "under the limit, but too near to call"),
        (63, 1000, "over the limit, but too near to call"),
        (64, 1000, "not precautionary"),
        (0, 20, "under the limit, but too near to call"),
    ],
)
def test_a_risk_near_the_limit_is_marked(below, replicates, verdict):
    assert (
        answer.verdict(OBJECTIVES.measure(made({2024: range(below)}, replicates), "long"))
        == verdict
    )


def test_the_best_rule_of_each_bias():
    loop, like = Loop(), fr.Procedure(fr.HockeyStick(0, 0, b_close=7), interval=2)
    grid = run_grid(loop, F_TARGETS, [1, 2], OBJECTIVES, biases=[0, 0.5, 4.5], like=like)
    best = best_rules(grid)[["bias", "f_target", "b_trigger", "long_catch", "safe_pct"]]
    assert best.to_numpy() == pytest.approx(np.array([[0, 0.5, 1, 49, 100], [0.5, 0.3, 1, 29, 60]]))
    assert {(p.interval, p.rule.b_close) for p in loop.seen} == {(2, 7)}


def test_the_tuner_finds_it_in_a_few_cells():
    axes = np.arange(1, 21) / 20, range(5)
    grid = run_grid(Loop(), *axes, OBJECTIVES, search="tuner")
    assert len(grid) <= 14
    assert best_rules(grid).loc[0, ["f_target", "b_trigger"]].tolist() == [0.5, 0]


@pytest.mark.parametrize(
    ("surprise", "tried", "words"),
    [
        (0, [0.5], "The tuned hockey stick has Ftarget 0.5"),
        (1.5, [0.5, 0.3], "The tuned hockey stick has Ftarget 0.3"),
        (20, [0.5, 0.1], "No tuned rule was confirmed"),
    ],
)
def test_a_rule_that_fails_its_refit_gives_way_to_a_safer_one(surprise, tried, words):
    loop = Loop(surprise)
    attempts = confirm(loop, run_grid(loop, F_TARGETS, 1, OBJECTIVES), OBJECTIVES)
    assert attempts["f_target"].tolist() == tried
    assert (attempts["risk_pct"] - attempts["grid_risk_pct"]).tolist() == [surprise] * len(tried)
    table = compare({"a": made({})}, OBJECTIVES)
    assert words in answer.headline("cod", table, attempts, OBJECTIVES)[0]


def test_with_no_precautionary_rule_the_answer_says_so():
    grid = run_grid(Loop(), [0.8, 0.9], 1, OBJECTIVES)
    attempts = confirm(Loop(), grid, OBJECTIVES)
    table = compare({"a": made({2024: range(40)}), "b": made({2024: range(30)})}, OBJECTIVES)
    said = answer.headline("cod", table, attempts, OBJECTIVES)[0]
    assert "a and b are not precautionary. The least risky, b," in said
    assert "there is no tuned rule" in said
    assert answer.tuning_cautions(attempts, [0.8, 0.9], [1], 0.3) == []
    assert style.render(heat_map(grid, best_rules(attempts)), "png", 30)


def test_the_answer_never_calls_a_doubtful_rule_precautionary():
    runs = {
        "safe": made({2021: range(90)}, 1000, catch=8),
        "near": made({2024: range(45)}, 1000),
        "quick": replace(made({}, 1000, catch=20), rough=True),
        "risky": made({2024: range(90)}, 1000),
    }
    (said,) = answer.headline("cod", compare(runs, OBJECTIVES), None, OBJECTIVES)
    assert (
        "safe is precautionary; near is too near the limit to call; quick is under the limit but "
        "not confirmed by refits; risky is not precautionary. safe gives 8 t a year at a risk of "
        "0.0% (9.0% in the short term, 2021–2022, which is over the limit)."
    ) in said


class Flattering:
    """Risk is 100 F times any shift in M, and the quick estimator finds a tenth of it."""

    def run(self, procedures, estimator="refit"):
        rough, runs = estimator != "refit", []
        for p in procedures:
            below = round(1000 * p.rule.f * p.scenario.m_shift / (10 if rough else 1))
            runs.append(replace(made({2024: range(below)}, 1000, procedure=p), rough=rough))
        return runs


def test_a_listed_rule_is_refitted_unless_it_is_clearly_too_risky():
    listed = {str(f): fr.Procedure(fr.ConstantF(f)) for f in (0.01, 0.1, 0.9)}
    table = compare(fr.run_at_biases(Flattering(), listed, 0, "update", OBJECTIVES), OBJECTIVES)
    rows = table.query("period == 'long'")
    assert rows["risk_pct"].tolist() == pytest.approx([1, 10, 9])
    assert rows["rough"].tolist() == [False, False, True]


def test_a_rules_worst_scenario_is_refitted():
    listed = {str(f): fr.Procedure(fr.ConstantF(f)) for f in (0.01, 0.04)}
    scenarios = [fr.Scenario("base"), fr.Scenario("worse", m_shift=2)]
    runs = fr.run_scenarios(Flattering(), listed, scenarios, "update", OBJECTIVES)
    assert [run.rough for _, run in runs] == [True, False, True, False]
    (said,) = answer.across_scenarios(compare(runs, OBJECTIVES), OBJECTIVES)
    assert "0.01 2.0% with worse (precautionary in all" in said
    assert "0.04 8.0% with worse (over the limit)" in said
    known = fr.run_at_biases(Flattering(), listed, 0, "refit")
    again = fr.run_scenarios(Flattering(), listed, scenarios, "update", OBJECTIVES, known)
    assert again[::2] == known


def test_the_heat_map_shows_the_grid():
    ax = heat_map(run_grid(Loop(), [0.2, 0.4, 0.8], [1, 2], OBJECTIVES)).axes[0]
    assert ax.collections[1].get_array().tolist() == [[19, 18], [39, 38], [None, None]]
    assert ax.lines[0].get_xydata().tolist() == [[0, 1], [1, 1]]  # 4% is too near to call
    assert ax.patches[0].get_center() == pytest.approx([0, 1])


def test_a_users_text_stays_text_and_the_kobe_shares_are_right():
    names = ["$5 & up to $\\bad{", "_<b>x</b>", "=SUM(A1)"]
    runs = dict.fromkeys(names, made({2023: range(30), 2024: range(10)}))
    kobe = closed_loop.kobe(runs, (2023, 2024), ("Bmsy", 100), ("Fmsy", 0.1))
    shares = {text.get_position(): text.get_text() for text in kobe.axes[0].texts}
    assert [shares[corner] for corner in sorted(shares)] == ["0%", "20%", "0%", "80%"]
    trade_off = closed_loop.trade_off(compare(runs, OBJECTIVES), OBJECTIVES)
    for fig in (kobe, trade_off, closed_loop.trajectories(runs)):
        style.render(fig, "png", 30)
        assert set(names) <= {text.get_text() for text in fig.findobj(Text)}


@given(st.floats(1e-3, 1e8), st.floats(1e-3, 5), st.floats(0, 50))
def test_default_axes_rise_and_span_the_levels(b_lim, f, bmsy_over_blim):
    levels = Levels(b_lim, 1.4 * b_lim, f, f, bmsy_over_blim * b_lim, 10 * b_lim, {})
    targets, triggers = levels.f_axis(), levels.trigger_axis()
    assert 0 < targets[0] < f < targets[-1]
    assert 0 < triggers[0] < levels.b_trigger < triggers[-1]
    assert (np.diff(targets) > 0).all() and (np.diff(triggers) > 0).all()


@pytest.mark.parametrize(
    "wrong",
    [
        {"risk": 4},
        {"risk_limit": 100},
        {"b_lim": float("nan")},
        {"periods": {"long": [2023]}},
        {"periods": {"long": (2020, 2024)}},
        {"periods": {"long": (2024, 2023)}},
    ],
)
def test_bad_objectives_are_refused_before_any_run(wrong):
    loop = Loop()
    with pytest.raises(fr.InputError):
        run_grid(loop, 0.2, 1, Objectives(**vars(OBJECTIVES) | wrong))
    assert loop.seen == []
