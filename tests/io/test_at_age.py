"""The readers of at-age tables and decision tables: clean, as people save them, and damaged."""

import contextlib
import gzip
import runpy
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fishrisk as fr
from fishrisk.io.decision_tables import read_decision_table
from fishrisk.io.locations import EXAMPLES
from fishrisk.io.stocks import BAM, SS3, TABLE, file_kind, read_stock_file

CLEAN = """\
age,numbers (thousands),M,maturity,weight (kg),selectivity,year,mean recruits (thousands)
1,1000,0.2,0,0.5,0,2025,900
2,600,0.2,0.5,1.5,0.5,,
3+,400,0.2,1,2.5,1,,
"""
DECISIONS = """\
option,year,catch,low SSB,low depletion,base SSB,base depletion
Fixed,2025,10,50.5,0.2,80.5,0.3
catch,2026,10,45.5,0.2,78.5,0.3
Closed,2025,0,50.5,0.2,80.5,0.3
,2026,0,55.5,0.2,88.5,0.3
"""
SAVED = {
    "decimal comma": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "UTF-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "title and gaps": lambda text: ("Table 3\n\n" + text.replace("\n", " \r\n\r\n")).encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.fixture
def saved(tmp_path):
    def save(content, name="stock.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


def assert_is_the_clean_stock(stock):
    assert (stock.year, stock.first_age, stock.recruitment.r0) == (2025, 1, pytest.approx(900))
    assert fr.spawning_biomass(stock) == pytest.approx(600 * 0.5 * 1.5 + 400 * 2.5)
    by_hand = 900 * 0.2 / 0.4 * (1 - np.exp(-0.4)) + 1000 * 0.4 / 0.6 * (1 - np.exp(-0.6))
    assert fr.overfishing_limit(stock, f=0.4) == pytest.approx(by_hand)


@pytest.mark.parametrize("form", SAVED)
def test_tables_as_people_save_them(saved, form):
    assert_is_the_clean_stock(fr.read_at_age(saved(SAVED[form](CLEAN.upper()))))
    expected = read_decision_table(saved(DECISIONS))
    pd.testing.assert_frame_equal(read_decision_table(saved(SAVED[form](DECISIONS))), expected)


def test_other_units_order_and_excel(saved, tmp_path):
    table = pd.read_csv(saved(CLEAN))
    table["N (fish)"] = 1000 * table.pop("numbers (thousands)")
    table["weight_g"] = 1000 * table.pop("weight (kg)")
    table.iloc[::-1, ::-1].to_excel(tmp_path / "stock.xlsx", index=False)
    assert_is_the_clean_stock(fr.read_at_age(tmp_path / "stock.xlsx"))


def test_only_females_spawn_and_discards_are_not_yield(saved):
    females = pd.read_csv(saved(CLEAN)).assign(sex="Female", discard_selectivity=[0.3, 0, 0])
    both = pd.concat([females.assign(sex="M"), females])
    stock = fr.read_at_age(saved(both.to_csv(index=False)))
    assert fr.spawning_biomass(stock) == 1450 and stock.catch_basis == "landings"
    one_sex = fr.overfishing_limit(fr.read_at_age(saved(CLEAN)), f=0.4)
    assert fr.overfishing_limit(stock, f=0.4) == pytest.approx(2 * one_sex)
    assert stock.total_selectivity[0, 0] == 0.3


def test_r0_is_the_unfished_recruitment(saved):
    text = CLEAN.replace("mean recruits (thousands)", "r0,h").replace("900", "900,0.7")
    stock = fr.read_at_age(saved(text.replace(",,", ",,,")))
    per_recruit = 0.75 * np.exp(-0.2) + 2.5 * np.exp(-0.4) / (1 - np.exp(-0.2))
    assert fr.unfished_ssb(stock) == pytest.approx(900 * per_recruit)
    assert "No unit is given for r0" in stock.notes[0]


def test_a_misspelt_optional_column_is_doubted(saved):
    table = pd.read_csv(saved(CLEAN)).assign(spawntime=0.5)
    assert "spawntime" in read_stock_file(saved(table.to_csv(index=False))).doubts[0]


def test_recruits_in_another_unit_are_doubted(saved):
    source = read_stock_file(saved(CLEAN.replace("900", "900000")))
    assert len(source.doubts) == 1 and "same unit" in source.doubts[0]


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("3+,", "4,", "age 3 has 0"),
        ("3+,", "2,", "age 2 has 2"),
        ("2,600", "2+,600", "line 3.*last age"),
        ("2,600", "two,600", "line 3.*whole number"),
        ("600", "-600", "line 3.*at least 0"),
        ("600", "", "line 3.*empty cell"),
        ("0.5,1.5", "50,1.5", "line 3.*maturity.*at most 1"),
        ("weight (kg)", "weight (stone)", "column named 'weight'"),
        (",M,", ",N,", "2 columns are named 'numbers'"),
        ("0.5,,", "0.5,2026,", "one year"),
        ("2025", "", "'year'"),
        ("mean recruits (thousands)", "r0", "steepness"),
        ("400,0.2", "400,0", "plus group"),
    ],
)
def test_a_damaged_at_age_table_is_named_with_its_fault(saved, old, new, message):
    with pytest.raises(fr.InputError, match=f"stock.csv.*{message}"):
        fr.read_at_age(saved(CLEAN.replace(old, new)))


