"""The rates at which a run computed its reference points, and its limit F among them."""

import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from fishrisk.errors import InputError
from fishrisk.io.ss3.results import SS3Results
from fishrisk.io.ss3.sections import ReportText, files_in, is_number
from fishrisk.io.text import read_text
from fishrisk.population.reference_points import f_at_spr
from fishrisk.population.stock import Stock

SPR, MSY, BIOMASS = "the SPR target", "Fmsy", "the biomass target"
_SAME_F = 3e-3  # a run's own search for its target stops about this far away in F


class Point(NamedTuple):
    """A reference point as the report states it; NaN where it does not."""

    name: str
    spr: float
    f: float
    catch: float
    ssb: float

    @property
    def basis(self) -> str:
        if self.name == SPR:
            return f"F{100 * self.spr:.3g}% (SPR)"
        return "the run's Fmsy" if self.name == MSY else f"the run's F at {self.name}"

    def solved_f(self, stock: Stock) -> float:
        """The multiplier that gives the point's SPR here; NaN if there is none."""
        try:
            return f_at_spr(stock, self.spr)
        except InputError:
            return np.nan

    def stated_f(self, stock: Stock) -> float:
        """The point's multiplier as printed, or else from its SPR."""
        return self.f if np.isfinite(self.f) else self.solved_f(stock)

    def as_limit(self, stock: Stock, notes: list[str]) -> dict[str, Any]:
        """The `Forecast` fields of a limit at this point: our own F, if it is also the report's."""
        ours = self.solved_f(stock)
        if np.isfinite(ours) and not abs(ours / self.f - 1) > _SAME_F:
            return {"basis": self.basis, "spr": self.spr}
        if not np.isfinite(self.f):
            raise InputError(f"the forecast is at {self.name}, whose F the report does not show")
        here = f" It comes to {ours:.4g} here." if np.isfinite(ours) else ""
        notes.append(f"The run's own limit is the F that its report prints, {self.f:.4g}.{here}")
        return {"basis": self.basis, "f": self.f}


class Points(NamedTuple):
    """In the order in which forecast.ss numbers them. The target's SPR is the profile's."""

    target: Point
    msy: Point
    biomass: Point

    def aimed_at(self, spr: float | None) -> "Points":
        """With this SPR target, if one is known."""
        if not spr:
            return self
        return self._replace(target=self.target._replace(spr=spr if 0 < spr < 1 else np.nan))


def stated_points(report: ReportText, results: SS3Results) -> Points:
    profile = _profile(report)
    older = [] if profile else _forecast_report(report)

    def point(name: str, loop: str, suffixes: str) -> Point:
        f, spr = profile.get(loop, (np.nan, np.nan))
        if name != SPR:
            spr = results.any_of("spr", suffixes)
        elif abs(round(spr, 3) - spr) < 2e-5:
            spr = round(spr, 3)
        catch = results.any_of("dead_catch totyield", suffixes)
        ssb = results.any_of("ssb", suffixes)
        if np.isnan(f):
            f = next((own for own, at in older if np.isclose(at, ssb, rtol=2e-5)), np.nan)
        return Point(name, spr if 0 < spr < 1 else np.nan, f if f > 0 else np.nan, catch, ssb)

    return Points(*map(point, (SPR, MSY, BIOMASS), "465", ("spr sprtgt", "msy", "btgt f01")))


def _profile(report: ReportText) -> dict[str, tuple[float, float]]:
    """The F multiplier and SPR of each loop's last row, which is the one with any bycatch."""
    found = {}
    with suppress(InputError):  # older versions and short reports have no profile
        columns, lines = report.headed("SPR/YPR_Profile", "sprloop", "fmult")
        at = columns.index("fmult")
        for line in lines:
            words = line.split()[at : at + 3 : 2] if re.match(r"[456] \d+ [01] ", line) else []
            if len(words) == 2 and all(map(is_number, words)):
                found[line[0]] = float(words[0]), float(words[1])
    return found


def _forecast_report(report: ReportText) -> list[tuple[float, float]]:
    """Each point's F multiplier, and the spawning output that shows it to be of this run."""
    with suppress(InputError):  # the file only confirms what is solved for here
        for path in files_in(report.path.parent, "forecast-report.sso"):
            found = re.findall(r"\nFmult (\S+)(?:\n.*){0,6}?\nSPBio (\S+)", read_text(path))
            return [(float(f), float(ssb)) for f, ssb in found if is_number(f) and is_number(ssb)]
    return []
