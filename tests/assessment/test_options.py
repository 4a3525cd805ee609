"""SAM's further options: against the plain likelihood, alone and together, and on real stocks."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from reference_sam import Reference, parameter_counts
from scipy import stats
from simulated_stocks import simulate

import fishrisk as fr
from fishrisk.assessment.configure import check_config
from fishrisk.assessment.fit import Fit
from fishrisk.assessment.model import Model
from fishrisk.assessment.observations import Observer
from fishrisk.assessment.quantities import numbers_and_f

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

NONE = [-1] * 4
WEIGHTS = {(1, 2000 + y, a): 0.5 + y / 4 + a / 8 for y in range(5) for a in (1, 2, 4)}
WEIGHTS |= {(2, 2003, 1): 0.1, (2, 2003, 3): 0.05, (3, 2004, -1): 0.2, (3, 2007, -1): 3.0}
POWER = dict(catchability_power=np.array([NONE, [0, 0, 1, -1], [2, -1, -1, -1]]))
LINK = dict(variance_link=np.array([[-1, 0, 0, 0], [1, 1, 1, -1], NONE]))
TAILS = dict(observation_tails=np.array([0.1, 0.3, 0]), n_tails=np.array([0.2, 0, 0.1, 0.1]))
EXTRA = dict(extra_sd={(1, 2001, 2): 0, (1, 2006, 2): 0, (2, 2005, 3): 1})
OPTIONS = {
    "weights": dict(weights=WEIGHTS),
    "weights as variances": dict(weights=WEIGHTS, variance_fleets=(1, 2)),
    "survey plus group": dict(plus_group_fleets=(1,)),
    **{f"index of kind {kind}": dict(biomass_kinds={2: kind}) for kind in (0, 1, 5, 6, 10)},
    "Ricker, age 0": dict(recruitment=1, min_age=0),
    "Beverton-Holt, age 3": dict(recruitment=2, min_age=3),
    "hockey stick": dict(recruitment=61),
    "constant recruits": dict(recruitment=3, recruitment_breaks=(2003,)),
    "separable F": dict(f_correlation=3),
    "powers": POWER,
    "links": LINK,
    "extra sds": EXTRA,
    "tails": dict(f_tails=0.2, **TAILS),
    "everything": dict(
        weights=WEIGHTS,
        variance_fleets=(1,),
        plus_group_fleets=(1,),
        biomass_kinds={2: 0},
        recruitment=2,
        f_correlation=3,
        **POWER | LINK | TAILS | EXTRA,
    ),
}


def with_options(options, **simulation):
    """A plain stock's data, the options, and a reference at parameters that suit both."""
    stock = simulate(3, catch="AR", surveys=("US",), biomass=True, scaled=True, **simulation)
    older = options.get("min_age", 1) - 1
    fleets = tuple(replace(fleet, ages=fleet.ages + older) for fleet in stock.data.fleets)
    data = replace(stock.data, ages=stock.data.ages + older, fleets=fleets)
    config = replace(stock.config, max_age=4 + older, fbar_ages=(2 + older, 3 + older), **options)
    check_config(data, config)
    plain = Reference(stock.data, stock.config, stock.parameters)
    ssb = np.log(np.median([plain.ssb(t, x) for t, x in enumerate(stock.states)]))
    recruits = stock.states[:, 0].mean()
    values = plain.p | {
        "logQpow": [0.02, -0.01, 0.01],
        "rec_pars": {3: [recruits, recruits + 0.1], 61: [recruits, ssb]}.get(
            config.recruitment, [recruits - ssb + 0.8, -ssb]
        ),
        "sepFalpha": [-0.1, 0.05, 0.2],
        "sepFlogitRho": [1.2, 1.0],
        "sepFlogSd": [-2.0, -1.7],
        "predVarObs": [-0.1, -0.2],
        "logXtraSd": [0.4, -0.2],
    }
    counts = parameter_counts(data, config)
    values = np.concatenate([values[name][:count] for name, count in counts.items()])
    if 2 in config.biomass_kinds:  # rescale the index to its new kind
        t, index = data.fleets[2].years[0] - 2000, data.fleets[2].values[0, 0]
        expected = Reference(data, config, values).predict(2, t, stock.states[t])
        values[config.catchability[2, 0]] += np.log(index / expected[0])
    return data, config, values, stock.states