def test_streams_by_steps_back_or_by_label(saved):
    table = read_decision_table(saved(DECISIONS))
    assert list(table["stream"]) == ["Fixed catch"] * 2 + ["Closed"] * 2
    assert list(table["low"]) == [50.5, 45.5, 50.5, 55.5]
    mistyped = table.assign(stream=["A", "a.", "B", "B"]).to_csv(index=False)
    assert list(read_decision_table(saved(mistyped))["low"]) == list(table["low"])
    tidy = table.sort_values("year", kind="stable").to_csv(index=False)
    pd.testing.assert_frame_equal(read_decision_table(saved(tidy)), table)


def test_our_own_decision_table_reads_back():
    written = pd.read_csv(EXAMPLES / "decision_table.csv")
    table = read_decision_table(EXAMPLES / "decision_table.csv")
    np.testing.assert_array_equal(table[["low", "base", "high"]], written.filter(like="_ssb"))


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("catch,2026", "catch,2027", "line 3.*consecutive"),
        ("50.5", "90.5", "line 2.*rise"),
        ("low SSB", "SSB", "three columns"),
        ("45.5", "n/a", "line 3"),
    ],
)
def test_a_damaged_decision_table_is_named_with_its_fault(saved, old, new, message):
    with pytest.raises(fr.InputError, match=f"stock.csv.*{message}"):
        read_decision_table(saved(DECISIONS.replace(old, new)))


@pytest.mark.parametrize(
    "reader, text", [(fr.read_at_age, CLEAN), (read_decision_table, DECISIONS)]
)
@given(st.integers(0, 200), st.integers(0, 40), st.text(',;."\n+-e09 \0x', max_size=4))
def test_any_damage_ends_in_a_usable_result_or_an_input_error(saved, reader, text, at, cut, put):
    with contextlib.suppress(fr.InputError), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        found = reader(saved(text[:at] + put + text[at + cut :]))
        values = found.numbers if reader is fr.read_at_age else found[["low", "base"]].to_numpy()
        assert np.isfinite(values).all() and (values >= 0).all()


@given(st.lists(st.floats(1, 1e7), min_size=3, max_size=3), st.permutations([1, 2, 3]))
def test_numbers_come_back_whatever_the_order_of_rows(saved, numbers, order):
    table = pd.read_csv(saved(CLEAN)).assign(**{"numbers (thousands)": numbers})
    stock = read_stock_file(saved(table.iloc[np.array(order) - 1].to_csv(index=False))).stock
    assert list(stock.numbers[0]) == numbers


