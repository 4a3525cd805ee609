"""Historical sigma against Ralston et al. (2011), closed forms and simulated truth."""

import itertools
import runpy

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import fishrisk as fr
from fishrisk.io.locations import EXAMPLES, PUBLISHED
from fishrisk.io.text import read_text
from fishrisk.sigma.groups import group_variance
from fishrisk.sigma.intervals import chi_square_interval, normal_interval, resampled_interval
from fishrisk.sigma.units import assessment_steps, suspect_units
from fishrisk.studies import ralston

ROUNDING = 0.0005  # the paper prints three decimals


def history_of(logs, stock="cod", first_year=2000):
    """From log biomass by [assessment, year], with NaN for no estimate."""
    rows = [
        (stock, 2020 + i, first_year + t, np.exp(value))
        for (i, t), value in np.ndenumerate(np.asarray(logs, float))
        if not np.isnan(value)
    ]
    return pd.DataFrame(rows, columns=["stock", "assessment", "year", "biomass"])


def simulated(stocks, sigma, correlation, seed, assessments=3, years=10):
    generator = np.random.default_rng(seed)
    offset = generator.normal(size=(stocks, assessments, 1)) * np.sqrt(correlation)
    noise = generator.normal(size=(stocks, assessments, years)) * np.sqrt(1 - correlation)
    index = pd.MultiIndex.from_product(
        [range(stocks), range(2020, 2020 + assessments), range(2000, 2000 + years)],
        names=["stock", "assessment", "year"],
    )
    return pd.Series(np.exp(sigma * (offset + noise)).ravel(), index, name="biomass").reset_index()


def printed_table(number):
    return pd.read_csv(PUBLISHED / "ralston_2011" / f"table_{number}.csv")


@pytest.fixture(scope="module")
def authors(real_data):
    path = real_data / "history/upstream/OriginalRalstonData.txt"
    return ralston.with_names(fr.read_biomass_history(path))


def test_table_2(authors):
    ours, paper = fr.historical_sigma(authors, "residuals").by_stock, printed_table(2)
    assert list(ours["stock"]) == list(paper["stock"])
    assert list(ours["n"]) == list(paper["n"])
    assert list(ours["sigma"]) == pytest.approx(list(paper["sigma"]), abs=ROUNDING)


def test_table_3_but_for_its_two_known_differences(authors):
    result = fr.historical_sigma(authors, "residuals")
    gap = (ralston.pooled_table(result) - printed_table(3).set_index("group")).abs().stack()
    assert set(gap.index[gap > ROUNDING]) == {("all stocks", "method_1"), ("roundfish", "method_2")}
    assert result.by_stock["sigma"].mean() == pytest.approx(0.337, abs=ROUNDING)


def test_the_printed_equation_is_the_residual_error_of_a_linear_model(authors):
    last = authors.groupby("stock")["year"].transform("max")
    rows = authors[authors["year"] > last - 20]
    cells = pd.get_dummies(rows["stock"] + rows["year"].astype(str)).to_numpy(float)
    _, squares, rank, _ = np.linalg.lstsq(cells, np.log(rows["biomass"]))
    sigma = fr.historical_sigma(authors).sigma
    assert sigma == pytest.approx(np.sqrt(squares[0] / (len(rows) - rank)))
    assert sigma == pytest.approx(0.418, abs=ROUNDING)


def test_the_interval_holds_scipys_plain_one(authors):
    result = fr.historical_sigma(authors, "residuals")
    plain = stats.bootstrap(
        (result.by_stock["sum_squares"].to_numpy(), result.by_stock["n"].to_numpy()),
        lambda squares, n, axis: np.sqrt(squares.sum(axis) / (n.sum(axis) - 1)),
        paired=True,
        method="percentile",
        rng=np.random.default_rng(0),
    ).confidence_interval
    low, high = result.interval()
    assert 0.8 * plain.low < low < plain.low and plain.high < high < 1.5 * plain.high


def test_tables_that_follow_from_printed_numbers():
    assert normal_interval(0.358, 990) == pytest.approx((0.342, 0.374), abs=ROUNDING)
    pooled = ralston.pooled_from_printed(printed_table(2))["method_2"]
    assert list(pooled) == pytest.approx(list(printed_table(3)["method_2"]), abs=2 * ROUNDING)
    tiers = ralston.tier_table(printed_table(4), 0.418)
    missed = tiers["stock"][tiers["abc_pct"].round() != tiers["abc_pct_published"]]
    assert [name.split()[0] for name in missed] == ["cowcod"] + ["minor"] * 6


