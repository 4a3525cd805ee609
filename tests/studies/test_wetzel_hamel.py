"""Wetzel & Hamel's checks pass as they are, and fail with a fault planted in the method."""

import hashlib
import json

import pytest

import fishrisk as fr
from fishrisk.advice import decision
from fishrisk.io import registry
from fishrisk.io.locations import RESULTS
from fishrisk.population import projection
from fishrisk.runs.checks import CheckFailed
from fishrisk.studies.wetzel_hamel import checks, study


@pytest.fixture
def report(tmp_path):
    return fr.Report("paper", tmp_path / "out", {})


def test_the_stored_refits_are_those_that_their_provenance_names():
    folder = RESULTS / "wetzel_hamel_2023"
    made = json.loads((folder / "provenance.json").read_bytes())
    found = {file.name: file.read_bytes().replace(b"\r\n", b"\n") for file in folder.glob("refit*")}
    assert {name: hashlib.sha256(raw).hexdigest() for name, raw in found.items()} == made["sha256"]


def test_eq_2_gives_the_ratios_stored_with_the_refits_and_they_are_near_table_3(report):
    refits = study.load_refits(report)
    last = study.final_year(refits.growth).set_index("model")["ratio"]
    assert last.to_dict() == pytest.approx(refits.models["year_10_ratio"].to_dict(), abs=6e-4)
    medians = study.table_3(refits.growth, study.published_table(report, 3))
    gaps = (medians["median, refitted"] - medians["published"]).abs().groupby(medians["group"])
    assert gaps.max()[["all", "rockfish"]].round(2).tolist() == [0.09, 0.14]  # as the docs say
    start = refits.paths.groupby("model").first()
    assert list(start.index[start["low"] > start["base"]]) == ["Black (WA)", "Petrale"]


def test_the_scaled_states_use_only_reports_with_a_public_address():
    entries = [registry.entries()[f"{folder}/Report.sso"] for folder in study.MODELS]
    assert all(entry.original and not entry.stand_in for entry in entries)


@pytest.fixture(scope="module")
def models(real_data, tmp_path_factory):
    return study.load_models(fr.Report("paper", tmp_path_factory.mktemp("out"), {}))


def run_wetzel_hamel(report, models):
    specs = {name: study.base_abcs(stock, 0.36, 0.45, 10) for name, stock in models.stocks.items()}
    checks.check_scaled(report, models.growth(specs, {study.SCALED: study.STATES[study.SCALED]}))
    checks.check_projection(report, models, study.load_refits(report))
    report.finish()


def test_wetzel_hamel_passes(report, models):
    run_wetzel_hamel(report, models)
    assert report.checks["verdict"].value_counts().to_dict() == {"reproduced": 7, "differs": 1}


def test_wetzel_hamel_fails_if_the_low_state_takes_its_own_share(report, models, monkeypatch):
    def own_share(specs, state, taken, outcomes=decision._outcomes):
        return outcomes(specs, state, taken * state.numbers.sum() / specs.stock.numbers.sum())

    monkeypatch.setattr(decision, "_outcomes", own_share)
    with pytest.raises(CheckFailed, match="sigma grows in every model"):
        run_wetzel_hamel(report, models)


def test_wetzel_hamel_fails_if_recruitment_is_one_percent_low(report, models, monkeypatch):
    mean = projection.mean_recruits
    monkeypatch.setattr(projection, "mean_recruits", lambda *given: 0.99 * mean(*given))
    with pytest.raises(CheckFailed, match="Scorpionfish"):
        run_wetzel_hamel(report, models)


def test_without_inputs_the_refits_are_checked_and_nothing_is_recomputed(report, monkeypatch):
    monkeypatch.setenv("FISHRISK_DATA", str(report.out_dir))
    refits, models = study.load_refits(report), study.load_models(report)
    specs = {name: study.base_abcs(stock, 0.36, 0.45, 10) for name, stock in models.stocks.items()}
    scaled = models.growth(specs)
    checks.check_scaled(report, scaled)
    checks.check_refits(report, refits)
    verdicts = report.checks.groupby("basis")["verdict"].agg(set)
    assert verdicts["recomputed"] == {"not checked"} and "reproduced" in verdicts["stored"]
    assert "simulated stocks" in checks.answer(report, refits, scaled, None)[-1]
