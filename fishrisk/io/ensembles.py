"""An ensemble from a Stock Synthesis MCMC, or from a folder of BAM or Stock Synthesis refits."""

import re
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from fishrisk.advice.catches import SAME_CATCH, Catches
from fishrisk.advice.ensemble import Ensemble
from fishrisk.errors import InputError
from fishrisk.io.ss3 import CannotProject, read_ss3_results
from fishrisk.io.ss3.sections import to_numbers
from fishrisk.io.stocks import read_stock_file
from fishrisk.io.text import PathLike, as_path, read_text
from fishrisk.population.agreement import Disagreement

_POSTERIOR = re.compile(r".*derived_posteriors.*\.sso(\.gz)?", re.IGNORECASE)
_REPORT = re.compile(r"(?!comp|forecast)(.*[-_. ])?report.*\.sso(\.gz)?", re.IGNORECASE)
_BAM = re.compile(r".*\.(rdat|rdata|rda|rds)(\.gz)?", re.IGNORECASE)


def read_ensemble(
    path: PathLike,
    *,
    fixed_catches: Catches | None = None,
    spr: float | None = None,
    f_limit: float | str | None = None,
) -> Ensemble:
    """From derived_posteriors.sso or its folder, or from a folder of refits.

    Refits are BAM files or Stock Synthesis reports, in the folder or one in each subfolder. The
    other arguments go to `Ensemble.from_stocks`, and so need members that can be projected.
    """
    place = as_path(path)
    settings = {"fixed_catches": fixed_catches, "spr": spr, "f_limit": f_limit}
    if members := _refits(place):
        return _from_refits(place, members, settings)
    posterior = _posterior(place) if place.is_dir() else place
    if posterior is None:
        raise InputError(
            f"{place}: expected a derived_posteriors.sso with draws, or two or more BAM files or "
            "Stock Synthesis reports"
        )
    _refuse(settings, f"{posterior} holds no numbers at age")
    return _from_posterior(posterior)


def is_ensemble(path: PathLike) -> bool:
    place = as_path(path)
    if place.is_dir():
        return bool(_refits(place) or _posterior(place))
    return bool(_POSTERIOR.fullmatch(place.name))


def _matching(folder: Path, pattern: re.Pattern[str]) -> list[Path]:
    files = sorted(folder.glob("[!.]*"))
    return [file for file in files if pattern.fullmatch(file.name)]


def _posterior(folder: Path) -> Path | None:
    """Every run leaves such a file, but only an MCMC puts draws in it."""
    for file in _matching(folder, _POSTERIOR):
        with suppress(InputError):
            if read_text(file).strip().count("\n") > 1:
                return file
    return None


def _refits(folder: Path) -> list[Path]:
    """None, in a folder with a plain Report.sso: that is one run, whatever lies beside it."""
    if any(file.name.lower().startswith("report.") for file in _matching(folder, _REPORT)):
        return []

    def runs_in(place: Path) -> list[Path]:
        return _matching(place, _REPORT) or _matching(place, _BAM)

    found = runs_in(folder) or [run for inner in sorted(folder.glob("*")) for run in runs_in(inner)]
    return found if len(found) > 1 else []


def _refuse(settings: dict, reason: str) -> None:
    if given := [name for name, value in settings.items() if value is not None]:
        raise InputError(f"{given[0]} needs members that can be projected, and {reason}")


def _from_refits(folder: Path, members: list[Path], settings: dict) -> Ensemble:
    """Projected if every member can be, and repeats its own forecast; else by those forecasts."""
    name, stocks, own, troubles, doubts = folder.resolve().name, {}, {}, [], []
    for path in members:
        member = path.relative_to(folder).as_posix()
        try:
            file = read_stock_file(path)
        except CannotProject as limited:
            own[member] = limited.forecast
            troubles.append(f"{member} cannot be projected ({limited.reason})")
            continue
        stock = stocks[member] = file.stock
        own[member] = file.forecast if stock.forecast else pd.DataFrame()
        doubts += [f"{member}: {words}" for words in (*stock.disagreements, *file.doubts)[:1]]
        if stock.agrees is False and len(own[member]):
            troubles.append(f"our projection of {member} disagrees with its file")
    if troubles:
        _refuse(settings, troubles[0])
        tables = own.values()
        if any(table.empty for table in tables) or len({table.index[0] for table in tables}) > 1:
            raise InputError(f"{folder}: {troubles[0]}, and the forecasts do not start in one year")
        ofl, catch = (pd.concat(own)[key].unstack().reindex(own) for key in ("ofl", "catch"))
        note = f"These are the files' own OFLs, since {troubles[0]}."
        return replace(_from_own_forecasts(name, ofl, catch), notes=(note,))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Disagreement)
        ensemble = Ensemble.from_stocks(stocks, name=name, **settings)
    notes = [f"{len(doubts)} member(s) gave a warning, first {words}" for words in doubts[:1]]
    return replace(ensemble, notes=(*ensemble.notes, *notes))


def _from_posterior(file: Path) -> Ensemble:
    header, *rows = (line.split() for line in read_text(file).lower().split("\n") if line.strip())
    for number, row in enumerate(rows, 1):
        if len(row) != len(header):
            raise InputError(f"{file}: draw {number} has {len(row)} values, not {len(header)}")

    def by_year(label: str) -> pd.DataFrame:
        columns = {
            int(match[1]): to_numbers([row[at] for row in rows], f"{file}, column {name}")
            for at, name in enumerate(header)
            if (match := re.fullmatch(label + r"_(\d{1,4})", name))
        }
        return pd.DataFrame(columns).rename(index=lambda row: row + 1)

    ensemble = _from_own_forecasts(str(file), by_year("oflcatch"), by_year("forecatch"))
    folder = file.resolve().parent
    run = folder.parent if folder.name.lower() == "mcmc" else folder
    return replace(ensemble, name=run.name, best_fit_ofl=_best_fit(ensemble.year, folder, run))


def _from_own_forecasts(name: str, ofl: pd.DataFrame, catch: pd.DataFrame) -> Ensemble:
    """From (member, year) tables. An OFL is comparable until members take different catches."""
    if ofl.empty:
        raise InputError(f"{name}: expected draws with a column OFLCatch_<year>, from a forecast")
    fixed = {}
    for year in sorted(ofl)[:-1]:
        if year not in catch:
            break
        # Percentiles, since a few members may be too small to yield a fixed catch.
        low, middle, high = catch[year].quantile([0.1, 0.5, 0.9])
        if not high - low <= SAME_CATCH * middle:
            break
        fixed[year] = float(middle)
    year = min(ofl) + len(fixed)
    own = ofl[year].rename("ofl").rename_axis("member")
    return Ensemble(name=name, year=year, ofl=own, fixed_catches=fixed)


def _best_fit(year: int, *folders: Path) -> float:
    """An MCMC overwrites its report with a draw or with zeros; the best fit has standard errors."""
    for folder in folders:
        with suppress(InputError):
            ofl = read_ss3_results(folder).ofl.dropna()
            if year in ofl.index:
                return float(ofl["value"][year])
    return np.nan
