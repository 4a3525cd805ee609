"""The catch options for the advice year, and their figure."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from fishrisk import limits
from fishrisk.assessment.fit import Fit
from fishrisk.assessment.forecast import MAX_FBAR, Forecast, Unreachable, forecast, last_catch_year
from fishrisk.errors import InputError
from fishrisk.plots import parts, style
from fishrisk.plots.assessment import Levels, mark_levels

_MOST_OPTIONS = 200
_STATUS_QUO_FACTORS = (0.5, 0.75, 1.25)


@dataclass(frozen=True, eq=False)
class CatchOptions:
    """`table` has a row per option for `year`. Its first is the `headline`: the advice rule or
    target F if there is one, and otherwise F status quo. `forecast` is the headline's."""

    year: int
    table: pd.DataFrame
    forecast: Forecast

    @property
    def headline(self) -> pd.Series:
        return self.table.iloc[0]

    def _repr_html_(self) -> str:
        return self.table.to_html()


def catch_options(
    fit: Fit,
    *,
    interim_catch: float | None = None,
    f_target: float | None = None,
    b_trigger: float | None = None,
    b_lim: float | None = None,
    f_values: Sequence[float] = (),
    catches: Sequence[float] = (),
    **settings: Any,
) -> CatchOptions:
    """Medians for each option in the advice year, which follows one interim year.

    The interim year takes `interim_catch` tonnes, or F status quo. With `b_trigger`, the advice
    rule cuts `f_target` in proportion as the advice year's SSB falls below it. `risk` is the
    chance that the next year's SSB is below `b_lim`. An option that cannot be met keeps its row,
    with the reason in `note`. `settings` are those of `forecast`.
    """
    for name, value in (("b_trigger", b_trigger), ("b_lim", b_lim)):
        if value is not None:
            limits.number(name, value, 0, strict=True)
    if b_trigger is not None and f_target is None:
        raise InputError("b_trigger sets where f_target is cut, so f_target must be given too")
    year = max(last_catch_year(fit) + 2, int(fit.data.years[-1]) + 1)
    interim = {}
    if interim_catch is not None:
        interim = {year - 1: {"catch": limits.number("interim_catch", interim_catch, 0)}}

    def run(target: dict[str, float]) -> Forecast:
        return forecast(fit, {**interim, year: target}, **settings)

    status_quo = float(forecast(fit, **settings).summary["fbar"].iloc[0])
    options: dict[str, dict[str, float]] = {}
    if f_target is not None:
        f_target = limits.number("f_target", f_target, 0, MAX_FBAR)
        if b_trigger is not None:
            ssb = run({"f": status_quo}).summary.loc[year, "ssb"]
            options["Advice rule"] = {"f": f_target * min(1.0, ssb / b_trigger)}
        options["F target"] = {"f": f_target}
    options |= {"F status quo": {"f": status_quo}, "No catch": {"f": 0.0}}
    for factor in _STATUS_QUO_FACTORS:
        options[f"{factor:g} × F status quo"] = {"f": min(factor * status_quo, MAX_FBAR)}
    options |= {f"F = {f:g}": {"f": f} for f in _listed("f_values", f_values, MAX_FBAR)}
    options |= {f"Catch = {c:,.10g} t": {"catch": c} for c in _listed("catches", catches, np.inf)}
    for name, value in (("Btrigger", b_trigger), ("Blim", b_lim)):
        if value is not None:
            options[f"SSB in {year + 1} = {name}"] = {"next_ssb": value}

    rows = []
    for basis, target in options.items():
        try:
            rows.append({"basis": basis, **_row(run(target), year, b_lim), "note": ""})
        except Unreachable as reason:
            rows.append({"basis": basis, "note": str(reason)})
    return CatchOptions(year, pd.DataFrame(rows), run(next(iter(options.values()))))


def _listed(name: str, values: Sequence[float], high: float) -> list[float]:
    listed = limits.numbers(name, values, 0, high).ravel().tolist()
    limits.whole(f"the number of {name}", len(listed), 0, _MOST_OPTIONS)
    return listed


def _row(outlook: Forecast, year: int, b_lim: float | None) -> dict[str, float]:
    now, after = (outlook.summary.loc[y] for y in (year, year + 1))
    row = {
        **now[["fbar", "catch", "catch_low", "catch_high", "landings"]],
        "discards": now["catch"] - now["landings"],  # medians of parts need not add up
        "ssb": now["ssb"],
        **after[["ssb", "ssb_low", "ssb_high"]].add_prefix("next_"),
        "ssb_change_pct": 100 * (after["ssb"] / now["ssb"] - 1),
    }
    if b_lim is not None:  # one noise-free run says nothing of risk
        random = outlook.draws["ssb"].shape[1] > 1
        row["risk_pct"] = 100 * outlook.risk(b_lim)[year + 1] if random else np.nan
    return row


@style.themed
def draw_options(result: CatchOptions, *, ssb_levels: Levels = None) -> Figure:
    """Each option's catch, and the SSB that it leaves, with its 95% range."""
    table = result.table.dropna(subset="catch").sort_values("catch")
    fig, (left, right) = parts.facets(2, 2, 0.2 + 0.2 * len(table), sharey=True)
    colours = [style.VERMILION if i == result.table.index[0] else style.BLUE for i in table.index]
    scale = parts.label(left.xaxis, f"Catch in {result.year}", table["catch"].max())
    left.barh(table["basis"], table["catch"] / scale, color=colours, height=0.6)
    scale = parts.label(right.xaxis, f"SSB in {result.year + 1}", table["next_ssb"].max())
    ends = (table[f"next_ssb_{end}"] / scale for end in ("low", "high"))
    right.hlines(table["basis"], *ends, colors=colours)
    right.scatter(table["next_ssb"] / scale, table["basis"], c=colours)
    mark_levels(right.axvline, ssb_levels, scale)
    right.set_xlim(left=0)
    style.legend_above(right)
    return fig
