"""Harvest specifications and control rules, against hand calculations and their own identities."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.stats import norm

import fishrisk as fr
from fishrisk.advice.benchmarks import benchmarks, reference_table
from fishrisk.advice.rules import RULES, control_rule
from fishrisk.io.locations import EXAMPLES
from fishrisk.io.stocks import read_stock_file
from fishrisk.jobs.catch_limits import review
from fishrisk.jobs.catch_limits.choices import choose_rule

STOCK = fr.read_at_age(EXAMPLES / "at_age.csv")  # at 18% of unfished in 2025
SPAWNS_MIDYEAR = replace(STOCK, f_before_spawning=0.5, m_before_spawning=0.5)
REPORT = EXAMPLES / "ss3/roundfish_2023/Report.sso"


def sized(stock, factor):
    return replace(stock, numbers=stock.numbers * factor)


def test_two_years_worked_by_hand():
    stock = fr.Stock.from_ages(
        year=2030,
        first_age=1,
        numbers=[100, 150],
        natural_mortality=0.2,
        fecundity=[0, 2],
        selectivity=[0, 1],
        catch_weight=[1, 2],
        recruitment=fr.Recruitment("constant", 200),
    )
    specs = fr.harvest_specifications(
        stock, years=2, f_limit=0.3, fixed_catches=[50], assessment_year=2029
    )

    def baranov(adults, f):
        return 2 * adults * f / (f + 0.2) * (1 - np.exp(-f - 0.2))

    f = brentq(lambda f: baranov(150, f) - 50, 0, 1)
    adults = 100 * np.exp(-0.2) + 150 * np.exp(-0.2 - f)
    depletion = adults / (200 * np.exp(-0.2) / (1 - np.exp(-0.2)))
    abc = 0.935 * baranov(adults, 0.3)
    row = specs.table.iloc[1]
    assert 0.1 < depletion < 0.4
    assert (row["year"], row["sigma"], row["buffer"]) == (2031, 0.5375, 0.935)
    assert row["abc"] == pytest.approx(abc)
    assert row["acl"] == pytest.approx(abc * 0.4 / depletion * (depletion - 0.1) / 0.3)
    assert list(specs.table["catch"]) == [50, row["acl"]]


@given(
    st.sampled_from(list(RULES)),
    st.sampled_from([0, 0.05, 0.4, 1, 2, 6]),
    st.sampled_from([STOCK, SPAWNS_MIDYEAR]),
    st.lists(st.floats(0, 30_000), max_size=2),
)
def test_columns_agree_and_none_is_blank_at_any_biomass(rule, size, stock, fixed):
    specs = fr.harvest_specifications(sized(stock, size), rule, years=3, fixed_catches=fixed)
    table = specs.table
    assert np.isfinite(table.to_numpy(float)).all()
    assert (table["abc"] == table["ofl"] * table["buffer"]).all()
    np.testing.assert_allclose(table["abc"] - table["cut"], table["acl"], atol=1e-9)
    assert ((table["acl"] >= 0) & (table["acl"] <= table["abc"]) & (table["buffer"] < 1)).all()
    assert not specs.advised["capped"].any()
    assert review.headline(specs) and "nan" not in " ".join(review.headline(specs))


@pytest.mark.parametrize("rule", RULES)
def test_the_printed_buffer_times_the_ofl_is_the_printed_abc(rule):
    table, digits = review.committee_table(fr.harvest_specifications(STOCK, rule))
    printed = table["buffer"].round(digits["buffer"])
    np.testing.assert_allclose(table["OFL"] * printed, table["ABC"], atol=0.01)


def test_biomass_runs_one_year_past_the_last_catch():
    short, longer = (fr.harvest_specifications(STOCK, years=n) for n in (3, 4))
    assert list(review.biomass(short)["year"]) == [2025, 2026, 2027, 2028]
    assert short.ssb[2028] == longer.table["ssb"].iloc[-1]
    assert fr.decision_table(short)["year"].max() == 2028


def test_the_flatfish_cut_has_its_own_thresholds():
    cuts = [RULES["pacific_25_5"].ramp_share(status) for status in (0.05, 0.15, 0.25)]
    assert cuts == pytest.approx([0, 0.25 / 0.15 * 0.5, 1])


def test_a_closed_fishery_reopens():
    specs = fr.harvest_specifications(sized(STOCK, 0.3))
    assert specs.table["acl"].iloc[0] == 0 < specs.table["acl"].iloc[-1]
    assert any("closes the fishery in 2025" in words for words in review.cautions(specs))


def test_the_rule_reads_the_spawning_output_that_its_own_catch_leaves():
    table = fr.harvest_specifications(SPAWNS_MIDYEAR, years=4).table
    assert table["cut"].iloc[0] > 0
    np.testing.assert_allclose(table["status"], table["depletion"], rtol=1e-8)


def test_fishing_at_fmsy_settles_at_msy():
    specs = fr.harvest_specifications(STOCK, {"ofl_fraction": 1}, years=150, f_limit="msy")
    assert specs.table["catch"].iloc[-1] == pytest.approx(fr.msy(STOCK).catch, rel=1e-6)
    assert specs.ssb.iloc[-1] == pytest.approx(specs.benchmarks.ssb_msy, rel=1e-6)


def test_three_quarters_of_fmsy_is_not_three_quarters_of_the_ofl():
    table = fr.harvest_specifications(STOCK, "75_percent_fmsy", f_limit="msy").table
    np.testing.assert_allclose(table["f"], 0.75 * fr.msy(STOCK).f)
    assert (table["buffer"] > 0.755).all()
    np.testing.assert_allclose(table["p_star"], norm.cdf(np.log(table["buffer"]) / 0.5))


@pytest.mark.parametrize(
    "status, p_star", [(0.05, 0), (0.1, 0), (0.55, 0.225), (1, 0.45), (1.25, 0.47), (3, 0.49)]
)
def test_mid_atlantic_p_star_follows_the_previous_years_status(status, p_star):
    stock = replace(STOCK, past_ssb=(status * 20_000,))
    table = fr.harvest_specifications(stock, "mid_atlantic", years=2, ssb_msy=20_000).table
    assert table["p_star"][0] == pytest.approx(p_star)
    assert table["buffer"][0] == pytest.approx(np.exp(np.sqrt(np.log(2)) * norm.ppf(p_star)))
    assert table["status"][1] == table["ssb"][0] / 20_000


def test_own_rules_as_points_and_as_a_function():
    points = {"f_fraction": [[0, 0], [20_000, 1]], "status": "absolute"}
    function = points | {"f_fraction": lambda ssb: min(ssb / 20_000, 1)}
    for rule in (points, function):
        table = fr.harvest_specifications(STOCK, rule, f_limit=0.2).table
        np.testing.assert_allclose(table["f"], 0.2 * np.minimum(table["ssb"] / 20_000, 1))


@pytest.mark.parametrize(
    "rule, message",
    [
        ("pacific", "pacific_40_10"),
        ({}, "exactly one"),
        ({"p_star": 0.4, "f_fraction": 0.75}, "exactly one"),
        ({"pstar": 0.4}, "p_star"),
        ({"p_star": "0.45 * status"}, "must be a number"),
        ({"p_star": [[1, 0.4], [0.5, 0.2]]}, "must rise"),
        ({"p_star": [0.1, 0.4]}, "points"),
        ({"ofl_fraction": 75}, "at most 1"),
        ({"p_star": 0.4, "ramp": [0.4, 0.1]}, "rising"),
        ({"p_star": 0.4, "ramp": [10, 40]}, "at most 1"),
        ({"p_star": 0.4, "sigma": 0}, "unknown"),
        ({"p_star": 0.4, "previous_year": "false"}, "true or false"),
    ],
)
def test_bad_rules_are_refused(rule, message):
    with pytest.raises(fr.InputError, match=message):
        control_rule(rule)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"fixed_catches": {2024: 10}}, "not a projected year"),
        ({"fixed_catches": {2025: 1, "2025": 2}}, "twice"),
        ({"fixed_catches": [-1]}, "at least 0"),
        ({"fixed_catches": 900}, "a list"),
        ({"years": 10**6}, "years"),
        ({"assessment_year": 25}, "assessment_year"),
        ({"spr": 45}, "spr"),
        ({"spr": 0.4, "f_limit": 0.1}, "not both"),
        ({"f_limit": "fmsy"}, "msy"),
        ({"rule": "north_pacific_tier_3", "spr": 0.5}, "higher F than the OFL"),
        ({"rule": "north_pacific_tier_3", "f_fraction": 1}, "higher F than the OFL"),
        ({"rule": "mid_atlantic", "f_limit": 20}, "collapses"),
        ({"rule": {"p_star": lambda status: 0.9}}, "at most 0.5"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(fr.InputError, match=message):
        fr.harvest_specifications(STOCK, **options)


def test_an_own_sloped_limit_is_not_described_as_tier_3():
    rule = {"ofl_fraction": 0.9, "limit_fraction": [[0, 0], [0.3, 1]]}
    words = review.headline(fr.harvest_specifications(STOCK, rule, years=3))[0]
    assert "Tier" not in words and "90.0% of the OFL" in words


def test_a_fixed_catch_that_cannot_be_taken_is_marked():
    specs = fr.harvest_specifications(STOCK, fixed_catches={"2025": 1e6})
    assert specs.table["capped"][0] and specs.table["catch"][0] < 1e5
    assert "cannot yield the fixed catch in 2025" in review.cautions(specs)[0]


def test_only_the_first_two_of_a_files_fixed_catches_are_kept_and_the_rest_named():
    stock = replace(STOCK, fixed_catches=dict.fromkeys(range(2025, 2030), 500))
    specs = fr.harvest_specifications(stock)
    assert specs.fixed_catches == {2025: 500, 2026: 500}
    assert any("2027–2029" in words for words in review.cautions(specs))


@pytest.mark.parametrize(
    "options, sigma, rate",
    [
        ({}, 0.5, 0.075),
        ({"assessment_cv": 0.0}, 0.5, 0.075),
        ({"assessment_cv": 0.2}, 0.5, 0.075),
        ({"assessment_cv": 1.0}, np.sqrt(np.log(2)), 0.075),
        ({"assessment_cv": 1.0, "sigma": 0.36, "sigma_growth": 0}, 0.36, 0),
        ({"category": 3}, 2, 0),
        ({"cv": 1.0, "sigma_growth": "mortality"}, np.sqrt(np.log(2)), 0.52 * 0.2),
    ],
)
def test_choice_of_sigma(options, sigma, rate):
    rule, _ = choose_rule(STOCK, "pacific_40_10", **options)
    assert (rule.sigma, rule.sigma_growth) == pytest.approx((sigma, rate))


@pytest.mark.parametrize(
    "rule, options",
    [
        ("pacific_40_10", {"sigma": 0}),
        ("pacific_40_10", {"cv": 0}),
        ("pacific_40_10", {"cv": 60}),
        ("pacific_40_10", {"sigma": 0.5, "cv": 0.5}),
        ("mid_atlantic", {"p_star": 0.4}),
        ("mid_atlantic", {"category": 1}),
    ],
)
def test_choices_that_do_not_fit_are_refused(rule, options):
    with pytest.raises(fr.InputError):
        choose_rule(STOCK, rule, **options)


def test_a_report_with_zero_standard_errors_keeps_its_buffer(tmp_path):
    assert read_stock_file(REPORT).ofl_cv > 0
    path = tmp_path / "renamed.txt"
    pattern = r"(?m)^( *(?:SSB|OFLCatch|ForeCatch)_\d+\s+\S+\s+)\S+"
    path.write_text(re.sub(pattern, r"\g<1>0", REPORT.read_text()))
    source = read_stock_file(path)
    rule, account = choose_rule(source.stock, "pacific_40_10", assessment_cv=source.ofl_cv)
    assert np.isnan(source.ofl_cv) and "unknown" in account[-1]
    assert fr.harvest_specifications(source.stock, rule).table["buffer"].max() == 0.939


def test_reference_table_says_when_msy_is_undefined():
    flat = replace(
        STOCK, selected_weight=STOCK.selectivity, recruitment=fr.Recruitment("constant", 9)
    )
    table = reference_table(flat, benchmarks(flat)).set_index("point")
    assert table["spr"].iloc[:2].tolist() == pytest.approx([1, 0.45])
    assert "undefined" in table.index[-1]


@pytest.mark.parametrize(
    "steepness, limit, words",
    [
        (0.7, {}, None),
        (0.3, {"f_limit": "msy"}, None),
        (0.5, {}, "a lower F would yield more"),
        (0.3, {}, "collapses"),  # replacement needs an SPR of (1 - h) / 4h = 0.58
    ],
)
def test_a_limit_above_fmsy_is_a_caution(steepness, limit, words):
    stock = replace(STOCK, recruitment=replace(STOCK.recruitment, steepness=steepness))
    found = review.cautions(fr.harvest_specifications(stock, years=1, **limit))
    assert [words in one for one in found if "above Fmsy" in one] == [True] * bool(words)


@pytest.mark.parametrize("rule", ["pacific_40_10", "pacific_25_5"])
@pytest.mark.parametrize("target", [0.3, 0.5])
def test_the_other_groups_cut_is_a_caution(rule, target):
    specs = fr.harvest_specifications(replace(STOCK, spr_target=target), rule, years=1)
    suits = (rule, target) in [("pacific_40_10", 0.5), ("pacific_25_5", 0.3)]
    assert any("flatfish" in words for words in review.cautions(specs)) != suits
