"""Sigma's growth against closed forms, real base and low pairs, and a separate implementation."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import linregress

import fishrisk as fr
from fishrisk.io.decision_tables import read_decision_table
from fishrisk.io.locations import EXAMPLES, PUBLISHED
from fishrisk.io.state_pairs import read_state_pair
from fishrisk.runs.report import Report
from fishrisk.sigma.growth import (
    growth_by_stream,
    growth_rate,
    pooled_growth,
    rate_per_mortality,
    sigma_growth,
    trait_regression,
    weighted_quantile,
)
from fishrisk.studies.wetzel_hamel import figures as plots
from fishrisk.studies.wetzel_hamel import study as paper
from fishrisk.studies.wetzel_hamel.checks import table_4


def series(*values, first=2020):
    return pd.Series(values, range(first, first + len(values)), dtype=float)


def test_table_4_is_exact():
    published = pd.read_csv(PUBLISHED / "wetzel_hamel_2023/table_4.csv")
    ours = table_4(0.5, 0.075, 10).round({"sigma": 4, "abc_percent_p45": 1, "abc_percent_p40": 1})
    pd.testing.assert_frame_equal(ours, published)


@given(st.floats(0.05, 1), st.floats(-0.1, 0.5))
def test_a_known_rate_is_recovered(sigma, rate):
    base = series(*np.linspace(900, 400, 12))
    low = base * np.exp(-1.15 * sigma * (1 + rate * np.arange(12)))
    growth = sigma_growth(base, low)
    assert len(growth) == 10 and growth["sigma"][0] == pytest.approx(sigma)
    np.testing.assert_allclose(growth["rate"][1:], rate, atol=1e-9)
    for fitted in (False, True):
        assert growth_rate(growth["ratio"], fitted) == pytest.approx(rate, abs=1e-9)


@pytest.mark.parametrize(
    "low, message",
    [
        (series(12, 9), "swapped"),
        (series(10, 9), "same model"),
        (series(5, 4, first=2021), "same consecutive years"),
        (series(5, np.nan), "low state"),
    ],
)
def test_bad_pairs_are_refused(low, message):
    with pytest.raises(fr.InputError, match=message):
        sigma_growth(series(10, 10), low)


@given(
    st.lists(st.tuples(st.floats(0, 9), st.integers(1, 4)), min_size=1, max_size=9),
    st.sampled_from([0.25, 0.5, 0.75]),
)
def test_a_weight_counts_as_that_many_copies(pairs, probability):
    values, copies = np.transpose(pairs)
    repeated = np.repeat(values, copies.astype(int))
    expected = np.quantile(repeated, probability, method="averaged_inverted_cdf")
    assert weighted_quantile(values, copies / 3, probability) == pytest.approx(expected)


def test_a_species_counts_once_and_a_dead_low_state_counts_too():
    dead = sigma_growth(series(10, 10), series(5, 0))["ratio"][1]
    growth = pd.DataFrame({"species": list("aaabc"), "ratio": [7, 8, dead, 1, 2]})
    pooled = pooled_growth(growth.assign(projection_year=2)).iloc[0]
    assert (pooled["species"], pooled["median"]) == (3, 2)


def test_regression_matches_scipy_and_counts_its_points():
    x, y = [0.05, 0.1, 0.2, 0.3], [1.2, 1.1, 1.9, 2.0]
    line = trait_regression([*x, np.nan], [*y, 3], [2, 1, 1, 1, 1])
    expected = linregress([x[0], *x], [y[0], *y])
    assert (line.intercept, line.slope, line.r_squared, line.points) == pytest.approx(
        (expected.intercept, expected.slope, expected.rvalue**2, 4)
    )
    assert np.isnan(trait_regression(x[:2], y[:2]).r_squared)
    assert rate_per_mortality([0.1, 0.2, 0.3], [-0.01, 0.104, 0.9]) == pytest.approx(0.52)


def test_without_inputs_every_step_runs_on_simulated_stocks(monkeypatch, tmp_path):
    monkeypatch.setenv("FISHRISK_DATA", str(tmp_path))
    report = Report("wetzel_hamel_2023", tmp_path / "out")
    growth = paper.all_growth(paper.load_models(report), 0.36, 0.45, 4)
    assert report.simulated and set(growth["group"]) == set(paper.GROUPS)
    np.testing.assert_allclose(growth["sigma"][growth["projection_year"] == 1], 0.36)
    last = paper.final_year(growth).pivot(index="model", columns="state", values="ratio")
    assert (last["R0 scaled"] >= last["R0 unchanged"]).all()
    only_rockfish = paper.table_3(
        paper.by_group(growth)["rockfish"], paper.published_table(report, 3)
    )
    assert only_rockfish.query("group == 'flatfish'")["median, R0 scaled"].isna().all()


def test_figures_cope_with_a_group_that_has_no_model():
    growth = sigma_growth(series(10, 10), series(5, 4)).assign(species="a", group="flatfish")
    none = growth.assign(state="scaled", natural_mortality=0.2).iloc[:0]
    assert "0 species" in plots.pooled_ratios({"rockfish": none}).axes[0].get_title("left")
    assert not plots.trait_scatter([("", "natural_mortality", "M", none)], 2).axes[0].lines


def test_runs_under_different_catches_are_flagged(tmp_path):
    def summary(name, ssb, catch):
        lines = ["#_PARAMETERS", "#_Derived_Quantities", "SSB_2024 100 0"]
        lines += [f"SSB_{2025 + i} {ssb} 0\nForeCatch_{2025 + i} {catch} 0" for i in range(3)]
        (tmp_path / name).write_text("\n".join([*lines, "#_Extra_stdev", ""]))
        return tmp_path / name

    states, cautions = read_state_pair(summary("base", 100, 10), summary("low", 60, 7))
    assert list(states["year"]) == [2025, 2026, 2027] and "differ" in cautions[0]
    with pytest.raises(fr.InputError, match="same assessment"):
        read_state_pair(tmp_path / "base", EXAMPLES / "ss3/roundfish_2019")


@pytest.mark.parametrize(
    "pair, first, last",
    [("black-wa_2015", 0.360, 0.346), ("yellowtail-north_2025", 0.142, 0.174)],
)
def test_real_pairs_of_reports_and_of_summaries(real_data, pair, first, last):
    states, cautions = read_state_pair(*(real_data / f"ss3/{pair}_{s}" for s in ("base", "low")))
    sigma = growth_by_stream(states)["sigma"]
    assert not cautions and (sigma.iloc[0], sigma.iloc[-1]) == pytest.approx(
        (first, last), abs=5e-4
    )


# Rows, streams, and the last row's low, base and high spawning output as printed.
@pytest.mark.parametrize(
    "file, rows, streams, last",
    [
        ("pop_2017/DecisionTable_mod1.csv", 20, 2, (4066.56, 5908.3, 7679.35)),
        ("scorpionfish_2017/DecisionTable_mod1.csv", 30, 3, (114.3, 783.94, 1976.01)),
        ("yellowtail-north_2017/DecisionTable_mod1.csv", 36, 3, (4.1, 7.5, 16.1)),
        ("petrale_2019/DecisionTable_mod1.csv", 36, 3, (8577.1, 10124.3, 10939.2)),
        ("petrale_2023/decision_table.csv", 24, 2, (5.08, 6.6, 6.98)),
    ],
)
def test_real_decision_tables(real_data, file, rows, streams, last):
    table = read_decision_table(real_data / "ss3" / file)
    assert (len(table), table["stream"].nunique()) == (rows, streams)
    assert tuple(table.iloc[-1][["low", "base", "high"]]) == last
    assert len(growth_by_stream(table)) == 10 * streams


# Year-10 ratios from a separate implementation, to two decimals. It took the fleet mix of the last
# year and the Baranov equation throughout, so 1% is allowed.
@pytest.mark.parametrize(
    "folder, bounds",
    [
        ("petrale_2013", (2.76, 4.28)),
        ("sablefish_2011", (1.28, 1.62)),
        ("widow_2015", (1.66, 2.20)),
    ],
)
def test_scaled_low_states_of_real_stocks(real_data, folder, bounds):
    growth = paper.scaled_growth(
        paper.base_abcs(fr.read_ss3(real_data / "ss3" / folder), 0.36, 0.45, 10), paper.BOUNDS
    )
    assert tuple(paper.final_year(growth)["ratio"]) == pytest.approx(bounds, rel=0.01)
