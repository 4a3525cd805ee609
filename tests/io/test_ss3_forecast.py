"""A run's own forecast: against Stock Synthesis's results, and on the simulated example."""

import gzip
import re
import runpy
import shutil
import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fishrisk as fr
from fishrisk.io.ss3 import CannotProject, read_ss3_results, recovery
from fishrisk.io.ss3.forecast_file import read_forecast_file
from fishrisk.io.ss3.settings import pacific_rule
from fishrisk.io.stocks import read_stock_file
from fishrisk.population.agreement import Disagreement

TEXT = fr.example("ss3/rockfish_2023/Report.sso").read_text()
OFL, CATCH = (
    np.array(re.findall(rf"{name}_\d+ (\S+)", TEXT), float) for name in ("OFLCatch", "ForeCatch")
)
BY_FLEET = np.array(re.findall(r"FORE 1 \S+ (\S+) (\S+)", TEXT), float)
INPUTS = "\n".join(f"{2023 + y} 1 {f + 1} {BY_FLEET[y, f]}" for y in (0, 1) for f in (0, 1))
FILE = f"""1 2 0.5 0.4 # benchmarks, MSY, SPR and biomass targets
0 0 0 0 0 0 0 0 0 0 1
1 10 1 # at the SPR target, for ten years
0 0 0 0 0 0 0 # years
1 0.4 0.1 0.9 # rule
3 3 0 1 0
2100 0 0 0 0 1 2 # sharing
-9999 -1 # fleet caps
-9999 -1 # area caps
-9999 -1 # groups
2
{INPUTS}
-9999 0 0 0
999
"""
REFUSED = {
    "chilean-hake_2022": "broken: its forecast has negative catches",
    "pacific-hake_2015_mcmc": "broken: its results are all zeros",
    "example-data-limited": "low detail",
    "pop_2011_low-detail": "low detail",
}


@pytest.fixture
def run(tmp_path):
    def save(file=FILE, report=TEXT, echo=None):
        for name, text in {
            "Report.sso": report,
            "forecast.ss": file,
            "forecast.ss_new": echo,
        }.items():
            if text is not None:
                (tmp_path / name).write_text(text)
        return tmp_path

    return save


@cache
def wild(real_data, name):
    return read_stock_file(real_data / "ss3-wild" / name).stock


def own(stock, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Disagreement)
        years = stock.forecast.years or 1
        return fr.harvest_specifications(stock, "assessment", **{"years": years, **options})


def test_every_sound_real_run_gives_its_own_forecast(real_data):
    cases = pd.read_csv(real_data / "ss3-wild/cases.csv", dtype=str).set_index("name").fillna("")
    assert len(cases) - len(REFUSED) == 45
    for name, case in cases.drop(list(REFUSED)).iterrows():
        stock = wild(real_data, name)
        table = own(stock).table
        assert stock.agrees is (name != "shortfin-mako_2017"), name
        assert stock.forecast.source.startswith("forecast.ss") or name == "herring_2019"
        if case["ssb"]:
            assert table["ssb"][0] == pytest.approx(float(case["ssb"]), rel=0.01), name
        for column in ("ofl", "catch"):
            if stated := [float(word) for word in case[column].split()]:
                # Six figures are printed; ramp corners in small units add up to 0.12%.
                assert table[column].tolist() == pytest.approx(stated, rel=0.002), (name, column)


def test_the_reports_alone_give_their_forecasts_too(real_data):
    script = runpy.run_path(str(Path(__file__).parents[2] / "scripts/ss3_agreement.py"))
    table = script["outcomes"](real_data / "ss3-wild", report_alone=True)
    assert table["outcome"].value_counts().to_dict() == {"agrees": 45, "refused": 4}
    assert set(table["settings"].dropna()) == {"the report"}
    for name, reason in REFUSED.items():
        assert reason in table["cause"][name]


