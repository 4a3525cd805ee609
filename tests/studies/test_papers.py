"""Three papers' checks pass as they are, and fail with a fault planted in each paper's method."""

import gzip
import hashlib
import json
import threading
from dataclasses import replace
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import fishrisk as fr
from fishrisk.advice import decision
from fishrisk.advice import pascl as pascl_module
from fishrisk.io import registry
from fishrisk.io.locations import RESULTS
from fishrisk.population import projection
from fishrisk.runs import run_folder, summary
from fishrisk.runs.checks import CheckFailed
from fishrisk.studies import privitera_johnson, shertzer, wetzel_hamel
from fishrisk.studies.privitera_johnson import archive
from fishrisk.studies.privitera_johnson import study as projections
from fishrisk.studies.wetzel_hamel import checks, study


@pytest.fixture
def report(tmp_path):
    return fr.Report("paper", tmp_path / "out", {})


# Wetzel & Hamel


def test_the_stored_refits_are_those_that_their_provenance_names():
    folder = RESULTS / "wetzel_hamel_2023"
    made = json.loads((folder / "provenance.json").read_bytes())
    found = {file.name: file.read_bytes().replace(b"\r\n", b"\n") for file in folder.glob("refit*")}
    assert {name: hashlib.sha256(raw).hexdigest() for name, raw in found.items()} == made["sha256"]


def test_eq_2_gives_the_ratios_stored_with_the_refits_and_they_are_near_table_3(report):
    refits = wetzel_hamel.load_refits(report)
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
    checks.check_projection(report, models, wetzel_hamel.load_refits(report))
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
    refits, models = wetzel_hamel.load_refits(report), study.load_models(report)
    specs = {name: study.base_abcs(stock, 0.36, 0.45, 10) for name, stock in models.stocks.items()}
    scaled = models.growth(specs)
    checks.check_scaled(report, scaled)
    checks.check_refits(report, refits)
    verdicts = report.checks.groupby("basis")["verdict"].agg(set)
    assert verdicts["recomputed"] == {"not checked"} and "reproduced" in verdicts["stored"]
    assert "simulated stocks" in wetzel_hamel.answer(report, refits, scaled, None)[-1]


# Shertzer et al.


def run_shertzer(report):
    uncertainty = fr.PasclUncertainty(f_limit_sigma=0.45)
    stock = fr.read_bam(fr.example("bam.rdat"))
    design = shertzer.factorial(stock, uncertainty, [0.6], [0.1, 0.3], replicates=4000, seed=1)
    shertzer.checks.check_paper(report, design, shertzer.proofs(design, seed=2, replicates=4000))
    report.finish()


def test_shertzer_passes_and_fails_if_the_target_ignores_the_catchs_error(report, monkeypatch):
    run_shertzer(report)

    def from_the_ofl_alone(stocks, ofl, method, p_star, p_act, levels=pascl_module._set_levels):
        row, catch = levels(stocks, ofl, method, p_star, p_act)
        act = np.quantile(ofl, p_act)
        return row | {"act": act}, catch * act / row["act"]

    monkeypatch.setattr(pascl_module, "_set_levels", from_the_ofl_alone)
    with pytest.raises(CheckFailed, match=r"catch exceeds OFL, set at 0\.1"):
        run_shertzer(report)


def test_the_registered_refits_have_their_files_own_fmsy(report, real_data):
    refits = shertzer.load_refits(report, None)
    in_files = [0.2247, 0.4838, 0.3446, 0.2178, 0.698, 0.5879, 0.2622, 0.6701, 0.5328, 0.6499]
    assert refits.f_limits == pytest.approx(in_files, abs=1e-4)


# Privitera-Johnson & Punt

ORIGINAL = "ss3/pop_2017/Report.sso"


def run_privitera_johnson(report):
    inputs = privitera_johnson.load(report)
    own = privitera_johnson.Study(inputs.assessments)
    published = (inputs.published_by_stock.filter(like="mean"), inputs.published_pooled)
    privitera_johnson.check_projections(report, own, *published, inputs.stand_ins)
    report.answer(*inputs.answer(report, ["Findings."]))
    report.finish()
    return inputs, " ".join(run_folder.read_provenance(report.out_dir)["answer"])