@pytest.mark.parametrize(
    ("approach", "divisor", "expected"),
    [
        ("mean", "degrees_of_freedom", 0.6 / np.sqrt(2)),
        ("mean", "residuals", 0.3 * np.sqrt(10 / 9)),
        ("ratios", "degrees_of_freedom", 0.6 / np.sqrt(2)),
        ("newest", "degrees_of_freedom", 0.6),
        ("newest", "residuals", 0.0),
    ],
)
def test_two_parallel_series(approach, divisor, expected):
    trend = np.arange(5) / 7
    result = fr.historical_sigma(history_of([trend, trend + 0.6]), divisor, approach=approach)
    assert result.sigma == pytest.approx(expected, abs=1e-7)


def test_ratios_against_every_pair_written_out():
    logs = np.random.default_rng(1).normal(size=(4, 6))
    logs[0, 3:] = np.nan
    ratios = np.concatenate([a - b for a, b in itertools.permutations(logs, 2)])
    result = fr.historical_sigma(history_of(logs), "residuals", approach="ratios")
    assert result.sigma == pytest.approx(np.nanstd(ratios, ddof=1) / np.sqrt(2))


def test_the_default_recovers_a_known_sigma_and_the_other_divisor_does_not():
    history = simulated(2000, sigma=0.4, correlation=0.8, seed=1, assessments=2)
    assert fr.historical_sigma(history).sigma == pytest.approx(0.4, rel=0.04)  # 3 standard errors
    assert fr.historical_sigma(history, "residuals").sigma == pytest.approx(0.4 / 2**0.5, rel=0.04)


def test_resampling_covers_the_truth_where_chi_square_does_not():
    stocks = fr.historical_sigma(simulated(6000, 0.4, 0.9, seed=2)).by_stock
    resampled, independent = [], []
    for part in np.split(stocks[["sum_squares", "df"]].to_numpy(), 150):
        low, high = resampled_interval(*part.T, draws=300)
        resampled.append(low < 0.4 < high)
        low, high = chi_square_interval(np.sqrt(np.divide(*part.sum(axis=0))), part[:, 1].sum())
        independent.append(low < 0.4 < high)
    assert np.mean(resampled) > 0.87
    assert np.mean(independent) < 0.65


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.floats(-20, 20), st.sampled_from(["mean", "ratios", "newest"]))
def test_units_trend_names_and_row_order_do_not_matter(seed, log_unit, approach):
    history = simulated(3, 0.3, 0.5, seed)
    changed = history.assign(
        biomass=history["biomass"] * np.exp(log_unit * history["stock"] + history["year"] % 7),
        stock=history["stock"].map({0: "z", 1: "=y", 2: "x"}),
    ).sample(frac=1, random_state=seed)
    first, second = (
        fr.historical_sigma(h, window=6, approach=approach) for h in (history, changed)
    )
    assert second.sigma == pytest.approx(first.sigma)
    assert second.interval(draws=100) == pytest.approx(first.interval(draws=100))


def test_the_window_ends_with_the_newest_assessment_not_the_longest():
    nan = np.nan
    history = history_of([[9, 0, 0, 5], [0, 0, 0, 0], [0, 0, 0, nan]])
    row = fr.historical_sigma(history, window=2).by_stock.iloc[0]
    assert (row["first_year"], row["last_year"], row["sigma"]) == (2001, 2002, 0)


def test_text_labels_are_ordered_by_their_year_and_then_naturally():
    history = history_of([[0, 0], [0, 0], [1, 1]])
    for labels in (["z 2015", "y 2019", "a 2021"], ["run 8", "run 9", "run 10"]):
        named = history.assign(assessment=history["assessment"].map(dict(enumerate(labels, 2020))))
        assert fr.historical_sigma(named, approach="newest").sigma == pytest.approx(1)


def test_stocks_without_a_sigma_are_listed():
    nan = np.nan
    parts = {"a": [[0, 0], [1, 1]], "b": [[0, 0]], "c": [[0, nan], [nan, 0]]}
    result = fr.historical_sigma(pd.concat(history_of(v, k) for k, v in parts.items()))
    assert result.excluded.to_numpy().tolist() == [
        ["b", "only one assessment"],
        ["c", "too little overlap in the window"],
    ]
    assert np.isnan(result.interval()).all()


GOOD = history_of([[0, 0], [1, 2]])


