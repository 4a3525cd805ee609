"""Fitting the state-space assessment, and what a fit holds."""

import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from fishrisk import limits
from fishrisk.arrays import Floats
from fishrisk.assessment.check_options import idle_settings, with_arguments
from fishrisk.assessment.config import HOCKEY_STICK, ROUNDED, SHARP, Cell, Config, Label
from fishrisk.assessment.configure import check_config, default_config, first_year_gap
from fishrisk.assessment.data import AssessmentData
from fishrisk.assessment.model import Model
from fishrisk.assessment.optimise import LOOSE, Estimates, minimise, newton_step
from fishrisk.assessment.quantities import QUANTITIES, numbers_and_f, summarise
from fishrisk.assessment.start import cold_start, rough_curvature, sam_start, warm_start
from fishrisk.assessment.uncertainty import Uncertainty
from fishrisk.errors import InputError
from fishrisk.population.summaries import html_summary

REFIT_TOLERANCE = 5e-3  # the promised gain in log likelihood at which a refit ends
COLD_TOLERANCE = 1e-8
_NEAR_ENOUGH = 1e-4  # gain at which rounding error may stop a tighter search
_RESTARTS, _STEPS = 10, 100
_PROBES = 7  # with the fit itself they fill the widest vector
_LEVELS = ("logFpar", "rec_pars", "sepFalpha")  # which have no plateau to leave
_CORNERS = (0.15, 0.4, 0.65, 0.9)  # quantiles of SSB from which a free breakpoint is sought
_NUDGE = 1e-5
_SUMMARY = pd.Index([name + end for name in QUANTITIES for end in ("", "_low", "_high", "_log_se")])
_FLAT_SE, _SMALL_LOG_SD, _TINY_LOG_SD = 2.0, -2.0, -3.0


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted assessment. Standard errors are worked out when first asked for.

    `nll` is the negative log likelihood by the Laplace approximation. `values` are the fixed
    parameters, named by `labels`. `states` has axes (year, state): log N by age in thousands,
    then the log F states.
    """

    data: AssessmentData
    config: Config
    nll: float
    converged: bool
    labels: list[Label]
    values: Floats
    states: Floats
    curvature: Floats = field(repr=False)  # the optimiser's, for warm starts

    @cached_property
    def uncertainty(self) -> Uncertainty:
        return Uncertainty(self._model, self.values, self.states)

    @cached_property
    def _model(self) -> Model:
        return Model(self.data, self.config)

    @property
    def numbers(self) -> pd.DataFrame:
        """Thousands of fish on 1 January, by year and age."""
        return self._by_year_and_age(numbers_and_f(self.states, self.config)[0])

    @property
    def f(self) -> pd.DataFrame:
        """Fishing mortality by year and age."""
        return self._by_year_and_age(numbers_and_f(self.states, self.config)[1])

    @property
    def estimates(self) -> pd.DataFrame:
        """The columns of `summary` that need no standard errors."""
        columns = summarise(self.states, self.data, self.config)
        return pd.DataFrame(columns, index=pd.Index(self.data.years, name="year"))

    @property
    def summary(self) -> pd.DataFrame:
        """By year: ssb, fbar, recruits, total_biomass and catch, in tonnes and thousands.

        Each has a `_log_se` by the delta method, which includes the parameters' uncertainty, and
        `_low` and `_high` limits two of those away, as in SAM.
        """
        size = self.states.shape[1]
        nudges = _NUDGE * np.eye(size + 1, size)[:, None]  # the last leaves the states alone
        nudged = np.add(self.states, np.vstack([-nudges[:-1], nudges]), order="F")
        found = np.stack(list(summarise(nudged, self.data, self.config).values())).T
        value, slope = found[:, -1], (found[:, size:-1] - found[:, :size]) / (2 * _NUDGE)
        with np.errstate(invalid="ignore"):  # a quantity that is zero has no log
            se = np.sqrt((slope * (self.uncertainty.state_covariance @ slope)).sum(axis=1)) / value
        table = np.stack([value, value * np.exp(-2 * se), value * np.exp(2 * se), se], axis=-1)
        years = pd.Index(self.data.years, name="year")
        return pd.DataFrame(table.reshape(len(years), -1), years, _SUMMARY.copy(), copy=False)

    @property
    def parameters(self) -> pd.DataFrame:
        """The fixed parameters under SAM's names and keys, with standard errors."""
        se = np.sqrt(np.diag(self.uncertainty.parameter_covariance))
        frame = pd.DataFrame(self.labels, columns=["name", "key"])
        return frame.assign(estimate=self.values, se=se)

    def _by_year_and_age(self, table: Floats) -> pd.DataFrame:
        years, ages = pd.Index(self.data.years, name="year"), pd.Index(self.data.ages, name="age")
        return pd.DataFrame(table, years, ages)

    def _repr_html_(self) -> str:
        return html_summary(repr(self), self.estimates.tail(5))

    def __repr__(self) -> str:
        years, outcome = self.data.years, "converged" if self.converged else "NOT CONVERGED"
        return (
            f"Fit of {years[0]}-{years[-1]}, {len(self.values)} parameters: "
            f"negative log likelihood {self.nll:.4f}, {outcome}"
        )