def compiled(model, values, states, observed=None):
    states, observed = states[None].copy(), model.observed if observed is None else observed
    nll, gradient = model.nll_and_gradient(
        observed[None], np.zeros(1, np.int64), values[None], states, 1e-12
    )
    return nll[0], gradient[0], states[0]


@pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)
def test_likelihood_gradient_and_expected_observations(options):
    data, config, values, states = with_options(options)
    model, plain = Model(data, config), Reference(data, config, values)
    nll, gradient, states = compiled(model, values, states)
    assert nll == pytest.approx(plain.laplace_nll(states), abs=1e-6)
    steps = 1e-5 * np.eye(len(values))
    above, below = ([compiled(model, values + s, states)[0] for s in d] for d in (steps, -steps))
    assert gradient == pytest.approx(np.subtract(above, below) / 2e-5, abs=1e-5, rel=1e-5)

    observer = Observer(data, config, values)
    expected = observer.expected(*numbers_and_f(states, config), data.tables())
    means = [np.log(plain.predict(i, 3, states[3])) for i in range(3)]
    assert expected[3] == pytest.approx(np.concatenate(means))
    scales = [plain.scale(i, 3, mean) for i, mean in enumerate(means)]
    assert observer.scale(expected)[3] == pytest.approx(np.concatenate(scales))


def test_gaps_in_correlated_weighted_data_and_fixed_parameters():
    data, config, values, states = with_options(dict(weights=WEIGHTS), missing=0.1)
    nll, gradient, states = compiled(model := Model(data, config), values, states)
    assert nll == pytest.approx(Reference(data, config, values).laplace_nll(states), abs=1e-6)
    labels = model.parameters.labels
    held = [("logFpar", 0), ("logSdLogN", 1), ("transfIRARdist", 1), ("itrans_rho", 0)]
    free = np.array([label not in held for label in labels])
    fixed = {label: values[labels.index(label)] for label in held}
    found = compiled(Model(data, replace(config, fixed=fixed)), values[free], states)
    assert (found[0], *found[1]) == pytest.approx((nll, *gradient[free]), abs=1e-7)


@pytest.mark.parametrize("f_correlation", [2, 3])
def test_closed_years(f_correlation):
    options = dict(f_correlation=f_correlation, recruitment=2, min_age=3, biomass_kinds={2: 0})
    data, config, values, states = with_options(options)
    with pytest.raises(fr.InputError, match="closed_years has 2003, in which there was a catch"):
        fr.assess(data, config, closed_years=[2003])
    data.fleets[0].values[3:5] = np.nan
    model = Model(data, replace(config, closed_years=(2003, 2004)))
    plain = Reference(data, config, values, ~np.isin(data.years, [2003, 2004]))
    nll, _, mode = compiled(model, values, states)
    assert nll == pytest.approx(plain.laplace_nll(states), abs=1e-4)
    steps = [model.known_steps(model.observed[None], year)[0, -1] for year in (2, 3, 4, 5)]
    assert steps == pytest.approx(np.log([1, 1e-6, 1, 1e6]))
    # An update holds as many years as recruitment looks back, and finds the rest again.
    window = mode[None, 2:] + 0.2 * (np.arange(6) >= 3)[:, None]
    model.update_states(model.observed[None], np.zeros(1, int), values[None], window, 1e-12, 2)
    assert window[0] == pytest.approx(mode[2:], abs=1e-6)


