import gzip
import re
import runpy
import warnings
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fishrisk as fr
from fishrisk.io.locations import EXAMPLES
from fishrisk.io.ss3 import read_ss3_results, recruits
from fishrisk.io.ss3.sections import ReportText
from fishrisk.io.ss3.stock import read_run
from fishrisk.population import fishing, projection

EXAMPLE = EXAMPLES / "ss3/rockfish_2023/Report.sso"
TEXT = EXAMPLE.read_text()

# Stock Synthesis's own spawning output and OFL (t) in the first forecast year, and its SPR target.
REPORTED = {
    "black-wa_2015_base": (575.143, 313.656, 0.5),
    "black-wa_2015_low": (380.2, 228.632, 0.5),
    "bocaccio_2011": (2.02872e6, 764.85, 0.5),
    "bocaccio_2015": (2.60657e6, 2075.17, 0.5),
    "canary_2009": (6169.84, 608.757, 0.5),
    "canary_2015": (3842.5, 1465.85, 0.5),
    "darkblotched_2009": (7940.52, 483.478, 0.5),
    "darkblotched_2011": (8807.95, 496.302, 0.5),
    "darkblotched_2013": (1.21365e9, 544.033, 0.5),
    "darkblotched_2015": (1.26077e9, 673.527, 0.5),
    "example-hake_2018": (1.9725e6, 488103, 0.4),
    "example-simple_2026": (9827.27, 1729.19, 0.5),
    "kelp-greenling_2015": (315.975, 250.217, 0.45),
    "lingcod-north_2009": (20484.4, 2845.76, 0.45),
    "lingcod-north_2017": (21975.7, 4436.64, 0.45),
    "lingcod-south_2009": (18655.8, 2704.91, 0.45),
    "lingcod-south_2017": (6508.8, 1712.03, 0.45),
    "petrale_2011": (4720.24, 1831.11, 0.3),
    "petrale_2013": (7232.19, 2316.93, 0.3),
    "pop_2011": (12532.1, 836.868, 0.5),
    "pop_2017": (5281.22, 4510.94, 0.5),
    "sablefish_2011": (60956.6, 6465.72, 0.45),
    "scorpionfish_2017": (882.457, 274.712, 0.5),
    "widow_2011": (36341.9, 5042.3, 0.5),
    "widow_2015": (60608, 12258.6, 0.5),
    "yelloweye_2017": (622.864, 83.3793, 0.5),
    "yellowtail-north_2017": (11.2782, 7462.77, 0.5),
}
PRINTING = 1e-5  # reports print six figures
SEARCH = 3e-4  # version 3.03 stops this far from its SPR target