@pytest.mark.parametrize(
    "name, content, kind",
    [
        ("REPORT.SSO.gz", "", SS3),
        ("run.RData", "", BAM),
        ("copy", "structure(list(\ninfo=", BAM),
        ("copy.txt", "#V3.30\nData_File: a.dat".encode("utf-16"), SS3),
        ("ages.txt", CLEAN, TABLE),
    ],
)
def test_kind_of_file_by_name_or_content(saved, name, content, kind):
    assert file_kind(saved(content, name)) == kind


def test_the_examples_are_what_their_script_makes(tmp_path):
    runpy.run_path(str(EXAMPLES / "make_at_age.py"))["main"](tmp_path)
    made = sorted(tmp_path.rglob("*.csv"))
    assert len(made) == 11
    for path in made:
        shipped = pd.read_csv(EXAMPLES / path.relative_to(tmp_path))
        pd.testing.assert_frame_equal(pd.read_csv(path), shipped, rtol=1e-4)


def reworded(saved, old, new, factor=1, **more):
    table = pd.read_csv(saved(CLEAN)).assign(**more)
    table[old] *= factor
    return saved(table.rename(columns={old: new}).to_csv(index=False))


@pytest.mark.parametrize(
    "old, new, factor",
    [
        *(("weight (kg)", name, 1000) for name in ["Wt (grams)", "mean weight at age, g", "WAA_g"]),
        *(("weight (kg)", name, 1 / 0.45359237) for name in ["weight (lbs)", "Weight in pounds"]),
        ("weight (kg)", "Stock weight [tonnes]", 1e-3),
        *(("numbers (thousands)", name, 1) for name in ["N ('000)", "N...000.", "N (x 1,000)"]),
        *(("numbers (thousands)", name, 1) for name in ["Numbers-at-age (000s)", "N (10^3 fish)"]),
        *(("numbers (thousands)", name, 1e-3) for name in ["Abundance (1e6)", "N, millions"]),
        ("numbers (thousands)", "numbers (individuals)", 1000),
        ("maturity", "Maturity (%)", 100),
        ("maturity", "Proportion mature", 1),
        ("selectivity", "Selectivity %", 100),
        ("M", "Natural mortality (1/yr)", 1),
        ("mean recruits (thousands)", "Average recruitment (millions)", 1e-3),
    ],
)
def test_units_and_other_words_in_headings(saved, old, new, factor):
    assert_is_the_clean_stock(fr.read_at_age(reworded(saved, old, new, factor)))


@pytest.mark.parametrize("heading", ["weight_unit", "Units", "wtUnits", "weighed in"])
def test_a_column_of_units(saved, heading):
    path = reworded(saved, "weight (kg)", "weight", 1000, **{heading: ["g", "", ""]})
    assert_is_the_clean_stock(fr.read_at_age(path))


def test_a_row_of_units(saved):
    lines = reworded(saved, "weight (kg)", "weight", 1000).read_text().split("\n")
    below = [lines[0], "years,,1/yr,-,g,,,", *lines[1:]]
    assert_is_the_clean_stock(fr.read_at_age(saved("\n".join(below))))
    assert_is_the_clean_stock(fr.read_at_age(saved("\n".join([",,,,g,,,", *lines]))))


@pytest.mark.parametrize(
    "old, new, factor, more, message, columns",
    [
        ("weight (kg)", "weight", 1000, {}, "grams", {"weight": "weight (g)"}),
        ("weight (kg)", "weight (kg)", 1000, {}, "grams", {"weight*": "weight (g)"}),
        ("weight (kg)", "weight (g)", 1, {}, "too small", {"weight*": "weight (kg)"}),
        ("weight (kg)", "weight", 1, {"unit": "stone"}, "'unit'.*stone", {"unit": "ignore"}),
        ("M", "M", 1, {"weight unit": "g"}, "'weight unit'", {"weight unit": "ignore"}),
        ("M", "M", 1, {"cw": [500, 1500, 2500]}, "in the catch", {"cw": "catch_weight (g)"}),
        ("weight (kg)", "weight", 1e-3, {}, "too small", {"weight": "weight (t)"}),
        ("weight (kg)", "Peso (g)", 1000, {}, "'weight'", {"Peso (g)": "weight"}),
        ("weight (kg)", "Peso", 1000, {}, "'weight'", {"Peso": "weight (g)"}),
        ("M", "deaths", 1, {}, "natural_mortality", {"deaths": "M"}),
    ],
)
def test_doubtful_columns_are_refused_and_can_be_settled(
    saved, old, new, factor, more, message, columns
):
    path = reworded(saved, old, new, factor, **more)
    with pytest.raises(fr.InputError, match=f"{message}.*columns="):
        fr.read_at_age(path)
    assert_is_the_clean_stock(fr.read_at_age(path, columns=columns))


