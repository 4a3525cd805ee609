"""ICES reference points, against published values, runs of EqSim and a closed form."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fishrisk as fr
from fishrisk.io.locations import EXAMPLES
from fishrisk.mse import recruit_pairs
from fishrisk.mse.ices_points import ices_reference_points
from fishrisk.mse.long_run import long_run
from fishrisk.plots import ices_points as plots
from fishrisk.plots import style
from fishrisk.studies.north_sea import cod_config

TOLERANCE = 0.015  # two seeds of EqSim itself differ by up to 0.009
CURVES = {"Ricker": "ricker", "Bevholt": "beverton_holt"}


def real_fit(real_data, name):
    own = real_data / "sam-wild" / name
    folder = own if own.is_dir() else real_data / name
    data = fr.read_lowestoft(folder / "upstream")
    if name == "nscod":
        return fr.assess(data, cod_config(data))
    return fr.assess(data, fr.read_sam_config(next(folder.rglob("model.cfg"))))


@pytest.fixture(scope="module")
def fit():
    folder = EXAMPLES / "lowestoft"
    return fr.assess(fr.read_lowestoft(folder), fr.read_sam_config(folder / "model.cfg"))


@pytest.fixture(scope="module")
def points(fit):
    return ices_reference_points(fit, replicates=100)


@pytest.mark.parametrize("name", ["ns_turbot", "ns_whiting", "nscod", "saithe"])
def test_eqsim_is_matched(real_data, name):
    row = (
        pd.read_csv(real_data / "sam-wild/eqsim.csv").query("seed == 1").set_index("name").loc[name]
    )
    found = ices_reference_points(
        real_fit(real_data, name),
        row.b_lim,
        row.b_trigger,
        curves=[CURVES.get(model, "hockey_stick") for model in row.models.split()],
        breakpoint="b_lim" if row.models == "SegregBlim" else None,
        biology_years=tuple(map(int, row.biology_years.split("-"))),
        selectivity_years=tuple(map(int, row.selectivity_years.split("-"))),
        recruitment_years=(row.first_ssb_year, row.last_year),
        autocorrelation=row.autocorrelated,
        ssb_error=row.ssb_cv,
    )
    expected = {"f_msy": min(row.fmsy, row.fp05), "f_upper": min(row.fmsy_upper, row.fp05)}
    expected |= {"f_p05": row.fp05, "f_lim": row.f_lim}
    assert found.capped == (name == "ns_whiting")
    if found.capped:  # the bottom of the range follows the cap down
        assert 0.8 * found.f_msy < found.f_lower < found.f_msy
        assert any("a lower bend may give a higher Fmsy" in note for note in found.notes)
    else:
        expected["f_lower"] = row.fmsy_lower
        assert found.msy == pytest.approx(row.msy_landings, rel=0.02)
    assert {k: getattr(found, k) for k in expected} == pytest.approx(expected, abs=TOLERANCE)
    assert all(0 < found.standard_errors[k] < TOLERANCE / 2 for k in expected)
    if name == "ns_turbot":  # ICES's inter-benchmark of 2018
        published = {"f_msy": 0.361, "f_lower": 0.254, "f_upper": 0.481}
        published |= {"f_p05": 0.780, "f_lim": 0.606}
        assert {k: getattr(found, k) for k in published} == pytest.approx(published, abs=TOLERANCE)


def test_turbots_defaults_are_its_working_groups_choices(real_data):
    found = ices_reference_points(real_fit(real_data, "ns_turbot"), replicates=200)
    assert (found.b_lim, found.b_pa) == pytest.approx((2974, 4163), rel=0.01)
    assert found.basis["b_lim"] == recruit_pairs.LOWEST
    assert found.basis["b_trigger"] == "the 5th percentile of SSB at Fmsy"
    assert found.b_trigger == pytest.approx(6387, rel=0.1)  # theirs is from other windows


def test_landings_with_no_peak_give_a_named_proxy(real_data):
    found = ices_reference_points(real_fit(real_data, "ccgom_yellowtail"), replicates=100)
    assert "35% of SSB per recruit" in found.basis["f_msy"]
    assert found.f_msy < 1 and "no clear peak" in found.notes[0]


def test_without_error_the_stock_settles_where_the_algebra_says(fit):
    data, year, f, recruits = fit.data, fit.data.years[-3], 0.3, 5000.0
    before = np.full(data.maturity.shape, 0.25)
    data = replace(data, f_before_spawning=before, m_before_spawning=2 * before)
    data = replace(data, landed_fraction=3 * before, landing_weight=1.1 * data.catch_weight)
    flat = recruit_pairs.Curves(np.array(["hockey_stick"]), *np.array([[recruits], [1.0], [0.0]]))
    windows = {"biology_years": np.array([year]), "selectivity_years": np.array([year])}
    errors = {"f_error": 0, "f_error_autocorrelation": 0, "ssb_error": 0}
    stock = long_run(replace(fit, data=data), flat, np.zeros(1), seed=1, **windows, **errors)
    outcome = stock.run(np.array([f]))

    at_age = f * fit.f.loc[year].to_numpy() / fit.estimates.at[year, "fbar"]
    m = data.natural_mortality[-3]
    z = at_age + m
    numbers = recruits * np.exp(z - z.cumsum())
    numbers[-1] /= 1 - np.exp(-z[-1])
    spawners = numbers * np.exp(-0.25 * at_age - 0.5 * m) * data.maturity[-3]
    landed = 0.75 * numbers * at_age / z * (1 - np.exp(-z))
    np.testing.assert_allclose(outcome.ssb, spawners @ data.stock_weight[-3])
    np.testing.assert_allclose(outcome.landings, landed @ data.landing_weight[-3])


@given(st.sampled_from(list(recruit_pairs.CURVES)), st.floats(0.5, 5), st.floats(150, 800))
def test_a_curve_is_recovered_from_its_own_points(name, a, scale):
    ssb, b = np.linspace(50, 1000, 30), scale if name == "hockey_stick" else 1 / scale
    pairs = pd.DataFrame({"ssb": ssb, "recruits": recruit_pairs.CURVES[name](ssb, a, b)})
    found = recruit_pairs.fit_curves(pairs, list(recruit_pairs.CURVES), None)
    assert found.name[0] == name
    assert (found.a[0], found.b[0]) == pytest.approx((a, b), rel=0.02)


@pytest.mark.parametrize(
    "bend, expected", [(400, recruit_pairs.BREAKPOINT), (1, recruit_pairs.LOWEST)]
)
def test_the_default_blim_follows_the_pattern_of_recruitment(bend, expected):
    random = np.random.default_rng(1)
    ssb = random.permutation(np.linspace(50, 1000, 40))
    pairs = pd.DataFrame({"ssb": ssb, "recruits": np.minimum(ssb, bend)})
    pairs["recruits"] *= random.lognormal(0, 0.2, 40)
    chosen = recruit_pairs.b_lim_candidates(pairs, 50.0).query("default").iloc[0]
    assert chosen["candidate"] == expected
    assert chosen["b_lim"] == pytest.approx(max(bend, 50), rel=0.15)


def test_the_points_are_ordered_shown_and_drawn(points):
    assert 0 < points.f_lower < points.f_msy <= points.f_upper <= points.f_p05
    assert points.b_lim * 1.389 < points.b_pa <= points.b_trigger
    assert points.basis["b_lim"] in points._repr_html_()
    assert f"{points.f_msy:.3f}" in repr(points)
    for view in plots.VIEWS["IcesReferencePoints"].values():
        assert style.render(view(points), "png", 50).startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "options, message",
    [
        ({"b_lim": 107.3}, "give it in tonnes"),
        ({"b_trigger": 1e12}, "give it in tonnes"),
        ({"breakpoint": "lowest"}, "breakpoint must be a number"),
        ({"curves": ["segreg"]}, "curves must be one of"),
        ({"curves": []}, "need a curve"),
        ({"biology_years": 1995}, "at most 999"),
        ({"selectivity_years": (1800, 1805)}, "a first and a last year within"),
        ({"autocorrelation": 1.5}, "autocorrelation must be"),
    ],
)
def test_bad_settings_are_refused(fit, options, message):
    with pytest.raises(fr.InputError, match=message):
        ices_reference_points(fit, replicates=40, **options)


def test_a_blim_that_no_fishing_cannot_meet_is_refused(fit):
    with pytest.raises(fr.InputError, match="with no fishing at all"):
        ices_reference_points(fit, 15 * fit.estimates["ssb"].max(), replicates=40)
