"""The Goto study's bookkeeping, and its stored results against the paper and the code of today."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import fishrisk as fr
from fishrisk.io.locations import PUBLISHED, RESULTS
from fishrisk.mse.truth import TrueStock
from fishrisk.runs import checks
from fishrisk.studies.goto import checks as goto_checks
from fishrisk.studies.goto import design as goto
from fishrisk.studies.goto import study as goto_study
from fishrisk.studies.goto.misspecified import misspecified_m
from fishrisk.studies.goto.text_numbers import share_seen

STORED = RESULTS / "goto_2022"


@pytest.fixture(scope="module")
def tables():
    return {file.stem: pd.read_csv(file) for file in STORED.glob("*.csv")}


@pytest.fixture(scope="module")
def published():
    return pd.read_csv(PUBLISHED / "goto_2022/table_1.csv")


def test_our_typing_of_table_1_is_the_papers(real_data, published, tables):
    theirs = pd.read_csv(real_data / "saithe/reference/published/table1.csv")
    assert (
        np.abs(goto_checks.differences(theirs.join(0 * theirs.add_suffix("_se")), published)).max(
            axis=None
        )
        == 0
    )
    pd.testing.assert_frame_equal(theirs.iloc[:, :3], goto.PUBLISHED_RULES, check_dtype=False)
    assert list(tables["table_1"])[: theirs.shape[1]] == list(theirs)


@pytest.fixture(scope="module")
def saithe(real_data):
    folder = real_data / "saithe/upstream"
    return fr.assess(fr.read_lowestoft(folder), fr.read_sam_config(folder / "model.cfg"))


def require(rows):
    checks.require(checks.Check(**row) for row in rows)


def test_the_stored_refits_reproduce_what_is_known_to(tables, published):
    for name in ("table_1", "table_1_saved_draws"):
        assert set(tables[name]["replicates"]) == {1000}
        assert set(tables[name]["estimator"]) == {"refit"}
    require(goto_checks.checks(tables, published, recomputed=()))


def test_no_tolerance_passes_a_risk_of_zero(tables, published):
    safe = {
        name: tables[name].assign(short_risk_pct=0.0, long_risk_pct=0.0)
        for name in ("table_1", "table_1_saved_draws")
    }
    rows = [checks.Check(**row) for row in goto_checks.checks(safe, published)]
    assert [row.verdict for row in rows if row.item.endswith("risk")] == ["differs"] * 24


def test_a_row_says_whether_this_run_computed_it(tables, published):
    rows = pd.DataFrame(goto_checks.checks(tables, published, recomputed=["table_1"]))
    basis = rows.set_index("item")["basis"]
    assert basis["Table 1, bias 0%, long-term catch"] == "recomputed"
    assert basis["Table 1, bias 10%, safe harvest margin"] == "stored"
    assert (basis == "recomputed").sum() == 48


def test_halved_recruitment_fails_the_recomputed_table_1(saithe, published, monkeypatch):
    def recomputed():
        model = goto.operating_model(saithe).take(slice(40))
        table = goto_study.Study(model, quick=True).cells(goto.TABLE_1_RULES)
        return goto_checks.checks({"table_1": table}, published)

    require(recomputed())
    begin_year = TrueStock.begin_year

    def halved(truth):
        begin_year(truth)
        truth.numbers[:, 0] /= 2

    monkeypatch.setattr(TrueStock, "begin_year", halved)
    with pytest.raises(checks.CheckFailed, match="long-term catch"):
        require(recomputed())


def test_the_fits_give_the_papers_and_the_archives_blims(saithe):
    rows = {row["item"]: checks.Check(**row) for row in goto_checks.fit_checks(saithe)}
    blims = {row.published: row.verdict for item, row in rows.items() if "Blim" in item}
    assert blims == dict.fromkeys([107_297, 90_094, 133_650], "reproduced")


def test_a_wrong_m_tilts_the_assessment_as_in_the_archives_figure(saithe):
    study = goto_study.Study(goto.operating_model(saithe, 24), quick=True)
    ratios = misspecified_m(study)["misspecified_m_ratios"]
    median = ratios.query("year > 2030").groupby(["true_m", "measure"])["p50"].mean()
    found = [median[m, name] for m in (0.1, 0.3) for name in ("fbar", "ssb")]
    assert found == pytest.approx([0.86, 1.07, 1.18, 0.85], abs=0.07)  # 24 replicates


def test_the_em_panels_show_about_half_of_a_change_with_no_assessment():
    """The pooled median of two lognormals of equal spread is the geometric mean of theirs."""
    true = 0.6 * np.exp(0.3 * norm.ppf((np.arange(2001) + 0.5) / 2001))
    assert share_seen(true, 0.3) == pytest.approx((np.sqrt(0.6 * 0.3) - 0.3) / 0.3, abs=0.005)


def test_the_grid_is_whole_and_its_incidents_add_up(tables):
    grid, incidents = tables["grid"], tables["incidents"].query("study == 'archived'")
    assert len(grid) == len(grid.drop_duplicates(["bias", "f_target", "b_trigger"])) == 6 * 192
    assert (grid["replicates"] == 1000).all()
    counted = incidents.query("estimator == 'update'")[["failed", "capped"]].sum()
    assert counted.tolist() == grid[["failed_fits", "capped_catches"]].sum().tolist()


def test_todays_code_caps_the_catches_that_the_stored_run_did(tables, saithe):
    """Reruns the stored replicate that was capped most often."""
    cell = "study == 'archived' and estimator == 'refit' and bias == 0.5 and f_target == 0.35"
    stored = tables["incidents"].query(f"{cell} and b_trigger == 250000 and capped")
    replicate = stored["replicate"].mode()[0]
    model = goto.operating_model(saithe).take(slice(replicate, replicate + 1))
    (run,) = fr.ClosedLoop(model).run([goto.procedure(0.5, *goto.EXISTING_RULE)])
    assert (
        run.years[run.capped[0]].tolist()
        == stored["year"][stored["replicate"] == replicate].tolist()
    )


def test_margins_count_the_archived_maps_triggers():
    grid = pd.DataFrame(
        {
            "bias": 0.1,
            "b_trigger": [210_000, 220_000, 230_000, 250_000, 270_000],
            "precautionary": [True, True, True, False, False],
            "too_close": [False, False, True, True, False],
        }
    )
    assert goto_study.margins(grid).iloc[0].tolist() == pytest.approx([0.1, 50, 25, 75, 60])


def test_the_tolerated_bias_ends_at_the_first_failure():
    risk = np.array([1.0, 3.0, 7.0, 4.9])
    table = pd.DataFrame({"bias": [0, 0.1, 0.2, 0.3], "long_risk_pct": risk, "replicates": 1900})
    found = goto_checks.tolerated_bias(table.assign(precautionary=risk <= 5))
    assert found == pytest.approx((10, 12.5, 17.5))  # two binomial errors are one point
