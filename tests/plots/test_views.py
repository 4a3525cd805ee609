"""`fr.plot` draws every public result, with the result's own numbers, in the user's world."""

import io
from dataclasses import replace

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure

import fishrisk as fr
from fishrisk.plots import style, views

BUILDERS = {
    "stock": lambda get: fr.read_ss3(fr.example("ss3/rockfish_2023/Report.sso")),
    "past": lambda get: fr.read_ss3_history(fr.example("ss3/rockfish_2023/Report.sso")),
    "history": lambda get: fr.read_biomass_history(fr.example("biomass_history.txt")),
    "sigma": lambda get: fr.historical_sigma(get("history")),
    "specifications": lambda get: fr.harvest_specifications(get("stock"), "pacific_40_10"),
    "decisions": lambda get: fr.decision_table(get("specifications"), p_stars=[0.3]),
    "pascl": lambda get: fr.pascl(
        get("stock"), fr.PasclUncertainty(abundance_sigma=0.5), p_star=0.4, replicates=500, seed=1
    ),
    "data": lambda get: fr.read_lowestoft(fr.example("lowestoft")),
    "fit": lambda get: fr.assess(
        get("data"), fr.read_sam_config(fr.example("lowestoft/model.cfg"))
    ),
    "model": lambda get: fr.condition(get("fit"), replicates=8, years=5, seed=1),
    "runs": lambda get: fr.ClosedLoop(get("model")).run(
        [fr.Procedure(fr.ConstantF(0.25)), fr.Procedure(fr.ConstantF(0.25), max_increase=0.1)],
        "update",
    ),
    "run": lambda get: get("runs")[0],
}
DRAWN = [name for name in BUILDERS if name != "model"]


@pytest.fixture(scope="module")
def get():
    made = {}

    def result(name):
        if name not in made:
            made[name] = BUILDERS[name](result)
        return made[name]

    return result


@pytest.mark.parametrize("name", DRAWN)
def test_every_view_draws_and_leaves_the_users_settings_alone(get, name):
    with mpl.rc_context({"font.size": 21, "lines.linewidth": 7}):
        before = dict(mpl.rcParams)
        for kind in [k for k in views._views(get(name))[1] if k != "kobe"]:
            fig = fr.plot(get(name), kind)
            assert any(ax.has_data() for ax in fig.axes), kind
            assert fig.axes[0].yaxis.label.get_size() < 10, kind
        assert style.render(fig, dpi=20).startswith(b"\x89PNG")
        assert dict(mpl.rcParams) == before


@pytest.mark.parametrize("name", DRAWN)
def test_it_draws_into_the_users_axes(get, name):
    fig = Figure()
    other, ax = fig.subplots(1, 2)
    assert fr.plot(get(name), ax=ax) is fig
    assert ax.has_data() and not other.has_data()
    assert ax.xaxis.label.get_size() == mpl.rcParams["font.size"]


@pytest.mark.parametrize("name", [name for name in BUILDERS if name != "runs"])
def test_a_result_displays_as_a_short_table(get, name):
    shown = get(name)._repr_html_()
    assert "<table" in shown and shown.count("<tr") < 70
    assert len(repr(get(name))) < 6000


def test_the_lines_are_the_results_numbers(get):
    specs, run = get("specifications"), get("run")
    ofl = fr.plot(specs, "limits").axes[0].lines[0]
    assert ofl.get_xydata().tolist() == specs.table[["year", "ofl"]].to_numpy().tolist()
    median = fr.plot(run, "fbar").axes[0].lines[0].get_ydata()
    assert median == pytest.approx(np.median(run.fbar, axis=0))
    curve, best, _ = fr.plot(get("stock"), "yield").axes[0].lines
    assert max(curve.get_ydata()) == pytest.approx(best.get_ydata()[0], rel=1e-3)


def test_the_replicate_that_is_drawn_stays_inside_its_panel(get):
    fbar = get("run").fbar.copy()
    fbar[0, 2] = 10 * fbar.max()
    assert fr.plot(replace(get("run"), fbar=fbar)).axes[1].get_ylim()[1] > fbar[0, 2]


def test_runs_of_one_rule_stay_apart(get):
    assert len(fr.plot(get("runs")).axes) == 3 * 2


def test_a_comparison_and_runs_at_biases_draw_as_they_come(get):
    loop, years = fr.ClosedLoop(get("model")), get("model").years
    objectives = fr.Objectives(100_000, {"all": (years[1], years[-1])}, risk_limit=7)
    pairs = fr.run_at_biases(loop, {"low": fr.Procedure(fr.ConstantF(0.2))}, [0, 0.2], "update")
    assert [ax.get_title("left") for ax in fr.plot(pairs).axes[:2]] == ["low", "low, bias +20%"]
    table = fr.compare(loop.run([fr.ConstantF(0.2), fr.ConstantF(0.3)], "update"), objectives)
    assert list(table["rule"]) == ["ConstantF (f=0.2)", "ConstantF (f=0.3)"]
    assert list(fr.plot(table).axes[0].lines[-1].get_xdata()) == [7, 7]


def test_a_past_ends_at_the_stocks_spawning_output(get):
    line = fr.plot(get("past")).axes[0].lines[0]
    assert line.get_ydata()[-1] == pytest.approx(fr.spawning_biomass(get("stock")), rel=1e-4)


def test_a_users_name_is_not_mathematics_in_their_axes(get):
    ax = Figure().subplots()
    fr.plot(replace(get("stock"), name=r"$5 to \bad$"), ax=ax).savefig(io.BytesIO())
    assert not ax.title.get_parse_math()


def test_mistakes_name_the_choices(get):
    with pytest.raises(fr.InputError, match=r"'summary', 'limits', 'depletion', 'rule'.*'pie'"):
        fr.plot(get("specifications"), "pie")
    with pytest.raises(fr.InputError, match=r"several panels.*'limits'"):
        fr.plot(get("specifications"), "summary", ax=Figure().subplots())
    with pytest.raises(fr.InputError, match=r"takes history, b_lim.*'blim'"):
        fr.plot(get("run"), blim=1)
    for wrong in (0.5, [], [get("stock")], get("specifications").table):
        with pytest.raises(fr.InputError, match=r"cannot draw this .*Specifications"):
            fr.plot(wrong)
