"""A rule tried on a `Stock`, which comes with no data that an assessment could be refitted to."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from fishrisk import limits
from fishrisk.advice.buffers import sigma_from_cv
from fishrisk.arrays import Floats
from fishrisk.mse.procedure import Procedure
from fishrisk.mse.rules import Rule, Status
from fishrisk.mse.trajectories import Trajectories
from fishrisk.population import projection
from fishrisk.population.recruitment import lognormal_factor
from fishrisk.population.stock import Stock
from fishrisk.streams import stream


def run_on_stock(
    stock: Stock,
    rule: Rule,
    *,
    sigma: float,
    recruitment_sigma: float,
    bias: float = 0.0,
    implementation_cv: float = 0.0,
    fixed_catches: Mapping[int, float] | None = None,
    replicates: int = 200,
    years: int = 21,
    seed: int = 1,
) -> Trajectories:
    """Fish `years` years from `stock.year`, whose numbers are taken as known.

    As with `KnownError`, managers see each year's true numbers times 1 + `bias` and a lognormal
    error of SD `sigma`, new each year. F is the stock's multiplier, and SSB is in its unit.
    """
    procedure = Procedure(rule, bias=bias, implementation_cv=implementation_cv)
    count = limits.whole("replicates", replicates, 1, limits.MAX_REPLICATES)
    years = limits.whole("years", years, 2, limits.MAX_YEARS)
    limits.run_size(replicates=count, values=10 * (years + stock.numbers.size))

    def normals(source: str) -> Floats:
        return stream(seed, source).standard_normal((count, years)).T

    seen = (1 + bias) * np.exp(limits.number("sigma", sigma, 0, 10) * normals("control"))
    spread = limits.number("recruitment_sigma", recruitment_sigma, 0, 5)
    recruit_factors = lognormal_factor(normals("recruitment"), spread)
    missed_by = sigma_from_cv(implementation_cv) if implementation_cv else 0.0
    overshoot = lognormal_factor(normals("implementation"), missed_by)

    start = np.broadcast_to(stock.numbers, (count, *stock.numbers.shape))
    state, f = projection.initial_state(stock, start), np.full(count, stock.current_f)
    advice, rows = projection.catch_at(stock, start, f), []
    for step, year in enumerate(range(stock.year, stock.year + years)):
        numbers, believed = state.numbers, state.numbers * seen[step, :, None, None]
        estimated_ssb = projection.ssb_at(stock, believed, f)
        if fixed_catches and year in fixed_catches:
            advice = wanted = np.full(count, fixed_catches[year])
        else:
            forecast = partial(projection.catch_at, stock, believed)
            advice = np.broadcast_to(
                rule(Status(year, 1, estimated_ssb, f, advice, forecast)), count
            )
            wanted = advice * overshoot[step]
        f, capped = projection.f_for_catch(stock, numbers, wanted)
        rows.append(
            {
                "ssb": projection.ssb_at(stock, numbers, f),
                "fbar": f,
                "recruits": numbers[..., 0].sum(axis=-1),
                "catch": projection.catch_at(stock, numbers, f),
                "advice": advice,
                "estimated_ssb": estimated_ssb,
                "estimated_fbar": np.full(count, np.nan),
                "failed": np.zeros(count, bool),
                "capped": capped,
            }
        )
        state = projection.step(stock, state, f, recruit_factors[step])
    arrays = {name: np.stack([row[name] for row in rows], axis=1) for name in rows[0]}
    return Trajectories(procedure, stock.year + np.arange(years), **arrays)
