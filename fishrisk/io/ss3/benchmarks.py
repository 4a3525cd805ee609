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

    spr: float
    f: float
    catch: float
    ssb: float


def stated_points(
    report: ReportText, results: SS3Results, spr_target: float | None
) -> dict[str, Point]:
    profile, points = _profile(report), {}
    older = [] if profile else _forecast_report(report)
    for name, loop, suffixes in (
        (SPR, "4", ("spr", "sprtgt")),
        (MSY, "6", ("msy",)),
        (BIOMASS, "5", ("btgt", "f01")),
    ):
        f, in_profile = profile.get(loop, (np.nan, np.nan))
        spr = results.value(*(f"spr_{suffix}" for suffix in suffixes))
        if name == SPR:
            near = round(in_profile, 3)
            spr = spr_target or (near if abs(near - in_profile) < 2e-5 else in_profile)
        catch = results.value(*(f"{a}_{b}" for a in ("dead_catch", "totyield") for b in suffixes))
        ssb = results.value(*(f"ssb_{suffix}" for suffix in suffixes))
        if np.isnan(f):
            f = next((own for own, at in older if np.isclose(at, ssb, rtol=2e-5)), np.nan)
        points[name] = Point(spr if 0 < spr < 1 else np.nan, f if f > 0 else np.nan, catch, ssb)
    return points


def _profile(report: ReportText) -> dict[str, tuple[float, float]]:
    """The F multiplier and SPR of each loop's last row, which is the one with any bycatch."""
    found: dict[str, tuple[float, float]] = {}
    if report.is_whole("SPR/YPR_Profile"):
        at: list[int] = []
        for line in report.lines("SPR/YPR_Profile"):
            if line.startswith("SPRloop") and "Fmult" in (names := line.split()):
                at = [names.index("Fmult"), names.index("Fmult") + 2]
            elif at and re.match(r"[456] \d+ [01] ", line):
                words = line.split()[at[0] : at[1] + 1 : 2]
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


def solved_f(stock: Stock, point: Point) -> float:
    """The multiplier that gives the point's SPR here; NaN if there is none."""
    try:
        return f_at_spr(stock, point.spr)
    except InputError:
        return np.nan


def stated_f(stock: Stock, point: Point) -> float:
    """The point's multiplier as printed, or else from its SPR."""
    return point.f if np.isfinite(point.f) else solved_f(stock, point)


def basis_of(name: str, point: Point) -> str:
    if name == SPR:
        return f"F{100 * point.spr:.3g}% (SPR)"
    return "the run's Fmsy" if name == MSY else f"the run's F at {name}"


def limit_at(stock: Stock, name: str, point: Point, notes: list[str]) -> dict[str, Any]:
    """The `Forecast` fields of a limit at this point: our own F, if it is also the report's."""
    basis = basis_of(name, point)
    ours = solved_f(stock, point)
    if np.isfinite(ours) and not abs(ours / point.f - 1) > _SAME_F:
        return {"basis": basis, "spr": point.spr}
    if not np.isfinite(point.f):
        raise InputError(f"the forecast is at {name}, whose F cannot be found from the report")
    here = f" It comes to {ours:.4g} here." if np.isfinite(ours) else ""
    notes.append(f"The run's own limit is the F that its report prints, {point.f:.4g}.{here}")
    return {"basis": basis, "f": point.f}
