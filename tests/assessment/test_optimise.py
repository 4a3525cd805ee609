"""The search's steps against linear algebra, and its shortcuts against the long way round."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from simulated_stocks import simulate

import fishrisk as fr
from fishrisk.assessment import optimise
from fishrisk.assessment.model import Model

SIZES, SEEDS = st.integers(1, 12), st.integers(0, 2**32 - 1)


def positive_definite(rng, size):
    root = rng.standard_normal((size, size))
    return root @ root.T + np.eye(size)


@given(SIZES, SEEDS)
def test_a_step_along_bounds_is_newtons_in_the_free_parameters(size, seed):
    rng = np.random.default_rng(seed)
    hessian, gradient = positive_definite(rng, size), rng.standard_normal(size)
    values = rng.choice([-1.0, 0.0, 1.0], size)
    free = values * gradient >= 0  # inside, or drawn inwards
    expected = np.zeros(size)
    expected[free] = -np.linalg.solve(hessian[np.ix_(free, free)], gradient[free])
    step, gain = optimise.newton_step(values, np.linalg.inv(hessian), gradient, np.ones(size))
    assert step == pytest.approx(expected, abs=1e-9)
    assert gain == pytest.approx(expected @ hessian @ expected / 2, abs=1e-9)


@given(SIZES, SEEDS)
def test_as_many_probes_as_parameters_teach_a_quadratics_curvature(size, seed):
    rng = np.random.default_rng(seed)
    hessian, curvature = positive_definite(rng, size), positive_definite(rng, size)[None]
    steps = np.linalg.qr(rng.standard_normal((size, size)))[0][None].copy()
    optimise._learn(curvature, np.zeros(1, np.int64), steps, steps @ hessian, 1e-12)
    assert curvature[0] == pytest.approx(np.linalg.inv(hessian), abs=1e-7)


@pytest.mark.parametrize(
    "options",
    [dict(years=40), dict(years=12, ages=4, surveys=("AR",), biomass=True, missing=0.1, noise=0.1)],
    ids=["well determined", "flat"],
)
def test_standard_errors_are_those_of_central_differences(options):
    stock = simulate(0, **options)
    fit, model = fr.assess(stock.data, stock.config), Model(stock.data, stock.config)
    count, nudge = len(fit.values), 3e-4
    moved = fit.values + nudge * np.vstack([np.eye(count), -np.eye(count)])
    rows, states = np.zeros(2 * count, np.int64), np.array([fit.states] * (2 * count))
    _, gradients = model.nll_and_gradient(model.observed[None], rows, moved, states, 1e-16)
    hessian = (gradients[:count] - gradients[count:]) / (2 * nudge)
    bends, axes = np.linalg.eigh((hessian + hessian.T) / 2)
    variances = axes**2 @ (1 / np.maximum(np.abs(bends), 1e-3))
    assert (bends[0] < 1e-3) == (options["years"] == 12)
    tolerance = 1e-2 if options["years"] == 12 else 1e-5  # the reference's own error
    assert fit.converged
    assert fit.parameters["se"].to_numpy() == pytest.approx(np.sqrt(variances), rel=tolerance)


@pytest.mark.filterwarnings("ignore:.*zero", "ignore:.*years that the fleet does not have")
@pytest.mark.parametrize(
    "name, own",
    [
        *((name, True) for name in ("saithe", "gom_haddock", "ns_turbot", "ns_whiting")),
        ("nss_herring", True),  # an sd is fixed at all but zero
        ("ns_turbot", False),  # an sd runs off towards zero
        ("ccgom_yellowtail", False),
    ],
)
def test_a_warm_refit_ends_within_a_hundredth_of_the_optimum(real_data, name, own):
    folder = real_data / name / "upstream" if name == "saithe" else real_data / "sam-wild" / name
    data = fr.read_lowestoft(folder if name == "saithe" else folder / "upstream")
    config = fr.read_sam_config(folder / "model.cfg") if own else fr.default_config(data)
    fits = [fr.assess(data.peel(years) if years else data, config) for years in range(4)]
    for fit, year_before in pairwise(fits):
        assert -1e-6 < fr.assess(fit.data, config, start=year_before).nll - fit.nll < 0.01
