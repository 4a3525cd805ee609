"""However a table words its units, kinds and bounds, it gives the clean series or says why not."""

import re
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fishrisk as fr

YEARS = range(2001, 2007)
SSB = {2015: [900, 950, 800, 700, 720, 810], 2019: [1100, 1080, 990, 940, 800, 870]}
SSB |= {2023: [1000, 930, 890, 700, 650, 790]}
LONG = pd.DataFrame(
    [(a, y, float(b)) for a, series in SSB.items() for y, b in zip(YEARS, series, strict=True)],
    columns=["assessment", "year", "ssb"],
)
WIDE = pd.DataFrame({"year": YEARS, **{f"SSB {a}": series for a, series in SSB.items()}})
MIDDLE = LONG["assessment"] == 2019
POUND = 0.45359237e-3


@pytest.fixture
def read(tmp_path):
    """The history, and the warnings as one text."""

    def read(table, **options):
        path = tmp_path / "series.csv"
        path.write_text(table if isinstance(table, str) else table.to_csv(index=False))
        with warnings.catch_warnings(record=True, action="always") as caught:
            history = fr.read_biomass_history(path, **options)
        return history, " ".join(str(warning.message) for warning in caught)

    return read


def assert_clean(found, naming="", rows=slice(None)):
    history, said = found
    np.testing.assert_allclose(history["biomass"], LONG["ssb"][rows])
    assert list(history["year"]) == list(LONG["year"][rows])
    assert history["assessment"].nunique() == LONG["assessment"][rows].nunique()
    assert naming in said if naming else not said


def obey(read, table, naming):
    """The refusal must name `naming`, and the parameter that it suggests must be accepted."""
    with pytest.raises(fr.InputError, match=re.escape(naming)) as refusal:
        read(table)
    name, heading, value = re.search(
        r'(keep|columns)={"(.*?)": "(.*?)"}', str(refusal.value)
    ).groups()
    return read(table, **{name: {heading: value}})


UNITS = {
    **dict.fromkeys(["kt", "'000 t", "1000 mt", "thousand tonnes", "10^3 t", "10³ t"], 1e3),
    **dict.fromkeys(["Thousand Metric Tons", "t x 1,000", "kilotonnes", "000s tons", "E03MT"], 1e3),
    **dict.fromkeys(["1000 lbs", "klb", "thousands of pounds", "lb (1000s)"], 1e3 * POUND),
    **dict.fromkeys(["Million Pounds", "M lbs", "mlb", "1e6 lb"], 1e6 * POUND),
    **{"kg": 1e-3, "lbs ww": POUND, "million t": 1e6, "short tons": 2000 * POUND},
    **{"tusen tonn": 1e3, "mil toneladas": 1e3, "miles de libras": 1e3 * POUND},
    **{"1.000 t": 1e3, "US tons": 2000 * POUND, "imperial tons": 2240 * POUND},
}


@pytest.mark.parametrize("unit", UNITS)
def test_units_in_a_column_a_heading_or_a_row(read, unit):
    scaled = LONG.assign(ssb=LONG["ssb"] / np.where(MIDDLE, UNITS[unit], 1))
    assert_clean(read(scaled.assign(units=np.where(MIDDLE, unit, "tonnes"))), "Converted")
    wide = WIDE.assign(**{"SSB 2019": WIDE["SSB 2019"] / UNITS[unit]})
    headings = ["year", "SSB 2015 (t)", f"SSB 2019 ({unit})", "SSB 2023 [MT]"]
    assert_clean(read(wide.set_axis(headings, axis=1)), "Converted")
    assert_clean(read(wide.to_csv(index=False).replace("\n", f'\n,t,"{unit}",t\n', 1)), "Converted")


@pytest.mark.parametrize(
    "heading", ["Unit", "UOM", "ssb_unit", "biomassUnits", "Unit of measure", "measured in", "note"]
)
def test_a_column_of_units_by_any_heading(read, heading):
    table = LONG.assign(ssb=LONG["ssb"] / np.where(MIDDLE, 1000, 1), catch_unit="kg")
    assert_clean(read(table.assign(**{heading: np.where(MIDDLE, "kt", "t")})), heading)