def test_simulated_errors_have_recent_weights_links_and_tails():
    weights = {
        (3, year, -1): w for year, w in zip(range(2002, 2008), [9, 1, 2, 4, 8, 16], strict=True)
    }
    options = dict(weights=weights, observation_tails=np.array([0, 0.5, 0]))
    link = np.array([[0, -1, -1, -1], NONE, NONE])
    data, config, values, _ = with_options(options | dict(variance_link=link))
    plain, normals = (
        Reference(data, config, values),
        np.random.default_rng(0).normal(size=(20000, 8)),
    )
    errors = Observer(data, config, values).errors(np.full(8, 9.0), normals)
    log_sd = plain.p["logSdLogObs"][config.observation_sd[:, 0]]
    linked = np.log1p(np.exp(log_sd[0] + 9 * np.expm1(plain.p["predVarObs"][0])))
    assert errors[:, 0] == pytest.approx(np.sqrt(linked) * normals[:, 0])
    assert errors[:, -1] == pytest.approx(np.exp(log_sd[2]) / 2 * normals[:, -1])
    z = errors[:, 4] / np.exp(log_sd[1])
    share = (stats.norm.cdf(z) + stats.t.cdf(z, 3)) / 2
    assert share == pytest.approx(stats.norm.cdf(normals[:, 4]), abs=3e-4)


@pytest.mark.parametrize(
    "options, message",
    [
        (dict(recruitment=62), "stockRecruitmentModelCode = 62"),
        (dict(biomass_kinds={2: 3}), "keyBiomassTreat = 3"),
        (dict(f_correlation=3, f_tails=0.1), "fracMixF"),
        (dict(observation_tails=np.array([0, 0, 0.1])), "fracMixObs is not supported for fleet 3"),
        (dict(biomass_kinds={2: 5}, **POWER), "keyQpow is not supported for fleet 3"),
        (dict(weights={(4, 2003, 1): 1.0}), "the fleet of a weight"),
        (dict(weights={(2, 2003, 4): 1.0}), "age 4 of fleet 2"),
        (dict(weights={(1, 2003, 1): 0.0}), "must be above 0"),
        (dict(extra_sd={(3, 2003, -1): 0}), "keyXtraSd needs an age"),
        (dict(fixed={("logSdLogN", 2): 0.0}), "no parameter logSdLogN 2"),
        (dict(fixed={("rec_pars", 0): 0.0}), "no parameter rec_pars 0"),
        (dict(fixed={("sigma", 0): 0.0}), "a parameter's name"),
    ],
)
def test_no_setting_is_ignored(options, message):
    stock = simulate(biomass=True)
    with pytest.raises(fr.InputError, match=message):
        fr.assess(stock.data, replace(stock.config, **options))


def test_weights_that_are_hinted_at_or_idle_are_reported():
    stock = simulate(years=20)
    with pytest.warns(UserWarning, match=r"fixVarToWeight is 1 for fleet\(s\) 2.*none were given"):
        fr.assess(stock.data, replace(stock.config, variance_fleets=(1,)))
    with pytest.warns(UserWarning, match="1 weight.* not used; the first is of fleet 2 in 2001"):
        fr.assess(stock.data, stock.config, weights={(2, 2001, 1): 2.0})


def wild(real_data, name):
    folder = real_data / "sam-wild"
    data = fr.read_lowestoft(folder / name.partition("__")[0] / "upstream")
    return data, fr.read_sam_config(folder / name / "model.cfg"), folder / name / "reference"


AGREE = """ccgom_yellowtail celtic_herring gom_cod gom_haddock iceland_herring irish_sea_plaice
nea_haddock nea_saithe ns_haddock ns_plaice ns_saithe_2025 ns_turbot ns_whiting nss_herring
us_herring wbss_herring iceland_herring__ricker irish_sea_plaice__total_biomass
ns_haddock__extra_sd ns_whiting__constant_recruits"""


