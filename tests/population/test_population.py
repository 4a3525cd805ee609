from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import fishrisk as fr
from fishrisk.population import Recruitment, Stock, dynamics, fishing, projection, recruitment
from fishrisk.population import reference_points as points

AGES = np.arange(12)
WEIGHT = 3 * (1 - np.exp(-0.3 * (AGES + 0.5))) ** 3
SELECTED = 1 / (1 + np.exp(3 - AGES))
quick = settings(max_examples=30, deadline=None, derandomize=True)


def with_curve(stock, curve="beverton_holt", **extra):
    ssb0 = 1000 * float(points.ssb_per_recruit(stock))
    shape = {"steepness": 0.7, "breakpoint": 0.15 * ssb0}
    return replace(stock, recruitment=Recruitment(curve, 1000.0, ssb0, **shape | extra))


def plain_stock(**fields):
    given = {
        "year": 2020,
        "first_age": 1,
        "numbers": 1000 * np.exp(-0.4 * AGES),
        "natural_mortality": 0.2,
        "fecundity": WEIGHT * (AGES >= 3),
        "selectivity": SELECTED,
        "catch_weight": WEIGHT,
    }
    return with_curve(Stock.from_ages(**given | fields))


def two_area_stock(**fields):
    """Three fleets: one in each area, and one in both whose catch is discarded dead."""
    fished = np.array([[1, 0], [0, 1], [1, 1]])[:, :, None]
    selectivity = fished * np.array([SELECTED, SELECTED**3, 1 - SELECTED])[:, None]
    stock = Stock(
        year=2020,
        first_age=0,
        numbers=np.outer([700, 300], np.exp(-0.3 * AGES)),
        natural_mortality=np.array([[0.2], [0.25]]),
        fecundity=WEIGHT * (AGES >= 3),
        selectivity=selectivity,
        selected_weight=selectivity * WEIGHT * np.array([1, 1, 0])[:, None, None],
        relative_f=np.array([0.5, 0.4, 0.1]),
        recruit_split=np.array([0.7, 0.3]),
        **fields,
    )
    return with_curve(stock)


STOCKS = {
    "plain": plain_stock(),
    "no plus group": plain_stock(plus_group=False),
    "age-3 recruits": plain_stock(first_age=3),
    "discards, mid-year spawning": with_curve(
        plain_stock(discard_selectivity=0.1, f_before_spawning=0.5, m_before_spawning=0.5),
        bias_correction=1.1,
    ),
    "ricker": with_curve(plain_stock(), "ricker"),
    "hockey stick": with_curve(plain_stock(), "hockey_stick"),
    "fleets": two_area_stock(),
    "pope": two_area_stock(pope=True),
    "movement": two_area_stock(movement=np.array([[0.8, 0.2], [0.05, 0.95]])),
}
every_stock = pytest.mark.parametrize("stock", STOCKS.values(), ids=STOCKS)


def test_baranov_is_the_integral_of_the_two_death_rates():
    f, m = 0.7, 0.2
    solved = solve_ivp(lambda t, y: [-(f + m) * y[0], f * y[0]], (0, 1), [100, 0], rtol=1e-10)
    alive, caught = solved.y[:, -1]
    assert 100 * dynamics.survival(f, m) == pytest.approx(alive, rel=1e-6)
    assert dynamics.catch_at_age(np.array(100.0), f, m) == pytest.approx(caught, rel=1e-6)
    assert dynamics.catch_at_age(np.array(100.0), 0.0, 0.0) == 0


def test_pope_never_takes_more_fish_than_there_are():
    caught = dynamics.catch_at_age(np.array([100.0, 100.0]), np.array([0.3, 2.0]), 0.0, pope=True)
    assert caught == pytest.approx([30, 100])
    assert dynamics.survival(np.array([0.3, 2.0]), 0.0, pope=True) == pytest.approx([0.7, 0])


def test_ageing_with_and_without_a_plus_group():
    survivors = np.array([4.0, 3.0, 2.0])
    assert dynamics.age_one_year(survivors, np.array([9, 8])).tolist() == [[9, 4, 5], [8, 4, 5]]
    assert dynamics.age_one_year(survivors, 9, plus_group=False).tolist() == [9, 4, 3]


def test_spawning_output_is_discounted_to_spawning_time():
    output = dynamics.spawning_output(
        np.array([10.0, 5.0]), np.array([0, 2.0]), 0.4, 0.2, 0.25, 0.5
    )
    assert output == pytest.approx(10 * np.exp(-0.2))


def test_f_at_spr_has_its_closed_form_when_all_ages_are_alike():
    stock = plain_stock(fecundity=1.0, selectivity=1.0)
    # Spawners per recruit are 1 / (1 - exp(-Z)).
    expected = -np.log(1 - (1 - np.exp(-0.2)) / 0.4) - 0.2
    assert points.f_at_spr(stock, 0.4) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("curve", ["beverton_holt", "ricker"])
def test_steepness_is_the_share_of_recruits_at_a_fifth_of_unfished(curve):
    assert Recruitment(curve, 50, 200, 0.6).mean(np.array([0, 40, 200])) == pytest.approx(
        [0, 30, 50]
    )


def test_hockey_stick_and_lognormal_factor():
    assert recruitment.hockey_stick(np.array([1.0, 9.0]), 2, 4).tolist() == [2, 8]
    nodes, weights = np.polynomial.hermite_e.hermegauss(30)
    assert np.average(recruitment.lognormal_factor(nodes, 0.8), weights=weights) == pytest.approx(1)


