"""Decision tables, catch targets and figures; and the limits against assessments' own forecasts."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import fishrisk as fr
from fishrisk.advice.rules import RULES
from fishrisk.advice.specifications import forecast_buffer_lines, yield_by_p_star
from fishrisk.io.locations import EXAMPLES
from fishrisk.io.stocks import read_stock_file
from fishrisk.jobs.catch_limits import review
from fishrisk.jobs.catch_limits.targets import catch_targets
from fishrisk.plots import specifications as plots
from fishrisk.plots import style
from fishrisk.runs.tables import csv_bytes

STOCK = fr.read_at_age(EXAMPLES / "at_age.csv")  # at 18% of unfished in 2025


def sized(stock, factor):
    return replace(stock, numbers=stock.numbers * factor)


def test_yield_rises_and_the_stock_falls_with_p_star():
    specs = fr.harvest_specifications(sized(STOCK, 3), fixed_catches=[900])
    yields = yield_by_p_star(specs, [0.25, 0.4, 0.5])
    assert list(yields["first_buffer"]) == [0.714, 0.881, 1]
    np.testing.assert_allclose(yields["first_acl"], yields["first_buffer"] * specs.table["ofl"][1])
    assert yields["final_ssb"].is_monotonic_decreasing


def test_decision_table_scales_states_and_keeps_fixed_catches():
    specs = fr.harvest_specifications(STOCK, years=4, fixed_catches=[900])
    streams = {"none": 0, "steps": [1, 2, 3], "by year": {"2026": 1, 2027: 2, 2028: 3}, "all": 1e5}
    table = fr.decision_table(specs, p_stars=[0.45, 0.4], catches=streams)
    by_stream = {name: rows.set_index("year") for name, rows in table.groupby("stream", sort=False)}
    assert list(by_stream) == ["ACL", "ACL at P* 0.4", *streams]
    acl = by_stream["ACL"]
    np.testing.assert_allclose(acl["base_ssb"], specs.ssb)
    assert np.log(acl["base_ssb"] / acl["low_ssb"])[2025] == pytest.approx(1.15 * 0.5)
    assert np.log(acl["high_ssb"] / acl["base_ssb"])[2025] == pytest.approx(1.15 * 0.5)
    assert acl["low_depletion"][2025] == pytest.approx(0.75 * acl["base_depletion"][2025], rel=1e-3)
    for name in ("steps", "by year"):
        assert list(by_stream[name]["catch"].dropna()) == [900, 1, 2, 3]
    assert by_stream["all"]["short"][2026] == "low, base, high"
    unscaled = fr.decision_table(specs, scale_r0=False).iloc[0]
    assert unscaled["low_depletion"] == pytest.approx(np.exp(-0.575) * unscaled["base_depletion"])


@pytest.mark.parametrize(
    "options",
    [
        {"catches": {"short": [1, 2]}},
        {"catches": {"gap": {2025: 1}}},
        {"catches": {"ACL": 1}},
        {"catches": {"text": "900"}},
        {"low": replace(STOCK, year=2024)},
        {"low": replace(STOCK, ssb_unit="eggs")},
    ],
)
def test_bad_decision_tables_are_refused(options):
    with pytest.raises(fr.InputError):
        fr.decision_table(fr.harvest_specifications(STOCK, years=3), **options)


def test_catch_target_has_its_closed_form_and_never_passes_the_acl():
    uncertainty = fr.PasclUncertainty(
        abundance_sigma=0.5, implementation_cv=0.3, recruitment_sigma=0
    )
    specs = fr.harvest_specifications(STOCK)
    row = catch_targets(specs, uncertainty, years=1, replicates=20_000).table.iloc[0]
    variance = np.log(1 + 0.3**2)
    act = specs.table["ofl"][0] * np.exp(variance / 2 + np.sqrt(0.25 + variance) * norm.ppf(0.2))
    assert abs(row["act"] - act) < 4 * row["act_se"]
    assert row["target"] == specs.table["acl"][0] < row["act"]


@pytest.mark.parametrize(
    "stock, options, reason",
    [
        (STOCK, {"years": 1, "fixed_catches": [1]}, "every year"),
        (STOCK, {"fixed_catches": {2027: 1}}, "before the first"),
        (sized(STOCK, 0.1), {"rule": "mid_atlantic"}, "closes the fishery"),
        (replace(STOCK, recruitment=fr.Recruitment("constant", 9000)), {}, "recruitment_sigma"),
    ],
)
def test_a_missing_catch_target_says_why(stock, options, reason):
    targets = catch_targets(fr.harvest_specifications(stock, **options), fr.PasclUncertainty())
    assert targets.table.empty and reason in targets.notes[0]


def test_a_users_names_stay_text():
    names = ["=SUM(A1)", "<b>x</b>", r"$5 & up $\oops{$"]
    specs = fr.harvest_specifications(replace(STOCK, name=names[2]), years=2)
    decisions = fr.decision_table(specs, catches=dict.fromkeys(names, 100))
    assert not re.search(rb'(?m)^"?=', csv_bytes(decisions))
    figures = plots.limits_by_year(specs), plots.states_of_nature(decisions, specs)
    assert figures[0].axes[0].get_title("left") == names[2]
    assert set(names) <= {text.get_text() for text in figures[1].legends[0].get_texts()}
    assert all(style.render(figure, dpi=30).startswith(b"\x89PNG") for figure in figures)


def test_forecast_lines_are_those_of_an_assessments_forecast_file(real_data):
    def block(text):
        lines = re.search(r"(?ms)^-1\s*#.*?^-9999", text[text.lower().index("control") :])[0]
        return [[float(word) for word in line.split("#")[0].split()] for line in lines.split("\n")]

    stock = replace(STOCK, year=2019)
    ours = forecast_buffer_lines(fr.harvest_specifications(stock, fixed_catches=[1, 1]))
    theirs = (real_data / "ss3/petrale_2019/forecast.ss").read_text()
    theirs = theirs[theirs.index("Control rule method") :]
    assert list(filter(None, block(ours))) == block(theirs)


# Forecasts that Stock Synthesis ran with no buffer, and how many catches it was given. Those
# have their own fleet mix, which we do not follow, and its search for F stops early: hence 0.2%.
@pytest.mark.parametrize(
    "folder, rule, fixed",
    [
        ("pop_2011", "pacific_40_10", 2),
        ("darkblotched_2013", "pacific_40_10", 1),
        ("yelloweye_2017", "pacific_40_10", 0),
        ("sablefish_2011", "pacific_40_10", 0),
        ("petrale_2011", "pacific_25_5", 2),
    ],
)
def test_the_cut_gives_stock_synthesis_own_forecast(real_data, folder, rule, fixed):
    source = read_stock_file(real_data / "ss3" / folder)
    theirs = source.forecast
    specs = fr.harvest_specifications(
        source.stock,
        RULES[rule].with_p_star(0.5),
        years=len(theirs),
        fixed_catches=list(theirs["catch"][:fixed]),
    )
    assert specs.advised["depletion"].min() < 0.4  # where the 40-10 and 25-5 rules differ
    ours = specs.table.set_index("year")[list(theirs.columns)]
    pd.testing.assert_frame_equal(ours, theirs, rtol=2e-3, check_index_type=False)


def test_a_forecast_that_we_cannot_repeat_is_a_caution(real_data):
    source = read_stock_file(real_data / "ss3-wild/shortfin-mako_2017")
    table, cautions = review.against_own_forecast(source.stock, source.forecast)
    assert table["ofl_in_file"].tolist() == [3018.78]
    assert "in the report" in cautions[0]


def test_bam_limits_start_from_the_files_own_answers(real_data):
    source = read_stock_file(real_data / "bam/upstream/rdat_VermilionSnapper.RData")
    specs = fr.harvest_specifications(source.stock, "75_percent_fmsy", years=2)
    assert specs.benchmarks.f == pytest.approx(0.4104, abs=1e-4)  # the file's grid step
    assert specs.benchmarks.ssb_msy == pytest.approx(18.30526, rel=1e-4)
    comparison, cautions = review.against_own_forecast(source.stock, source.forecast)
    assert not cautions and comparison["ssb_difference_%"].abs().max() < 1e-3


def test_the_states_of_an_older_assessment_are_further_apart():
    specs = fr.harvest_specifications(STOCK, years=2, assessment_year=STOCK.year - 5)
    first = fr.decision_table(specs).iloc[0]
    assert first["low_ssb"] / first["base_ssb"] == pytest.approx(np.exp(-1.15 * 0.65))
