"""An ensemble of assessments of one stock, whose OFLs give the ABC with no assumed lognormal."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fishrisk import limits
from fishrisk.advice.buffers import buffer, checked_p_star
from fishrisk.advice.catches import Catches, interim_catches
from fishrisk.advice.rules import OWN_RULE
from fishrisk.advice.specifications import harvest_specifications
from fishrisk.arrays import plain
from fishrisk.errors import InputError
from fishrisk.population.stock import Stock
from fishrisk.population.summaries import Summarised

FEW_MEMBERS = 100  # with fewer, the risk of a quantile has a standard error of 0.05 or more


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Ensemble(Summarised):
    """Equally likely assessments: posterior draws, or refits (Shertzer et al. 2010).

    Attributes
    ----------
    year : the first year whose catch is not fixed. Later OFLs depend on the catch chosen for it.
    ofl : each member's OFL in `year`, in tonnes, by the member's name.
    fixed_catches : the tonnes that every member takes before `year`.
    basis : the F of the OFLs, in words.
    stocks, f_limits : each member's stock and limit F; empty if members cannot be projected.
    best_fit_ofl : that of the single best fit, NaN if there is none.
    """

    name: str
    year: int
    ofl: pd.Series
    fixed_catches: Mapping[int, float] = field(default_factory=dict)
    basis: str = "limit F, as the run's forecast sets it"
    stocks: tuple[Stock, ...] = ()
    f_limits: tuple[float, ...] = ()
    best_fit_ofl: float = np.nan
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        ofl = limits.numbers(f"{self.name}: each OFL of {self.year}", self.ofl, 0, strict=True)
        if len(set(ofl)) < 2:
            raise InputError(f"{self.name}: an ensemble needs two or more members that differ")
        object.__setattr__(self, "ofl", pd.Series(self.ofl))

    @classmethod
    def from_stocks(
        cls,
        stocks: Mapping[str, Stock],
        *,
        name: str = "ensemble",
        fixed_catches: Catches | None = None,
        spr: float | None = None,
        f_limit: float | str | None = None,
    ) -> "Ensemble":
        """Project each named stock through the `fixed_catches`, then fish at its own limit F.

        The fixed catches default to the first stock's. The limit is that of `spr` or `f_limit`, or
        else of the stock's own forecast, its SPR target, or Fmsy.
        """
        if not isinstance(stocks, Mapping) or len(stocks) < 2:
            raise InputError(f"{name}: an ensemble needs two or more stocks, as {{name: stock}}")
        for what in ("year", "catch_basis", "ssb_unit"):
            found = {getattr(stock, what): member for member, stock in stocks.items()}
            if len(found) > 1:
                raise InputError(
                    f"{name}: members must be assessments of one stock and year, but {what} is "
                    + " and ".join(f"{value} in {member}" for value, member in found.items())
                )
        first = next(iter(stocks.values()))
        fixed, runs = interim_catches(first, fixed_catches), {}
        for member, stock in stocks.items():
            rule = OWN_RULE if stock.forecast and stock.forecast.years else {"f_fraction": 1.0}
            runs[member] = harvest_specifications(
                stock, rule, years=len(fixed) + 1, fixed_catches=fixed, spr=spr, f_limit=f_limit
            )
        ofl = pd.Series({member: run.table["ofl"].iloc[-1] for member, run in runs.items()})
        bases = {run.benchmarks.basis for run in runs.values()}
        notes = next((run.limit_notes for run in runs.values() if run.limit_notes), ())
        if short := [member for member, run in runs.items() if run.table["capped"][:-1].any()]:
            notes += (f"These members cannot yield the fixed catches: {', '.join(short)}.",)
        return cls(
            name=name,
            year=first.year + len(fixed),
            ofl=ofl.rename("ofl").rename_axis("member"),
            fixed_catches=fixed,
            basis=bases.pop() if len(bases) == 1 else "limit F",
            stocks=tuple(stocks.values()),
            f_limits=tuple(run.benchmarks.f for run in runs.values()),
            notes=notes,
        )

    @property
    def start(self) -> int:
        """The first projected year."""
        return self.year - len(self.fixed_catches)

    @property
    def sigma(self) -> float:
        """The SD of the members' log OFLs."""
        return float(np.log(self.ofl.to_numpy()).std(ddof=1))

    def abc(self, p_star: ArrayLike) -> Any:
        """The `p_star` quantile of the OFLs, interpolated between members."""
        return plain(np.quantile(self.ofl, checked_p_star(p_star)))

    def risk(self, catch: ArrayLike) -> Any:
        """The share of members whose OFL is below `catch`."""
        below = np.searchsorted(np.sort(self.ofl), limits.numbers("catch", catch, 0))
        return plain(below / len(self.ofl))

    def table(
        self, p_stars: ArrayLike = (0.1, 0.2, 0.3, 0.4, 0.45, 0.5), sigma: float | None = None
    ) -> pd.DataFrame:
        """By P*: the ABC, and the median OFL times the lognormal buffer of `sigma` (its own)."""
        risks, median = np.ravel(checked_p_star(p_stars)), self.ofl.median()
        ratio = buffer(self.sigma if sigma is None else sigma, risks)
        columns = {"p_star": risks, "median_ofl": median, "abc": self.abc(risks)}
        return pd.DataFrame(columns | {"lognormal_abc": median * ratio})

    def _shown(self) -> list[str | pd.DataFrame]:
        heading = (
            f"Ensemble {self.name!r} of {len(self.ofl):,} members: the OFL of {self.year} has a "
            f"median of {self.ofl.median():,.6g} t and a log SD of {self.sigma:.3g}"
        )
        return [heading, self.table(), *self.notes]