def test_a_label_is_checked_against_the_numbers(read):
    assert_clean(read(LONG.assign(units=np.where(MIDDLE, "million t", "t"))), "taken to be wrong")
    wrong = LONG.assign(ssb=LONG["ssb"] / np.where(MIDDLE, 1000, 1))
    with pytest.raises(fr.InputError, match=r"'lbs' in 'units'.*do not explain"):
        read(wrong.assign(units=np.where(MIDDLE, "lbs", "t")))
    with pytest.raises(fr.InputError, match=r"not given.*columns="):
        read(wrong.assign(units=np.where(MIDDLE, "", "t")))
    settled = read(wrong.assign(units=np.where(MIDDLE, "", "t")), columns={"ssb": "SSB (kt)"})
    assert_clean(settled, "Converted")
    assert_clean(read(wrong.assign(multiplier=np.where(MIDDLE, 1000, 1), unit="t")), "Converted")


@pytest.mark.parametrize("heading", ["metric", "Quantity", "series type", "what", "description"])
@pytest.mark.parametrize(
    "other",
    ["Total biomass", "TSB", "Age 3+ biomass", "vulnerable", "B/Bmsy", "Depletion", "Biomass"],
)
def test_an_assessment_of_another_kind_is_left_out_by_name(read, heading, other):
    table = LONG.rename(columns={"ssb": "value"})
    table[heading] = np.where(MIDDLE, other, "Spawning stock biomass")
    assert_clean(read(table), other, ~MIDDLE)


@pytest.mark.parametrize("unit", ["billion eggs", "relative", "kg/tow", "numbers", "% of unfished"])
def test_units_that_are_no_weight_are_not_compared_with_tonnes(read, unit):
    assert_clean(read(LONG.assign(units=np.where(MIDDLE, unit, "t"))), unit, ~MIDDLE)


@pytest.mark.parametrize(
    "heading, wanted, other",
    [
        ("variable", "ssb", "Rec"),
        ("tsid", "SSB-MT", "R-E03"),
        ("tsid", "SSB-MT", "TB-MT"),
        ("indicator", "SpawnBio", "Fbar"),
        ("param", "mature biomass", "landings"),
        ("type", "SSB", "Zorp"),
        ("statistic", "median", "97.5%"),
        ("bound", "estimate", "upper"),
        ("Purpose", "Advice", "InitAdvice"),
        ("status", "final", "draft"),
        ("version", "final", "initial"),
        ("scenario", "base", "sensitivity"),
        ("accepted", "TRUE", "FALSE"),
    ],
)
def test_rows_of_something_else_are_left_out(read, heading, wanted, other):
    table = LONG.rename(columns={"ssb": "estimate"})
    others = table.assign(estimate=table["estimate"] * 1.7, **{heading: other})
    assert_clean(read(pd.concat([others, table.assign(**{heading: wanted})])), heading)


@pytest.mark.parametrize(
    "heading, values", [("Purpose", "PQ"), ("team", ["red", "blue"]), ("key", [7, 8])]
)
def test_rival_rows_that_are_not_understood_are_settled_by_keep(read, heading, values):
    rival = LONG[MIDDLE].assign(ssb=5.0, **{heading: values[1]})
    assert_clean(obey(read, pd.concat([LONG.assign(**{heading: values[0]}), rival]), heading))


@pytest.mark.parametrize(
    "heading, usual, other",
    [("units", "barrels", "t"), ("metric", "Zorp", "SSB"), ("sex", "both", "F")],
)
def test_labels_that_differ_and_are_not_understood_are_refused(read, heading, usual, other):
    table = LONG.assign(**{heading: np.where(MIDDLE, other, usual)})
    assert_clean(obey(read, table, heading), rows=~MIDDLE)
    assert_clean(read(table, columns={heading: "ignore"}))


@pytest.mark.parametrize(
    "extra",
    [
        *("ssb_{}_lo", "{} Upper", "lwr{}", "SSB {} 2.5%", "SSB.{}.q975", "LCL {}", "ssb{}_u95"),
        *("CV {}", "{} StdDev", "ssb_{}_min", "{} 95% CI", "SSB {} 5th percentile", "se.{}"),
        *("TSB {}", "Total biomass {}", "B{}", "{} Biomass 4+", "Fishable {}", "SSB/SSBmsy {}"),
        *("Catch {}", "F {}", "Rec_{}", "{} depletion", "SSB0 {}", "logSSB {}", "{} Blim"),
    ],
)
def test_other_columns_of_a_wide_table_are_left_out_by_name(read, extra):
    table = WIDE.assign(**{extra.format(a): WIDE[f"SSB {a}"] * 0.7 for a in SSB})
    assert_clean(read(table), extra.format(2019))


