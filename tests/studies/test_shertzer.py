"""Shertzer et al.'s checks pass as they are, and fail with a fault planted in the method."""

import numpy as np
import pytest

import fishrisk as fr
from fishrisk.advice.pascl import Pascl
from fishrisk.runs.checks import CheckFailed
from fishrisk.studies.shertzer import checks, study
from fishrisk.studies.shertzer.refits import load_refits


@pytest.fixture
def report(tmp_path):
    return fr.Report("paper", tmp_path / "out", {})


def run_shertzer(report):
    uncertainty = fr.PasclUncertainty(f_limit_sigma=0.45)
    stock = fr.read_bam(fr.example("bam.rdat"))
    design = study.factorial(stock, uncertainty, [0.6], [0.1, 0.3], replicates=4000, seed=1)
    checks.check_paper(report, design, study.proofs(design, seed=2, replicates=4000))
    report.finish()


def test_shertzer_passes_and_fails_if_the_target_ignores_the_catchs_error(report, monkeypatch):
    run_shertzer(report)

    def from_the_ofl_alone(run, ofl, ratios, levels=Pascl._set_levels):
        row, catch = levels(run, ofl, ratios)
        act = np.quantile(ofl, run.p_act)
        return row | {"act": act}, catch * act / row["act"]

    monkeypatch.setattr(Pascl, "_set_levels", from_the_ofl_alone)
    with pytest.raises(CheckFailed, match=r"catch exceeds OFL, set at 0\.1"):
        run_shertzer(report)


def test_the_registered_refits_have_their_files_own_fmsy(report, real_data):
    refits = load_refits(report, None)
    in_files = [0.2247, 0.4838, 0.3446, 0.2178, 0.698, 0.5879, 0.2622, 0.6701, 0.5328, 0.6499]
    assert refits.f_limits == pytest.approx(in_files, abs=1e-4)