def assert_agrees(fit, folder):
    sam = pd.read_csv(folder / "fit.csv")
    assert fit.converged and fit.nll == pytest.approx(sam["estimate"][0], abs=0.01)
    assert fit.labels == list(zip(sam["name"][1:], sam["index"][1:], strict=True))
    columns = [name + end for name in ("ssb", "fbar") for end in ("", "_low", "_high")]
    expected = pd.read_csv(folder / "summary.csv")[columns].to_numpy()
    assert fit.summary[columns].to_numpy() == pytest.approx(expected, rel=0.002)


@pytest.mark.parametrize("name", AGREE.split())
def test_real_assessments_agree_with_sam(real_data, name):
    data, config, folder = wild(real_data, name)
    fit = fr.assess(data, config)
    assert_agrees(fit, folder)
    # Maximum likelihood gives innovations a mean square of 1; heavy tails leave more.
    spread = np.sqrt((fr.residuals(fit)["residual"] ** 2).mean())
    assert spread == pytest.approx(1.1 if config.has_tails else 1, abs=0.025)
    assert fr.forecast(fit, draws=50).summary["ssb"].gt(0).all()


def test_a_free_breakpoint_has_several_peaks_and_sams_is_one(real_data):
    data, config, folder = wild(real_data, "celtic_herring__hockey_stick")
    sam = pd.read_csv(folder / "fit.csv").rename(columns={"estimate": "value"})
    assert fr.assess(data, config).nll < sam["value"][0] - 0.3
    assert_agrees(fr.assess(data, config, initial=sam[1:]), folder)


def test_weights_and_fixed_parameters_as_arguments_and_in_peels(real_data):
    data, config, folder = wild(real_data, "wbss_herring")
    tables = {name: pd.read_csv(folder.parent / f"{name}.csv") for name in ("weights", "fixed")}
    fit = fr.assess(data, replace(config, weights={}, fixed={}), **tables)
    assert_agrees(fit, folder)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*weight")
        assert fr.retrospective(fit, 3).peels["converged"].all()


@pytest.mark.parametrize(
    "name, message",
    [
        ("mackerel", "tagging data are not supported"),
        ("ns_cod_2021", "matureModel"),
        ("wbss_herring_fleets", "several catch fleets"),
        ("iceland_herring__weight_process", "stockWeightModel"),
    ],
)
def test_the_rest_are_refused_by_name(real_data, name, message):
    with pytest.raises(fr.InputError, match=message):
        fr.assess(*wild(real_data, name)[:2])


def test_the_default_follows_sam(real_data):
    assert fr.default_config(wild(real_data, "ns_turbot")[0]).fbar_ages == (4, 8)
    plaice = fr.assess(wild(real_data, "irish_sea_plaice")[0])
    assert plaice.estimates["ssb"].iloc[-1] == pytest.approx(15868, abs=1)


@pytest.mark.parametrize("name", ["Ricker, age 0", "Beverton-Holt, age 3", "separable F"])
def test_innovations_are_those_of_the_plain_model_without_the_last_year(name):
    data, config, values, states = with_options(OPTIONS[name])
    states = compiled(Model(data, config), values, states)[2]
    fit = Fit(data, config, 0.0, True, [], values, states, np.empty(0))
    found = fr.residuals(fit).query("fleet == 1 and year == 2007")["residual"].iloc[0]
    observed = np.log(data.fleets[0].values[-1, 0])
    for fleet in data.fleets:
        fleet.values[-1] = np.nan
    plain = Reference(data, config, values)
    mode, hessian = plain.mode(states)
    nudged = np.log(plain.predict(0, 7, mode[-1] + 1e-20j * np.eye(7)))[:, 0]
    slope, covariance = nudged.imag / 1e-20, np.linalg.inv(hessian)[-7:, -7:]
    sd = np.sqrt(slope @ covariance @ slope + plain.observation_covariance[0][0, 0])
    # The filter is linear about the fit to all years, and the reference is not.
    assert found == pytest.approx((observed - nudged.real[0]) / sd, abs=0.03)
