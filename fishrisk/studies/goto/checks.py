"""Our results beside the numbers that Goto et al. (2022) print."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from fishrisk.assessment.fit import Fit
from fishrisk.mse.grid import CELL, best_rules
from fishrisk.mse.performance import risk_error
from fishrisk.studies.goto import design as goto
from fishrisk.studies.goto.misspecified import ARCHIVED, fit_with_m
from fishrisk.studies.goto.study import judged, margins

Row = dict[str, Any]  # the arguments of `Report.check`
Tables = Mapping[str, pd.DataFrame]

_PAPER_REPLICATES = 1000
_ERRORS = 2.5  # of a difference between two studies; about one sound row in 80 lies further off
_SAME_DRAWS = 0.7  # points of risk: the error of 1000 replicates at 5%, though sampling is shared
_POINTS = ("icv_pct", "risk_pct")
_WORDS = {"catch": "catch", "icv_pct": "ICV", "ssb": "SSB", "risk_pct": "risk"}
_TOLERATED_PCT = 16
# Patterns of rows that differ, or are so near it that another processor could tip them over.
_KNOWN_MISSES = {
    "optimal": "catch is so flat near the optimum that the random draws decide the best cell",
    "[45]0%, short-term catch$": "its error is only 0.1%, and updating for refitting adds 0.2%",
    "[25]0%, long-term ICV$|variation in F": "it matches on the authors' draws and F patterns",
    "draws.*30%, long-term risk": "on the edge, where the forecast's own draws decide",
    "fold": "a ratio to a count of 15 to 20 replicates, which one more moves by 5% or more",
    "in its EM": "our reconstruction of panels whose program is not archived",
}


def side_by_side(table_1: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    """A row per number of Table 1's body: published, computed, and our Monte Carlo error."""
    ours = table_1.set_index((100 * table_1["bias"]).round().astype(int))
    return pd.DataFrame(
        {"bias_pct": row["bias_pct"], "period": row["period"], "measure": name}
        | {"published": row[name], "computed": ours[f"{row['period']}_{name}"][row["bias_pct"]]}
        | {"se": ours[f"{row['period']}_{name}_se"][row["bias_pct"]]}
        for row in published.to_dict("records")
        for name in _WORDS
    )


