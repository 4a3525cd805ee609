"""The North Pacific tiers against the projection program's own output and published advice."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fishrisk as fr
from fishrisk.advice import north_pacific
from fishrisk.advice.north_pacific import north_pacific_scenarios
from fishrisk.io.spm import is_spm, read_spm
from fishrisk.population.projection import Population

# File, the program's output and its unit in tonnes, B100%, F40% and F35%.
CASES = {
    "perch": ("goa_pop_2023/goa_pop.dat", "bigsum.dat", 1000, 343_618, 0.09901, 0.11924),
    "atka": ("atka_2022/amak.prj", "alt_proj.out", 1, 280_456, 0.60874, 0.76208),
    "plaice": ("plaice_example/bsai_akp.dat", "alt_proj.out", 1, 573_174, 0.14003, 0.17041),
}
SMALL = """small # a name
0 0 1 1 # sea lions, buffer, fleets, sexes
0.1 1 0.4 0.35 4 # recent F, author's fraction, SPRs, month
3 1 # ages, share of F
0.2 0.2 0.2
0 0.5 1
1 2 3
1.5 2.5 3.5
0.1 0.6 1
100 80 300
2 50 200
700 800
"""


@pytest.fixture
def small(tmp_path):
    (tmp_path / "small.dat").write_text(SMALL)
    return tmp_path / "small.dat"


@pytest.mark.parametrize("case", CASES)
def test_the_seven_scenarios(real_data, case):
    name, output, unit, unfished, f40, f35 = CASES[case]
    path = real_data / "councils" / name
    stock = read_spm(path)
    assert [fr.f_at_spr(stock, 0.4), fr.f_at_spr(stock, 0.35)] == pytest.approx(
        [f40, f35], abs=1e-5
    )
    result = north_pacific_scenarios(stock, program="proj" if case == "perch" else "spm", seed=1)
    assert result.ssb_unfished == pytest.approx(unfished, abs=1)
    assert not result.overfished
    assert not result.approaching_overfished
    own = pd.read_csv(path.with_name(output), sep=r"\s+").rename(columns=str.lower)
    own = own.rename(columns={"alt": "scenario"})
    both = result.table.merge(own, on=["scenario", "year"], suffixes=("", "_own"))
    assert len(both) >= 7 * 13
    # Recruits hardly count in the first years. Later, each program's mean of 1,000 replicates has
    # an SE of up to 1.2%.
    tolerance = np.where(both["year"] <= stock.year + 1, 5e-4, 0.04)
    for column in ("ssb", "catch", "ofl"):
        assert np.isclose(both[column], unit * both[f"{column}_own"], rtol=tolerance).all()


@pytest.mark.parametrize(
    ("case", "year", "catches", "expected"),
    [
        ("perch", 2023, [30_381, 31_454, 29_890], [[47_466, 39_719], [45_835, 38_354]]),
        ("atka", 2022, [66_481, 83_800, 73_495], [[118_787, 98_588], [101_188, 86_464]]),
        ("plaice", 2021, [15_862, 11_253, 18_054], [[24_258, 20_163], [26_508, 22_037]]),
    ],
)
def test_tier_3_advice(real_data, case, year, catches, expected):
    """Published values are means over random recruitment, which matters a little in year two."""
    stock = read_spm(real_data / "councils" / CASES[case][0], year=year)
    specs = fr.harvest_specifications(stock, "north_pacific_tier_3", fixed_catches=catches)
    first, second = specs.table[["ofl", "abc"]].to_numpy()[1:3]
    assert first == pytest.approx(expected[0], rel=5e-5)
    assert second == pytest.approx(expected[1], rel=1.5e-3)


def test_tier_1_for_pollock():
    """A 2023 trial run for the eastern Bering Sea, in thousand tonnes, from inputs of 5 figures."""
    inputs = (7563.8, 1258.0, -0.84417, 0.40355)
    assert north_pacific.north_pacific_tier_1(*inputs) == pytest.approx((3479.2, 2956.3), rel=1e-4)
    halved = north_pacific.north_pacific_tier_1(*inputs, status=0.525)
    assert halved == pytest.approx((3479.2 / 2, 2956.3 / 2), rel=1e-4)


def test_tier_5_for_big_skate():
    assert north_pacific.north_pacific_tier_5(37_804, 0.1).ofl == pytest.approx(3780, abs=0.5)
    abcs = [north_pacific.north_pacific_tier_5(b, 0.1).abc for b in (9934, 23_326, 4545)]
    assert abcs == pytest.approx([745, 1749, 341], abs=0.5)


@pytest.mark.parametrize(
    ("now", "in_ten_years", "fails"),
    [(1.1, 0.9, False), (0.6, 1.01, False), (0.6, 0.99, True), (0.49, 1.5, True)],
)
def test_status_reads_scenario_6_now_and_scenario_7_two_years_on(small, now, in_ten_years, fails):
    result = north_pacific_scenarios(read_spm(small, year=2020), fixed_catches=[9], replicates=1)
    for scenario, year, expected in ((6, 2020, (fails, False)), (7, 2022, (False, fails))):
        ssb = pd.Series(2.0, pd.MultiIndex.from_frame(result.table[["scenario", "year"]]))
        ssb[scenario, year], ssb[scenario, year + 10] = now, in_ten_years
        made = replace(result, table=ssb.reset_index(name="ssb"), ssb_msy=1)
        assert (made.overfished, made.approaching_overfished) == expected
    assert "<table" in result._repr_html_()


def test_the_scenarios_abc_may_not_pass_their_ofl(small):
    with pytest.raises(fr.InputError, match="ofl_spr"):
        north_pacific_scenarios(read_spm(small, year=2020), fixed_catches=[9], ofl_spr=0.5)


def test_prey_of_sea_lions_have_an_ofl_but_no_abc_below_a_fifth_of_unfished(small):
    stock = read_spm(small, year=2020)
    stock = replace(stock, numbers=stock.numbers / 4)
    first = [
        north_pacific_scenarios(
            stock, fixed_catches=[0], sea_lion_prey=prey, replicates=1
        ).table.loc[0]
        for prey in (False, True)
    ]
    assert first[0]["abc"] > first[1]["abc"] == 0
    assert first[0]["ofl"] == first[1]["ofl"] > 0


@pytest.fixture(scope="module")
def stock():
    return fr.read_bam(fr.example("bam.rdat"))


@given(f=st.floats(0.01, 3), target=st.floats(1, 2000))
def test_f_agrees_with_the_biomass_that_it_leaves(stock, f, target):
    target *= fr.spawning_biomass(stock) / 500
    found = float(Population.of(stock).f_on_slope(f, lambda b: north_pacific.slope(b / target)))
    share = (fr.spawning_biomass(stock, found) / target - 0.05) / 0.95
    assert found == pytest.approx(f * min(max(share, 0), 1), abs=1e-8)


def test_one_sex_is_halved_and_the_set_up_file_gives_year_and_catches(small):
    with pytest.raises(fr.InputError, match="does not state its year"):
        read_spm(small)
    small.with_name("spm.dat").write_text("data/small.dat\n2020\t5 # so far\n2021 6\n")
    stock = read_spm(small, scale=10)
    assert is_spm(small)
    assert (stock.year, stock.fixed_catches) == (2020, {2020: 5, 2021: 6})
    assert fr.spawning_biomass(stock, 0) == pytest.approx(10 * (80 + 900) / 2 * np.exp(-0.05))
    assert fr.cv_from_sigma(stock.recruitment.sigma) ** 2 == pytest.approx(125 / 80 - 1)
    with pytest.warns(UserWarning, match="starts in 2020, not 2021"):
        assert not read_spm(small, year=2021).fixed_catches


@pytest.mark.parametrize("recent_f", ["0.1", "0.06 0.04"])
def test_two_like_fleets_are_one(small, recent_f):
    one = read_spm(small, year=2020)
    text = SMALL.replace("0 0 1 1", "0 0 2 1").replace("3 1 #", "3 0.6 0.4 #")
    for row in ("1.5 2.5 3.5\n", "0.1 0.6 1\n"):
        text = text.replace(row, 2 * row)
    small.write_text(text.replace("0.1 1 0.4", f"{recent_f} 1 0.4"))
    two = read_spm(small, year=2020)
    assert (two.current_f, fr.overfishing_limit(two)) == pytest.approx(
        (0.1, fr.overfishing_limit(one))
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.2 0.2 0.2", "0.2 0.2", "selectivity must be"),
        ("200\n700 800", "", "ends before"),
        ("100 80", "100 NA", "numbers must be a number"),
        ("2 50", "2 0", "above 0"),
        ("0.4 0.35", "40 35", "ABC SPR"),
        ("1.5 2.5 3.5", "1500 2500 3500", "fishery weight .* one unit"),
        ("2 50 200", "2 0.05 0.2", "recruitments .* one unit"),
        ("100 80 300\n2 50 200", "1e8 8e7 3e8\n2 5e7 2e8", "no groundfish stock is so large"),
    ],
)
def test_a_damaged_file_is_refused(small, old, new, message):
    small.write_text(SMALL.replace(old, new))
    with pytest.raises(fr.InputError, match=message):
        read_spm(small, year=2020)


def test_a_stock_of_a_few_tonnes_may_be_in_thousands(small):
    with pytest.warns(UserWarning, match="the stock weighs 116 t"):
        read_spm(small, year=2020, scale=0.1)