@pytest.mark.parametrize(
    "extra",
    [
        "SSB {} l",
        "SSB_{}_a",
        "SSB {} 2",
        "{} zorp",
        "ssb_{}_025",
        "SSB {} (unten)",
        "SSB {}.1",
        "zorp",
    ],
)
def test_a_wide_column_is_not_an_assessment_on_a_guess(read, extra):
    table = WIDE.assign(**{extra.format(a): WIDE[f"SSB {a}"] * 0.7 for a in SSB})
    with pytest.raises(fr.InputError, match=re.escape(extra.format(2015)) + ".*columns="):
        read(table)
    assert_clean(read(table, columns={extra.format("*"): "ignore"}))


@pytest.mark.parametrize("heading", ["", "X", "X.1", "...1", "Unnamed: 0", "index", "row", "No."])
@pytest.mark.parametrize("numbers", [range(1, 7), [31, 32, 40, 35, 36, 39]])
def test_row_numbers_are_no_assessment(read, heading, numbers):
    table = WIDE.set_axis(["year", "first", "second", "third"], axis=1)
    table.insert(0, heading, numbers)
    assert_clean(read(table))


@pytest.mark.parametrize("heading", ["rownum", "Column1", "level_0"])
def test_an_unknown_column_before_the_years_is_no_assessment_on_a_guess(read, heading):
    table = WIDE.set_axis(["year", "base", "update", "bench"], axis=1)
    table.insert(0, heading, [131, 132, 140, 135, 136, 139])
    history = obey(read, table, heading)[0]
    assert sorted(history["biomass"]) == sorted(LONG["ssb"])


def test_a_unit_that_is_only_half_understood_is_named_or_refused_by_its_size(read):
    wide = WIDE.set_axis(["year", "SSB 2015 (t)", "SSB 2019 (tuhat t)", "SSB 2023 (t)"], axis=1)
    assert "not understood: 'tuhat'" in read(wide)[1]
    wide["SSB 2019 (tuhat t)"] /= 1000
    with pytest.raises(fr.InputError, match=r"'tuhat'.*columns="):
        read(wide)
    history = read(wide, columns={"*tuhat*": "biomass (kt)"})[0]
    np.testing.assert_allclose(history["biomass"], LONG["ssb"])


def test_runs_told_apart_by_a_bare_letter_are_named(read):
    assert_clean(
        read(WIDE.set_axis(["year", "2019a", "2019b", "2023"], axis=1)), "'2019a', '2019b'"
    )


def test_an_unknown_name_among_undated_columns_is_named(read):
    assert_clean(read(WIDE.set_axis(["year", "first", "second", "zorp"], axis=1)), "'zorp'")


IN_KLB = LONG.assign(ssb=LONG["ssb"] / np.where(MIDDLE, 1000 * POUND, 1))


def test_a_unit_on_a_series_first_row_holds_for_the_rest(read):
    units = np.where(LONG["year"] == 2001, np.where(MIDDLE, "1000 lbs", "t"), "")
    assert_clean(read(IN_KLB.assign(units=units)), "Converted")


def test_a_blank_unit_is_not_taken_for_pounds_where_tonnes_fit_better(read):
    with pytest.raises(fr.InputError, match=r"not given.*columns="):
        read(IN_KLB.assign(units=np.where(MIDDLE, "1000 lbs", "")))


def test_units_after_the_catch_leave_a_heading_with_its_own_alone(read):
    table = LONG.rename(columns={"ssb": "SSB (t)"})
    assert_clean(read(table.assign(Catch=5.0, Units=np.where(MIDDLE, "1000 lbs", "t"))))


def test_a_title_that_names_two_units_is_pointed_out(read):
    title = "SSB in mt except 2019 which is in 1000 lbs"
    assert_clean(read(f"{title}\n{WIDE.to_csv(index=False)}"), "title names several units")