def assess(
    data: AssessmentData,
    config: Config | None = None,
    *,
    start: Fit | None = None,
    tolerance: float | None = None,
    weights: pd.DataFrame | Mapping[Cell, float] | None = None,
    fixed: pd.DataFrame | Mapping[Label, float] | None = None,
    initial: pd.DataFrame | Mapping[Label, float] | None = None,
    closed_years: Iterable[int] | None = None,
) -> Fit:
    """Fit the state-space model of Nielsen & Berg (2014) by the Laplace approximation.

    The search ends when a further step promises less than `tolerance` in log likelihood: 1e-8
    by default, and 5e-3 from a `start`, such as last year's fit. A search that tight (below
    1e-4) also checks the Hessian, and only a minimum counts as converged. Where an sd is tiny or
    a parameter undetermined, a loose search goes on as a tight one.

    Four arguments replace the configuration's own: observation `weights` by (fleet, year, age),
    with fleets from 1 and age -1 for a biomass index; parameters held `fixed`, and `initial`
    values of others, by SAM's (name, index) and on its scale; and `closed_years`, in which F was
    zero. The first three may be tables with those columns and `weight` or `value`.
    """
    limits.instance("data", data, AssessmentData)
    config = default_config(data) if config is None else config
    config = with_arguments(config, weights, fixed, initial, closed_years)
    check_config(data, config)
    if tolerance is None:
        tolerance = COLD_TOLERANCE if start is None else REFIT_TOLERANCE
    tolerance = limits.number("tolerance", tolerance, 1e-10, 1)
    if start is None:
        for sentence in idle_settings(data, config):
            warnings.warn(sentence, stacklevel=2)
        fit = _first_fit(data, config, tolerance)
    else:
        fit = _fit(data, config, tolerance, start)
    if config.bend == SHARP and fit.config.bend != SHARP:
        warnings.warn(
            "A year's SSB lies at the hockey stick's corner, where the Laplace approximation "
            f"fails, so the corner is rounded over about {ROUNDED:.0%} of SSB. SAM's is sharp.",
            stacklevel=2,
        )
    return fit


def _first_fit(data: AssessmentData, config: Config, tolerance: float) -> Fit:
    """A fit from the data alone. Two options give the likelihood several peaks."""
    if config.recruitment != HOCKEY_STICK:
        if config.has_tails and not config.initial:
            return _fit_with_tails(data, config, tolerance)
        return _fit(data, config, tolerance)
    rounded = replace(config, bend=max(config.bend, ROUNDED))
    best = _fit(data, rounded, tolerance)
    is_corner = [label == ("rec_pars", 1) for label in best.labels]
    first, corners = best.values, np.quantile(np.log(best.estimates["ssb"]), _CORNERS)
    for corner in corners if any(is_corner) else ():
        moved = replace(best, values=np.where(is_corner, corner, first))
        other = _fit(data, rounded, tolerance, moved, retry=False)
        best = min(best, other, key=lambda fit: (not fit.converged, fit.nll))
    pairs = zip(best.labels, best.values, strict=True)
    values = np.array([config.initial.get(label, value) for label, value in pairs])
    sharp = _fit(data, config, tolerance, replace(best, values=values), retry=False)
    return sharp if sharp.converged else best


def _fit_with_tails(data: AssessmentData, config: Config, tolerance: float) -> Fit:
    """Each choice of outliers is a peak, and the search's path picks one. So the states are sought
    from SAM's start, and from there again at the estimates, which depends less on that path."""
    with suppress(InputError):
        if (fit := _fit(data, config, tolerance, like_sam=True)).converged:
            again = _fit(data, config, tolerance, replace(fit, states=0 * fit.states), retry=False)
            return again if again.converged and again.nll < fit.nll else fit
    normal = replace(config, observation_tails=None, n_tails=None, f_tails=0.0)
    fit = _fit(data, config, tolerance, _fit(data, normal, tolerance), retry=False)
    if not np.isfinite(fit.nll):
        raise InputError(
            "the model fits with normal errors but not with these heavy tails, which leave the "
            "states no single peak: lower fracMixObs, fracMixN or fracMixF"
        )
    return fit


