"""The P* trials on the example stock, and the stored full-size results."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import fishrisk as fr
from fishrisk.io.locations import EXAMPLES, RESULTS
from fishrisk.mse.outlook import Outlook
from fishrisk.mse.shortcut import KnownError
from fishrisk.plots import style
from fishrisk.studies.north_sea import cod_config
from fishrisk.studies.pstar import council
from fishrisk.studies.pstar import figures as plots
from fishrisk.studies.pstar import findings as pstar_findings
from fishrisk.studies.pstar import study as pstar_study
from fishrisk.studies.pstar.bench import Bench
from fishrisk.studies.pstar.design import Design, Subject

SMALL = Design((0.2, 0.3, 0.45), (0.5,), (1, 10), (0.3,), replicates=10)


@pytest.fixture(scope="module")
def bench():
    folder = EXAMPLES / "lowestoft"
    fit = fr.assess(fr.read_lowestoft(folder), fr.read_sam_config(folder / "model.cfg"))
    return Bench(Subject("example", fit), SMALL)


@pytest.fixture(scope="module")
def stored():
    folder = RESULTS / "pstar_in_the_loop"
    return {name: pd.read_csv(folder / f"{name}.csv") for name in pstar_study.TABLES}


def test_the_control_delivers_p_star_and_every_scenario_has_one_row(bench):
    table = pstar_study.realised_risk(bench)
    control, assessed = pstar_findings.split(table)
    assert control["realised"].tolist() == pytest.approx([0.2, 0.3, 0.45], abs=0.02)
    binomial = np.sqrt(control["p_star"] * (1 - control["p_star"]) / (1000 * 20))
    assert control["realised_se"].tolist() == pytest.approx(binomial.tolist(), rel=0.1)
    assert len(assessed) == 3 * 2 * 2
    assert not table.duplicated(["scenario", "p_star"]).any()
    risk = assessed.set_index(["interval", "growth", "p_star"])["realised"]
    assert risk[1, 0.075].equals(risk[1, 0])
    assert risk[10, 0.075, 0.2] < risk[10, 0, 0.2] < risk[10, 0, 0.45]


def test_a_wrong_sigma_and_a_bias_move_the_risk_as_the_lognormal_says(bench):
    procedure = bench.procedure(0.3, 0.5, bias=0.1)
    (run,) = bench.run([procedure], KnownError(0.25), bench.loop_of(None))
    expected = norm.cdf((0.5 * norm.ppf(0.3) + np.log(1.1)) / 0.25)
    assert bench.measure(run)["realised"] == pytest.approx(expected, abs=0.012)  # 4 errors


def test_catch_exceeds_the_true_ofl_exactly_when_f_exceeds_the_limit(bench):
    (run,) = bench.run([bench.procedure(0.45, 0.5, 10, 0.075, 0.3)])
    assert bench.measure(run)["realised"] == pytest.approx(
        (run.fbar[:, 1:] > bench.levels.f_limit).mean()
    )
    table_4 = [0.939, 0.935, 0.930, 0.926, 0.922, 0.917, 0.913, 0.909, 0.904, 0.900]  # W & H
    buffers = (run.advice / run.estimated_ofl)[:, 1:]
    assert buffers == pytest.approx(np.tile(table_4, (10, 2)), abs=5e-4)


def test_the_needed_sigma_delivers_p_star_when_it_is_run(bench):
    found = pstar_study.needed_sigma(bench)
    assert found["realised"].tolist() == pytest.approx(found["p_star"].tolist(), abs=0.02)
    assert found["buffer"].tolist() == pytest.approx(fr.buffer(found["sigma"], found["p_star"]))
    assert ((found["low"] <= found["sigma"]) & (found["sigma"] <= found["high"])).all()


def test_update_follows_refit_between_assessments_far_from_the_pilots_rule(bench):
    light = [bench.procedure(0.2, 1.0, 10, bias=0.3)]
    (update,), (refit,) = bench.run(light), bench.run(light, "refit")
    oldest = np.log(update.estimated_ofl / refit.estimated_ofl)[:, [10, 20]]
    assert abs(np.median(oldest)) < 0.025


def test_tuned_rules_keep_to_their_ceilings(bench):
    pairs, tuned = pstar_study.tuned_rules(bench)
    assert pairs["basis"].tolist() == ["same limit", "same risk"]
    for rule in ("hockey", "pstar"):
        assert (pairs[f"{rule}_blim_risk_pct"] <= pairs["risk_ceiling_pct"]).all()
    gain = 100 * (pairs["pstar_catch"] / pairs["hockey_catch"] - 1)
    assert pairs["catch_gain_pct"].tolist() == pytest.approx(gain.tolist())
    assert tuned["tuned P*"].rule.buffer(1) == pytest.approx(pairs["buffer"][0])


def test_the_assessed_control_delivers_p_star_unless_the_forecast_is_wrong(bench, monkeypatch):
    bench = Bench(bench.subject, replace(SMALL, p_stars=(0.3,), replicates=40))
    assert "passes" in pstar_findings.assessed_control_sentence(control_of(bench))
    sound = Outlook.catch_at
    monkeypatch.setattr(Outlook, "catch_at", lambda *given: 1.2 * sound(*given))
    assert "MISSES for example" in pstar_findings.assessed_control_sentence(control_of(bench))


def control_of(bench):
    return pstar_study.assessed_control(bench).assign(stock="example")


def test_on_a_stock_a_constant_buffer_delivers_p_star_and_the_cut_only_adds_caution():
    stock = fr.read_ss3(fr.example("ss3/rockfish_2023/Report.sso"))
    design = replace(SMALL, intervals=(1,), replicates=300)
    table = council.on_stock(stock, design).set_index(["rule", "scenario"])
    constant, cut = table.loc["constant buffer", "base"], table.loc["40-10"]
    assert constant["realised"] == pytest.approx(0.45, abs=3 * constant["realised_se"])
    assert cut.at["base", "realised"] < constant["realised"]
    assert cut.at["base", "depletion"] > constant["depletion"]
    assert (cut["depletion"].drop(["base", "recruitment_runs"]) < cut.at["base", "depletion"]).all()


@pytest.mark.parametrize(
    "wrong",
    [
        {"p_stars": [0.5]},
        {"p_stars": []},
        {"sigmas": [0]},
        {"sigmas": [float("nan")]},
        {"intervals": [2.5]},
        {"intervals": [21]},
        {"biases": [-1]},
        {"growth": -0.1},
        {"replicates": 1},
    ],
    ids=str,
)
def test_a_bad_design_is_refused_by_name(wrong):
    with pytest.raises(fr.InputError, match=next(iter(wrong))):
        Design(**wrong)


def test_the_cod_configuration_gives_sams_likelihood(real_data):
    data = fr.read_lowestoft(real_data / "nscod" / "upstream")
    assert fr.assess(data, cod_config(data)).nll == pytest.approx(145.5167, abs=1e-3)


def test_the_stored_results_are_the_whole_design_on_real_inputs(stored):
    provenance = json.loads((RESULTS / "pstar_in_the_loop" / "provenance.json").read_text())
    assert provenance["changed_parameters"] == ["full"]
    assert not provenance["simulated"]
    control, assessed = pstar_findings.split(stored["realised_risk"])
    assert assessed.groupby("stock").size().to_dict() == {"saithe": 288, "cod": 288}
    assert (assessed["replicates"] == Design().replicates).all()
    assert (control["realised"] - control["p_star"]).abs().max() < 0.02


def test_a_failed_control_is_called_one(stored):
    risk = stored["realised_risk"]
    assert "passes" in pstar_findings.control_sentence(risk)
    assert "FAILS" in pstar_findings.control_sentence(risk.assign(realised=risk["realised"] + 0.03))


def test_what_was_not_found_is_said_and_can_be_drawn(stored):
    needed = stored["needed_sigma"].query("stock == 'cod' and p_star == 0.45").copy()
    needed[list(needed.loc[:, "buffer":])] = np.nan
    needed[["sigma", "high"]] = np.inf
    pairs = stored["tuned_rules"].assign(catch_gain_pct=np.nan, pstar_catch=np.nan)
    words = " ".join(
        pstar_findings.headline(stored | {"needed_sigma": needed, "tuned_rules": pairs})
    )
    assert "none that was tried for cod" in words
    assert "no safe pair" in words
    assert "nan" not in words
    assert (pstar_findings.sigma_table(needed)[0]["sigma"] == "–").all()
    assert style.render(plots.needed_sigma(needed), dpi=30).startswith(b"\x89PNG")
