"""Conditioning an operating model on a fitted assessment, after Goto et al. (2022), or a stock."""

import inspect
from typing import Any, overload

import numpy as np

from fishrisk import limits
from fishrisk.advice.catches import Catches, catches_by_year
from fishrisk.advice.pacific import INTERIM_YEARS
from fishrisk.arrays import Floats, Ints
from fishrisk.assessment.fit import Fit
from fishrisk.assessment.observations import Observer
from fishrisk.assessment.quantities import fbar, numbers_and_f, summarise
from fishrisk.assessment.start import next_states
from fishrisk.errors import InputError
from fishrisk.mse.operating_model import OperatingModel, Replicates
from fishrisk.mse.stock_model import StockModel
from fishrisk.mse.stock_recruit import (
    CURVES,
    autocorrelated,
    fit_curve,
    lag_one_correlation,
    smoothed_resample,
)
from fishrisk.population.fishing import MAX_F
from fishrisk.population.projection import recruitment_of
from fishrisk.population.stock import Stock
from fishrisk.streams import stream

MAX_YEARS = 500
_NORMAL = "standard_normal"
_RECRUITMENT_SIGMA = 0.6  # for a stock that has none
_VAGUE = 1.5  # standard error beyond which a normal draw of a log sd or the like is absurd


@overload
def condition(fit: Fit, **options: Any) -> OperatingModel: ...
@overload
def condition(fit: Stock, **options: Any) -> StockModel: ...
def condition(fit: Fit | Stock, **options: Any) -> OperatingModel | StockModel:
    """An operating model from a fitted assessment or from a stock.

    Both take `replicates`, `years`, `seed`, `recruitment_autocorrelation`, `first_catch` and
    `max_f`. `condition_fit` and `condition_stock` describe these and their other options.
    """
    if not isinstance(fit, Fit | Stock):
        raise InputError(f"condition needs a fit or a stock; got {limits.shown(fit)}")
    make: Any = condition_fit if isinstance(fit, Fit) else condition_stock
    known = list(inspect.signature(make).parameters)[1:]
    for name in options:
        limits.choice(f"each option for a {type(fit).__name__.lower()}", name, known)
    return make(fit, **options)


def condition_stock(
    stock: Stock,
    *,
    replicates: int = 1000,
    years: int = 22,
    seed: int = 1,
    assessment_sigma: float = 0.5,
    assessment_autocorrelation: float = 0.7,
    recruitment_sigma: float | None = None,
    recruitment_autocorrelation: float = 0.0,
    start_sigma: float = 0.0,
    fixed_catches: Catches | None = None,
    first_catch: float | None = None,
    max_f: float = MAX_F,
) -> StockModel:
    """The stock's own model as the truth, from `stock.year`, with lognormal recruitment.

    There are no data to assess. The "shortcut" estimator sees the numbers of the year after each
    assessment with a lognormal error of `assessment_sigma`, correlated from year to year by
    `assessment_autocorrelation`. `recruitment_sigma` is the stock's own by default. The starting
    numbers share a lognormal error of `start_sigma`. `fixed_catches` are as in
    `harvest_specifications`, and `max_f` caps F on the most selected age.
    """
    count = limits.whole("replicates", replicates, 1, limits.MAX_REPLICATES)
    span = stock.year + np.arange(limits.whole("years", years, 2, MAX_YEARS))
    limits.run_size(replicates=count, values=10 * (len(span) + stock.numbers.size))
    stream(seed, "checks the seed")
    notes = []
    if recruitment_sigma is None and np.isnan(recruitment_sigma := recruitment_of(stock).sigma):
        recruitment_sigma = _RECRUITMENT_SIGMA
        notes.append(
            f"The file gives no SD of log recruitment, so {recruitment_sigma:g} is assumed; "
            "recruitment_sigma sets it."
        )
    if fixed_catches is None:
        fixed_catches = {y: t for y, t in stock.fixed_catches.items() if y in span[:INTERIM_YEARS]}
    decided = catches_by_year("fixed_catches", fixed_catches, *span[[0, -1]].tolist())
    if first_catch is not None:
        decided[stock.year] = limits.number("first_catch", first_catch, 0)
    return StockModel(
        stock=stock,
        replicates=np.arange(count),
        years=span,
        seed=seed,
        decided=decided,
        recruitment_sigma=limits.number("recruitment_sigma", recruitment_sigma, 0, 5),
        recruitment_autocorrelation=limits.number(
            "recruitment_autocorrelation, for a stock,", recruitment_autocorrelation, -1, 1
        ),
        start_sigma=limits.number("start_sigma", start_sigma, 0, 5),
        assessment_sigma=limits.number("assessment_sigma", assessment_sigma, 0, 10),
        assessment_autocorrelation=limits.number(
            "assessment_autocorrelation", assessment_autocorrelation, -1, 1
        ),
        max_f=limits.number("max_f", max_f, 0, 1000, strict=True),
        notes=tuple(notes),
    )


