"""Rebuilding against the Pacific Council's program, AGEPRO's manual and closed forms."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fishrisk as fr
from fishrisk.advice.rebuilding import generation_time, rebuild
from fishrisk.population.reference_points import spawning_potential_ratio

# Spawners are the plus group, B' = B/2 + 50. Unfished B is 100, and each year closes half the gap.
SIMPLE = fr.Stock.from_ages(
    year=2020,
    first_age=1,
    numbers=[100, 4],
    natural_mortality=np.log(2),
    fecundity=[0, 1],
    selectivity=[0, 1],
    catch_weight=1,
    recruitment=fr.Recruitment("constant", 100, sigma=0),
    spr_target=0.5,
)


def test_quillback_rockfish(real_data):
    """The 2021 analysis, base model. Its 1,000 replicates give a chance an SE of up to 0.016."""
    folder = real_data / "councils/quillback_2021"
    stock = fr.read_at_age(folder / "at_age.csv")
    plan = rebuild(stock, fixed_catches=[13.5, 13.5], seed=1)
    assert (plan.t_min, plan.generation_time, plan.t_max) == (2040, 27, 2067)
    table = plan.table
    catches, years = [2.048, 1.417, 0.938, 0.560, 0.254, 0], [2064, 2051, 2046, 2043, 2042, 2040]
    assert table["first_catch"].tolist() == pytest.approx(catches, abs=0.001)
    assert table["t_target"].tolist() == pytest.approx(years, abs=1)
    assert table["p_by_t_max"].tolist() == pytest.approx([0.596, 0.959, 0.997, 1, 1, 1], abs=0.04)
    own = pd.read_csv(folder / "results.csv").query("run == 'uncapped' and strategy == 'SPR= .600'")
    assert plan.probability[0.6][:60].tolist() == pytest.approx(
        own["probability"].tolist(), abs=0.05
    )
    assert plan.rate(2067, 0.9).spr == pytest.approx(0.572, abs=0.008)
    for method, year in (("75_percent_f", 2053), ("twice_t_min", 2057)):
        other = rebuild(stock, fixed_catches=[13.5, 13.5], sprs=1, t_max_method=method, seed=1)
        assert other.t_max == year


def test_copper_rockfish_whose_t_min_is_exactly_ten_years(real_data):
    """The 2021 draft mixes three states of nature, so a year is allowed."""
    stock = fr.read_at_age(real_data / "councils/copper_south_2021/at_age.csv")
    plan = rebuild(stock, fixed_catches=[90.8, 88.9], sprs=[0.55, 0.6, 0.7], seed=1)
    assert (plan.t_min, plan.generation_time, plan.t_max) == (2033, 17, 2050)
    assert "counts as short, it is 2033" in " ".join(plan.conventions)
    assert plan.table["first_catch"].tolist() == pytest.approx([18.66, 15.90, 11.06], abs=0.01)
    assert plan.table["t_target"].tolist() == pytest.approx([2046, 2042, 2038], abs=1)


def test_example_3_of_the_agepro_manual(real_data):
    """Gulf of Maine haddock. AGEPRO also varies weights, M, maturity and selectivity by year."""
    folder = real_data / "councils/haddock_agepro"
    parts = re.split(r"\[(\w+)\]", (folder / "Example3.INP").read_text())
    block = {name: text.split() for name, text in zip(parts[1::2], parts[2::2], strict=True)}
    mean = {name: np.array(block[name][2:11], float) for name in block if len(block[name]) == 20}
    starts = np.loadtxt(folder / "Example3.BSN")
    recruits = np.array(block["RECRUIT"][12:], float)
    stock = fr.Stock.from_ages(
        year=2014,
        first_age=1,
        numbers=starts.mean(axis=0),
        natural_mortality=mean["NATMORT"],
        fecundity=mean["MATURITY"] * mean["STOCK_WEIGHT"],
        selectivity=mean["FISHERY"],
        catch_weight=mean["MEAN_WEIGHT"],
        f_before_spawning=0.25,
        m_before_spawning=0.25,
        recruitment=fr.Recruitment("constant", recruits.mean()),
    )
    draws = {"numbers": starts[:, None], "recruits": recruits, "replicates": 10_000, "seed": 1}
    spr = float(spawning_potential_ratio(stock, 0.0445))
    plan = rebuild(
        stock,
        fixed_catches=[500],
        ssb_target=11_000,
        stays_rebuilt=False,
        f_limit=0.35,
        sprs=spr,
        **draws,
    )
    # A chance of 0.75 has an SE of 0.004 in each program, and moves by that for 0.003 of F.
    assert plan.rate(2020, 0.75).f == pytest.approx(0.0445, abs=0.004)
    assert plan.ssb[spr][[2014, 2020]].tolist() == pytest.approx([6468, 13_216], rel=0.015)
    assert plan.catch[spr][2015] == pytest.approx(196, rel=0.015)


def test_a_stock_with_a_closed_form():
    """B is 4, 52, 76, 88, 94. A quick recovery is still allowed ten years."""
    plan = rebuild(SIMPLE, target=0.9, sprs=[0.8, 1], replicates=10)
    assert (plan.start, plan.t_min, plan.generation_time, plan.t_max) == (2020, 2024, 2, 2030)
    assert plan.ssb[1.0][:5].tolist() == pytest.approx([4, 52, 76, 88, 94])
    assert plan.table["t_target"].isna().tolist() == [True, False]
    assert "90% of unfished" in plan.conventions[0]
    assert "<table" in plan._repr_html_()


def test_the_default_target_is_the_pacific_one_only_for_its_spr_targets():
    assert rebuild(SIMPLE, replicates=10).target == pytest.approx(40)
    assert rebuild(replace(SIMPLE, spr_target=0.7), replicates=10).target == pytest.approx(70)


def test_past_recruits_replace_a_forecasts_recruitment_in_every_year():
    stock = replace(SIMPLE, later={2022: {"recruit_level": 0.5}})
    plan = rebuild(stock, target=0.4, sprs=1, recruits=[100, 100], replicates=10)
    assert plan.ssb[1.0][:5].tolist() == pytest.approx([4, 52, 76, 88, 94])


def test_the_conventions_say_when_recruits_do_not_follow_the_curve():
    plan = rebuild(replace(SIMPLE, recruits_follow_curve=False), replicates=10)
    assert "constant level as their mean" in " ".join(plan.conventions)


def test_generation_time_is_the_mean_age_of_spawning():
    stock = replace(SIMPLE, fecundity=[[1, 3]])  # one fish of age 1 for each in the plus group
    assert generation_time(stock) == pytest.approx((1 * 1 + 2 * 3) / 4)


@settings(max_examples=10)
@given(st.floats(0.1, 1), st.integers(0, 100))
def test_the_chance_rises_with_time_and_spr_and_counts_falling_back_only_if_asked(sigma, seed):
    options = {"target": 0.7, "recruitment_sigma": sigma, "replicates": 50, "seed": seed}
    kept = rebuild(SIMPLE, **options).probability.to_numpy()
    each_year = rebuild(SIMPLE, stays_rebuilt=False, **options).probability.to_numpy()
    assert (np.diff(kept, axis=0) >= 0).all()
    assert (np.diff(kept, axis=1) >= 0).all()
    assert (each_year <= kept).all()
    assert (each_year < kept).any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": 40}, "target"),
        ({"ssb_target": 200}, "no even chance"),
        ({"target": 0.4, "ssb_target": 40}, "not both"),
        ({"fixed_catches": {2021: 1}}, "without a gap"),
        ({"sprs": [50]}, "sprs"),
        ({"t_max_method": "longest"}, "t_max_method"),
        ({"numbers": np.ones((3, 5))}, "draws of shape"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(fr.InputError, match=message):
        rebuild(SIMPLE, replicates=10, **options)