@pytest.mark.parametrize("name", ["ai-cod_2023_early-ref", "chilean-hake_2021_mod8", "gopher_2019"])
def test_a_recovered_rule_is_the_one_in_forecast_ss(real_data, name, tmp_path):
    shutil.copy(real_data / "ss3-wild" / name / "Report.sso.gz", tmp_path)
    stated, recovered = wild(real_data, name), fr.read_ss3(tmp_path)
    for setting in ("ramp", "ramp_on", "f_fraction", "ofl_fraction", "buffers"):
        assert recovered.forecast.rule.get(setting) == stated.forecast.rule.get(setting)
    marked = recovered.agreement.groupby("quantity")["used_to_infer"].all()
    assert marked["catch"]
    assert not marked["ssb"]
    assert not stated.agreement.query("quantity in ['ofl', 'catch']")["used_to_infer"].any()


@pytest.mark.parametrize("name", ["indian-albacore_2019", "ai-cod_2023_mean-f"])
def test_a_report_alone_shows_that_its_forecast_is_at_a_recent_f(real_data, name, tmp_path):
    """Albacore's catches are all fixed, and its printed OFLs are of one season."""
    shutil.copy(real_data / "ss3-wild" / name / "Report.sso.gz", tmp_path)
    stated, recovered = own(wild(real_data, name), years=2), own(fr.read_ss3(tmp_path), years=2)
    assert recovered.benchmarks.basis == stated.benchmarks.basis
    assert "no overfishing limit" in recovered.notes[0]
    assert recovered.table["ofl"].tolist() == pytest.approx(stated.table["ofl"].tolist(), rel=1e-3)


def test_buffers_that_are_copied_from_the_catches_are_called_so(real_data):
    """The control file's ceiling on F cut kelp greenling's catches, which a report does not say."""
    stock = read_stock_file(real_data / "ss3/kelp-greenling_2015").stock
    assert "copied" in " ".join(own(stock).notes)
    with pytest.warns(UserWarning, match="A new P. replaces that share"):
        fr.harvest_specifications(stock, "assessment", p_star=0.4)


def test_one_year_on_the_ramp_is_not_taken_for_a_buffer():
    results = read_ss3_results(fr.example("ss3/rockfish_2023"))
    # At 25% of unfished the 40-10 rule leaves (0.15 / 0.3) (0.4 / 0.25) of the limit F.
    replay = recovery._Replay(np.array([0.25]), np.array([80.0]), np.full((1, 41), 100.0))
    _, method, ramp, buffers = recovery._fit(replay, np.array([2023]), 0, None, results)
    assert (method, ramp, buffers.tolist()) == (1, (0.1, 0.4), [1.0])


def test_years_past_the_runs_forecast_say_what_stops(real_data):
    stock = wild(real_data, "indian-albacore_2019")
    assert "the catches or Fs that it fixed stop" in own(stock, years=21).run_notes[0]
    assert not own(stock, years=2).run_notes
    assert "last buffer is kept" in own(wild(real_data, "gopher_2019"), years=13).run_notes[0]


def test_the_default_ramp_with_a_flatfish_target_is_not_the_pacific_rule():
    rule = fr.ControlRule(f_fraction=1.0, ramp=(0.1, 0.4), ramp_on="f")
    assert [pacific_rule(spr, rule) for spr in (0.45, 0.3, None)] == ["pacific_40_10", None, None]


def test_only_a_pacific_council_run_is_called_one(real_data):
    names = ["gopher_2019", "petrale_2023_weights", "ai-cod_2024", "pacific-hake_2018"]
    found = [wild(real_data, name).forecast.pacific for name in names]
    assert found == ["pacific_40_10", "pacific_25_5", None, None]
    assert "no buffer" in " ".join(own(wild(real_data, "pacific-hake_2018")).notes)


def test_another_p_star_gives_the_councils_buffers_and_keeps_the_rest(real_data):
    stock = wild(real_data, "gopher_2019")
    before, after = own(stock), own(stock, p_star=0.4)
    # The Council's table for category 2 at a P* of 0.40.
    assert after.advised["buffer"][:3].tolist() == pytest.approx([0.762, 0.747, 0.733], abs=5e-4)
    assert after.catch_by_fleet.loc[2019].tolist()[:3] == pytest.approx([51.5, 54.1, 8.4])
    assert after.table["ofl"][2] == pytest.approx(before.table["ofl"][2])
    assert own(stock, sigma=0.5).advised["buffer"].iloc[0] == pytest.approx(0.935, abs=5e-4)