def _at_corner(model: Model, at: Estimates, data: AssessmentData, config: Config) -> bool:
    if config.recruitment != HOCKEY_STICK or config.bend != SHARP:
        return False
    corner = model.parameters.take(at.values[0], model.parameters.places("rec_pars"))[1]
    parents = summarise(at.states[0], data, config)["ssb"][: len(data.years) - config.min_age]
    return bool((np.abs(np.log(parents) - corner) < 18 * SHARP).any())  # beyond, the bend is nil


def _fit(
    data: AssessmentData,
    config: Config,
    tolerance: float,
    start: Fit | None = None,
    *,
    retry: bool = True,
    like_sam: bool = False,
) -> Fit:
    model = Model(data, config)
    if start is None:
        at = sam_start(model, data, config) if like_sam else cold_start(model, data, config)
    else:
        at = warm_start(model, data, config, start.labels, _carried_over(start, model, data))
    nll, converged, found = _search(model, at, tolerance)
    delicate = tolerance >= LOOSE and converged and _is_delicate(model, at)
    if delicate:
        tolerance = COLD_TOLERANCE
        nll, converged, found = _search(model, at, tolerance)
    converged = converged and not _at_corner(model, at, data, config)
    if start is not None and not converged and retry:
        return _first_fit(data, config, COLD_TOLERANCE)
    if start is None and not np.isfinite(nll):
        usual = "Check that the catch covers every fished age, and that the surveys overlap it."
        advice = first_year_gap(data) or usual
        raise InputError(f"the data do not determine the stock's numbers and F. {advice}")
    if (start is None or delicate) and converged and (second := _off_the_plateau(model, at)):
        other_nll, other_converged, other = _search(model, second, tolerance)
        if other_converged and other_nll < nll - 10 * _NEAR_ENOUGH:
            at, nll, found = second, other_nll, other
    labels = model.parameters.labels
    fit = Fit(data, config, nll, converged, labels, at.values[0], at.states[0], at.curvature[0])
    vars(fit).update({"uncertainty": found} if found else {"_model": model})  # cached properties
    return fit


def _carried_over(start: Fit, model: Model, data: AssessmentData) -> Estimates:
    offset = int(data.years[0] - start.data.years[0])
    if start.states.shape[1] != model.tables.states_per_year or not 0 <= offset < len(start.states):
        raise InputError(
            "start must be a fit with the same ages and F states, that covers the first year"
        )
    return Estimates(start.values[None], start.curvature[None], start.states[None, offset:])


def _is_delicate(model: Model, at: Estimates) -> bool:
    """Whether a loose search may have stopped well short: on a plateau, or where a tiny sd makes
    the likelihood hang on exactly where the states are."""
    log_sd = model.parameters.take(at.values[0], model.parameters.sd)
    return bool(np.diag(at.curvature[0]).max() > _FLAT_SE**2 or log_sd.min() < _TINY_LOG_SD)


def _off_the_plateau(model: Model, at: Estimates) -> Estimates | None:
    """A second start, if an sd or correlation has run off to where the likelihood is flat.

    The gradient vanishes there whether or not a better fit lies further in.
    """
    names = np.array([name for name, _ in model.parameters.labels])
    stranded = (np.diag(at.curvature[0]) > _FLAT_SE**2) & ~np.isin(names, _LEVELS)
    if not stranded.any():
        return None
    inside = np.where(np.char.startswith(names, "logSd"), _SMALL_LOG_SD, model.parameters.start)
    values = np.where(stranded, inside, at.values)
    return Estimates(values, rough_curvature(model)[None], at.states.copy())


def _search(
    model: Model, at: Estimates, tolerance: float
) -> tuple[float, bool, Uncertainty | None]:
    """BFGS; a tight search goes on from the true Hessian until that finds nothing more."""
    before = np.inf
    for _ in range(_RESTARTS):
        (nll,), (converged,) = minimise(model, model.observed[None], at, tolerance, _STEPS, _PROBES)
        if tolerance >= LOOSE or not np.isfinite(nll):
            return float(nll), bool(converged), None
        found = Uncertainty(model, at.values[0], at.states[0])
        if np.isnan(found.parameter_covariance).any():
            break
        at.curvature[0] = found.parameter_covariance
        _, gain = newton_step(at.values[0], at.curvature[0], found.gradient, model.parameters.bound)
        stalled = before - nll < 10 * _NEAR_ENOUGH
        if found.is_minimum and gain < (_NEAR_ENOUGH if stalled else tolerance):
            return float(nll), True, found
        before = nll
    return float(nll), False, found
