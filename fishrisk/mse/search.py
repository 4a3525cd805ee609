"""Find the precautionary rule with the highest catch without simulating the whole grid.

This is constrained Bayesian optimisation. Gaussian processes are fitted to the catches and risks
seen so far, and the next rule tried has the highest expected gain in catch times probability of
being precautionary. It assumes that both surfaces are smooth, but not that they are monotonic,
nor that the best rule lies on the risk limit. The answer is always a rule that was simulated.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular
from scipy.special import ndtr

from fishrisk import limits
from fishrisk.arrays import Floats
from fishrisk.errors import InputError

Evaluate = Callable[[list[tuple[float, float]]], tuple[Any, Any]]

MAX_RULES = 100_000
MAX_BUDGET = 200
_LENGTHS = (0.3, 0.6, 1.2, 2.4)  # correlation lengths tried, in widths of the grid
_ROUGHNESS = (1e-7, 1e-4, 1e-2)  # variance of simulation noise, relative to the surface's
_MAGNIFIERS = (0.01, 0.1, 10.0)  # catch is modelled as -log(shortfall from the best + this)
_FIRST_RULES = ((0.5, 0.5), (0.15, 0.15), (0.15, 0.85), (0.85, 0.15), (0.85, 0.85))


@dataclass(frozen=True, eq=False, repr=False)
class Tuning:
    """`trail` has one row per simulated rule, in order: f_target, b_trigger, catch, risk and
    precautionary. `best` is one of its rows, or None if no rule was precautionary."""

    trail: pd.DataFrame
    risk_limit: float
    grid_size: int

    @property
    def best(self) -> pd.Series | None:
        safe = self.trail[self.trail.precautionary]
        return safe.loc[safe.catch.idxmax()] if len(safe) else None

    def __repr__(self) -> str:
        tried = f"{len(self.trail)} of {self.grid_size} rules tried"
        best = self.best
        row = self.trail.loc[self.trail.risk.idxmin()] if best is None else best
        rule = f"Ftarget {row.f_target:g} and Btrigger {row.b_trigger:,.10g}"
        if best is None:
            return (
                f"No precautionary rule was found ({tried}). The lowest risk was {row.risk:.3g}, "
                f"at {rule}; the limit is {self.risk_limit:g}."
            )
        return (
            f"The best precautionary rule found has {rule}: catch {row.catch:,.6g}, risk "
            f"{row.risk:.3g} against a limit of {self.risk_limit:g} ({tried})."
        )


def tune(
    evaluate: Evaluate,
    f_targets: Any,
    b_triggers: Any = 0.0,
    *,
    risk_limit: float,
    budget: int | None = None,
) -> Tuning:
    """Search the grid `f_targets` x `b_triggers` for the highest catch with risk <= `risk_limit`.

    `evaluate(rules)` takes (f_target, b_trigger) pairs and returns their catches and risks, the
    risks in the unit of `risk_limit`. Either axis may be a single value. At most `budget` rules
    are evaluated, none twice. The default is a tenth of the grid, up to 60; a small grid gets
    twice the steps of a bisection if that is more.
    """
    axes = [_axis("f_targets", f_targets), _axis("b_triggers", b_triggers)]
    risk_limit = limits.number("risk_limit", risk_limit, 0)
    limits.run_size(MAX_RULES, f_targets=len(axes[0]), b_triggers=len(axes[1]))
    rules = np.array(list(itertools.product(*axes)))
    if budget is None:
        budget = max(min(len(rules) // 10, 60), math.ceil(2 * math.log2(len(rules) + 1)))
    budget = min(limits.whole("budget", budget, 1, MAX_BUDGET), len(rules))
    places = (rules - rules.min(axis=0)) / np.maximum(np.ptp(rules, axis=0), 1e-300)
    most_cautious = len(axes[1]) - 1  # the lowest F with the highest trigger

    first = [int(((places - place) ** 2).sum(axis=1).argmin()) for place in _FIRST_RULES]
    chosen = list(dict.fromkeys(first))[: budget - 1] or [most_cautious]
    tried: list[int] = []
    catch, risk = np.empty(0), np.empty(0)
    while True:
        new_catch, new_risk = _evaluated(evaluate, rules[chosen])
        tried += chosen
        catch, risk = np.append(catch, new_catch), np.append(risk, new_risk)
        safe = risk <= risk_limit * (1 + 1e-12)  # 50 / 1000 x 100 may round to just over 5
        if len(tried) == budget:
            break
        if not safe.any() and most_cautious not in tried:
            chosen = [most_cautious]
            continue
        promise = _chance_of_safety(places, tried, risk, risk_limit)
        if safe.any():
            promise = promise * _expected_gain(places, tried, catch, catch[safe].max())
        promise[tried] = -1.0
        chosen = [int(promise.argmax())]
    columns = {"f_target": rules[tried, 0], "b_trigger": rules[tried, 1], "catch": catch}
    trail = pd.DataFrame(columns | {"risk": risk, "precautionary": safe})
    return Tuning(trail, risk_limit, len(rules))


def _axis(name: str, values: Any) -> Floats:
    axis = limits.numbers(name, values, 0)
    if axis.ndim > 1 or axis.size == 0:
        raise InputError(f"{name} must be a number or a list of numbers; got shape {axis.shape}")
    return np.unique(axis)


def _evaluated(evaluate: Evaluate, rules: Floats) -> tuple[Floats, Floats]:
    pairs = [(float(f), float(trigger)) for f, trigger in rules]
    catch, risk = evaluate(pairs)
    catch = limits.numbers(f"the catch of the rules {pairs}", catch).ravel()
    risk = limits.numbers(f"the risk of the rules {pairs}", risk, 0).ravel()
    if not len(catch) == len(risk) == len(pairs):
        raise InputError(f"evaluate must give a catch and a risk for each of {len(pairs)} rules")
    return catch, risk


def _chance_of_safety(places: Floats, tried: list[int], risk: Floats, limit: float) -> Floats:
    offset = 0.2 * (limit or risk.max() or 1.0)  # risk grows about exponentially, from zero
    mean, sd, _ = _surface(places, tried, np.log(risk + offset))
    return ndtr((np.log(limit + offset) - mean) / sd) + 1e-300


def _expected_gain(places: Floats, tried: list[int], catch: Floats, to_beat: float) -> Floats:
    """Over `to_beat`. The scale magnifies a flat top, which a collapse elsewhere would swamp."""
    spread = np.ptp(catch) or 1.0
    fits = []
    for magnifier in _MAGNIFIERS:
        scaled = -np.log((catch.max() - np.append(catch, to_beat)) / spread + magnifier)
        mean, sd, evidence = _surface(places, tried, scaled[:-1])
        jacobian = scaled[:-1].sum() - scaled[:-1].max()  # the best catch fixes the origin
        fits.append((evidence + jacobian, (mean - scaled[-1]) / sd, sd))
    _, z, sd = max(fits, key=lambda fit: fit[0])
    return sd * np.maximum(z * ndtr(z) + np.exp(-0.5 * z**2) / math.sqrt(2 * math.pi), 0.0)


def _surface(places: Floats, tried: list[int], seen: Floats) -> tuple[Floats, Floats, float]:
    """Mean and SD at every place, averaged over kernels by their likelihood, and its logarithm."""
    centred, count = seen - seen.mean(), len(tried)
    offsets = (places[tried][:, None] - places[None]) ** 2
    trend = 1.0 + (places[tried] - 0.5) @ (places - 0.5).T
    own_trend = 1.0 + ((places - 0.5) ** 2).sum(axis=1)
    evidences, means, variances = [], [], []
    for lengths in itertools.product(_LENGTHS, repeat=2):
        distance = np.sqrt(5 * offsets @ np.power(lengths, -2.0))
        between = (1 + distance + distance**2 / 3) * np.exp(-distance) + trend  # Matérn 5/2
        for roughness in _ROUGHNESS:
            root = np.linalg.cholesky(between[:, tried] + roughness * np.eye(count))
            weights = solve_triangular(root, between, lower=True, check_finite=False)
            residuals = solve_triangular(root, centred, lower=True, check_finite=False)
            scale = max(residuals @ residuals / max(count - 1, 1), 1e-20)
            evidences.append(-0.5 * (count - 1) * np.log(scale) - np.log(np.diag(root)).sum())
            means.append(residuals @ weights)
            variances.append(scale * (1 + own_trend + roughness - (weights**2).sum(axis=0)))
    shares = np.exp(np.array(evidences) - max(evidences))
    evidence, shares = max(evidences) + np.log(shares.sum()), shares / shares.sum()
    mean = shares @ np.array(means)
    variance = shares @ (np.array(variances) + (np.array(means) - mean) ** 2)
    return seen.mean() + mean, np.sqrt(np.maximum(variance, 1e-30)), float(evidence)