def printed_by_make(report, capsys):
    run = SimpleNamespace(notebook=report, folder=report.out_dir, error="")
    run.provenance = run_folder.read_provenance(report.out_dir)
    summary.print_checks([run])
    return " ".join(capsys.readouterr().out.split())


@pytest.fixture
def serve(real_data, monkeypatch, tmp_path):
    """Call it with the bytes that stand for ocean perch's original on a loopback server."""
    entries, site = dict(registry.entries()), tmp_path / "site"
    stocks = {name: projections.STOCKS[name] for name in ("petrale sole", "Pacific ocean perch")}
    monkeypatch.setattr(projections, "STOCKS", stocks)
    monkeypatch.setattr(registry, "entries", lambda: entries)
    monkeypatch.setattr(registry, "_unreachable", set())
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("FISHRISK_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("FISHRISK_DATA")
    monkeypatch.delenv("FISHRISK_OFFLINE")

    def put(content, key=ORIGINAL, pinned=True):
        source = entries[key].original
        if pinned and source.git_blob:
            source = replace(source, git_blob=source.checksum_of(content))
            entries[key] = replace(entries[key], original=source)
        path = site / source.repository / source.commit / source.path
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)

    for name in ("petrale_2011", "petrale_2013", "pop_2011"):
        put(unzipped(real_data, name), f"ss3/{name}/Report.sso")
    handler = partial(SimpleHTTPRequestHandler, directory=site)
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        monkeypatch.setattr(registry, "HOST", f"http://127.0.0.1:{server.server_port}")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield put
        server.shutdown()


def unzipped(real_data, name):
    return gzip.decompress((real_data / f"ss3/{name}/Report.sso.gz").read_bytes())


@pytest.mark.parametrize(
    ("substitute", "reason"),
    [
        ("missing", "could not be had"),
        ("another file", "wrong checksum"),
        ("a web page", "not a Stock Synthesis"),
        ("the older report", "given twice"),  # it reads, and fails only when projected
    ],
)
def test_an_original_that_cannot_be_used_costs_its_stock_alone(
    substitute, reason, serve, report, real_data, capsys
):
    if substitute == "the older report":
        serve(unzipped(real_data, "pop_2011"))
    elif substitute != "missing":
        serve(b"<html></html>", pinned=substitute == "a web page")
    inputs, answer = run_privitera_johnson(report)
    assert answer.startswith("This run is without Pacific ocean perch") and reason in answer
    assert "This run is without Pacific ocean perch" in printed_by_make(report, capsys)
    assert inputs.stamp() == "Without Pacific ocean perch."
    verdicts = report.checks.set_index("item")["verdict"]
    assert set(verdicts.filter(like="petrale")) == {"reproduced"}
    assert set(verdicts.filter(like="perch")) == {"not checked"}


def test_an_original_that_moves_a_number_is_reported(serve, report, real_data, capsys):
    serve(unzipped(real_data, "widow_2015"))
    inputs, answer = run_privitera_johnson(report)
    assert not inputs.left_out and not inputs.stand_ins
    words = "Of the 3 published numbers that rest on those reports, 3 differ."
    assert words in answer and words in printed_by_make(report, capsys)


def test_privitera_johnson_fails_if_the_target_spr_is_two_percent_low(serve, report, monkeypatch):
    solve = archive.f_at_spr
    monkeypatch.setattr(archive, "f_at_spr", lambda stock, spr: solve(stock, 0.98 * spr))
    with pytest.raises(CheckFailed, match="Table 4, petrale sole"):
        run_privitera_johnson(report)


def test_what_rests_on_a_stand_in_is_labelled():
    stand_ins, none = {"canary rockfish": "canary_2015"}, pd.DataFrame()
    inputs = privitera_johnson.inputs.Inputs({}, stand_ins, {}, none, none, none)
    assert "canary rockfish 2015" in inputs.stamp() == inputs.stamp("canary rockfish")
    assert inputs.stamp("bocaccio") == "Rests on no stand-in."
    assert set(inputs.marked.values()) == {"canary rockfish*", "all stocks*"}