def test_a_buffer_of_0_913_is_category_2s(real_data):
    specs = own(read_stock_file(real_data / "ss3/pop_2017").stock, p_star=0.4)
    assert specs.advised["buffer"].iloc[0] == pytest.approx(0.833, abs=5e-4)  # at a sigma of 0.72


def test_fleets_that_count_in_numbers_and_a_held_bycatch_f(real_data):
    specs = own(wild(real_data, "vermilion-snapper_2020"))
    assert specs.stock.forecast.source == "forecast.ss"
    # dead(B) of the four fleets in the report's TIME_SERIES, and its F_2018.
    text = gzip.decompress(
        (real_data / "ss3-wild/vermilion-snapper_2020/Report.sso.gz").read_bytes()
    )
    lines = text.decode().splitlines()
    names = next(line for line in lines if line.startswith("Area Yr Era")).split()
    row = dict(
        zip(names, next(x for x in lines if x.startswith("1 2018 FORE")).split(), strict=False)
    )
    stated = [float(row[f"dead(B):_{fleet}"]) for fleet in (1, 2, 3, 4)]
    assert specs.catch_by_fleet.loc[2018].tolist() == pytest.approx(stated, rel=1e-4)
    f = next(float(line.split()[1]) for line in lines if line.startswith("F_2018"))
    assert specs.table["f_report"][0] == pytest.approx(f, rel=1e-4)


def test_a_users_total_is_met_beside_a_fleet_whose_f_is_fixed(real_data):
    specs = own(wild(real_data, "vermilion-snapper_2016"), years=2, fixed_catches={2016: 800})
    assert specs.table["catch"][1] == pytest.approx(800, rel=1e-6)


def test_the_control_files_ceiling_on_f(real_data, tmp_path):
    folder = real_data / "ss3/kelp-greenling_2015"
    for path in (folder / "Report.sso.gz", folder / "inputs/forecast.ss"):
        shutil.copy(path, tmp_path)
    assert own(fr.read_ss3(tmp_path)).table["catch"][0] == pytest.approx(213.656, rel=1e-3)


def test_the_two_msys(real_data):
    stock = wild(real_data, "st-croix-parrotfish_2025_b")
    assert stock.forecast.msy.ssb == pytest.approx(46.5, abs=0.05)
    assert fr.msy(stock).catch > stock.forecast.msy.catch
    assert "bounds" in stock.forecast.msy_note
    assert "yield at the SPR target" in wild(real_data, "ai-cod_2024").forecast.msy_note
    assert wild(real_data, "toothfish_2024").forecast.msy_note == ""


def test_too_little_detail_still_gives_the_files_ofls_and_rule(real_data):
    with pytest.raises(CannotProject, match="Its own OFLs are") as raised:
        fr.read_ss3(real_data / "ss3-wild/pop_2011_low-detail")
    error = raised.value
    assert (error.year, len(error.forecast), error.pacific) == (2011, 12, "pacific_40_10")


def test_the_example_with_its_forecast_file(run):
    stock = fr.read_ss3(run())
    specs = own(stock)
    assert (stock.agrees, stock.forecast.source) == (True, "forecast.ss")
    assert specs.table["ofl"].tolist() == pytest.approx(OFL, rel=1e-4)
    assert specs.catch_by_fleet.to_numpy() == pytest.approx(BY_FLEET, rel=1e-4)
    assert specs.table["fixed"].tolist() == [True] * 2 + [False] * 8


def test_a_folders_files_are_found_in_any_case(tmp_path):
    (tmp_path / "REPORT.SSO").write_text(TEXT)
    (tmp_path / "Forecast.SS").write_text(FILE)
    assert fr.read_ss3(tmp_path).forecast.source == "forecast.ss"


def test_a_changed_catch_moves_the_later_years_and_leaves_the_other_fixed_year(run):
    stock = fr.read_ss3(run())
    table = own(stock, fixed_catches={2023: 3 * CATCH[0]}).table
    assert table["catch"][:2].tolist() == pytest.approx([3 * CATCH[0], CATCH[1]], rel=1e-5)
    assert (table["ofl"][1:] < 0.995 * OFL[1:]).all()
    assert not own(stock, fixed_catches={}).table["fixed"].any()
    by_fleet = own(stock, fixed_catches={2023: {"Line": 5.0}}).catch_by_fleet.loc[2023]
    assert by_fleet.tolist() == pytest.approx([BY_FLEET[0, 0], 5.0])
    with pytest.raises(fr.InputError, match="a fleet of fixed_catches"):
        own(stock, fixed_catches={2023: {"Pots": 5.0}})


