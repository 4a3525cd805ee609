"""Lowestoft files: their forms, their faults, and agreement with what SAM read."""

import re
import runpy
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fishrisk as fr

NAN = np.nan
pytestmark = pytest.mark.filterwarnings("ignore:.*taken as missing")


def table(body, layout=1, years="2001 2003", ages="1 3"):
    return f"A title\n1 2\n{years}\n{ages}\n{layout}\n{body}\n"


def survey(body, years="2002 2003", ages="1 2"):
    return f"Indices\n101\nQ3 trawl\n{years}\n1 1 0.5 0.7\n{ages}\n{body}\n"


CATCH = "1200.5 20 3\n1500 0 4\n1100 25 -1"
FILES = {
    "cn": table(CATCH),
    "cw": table("0.5 1.25 2", 2),
    "sw": table("0.4 1 2\n0.5 1 2\n0.9 1 2"),
    "nm": table("0.1\n0.2\n0.3", 5),
    "mo": table("0 0.5 1", 2),
    "pf": table("0", 3),
    "pm": table("0.25", 3),
    "survey": survey("2 10 0\n4 10 6"),
}


def read(folder, options=None, **changed):
    for kind, text in (FILES | changed).items():
        (folder / f"{kind}.dat").write_bytes(text.encode())
    return fr.read_lowestoft(folder, **options or {})


def same(a, b):
    for name, values in a.tables().items():
        np.testing.assert_array_equal(values, b.tables()[name])
    for ours, theirs in zip(a.fleets, b.fleets, strict=True):
        np.testing.assert_equal(vars(ours), vars(theirs))


def test_layouts_effort_missing_values_and_defaults(tmp_path):
    data = read(tmp_path)
    catch, index = data.fleets
    np.testing.assert_array_equal(catch.values, [[1200.5, 20, 3], [1500, NAN, 4], [1100, 25, NAN]])
    np.testing.assert_array_equal(index.values, [[5, NAN], [2.5, 1.5]])
    assert (index.name, index.time, index.years.tolist()) == ("Q3 trawl", 0.6, [2002, 2003])
    assert data.natural_mortality.tolist() == [[0.1] * 3, [0.2] * 3, [0.3] * 3]
    assert data.catch_weight.tolist() == data.landing_weight.tolist() == [[0.5, 1.25, 2]] * 3
    assert (data.m_before_spawning == 0.25).all() and (data.landed_fraction == 1).all()


def separated(text, separator):
    return re.sub(r"(?<=\d) (?=[-\d])", separator, text)


