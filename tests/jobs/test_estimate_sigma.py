"""The parts of estimate_sigma, and the notebook itself on awkward names."""

import shutil

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import fishrisk as fr
from fishrisk.io.locations import EXAMPLES
from fishrisk.io.report_sets import find_reports, read_report_set
from fishrisk.jobs.estimate_sigma import estimates
from fishrisk.jobs.estimate_sigma.estimates import buffer_table, describe
from fishrisk.plots import history as plots
from fishrisk.plots import style
from fishrisk.runs import catalogue
from fishrisk.runs.runner import Run, run_all

NAMES = ["=SUM(A1)", "<b>x</b>", "$5 & up $\\x$", "../../up"]


def parallel(factors, stock="cod"):
    rows = [
        (stock, 2010 + i, year, factor * (year - 1990))
        for i, factor in enumerate(factors)
        for year in range(2000, 2010)
    ]
    return pd.DataFrame(rows, columns=["stock", "assessment", "year", "biomass"])


@pytest.mark.parametrize(
    ("paths", "expected"),
    [
        (["sole_2015", "sole_2019", "cod 2019"], {"cod": 1, "sole": 2}),
        (["sole/2015", "sole/2019/base", "cod/2019"], {"cod": 1, "sole": 2}),
        (["2015", "2019", "2019/retro"], {"stock": 2}),
        (["benchmark_2015", "update_2019"], {"stock": 2}),
    ],
)
def test_reports_are_gathered_by_their_folders(tmp_path, paths, expected):
    for path in paths:
        (tmp_path / path).mkdir(parents=True)
        (tmp_path / path / "Report.sso").touch()
    assert {stock: len(found) for stock, found in find_reports(tmp_path).items()} == expected


def test_reports_by_stock_and_their_faults(tmp_path):
    found = find_reports({"sole": ["a/old.sso", "a/new.sso.gz"]})
    assert list(found["sole"]) == ["old", "new"]
    with pytest.raises(fr.InputError, match="given twice"):
        find_reports(["a/Report.sso", "b/../a/Report.sso"])
    with pytest.raises(fr.InputError, match=r"expected a Report\.sso"):
        find_reports(tmp_path)


def test_a_reports_series_stops_before_its_forecast():
    runs = read_report_set(find_reports(EXAMPLES / "ss3" / "rockfish_2015"))
    assert runs.history["year"].max() == 2015


def test_eggs_and_tonnes_are_put_on_one_scale(real_data):
    """Canary 2009 is in tonnes and 2015 in millions of eggs, about 0.3 times the number."""
    folders = [real_data / "ss3" / f"canary_{year}" for year in (2009, 2015)]
    runs = read_report_set(find_reports(folders))
    assert set(runs.about["biomass_compared"]) == {"mature females (t)"}
    biomass = runs.history.pivot(index="year", columns="assessment", values="biomass")
    assert biomass.loc[1967, "canary_2009"] == pytest.approx(18789, rel=0.001)  # Ralston's file
    assert 0.5 < (biomass["canary_2015"] / biomass["canary_2009"]).median() < 2


def test_a_report_that_cannot_be_projected_still_gives_its_series(tmp_path):
    text = (EXAMPLES / "ss3" / "rockfish_2015" / "Report.sso").read_text(encoding="utf-8")
    (tmp_path / "Report.sso").write_text(text.replace("NUMBERS_AT_AGE", "LEFT_OUT"), "utf-8")
    with pytest.warns(UserWarning, match="Left out of the projections"):
        runs = read_report_set(find_reports(tmp_path))
    assert len(runs.history) and runs.runs == {"stock": {}}


def test_a_stock_that_cannot_be_projected_is_named(tmp_path):
    for year in (2015, 2019):
        shutil.copytree(EXAMPLES / "ss3" / "rockfish_2015", tmp_path / f"twin_{year}")
    runs = read_report_set(find_reports(tmp_path)).runs
    with pytest.warns(UserWarning, match="twin.*given twice"):
        assert estimates.project_stocks(runs, {}) == {}
    assert estimates.project_stocks(runs, {"twin": []}) == {}


