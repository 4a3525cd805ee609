"""A stock in the loop, against closed forms and the harvest specifications."""

from dataclasses import replace

import numpy as np
import pytest

import fishrisk as fr
from fishrisk.advice.rules import RULES
from fishrisk.io.stocks import read_stock_file
from fishrisk.mse.reference import limit_f

CALM = {"assessment_sigma": 0, "recruitment_sigma": 0, "replicates": 2}


@pytest.fixture(scope="module")
def stock():
    return fr.read_at_age(fr.example("at_age.csv"))


def run(stock, procedure, f_limit=None, **options):
    return fr.ClosedLoop(fr.condition(stock, **options)).run([procedure], f_limit=f_limit)[0]


def test_without_error_fishing_at_fmsy_settles_at_msy(stock):
    best = fr.msy(stock)
    rule = fr.Procedure(fr.HockeyStick(best.f, best.ssb / 2))
    found = run(stock, rule, first_catch=10, years=300, **CALM)
    assert found.catch[0, [0, -1]] == pytest.approx([10, best.catch], rel=1e-4)


@pytest.mark.parametrize("file", ["at_age.csv", "bam.rdat", "ss3/rockfish_2023/Report.sso"])
@pytest.mark.parametrize("rule", RULES)
def test_without_error_a_councils_rule_gives_its_specifications(file, rule):
    """One assessment serves all ten years, so sigma grows. The stock is low enough for a cut."""
    stock = read_stock_file(fr.example(file)).stock
    stock = replace(stock, numbers=0.6 * stock.numbers)
    stock = replace(stock, f_before_spawning=0.0)  # the loop's rules read SSB at the last F
    limit = None if RULES[rule].limit_spr else limit_f(stock).f
    specs = fr.harvest_specifications(stock, rule, years=10, f_limit=limit)
    found = run(stock, fr.Procedure(RULES[rule], interval=10), years=10, **CALM)
    np.testing.assert_allclose(found.catch[1], specs.table["catch"], rtol=1e-6)
    np.testing.assert_allclose(found.ssb[1], specs.table["ssb"], rtol=1e-6)


@pytest.mark.parametrize("rule", [fr.ConstantF(0.6), lambda status: status.catch_at(0.6)])
def test_fished_recruits_of_age_0_come_from_the_spawners_that_the_years_f_leaves(stock, rule):
    young = np.arange(len(stock.ages)) == 0
    stock = replace(
        stock,
        first_age=0,
        fecundity=stock.fecundity * ~young,
        f_before_spawning=0.8,
        selectivity=np.where(young, 1.0, stock.selectivity),
        selected_weight=np.where(young, stock.selected_weight.max(), stock.selected_weight),
    )
    found = run(stock, fr.Procedure(rule, interval=3), first_catch=0, years=6, **CALM)
    curve, f = stock.recruitment, found.fbar[0, 1:]
    np.testing.assert_allclose(f, 0.6, rtol=1e-7)
    np.testing.assert_allclose(found.recruits[0, 1:], curve.mean(found.ssb[0, 1:]), rtol=1e-9)


def test_the_ofl_has_the_stated_error(stock):
    stated = {"assessment_sigma": 0.4, "assessment_autocorrelation": 0.6}
    procedure = fr.Procedure("pacific_40_10", bias=0.2)
    found = run(stock, procedure, 0.2, replicates=2000, years=4, **stated)
    error = np.log(found.estimated_ofl / found.ofl)
    measured = error[:, 3].mean(), error[:, 3].std(), np.corrcoef(error[:, 2:].T)[0, 1]
    assert measured == pytest.approx((np.log(1.2), 0.4, 0.6), abs=0.04)  # 3 SE of the last


def test_between_assessments_managers_miss_the_recruits(stock):
    procedure, exact = fr.Procedure(fr.ConstantF(0.2), interval=5), {"assessment_sigma": 0}
    found = run(stock, procedure, 0.2, replicates=50, years=7, recruitment_sigma=0.6, **exact)
    spread = np.log(found.estimated_ofl / found.ofl).std(axis=0)
    assert spread[[1, 6]] == pytest.approx([0, 0], abs=1e-9) and (np.diff(spread[1:6]) > 0).all()


def test_scenarios_move_the_truth_to_its_new_equilibrium(stock):
    changes = {"m_shift": 1.2, "recruitment_shift": 0.8}
    found = run(stock, fr.Procedure(fr.ConstantCatch(0), scenario=changes), years=300, **CALM)
    curve = replace(stock.recruitment, bias_correction=0.8 * stock.recruitment.bias_correction)
    changed = replace(stock, natural_mortality=1.2 * stock.natural_mortality, recruitment=curve)
    assert found.ssb[0, -1] == pytest.approx(fr.unfished_ssb(changed), rel=1e-6)


def test_a_replicate_does_not_depend_on_its_company(stock):
    model = fr.condition(stock, replicates=7, years=6, start_sigma=0.2)
    procedure = [fr.Procedure(lambda status: status.catch_at(0.2), interval=2)]
    (among,), (alone,) = (fr.ClosedLoop(m).run(procedure) for m in (model, model.take(slice(5, 6))))
    np.testing.assert_array_equal(alone.catch[0], among.catch[5])


@pytest.mark.parametrize(
    ("settings", "estimator", "named"),
    [
        ({}, "refit", "refit needs data"),
        ({"m_factor": 2}, None, "m_factor"),
        ({"scenario": "catchability_creep"}, None, "catchability_creep"),
    ],
)
def test_what_needs_data_is_refused_by_name(stock, settings, estimator, named):
    loop = fr.ClosedLoop(fr.condition(stock, replicates=2))
    with pytest.raises(fr.InputError, match=named):
        loop.run([fr.Procedure(fr.ConstantF(0.1), **settings)], estimator)
    with pytest.raises(fr.InputError, match="biology_years"):
        fr.condition(stock, biology_years=3)