@pytest.mark.parametrize("file", [FILE, None], ids=["with forecast.ss", "alone"])
def test_the_files_forecast_rows_are_compared_and_never_copied(run, file):
    report = re.sub(r"((?:OFL|Fore)Catch_\d+) (\S+)", lambda m: f"{m[1]} {1.1 * float(m[2])}", TEXT)
    if file is None:  # a report alone has only its F to show the limit by
        report = re.sub(r"(OFLCatch_2032) \S+", rf"\1 {OFL[-1]}", report)
    with pytest.warns(UserWarning, match=r"in the report \(-9.1%\)"):
        stock = fr.read_ss3(run(file, report))
    with pytest.warns(Disagreement, match="unverified"):
        specs = fr.harvest_specifications(stock, "assessment", years=10, p_star=0.45)
    assert specs.table["ofl"][:3].tolist() == pytest.approx(OFL[:3], rel=1e-4)
    assert specs.from_file["abc"][0] == pytest.approx(1.1 * OFL[0] * 0.9391, rel=1e-4)
    for shown in (repr(specs), specs._repr_html_()):
        assert shown.index("disagrees") < shown.index("own OFLs") < shown.index("Unverified")


def test_an_f_fitted_to_the_files_ofls_does_not_overrule_forecast_ss(run):
    stock = fr.read_ss3(run())
    f = 1.1 * fr.f_at_spr(stock, 0.5)
    higher = own(stock, f_limit=f, buffers=0.9 / 1.1).table["ofl"]
    report = re.sub(
        r"OFLCatch_(\d+) \S+", lambda m: f"OFLCatch_{m[1]} {higher[int(m[1]) - 2023]}", TEXT
    )
    stock = read_stock_file(run(report=report)).stock
    assert (stock.agrees, stock.forecast.source) == (False, "forecast.ss")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0.1 0.9", "0.1 0.7", "edited after the run: its settings miss"),
        ("1 10 1", "1 12 1", "edited after the run: it has 12 forecast year"),
        ("1 2 0.5", "1 2 0.4", "edited after the run: its SPR target is 0.4"),
        ("\n999", "", "cannot be read"),
    ],
)
def test_an_edited_forecast_file_is_noticed_and_passed_over(run, old, new, words):
    with pytest.warns(UserWarning, match=f"forecast.ss is not used, as .*{words}"):
        stock = fr.read_ss3(run(FILE.replace(old, new)))
    assert own(stock).table["catch"].tolist() == pytest.approx(CATCH, rel=1e-4)


def test_the_runs_echo_shows_an_edit_that_changes_no_result(run):
    assert fr.read_ss3(run(echo=FILE)).forecast.source == "forecast.ss"
    with pytest.warns(UserWarning, match="not those that the run echoed"):
        stock = fr.read_ss3(run(FILE.replace("0.4 0.1 0.9", "0.3 0.2 0.9"), echo=FILE))
    assert stock.forecast.ramp == (0.1, 0.4)


def test_the_layouts_of_forecast_ss(tmp_path):
    def read(text, version="3.30.24"):
        (tmp_path / "forecast.ss").write_text(text)
        return read_forecast_file(tmp_path / "forecast.ss", version, 2, 1, 1)

    listed = FILE.replace("0 0 0 0 0 0 0 # years", "-12345\n10 1 0 0\n11 1 -3 -1\n-9999 0 0 0")
    assert read(listed).mix_years == (-3, -1)
    assert read(FILE.replace("0 0 0 0 0 0 0 # years", "0 0 -5 0 0 0")).mix_years == (-5, 0)
    closed = read(FILE.replace("0.1 0.9", "-0.02 0.2 -1\n2023 1\n2025 0.8\n-9999 0"))
    assert (closed.bottom, closed.closure, closed.buffers) == (0.02, 0.2, [(2023, 1), (2025, 0.8)])
    old = read(
        "1 2 0.5 0.4 0 0 0 0 0 0 1 1 10 1 0 0 -2 0 1 0.4 0.1 0.9 3 3 0 0 0 2025 0 0 0 0 2 2\n"
        "0.3 0.7\n50 -1\n-1\n1 2\n0.6 0.4\n1 3\n2023 1 2 80\n999",
        "3.24U",
    )
    assert (old.mix, old.fleet_caps) == ([(1, 1, 0.3), (1, 2, 0.7)], [(1, 50), (2, -1)])
    assert (old.shares, old.inputs) == ([(0, 0.6, 0.4)], [(2023, 1, 2, 80, 3)])


