"""The compiled likelihood against the plain one, for every option; the plain one against SAM."""

import json

import numpy as np
import pandas as pd
import pytest
from reference_sam import Reference, exploitable_shift
from simulated_stocks import simulate

import fishrisk as fr
from fishrisk.assessment.configure import check_config
from fishrisk.assessment.model import Model

EVERYTHING = dict(
    ages=5,
    catch="US",
    surveys=("AR", "US"),
    biomass=True,
    scaled=True,
    missing=0.1,
    unfished=True,
    survey_ahead=True,
    years=11,
)
OPTIONS = {
    "independent F": dict(f_correlation=0),
    "equally correlated F": dict(f_correlation=1, ages=5),
    "AR F": dict(f_correlation=2, ages=5),
    "AR catch": dict(catch="AR"),
    "US catch": dict(catch="US"),
    "AR surveys": dict(surveys=("AR", "AR")),
    "US surveys": dict(surveys=("US", "US")),
    "biomass index": dict(biomass=True),
    "scaled catch": dict(scaled=True),
    "missing, independent": dict(missing=0.15),
    "missing, correlated": dict(missing=0.15, catch="AR", surveys=("US",)),
    "unfished age": dict(unfished=True, biomass=True),
    "no plus group": dict(plus_group=False),
    "survey past the catch": dict(survey_ahead=True, biomass=True),
    "everything": EVERYTHING,
}


def compiled(stock):
    model, states = Model(stock.data, stock.config), stock.states[None].copy()
    rows = np.zeros(1, np.int64)
    nll, gradient = model.nll_and_gradient(
        model.observed[None], rows, stock.parameters[None], states, 1e-12
    )
    return nll[0], gradient[0], states[0]


@pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)
def test_likelihood_mode_and_gradient(options):
    stock = simulate(seed=1, **options)
    check_config(stock.data, stock.config)
    nll, gradient, states = compiled(stock)

    def plain(parameters):
        return Reference(stock.data, stock.config, parameters).laplace_nll(states)

    # The reference's differenced Hessian is good to about 1e-8.
    mode, _ = Reference(stock.data, stock.config, stock.parameters).mode(states)
    assert states == pytest.approx(mode, abs=1e-6)
    assert nll == pytest.approx(plain(stock.parameters), abs=1e-6)
    # An error in any element of the gradient shows in a random direction.
    step = 1e-4 * np.random.default_rng(0).choice([-1, 1], len(gradient))
    change = plain(stock.parameters + step) - plain(stock.parameters - step)
    assert gradient @ step == pytest.approx(change / 2, abs=1e-7)


def test_a_known_multiplier_on_f_differs_by_data_set_and_year():
    stock = simulate(seed=2)
    stock.data.fleets[0].values[[4, 5, 7]] = np.nan
    multipliers = np.array([[1, 1, 1, 1, 0, 0, 1, 0], [1, 1, 0.5, 1, 1, 0.1, 1, 1.0]])
    model = Model(stock.data, stock.config)
    observed, states = np.array([model.observed] * 2), np.array([stock.states] * 2)
    for year, multiplier in enumerate(multipliers.T):
        model.scale_f(observed, states, year, multiplier)
    assert model.known_steps(observed, 3)[1] == pytest.approx(np.log([1] * 4 + [2] * 3))
    values = np.array([stock.parameters] * 2)
    nll, _ = model.nll_and_gradient(observed, np.arange(2), values, states, 1e-12)
    for row, multiplier in enumerate(multipliers):
        plain = Reference(stock.data, stock.config, stock.parameters, multiplier)
        mode, _ = plain.mode(stock.states)
        assert nll[row] == pytest.approx(plain.laplace_nll(mode), abs=1e-4)
        assert states[row, :, :4] == pytest.approx(mode[:, :4], abs=1e-5)
        taken = np.exp(mode[:, 4:]) * multiplier[:, None]
        assert np.exp(states[row, :, 4:]) == pytest.approx(taken, abs=1e-5)


@pytest.mark.parametrize("name", ["saithe", "nscod"])
def test_the_reference_gives_sams_likelihood(real_data, name):
    folder = real_data / name / "reference"
    data = fr.read_lowestoft(real_data / name / "upstream")
    config = fr.read_sam_config(folder / "model.cfg")
    n, f = (pd.read_csv(folder / f"{x}_at_age.csv", index_col=0).to_numpy() for x in "nf")
    states = np.log(np.hstack([n, f[:, : config.f_state.max() + 1]]))
    estimates = pd.read_csv(folder / "parameters.csv")["estimate"].to_numpy()
    shift = exploitable_shift(data, config, len(estimates))
    at_optimum = Reference(data, config, estimates + shift)
    joint = json.loads((folder / "fit.json").read_text())["joint_nll_at_mode"]
    assert at_optimum.joint_nll(states) == pytest.approx(joint, abs=1e-6)
    point = json.loads((folder / "likelihood_points.json").read_text())["points"][0]
    elsewhere = Reference(data, config, point["parameters"] + shift)
    assert elsewhere.laplace_nll(states) == pytest.approx(point["nll"], abs=1e-6)
