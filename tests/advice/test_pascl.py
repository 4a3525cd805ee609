"""PASCL against closed forms, the paper's own search, fresh draws and published numbers."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import fishrisk as fr
from fishrisk.advice.exceedance import exceedance_probability, probability_in_any_year
from fishrisk.io.agepro import read_agepro
from fishrisk.io.bam import TONNES_PER_KLB, read_bam_run
from fishrisk.io.locations import EXAMPLES
from fishrisk.studies.shertzer.agepro import agepro_catches

Uncertainty = fr.PasclUncertainty
USUAL = Uncertainty(f_limit=0.3, f_limit_sigma=0.3, abundance_sigma=0.2, implementation_cv=0.3)


@pytest.fixture(scope="module")
def stock():
    return fr.read_bam(EXAMPLES / "bam.rdat")


def landings(stock, f):
    """Baranov's equation, written out."""
    z = stock.natural_mortality + f * stock.selectivity[0]
    return (stock.numbers * stock.selected_weight[0] * f / z * (1 - np.exp(-z))).sum()


def first_year(stock, method="integrated", p_act=0.2, **uncertainty):
    given = Uncertainty(**{"f_limit": 0.3, "recruitment_sigma": 0.0} | uncertainty)
    return fr.pascl(stock, given, method=method, p_act=p_act, years=1).table.iloc[0]


@pytest.mark.parametrize(("spread", "correlation"), [(0, 0), (0.4, 0), (0.4, 0.6), (0.4, -0.9)])
def test_equations_1_to_3_for_lognormals(spread, correlation):
    f = stats.lognorm(0.25, scale=0.3)
    limit = stats.lognorm(spread, scale=0.4) if spread else 0.4
    sd = np.sqrt(0.25**2 + spread**2 - 2 * correlation * 0.25 * spread)
    expected = stats.norm.cdf(np.log(0.3 / 0.4) / sd)
    assert exceedance_probability(f, limit, correlation=correlation) == pytest.approx(expected)


def test_equations_with_draws():
    assert exceedance_probability([1, 2, 3, 4], 3) == 0.25
    assert exceedance_probability([1, 3], [0, 2]) == 0.75
    assert exceedance_probability([1, 3], [0, 2], paired=True) == 1
    assert exceedance_probability([1, 3], stats.uniform(0, 10)) == pytest.approx(0.2)
    assert probability_in_any_year(0.2, 5) == pytest.approx(0.672, abs=5e-4)  # the paper's
    with pytest.raises(fr.InputError, match="two distributions"):
        exceedance_probability([1, 3], [0, 2], correlation=0.5)


@pytest.mark.parametrize(("target_is", "bias"), [("mean", 0), ("median", 0), ("mean", 0.2)])
def test_lognormal_abundance_and_implementation_have_closed_forms(stock, target_is, bias):
    given = {"abundance_sigma": 0.4, "implementation_cv": 0.5}
    given |= {"target_is": target_is, "implementation_bias": bias}
    ofl, s = landings(stock, 0.3), np.sqrt(np.log(1.25))
    median_ratio = (1 + bias) * (np.exp(-(s**2) / 2) if target_is == "mean" else 1)
    z = stats.norm.ppf(0.2)
    integrated = first_year(stock, **given)
    abc = ofl * np.exp(0.4 * stats.norm.ppf(0.4))
    assert integrated.abc == pytest.approx(abc, abs=3 * integrated.abc_se)
    act = ofl / median_ratio * np.exp(z * np.hypot(0.4, s))
    assert integrated.act == pytest.approx(act, abs=3 * integrated.act_se)
    asymptotic_se = np.sqrt(0.24 / 10_000) / stats.lognorm(0.4, scale=ofl).pdf(abc)
    assert integrated.abc_se == pytest.approx(asymptotic_se, rel=0.3)
    sequential = first_year(stock, "sequential", **given)
    assert sequential.act == pytest.approx(sequential.abc / median_ratio * np.exp(z * s))


@pytest.mark.parametrize(
    "limit",
    [
        {"f_limit_sigma": 0.45},
        {"f_limit": stats.lognorm(0.45, scale=0.3)},
        {"f_limit": stats.lognorm(0.45, scale=0.3).ppf(np.arange(0.0005, 1, 0.001))},
    ],
    ids=["sigma", "distribution", "draws"],
)
def test_an_uncertain_limit_gives_the_catch_at_its_quantile(stock, limit):
    row = first_year(stock, **limit)
    expected = landings(stock, 0.3 * np.exp(0.45 * stats.norm.ppf(0.4)))
    assert row.abc == pytest.approx(expected, abs=3 * row.abc_se)


