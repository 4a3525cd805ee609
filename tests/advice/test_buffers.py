"""Buffers against published tables, the Pacific Council's own program, and closed forms."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import lognorm

import fishrisk as fr
from fishrisk.advice.buffers import aged_sigma, overfishing_probability
from fishrisk.advice.pacific import category_sigma, growth_rate, pacific_buffers
from fishrisk.advice.rules import RULES

# Pacific SSC, March 2019, Agenda Item G.3.a, Table 1: % below the OFL at P* 0.45 and 0.40.
SSC_REDUCTIONS = {
    (1, 1): (6.1, 11.9),
    (1, 2): (6.5, 12.7),
    (1, 5): (7.8, 15.2),
    (1, 10): (10.0, 19.1),
    (2, 1): (11.8, 22.4),
    (2, 2): (12.6, 23.8),
    (2, 5): (15.1, 28.1),
    (2, 10): (19.0, 34.6),
    (3, 1): (22.2, 39.8),
    (3, 10): (22.2, 39.8),
}
# The Council's draft specifications for 2027: category, P*, year assessed, OFL and ABC (t).
SPECIFICATIONS_2027 = {
    "sablefish": (1, 0.45, 2025, 14935, 13964),
    "Dover sole": (1, 0.45, 2021, 42064, 38573),
    "yelloweye": (1, 0.40, 2025, 129, 113),
    "big skate": (2, 0.45, 2019, 1398, 1155),
    "arrowtooth": (2, 0.40, 2017, 12152, 7947),
    "Pacific cod": (3, 0.40, 2000, 3200, 1926),  # never assessed; category 3 does not age
}


@given(st.floats(0.01, 3), st.floats(0.001, 0.5))
def test_buffer_is_the_p_star_quantile_of_a_lognormal_with_median_one(sigma, p_star):
    ratio = fr.buffer(sigma, p_star)
    assert lognorm.cdf(ratio, sigma) == pytest.approx(p_star)
    assert overfishing_probability(ratio, sigma) == pytest.approx(p_star)


def test_buffer_broadcasts_and_gives_a_float_for_scalars():
    assert type(fr.buffer(sigma=0.5, p_star=0.45)) is float
    ratios = fr.buffer([[0.5], [1.0]], [0.45, 0.40])
    np.testing.assert_allclose(ratios, [[0.939, 0.881], [0.882, 0.776]], atol=5e-4)


@pytest.mark.parametrize(
    "sigma, p_star",
    [(bad, 0.45) for bad in (-0.1, np.nan, np.inf, 60, "0.5", None, True, [0.5, [1]])]
    + [(0.5, bad) for bad in (0, -0.1, 0.6, 45, np.nan)]
    + [([0.5, 1], [0.3, 0.4, 0.45])],
)
def test_bad_arguments_are_refused(sigma, p_star):
    with pytest.raises(fr.InputError, match=r"sigma|p_star"):
        fr.buffer(sigma, p_star)


def test_a_sigma_of_zero_is_unknown_and_never_no_buffer():
    with pytest.raises(fr.InputError, match="unknown"):
        fr.buffer([0.5, 0], 0.45)


@given(st.floats(0.01, 3))
def test_cv_and_sigma_convert_as_a_lognormal_does(sigma):
    cv = lognorm.std(sigma) / lognorm.mean(sigma)
    assert fr.cv_from_sigma(sigma) == pytest.approx(cv)
    assert fr.sigma_from_cv(cv) == pytest.approx(sigma)


@pytest.mark.parametrize("category, age", SSC_REDUCTIONS)
def test_reductions_of_the_ssc_report(category, age):
    sigma = min(aged_sigma(category_sigma(category), age), 2)
    reductions = 100 * (1 - fr.buffer(sigma, [0.45, 0.40]))
    np.testing.assert_allclose(reductions, SSC_REDUCTIONS[category, age], atol=0.05)


@pytest.mark.parametrize("stock", SPECIFICATIONS_2027)
def test_worked_pacific_abcs(stock):
    category, p_star, assessed, ofl, abc = SPECIFICATIONS_2027[stock]
    ratio = pacific_buffers([2027], assessed, category_sigma(category), p_star)["buffer"].item()
    assert round(ofl * ratio) == abc


# NOAA Fisheries, 17 November 2023: scup 2024 and 2025, black sea bass 2024, in million lb.
@pytest.mark.parametrize("ofl, abc", [(44.74, 43.82), (40.58, 39.74), (17.01, 16.66)])
def test_worked_mid_atlantic_abcs(ofl, abc):
    rule = RULES["mid_atlantic"]
    assert round(rule.limits(1.6, rule.sigma_at(3), lambda f: ofl, 1.0).abc, 2) == abc


def test_mortality_sets_the_rate_only_above_the_threshold():
    assert growth_rate() == growth_rate(0.15) == growth_rate(0.1504) == 0.075
    assert growth_rate([0.1, 0.4]) == pytest.approx(0.52 * 0.2)


@pytest.mark.parametrize("years", [[2024], [2026.5], ["2026"]])
def test_years_must_be_whole_and_from_the_assessment_on(years):
    with pytest.raises(fr.InputError, match="years"):
        pacific_buffers(years, 2025)


def test_all_650_cases_of_the_councils_program(real_data):
    cases = pd.read_csv(real_data / "ss3/pfmc-buffers_2026/buffers.csv")
    assert len(cases) == 650
    for (sigma, m, p_star), rows in cases.groupby(list(cases.columns[:3]), dropna=False):
        years = 2025 + rows["years_after_assessment"]
        ours = pacific_buffers(years, 2025, sigma, p_star, None if np.isnan(m) else m)
        assert list(ours["buffer"]) == list(rows["buffer"])
        assert list(ours["sigma"]) == list(rows["sigma"])


def test_the_councils_draft_specifications(real_data):
    sheet = pd.read_excel(real_data / "bam/upstream/pfmc_harvest_specs_2027-28.xlsx")
    needed = ["YEAR", "CATEGORY", "PSTAR", "BUFFER", "OFL", "ABC", "ASSESS_YEAR"]
    rows = sheet[needed].apply(pd.to_numeric, errors="coerce").dropna(subset=needed[:-1])
    rows = rows.fillna({"ASSESS_YEAR": 2000}).assign(sigma=rows["CATEGORY"].map(category_sigma))
    ours = [
        pacific_buffers([row.YEAR], row.ASSESS_YEAR, row.sigma, row.PSTAR)["buffer"].item()
        for row in rows.itertuples()
    ]
    agree = np.isclose(ours, 1 - rows["BUFFER"])
    assert (len(rows), agree.sum()) == (230, 223)
    assert np.abs(ours * rows["OFL"] - rows["ABC"])[agree].max() <= 1  # both are rounded to 1 t
    # Of the other seven, five leave out the cap, and two keep the ABC of 2024.
    others = rows[~agree]
    uncapped = aged_sigma(others["sigma"], others["YEAR"] - others["ASSESS_YEAR"])
    explained = np.isclose(fr.buffer(uncapped, others["PSTAR"]).round(3), 1 - others["BUFFER"])
    assert explained.sum() == 5
    kept = pacific_buffers([2024], 2011, 1.0)["buffer"].item()
    np.testing.assert_allclose((others["ABC"] / others["OFL"])[~explained], kept, atol=5e-4)