def test_caps_and_allocations_in_forecast_ss_are_applied(run, monkeypatch):
    # No report was made with these, so the settings are kept although they miss the example's.
    monkeypatch.setattr("fishrisk.io.ss3.checking.Reading.miss", 0.0)
    begun = FILE.replace("2100", "2026")
    with pytest.warns(UserWarning):
        capped = fr.read_ss3(run(begun.replace("-9999 -1 # fleet", "1 100\n-9999 -1 #")))
    by_fleet = own(capped).catch_by_fleet
    assert by_fleet.loc[2025].tolist() == pytest.approx(BY_FLEET[2], rel=1e-4)
    assert by_fleet.loc[2026].tolist() == pytest.approx([100, BY_FLEET[3, 1]], rel=1e-4)
    assert own(capped).table["acl"][3] == pytest.approx(100 + BY_FLEET[3, 1], rel=1e-4)
    groups = "1 1\n2 2\n-9999 -1\n2023 0.25 0.75\n-9999 0 0 #"
    stock = read_stock_file(run(begun.replace("-9999 -1 # groups", groups))).stock
    assert own(stock).catch_by_fleet.loc[2026].tolist() == pytest.approx(
        [0.25 * CATCH[3], 0.75 * CATCH[3]], rel=1e-4
    )
    # A user's total is shared out too, a user's fleet is not, and the decision table follows.
    changed = own(stock, fixed_catches={2026: 400, 2027: {"Line": 5}})
    assert changed.catch_by_fleet.loc[2026].tolist() == pytest.approx([100, 300])
    assert changed.catch_by_fleet.loc[2027, "Line"] == pytest.approx(5)
    free = own(stock, fixed_catches={})
    assert fr.decision_table(free)["base_ssb"].tolist() == pytest.approx(free.ssb.tolist())


def test_a_closure_is_a_share_of_the_same_unfished_level_as_the_ramp(run, monkeypatch):
    monkeypatch.setattr("fishrisk.io.ss3.checking.Reading.miss", 0.0)
    report = re.sub(r"(?i)(SSB_unfished) (\S+)", lambda m: f"{m[1]} {float(m[2]) / 2}", TEXT)
    file = FILE.replace("0.1 0.9", "-0.1 0.2 0.9")
    rule = read_stock_file(run(file, report)).stock.forecast.rule
    assert rule["ramp"] == pytest.approx((0.05, 0.2), rel=1e-4)
    assert rule["acl_fraction"][0] == pytest.approx((0.1, 0), rel=1e-4)


def test_a_named_rule_takes_the_runs_f_where_ours_at_its_target_is_another(run):
    stock = fr.read_ss3(run())
    f = 1.04 * fr.f_at_spr(stock, 0.5)
    specs = fr.harvest_specifications(
        replace(stock, forecast=replace(stock.forecast, spr=None, f=f))
    )
    assert specs.table["ofl"][0] == pytest.approx(fr.overfishing_limit(stock, f=f))
    assert "the run's F" in specs.notes[0]


@pytest.mark.parametrize("file", [FILE.replace("1 10 1", "5 10 0"), None], ids=["stated", "alone"])
def test_a_forecast_at_an_f_of_zero(run, file):
    report = re.sub(r"((?:OFL|Fore)Catch_\d+) \S+", r"\1 0", TEXT)
    report = re.sub(r"(FORE 1 \S+) \S+ \S+ \S+ \S+", r"\1 0 0 0 0", report)
    stock = read_stock_file(run(file and file.replace(INPUTS, ""), report)).stock
    assert not own(stock).table[["ofl", "catch"]].to_numpy().any()
    assert not stock.agreement.query("quantity in ['ofl', 'catch']")["difference"].any()
    assert fr.harvest_specifications(replace(stock, agreement=stock.agreement[:0])).table["ofl"][
        0
    ] == pytest.approx(OFL[0], rel=0.01)


