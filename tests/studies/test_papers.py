"""Privitera-Johnson & Punt's checks pass, and fail with a fault planted in the method."""

import gzip
import threading
from dataclasses import replace
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from types import SimpleNamespace

import pandas as pd
import pytest

import fishrisk as fr
from fishrisk.io import registry
from fishrisk.runs import run_folder, summary
from fishrisk.runs.checks import CheckFailed
from fishrisk.studies.privitera_johnson import archive, checks
from fishrisk.studies.privitera_johnson import study as projections
from fishrisk.studies.privitera_johnson.inputs import Inputs, load


@pytest.fixture
def report(tmp_path):
    return fr.Report("paper", tmp_path / "out", {})


ORIGINAL = "ss3/pop_2017/Report.sso"


def run_privitera_johnson(report):
    inputs = load(report)
    own = projections.Study(inputs.assessments)
    published = (inputs.published_by_stock.filter(like="mean"), inputs.published_pooled)
    checks.check_projections(report, own, *published, inputs.stand_ins)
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
    inputs = Inputs({}, stand_ins, {}, none, none, none)
    assert "canary rockfish 2015" in inputs.stamp() == inputs.stamp("canary rockfish")
    assert inputs.stamp("bocaccio") == "Rests on no stand-in."
    assert set(inputs.marked.values()) == {"canary rockfish*", "all stocks*"}