@pytest.mark.parametrize(
    "heading, usual, other",
    [
        ("metric", "Biomass 1+", "Biomass 4+"),
        ("metric", "Male + female SSB", "Female SSB"),
        ("is_ssb", "TRUE", "FALSE"),
        ("zorp", "", "zorp total biomass"),
        ("zorp", "", "zorp klb"),
    ],
)
def test_labels_that_show_another_kind_or_unit_are_refused(read, heading, usual, other):
    table = LONG.rename(columns={"ssb": "biomass"})
    table[heading] = np.where(MIDDLE, other, usual)
    with pytest.raises(fr.InputError, match=f"{heading}.*columns="):
        read(table)
    assert_clean(read(table, columns={heading: "ignore"}))


def test_one_initial_row_is_no_assessment_however_many_columns_it_has(read):
    series = LONG.assign(Bio_all=2 * LONG["ssb"], Era="TIME")
    first = series[series["year"] == 2001].assign(year=2000, Era="INIT")
    assert_clean(read(pd.concat([first, series])), "'INIT'")


@pytest.mark.parametrize("second", ["year", "year.1"])
def test_tables_side_by_side_are_not_read_against_the_first_ones_years(read, second):
    table = WIDE.copy()
    table.insert(2, second, WIDE["year"] + 3, allow_duplicates=True)
    with pytest.raises(fr.InputError, match="give different years"):
        read(table)


def test_advice_on_rival_rows_picks_the_central_one(read):
    rival = LONG.assign(ssb=5.0, team="a zorp")
    assert_clean(obey(read, pd.concat([rival, LONG.assign(team="median zorp")]), "team"))


def test_a_renamed_logarithm_is_pointed_out(read):
    table = LONG.rename(columns={"ssb": "logSSB"})
    with pytest.raises(fr.InputError, match="must be converted first: 'logSSB'"):
        read(table)
    assert_clean(read(table, columns={"logSSB": "biomass"}), "no logarithm")


def test_words_in_headings_do_not_make_spaces_the_separator(read):
    table = LONG.set_axis(["Assessment / Évaluation", "Year / Année", "SSB / BSR"], axis=1)
    assert_clean(read(table, columns={"1": "assessment", "2": "year", "3": "SSB"}))


def test_row_names_without_a_place_in_the_header(read):
    assert_clean(read(WIDE.set_axis(range(1, 7)).to_csv(sep=" ", index_label=False)))


@pytest.mark.parametrize(
    "heading, usual, marks",
    [
        ("Era", "TIME", ["VIRG", "INIT"]),
        ("label", "SSB_2001", ["SSB_unfished", "SPB_Initial"]),
        ("label", "SSB_2001", ["SSB_0", "SSB_eq"]),
        ("period", "historical", ["equilibrium", "Forecast"]),
        ("source", "assessment", ["STF", "short-term forecast"]),
        ("is_projection", "FALSE", ["TRUE", "TRUE"]),
        ("notes", "", ["virgin", "initial"]),
        ("period", "estimate", ["pre-fishery", "Pre-exploitation"]),
        ("year", None, ["Virgin", "Initial"]),
    ],
)
def test_rows_that_are_no_year_are_left_out(read, heading, usual, marks):
    extra = (WIDE[:2] * 3).assign(year=[1999, 2000]).assign(**{heading: marks})
    table = WIDE if usual is None else WIDE.assign(**{heading: usual})
    assert_clean(read(pd.concat([extra, table])), heading)


@pytest.mark.parametrize(
    "headings",
    [
        ["Assessment Yr", "Fishing year", "Spawning stock biomass (tonnes)"],
        ["assessid", "tsyear", "SSB_t"],
        ["Year of assessment", "YEAR", "Female mature biomass, mt"],
        ["WG year", "Time", "StockSize"],
        ["model_run", "Yr", "est"],
    ],
)
def test_other_names_for_the_long_columns(read, headings):
    assert_clean(read(LONG.set_axis(headings, axis=1)))


def test_columns_can_be_named_by_the_user(read):
    table = LONG.set_axis(["a", "b", "c"], axis=1).assign(SSB=1.5)
    assert_clean(read(table, columns={"A": "assessment", "2": "year", "c": "biomass"}))
    assert "'zorp', which is not among" in read(LONG, columns={"zorp": "ignore"})[1]
    with pytest.raises(fr.InputError, match="keep asks for 1999"):
        read(LONG, keep={"assessment": 1999})
    totals = WIDE.assign(**{f"TSB {a}": WIDE[f"SSB {a}"] * 2 for a in SSB})
    assert list(read(totals, keep={"heading": "TSB *"})[0]["biomass"]) == list(2 * LONG["ssb"])