@pytest.mark.parametrize(
    ("history", "options", "message"),
    [
        (GOOD.assign(biomass=[1, 2, 0, 3]), {}, "assessment 2021, year 2000.*above zero"),
        (GOOD.assign(biomass=[1, 2, np.nan, 3]), {}, "above zero"),
        (GOOD.assign(year=[1, 2, 1.5, 2]), {}, "whole year"),
        (GOOD.assign(stock=None), {}, "a stock and an assessment"),
        (pd.concat([GOOD, GOOD]), {}, "one row per"),
        (GOOD.drop(columns="year"), {}, "'year' is missing"),
        (GOOD.iloc[:2], {}, "no stock has two assessments"),
        (GOOD.iloc[:2], {"approach": "ratios"}, "no stock has two assessments"),
        (GOOD.iloc[:0], {}, "no rows"),
        ("history.csv", {}, "read_biomass_history"),
        (GOOD, {"divisor": "n"}, "divisor must be"),
        (GOOD, {"window": 0}, "window must be"),
        (GOOD, {"window": np.nan}, "window must be"),
    ],
)
def test_bad_input(history, options, message):
    with pytest.raises(fr.InputError, match=message):
        fr.historical_sigma(history, **options)


@pytest.mark.parametrize("options", [{"level": 95}, {"draws": 10**12}, {"seed": -1}])
def test_bad_interval_arguments(options):
    with pytest.raises(fr.InputError, match=next(iter(options))):
        fr.historical_sigma(GOOD).interval(**options)


def test_a_name_stays_text_in_jupyter():
    assert "&lt;b&gt;x" in fr.historical_sigma(GOOD.assign(stock="<b>x</b>"))._repr_html_()


def test_group_variance_is_the_anova_estimate_when_balanced():
    values = np.random.default_rng(3).normal(size=(5, 6)) + np.arange(5)[:, None]
    fit = group_variance(values.ravel(), np.repeat(list("abcde"), 6))
    within = values.var(axis=1, ddof=1).mean()
    between = values.mean(axis=1).var(ddof=1) - within / 6
    assert (fit.between, fit.within) == pytest.approx((between, within), rel=1e-4)
    assert fit.p_value == pytest.approx(stats.f_oneway(*values).pvalue)


def test_group_variance_maximises_the_likelihood_of_contrasts_when_unbalanced():
    groups = np.repeat([0, 1, 2, 3], [9, 4, 2, 2])
    values = np.random.default_rng(4).normal(size=17) + 1.5 * groups
    contrasts = np.diff(np.eye(17), axis=0)

    def nll(logs):
        covariance = np.exp(logs[0]) * (groups[:, None] == groups) + np.exp(logs[1]) * np.eye(17)
        spread = contrasts @ covariance @ contrasts.T
        return -stats.multivariate_normal.logpdf(contrasts @ values, cov=spread)

    fit = group_variance(values, groups)
    expected = np.exp(optimize.minimize(nll, [0, 0]).x)
    assert (fit.between, fit.within) == pytest.approx(expected, rel=1e-3)


def test_the_paper_found_no_variance_between_groups():
    paper = printed_table(2)
    assert group_variance(paper["sigma"] ** 2, paper["group"]).between < 1e-5


@pytest.mark.parametrize(
    ("factor", "scatter", "sign"),
    [(1000, 0.1, "far too large"), (0.2, 0.1, "another unit"), (2, 0, "one sex"), (2, 0.1, None)],
)
def test_unit_warning(factor, scatter, sign):
    shape = scatter * np.sin(np.arange(10))
    found = suspect_units(history_of([np.zeros(10), shape + np.log(factor)]))
    assert [sign in text for text in found["sign"]] == ([True] if sign else [])


def test_a_step_is_taken_from_the_latest_series_that_overlaps():
    nan = np.nan
    steps = assessment_steps(history_of([[0, 0, 0], [1, nan, nan], [nan, 2, 2]]))
    assert steps[["earlier", "later"]].to_numpy().tolist() == [[2020, 2021], [2020, 2022]]
    assert list(steps["ratio"]) == pytest.approx(np.exp([1, 2]))


def test_unit_warning_on_the_2020_update(real_data):
    """Stock SMART gives the three 2015-17 series in eggs. The thornyhead revision is real."""
    history = fr.read_biomass_history(real_data / "history/upstream/RalstonUpdateData.txt")
    found = suspect_units(history)[["stock", "later"]].to_numpy().tolist()
    assert found == [["canary", 2015], ["yelloweye", 2017], ["POP", 2017], ["SST", 2005]]


def test_the_examples_are_what_their_script_makes(tmp_path):
    runpy.run_path(str(EXAMPLES / "make_biomass_histories.py"))["main"](tmp_path)
    made = list(tmp_path.iterdir())
    assert len(made) == 3
    for path in made:
        assert read_text(path) == read_text(EXAMPLES / path.name)


def test_a_frames_column_of_units_is_not_passed_over_in_silence():
    history = fr.read_biomass_history(fr.example("biomass_history.txt"))
    with pytest.warns(UserWarning, match="'units' differs within a stock"):
        fr.historical_sigma(history.assign(units=np.where(history["year"] % 2, "t", "kt")))
