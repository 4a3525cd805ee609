"""The catch_limits notebook's own cells, run in this process with no figures drawn."""

import json
import shutil
import warnings
from dataclasses import replace
from unittest.mock import patch

import pytest

import fishrisk as fr
from fishrisk.io import ensembles
from fishrisk.io.locations import NOTEBOOKS
from fishrisk.io.stocks import read_stock_file
from fishrisk.jobs.catch_limits import source
from fishrisk.jobs.catch_limits.run import CatchLimits
from fishrisk.runs import display

CELLS = [
    "".join(cell["source"])
    for cell in json.loads((NOTEBOOKS / "catch_limits.ipynb").read_bytes())["cells"]
    if cell["cell_type"] == "code"
]


class Recorder(fr.Report):
    """Keeps what the notebook hands to its report."""

    def __init__(self, parameters):
        super().__init__("catch_limits", None, parameters)
        self.tables, self.captions = {}, {}

    def table(self, name, frame, caption="", **options):
        self.tables[name], self.captions[name] = frame, caption

    def figure(self, name, fig, caption="", stamp=""):
        self.captions[f"figure {name}"] = stamp

    def answer(self, *paragraphs):
        self.paragraphs, self.text = paragraphs, " ".join(paragraphs)

    def finish(self):
        pass


def run(stock="", **changes):
    names = {}
    exec(CELLS[0], {}, names)
    names |= {"stock": str(stock), "replicates": 500, "p_stars": [0.4]} | changes
    report = Recorder(dict(names))
    with (
        patch.object(fr, "Report", lambda name: report),
        patch.object(fr, "plot"),
        patch.object(display, "display"),
        warnings.catch_warnings(),
    ):
        for cell in CELLS[1:]:
            exec(cell, names)
    return report


def test_there_is_no_answer_if_the_cell_of_the_limits_was_left_out():
    with pytest.raises(fr.InputError, match="limits have not been computed"):
        CatchLimits(run()).answer()


def wild(real_data, name, **changes):
    return run(real_data / "ss3-wild" / name, **changes)


def test_a_run_keeps_its_own_rule_and_the_answer_says_that_it_has_no_buffer(real_data):
    """Aleutian Islands cod: 20,666 t in its report, where the Pacific rule allows a ninth of it."""
    report = wild(real_data, "ai-cod_2023_late-ref")
    assert "assessment's own rule" in report.paragraphs[0]
    assert "(ACL) is 20,666 t" in report.paragraphs[0]
    assert report.text.count("no buffer") == 1
    assert "is the yield at the SPR target; the highest yield" in report.text


def test_p_star_changes_the_buffer_and_keeps_the_runs_limit_and_cut(real_data):
    """The report has an OFL of 20,612.8 t and a catch of 14,032; exp(0.5 z(0.4)) is 0.881."""
    first = wild(real_data, "ai-cod_2024", p_star=0.4).tables["specifications"].iloc[0]
    assert [first.ofl, first.acl] == pytest.approx([20_612.8, 0.881 * 14_032], rel=1e-3)


def test_a_pacific_run_has_the_councils_buffer_whatever_its_own(real_data):
    report = wild(real_data, "gopher_2019")
    assert report.tables["specifications"]["buffer"][2] == 0.935
    assert "The run's own forecast takes 119 t in 2021" in report.text
    assert report.tables["catch_by_fleet"].set_index("year").sum(axis=1)[2019] == pytest.approx(114)


def test_the_decision_tables_base_state_keeps_fleets_whose_f_is_fixed(real_data):
    tables = wild(real_data, "vermilion-snapper_2016", years=5, decision_p_stars=[]).tables
    assert tables["decision_table"]["base_ssb"].tolist() == pytest.approx(
        tables["biomass"]["ssb"].tolist(), rel=1e-4
    )


