"""The tuner against exhaustive search, on surfaces shaped like those of real evaluations."""

import numpy as np
import pytest
from scipy.special import ndtr

from fishrisk import InputError
from fishrisk.mse.search import tune

F_TARGETS = np.linspace(0.24, 0.39, 16)
TRIGGERS = np.linspace(90_000, 310_000, 12)


def surface(seed):
    """A flat, tilted ridge of catch with a collapse beyond it; risk in steps of 0.1 point."""
    rng = np.random.default_rng(seed)
    peak_f, peak_b, edge = rng.uniform(0, 1.2), rng.uniform(0, 1.2), rng.uniform(0.15, 1.1)
    tilt, relief, steep = rng.uniform(-0.5, 0.8), rng.uniform(0, 0.8), rng.uniform(1, 4)
    collapse, across = rng.choice([0, 0.5]), rng.uniform(0.003, 0.03)

    def evaluate(rules):
        f, trigger = np.transpose(rules)
        x, y = (f - 0.24) / 0.15, (trigger - 90_000) / 220_000
        risk = ndtr(-1.645 + steep * (x - edge - relief * (y - 0.5)))
        loss = 0.08 * (x - peak_f - tilt * (y - peak_b)) ** 2 + across * (y - peak_b) ** 2
        return 116_000 * np.exp(-loss) * (1 - collapse * risk**2), np.round(100 * risk, 1)

    return evaluate


def best_on_grid(evaluate, f_targets, triggers):
    catch, risk = evaluate([(f, trigger) for f in f_targets for trigger in triggers])
    return catch[risk <= 5].max()


@pytest.mark.parametrize("seed", range(5))
def test_a_tenth_of_the_grid_finds_its_best_catch(seed):
    evaluate, asked = surface(seed), []

    def counting(rules):
        asked.extend(rules)
        return evaluate(rules)

    found = tune(counting, F_TARGETS, TRIGGERS, risk_limit=5)
    assert len(asked) == len(set(asked)) <= 19
    assert asked == list(zip(found.trail.f_target, found.trail.b_trigger, strict=True))
    assert evaluate([(found.best.f_target, found.best.b_trigger)])[1] <= 5
    # 0.05% is far below the Monte Carlo error of a catch from 1000 replicates.
    assert found.best.catch == pytest.approx(best_on_grid(evaluate, F_TARGETS, TRIGGERS), rel=5e-4)


@pytest.mark.parametrize(("limit", "expected"), [(5, 0.2), (50, 0.4)], ids=["on limit", "interior"])
def test_one_axis(limit, expected):
    def schaefer(rules):
        f = np.array(rules)[:, 0]
        return f * (1 - f / 0.8), np.round(125 * f**2, 1)

    found = tune(schaefer, np.linspace(0, 0.8, 161), risk_limit=limit)
    assert found.best.f_target == pytest.approx(expected)
    assert len(found.trail) <= 16


def test_no_precautionary_rule_is_said_plainly_after_trying_the_most_cautious():
    def risky(rules):
        catch, risk = surface(0)(rules)
        return catch, risk + 6

    found = tune(risky, F_TARGETS, TRIGGERS, risk_limit=5)
    assert found.best is None
    assert repr(found).startswith("No precautionary rule was found")
    assert (0.24, 310_000) in zip(found.trail.f_target, found.trail.b_trigger, strict=True)


def test_flat_surfaces_and_tiny_grids():
    def flat(rules):
        return np.ones(len(rules)), np.zeros(len(rules))

    assert len(tune(flat, [0.1, 0.2], [1, 2], risk_limit=0).trail) == 4
    assert tune(flat, 0.3, risk_limit=5).best.f_target == 0.3


@pytest.mark.parametrize(
    "change",
    [
        {"f_targets": []},
        {"f_targets": [np.nan]},
        {"risk_limit": -1},
        {"budget": 0},
        {"evaluate": lambda rules: ([np.nan] * len(rules), [1] * len(rules))},
        {"evaluate": lambda rules: ([1], [1])},
    ],
)
def test_bad_input_is_refused(change):
    given = {"evaluate": surface(0), "f_targets": F_TARGETS, "risk_limit": 5} | change
    with pytest.raises(InputError):
        tune(**given)