def test_the_papers_search_ends_at_the_same_abc(stock):
    """Steps 2a-d as printed: solve each replicate's F, apply equation 2, adjust the catch."""
    scales = stats.lognorm(0.3).ppf(np.arange(0.005, 1, 0.01))
    limit = stats.lognorm(0.4, scale=0.3)
    grid = np.geomspace(1e-3, 20, 400)
    yields = [landings(stock, f) for f in grid]

    def excess(catch):
        return exceedance_probability(np.interp(catch / scales, yields, grid), limit) - 0.4

    row = first_year(stock, f_limit=limit, numbers=scales[:, None] * stock.numbers)
    assert row.abc == pytest.approx(optimize.brentq(excess, 1, 1e4), abs=3 * row.abc_se)


@pytest.mark.parametrize("correlation", [-0.7, 0.7])
def test_correlation_of_limit_and_abundance(stock, correlation):
    # At so low an F, the OFL is all but proportional to F times abundance.
    given = {"f_limit": 1e-4, "f_limit_sigma": 0.3, "abundance_sigma": 0.4}
    row = first_year(stock, f_limit_correlation=correlation, **given)
    sd = np.sqrt(0.3**2 + 0.4**2 + 2 * correlation * 0.3 * 0.4)
    expected = landings(stock, 1e-4) * np.exp(sd * stats.norm.ppf(0.2))
    assert row.act == pytest.approx(expected, abs=3 * row.act_se)


def test_paired_draws_stay_together(stock):
    numbers = np.array([1.0, 2.0])[:, None] * stock.numbers
    given = Uncertainty(f_limit=[0.4, 0.1], numbers=numbers, paired=True)
    found = np.unique(fr.pascl(stock, given, years=1, replicates=100).ofl_draws)
    assert found == pytest.approx(sorted([landings(stock, 0.4), 2 * landings(stock, 0.1)]))


def test_a_biomass_dependent_limit(stock):
    status = fr.spawning_biomass(stock, 0.3) / fr.unfished_ssb(stock)
    halfway = first_year(stock, f_limit_ramp=(status - 0.1, status + 0.1))
    assert halfway.abc == pytest.approx(landings(stock, 0.15))
    assert first_year(stock, f_limit_ramp=lambda x: x).abc == pytest.approx(
        landings(stock, 0.3 * status)
    )
    assert first_year(stock, f_limit_ramp=(0.9, 1.0)).act == 0


def test_with_no_uncertainty_it_is_the_files_projection_and_says_so(stock):
    run = read_bam_run(EXAMPLES / "bam.rdat")
    given = Uncertainty(f_limit=run.f_msy, recruitment_sigma=0)
    interim = {stock.year: run.projection.catch[0]}
    result = fr.pascl(stock, given, method="abc_only", interim_catches=interim, replicates=20)
    assert result.table.abc.to_numpy() == pytest.approx(run.projection.catch[1:4], rel=1e-5)
    assert result.ssb["median"].to_numpy() == pytest.approx(run.projection.ssb, rel=1e-5)
    assert result.table.act.isna().all()
    assert "Neither the limit F" in result.notes[0]


@pytest.mark.parametrize("method", ["integrated", "sequential", "abc_only"])
def test_on_fresh_draws_each_catch_is_exceeded_as_stated(stock, method):
    given = replace(
        USUAL, f_limit_correlation=0.4, f_limit_ramp=(0.1, 0.4), implementation_bias=0.1
    )
    run = fr.pascl(stock, given, method=method, interim_catches={stock.year: 500})
    table = run.verify(seed=1)
    assert len(table) == (3 if method == "abc_only" else 6)
    assert (abs(table.realised - table.stated) < 3.5 * table.se).all()
    run.table["abc"] *= 1.1
    too_high = run.verify(seed=1)
    assert too_high.realised[0] > 0.4 + 5 * table.se[0]


@pytest.mark.parametrize("pope", [False, True])
def test_two_sexes_two_fleets_and_recruits_of_age_0(pope):
    ages = np.arange(8.0)
    selectivity = np.array([[ages > 1, ages > 2], [ages > 3, ages > 3]], dtype=float)
    stock = fr.Stock(
        year=2020,
        first_age=0,
        numbers=[500 * np.exp(-0.4 * ages)] * 2,
        natural_mortality=[[0.2], [0.3]],
        fecundity=[ages, 0 * ages],
        selectivity=selectivity,
        selected_weight=selectivity * ages,
        relative_f=[0.7, 0.3],
        recruit_split=[0.5, 0.5],
        recruitment=fr.Recruitment("beverton_holt", 1000, 10_000, 0.7, sigma=0.6),
        pope=pope,
        spr_target=0.45,
        fixed_catches={2020: 200},
    )
    run = fr.pascl(stock, replace(USUAL, f_limit=None), replicates=4000)
    assert list(run.table.index) == [2021, 2022, 2023]
    assert list(run.ssb.index) == list(range(2020, 2025))
    table = run.verify(seed=1, replicates=4000)
    assert (abs(table.realised - table.stated) < 3.5 * table.se).all()