def test_where_we_disagree_the_files_ofls_lead_and_all_else_is_marked():
    def spoiled(*args, **options):
        file = read_stock_file(*args, **options)
        rows = file.stock.agreement.assign(difference=0.2)
        wrong = replace(file.stock.scaled(1.2), agreement=rows, disagreements=("It is off.",))
        return replace(file, stock=wrong, doubts=("It is off.",))

    right = run().tables["specifications"].iloc[2]
    with patch.object(source, "read_stock_file", spoiled):
        report = run()
    first_sentence = report.paragraphs[0].split(". ")[0]
    assert "disagrees" in first_sentence
    assert f"OFL of {right.ofl:,.0f} t and an ABC of {right.abc:,.0f} t" in first_sentence
    assert report.text.count("It is off.") == 1
    ours = f"{report.tables['specifications'].ofl[2]:,.0f}"
    assert [words[:10] for words in report.paragraphs if ours in words] == ["Unverified"]
    unmarked = {
        name for name, words in report.captions.items() if "unverified" not in words.lower()
    }
    assert unmarked == {"agreement", "own_forecast", "own_limits"}


def test_a_report_of_low_detail_gives_its_own_ofls(real_data):
    report = wild(real_data, "pop_2011_low-detail", p_star=0.4, spr=0.6)
    assert "cannot be projected" in report.paragraphs[0].split(". ")[0]
    assert "in 2013 an OFL of 865 t and an ABC of 755 t (87.3%)" in report.paragraphs[0]
    assert "take no account of spr" in report.text
    assert list(report.tables) == ["own_limits"]


@pytest.mark.parametrize(
    ("name", "reason"), [("chilean-hake_2022", "negative"), ("pacific-hake_2015_mcmc", "zeros")]
)
def test_a_broken_run_is_refused(real_data, name, reason):
    with pytest.raises(fr.InputError, match=reason):
        wild(real_data, name)


def test_an_spm_file_gets_tier_3(real_data):
    report = run(real_data / "councils/goa_pop_2023/goa_pop.dat")
    assert "47,466 t and 39,719 t in 2024 (Tier 3a)" in report.paragraphs[0]
    assert "is not overfished" in report.text
    own_limit = run(real_data / "councils/goa_pop_2023/goa_pop.dat", f_limit=0.2)
    assert "no account of f_limit" in own_limit.text and "f_limit" not in report.text
    with pytest.raises(fr.InputError, match="spm_scale"):
        run(real_data / "councils/goa_pop_2023/goa_pop.dat", spm_scale=1000)


def test_an_ensemble_leads_with_its_quantile(real_data):
    report = run(real_data / "councils/hake_2015", p_star=0.4)
    assert "(ABC) is 710,934 t" in report.paragraphs[0]
    assert report.text.count("(ABC)") == 1


def test_a_folder_of_refits_gets_targets_from_its_members(tmp_path):
    for name in ("a", "b"):
        shutil.copytree(fr.example("ss3/roundfish_2023"), tmp_path / name)

    def sized(path):
        file = read_stock_file(path)
        return replace(file, stock=file.stock.scaled(1 + (path.parent.name == "b")))

    with patch.object(ensembles, "read_stock_file", sized):
        report = run(tmp_path, p_star=0.25)
    assert report.tables["ensemble_ofls"]["a/Report.sso"] == pytest.approx(3899, abs=1)
    assert report.tables["catch_targets"]["abc"][0] == pytest.approx(3899, rel=0.02)


def test_an_overfished_stock_is_pointed_to_rebuilding():
    assert "fr.rebuild" in run(fr.example("at_age.csv")).text  # at 18% of unfished
    assert "fr.rebuild" not in run().text


@pytest.mark.parametrize(
    "changes",
    [
        {"fixed_catches": [1.2]},
        {"fixed_catches": {"2023": {"Trawl": 900_000}}},
        {"fixed_catches": {"2023": {"Trawl": 0.9}}},
        {"catch_streams": {"steady": 2.5}},
        {"ssb_msy": 6.4},
        {"rule": {"status": "absolute", "f_fraction": [[0, 0], [6.4, 1]]}},
    ],
)
def test_a_value_in_the_wrong_unit_stops_the_run(changes):
    with pytest.raises(fr.InputError, match="far too"):
        run(**changes)


def test_a_borrowed_pacific_rule_does_not_bring_its_overfished_threshold(real_data):
    """Tilefish is at 20% of unfished, but near its own Bmsy."""
    assert "overfished" not in run(real_data / "bam/upstream/rdat_Tilefish.RData").text
