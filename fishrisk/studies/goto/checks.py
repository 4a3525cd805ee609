"""Our results beside the numbers that Goto et al. (2022) print."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from fishrisk.mse.grid import best_rules
from fishrisk.mse.performance import risk_error
from fishrisk.studies.goto import design as goto
from fishrisk.studies.goto.study import judged, margins

Row = dict[str, Any]  # the arguments of `Report.check`

# Two independent runs of 1000 replicates differ by a standard error of about 0.8% in a median
# catch, 1% in a median SSB, and 0.7 points in a risk of 2.5%. These allow 2 to 2.5 of them.
_RELATIVE = {"catch": 0.02, "ssb": 0.025}
_POINTS = {"icv_pct": 1.5, "risk_pct": 1.5}
_WORDS = {"catch": "catch", "ssb": "SSB", "icv_pct": "ICV", "risk_pct": "risk", "fbar": "F"}

# From the Results: percent changes in the existing rule's medians, from no bias.
_CHANGES = (
    ("short", "catch", 0.1, 15),
    ("short", "catch", 0.5, 44),
    ("short", "ssb", 0.5, -30),
    ("short", "fbar", 0.1, 19),
    ("short", "fbar", 0.5, 80),
    ("long", "ssb", 0.5, -35),
    ("long", "fbar", 0.5, 37),
    ("long", "icv_pct", 0.5, 72),
)
_TOLERATED_PCT = 16
_KNOWN_MISSES = {
    "optimal": "catch is so flat near the optimum that the random draws decide the best cell",
    "bias 50%, short-term catch (% change)": "sampling: it reproduces on the authors' draws",
}


def side_by_side(table_1: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    """A row per number of Table 1's body: published, computed, and our Monte Carlo error."""
    ours = table_1.set_index((100 * table_1["bias"]).round().astype(int))
    return pd.DataFrame(
        {"bias_pct": row["bias_pct"], "period": row["period"], "measure": name}
        | {"published": row[name], "computed": ours[f"{row['period']}_{name}"][row["bias_pct"]]}
        | {"se": ours[f"{row['period']}_{name}_se"][row["bias_pct"]]}
        for row in published.to_dict("records")
        for name in ("catch", "icv_pct", "ssb", "risk_pct")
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
    cells = goto.PUBLISHED_RULES
    table = cells.merge(grid[[*cells, "long_catch"]], how="left").set_index("bias")
    table = table.add_prefix("published_").assign(
        published_margin_pct=theirs["margin_pct"].to_numpy()
    )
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


def largest_errors(errors: pd.DataFrame, risk_below: float = 10.0) -> pd.DataFrame:
    """Each estimator's largest error, in the cells whose risk is anywhere near 5%, and in all."""
    errors = errors[errors["cell"] != "pilot"]  # there `update` has the refit's own parameters
    near = errors["refit_long_risk_pct"] < risk_below
    parts = {}
    for cells, rows in ((f"risk under {risk_below:g}%", errors[near]), ("all", errors)):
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


def checks(tables: Mapping[str, pd.DataFrame], published: pd.DataFrame) -> Iterator[Row]:
    """One row per published number that the tables speak to."""
    for row in side_by_side(tables["table_1"], published).itertuples():
        name = str(row.measure)
        tolerance = _POINTS.get(name) or _RELATIVE[name] * row.published
        item = f"Table 1, bias {row.bias_pct}%, {row.period}-term {_WORDS[name]}"
        yield _row(item, row.published, row.computed, tolerance)

    for row in optima_beside_published(tables, published).itertuples():
        if row.bias:  # the first row's rule is the existing one, not a result of this paper's grid
            at = f"Table 1, bias {100 * row.bias:.0f}%"
            yield _row(f"{at}, optimal Ftarget", row.published_f_target, row.f_target, 0.005)
            yield _row(f"{at}, optimal Btrigger", row.published_b_trigger, row.b_trigger, 5000)
            # The share of cells that are too near the limit to call, on the paper's side of ours.
            edge = (
                row.margin_high_pct
                if row.published_margin_pct > row.margin_pct
                else row.margin_low_pct
            )
            tolerance = abs(edge - row.margin_pct) + 0.05
            yield _row(
                f"{at}, safe harvest margin", row.published_margin_pct, row.margin_pct, tolerance
            )

    existing = tables["existing_rule"].set_index("bias")
    largest, low, high = tolerated_bias(tables["existing_rule"])
    yield _row("Largest bias tolerated (%)", _TOLERATED_PCT, largest, (high - low) / 2)
    for period, name, bias, change in _CHANGES:
        values = existing[f"{period}_{name}"][[0.0, bias]]
        ratio = values[bias] / values[0.0]
        # Two errors of a difference between two studies. F's are taken to be as large as SSB's.
        like = f"{period}_{name.replace('fbar', 'ssb')}"
        relative = (existing[f"{like}_se"] / existing[like])[[0.0, bias]].max()
        item = f"Existing rule, bias {100 * bias:.0f}%, {period}-term {_WORDS[name]} (% change)"
        yield _row(item, change, 100 * (ratio - 1), 0.5 + 200 * np.sqrt(2) * ratio * relative)


def on_both_draws(tables: Mapping[str, pd.DataFrame], published: pd.DataFrame) -> pd.DataFrame:
    """The checks beyond Table 1's body, on our random draws and on the authors' saved ones."""
    saved = {name: tables[f"{name}_saved_draws"] for name in ("table_1", "existing_rule", "grid")}
    ours, theirs = (pd.DataFrame(checks(each, published)) for each in (tables, saved))
    both = ours[["item", "published"]].assign(
        our_draws=ours["computed"], authors_draws=theirs["computed"]
    )
    return both[len(side_by_side(tables["table_1"], published)) :]


def _row(item: str, published: Any, computed: Any, tolerance: Any) -> Row:
    cause = next((cause for words, cause in _KNOWN_MISSES.items() if words in item), "")
    numbers = {"published": published, "computed": computed, "tolerance": np.nan_to_num(tolerance)}
    return {"item": item, **numbers, "note": cause, "required": not cause}