@given(
    st.sampled_from(["integrated", "sequential"]),
    st.floats(0.05, 0.5),
    st.floats(0, 2),
    st.floats(-0.5, 0.5),
)
def test_the_act_never_passes_the_abc_or_its_risk(stock, method, p, cv, bias):
    given = replace(USUAL, implementation_cv=cv, implementation_bias=bias)
    run = fr.pascl(stock, given, method=method, p_star=0.5, p_act=p, years=2, replicates=200)
    assert (run.table.act <= run.table.abc).all()
    assert run.table.held_to_abc.any() == any("lowered to the ABC" in note for note in run.notes)
    assert method == "sequential" or (run.table.p_overfishing <= p + 1 / 200).all()


def test_a_catch_that_cannot_be_taken_is_counted(stock):
    run = fr.pascl(stock, USUAL, interim_catches={stock.year: 1e9}, replicates=100)
    assert f"100 in {stock.year}" in " ".join(run.notes)


def test_a_single_year_fills_its_figure(stock):
    ax = fr.plot(fr.pascl(stock, USUAL, years=1, replicates=100)).axes[0]
    assert ax.get_xlim() == (stock.year - 0.5, stock.year + 0.5)


def test_more_years_leave_the_first_unchanged(stock):
    short, long = (fr.pascl(stock, USUAL, years=years, replicates=200) for years in (1, 4))
    assert short.table.equals(long.table.head(1))


@pytest.mark.parametrize(
    ("uncertainty", "options", "message"),
    [
        ({}, {"p_star": 0.6}, "p_star"),
        ({}, {"p_star": 0}, "p_star"),
        ({}, {"p_act": 0.45}, "at most p_star"),
        ({}, {"p_act": 0.001, "replicates": 100}, "5,000 replicates"),
        ({}, {"replicates": 10**9}, "replicates"),
        ({}, {"method": "both"}, "method"),
        ({}, {"seed": -1}, "seed"),
        ({}, {"interim_catches": {1900: 5}}, "not a projected year"),
        ({}, {"interim_catches": {2026: 5}}, "without a gap"),
        ({"f_limit": np.nan}, {}, "f_limit"),
        ({"f_limit": stats.norm(0.1, 1)}, {}, "each draw"),
        ({"f_limit": [0.2, 0.3], "f_limit_sigma": 0.2}, {}, "already has its spread"),
        ({"f_limit_correlation": 0.5}, {}, "needs both"),
        ({"f_limit_ramp": (40, 10)}, {}, "f_limit_ramp"),
        ({"paired": True}, {}, "equally many"),
        ({"numbers": np.ones((5, 3))}, {}, "shape"),
        ({"implementation_cv": -0.1}, {}, "implementation_cv"),
    ],
)
def test_bad_input_is_refused(stock, uncertainty, options, message):
    with pytest.raises(fr.InputError, match=message):
        fr.pascl(stock, Uncertainty(**uncertainty), **options)


# SEDAR 55 by an independent program, 60,000 replicates: the ABCs and ACTs of 2017-19 (1000 lb)
# and the median SSB of 2019. 1.5% is about three standard errors of the difference.
@pytest.mark.parametrize(
    ("cv", "p_act", "expected"),
    [
        (0.2, 0.1, [1528, 1584, 1635, 978, 1013, 1043, 22.3]),
        (0.6, 0.3, [1528, 1454, 1419, 1366, 1287, 1247, 20.8]),
    ],
)
def test_vermilion_snapper(real_data, cv, p_act, expected):
    stock = fr.read_bam(real_data / "bam/upstream/rdat_VermilionSnapper.RData")
    given = Uncertainty(f_limit=0.4104, f_limit_sigma=0.45, implementation_cv=cv)
    run = fr.pascl(stock, given, p_act=p_act, replicates=60_000, max_f=10)
    catches = np.concatenate([run.table.abc, run.table.act]) / TONNES_PER_KLB
    assert [*catches, run.ssb["median"][2019]] == pytest.approx(expected, rel=0.015)


def test_example_2_of_the_agepro_manual(real_data):
    files = (real_data / f"bam/upstream/agepro_Example2.{kind}" for kind in ("INP", "BSN"))
    catches = agepro_catches(read_agepro(*files), replicates=50_000, seed=0).catch
    assert list(catches) == pytest.approx([1780, 1998, 2176, 2332, 2497], rel=0.01)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\n14\n", "\n5\n", "recruitment model 14"),
        ("10  1  1  0", "10  2  1  0", "one fleet"),
        ("[NATMORT]\n0  0", "[NATMORT]\n0  1", "NATMORT"),
        ("[PSTAR]", "[OTHER]", "PSTAR"),
        ("100  1000", "101  1000", "101 rows"),
        ("700  0.2", "700  x", "a number"),
    ],
)
def test_other_agepro_inputs_are_refused(tmp_path, old, new, message):
    (tmp_path / "a.inp").write_text((EXAMPLES / "agepro.inp").read_text().replace(old, new))
    with pytest.raises(fr.InputError, match=message):
        read_agepro(tmp_path / "a.inp", EXAMPLES / "agepro.bsn")