@pytest.mark.parametrize(
    "heading, values",
    [
        ("type", ["benchmark", "update"]),
        ("assessment type", ["age-structured", "production"]),
        ("quality", ["high", "low"]),
        ("model", ["SAM", "XSA"]),
        ("source", ["table 7", "appendix"]),
        ("units", ["tonnes", "MT"]),
        ("notes", ["total catch revised", "ok"]),
        ("metric", ["SSB", "spawning biomass"]),
    ],
)
def test_harmless_labels_change_nothing(read, heading, values):
    assert_clean(read(LONG.assign(**{heading: np.where(MIDDLE, *values)})))


@pytest.mark.parametrize(
    "names",
    [
        ["run1", "run2", "run3"],
        ["Jun 2019", "Nov 2019", "Sep 2023"],
        ["2019-03", "2019-11", "2023-05"],
        ["2019 base", "2019 update", "2023 base"],
        [*"ABC"],
    ],
)
def test_rival_runs_stay_assessments(read, names):
    assert_clean(read(WIDE.set_axis(["year", *names], axis=1)))


@pytest.mark.parametrize(
    "header",
    [
        [[None, "north", None, "south"], ["Year", 2015, 2019, 2015, 2019]],
        [["Our stocks"], ["Stock", "north", None, "south"], ["Yr", 2015, 2019, 2015, 2019]],
        [["Year", "north", None, "south"], [None, 2015, 2019, 2015, 2019]],
        [[None, "north", None, "south"], ["Year", 2015, 2019, 2015, 2019], [None, *"tttt"]],
        [["stock", *["north"] * 2, *["south"] * 2], ["assessment", *[2015, 2019] * 2], ["year"]],
    ],
)
@pytest.mark.filterwarnings("ignore:.*taken to be stocks")
def test_headers_of_several_rows(tmp_path, header):
    book = openpyxl.Workbook()
    for row in [*header, [2001, 1, 2, 3, 4], [2002, 5, 6, 7, 8]]:
        book.active.append(row)
    book.save(tmp_path / "series.xlsx")
    history = fr.read_biomass_history(tmp_path / "series.xlsx")
    assert list(history["stock"]) == ["north"] * 4 + ["south"] * 4
    assert list(history["assessment"]) == [2015, 2015, 2019, 2019] * 2
    assert list(history["biomass"]) == [1, 5, 2, 6, 3, 7, 4, 8]


def test_kinds_below_merged_assessments_and_beside_years_across(read):
    rows = "".join(f"{y},{a},1,{b},2,{c},3\n" for y, a, b, c in WIDE.to_numpy())
    assert_clean(read("Year,2015,,2019,,2023,\n,SSB,CV,SSB,CV,SSB,CV\n" + rows), "CV")
    across = LONG.pivot(index="assessment", columns="year", values="ssb").reset_index()
    assert_clean(read(pd.concat([across.assign(type="SSB"), across.assign(type="F")])), "'F'")


def test_names_above_the_header_are_not_stocks_on_a_guess(read):
    table = f",ours,,theirs\n{WIDE.to_csv(index=False)}"
    assert_clean(obey(read, table, "row 1"))
    assert set(read(table, columns={"row 1": "stock"})[0]["stock"]) == {"ours", "theirs"}


def test_one_marked_series_among_unmarked_ones(read):
    assert_clean(read(WIDE.set_axis(["year", 2015, "TSB 2019", 2023], axis=1)), "TSB", ~MIDDLE)


@pytest.mark.parametrize(
    "title", ["Cod, North Sea, 2024, tonnes", ",Assessment year,,", "By,A. Smith,,May 2024"]
)
def test_a_title_is_no_row_of_the_header(read, title):
    assert_clean(read(f"{title}\n{WIDE.to_csv(index=False)}"))


def test_a_table_the_other_way_round_is_noticed(read):
    across = LONG.pivot(index="assessment", columns="year", values="ssb").rename_axis("yr")
    assert_clean(obey(read, across.reset_index(), "year of assessment"))