def condition_fit(
    fit: Fit,
    *,
    replicates: int = 1000,
    years: int = 22,
    seed: int = 1,
    recruitment: str = "hockey_stick",
    breakpoint: float | str | None = None,
    recruitment_years: int = 20,
    recruitment_autocorrelation: float | str = 0.0,
    biology_years: int = 10,
    selectivity_years: int = 5,
    first_catch: float | None = None,
    max_f: float = 2.0,
    catch_before_process_error: bool = False,
) -> OperatingModel:
    """Draw `replicates` histories from the fit's joint uncertainty, and their futures' errors.

    Each replicate has its own states, catchabilities, variances and `recruitment` curve
    ("hockey_stick", "beverton_holt" or "ricker"), fitted to its last `recruitment_years`. A hockey
    stick bends at `breakpoint` tonnes: by default the lowest estimated SSB, or with "lowest_drawn"
    the lowest in any replicate. Every simulated year draws its weights, maturity and M from the
    last `biology_years`, and its F pattern from the last `selectivity_years` of the replicate's
    own history. `recruitment_autocorrelation` is a number, or "estimated" for that of each
    replicate's own residuals; a run of good or bad years then carries on from the last.

    The first of the `years` follows the last catch data. Its catch is `first_catch` tonnes, or by
    default what the last Fbar takes. No later year's Fbar exceeds `max_f`. With
    `catch_before_process_error`, a year's catch comes from the survivors before their error is
    applied, as in the programs of Goto et al.; the assessment's own model has it afterwards.
    """
    data, config = fit.data, fit.config
    count = limits.whole("replicates", replicates, 1, limits.MAX_REPLICATES)
    years = limits.whole("years", years, 2, MAX_YEARS)
    limits.run_size(replicates=count, years=years + len(data.years), values=8 * fit.states.shape[1])
    limits.choice("recruitment", recruitment, list(CURVES))
    last = _last_catch_row(fit)
    age = int(data.ages[0])
    recruit_rows = _recent("recruitment_years", recruitment_years, 3, last, first=age)
    biology_rows = _recent("biology_years", biology_years, 1, last)
    selectivity_rows = _recent("selectivity_years", selectivity_years, 1, last)

    def draw(source: str, kind: str, *shape: int) -> Floats:
        return np.array([getattr(stream(seed, source, n), kind)(shape) for n in range(count)])

    def resample(source: str, rows: Ints) -> Ints:
        return rows[(draw(source, "random", years) * len(rows)).astype(int)]

    deviations, held = _parameter_deviations(fit, draw("parameters", _NORMAL, len(fit.values)))
    values = fit.values + deviations
    normals = draw("states", _NORMAL, *fit.states.shape)
    states = fit.states + fit.uncertainty.state_deviations(deviations, normals)
    numbers, f = numbers_and_f(states, config)
    ssb = summarise(states, data, config)["ssb"]

    bend = _breakpoint(breakpoint, fit, ssb)
    a, b, residuals = fit_curve(
        recruitment, ssb[:, recruit_rows - age], numbers[:, recruit_rows, 0], bend
    )
    recruitment_error = smoothed_resample(
        residuals, draw("recruit year", "random", years), draw("recruitment", _NORMAL, years)
    )

    observer = Observer(data, config, values)  # its arrays end in (replicate, column or age)
    normals = draw("observation", _NORMAL, years, observer.log_q.shape[1]).swapaxes(0, 1)
    observation_error = observer.errors(0 * observer.log_q, normals).swapaxes(0, 1)
    normals = draw("process", _NORMAL, years, len(data.ages)).swapaxes(0, 1)
    process_error = observer.process_errors(normals).swapaxes(0, 1)
    if last + 1 < len(data.years):  # surveys have already shown the first simulated year
        expected = next_states(states[:, last], data.natural_mortality[last], config)
        process_error[:, 0] = (states[:, -1] - expected)[:, : len(data.ages)]
        curve = CURVES[recruitment](ssb[:, last + 1 - age], a, b)
        recruitment_error[:, 0] = np.log(numbers[:, -1, 0] / curve)
    process_error[..., 0] = 0
    if recruitment_autocorrelation == "estimated":
        correlation = lag_one_correlation(residuals)
    else:
        name = 'recruitment_autocorrelation, unless "estimated",'
        correlation = np.full(count, limits.number(name, recruitment_autocorrelation, -1, 1))
    # The series starts from the last deviation that the data have shown.
    shown = residuals[:, :0] if last + 1 < len(data.years) else residuals[:, -1:]
    series = autocorrelated(np.hstack([shown, recruitment_error]), correlation)

    pattern = f[np.arange(count)[:, None], resample("selectivity", selectivity_rows)]
    drawn = Replicates(
        number=np.arange(count),
        last_numbers=numbers[:, last],
        last_f=f[:, last],
        recent_ssb=ssb[:, last + 1 - age : last + 1],
        recruitment_a=a,
        recruitment_b=b,
        log_catchability=observer.log_q,
        biology_year=data.years[resample("biology", biology_rows)],
        selectivity=pattern / fbar(pattern, config)[..., None],
        recruitment_error=series[:, -years:],
        process_error=process_error,
        observation_error=observation_error,
        parameters=values,
    )
    notes = [f"The data hardly determine {held}, so every replicate has the estimate."] * bool(held)
    if recruitment == "hockey_stick":
        notes.append(f"Recruitment falls in proportion to SSB below {bend:,.0f} t.")
    if correlation.any():
        how = "an estimated" if recruitment_autocorrelation == "estimated" else "an"
        notes.append(f"Recruitment has {how} autocorrelation of {correlation.mean():.2f}.")
    return OperatingModel(
        fit=fit,
        replicates=drawn,
        seed=seed,
        curve=recruitment,
        biology_years=data.years[biology_rows],
        first_recruitment_year=int(data.years[recruit_rows[0]]),
        first_catch=None if first_catch is None else limits.number("first_catch", first_catch, 0),
        max_f=limits.number("max_f", max_f, 0, 20, strict=True),
        catch_before_process_error=catch_before_process_error,
        notes=tuple(notes),
    )