def test_a_layout_that_the_reader_trips_on_still_gives_the_files_ofls(run, monkeypatch):
    monkeypatch.setattr("fishrisk.io.ss3.biology.male_share", lambda tables: [][0])
    with pytest.raises(CannotProject, match=r"does not know .IndexError.*Its own OFLs are"):
        fr.read_ss3(run())


def test_the_ofls_of_a_summary_at_a_recent_f_are_called_no_limits(run):
    with pytest.raises(CannotProject, match="its OFLs are no limits"):
        fr.read_ss3(run(FILE.replace("1 10 1", "4 10 1"), TEXT.replace("NUMBERS_AT_AGE", "")))


def test_an_ensemble_at_a_recent_f_says_that_it_is_no_limit(run):
    stock = fr.read_ss3(run())
    stock = replace(stock, forecast=replace(stock.forecast, is_limit=False))
    members = {"a": stock, "b": stock.scaled(1.1)}
    assert "no overfishing limit" in fr.Ensemble.from_stocks(members).notes[0]


@pytest.mark.parametrize(
    ("option", "b", "c", "at_half"),
    [  # R / R0 at half of unfished, from the equations of the Stock Synthesis manual
        (5, 0.8, 0.2, 0.2 + 0.8 * 0.5 / 0.8),
        (6, 0.6, 0, 4 * 0.6 * 0.5 / (0.4 + 2 * 0.5)),
        (8, 0.4, 2, 5 * 1.4 * 0.96 * 0.5 / (1 - 5 * 1.4 * 0.04 + 6 * 0.25)),  # h is 1.4
    ],
)
def test_curves_that_no_real_run_has(run, option, b, c, at_half):
    report = re.sub(r"SR_BH_steep \S+ _", f"SR_b {b} _\n9 SR_c {c} _", TEXT)
    stock = read_stock_file(run(None, report.replace("Function: 3", f"Function: {option}"))).stock
    curve = stock.recruitment
    assert curve.mean(0.5 * curve.ssb0) == pytest.approx(at_half * curve.r0)
    assert bool(curve.mean(2 * curve.ssb0) == pytest.approx(curve.r0)) is (option != 8)


def test_no_spr_target_is_never_a_silent_fmsy(run):
    report = re.sub(r"SPR_ratio_basis.*\n|SSB_SPR.*\n", "", TEXT)
    with pytest.warns(UserWarning, match="no SPR target, so the limit is Fmsy"):
        fr.harvest_specifications(read_stock_file(run(None, report)).stock)


WORDS = FILE.split(" ")


@settings(max_examples=15)
@given(st.integers(0, len(WORDS) - 1), st.sampled_from(["", "x", "-1", "0", "7", "1e9", "-9999"]))
def test_a_damaged_forecast_file_is_flagged_or_harmless(run, at, junk):
    stock = read_stock_file(run(" ".join([*WORDS[:at], junk, *WORDS[at + 1 :]]))).stock
    assert not stock.agrees or own(stock).table["catch"].tolist() == pytest.approx(CATCH, rel=0.01)


def test_a_model_that_counts_seasons_as_years(run):
    """The example in quarters: the same deaths need four times the yearly rates."""

    def quadrupled(match):
        return match[1] + " ".join(str(4 * float(word)) for word in match[2].split())

    report = TEXT.replace("\nPARAMETERS", "\nDEFINITIONS\nSeason_Durations: 0.25\nPARAMETERS")
    report = re.sub(r"((?:TIME|FORE) 1 \S+ \S+ \S+ )(\S+ \S+)", quadrupled, report)
    before, biology = report.split("Biology_at_age")
    biology = re.sub(r"(\n1 \d \d \d+ )(\S+)", quadrupled, biology)
    stock = fr.read_ss3(run(report=f"{before}Biology_at_age{biology}"))
    assert own(stock).table["catch"].tolist() == pytest.approx(CATCH, rel=1e-4)
    assert "seasons as years" in stock.notes[0]
