"""The Goto study's bookkeeping, and its stored results against the paper and the code of today."""

import numpy as np
import pandas as pd
import pytest

import fishrisk as fr
from fishrisk.io.locations import PUBLISHED, RESULTS
from fishrisk.studies.goto import checks as goto_checks
from fishrisk.studies.goto import design as goto
from fishrisk.studies.goto import study as goto_study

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


@pytest.mark.parametrize("name", ["table_1", "table_1_saved_draws"])
def test_table_1_is_within_monte_carlo_error_of_the_papers(tables, published, name):
    assert (tables[name]["replicates"] == 1000).all() and (
        tables[name]["estimator"] == "refit"
    ).all()
    largest = goto_checks.differences(tables[name], published).abs().max()
    assert (largest <= [2, 1.5, 2.5, 1.5] * 2).all()


def test_the_grid_is_whole_and_its_incidents_add_up(tables):
    grid, incidents = tables["grid"], tables["incidents"].query("study == 'archived'")
    assert len(grid) == len(grid.drop_duplicates(["bias", "f_target", "b_trigger"])) == 6 * 192
    assert (grid["replicates"] == 1000).all()
    counted = incidents.query("estimator == 'update'")[["failed", "capped"]].sum()
    assert counted.tolist() == grid[["failed_fits", "capped_catches"]].sum().tolist()


def test_todays_code_caps_the_catches_that_the_stored_run_did(tables, real_data):
    """Reruns the stored replicate that was capped most often."""
    cell = "study == 'archived' and estimator == 'refit' and bias == 0.5 and f_target == 0.35"
    stored = tables["incidents"].query(f"{cell} and b_trigger == 250000 and capped")
    replicate = stored["replicate"].mode()[0]
    folder = real_data / "saithe/upstream"
    fit = fr.assess(fr.read_lowestoft(folder), fr.read_sam_config(folder / "model.cfg"))
    model = goto.operating_model(fit).take(slice(replicate, replicate + 1))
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