def test_a_tuna_is_real_but_a_herring_of_400_kg_is_not(saved):
    table = pd.read_csv(reworded(saved, "weight (kg)", "weight", 160))
    assert fr.spawning_biomass(fr.read_at_age(saved(table.to_csv(index=False)))) == 1450 * 160
    with pytest.warns(UserWarning, match="If they are grams"):
        fr.read_at_age(saved(table.assign(M=0.4).to_csv(index=False)))
    table[["numbers (thousands)", "mean recruits (thousands)"]] *= 1000
    with pytest.raises(fr.InputError, match="grams"):
        fr.read_at_age(saved(table.to_csv(index=False)))


def test_a_new_name_with_no_unit_vouches_for_none(saved):
    with pytest.raises(fr.InputError, match="grams"):
        fr.read_at_age(reworded(saved, "weight (kg)", "Peso", 1000), columns={"Peso": "weight"})


@pytest.mark.parametrize("title", ["Table 5. Inputs. Weights in pounds", "# the weight is in lbs"])
def test_a_unit_in_the_title_is_read(saved, title):
    text = reworded(saved, "weight (kg)", "weight", 1 / 0.45359237).read_text()
    assert_is_the_clean_stock(fr.read_at_age(saved(f"{title}\n{text}")))


@pytest.mark.parametrize("title", ["# Units: lb", "Pounds and thousands of fish"])
def test_a_unit_in_the_title_that_names_no_column_is_read_and_announced(saved, title):
    text = reworded(saved, "weight (kg)", "weight", 1 / 0.45359237).read_text()
    with pytest.warns(UserWarning, match="Taken for the units.*(lb|Pounds)"):
        assert_is_the_clean_stock(fr.read_at_age(saved(f"{title}\n{text}")))


@pytest.mark.parametrize("note", ["survey numbers in millions", "catch in pounds", "in tonnes"])
def test_a_note_on_something_else_gives_no_unit(saved, note):
    table = pd.read_csv(saved(CLEAN.replace(" (thousands)", "").replace(" (kg)", "")))
    text = table.assign(notes=[note, "", "see the report" * (note == "in tonnes")])
    with pytest.warns(UserWarning, match="Columns not used: 'notes'"):
        assert_is_the_clean_stock(fr.read_at_age(saved(text.to_csv(index=False))))


def test_a_large_stock_of_sprat_is_real_but_doubted(saved):
    table = pd.read_csv(reworded(saved, "weight (kg)", "weight (g)", 5))  # up to 12.5 g
    table[["numbers (thousands)", "mean recruits (thousands)"]] *= 1e5
    with pytest.warns(UserWarning, match="unit too small"):
        stock = fr.read_at_age(saved(table.to_csv(index=False)))
    assert fr.spawning_biomass(stock) == pytest.approx(1450 * 0.005 * 1e5)


def test_a_title_on_the_catch_gives_weights_no_unit(saved):
    text = reworded(saved, "weight (kg)", "weight", 1).read_text()
    assert_is_the_clean_stock(fr.read_at_age(saved(f"Inputs for a catch in pounds\n{text}")))


def test_bare_catch_weights_are_not_kg_beside_pounds_that_they_match(saved):
    pounds = np.array([0.5, 1.5, 2.5]) / 0.45359237
    path = reworded(saved, "weight (kg)", "weight (lb)", 1 / 0.45359237, cw=pounds)
    with pytest.raises(fr.InputError, match=r"catch_weight \(lb\)"):
        fr.read_at_age(path)


