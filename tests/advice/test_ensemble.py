"""Ensembles against Pacific hake's posterior, ten vermilion snapper refits and closed forms."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

import fishrisk as fr
from fishrisk.advice.ensemble import Ensemble
from fishrisk.io.ensembles import is_ensemble, read_ensemble
from fishrisk.io.text import read_text
from fishrisk.population.projection import project

POSTERIOR = """Iter SSB_2024 ForeCatch_2024 ForeCatch_2025 OFLCatch_2024 OFLCatch_2025 OFLCatch_2026
1 9 50 90 80 100 1
2 9 50 180 150 200 1
3 9 50.01 360 300 400 1
"""


@pytest.fixture(scope="module")
def stock():
    return fr.read_bam(fr.example("bam.rdat"))


def test_pacific_hake(real_data):
    """The median is the published default catch of 2015; the rest were worked out from the file."""
    hake = read_ensemble(real_data / "councils/hake_2015")
    expected = [449_694, 636_453, 710_934, 763_024, 804_576]
    table = hake.table([0.1, 0.3, 0.4, 0.45, 0.5])
    assert (hake.year, len(hake.ofl), hake.best_fit_ofl) == (2015, 999, 658_592)
    assert table["abc"].tolist() == pytest.approx(expected, abs=0.5)
    assert table["lognormal_abc"].tolist() == pytest.approx(expected, rel=0.01)
    assert hake.sigma == pytest.approx(0.459, abs=5e-4)
    assert hake.risk(440_000) == 96 / 999
    with pytest.raises(fr.InputError, match="cannot be projected"):
        fr.pascl(hake, fr.PasclUncertainty())


def test_vermilion_refits_have_their_files_own_fmsy(real_data):
    refits = read_ensemble(real_data / "councils/vermilion_mcbe")
    in_files = [0.2247, 0.4838, 0.3446, 0.2178, 0.6980, 0.5879, 0.2622, 0.6701, 0.5328, 0.6499]
    assert refits.f_limits == pytest.approx(in_files, abs=1e-4)
    assert [refits.ofl.min(), refits.ofl.max()] == pytest.approx([343, 1342], abs=0.5)


def test_the_ofl_is_that_of_the_first_year_whose_catch_differs_among_draws(tmp_path):
    (tmp_path / "derived_posteriors.sso").write_text(POSTERIOR)
    draws = read_ensemble(tmp_path)
    assert (draws.year, draws.fixed_catches, draws.abc(0.25)) == (2025, {2024: 50}, 150)
    assert draws.sigma == pytest.approx(np.log(2))
    assert np.isnan(draws.best_fit_ofl)
    with pytest.raises(fr.InputError, match="no numbers at age"):
        read_ensemble(tmp_path, fixed_catches=[10])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("400 1\n", "4", "draw 3 has 6 values"),
        ("200", "nan", "expected a number"),
        ("200", "-200", "above 0"),
        ("OFLCatch", "Other", "OFLCatch_<year>"),
    ],
)
def test_a_damaged_posterior_is_refused(tmp_path, old, new, message):
    (tmp_path / "derived_posteriors.sso").write_text(POSTERIOR.replace(old, new))
    with pytest.raises(fr.InputError, match=message):
        read_ensemble(tmp_path / "derived_posteriors.sso")


def test_an_ordinary_runs_folder_is_no_ensemble(tmp_path):
    for name in ("Report.sso", "CompReport.sso", "Forecast-report.sso", "fit.rds", "plots.rds"):
        (tmp_path / name).write_text("x")
    (tmp_path / "derived_posteriors.sso").write_text(POSTERIOR.split("\n")[0])
    assert not is_ensemble(tmp_path)


def test_members_must_be_of_one_year(tmp_path):
    for folder in ("rockfish_2023", "rockfish_2019"):
        shutil.copytree(fr.example(f"ss3/{folder}"), tmp_path / folder)
    with pytest.raises(fr.InputError, match="one stock and year"):
        read_ensemble(tmp_path)


def test_ofls_scale_with_the_members(stock):
    members = {str(k): replace(stock, numbers=stock.numbers * k) for k in (1, 2, 4)}
    ensemble = Ensemble.from_stocks(members, f_limit=0.3)
    assert ensemble.abc(0.25) == pytest.approx(1.5 * fr.overfishing_limit(stock, f=0.3))
    assert "<table" in ensemble._repr_html_()


def test_pascl_projects_each_member_with_its_own_biology_and_limit(stock):
    other = replace(stock, natural_mortality=1.5 * stock.natural_mortality)
    members = {"a": replace(stock, spr_target=0.4), "b": replace(other, spr_target=0.4)}
    ensemble = Ensemble.from_stocks(members, fixed_catches=[200])
    exact = fr.PasclUncertainty(recruitment_sigma=0)
    result = fr.pascl(ensemble, exact, method="abc_only", p_star=0.25, years=2, replicates=40)
    assert result.table["abc"].iloc[0] == pytest.approx(ensemble.ofl.min())
    for rows, member in zip(np.split(result.ofl_draws, 2), members.values(), strict=True):
        catches = [200, ensemble.ofl.min(), np.nan]
        path = project(member, 3, catch=catches, f=fr.f_at_spr(member, 0.4))
        assert rows[:, 1] == pytest.approx(path.catch[-1])
    with pytest.raises(fr.InputError, match="leave those out"):
        fr.pascl(ensemble, fr.PasclUncertainty(f_limit=0.2))


def test_refits_that_cannot_be_projected_give_their_own_ofls(real_data, tmp_path):
    """The report has an OFL of 865.168 t in 2013, after two fixed catches."""
    text = read_text(real_data / "ss3-wild/pop_2011_low-detail/Report.sso.gz")
    (tmp_path / "Report_1.sso").write_text(text)
    (tmp_path / "Report_2.sso").write_text(
        text.replace("865.168", "965.168").replace("577.914", "677.914")
    )
    refits = read_ensemble(tmp_path)
    assert (refits.year, refits.abc(0.5), refits.stocks) == (2013, pytest.approx(915.168), ())
    assert "files' own OFLs" in refits.notes[0]
