"""The notebook of Ralston et al. (2011) fails when its method is broken."""

import numpy as np
import pandas as pd
import pytest

import fishrisk as fr
from fishrisk.io.locations import PUBLISHED
from fishrisk.sigma import historical
from fishrisk.studies import ralston

PAPER = {n: pd.read_csv(PUBLISHED / f"ralston_2011/table_{n}.csv") for n in (1, 2, 3, 4)}


@pytest.fixture
def history(real_data):
    path = real_data / "history/upstream/OriginalRalstonData.txt"
    return ralston.with_names(fr.read_biomass_history(path))


def run(history, folder):
    report = fr.Report("ralston_2011", folder, {})
    archived = fr.historical_sigma(history, "residuals")
    ralston.compare(report, history, archived, ralston.sensitivity_table(history), PAPER)
    report.finish()
    return report.checks


def test_the_sound_method_passes_and_says_what_each_row_rests_on(history, tmp_path):
    checks = run(history, tmp_path).set_index("item")
    assert set(checks["basis"]) == {"recomputed", "arithmetic"}
    # The archived program's approach 1, worked out apart from the package.
    assert checks["computed"]["Mean sigma, approach 1, 20 years"] == pytest.approx(0.3826, abs=5e-5)


def about_the_mean_biomass(rows, approach):
    """The log of the mean, where the method takes the mean of the logs."""
    mean = rows.groupby(["stock", "year"])["biomass"].transform("mean")
    return rows.assign(residual=rows["log"] - np.log(mean))


@pytest.mark.parametrize("fault", ["log of the mean", "one year too many"])
def test_a_fault_in_the_method_fails_the_run(history, tmp_path, monkeypatch, fault):
    sound = historical.comparable_rows
    if fault == "log of the mean":
        monkeypatch.setattr(historical, "_deviations", about_the_mean_biomass)
    else:
        monkeypatch.setattr(
            historical, "comparable_rows", lambda h, n, **more: sound(h, n and n + 1, **more)
        )
    with pytest.raises(Exception, match="Table 2, bocaccio"):
        run(history, tmp_path)
