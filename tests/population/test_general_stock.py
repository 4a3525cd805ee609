"""Seasons, held F, sex change, biology by year, fleets and curves, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fishrisk as fr
from fishrisk.population import fishing, fleets, projection, reference_points
from fishrisk.population.agreement import compared
from fishrisk.population.forecast import FBasis, Given, Sharing
from fishrisk.population.stock import Season

M, N = 0.2, 1000.0
# Two fleets take every age alike, and every fish weighs a tonne.
STOCK = fr.Stock(
    year=2000,
    first_age=0,
    numbers=[[400.0, 300, 200, 100]],
    natural_mortality=M,
    fecundity=[0.0, 0, 1, 1],
    selectivity=1.0,
    selected_weight=1.0,
    relative_f=np.array([0.75, 0.25]),
    recruitment=fr.Recruitment("beverton_holt", 400, 1479, 0.7),
)
# The first fleet fishes in the first quarter, and the second in the rest of the year.
SEASONAL = replace(STOCK, seasons=(Season(0.25, 0.25), Season(0.75, 0.75)), fleet_season=[0, 1])
HELD = replace(STOCK, relative_f=np.array([1.0, 0]), held_f=np.array([0, 0.1]))


def baranov(numbers, f, z):
    return numbers * f / z * (1 - np.exp(-z))


def test_seasons_are_fished_one_after_the_other():
    first, second = 0.25 * 0.3, 0.75 * 0.1  # at f = 0.4
    left = N * np.exp(-first - 0.25 * M)
    expected = [baranov(N, first, first + 0.25 * M), baranov(left, second, second + 0.75 * M)]
    assert fishing.catch_by_fleet(SEASONAL, STOCK.numbers, 0.4) == pytest.approx(expected)
    late = replace(SEASONAL, spawning_season=1)
    assert fishing.ssb_at(late, STOCK.numbers, 0.4) == pytest.approx(0.3 * left)


@given(st.floats(0.01, 1.5), st.floats(0.1, 0.9))
def test_cutting_a_year_into_seasons_of_one_f_changes_nothing(f, cut):
    seasons = (Season(cut, cut), Season(1 - cut, 1 - cut))
    split = replace(SEASONAL, seasons=seasons, relative_f=np.ones(2))
    assert projection.project(split, 3, f=f).ssb == pytest.approx(
        projection.project(STOCK, 3, f=f).ssb
    )
    assert reference_points.equilibrium(split, f) == pytest.approx(
        reference_points.equilibrium(STOCK, f)
    )


@pytest.mark.parametrize("stock", [SEASONAL, HELD], ids=["seasons", "held F"])
def test_f_from_catch_inverts_catch_whatever_the_batch(stock):
    f = np.array([0.0, 0.01, 0.4, 3.0])
    catch = np.r_[fishing.catch_at(stock, stock.numbers, f), 2 * N]
    found, capped = fishing.f_for_catch(stock, stock.numbers, catch)
    assert found[:4] == pytest.approx(f, abs=1e-9)
    assert capped.tolist() == [False] * 4 + [True]
    assert fishing.f_for_catch(stock, stock.numbers, catch[2])[0] == found[2]


def test_a_held_f_kills_at_any_f_and_is_not_in_the_unfished_stock():
    assert fishing.catch_at(HELD, HELD.numbers, 0.0) == pytest.approx(baranov(N, 0.1, 0.1 + M))
    assert fr.unfished_ssb(HELD) == pytest.approx(fr.unfished_ssb(STOCK))
    assert fr.f_at_spr(HELD, 0.3) == pytest.approx(fr.f_at_spr(STOCK, 0.3) - 0.1)
    with pytest.raises(fr.InputError, match="held F alone"):
        fr.f_at_spr(HELD, 0.9)


def test_recruits_spawned_after_fishing_follow_that_years_f():
    stock = replace(SEASONAL, spawning_season=1)
    path = projection.project(stock, 3, f=[0.1, 2.0, 0.1])
    assert path.recruits[1] == pytest.approx(stock.recruitment.mean(path.ssb[1]))


def test_sex_change_moves_survivors_in_equilibrium():
    moves = np.array([[0.9, 0.1], [0, 1]])
    two = {"numbers": np.ones((2, 4)), "selectivity": 1.0, "selected_weight": 1.0}
    stock = replace(STOCK, **two, recruit_split=np.array([1.0, 0]), movement=moves)
    females, males = reference_points.numbers_per_recruit(stock, 0.0)[:, 2]
    assert [females, males] == pytest.approx(np.exp(-2 * M) * np.array([0.81, 0.19]))


def test_biology_and_recruits_by_year():
    later = {2001: {"natural_mortality": 0.5}, 2002: {"recruit_level": 2.0}}
    stock = replace(STOCK, later=later, recruits_follow_curve=False)
    path = projection.project(stock, 3, f=0.0)
    assert path.numbers[2, 0, 2] == pytest.approx(400 * np.exp(-M - 0.5))
    assert path.recruits.tolist() == [400, 400, 800, 800]
    assert fr.unfished_ssb(stock) == fr.unfished_ssb(STOCK)


def taken(**options):
    rate, capped = fleets.adjusted(projection.Population.of(STOCK), 0.4, **options)
    return fishing.catch_by_fleet(STOCK, STOCK.numbers, rate), rate.by_fleet, capped


def test_a_fixed_fleet_leaves_the_others_f_alone():
    catch, f, capped = taken(given=[Given(0, 100.0)])
    assert (catch[0], f[1], capped) == (pytest.approx(100), 0.1, False)
    assert catch[1] == pytest.approx(baranov(N, 0.1, f.sum() + M))
    assert taken(given=[Given(0, 2 * N)])[2]


def test_caps_by_fleet_then_by_area_then_allocations():
    whole = baranov(N, 0.4, 0.4 + M)
    first, both = np.array([True, False]), np.array([True, True])
    assert taken(sharing=Sharing(2000, caps=((first, 100.0),)))[0] == pytest.approx(
        [100, whole / 4]
    )
    assert taken(sharing=Sharing(2001, caps=((first, 100.0),)))[0].sum() == pytest.approx(whole)
    caps = ((first, whole / 4), (both, 80.0))
    assert taken(sharing=Sharing(2000, caps=caps))[0] == pytest.approx([40, 40])
    shared = Sharing(2000, caps=caps, groups=np.eye(2, dtype=bool), shares={1990: np.array([1, 3])})
    assert taken(sharing=shared)[0] == pytest.approx([20, 60])


@pytest.mark.parametrize(
    ("kind", "expected"),
    [("sum", 0.4), ("pooled", 0.4), ("mean", 0.4), ("dead weight", baranov(1, 0.4, 0.4 + M))],
)
def test_f_on_each_basis(kind, expected):
    basis = FBasis(kind, kind, np.ones((1, 4)), divisor=2.0)
    assert fleets.reported_f(STOCK, STOCK.numbers, 0.4, basis) == pytest.approx(expected / 2)


@given(
    st.sampled_from(["ricker", "survival", "shepherd", "ricker_power"]),
    st.floats(0.3, 0.9),
    st.floats(1.0, 3.0),
    st.floats(0.05, 1.0),
)
def test_each_curve_has_its_steepness_and_replaces_itself_in_equilibrium(name, h, shape, spr):
    curve = fr.Recruitment(name, 10.0, 50.0, h, shape=shape)
    assert curve.mean(np.array([10.0, 50.0])) == pytest.approx([10 * h, 10])
    recruits = float(curve.equilibrium(5 * spr))
    assert curve.mean(5 * spr * recruits) == pytest.approx(recruits, abs=1e-9)
    assert (recruits > 0) == (curve.mean(1e-12) / 1e-12 * 5 * spr > 1)


def test_a_hockey_stick_with_a_floor():
    curve = fr.Recruitment("hockey_stick", 10.0, breakpoint=20.0, floor=0.2)
    assert curve.equilibrium(1.0) == pytest.approx(2 / 0.6)  # R = 2 + 0.4 R


def test_agreement():
    def agrees(*rows):
        return replace(STOCK, agreement=compared(rows)).agrees

    ofl = ("ofl", 2000, 100.0, 100.9, False)
    assert (agrees(), agrees(("ssb", 2000, np.nan, 1.0, False)), agrees(ofl)) == (None, None, True)
    assert agrees(("ofl", 2000, 100.0, 101.1, False)) is False
    assert agrees(("ofl", 2000, 100.0, np.nan, False)) is False
    assert agrees(ofl, ("catch", 2000, 0.005, 0.0, False))  # a closure