def differences(table_1: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    """Ours less the paper's, by bias: percent for catch and SSB, points for ICV and risk."""
    both = side_by_side(table_1, published)
    change = both["computed"] - both["published"]
    change = change.where(both["measure"].isin(_POINTS), 100 * change / both["published"])
    both = both.assign(change=change, column=both["period"] + " " + both["measure"].map(_WORDS))
    return both.pivot(index="bias_pct", columns="column", values="change")[both["column"].unique()]


def optima_beside_published(
    tables: Mapping[str, pd.DataFrame], published: pd.DataFrame
) -> pd.DataFrame:
    """The published optima and margins, ours, and what the choice is worth in catch."""
    grid, theirs = tables["grid"], published[published["period"] == "long"]
    table = goto.PUBLISHED_RULES.merge(grid[[*CELL, "long_catch"]], how="left").set_index("bias")
    table = table.assign(margin_pct=theirs["margin_pct"].to_numpy()).add_prefix("published_")
    best = best_rules(judged(tables.get("optima", grid))).set_index("bias")
    table = table.join(best[["f_target", "b_trigger", "long_catch", "long_risk_pct"]])
    in_grid = best.get("grid_catch", best["long_catch"])
    table["catch_gain_pct"] = 100 * (in_grid / table.pop("published_long_catch") - 1)
    return table.join(margins(grid).set_index("bias")).reset_index()


def tolerated_bias(existing_rule: pd.DataFrame) -> tuple[float, float, float]:
    """The largest percent of bias tried at which the rule is precautionary (NaN if none), and the
    biases at which its risk is two Monte Carlo errors under and over 5%, by interpolation."""
    bias, risk = 100 * existing_rule["bias"], existing_rule["long_risk_pct"].cummax()
    error = risk_error(5, existing_rule["replicates"].min())
    low, high = np.interp([5 - 2 * error, 5 + 2 * error], risk, bias)
    return bias[existing_rule["precautionary"].cummin()].max(), low, high


def tolerance_in_words(existing_rule: pd.DataFrame) -> str:
    largest, low, high = tolerated_bias(existing_rule)
    if np.isnan(largest):
        return "The existing rule is not precautionary even with no bias."
    return (
        f"The existing rule stays precautionary up to a bias of {largest:.0f}%, of those tried. "
        f"Monte Carlo error leaves that limit anywhere from {low:.0f}% to {high:.0f}%."
    )


def optima_in_words(grid: pd.DataFrame, best: pd.DataFrame) -> str:
    if best.empty:
        return "No rule of the grid is precautionary."
    share = grid.groupby("bias")["precautionary"].mean()
    safe = grid[grid["precautionary"]]
    rivals = safe["catch"] > 0.995 * safe.groupby("bias")["catch"].transform("max")
    first, last = (
        f"Ftarget {row['f_target']:g} and Btrigger {row['b_trigger']:,.0f} t at a bias of "
        f"{row['bias']:.0%}, for {row['catch']:,.0f} t a year"
        for row in (best.iloc[0], best.iloc[-1])
    )
    return (
        f"Of the grid's rules, {share.iloc[0]:.0%} are precautionary with no bias and "
        f"{share.iloc[-1]:.0%} at a bias of {share.index[-1]:.0%}. The best has {first}"
        + (f"; and {last}. " if len(best) > 1 else ". ")
        + "At a typical bias, the precautionary rules within 0.5% of the highest catch number "
        f"{rivals.groupby(safe['bias']).sum().median():.0f}."
    )


def answer(
    tables: Tables, published: pd.DataFrame, best: pd.DataFrame, stamp: str, real: bool
) -> list[str]:
    """The findings; and, on `real` inputs at paper size, how near the paper they are."""
    existing, count = tables["existing_rule"], tables["table_1"]["replicates"].min()
    risk = existing["long_risk_pct"]
    first = (
        f"{tolerance_in_words(existing)} Its long-term risk goes from {risk.iloc[0]:.1f}% with no "
        f"bias to {risk.iloc[-1]:.1f}% at {existing['bias'].iloc[-1]:.0%}. {stamp}."
    )
    paragraphs = [first, optima_in_words(judged(tables["grid"]), best)]
    if count < _PAPER_REPLICATES:
        error = risk_error(5, count)
        paragraphs[0] += f" A risk of 5% is ± {error:.1f} points, so this only shows the method."
    elif real:
        gaps = differences(tables["table_1"], published).abs().max()
        catch, ssb, points = (gaps.filter(like=name).max() for name in ("catch", "SSB", "risk"))
        paragraphs.append(
            f"Recomputed here on {count} replicates, Table 1 is within {catch:.1f}% of the paper "
            f"in catch, {ssb:.1f}% in SSB and {points:.1f} points in risk."
        )
    return paragraphs


def largest_errors(errors: pd.DataFrame) -> pd.DataFrame:
    """Each estimator's largest error, in the cells whose risk is anywhere near 5%, and in all."""
    errors = errors[errors["cell"] != "pilot"]  # there `update` has the refit's own parameters
    near = errors["refit_long_risk_pct"] < 10
    parts = {}
    for cells, rows in (("risk under 10%", errors[near]), ("all", errors)):
        by_estimator = rows.filter(like="_error").abs().groupby(rows["estimator"])
        parts[cells] = by_estimator.size().to_frame("count").join(by_estimator.max())
    table = pd.concat(parts, names=["cells"]).rename(columns=lambda c: c.removesuffix("_error"))
    return table.reset_index()


def printed_optima(grid: pd.DataFrame) -> pd.DataFrame:
    """The optima of a grid run as printed, and how the paper's rules fare in it."""
    theirs = goto.PUBLISHED_RULES.merge(grid, how="left").set_index("bias")
    columns = ["f_target", "b_trigger", "long_catch", "long_risk_pct", "long_risk_pct_se"]
    table = best_rules(grid).set_index("bias")[columns]
    return table.join(theirs[columns[-2:]].add_prefix("published_rule_"), how="outer").reset_index()


def checks(
    tables: Tables, published: pd.DataFrame, recomputed: Collection[str] | None = None
) -> Iterator[Row]:
    """One row per published number that the tables speak to. Those that are not named as
    `recomputed` by this run count as stored."""
    rows_from: dict[str, Callable[[pd.DataFrame], Iterator[Row]]] = {
        "table_1": lambda table: _table_1(table, published),
        "table_1_saved_draws": lambda table: _same_draws(table, published),
        "grid": lambda _: _optima(tables, published),
        "existing_rule": _tolerated,
        "text_numbers": lambda table: _text(table, tables["table_1"]["replicates"][0]),
        "text_numbers_saved_draws": _folds,
        "misspecified_m_ratios": _wrong_m,
    }
    for name in filter(tables.__contains__, rows_from):
        basis = "unstated" if recomputed is None else ("stored", "recomputed")[name in recomputed]
        yield from (row | {"basis": basis} for row in rows_from[name](tables[name]))


def fit_checks(fit: Fit, real: bool = True) -> Iterator[Row]:
    """The assessment, the Blims that follow from it, and the stock's status."""
    ssb = fit.estimates["ssb"]
    rows = [_row("Negative log likelihood of the archived fit", 323.9940, fit.nll, 0.001)]
    note = "ICES's value is from its own run of SAM; this allows the 0.01% of an optimiser"
    rows.append(_row("Blim, the lowest SSB (t)", goto.B_LIM, ssb.min(), 1e-4 * goto.B_LIM, note))
    for m, (b_lim, _, _) in ARCHIVED.items():
        if b_lim:
            found = fit_with_m(fit, m).estimates["ssb"].min() if real else np.nan
            rows.append(_row(f"Blim with an M of {m} (t)", b_lim, found, 1e-4 * b_lim))
    above = 100 * (ssb.iloc[-1] / 149_098 - 1)  # the trigger in the archived programs
    note = "cited from an ICES report; of this fit's years only 2015 gives it"
    rows.append(_row("Last SSB above MSY Btrigger (%)", 37, above, 0.5, note, required=False))
    return (row | {"basis": "recomputed"} for row in rows)


def arithmetic_checks(published: pd.DataFrame) -> Iterator[Row]:
    """What the text says of Table 1, against Table 1 as printed."""
    table = published.set_index(["bias_pct", "period"]).sort_index()
    base, tuned = table.loc[0], table.drop(0)
    change = 100 * (tuned[["catch", "ssb"]] / base[["catch", "ssb"]] - 1)
    fall, gain = -change["ssb"].drop(30), change["catch"].xs("short", level="period")
    rest, other = "leaves out the 30% row, where SSB rises", "Table 1 gives another range"
    rows = [
        _row("Text on Table 1, least fall in SSB (%)", 3.1, fall.min(), 0.05, rest),
        _row("Text on Table 1, greatest fall in SSB (%)", 6.9, fall.max(), 0.05),
        _row("Text on Table 1, least short-term gain (%)", 6.7, gain.min(), 0.05, other, False),
        _row("Text on Table 1, greatest short-term gain (%)", 25, gain.max(), 0.5, other, False),
    ]
    return (row | {"basis": "arithmetic", "needs_inputs": False} for row in rows)


def on_both_draws(tables: Tables, published: pd.DataFrame) -> pd.DataFrame:
    """The numbers beyond Table 1's body, on our random draws and on the authors' saved ones."""
    saved = {k.removesuffix("_saved_draws"): v for k, v in tables.items() if "_saved_draws" in k}
    columns = []
    for each in (tables, saved):
        rows = pd.DataFrame([*_optima(each, published), *_tolerated(each["existing_rule"])])
        columns.append(pd.concat([rows, each.get("text_numbers")], ignore_index=True))
    ours, theirs = columns
    return ours[["item", "published"]].assign(
        our_draws=ours["computed"], authors_draws=theirs["computed"]
    )


def _table_1(table_1: pd.DataFrame, published: pd.DataFrame) -> Iterator[Row]:
    count = table_1["replicates"].min()
    for row in side_by_side(table_1, published).to_dict("records"):
        name, period = row["measure"], row["period"]
        # A risk's error is taken at the published value, so that a risk of zero cannot pass.
        se = risk_error(row["published"], count) if name == "risk_pct" else row["se"]
        rounding = 0.05 if name == "risk_pct" or (name, period) == ("icv_pct", "long") else 0.5
        item = f"Table 1, bias {row['bias_pct']}%, {period}-term {_WORDS[name]}"
        yield _row(item, row["published"], row["computed"], rounding + _allowed(se, count))


def _same_draws(table_1: pd.DataFrame, published: pd.DataFrame) -> Iterator[Row]:
    for row in side_by_side(table_1, published).query("measure == 'risk_pct'").itertuples():
        item = f"Authors' draws, Table 1, bias {row.bias_pct}%, {row.period}-term risk"
        yield _row(item, row.published, row.computed, _SAME_DRAWS)


def _optima(tables: Tables, published: pd.DataFrame) -> Iterator[Row]:
    for row in optima_beside_published(tables, published).to_dict("records"):
        if row["bias"]:  # the first row's rule is the existing one, not a result of this grid
            at = f"Table 1, bias {row['bias']:.0%}"
            for name, key, step in (("Ftarget", "f_target", 0.01), ("Btrigger", "b_trigger", 1e4)):
                yield _row(f"{at}, optimal {name}", row[f"published_{key}"], row[key], step / 2)
            # About the Monte Carlo error of one long-term catch.
            yield _row(f"{at}, best catch over its rule's (%)", 0, row["catch_gain_pct"], 0.5)
            # The share of cells that are too near the limit to call, on the paper's side of ours.
            theirs, ours = row["published_margin_pct"], row["margin_pct"]
            edge = row["margin_high_pct" if theirs > ours else "margin_low_pct"]
            yield _row(f"{at}, safe harvest margin", theirs, ours, abs(edge - ours) + 0.05)


def _tolerated(existing_rule: pd.DataFrame) -> Iterator[Row]:
    largest, low, high = tolerated_bias(existing_rule)
    yield _row("Largest bias tolerated (%)", _TOLERATED_PCT, largest, (high - low) / 2)


def _text(numbers: pd.DataFrame, count: int) -> Iterator[Row]:
    """Ratios of risks are left to `_folds`: on other draws they are too uncertain to test."""
    for row in numbers[~numbers["item"].str.contains("fold")].to_dict("records"):
        tolerance = row["rounding"] + _allowed(row["se"], count)
        yield _row(row["item"], row["published"], row["computed"], tolerance)


def _folds(numbers: pd.DataFrame) -> Iterator[Row]:
    for row in numbers[numbers["item"].str.contains("fold")].to_dict("records"):
        item = row["item"].replace("Existing", "Authors' draws, existing")
        yield _row(item, row["published"], row["computed"], row["rounding"])


def _wrong_m(ratios: pd.DataFrame) -> Iterator[Row]:
    median = ratios.query("year == 2037").set_index(["true_m", "measure"])["p50"]
    for m, (_, fbar, ssb) in ARCHIVED.items():
        for name, words, value in (("fbar", "F", fbar), ("ssb", "SSB", ssb)):
            item = f"True M {m}, assessed over true {words} in 2037"
            yield _row(item, value, median[m, name], 0.03, "read by eye from the archived figure")
    note = "the paper names neither the period nor the kind of risk"
    yield _row("Rise in risk with a misspecified M (%)", 67, None, 0, note, required=False)


def _allowed(se: float, count: int) -> float:
    """How far our result, with error `se` from `count` replicates, may lie from the paper's."""
    return float(_ERRORS * se * np.sqrt(1 + count / _PAPER_REPLICATES))


def _row(
    item: str, published: Any, computed: Any, tolerance: Any, note: str = "", required: bool = True
) -> Row:
    cause = next((cause for words, cause in _KNOWN_MISSES.items() if re.search(words, item)), "")
    tolerance = np.nan_to_num(tolerance, posinf=0)
    numbers = {"published": published, "computed": computed, "tolerance": tolerance}
    return {"item": item, **numbers, "note": cause or note, "required": required and not cause}
