"""What the user's file holds: a stock to project, an ensemble, or only its own OFLs."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fishrisk.advice.ensemble import Ensemble
from fishrisk.advice.north_pacific import SEA_LION_FLOOR, TARGET, slope
from fishrisk.advice.rules import OWN_RULE, RULES, ControlRule
from fishrisk.errors import InputError
from fishrisk.io.ensembles import is_ensemble, read_ensemble
from fishrisk.io.spm import SpmFile, is_spm, read_spm_file, setup_files
from fishrisk.io.ss3 import CannotProject
from fishrisk.io.stocks import SS3, StockFile, read_stock_file, settings_beside
from fishrisk.io.table_choices import table_options
from fishrisk.population.stock import Stock


@dataclass(frozen=True, eq=False)
class Source(StockFile):
    """`stock` is None if there is only an `ensemble`, or a report too `limited` to project."""

    stock: Stock | None  # type: ignore[assignment]
    spm: SpmFile | None = None
    ensemble: Ensemble | None = None
    limited: CannotProject | None = None

    def other_files(self, path: Path) -> list[Path]:
        """What the result also rests on: members in subfolders, or the settings beside a file."""
        if path.is_dir():
            members = self.ensemble.ofl.index if self.ensemble else ()
            return [path / name for name in map(str, members) if "/" in name]
        if self.spm:
            return setup_files(path)
        return settings_beside(path, self.kind)

    def default_rule(self, category: int | None) -> tuple[str | ControlRule, str]:
        """The rule for a user who names none, and why."""
        if spm := self.spm:
            rule = RULES["north_pacific_tier_3"]
            rule = replace(rule, abc_spr=spm.abc_spr, limit_spr=spm.stock.spr_target)
            why = "No rule was named, so Tier 3 is used, with the file's SPR rates."
            if spm.sea_lion_prey:
                step = (SEA_LION_FLOOR, float(slope(SEA_LION_FLOOR / TARGET)))
                rule = replace(rule, f_fraction=((SEA_LION_FLOOR - 1e-6, 0.0), step, (TARGET, 1.0)))
                why += " As prey of sea lions, the stock has no ABC below 20% of unfished."
            return rule, why
        forecast = self.stock.forecast if self.stock else None
        if (run := forecast or self.limited) and run.pacific:
            return run.pacific, (
                "No rule was named, and the run's settings fit the Pacific Council's, so that is "
                "used with the Council's buffer."
            )
        own = OWN_RULE if forecast and forecast.years else self.limited and self.limited.rule
        if own and category is None:
            return own, "No rule was named, so the run's own is used."
        cause = "the file holds none" if category is None else "a Pacific category was"
        return "pacific_40_10", (
            f"No rule was named and {cause}, so the Pacific Council's is assumed. It may not be "
            "your council's: rule sets another."
        )


def read_source(path: Path, chosen: dict[str, Any]) -> Source:
    """Read any kind of file, with the options among the notebook's parameters, `chosen`."""
    if not is_ensemble(path):
        return read_one(path, chosen)
    best = None
    if path.is_dir():  # an MCMC's folder may hold the best fit's report too
        with suppress(InputError):
            best = read_one(path, chosen)
    if best and best.stock and best.ofl_cv > 0:
        return replace(best, ensemble=read_ensemble(path))
    limit = {key: chosen[key] for key in ("fixed_catches", "spr", "f_limit")}
    return Source(None, "ensemble", ensemble=read_ensemble(path, **limit))


def read_one(path: Path, chosen: dict[str, Any]) -> Source:
    """A single assessment."""
    if path.suffix.lower() not in (".sso", ".csv", ".xlsx") and is_spm(path):
        spm = read_spm_file(path, year=chosen["assessment_year"], scale=chosen["spm_scale"])
        return Source(spm.stock, "North Pacific projection input", doubts=spm.doubts, spm=spm)
    options = table_options(chosen) | {"relative_f_years": chosen["relative_f_years"] or None}
    try:
        return Source(**vars(read_stock_file(path, **options)))
    except CannotProject as limited:
        if not limited.forecast.filter(["ofl"]).count().any():
            raise
        return Source(None, SS3, limited.ofl_cv, limited.forecast, limited=limited)