@every_stock
def test_the_f_solved_for_a_catch_gives_that_catch_back(stock):
    catches = np.array([0.0, 1e-9, 5.0, 100.0, 300.0])
    f, capped = fishing.f_for_catch(stock, stock.numbers, catches)
    assert not capped.any()
    assert fishing.catch_at(stock, stock.numbers, f) == pytest.approx(catches, rel=1e-12)
    by_fleet = fishing.catch_by_fleet(stock, stock.numbers, f)
    assert by_fleet.sum(axis=-1) == pytest.approx(catches, rel=1e-12)


@every_stock
def test_a_catch_the_stock_cannot_yield_is_capped_and_flagged(stock):
    result = projection.project(stock, 2, catch=[1e9, 1.0], max_f=0.9)
    assert result.capped.tolist() == [True, False]
    assert result.f[0] * stock.total_selectivity.max() == pytest.approx(0.9)


@every_stock
def test_fishing_at_fmsy_settles_at_msy(stock):
    best = fr.msy(stock)
    result = projection.project(stock, 500, f=best.f * np.array([[1], [0.97], [1.03]]))
    assert result.catch[0, -1] == pytest.approx(best.catch, rel=1e-6)
    assert result.ssb[0, -1] == pytest.approx(best.ssb, rel=1e-6)
    assert (result.catch[1:, -1] < best.catch).all()


@quick
@given(st.integers(0, 2**32 - 1), st.integers(2, 40), st.booleans())
def test_a_replicates_f_is_independent_of_its_batch_to_the_last_bit(seed, ages, pope):
    rng = np.random.default_rng(seed)
    numbers, selectivity, m, weight = rng.lognormal(-1, 1, (4, 25, ages))
    catch = rng.uniform(0, 1.2, 25) * (numbers * weight).sum(axis=-1)
    arrays = (numbers, selectivity, m, selectivity * weight)
    f, capped = dynamics.solve_f(catch, *map(np.asfortranarray, arrays), pope=pope)
    alone = [dynamics.solve_f(catch[i], *(a[i] for a in arrays), pope=pope) for i in range(25)]
    assert [(float(a), bool(b)) for a, b in alone] == list(zip(f, capped, strict=True))
    taken = (dynamics.catch_at_age(numbers, f[:, None] * selectivity, m, pope=pope) * weight).sum(
        -1
    )
    assert taken[~capped] == pytest.approx(catch[~capped], rel=1e-11)
    assert (taken[capped] < catch[capped]).all()


@pytest.mark.parametrize("pope", [False, True])
def test_the_solver_on_an_empty_sea_and_on_nan(pope):
    ones = np.ones(3)
    f, capped = dynamics.solve_f(
        np.array([0, 1, np.nan]), 0 * ones, ones, 0.2, ones, max_f=0.5, pope=pope
    )
    assert f == pytest.approx([0, 0.5, np.nan], nan_ok=True)
    assert capped.tolist() == [False, True, False]


def test_recruits_come_from_the_spawning_first_age_years_before():
    stock = plain_stock(first_age=3, past_ssb=(999.0, 100.0, 200.0))
    result = projection.project(stock, 4, f=0.2)
    parents = np.array([100.0, 200.0, *result.ssb[:2]])
    assert result.recruits[1:] == pytest.approx(stock.recruitment.mean(parents))


def test_projection_mixes_catch_and_f_and_reports_biomass_a_year_past_the_last_catch():
    table = projection.project(plain_stock(), 3, catch=[50, np.nan, np.nan], f=0.1).to_frame()
    assert table.loc[2020, "catch"] == pytest.approx(50)
    assert table.loc[2021:2022, "f"].tolist() == [0.1, 0.1]
    assert table.loc[2023, "ssb"] > 0
    assert np.isnan(table.loc[2023, "catch"])


def test_m_by_sex_ignores_juveniles():
    stock = replace(
        two_area_stock(),
        natural_mortality=np.array([[0.2], [0.3]]) + (AGES < 2),
        female=np.array([True, False]),
    )
    assert stock.m_by_sex == pytest.approx({"female": 0.2, "male": 0.3})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plain_stock(natural_mortality=-0.1), "natural_mortality"),
        (lambda: plain_stock(natural_mortality=0.0), "plus group"),
        (lambda: plain_stock(fecundity=[1, 2]), "shape"),
        (lambda: plain_stock(numbers=np.full(12, np.nan)), "numbers"),
        (lambda: plain_stock(first_age=0, fecundity=1.0), "age 0"),
        (lambda: Recruitment("beverton_holt", 1, 1, 1.2), "steepness"),
        (lambda: fr.overfishing_limit(plain_stock(), spr=45), "below 1"),
        (lambda: fr.overfishing_limit(plain_stock()), "give spr or f"),
        (lambda: fr.overfishing_limit(plain_stock(), spr=0.4, f=0.1), "not both"),
        (lambda: fr.overfishing_limit(plain_stock(selectivity=1.0 * (AGES > 9)), spr=0.1), "no F"),
        (lambda: fr.msy(replace(plain_stock(), recruitment=None)), "stock-recruit"),
        (lambda: projection.project(plain_stock(), 2, catch=[1, np.nan]), "f or a catch"),
        (lambda: projection.project(plain_stock(), 2, f=-1), "at least 0"),
        (lambda: projection.project(plain_stock(), 2000, f=np.zeros((10_000, 1))), "too large"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(fr.InputError, match=message):
        call()