def _last_catch_row(fit: Fit) -> int:
    if not fit.converged:
        raise InputError("an operating model needs a converged fit, and this one did not converge")
    year, years = int(fit.data.fleets[0].years[-1]), fit.data.years
    if years[-1] > year + 1:
        raise InputError(
            f"the catch ends in {year} and a survey in {years[-1]}; "
            "a closed loop needs surveys to end at most one year after the catch"
        )
    return year - int(years[0])


def _recent(name: str, count: int, least: int, last: int, first: int = 0) -> Ints:
    """The rows of the last `count` years with catch data, or of as many as there are."""
    rows = np.arange(max(last + 1 - limits.whole(name, count, least), first), last + 1)
    if len(rows) < least:
        raise InputError(f"{name} needs at least {least} years, and the data give {len(rows)}")
    return rows


def _parameter_deviations(fit: Fit, normals: Floats) -> tuple[Floats, str]:
    """Draws about the estimates, and the names of the parameters too vague to draw."""
    covariance = fit.uncertainty.parameter_covariance
    vague = np.diag(covariance) > _VAGUE**2
    names = [f"{name} {key}" for (name, key), held in zip(fit.labels, vague, strict=True) if held]
    if any(name.startswith("logFpar") for name in names):
        raise InputError(f"the fit leaves the stock's size undetermined: see {', '.join(names)}")
    deviations = np.zeros(normals.shape)
    factor = np.linalg.cholesky(covariance[np.ix_(~vague, ~vague)])
    deviations[:, ~vague] = np.einsum("ij,dj->di", factor, normals[:, ~vague])
    return deviations, ", ".join(names)


def _breakpoint(given: float | str | None, fit: Fit, drawn_ssb: Floats) -> float:
    if given is None:
        return float(fit.estimates["ssb"].min())
    if given == "lowest_drawn":
        return float(np.min(drawn_ssb))
    return limits.number("breakpoint", given, 0, strict=True)
