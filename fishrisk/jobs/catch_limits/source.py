"""What the user's file holds: a stock to project, an ensemble, or only its own OFLs."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from fishrisk.advice.ensemble import Ensemble
from fishrisk.advice.rules import OWN_RULE, ControlRule
from fishrisk.errors import InputError
from fishrisk.io.ensembles import is_ensemble, read_ensemble
from fishrisk.io.spm import SpmFile, is_spm, read_spm_file, setup_files
from fishrisk.io.ss3 import CannotProject
from fishrisk.io.ss3.forecast_file import NAMES
from fishrisk.io.ss3.sections import files_in
from fishrisk.io.stocks import SS3, read_stock_file
from fishrisk.population.stock import Stock


@dataclass(frozen=True, eq=False, kw_only=True)
class Source:
    """`stock` is None if the file cannot be projected, and `reason` then says why.

    `forecast` is the file's own `ofl` and `catch` by year. `rule` is the run's own, if it has one,
    and `pacific` the name of the Pacific Council's rule if that is what it follows.
    """

    name: str
    kind: str
    year: int
    stock: Stock | None = None
    reason: str = ""
    forecast: pd.DataFrame = field(default_factory=pd.DataFrame)
    ofl_cv: float = math.nan
    rule: str | ControlRule | None = None
    pacific: str | None = None
    ensemble: Ensemble | None = None
    spm: SpmFile | None = None
    doubts: tuple[str, ...] = ()

    @property
    def ofl(self) -> pd.Series:
        return self.forecast.get("ofl", pd.Series(dtype=float)).dropna()

    @property
    def unverified(self) -> bool:
        return self.stock is not None and self.stock.agrees is False

    def named(self, name: str) -> "Source":
        stock = self.stock and replace(self.stock, name=name)
        ensemble = self.ensemble and replace(self.ensemble, name=name)
        return replace(self, name=name, stock=stock, ensemble=ensemble)


def read_source(path: Path, chosen: dict[str, Any]) -> Source:
    """Read any kind of file, with the options among the notebook's parameters, `chosen`."""
    if not is_ensemble(path):
        return read_one(path, chosen)
    best = None
    if path.is_dir():  # an MCMC's folder may hold the best fit's report too
        with suppress(InputError):
            best = read_one(path, chosen)
    if best is not None and best.stock is not None and best.ofl_cv > 0:
        return replace(best, ensemble=read_ensemble(path))
    ensemble = read_ensemble(
        path, **{key: chosen[key] for key in ("fixed_catches", "spr", "f_limit")}
    )
    return Source(name=ensemble.name, kind="ensemble", year=ensemble.year, ensemble=ensemble)


def other_files(path: Path, source: Source) -> list[Path]:
    """What the result also rests on: members in subfolders, or the settings beside a file."""
    if path.is_dir():
        members = source.ensemble.ofl.index if source.ensemble else ()
        return [path / name for name in map(str, members) if "/" in name]
    if source.spm:
        return setup_files(path)
    return files_in(path.parent, *NAMES) if source.kind == SS3 else []


def read_one(path: Path, chosen: dict[str, Any]) -> Source:
    """A single assessment."""
    if path.suffix.lower() not in (".sso", ".csv", ".xlsx") and is_spm(path):
        spm = read_spm_file(path, year=chosen["assessment_year"], scale=chosen["spm_scale"])
        stock, kind = spm.stock, "North Pacific projection input"
        return Source(
            name=stock.name, kind=kind, year=stock.year, stock=stock, spm=spm, doubts=spm.doubts
        )
    options = ("relative_f_years", "sheet", "decimal", "encoding", "columns", "keep")
    try:
        file = read_stock_file(path, **{key: chosen[key] for key in options if chosen[key]})
    except CannotProject as limited:
        known = ("name", "year", "reason", "forecast", "ofl_cv", "rule", "pacific")
        source = Source(kind=SS3, **{key: getattr(limited, key) for key in known})
        if source.ofl.empty:
            raise
        return source
    stock, own = file.stock, file.stock.forecast
    return Source(
        name=stock.name,
        kind=file.kind,
        year=stock.year,
        stock=stock,
        forecast=file.forecast,
        ofl_cv=file.ofl_cv,
        rule=OWN_RULE if own and own.years else None,
        pacific=own.pacific if own else None,
        doubts=file.doubts,
    )
