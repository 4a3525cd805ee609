"""The simulated truth's starting point and every random draw of its future."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from fishrisk.arrays import Floats, Ints
from fishrisk.assessment.fit import Fit
from fishrisk.population.summaries import html_summary
from fishrisk.streams import stream


@dataclass(frozen=True, eq=False)
class Replicates:
    """What differs between replicates; that is every array's first axis. Errors are log-scale.

    "Last" is the last year with catch data. "Column" runs over all fleets' ages in turn.
    """

    number: Ints  # keys the random streams
    last_numbers: Floats  # (age), thousands
    last_f: Floats  # (age)
    recent_ssb: Floats  # (year), tonnes: up to the last year, as far back as recruits are old
    recruitment_a: Floats
    recruitment_b: Floats
    log_catchability: Floats  # (column), zero for the catch
    biology_year: Ints  # (year): whose weights, maturity and M apply
    selectivity: Floats  # (year, age), with an Fbar of one
    recruitment_error: Floats  # (year)
    process_error: Floats  # (year, age), zero for recruits
    observation_error: Floats  # (year, column); a linked sd is that of an expected log of zero
    parameters: Floats | None = None  # (parameter), if not the fit's: for powers and links

    def __len__(self) -> int:
        return len(self.number)

    def __getitem__(self, rows: slice) -> "Replicates":
        return Replicates(**{k: v[rows] for k, v in vars(self).items() if v is not None})


class Futures:
    """What the loop asks of any operating model."""

    replicates: Any
    seed: int
    notes: tuple[str, ...]

    @property
    def numbers(self) -> Ints:
        """Of the replicates, to key their random streams."""
        raise NotImplementedError

    @property
    def usual_catch(self) -> float:
        """Tonnes, beside which advice can be told to be all but a closure."""
        raise NotImplementedError

    def take(self, rows: slice) -> Self:
        """The same model with some of its replicates."""
        return replace(self, replicates=self.replicates[rows])  # type: ignore[type-var]

    def normals(self: Any, source: str, *shape: int) -> Floats:
        """Standard normal draws with axes (replicate, year, *shape), for one source of error."""
        size = (len(self.years), *shape)
        return np.array([stream(self.seed, source, n).standard_normal(size) for n in self.numbers])

    def _repr_html_(self: Any) -> str:
        fixed = (
            f"{y}: {'status quo F' if t is None else f'{t:,.6g} t'}"
            for y, t in self.decided.items()
        )
        rows = {"model": repr(self), "fixed catches": ", ".join(fixed) or "none", "seed": self.seed}
        with pd.option_context("display.max_colwidth", None):
            return html_summary(pd.DataFrame([rows]), *self.notes)


@dataclass(frozen=True, eq=False, repr=False)
class OperatingModel(Futures):
    """A fitted stock's possible futures, on which procedures are tried. See `condition`."""

    fit: Fit
    replicates: Replicates
    seed: int
    curve: str
    biology_years: Ints  # the assessment is given their mean weights, maturity and M
    first_recruitment_year: int  # of the pool that forecasts resample
    first_catch: float | None
    max_f: float
    catch_before_process_error: bool
    notes: tuple[str, ...] = ()

    @property
    def years(self) -> Ints:
        """The simulated years. The first one's catch is already decided."""
        first = self.fit.data.fleets[0].years[-1] + 1
        return first + np.arange(self.replicates.biology_year.shape[1])

    @property
    def decided(self) -> Mapping[int, float | None]:
        """The catches that no rule sets, by year. None is what the last F takes."""
        return {int(self.years[0]): self.first_catch}

    @property
    def numbers(self) -> Ints:
        return self.replicates.number

    @property
    def usual_catch(self) -> float:
        return float(self.fit.estimates["catch"].loc[self.fit.data.fleets[0].years].mean())

    def __repr__(self) -> str:
        return (
            f"OperatingModel of {self.years[0]}-{self.years[-1]}: "
            f"{len(self.replicates)} replicates, {self.curve} recruitment"
        )