def test_leaving_out():
    history = pd.concat([parallel([1, 2, 3]), parallel([1, 2], "sole")])
    kept = estimates.without(history, {"cod": ["2011"], "sole": []})
    assert set(zip(kept["stock"], kept["assessment"], strict=True)) == {
        ("cod", 2010),
        ("cod", 2012),
    }
    for wrong in {"Cod": []}, {"cod": [1999]}, {"cod": 2010}, ["cod"]:
        with pytest.raises(fr.InputError, match="leave_out"):
            estimates.check_leave_out(wrong, history)


def test_one_stock_has_the_interval_of_its_assessments():
    """Three values 0.2 apart have an SD of 0.2; chi-square with 2 df is 0.0506 to 7.378."""
    result = fr.historical_sigma(parallel(np.exp([0, 0.2, 0.4])))
    pooled = estimates.pooled_table({"historical": result})
    low, high = 0.2 * np.sqrt(2 / np.array([7.378, 0.05064]))
    assert list(pooled.iloc[0, :4]) == pytest.approx([1, 0.2, low, high], rel=1e-3)
    row = buffer_table(pooled, 0.3).set_index("p_star").loc[0.3]
    expected = np.exp(-0.5244 * np.array([0.2, high, low]))
    assert list(row[["buffer", "low", "high"]]) == pytest.approx(expected, rel=1e-3)


def test_identical_assessments_never_mean_no_buffer():
    history = parallel([1.1, 1.1, 1.1])
    result = fr.historical_sigma(history)
    pooled = estimates.pooled_table({"historical": result})
    assert buffer_table(pooled, 0.45)["buffer"].isna().all()
    assert "cannot set a buffer" in describe(pooled, 0.45)[0]
    assert "repeat an earlier series" in estimates.cautions(history, result)[0]


@pytest.mark.parametrize(("factor", "has_buffer"), [(2, True), (1e9, False)])
def test_a_sigma_or_interval_past_any_buffer_is_blank(factor, has_buffer):
    pooled = estimates.pooled_table({"historical": fr.historical_sigma(parallel([1, factor]))})
    row = buffer_table(pooled, 0.45).iloc[0]
    assert np.isnan(row["low"]) and np.isfinite(row["buffer"]) == has_buffer
    assert ("cannot set a buffer" in describe(pooled, 0.45)[0]) != has_buffer


def test_forecast_years_bring_a_caution():
    history = parallel([1, 2]).assign(year=lambda frame: frame["year"] + 3)
    (caution,) = estimates.cautions(history, fr.historical_sigma(history))
    assert caution.endswith("may hold forecasts: cod 2010.")


def test_names_are_drawn_as_written():
    history = pd.concat(parallel([1, 2], name) for name in NAMES)
    stocks = fr.historical_sigma(history).by_stock.set_index("stock")
    for fig in plots.biomass_histories(history), plots.sigma_ladder(stocks):
        style.render(fig, dpi=30)  # as mathematics, the third name would raise an error
        assert set(NAMES) <= {text.get_text() for text in fig.findobj(Text)}


def test_the_notebook_keeps_names_as_text_and_warns_of_units(tmp_path):
    factors = [[1, 1.2], [1, 1000], [1, 1.3], [1, 0.8]]
    history = pd.concat(parallel(*pair) for pair in zip(factors, NAMES, strict=True))
    history.to_csv(tmp_path / "series.csv", index=False)
    values = {"history_file": str(tmp_path / "series.csv"), "draws": 200}
    run = Run(catalogue.find("estimate_sigma"), tmp_path / "run", values)
    run_all([run])
    assert run.error == "" and not run.provenance["simulated"]
    assert "different units" in " ".join(run.provenance["answer"])
    page = (run.folder / "report.html").read_text(encoding="utf-8")
    assert "<b>x</b>" not in page and "&lt;b&gt;x&lt;/b&gt; 2011" in page and "$5 &amp; up" in page
    stocks = pd.read_csv(run.folder / "tables" / "by_stock.csv")
    assert list(stocks["stock"]) == ["'=SUM(A1)", *NAMES[1:]]
    expected = [abs(np.log(later)) / np.sqrt(2) for _, later in factors]
    assert list(stocks["sigma"]) == pytest.approx(expected)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["run", "series.csv"]