def quietly(path, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return fr.read_ss3(path, **options)


real = cache(quietly)


@pytest.fixture
def saved(tmp_path):
    def save(text):
        path = tmp_path / "Report.sso"
        path.write_text(text)
        return path

    return save


def edited(pattern, replacement, text=TEXT, count=0):
    changed = re.sub(pattern, replacement, text, count=count, flags=re.MULTILINE)
    assert changed != text
    return changed


def without(section, following):
    return TEXT[: TEXT.index(f"\n{section}")] + TEXT[TEXT.index(f"\n{following}") :]


def answers(stock):
    return fr.spawning_biomass(stock), fr.overfishing_limit(stock, spr=0.5)


CLEAN = tuple(float(re.search(rf"{label}_2023 (\S+)", TEXT)[1]) for label in ("SSB", "OFLCatch"))


@pytest.mark.parametrize("name", REPORTED)
def test_first_year_is_stock_synthesis_own(real_data, name):
    ssb, ofl, spr = REPORTED[name]
    stock = real(real_data / "ss3" / name)
    assert (stock.spr_target, stock.agrees) == (spr, True)
    assert fr.spawning_biomass(stock) == pytest.approx(ssb, rel=PRINTING)
    assert fr.overfishing_limit(stock, spr=spr) == pytest.approx(ofl, rel=SEARCH)


@pytest.mark.parametrize("name", ["lingcod-north_2017", "widow_2011", "yelloweye_2017", "pop_2011"])
def test_the_whole_forecast_follows_including_years_not_used_to_find_the_fleet_mix(real_data, name):
    path = real_data / "ss3" / name
    stock, results, tables = real(path), read_ss3_results(path), read_run(path)[0]
    f_target, now = fr.f_at_spr(stock, stock.spr_target), projection.Population.of(stock)
    for year in results.ofl.index:
        ssb, ofl = results.ssb.value[year], results.ofl.value[year]
        assert fishing.ssb_at(stock, now.numbers) == pytest.approx(ssb, rel=1e-4)
        assert fishing.catch_at(stock, now.numbers, f_target) == pytest.approx(ofl, rel=1e-4)
        now = now.after(fishing.FleetF(tables.fleet_f[tables.at(year)]))


@pytest.mark.parametrize("name", ["example-hake_2018", "lingcod-south_2017", "sablefish_2011"])
def test_msy_is_stock_synthesis_own(real_data, name):
    path = real_data / "ss3" / name
    best, results = fr.msy(real(path)), read_ss3_results(path)
    assert best.catch == pytest.approx(results.value("dead_catch_msy", "totyield_msy"), rel=1e-4)
    assert best.ssb == pytest.approx(results.value("ssb_msy"), rel=1e-4)


def test_a_report_that_prints_its_target_as_msy_says_so(real_data):
    stocks = {name: real(real_data / "ss3" / name) for name in REPORTED}
    noted = {name for name, stock in stocks.items() if "is the yield at" in " ".join(stock.notes)}
    assert noted == {  # their SPR_MSY is their SPR target
        "canary_2015",
        "darkblotched_2009",
        "kelp-greenling_2015",
        "lingcod-north_2009",
        "lingcod-south_2009",
        "yelloweye_2017",
    }


def test_version_3_03_ofls_that_are_a_catch_over_the_40_10_cut_are_flagged(real_data):
    path, ssb = real_data / "ss3/widow_2009", 15625.1
    with pytest.warns(UserWarning, match="Version 3.03"):
        stock = fr.read_ss3(path)
    assert stock.agrees is False
    assert fr.spawning_biomass(stock) == pytest.approx(ssb, rel=PRINTING)
    results = read_ss3_results(path)
    depletion = ssb / results.unfished_ssb
    cut = 0.4 / depletion * (depletion - 0.1) / 0.3
    assert results.forecast_catch.value[2009] / cut == pytest.approx(results.ofl.value[2009], 1e-4)


def test_units_fixed_catches_and_m_of_real_reports(real_data):
    folder = real_data / "ss3"
    assert real(folder / "petrale_2011").ssb_unit == "t"
    assert real(folder / "petrale_2011").fixed_catches == {2011: 976, 2012: 1160}
    assert "eggs" in real(folder / "darkblotched_2009").ssb_unit  # on a scale like tonnes
    assert real(folder / "canary_2009").fixed_catches == pytest.approx({2009: 105, 2010: 105})
    expected = {"female": 0.257, "male": 0.304947}
    assert real(folder / "lingcod-north_2017").m_by_sex == pytest.approx(expected)


def test_a_stock_that_spawns_in_its_second_season(real_data):
    stock = real(real_data / "ss3/example-seasonal_2012")
    assert (len(stock.seasons), stock.spawning_season, stock.agrees) == (4, 1, True)
    assert fr.spawning_biomass(stock) == pytest.approx(36325.9, rel=PRINTING)


def test_seasonal_recruits_that_enter_a_year_after_spawning_have_the_same_r0(real_data):
    run, history = read_run(real_data / "ss3-wild/northern-hake_2020")
    run.first_age, run.numbers = 1, np.roll(run.numbers, 1, axis=0)
    r0 = history.stock.recruitment.r0
    assert recruits.recruitment(run, []).r0 == pytest.approx(r0, rel=PRINTING)


def test_a_history_in_an_unknown_layout_is_refused_by_name(monkeypatch):
    monkeypatch.setattr("fishrisk.io.ss3.biology.male_share", lambda tables: [][0])
    with pytest.raises(fr.InputError, match=r"Report\.sso: .*does not know"):
        fr.read_ss3_history(EXAMPLE)


def test_summary_files_give_a_base_and_low_pair(real_data, saved):
    paths = [real_data / f"ss3/yellowtail-north_2025_{state}" for state in ("base", "low")]
    base, low = map(read_ss3_results, paths)
    assert (base.end_year, base.spr_target) == (2024, 0.5)
    sigma = np.log(base.ssb.value / low.ssb.value) / 1.15
    assert sigma[[2025, 2034]].tolist() == pytest.approx([0.142, 0.174], abs=5e-4)
    with pytest.raises(fr.InputError, match=r"this is an ss_summary\.sso"):
        fr.read_ss3(paths[0])
    text = (paths[0] / "ss_summary.sso").read_text()
    with pytest.raises(fr.InputError, match="cut off"):
        read_ss3_results(saved(text[: text.index("SSB_2020") + 11]))


def test_the_examples_are_what_their_script_makes(tmp_path):
    runpy.run_path(str(EXAMPLES / "make_ss3_reports.py"))["main"](tmp_path)
    remade = quietly(tmp_path / "rockfish_2023")
    assert answers(remade) == pytest.approx(CLEAN, rel=PRINTING)
    assert (remade.name, remade.year, remade.fleets) == ("rockfish_2023", 2023, ("Trawl", "Line"))


@pytest.mark.parametrize(
    ("pattern", "replacement"),
    [
        pytest.param(r"\A.*", "SS-V3.3x_beta(custom build)", id="odd version"),
        pytest.param(r"\A.*\n", "", id="no version"),
        pytest.param(r"\A", "#C see NUMBERS_AT_AGE and TIME_SERIES\n", id="opening comment"),
        pytest.param(r"^([A-Z_]{9,})$", r"\1 report:7\nNOTE: 2 new things", id="heading notes"),
        pytest.param(r"\n", "\n# 1 2 3\n\n", id="a comment after every line"),
        pytest.param(r"^(1 1 1 1 2000 )", r"a remark\n\1", id="a remark within a table"),
        pytest.param(r" F:_2$", " F:_2 ABC_buffer", id="a last column with no values"),
        pytest.param(r" ", " \t ", id="tabs"),
        pytest.param(r"^", "  ", id="indented"),
        pytest.param(r"\bYr\b", "year", id="older column name"),
        pytest.param(r"^SSB_(\d)", r"SPB_\1", id="older label"),
        pytest.param(r"^SSB_20[2-9].*\n", "", id="SSB stops before the forecast"),
    ],
)
def test_harmless_changes_give_the_clean_result(saved, pattern, replacement):
    assert answers(quietly(saved(edited(pattern, replacement)))) == pytest.approx(CLEAN, PRINTING)


def test_gzip_utf16_and_windows_line_ends(tmp_path):
    path = tmp_path / "Report.sso.gz"
    path.write_bytes(gzip.compress(TEXT.replace("\n", "\r\n").encode("utf-16")))
    assert answers(quietly(tmp_path)) == pytest.approx(CLEAN, rel=PRINTING)


def test_low_detail_names_the_missing_section_and_still_gives_the_results(saved):
    path = saved(without("NUMBERS_AT_AGE", "BIOLOGY"))
    with pytest.raises(fr.InputError, match=r"NUMBERS_AT_AGE is missing.*low detail"):
        fr.read_ss3(path)
    assert read_ss3_results(path).ofl.value[2023] == CLEAN[1]


def test_a_cut_off_report_names_the_section_and_still_gives_the_results(saved):
    path = saved(TEXT[: TEXT.index("\nBIOLOGY") - 4])
    with pytest.raises(fr.InputError, match="cut off in the section NUMBERS_AT_AGE"):
        fr.read_ss3(path)
    assert read_ss3_results(path).ssb.value[2023] == CLEAN[0]


def test_a_standard_error_of_zero_is_unknown(saved):
    path = saved(edited(r"^((?:\d+ Main_|SSB_|OFLCatch_|ForeCatch_)\S+ \S+) \S+$", r"\1 0"))
    results, stock = read_ss3_results(path), quietly(path)
    assert results.ssb.se.isna().all()
    assert results.ofl.se.isna().all()
    assert np.isnan(fr.read_ss3_history(path).recruit_se).all()
    assert stock.fixed_catches == {}
    assert any("no standard errors" in note for note in stock.notes)


def test_a_report_without_a_forecast_is_advanced_one_year(saved):
    path = saved(edited(r"^.*( FORE |Catch_20|SSB_202[3-9]|SSB_203).*\n", ""))
    stock = quietly(path)
    assert stock.year == 2023
    assert answers(stock) == pytest.approx(CLEAN, rel=1e-4)
    assert "no forecast" in stock.notes[0]


@pytest.mark.parametrize(
    ("before", "words"),
    [
        ("OFLCatch_2023", "The OFL"),
        ("SSB_2023", "Spawning output"),
        ("SSB_SPR", "Equilibrium spawning output"),
    ],
)
def test_a_disagreement_with_the_report_is_never_silent(saved, before, words):
    path = saved(edited(rf"^({before}) \S+", r"\1 999"))
    with pytest.warns(UserWarning, match=f"{words}.* 999 in the report"):
        stock = fr.read_ss3(path)
    assert "999 in the report" in stock.notes[0]
    assert answers(stock) == pytest.approx(CLEAN, rel=PRINTING)


def test_forecast_recruits_that_are_off_the_curve_are_flagged(saved):
    text = edited(r"^(.* 2024 1 B FORE) (\S+)", lambda m: f"{m[1]} {float(m[2]) / 2}")
    with pytest.warns(UserWarning, match=r"Recruitment in 2024 .*\(\+100.0%\)"):
        fr.read_ss3(saved(text))


def test_a_forecast_at_fmsy_is_recognised(saved):
    stock = quietly(EXAMPLE)
    tables = read_run(EXAMPLE)[0]
    ofls = fishing.catch_at(stock, tables.numbers[tables.at(2023) :], fr.msy(stock).f)
    text = edited(r"^OFLCatch_(\d+) \S+", lambda m: f"OFLCatch_{m[1]} {ofls[int(m[1]) - 2023]}")
    assert quietly(saved(text)).forecast.basis == "the run's Fmsy"


def test_chosen_years_set_the_fleet_mix(saved):
    path = saved(edited(r"^(1 2010 TIME( \S+){4}) .*", r"\1 0 0.1"))
    with pytest.warns(UserWarning, match="other years"):
        assert fr.read_ss3(path, relative_f_years=(2010, 2010)).relative_f.tolist() == [0, 1]
    for years in [(2010,), (2011, 2010), (1900, 2000), "2010"]:
        with pytest.raises(fr.InputError, match="relative_f_years"):
            fr.read_ss3(path, relative_f_years=years)


def test_later_spawning_is_read_and_discounts_the_first_year(saved):
    text = edited(r"^PARAMETERS$", "DEFINITIONS\nSpawn_timing_in_season: 0.25\nPARAMETERS")
    with pytest.warns(UserWarning, match="in the report"):  # the example spawns on 1 January
        stock = fr.read_ss3(saved(text))
    z = stock.natural_mortality + stock.current_f * stock.total_selectivity
    expected = (stock.numbers * stock.fecundity * np.exp(-z / 4)).sum()
    assert fr.spawning_biomass(stock) == pytest.approx(expected)


def test_movement_between_areas_is_read_by_age_after_the_birthday(real_data, saved):
    text = gzip.decompress((real_data / "ss3/widow_2009/Report.sso.gz").read_bytes()).decode()
    # Put the second growth pattern's fish under the first, so that one morph lives in both areas.
    text = edited(r"^2 1 (\d) 1 1 (\d) (\d{4} 1 \d{4} [A-Z]{4}).*", r"#", text.replace("\r", ""))
    text = edited(r"^1 2 (\d) 1 1 (\d) (\d{4} 1 \d{4} [A-Z]{4}).*", r"#", text)
    text = edited(
        r"^2 2 (\d) 1 1 (\d) (?=\d{4} 1 \d{4} [A-Z])",
        lambda m: f"2 1 {m[1]} 1 1 {int(m[2]) - 1} ",
        text,
    )
    rates = " ".join(str(age / 100) for age in range(31))
    text = edited(r"^(Seas Morph Source Dist.*)", rf"\1\n1 1 1 2 0 30 {rates}", text)
    with pytest.warns(UserWarning):
        stock = fr.read_ss3(saved(text))
    assert stock.movement[4, 0].tolist() == pytest.approx([0.95, 0, 0.05, 0])
    assert stock.movement[4, 2].tolist() == [0, 0, 1, 0]


def test_m_comes_from_its_own_table_when_biology_at_age_is_absent(real_data, saved):
    for name in ("example-simple_2026", "example-hake_2018"):
        text = ReportText(real_data / "ss3" / name).text
        path = saved(edited(r"^ ?(BIOLOGY|Biology_at_age\S*)", "MEAN_BODY_WT", text))
        assert fr.overfishing_limit(quietly(path)) == pytest.approx(REPORTED[name][1], rel=SEARCH)


def test_another_stock_recruit_curve_leaves_the_first_year_only(saved):
    stock = quietly(saved(edited("Function: 3", "Function: 11")))
    assert answers(stock) == pytest.approx(CLEAN, rel=PRINTING)
    assert "option 11" in stock.notes[0]
    with pytest.raises(fr.InputError, match="stock-recruit"):
        fr.msy(stock)


@pytest.mark.parametrize(
    ("pattern", "replacement", "message"),
    [
        (r"^3 SR_sigmaR", "3 Herm_Infl_age 9 _\n3 SR_sigmaR", "hermaphroditism"),
        (r"^3 SR_sigmaR", "3 M2_pred1 0.1 _\n3 SR_sigmaR", "predator"),
        (r"^1 2000 TIME 1", "1 2000 TIME 2", "missing or repeated"),
        (r"^1 1 1 1 2000 .*\n", "", "missing or repeated"),
        (r"^(1 1 1 1 2023 .*) \S+$", r"\1", "expected 27 values"),
        (r"^(1 1 1 1 2023 .*) \S+$", r"\1 nan", "expected a number"),
        (r"^(1 1 1 1 2023 .*) \S+$", r"\1 -4", "zero or more"),
        (r"^dead_nums 2 .*\n", "", "no row for fleet 2"),
        (r"^(dead_nums .*) \S+$", r"\1", "expected 19 ages"),
        (r"(\d)\.(\d)", r"\1,\2", "expected a number"),
        (r"SR_BH_steep \S+", "SR_BH_steep 7", "steepness"),
        (r"[\s\S]+", "year,ssb\n2000,1\n", "not a Stock Synthesis"),
    ],
)
def test_what_cannot_be_used_is_refused_by_name(saved, pattern, replacement, message):
    with pytest.raises(fr.InputError, match=rf"Report\.sso.*{message}"):
        fr.read_ss3(saved(edited(pattern, replacement)))


WORDS = re.split(r"(\s+)", TEXT)
LINES = TEXT.split("\n")
JUNK = ["", "x", "nan", "inf", "-1", "0", "1e308", "_", "1 1", "\n", "9" * 30, "²", "1_0"]


def refused_warned_or_right(path):
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        try:
            result = answers(fr.read_ss3(path))
        except fr.InputError:
            return True
    warned = any(warning.category is UserWarning for warning in raised)
    return warned or result == pytest.approx(CLEAN, rel=0.005)


@given(st.integers(0, len(TEXT)))
def test_a_report_cut_anywhere_is_refused_or_right(saved, length):
    assert refused_warned_or_right(saved(TEXT[:length]))


@given(st.integers(0, len(WORDS) // 2 - 1), st.sampled_from(JUNK))
def test_a_damaged_word_is_refused_flagged_or_harmless(saved, at, junk):
    assert refused_warned_or_right(saved("".join([*WORDS[: 2 * at], junk, *WORDS[2 * at + 1 :]])))


@given(st.integers(0, len(LINES) - 1), st.sampled_from([0, 2]))
def test_a_lost_or_repeated_line_is_refused_flagged_or_harmless(saved, at, times):
    lines = LINES[:at] + [LINES[at]] * times + LINES[at + 1 :]
    assert refused_warned_or_right(saved("\n".join(lines)))
