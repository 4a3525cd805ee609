"""ICES reference points of a fitted assessment, by the EqSim procedure."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fishrisk import limits
from fishrisk.arrays import Ints
from fishrisk.assessment.fit import Fit
from fishrisk.errors import InputError
from fishrisk.mse.long_run import KEPT, YEARS, LongRun, long_run
from fishrisk.mse.long_run_search import GROUPS, YieldCurves, f_at_risk, percentiles, scan_targets
from fishrisk.mse.recruit_pairs import (
    Curves,
    b_lim_candidates,
    fit_curves,
    lag_one_correlation,
    recruit_pairs,
)
from fishrisk.mse.reference import PROXY_SPR
from fishrisk.mse.stock_recruit import CURVES
from fishrisk.population.plausible import check_size
from fishrisk.population.summaries import html_summary
from fishrisk.streams import stream

RISK = 0.05
GIVEN = "as given"
_LEAST_PAIRS = 8
_LEAST_SSB_ERROR = 0.2  # ICES's default; an assessment's own standard error is seldom the whole


@dataclass(frozen=True, eq=False, repr=False)
class IcesReferencePoints:
    """F is Fbar, and biomass and yield are tonnes. `f_msy` and its range are capped at `f_p05`.

    `f_p05` and `f_lim` are NaN where no F up to 4 reaches their risk. By the points' names,
    `standard_errors` are the Monte Carlo errors, and `basis` says where each came from.
    `equilibrium` has percentiles of landings and SSB and the risk by target F, with no trigger.
    `pairs` has SSB and recruits by year of spawning, and `curves` each replicate's curve.
    """

    f_msy: float
    f_lower: float
    f_upper: float
    f_msy_uncapped: float
    f_p05: float
    f_lim: float
    msy: float
    b_lim: float
    b_pa: float
    b_trigger: float
    standard_errors: dict[str, float]
    basis: dict[str, str]
    notes: tuple[str, ...]
    equilibrium: pd.DataFrame
    b_lim_candidates: pd.DataFrame
    pairs: pd.DataFrame
    curves: Curves

    @property
    def capped(self) -> bool:
        """Whether the F of greatest yield is too risky to be the target."""
        return self.f_msy == self.f_p05

    @property
    def table(self) -> pd.DataFrame:
        """A row for each point: its value, Monte Carlo standard error and basis."""
        rows = [
            (label, getattr(self, name), self.standard_errors.get(name, np.nan), self.basis[name])
            for name, label in _LABELS.items()
            if name != "f_msy_uncapped" or self.f_msy < self.f_msy_uncapped
        ]
        return pd.DataFrame(rows, columns=["point", "value", "monte_carlo_se", "basis"])

    def _repr_html_(self) -> str:
        return html_summary(self.table)

    def __repr__(self) -> str:
        return (
            f"ICES reference points: Fmsy {self.f_msy:.3f}{' (capped at Fp.05)' * self.capped}, "
            f"MSY Btrigger {self.b_trigger:,.0f} t, Blim {self.b_lim:,.0f} t"
        )


_LABELS = {
    "f_msy": "Fmsy",
    "f_lower": "Fmsy lower",
    "f_upper": "Fmsy upper",
    "f_msy_uncapped": "Fmsy before the cap",
    "f_p05": "Fp.05 (Fpa)",
    "f_lim": "Flim",
    "msy": "Landings at Fmsy (t)",
    "b_lim": "Blim (t)",
    "b_pa": "Bpa (t)",
    "b_trigger": "MSY Btrigger (t)",
}


def ices_reference_points(
    fit: Fit,
    b_lim: float | None = None,
    b_trigger: float | None = None,
    *,
    curves: Sequence[str] | str = ("ricker", "hockey_stick", "beverton_holt"),
    breakpoint: float | str | None = None,
    biology_years: tuple[int, int] | None = None,
    selectivity_years: tuple[int, int] | None = None,
    recruitment_years: tuple[int, int] | None = None,
    autocorrelation: bool | float = True,
    f_error: float = 0.212,
    f_error_autocorrelation: float = 0.423,
    ssb_error: float = 0.0,
    replicates: int = 1000,
    seed: int = 1,
) -> IcesReferencePoints:
    """Fmsy and its range, Fp.05, Flim, Bpa and MSY Btrigger, from the fit's point estimates.

    Blim is a judgement: by default it is one of `b_lim_candidates`, which `basis` names. Each
    replicate takes the likeliest of the `curves` for a resample of the stock-recruit pairs. A
    hockey stick bends at `breakpoint` tonnes, or at "b_lim", or by default where it fits best.
    `autocorrelation` of recruitment is estimated, switched off or given.

    A window is (first, last), or a number of recent years with catch. By default biology comes
    from the last ten, selectivity from five, and the pairs from all `recruitment_years` (of
    spawning).
    `f_error` and `ssb_error` are EqSim's Fcv and SSBcv, and `f_error_autocorrelation` its Fphi.
    """
    if not isinstance(fit, Fit) or not fit.converged:
        raise InputError("ICES reference points need a converged fit from assess")
    count = limits.whole("replicates", replicates, 2 * GROUPS, 20_000)
    names = [limits.choice("curves", name, list(CURVES)) for name in np.atleast_1d(curves).tolist()]
    estimates, every_pair = fit.estimates.loc[: fit.data.fleets[0].years[-1]], recruit_pairs(fit)
    years = estimates.index.to_numpy()
    used = every_pair.index.isin(_window("recruitment_years", recruitment_years, years, len(years)))
    pairs = every_pair[used]
    if len(pairs) < _LEAST_PAIRS or not names:
        raise InputError(
            f"ICES reference points need a curve and {_LEAST_PAIRS} stock-recruit pairs; "
            f"got {len(names)} and {len(pairs)}"
        )
    given = {"b_lim": b_lim, "b_trigger": b_trigger}
    b_lim, b_trigger = (_biomass(name, value, estimates["ssb"]) for name, value in given.items())
    candidates = b_lim_candidates(pairs, float(estimates["ssb"].min()))
    settings: dict[str, Any] = {
        "biology_years": _window("biology_years", biology_years, years, 10),
        "selectivity_years": _window("selectivity_years", selectivity_years, years, 5),
        "f_error": limits.number("f_error", f_error, 0, 1),
        "f_error_autocorrelation": limits.number(
            "f_error_autocorrelation", f_error_autocorrelation, -0.95, 0.95
        ),
        "ssb_error": limits.number("ssb_error", ssb_error, 0, 1),
    }
    counts = stream(seed, "pairs").multinomial(len(pairs), [1 / len(pairs)] * len(pairs), count)

    def futures(names: Sequence[str], bend: float | None) -> LongRun:
        drawn = fit_curves(pairs, names, bend, counts)
        if isinstance(autocorrelation, bool | np.bool_):
            rho = lag_one_correlation(every_pair, drawn) * autocorrelation
        else:
            rho = np.full(count, limits.number("autocorrelation", autocorrelation, -0.99, 0.99))
        return long_run(fit, drawn, rho, seed=seed, **settings)

    def at_blim(bend: float) -> LongRun:
        if breakpoint == "b_lim":
            return futures(names, bend)
        return futures(names, _biomass("breakpoint", breakpoint, estimates["ssb"]))

    basis = {"b_lim": GIVEN, "b_trigger": GIVEN}
    notes: list[str] = []
    if b_lim is None:
        b_lim, basis["b_lim"], notes = _default_b_lim(candidates, at_blim)
    stock = at_blim(b_lim)
    if (risk := _unfished_risk(stock, b_lim)) >= RISK:
        raise InputError(
            f"with no fishing at all, SSB is below a Blim of {b_lim:,.0f} t ({basis['b_lim']}) in "
            f"{risk:.0%} of years, so no F is precautionary: check b_lim and the curves"
        )
    targets = scan_targets(stock)
    scan = stock.run(targets)
    yields = YieldCurves(targets, scan.landings)
    ceiling = np.nan if yields.has_peak else stock.f_at_spr(PROXY_SPR, targets[-1])
    best = float(np.fmin(yields.peak, ceiling))

    last = fit.summary.loc[years[-1]]
    sigma = max(float(last["ssb_log_se"]), _LEAST_SSB_ERROR)
    b_pa = b_lim * float(np.exp(1.645 * sigma))
    if b_trigger is None:
        b_trigger, basis["b_trigger"] = _default_trigger(stock, best, b_pa, estimates["fbar"], last)
    f_p05, f_p05_se = f_at_risk(partial(stock.run, b_trigger=b_trigger), b_lim, RISK, best)
    at_limit = futures(["hockey_stick"], b_lim).without_advice_error()
    f_lim, f_lim_se = f_at_risk(at_limit.run, b_lim, 0.5, np.fmin(f_p05, 2 * best))
    cap = float(np.fmin(f_p05, ceiling))
    values, errors = yields.points(cap, f_p05_se if cap == f_p05 else 0.0)

    if not yields.has_peak:
        notes.append(f"Landings have no clear peak up to an F of {targets[-1]:g}.")
    if b_trigger < b_lim:
        notes.append("MSY Btrigger is below Blim, so F is not cut until the limit has been passed.")
    notes += _recent_recruitment(every_pair, stock.curves)
    if breakpoint is None:
        notes += _unseen_bend(pairs, stock.curves)
    basis |= _basis(values, cap, f_p05, count, sigma)
    return IcesReferencePoints(
        **values,
        f_p05=f_p05,
        f_lim=f_lim,
        b_lim=b_lim,
        b_pa=b_pa,
        b_trigger=float(b_trigger),
        standard_errors=errors | {"f_p05": f_p05_se, "f_lim": f_lim_se},
        basis=basis,
        notes=tuple(notes),
        equilibrium=percentiles(targets, scan, b_lim),
        b_lim_candidates=candidates.drop(columns="default"),
        pairs=every_pair.assign(used=used),
        curves=stock.curves,
    )


def _window(name: str, given: Any, years: Ints, default: int) -> Ints:
    first, last = limits.window(name, default if given is None else given, *years[[0, -1]])
    return np.arange(first, last + 1)


def _biomass(name: str, value: Any, ssb: pd.Series) -> float | None:
    if value is None:
        return None
    tonnes = limits.number(name, value, 0, strict=name != "b_trigger")
    check_size(name, tonnes, ssb)
    return tonnes


def _unfished_risk(stock: LongRun, b_lim: float) -> float:
    return float((stock.run(np.zeros(1)).ssb < b_lim).mean())


def _default_b_lim(
    candidates: pd.DataFrame, stock_at: Callable[[float], LongRun]
) -> tuple[float, str, list[str]]:
    """The default candidate, or the next lower where even an unfished stock is often below it."""
    first = candidates[candidates["default"]]
    lower = candidates[candidates["b_lim"] < first["b_lim"].item()].nlargest(3, "b_lim")
    notes: list[str] = []
    *earlier, final = pd.concat([first, lower])[["b_lim", "candidate"]].to_numpy()
    for b_lim, words in earlier:
        if (risk := _unfished_risk(stock_at(b_lim), b_lim)) < RISK / 5:
            return b_lim, words, notes
        notes.append(
            f"A Blim of {b_lim:,.0f} t ({words}) was passed over: even with no fishing, SSB is "
            f"below it in {risk:.0%} of years."
        )
    return final[0], final[1], notes


def _default_trigger(
    stock: LongRun, f_msy: float, b_pa: float, fbar: pd.Series, last: pd.Series
) -> tuple[float, str]:
    """Bpa, or more for a stock that was fished at or below Fmsy in three of its last five years."""
    if (fbar.iloc[-5:] <= f_msy).sum() < 3:
        return b_pa, "Bpa"
    at_f_msy = stock.without_advice_error().run(np.array([f_msy])).ssb
    higher = min(
        (float(np.quantile(at_f_msy, RISK)), "the 5th percentile of SSB at Fmsy"),
        (float(last["ssb_low"]), "the lower limit of the last SSB"),
    )
    return max((b_pa, "Bpa"), higher)


def _recent_recruitment(pairs: pd.DataFrame, curves: Curves) -> list[str]:
    recent = pairs[-10:]
    expected = np.median(curves.median(recent[["ssb"]].to_numpy()), axis=1)
    shortfall = 1 - np.exp(np.log(recent["recruits"] / expected).mean())
    if not shortfall > 0.25:
        return []
    return [
        f"The last {len(recent)} year classes were {shortfall:.0%} below the stock-recruit curve. "
        "If that lasts, these reference points are too hopeful: base them on recent years."
    ]


def _unseen_bend(pairs: pd.DataFrame, curves: Curves) -> list[str]:
    flat = (curves.name == "hockey_stick") & np.isclose(curves.b, pairs["ssb"].min())
    if flat.mean() <= 0.25:
        return []
    return [
        f"In {flat.mean():.0%} of resamples recruitment does not fall at any SSB seen. Their "
        "curves bend at the lowest SSB, the cautious end; a lower bend may give a higher Fmsy."
    ]


def _basis(
    values: dict[str, float], cap: float, f_p05: float, replicates: int, sigma: float
) -> dict[str, str]:
    capped = "Fp.05" if cap == f_p05 else f"the F that leaves {PROXY_SPR:.0%} of SSB per recruit"
    peak, near = "the peak of median landings", "95% of the landings at Fmsy"
    return {
        "f_msy": f"{capped}, as a cap" if values["f_msy"] == cap else peak,
        "f_lower": near,
        "f_upper": capped if values["f_upper"] == cap else near,
        "f_msy_uncapped": peak,
        "f_p05": "a 5% risk of SSB below Blim, with advice error and the trigger",
        "f_lim": "a 50% risk of SSB below Blim, with neither",
        "msy": f"the median of years {YEARS - KEPT + 1} to {YEARS}, in {replicates:,} replicates",
        "b_pa": f"Blim times exp(1.645 × {sigma:.2f})",
    }
