"""Stored closed-loop results come from today's method."""

import pandas as pd
import pytest

import fishrisk as fr
from fishrisk.io.locations import RESULTS
from fishrisk.studies import stored

TARGETS = {"goto_2022": "make full", "pstar_in_the_loop": "make full-pstar"}


@pytest.fixture(scope="module")
def today():
    return stored.method_stamp()


@pytest.mark.parametrize("name", TARGETS)
def test_stored_results_are_not_stale(today, name):
    then, remedy = pd.read_csv(RESULTS / name / "method.csv"), f"stale: run {TARGETS[name]}"
    assert then[["method", "run"]].equals(today[["method", "run"]]), remedy
    for column in ("catch", "ssb"):  # another processor may end a refit's search a step sooner
        assert today[column].tolist() == pytest.approx(then[column].tolist(), rel=0.002), remedy


def test_a_report_warns_of_results_from_another_method(tmp_path, monkeypatch):
    monkeypatch.setattr(stored, "METHOD", "a later loop")
    report = fr.Report("stale", tmp_path)
    stored.stored_results(report, "goto_2022", "make full")
    report.finish()
    assert "not a later loop: run make full" in (tmp_path / "provenance.json").read_text()