@given(st.lists(st.sampled_from(list(UNITS)), min_size=2, max_size=2), st.randoms())
def test_sigma_does_not_depend_on_units_or_order(read, units, random):
    names = LONG["assessment"].map({2015: units[0], 2019: units[1], 2023: units[0]})
    table = LONG.assign(ssb=LONG["ssb"] / names.map(UNITS), unit=names)
    table = table.iloc[random.sample(range(18), 18), random.sample(range(4), 4)]
    logs = np.log(list(SSB.values()))
    assert fr.historical_sigma(read(table)[0]).sigma == pytest.approx(
        np.sqrt(logs.var(axis=0, ddof=1).mean())
    )


@pytest.mark.parametrize(
    "file, sigma, naming",
    [
        ("units_kt.csv", 0.170724, "kt"),
        ("units_thousand_lbs.csv", 0.098791, "1000 lbs"),
        ("metric_total_biomass.csv", 0.133742, "Total biomass"),
        ("type_ssb_and_recruits.csv", 0.243839, "Recruits"),
        ("wide_intervals.csv", 0.341193, "ssb_2015_lo"),
        ("merged_two_stocks.xlsx", 0.245433, "Southern bream"),
        ("r_column_x.csv", 0.141148, ""),
        ("r_row_names_after_subset.csv", 0.399618, ""),
        ("ss3_virgin_rows.csv", 0.325290, "SSB_Virgin"),
        ("three_kinds_wide.csv", 0.501143, "Exploitable"),
        ("three_kinds_long.csv", 0.186137, "Vulnerable"),
        ("real/ices_sag_north_sea_cod.csv", 0.155041, "InitAdvice"),
        ("real/ices_sag_irish_sea_cod.csv", 0.133040, "stockSizeUnits"),
        ("real/stock_smart_timeseries.xlsx", 0.244170, "Yellowtail rockfish"),
        ("real/ram_redfish_3ln.csv", 0.217043, "'ssb' is empty"),
    ],
)
def test_awkward_files_give_the_sigma_worked_out_apart(real_data, file, sigma, naming):
    with warnings.catch_warnings(record=True, action="always") as caught:
        history = fr.read_biomass_history(real_data / "awkward" / file)
    assert fr.historical_sigma(history).sigma == pytest.approx(sigma, abs=1e-6)
    said = " ".join(str(warning.message) for warning in caught)
    assert naming in said if naming else not said


def test_one_assessment_cannot_be_compared(real_data):
    history = fr.read_biomass_history(real_data / "awkward/real/ram_tsid_layout.csv")
    with pytest.raises(fr.InputError, match="one assessment cannot be compared"):
        fr.historical_sigma(history)


@pytest.mark.parametrize(
    "heading, usual, other, warned",
    [
        ("notes", "", "converted from kt", "'notes' differs"),
        ("notes", "", "plus group changed to 12+", "'notes' differs"),
        ("summary", "As before", "A benchmark with ages 1 to 10+", "'summary' differs"),
        ("new data", "survey", "catch", "'new data' differs"),
        ("run type", "final", "retrospective peel", "is counted as an assessment"),
        ("notes", "", "rejected by the panel", "'notes' differs"),
        ("used for advice", "yes", "no", "is counted as an assessment"),
        ("plus group", "10+", "12+", ""),
        ("advice basis", "MP", "MSY", ""),
        ("file type", "pdf", "xlsx", ""),
        ("scenario", "base", "reference", ""),
    ],
)
def test_what_is_said_of_an_assessment_loses_none_of_its_ssb(read, heading, usual, other, warned):
    assert_clean(read(LONG.assign(**{heading: np.where(MIDDLE, other, usual)})), warned)


def test_a_kind_in_an_assessments_name_counts(read):
    names = LONG["assessment"].astype(str) + np.where(MIDDLE, " TSB", " SSB")
    table = LONG.assign(assessment=names).rename(columns={"ssb": "value"})
    assert_clean(read(table), "Left out: '2019 TSB'", rows=~MIDDLE)


def test_eggs_are_not_converted_to_tonnes(read):
    table = LONG.rename(columns={"ssb": "value"})
    with pytest.raises(fr.InputError, match=r"several units.*billion eggs"):
        read(table.assign(units=np.where(MIDDLE, "billion eggs", "mt")))


@pytest.mark.parametrize("name", ["2023 revised catch", "2023 low M", "2023 new index"])
def test_a_years_only_column_is_not_lost_to_a_word_in_its_name(read, name):
    table = WIDE.set_axis(["year", "2015", "2019", name], axis=1)
    assert_clean(obey(read, table, name))
    assert_clean(read(table.assign(**{"2023": table[name]})), name)