@pytest.mark.parametrize("factor, refused", [(2e4, False), (2e5, True)])
def test_single_fish_that_pass_for_thousands_are_doubted_or_refused(saved, factor, refused):
    table = pd.read_csv(reworded(saved, "numbers (thousands)", "numbers", factor / 4))
    table["mean recruits (thousands)"] *= factor / 4
    with pytest.raises(fr.InputError, match="single") if refused else pytest.warns(match="single"):
        fr.read_at_age(saved(table.to_csv(index=False)))


def test_an_assumed_unit_is_among_a_files_doubts(saved):
    assert "weights as kg" in read_stock_file(reworded(saved, "weight (kg)", "weight", 1)).doubts[0]


def test_one_of_two_scenarios_must_be_chosen(saved):
    table = pd.read_csv(saved(CLEAN))
    both = pd.concat([table.assign(M=0.5, case="high M"), table.assign(case="base")])
    with pytest.raises(fr.InputError, match=r"differ in 'case'.*keep="):
        fr.read_at_age(saved(both.to_csv(index=False)))
    stock = fr.read_at_age(saved(both.to_csv(index=False)), keep={"case": "base"})
    assert_is_the_clean_stock(stock)


@pytest.mark.parametrize(
    "file, columns, ofl",
    [
        ("grams", {"weight": "weight (g)"}, 1840.21),
        ("unit_column", {}, 2410.83),
        ("lbs", {}, 965.19),
        ("000", {}, 5177.98),
    ],
)
def test_awkward_tables_give_the_ofl_worked_out_apart(real_data, file, columns, ofl):
    path = real_data / f"awkward/at_age_{file}.csv"
    if columns:
        with pytest.raises(fr.InputError, match="likely in grams"):
            fr.read_at_age(path)
    stock = fr.read_at_age(path, columns=columns)
    assert fr.overfishing_limit(stock, f=fr.f_at_spr(stock, 0.4)) == pytest.approx(ofl, abs=0.006)


@pytest.mark.parametrize(
    "header, row",
    [
        ("year,low SSB (kt),base SSB (t)", "{y},{kt},{b}"),
        ("year,low total biomass,low SSB,base total biomass,base SSB", "{y},200,{a},300,{b}"),
        ("year,low SSB,base SSB,base SSB lower,base SSB sd", "{y},{a},{b},1,2"),
        ("year,Low SSB/SSB0,Low SSB,Base SSB/SSB0,Base SSB", "{y},0.2,{a},0.3,{b}"),
        (",Base,,Low state,\nYear,SSB,Depletion,SSB,Depletion", "{y},{b},0.3,{a},0.2"),
        ("Year,Low,,Base,\n,SSB (kt),Depletion,SSB (t),Depletion", "{y},{kt},0.2,{b},0.3"),
        ("quantity,year,low,base", "SSB,{y},{a},{b}\nDepletion,{y},0.2,0.3"),
        ("year,low,base,low unit,base unit", "{y},{kt},{b},kt,t"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*Left out. 'Depletion'")
def test_reworded_decision_tables(saved, header, row):
    values = [(2025, 50.5, 80.5), (2026, 45.5, 78.5)]
    rows = [row.format(y=y, a=a, b=b, kt=a / 1000) for y, a, b in values]
    table = read_decision_table(saved("\n".join([header, *rows])))
    np.testing.assert_allclose(table[["year", "low", "base"]], values)


@pytest.mark.parametrize(
    "header", ["SSB lower,SSB,SSB upper", "SSB,vulnerable biomass,total biomass", "a,b,c"]
)
def test_bounds_and_kinds_do_not_pass_for_states(saved, header):
    path = saved(f"year,{header}\n2025,1,2,3\n2026,2,3,4\n")
    with pytest.raises(fr.InputError, match=f"{header.split(',')[0]}.*columns="):
        read_decision_table(path)
    assert list(read_decision_table(path, columns={2: "low SSB", 3: "base SSB"})["low"]) == [1, 2]


def test_states_in_different_units_are_refused(saved):
    with pytest.raises(fr.InputError, match="units must differ"):
        read_decision_table(saved("year,low,base\n2025,5,8000\n2026,4,7000\n"))