FORMS = {
    "trailing tabs and CRLF": lambda text: separated(text, "\t").replace("\n", "\t\t\r\n"),
    "commas": lambda text: separated(text, ",").replace("\n", ",,\n"),
    "semicolons, decimal comma": lambda text: separated(text, ";").replace(".", ","),
    "decimal comma": lambda text: text.replace(".", ","),
    "thousands": lambda text: text.replace("1200.5", "1,200.5").replace("1500", "1,500"),
    "empty lines": lambda text: "\ufeff" + text.replace("\n", "\n\n") + "\x1a",
    "second title": lambda text: "Stock 27.4\n" + text,
    "no title": lambda text: text[text.index("\n") :],
    "comments": lambda text: text.replace("2003\n", "2003 # years\n# next\n"),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_saved_forms(tmp_path, form):
    same(read(tmp_path), read(tmp_path, **{kind: form(text) for kind, text in FILES.items()}))


def test_other_names_and_a_path_per_kind(tmp_path):
    clean = read(tmp_path)
    for old, new in (("cn", "CANUM.TXT"), ("cw", "cod_weca.dat"), ("survey", "indices")):
        (tmp_path / f"{old}.dat").rename(tmp_path / new)
    with pytest.raises(fr.InputError, match=r"no file of survey indices.*survey="):
        fr.read_lowestoft(tmp_path)
    same(clean, fr.read_lowestoft(tmp_path, survey="indices"))
    assert len(fr.read_lowestoft(tmp_path, fleet=[tmp_path / "indices"] * 2).fleets) == 3
    (tmp_path / "cn.dat").write_text(FILES["cn"])
    with pytest.raises(fr.InputError, match="several files could hold catch numbers"):
        fr.read_lowestoft(tmp_path, survey="indices")


def test_a_survey_past_the_catch(tmp_path):
    with pytest.warns(UserWarning, match=r"(sw|nm)\.dat ends in 2003"):
        data = read(tmp_path, survey=survey("1 1 1\n1 1 1", "2003 2004"))
    assert data.stock_weight[-1] == pytest.approx([0.6, 1, 2])
    assert np.isnan(data.catch_weight[-1]).all()


def test_a_survey_of_fish_too_young_to_catch(tmp_path):
    older = {"cn": table("20 3\n9 4\n25 1", ages="2 3"), "cw": table("1.25 2", 2, ages="2 3")}
    data = read(tmp_path, **older)
    assert data.ages.tolist() == [1, 2, 3] and data.catch_weight[0].tolist() == [0, 1.25, 2]
    assert fr.default_config(data).f_state.tolist() == [-1, 0, 0]


def test_a_survey_of_older_fish_and_spare_columns_are_reported(tmp_path):
    with pytest.warns(UserWarning, match="first 2 of 3 columns|true age|1 zero") as caught:
        data = read(tmp_path, cn=table(CATCH, ages="1 2"), survey=survey("1 2\n1 3", ages="3 3"))
    assert len(caught) == 3 and fr.default_config(data).f_state.tolist() == [0, 0, 0]


def test_zeros_and_a_table_with_no_configuration_are_reported(tmp_path):
    (tmp_path / "weights.csv").write_text("fleet,year,age,weight\n")
    with pytest.warns(UserWarning) as caught:
        data = read(tmp_path, cn=table("1200 20 3\n0 0 NA\n1100 25 -1"))
    survey, catch, weights = (str(warning.message) for warning in caught)
    assert "survey.dat has 1 zero" in survey and "cn.dat has 2 zero" in catch
    assert "weights.csv to read_sam_config" in weights and data.fleets[0].zero_years == (2002,)


def test_a_biomass_index(tmp_path):
    index = read(tmp_path, survey=survey("2 10\n-1 5", ages="-1 -1")).fleets[1]
    assert index.kind == "biomass" and not len(index.ages)
    np.testing.assert_array_equal(index.values, [[5], [NAN]])


def test_a_weight_may_be_missing_where_there_are_no_such_fish(tmp_path):
    data = read(tmp_path, lf=table("0.5 1 1", 2), dw=table("0.3 NA -1", 2))
    assert data.discard_weight[0].tolist() == [0.3, 0, 0]


def test_a_blank_where_nothing_was_caught_takes_the_mean_of_its_age(tmp_path):
    blanks = {"cw": table("1 2 5\n1 NA 7\n1 4 -1"), "lf": table("1 .5 1\n1 NaN 1\n1 1 NaN")}
    with pytest.warns(UserWarning, match="lacks 2 value"):
        data = read(tmp_path, **blanks)
    assert data.catch_weight.tolist() == [[1, 2, 5], [1, 3, 7], [1, 4, 6]]
    assert data.landed_fraction[1, 1] == 0.75
    with pytest.raises(fr.InputError, match=r"year 2001, age 2.*found no value"):
        read(tmp_path, cw=table("1 NA 5\n1 3 7\n1 4 6"))


@pytest.mark.parametrize("kind", ["sw", "cw"])
def test_fish_that_weigh_nothing_are_reported(tmp_path, kind):
    with pytest.warns(UserWarning, match=rf"{kind}.dat .* zero in 1 place.*age 3 in 2002"):
        read(tmp_path, **{kind: table("1 2 3\n1 2 0\n1 2 3")})


def test_an_ambiguous_comma_takes_an_option(tmp_path):
    catch = table("1,200 2 3\n" * 3)
    with pytest.raises(fr.InputError, match=r"cn.dat, line 6: '1,200' is ambiguous"):
        read(tmp_path, cn=catch)
    assert read(tmp_path, {"decimal": "."}, cn=catch).fleets[0].values[0, 0] == 1200


@pytest.mark.parametrize(
    ("kind", "text", "cause"),
    [
        ("cn", table(CATCH, 4), "line 5: expected the layout code"),
        ("cn", table(CATCH, years="2001 2004"), "row 4 of 4, found the end"),
        ("cn", table(CATCH, years="2001 2002"), "line 8: expected the end"),
        ("cn", table(CATCH, years="2003 2001"), "line 3: .*in order"),
        ("cn", table(CATCH, ages="1 99999999"), "line 4: .*at most 500"),
        ("cn", table(CATCH.replace("1500 0", "1500")), "line 7: expected 3 values"),
        ("cn", table(CATCH.replace("1500", "1 500")), "line 7: expected 3 values"),
        ("cn", table("2001 1 2 3\n2002 1 2 3\n2003 1 2 3"), "begin with the year"),
        ("cn", table("0", 3), "above zero"),
        ("cn", table("1.200;2;3\n" * 3), "ambiguous"),
        ("mo", table("0 50 100", 2), r"line 6 \(year 2001, age 2\): expected maturity from 0 to 1"),
        ("sw", table("1 NA 2", 2), "found no value"),
        ("nm", table("0.2", 3, years="2002 2003"), "natural mortality for year 2001"),
        ("nm", table("0.2", 3, years="2001 2002"), "natural mortality for year 2003"),
        ("nm", table("0.2", 3, ages="2 3"), "for age 1.*'Q3 trawl'"),
        ("survey", survey("1 2 3\n1 2 3\n1 2 3"), "line 9: .*more rows"),
        ("survey", survey("2002 2 3\n2003 2 3"), "begin with the year"),
        ("survey", survey("1 0 0\n0 1 1"), "positive"),
        ("survey", FILES["survey"].replace("0.5 0.7", "7 9"), "line 5: .*from 0 to 1"),
    ],
    ids=lambda value: value[:20] if "\n" not in value else "",
)
def test_faults_name_the_file_and_place(tmp_path, kind, text, cause):
    with pytest.raises(fr.InputError, match=f"{kind}.dat.*{cause}"):
        read(tmp_path, **{kind: text})


@given(st.sampled_from(list(FILES)), st.integers(1, 99), st.integers(0, 9), st.integers(0, 4))
def test_lost_or_doubled_parts_never_give_other_numbers(tmp_path, kind, line, word, damage):
    clean, lines = read(tmp_path), [row.split() for row in FILES[kind].splitlines()]
    line = 1 + line % (len(lines) - 1)
    row, word = lines[line], word % len(lines[line])
    lines[line : None if damage == 4 else line + 1] = [
        [],
        [row, row],
        [row[:word] + row[word + 1 :]],
        [row[: word + 1] + row[word:]],
        [],
    ][damage]
    try:
        damaged = read(tmp_path, **{kind: "\n".join(map(" ".join, lines))})
    except fr.InputError as error:
        assert f"{kind}.dat" in str(error)
    else:
        np.testing.assert_equal(damaged.tables(), clean.tables())
        np.testing.assert_equal(
            [f.values for f in damaged.fleets], [f.values for f in clean.fleets]
        )


@given(st.sampled_from(list(FILES)), st.integers(0, 80), st.text('09.,;-e"#\n\t é', max_size=5))
def test_junk_never_gives_another_error(tmp_path, kind, at, junk):
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            data = read(tmp_path, **{kind: FILES[kind][:at] + junk + FILES[kind][at + 1 :]})
    except fr.InputError:
        return
    assert np.isfinite(data.stock_weight).all() and (data.natural_mortality >= 0).all()


@pytest.mark.parametrize("name", ["saithe", "nscod"])
def test_observations_are_those_that_sam_read(real_data, name):
    data = fr.read_lowestoft(real_data / name / "upstream")
    expected = pd.read_csv(real_data / name / "reference/observations.csv")
    for fleet, (_, theirs) in zip(data.fleets, expected.groupby("fleet"), strict=True):
        assert np.log(fleet.values).ravel() == pytest.approx(theirs["log_obs"], abs=1e-9)


def test_the_example_is_what_its_script_makes(repository):
    examples = repository / "data/examples"
    for name, text in runpy.run_path(examples / "make_lowestoft.py")["files"]().items():
        assert (examples / "lowestoft" / name).read_text() == text
