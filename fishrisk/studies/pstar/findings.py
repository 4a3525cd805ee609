"""The tables of `study` in sentences, and cut down for reading."""

import re

import numpy as np
import pandas as pd

from fishrisk.advice.buffers import GROWTH_PER_M, GROWTH_RATE, buffer
from fishrisk.jobs.wording import and_list
from fishrisk.studies.pstar.council import CONSTANT, COUNCIL, SCENARIO_WORDS
from fishrisk.studies.pstar.design import P_STAR, SIGMA, YEARS
from fishrisk.studies.pstar.study import COSTS, Tables

_CONTROL_TOLERANCE, _ESTIMATOR_TOLERANCE = 0.02, 0.02  # in realised risk
_ASSESSED_TOLERANCE = 0.03  # that control's sigma is an estimate, and it has fewer replicates
_FEW_REPLICATES = 200
_REALISED = "{realised:.3f} ± {realised_se:.3f}"
_RISK = "{blim_risk_pct:.1f} ± {blim_risk_pct_se:.1f}"
_GAIN = "{catch_gain_pct:+z.1f}% ({low:+z.1f} to {high:+z.1f})"
_PLACE = {"stock": "stock", "bias": "{bias:+z.0%}", "interval (y)": "interval"}


def nearest(table: pd.DataFrame, **wanted: float) -> pd.DataFrame:
    """The rows whose values are nearest to those wanted, one column after another."""
    for column, value in wanted.items():
        table = table[table[column] == table[column].iloc[(table[column] - value).abs().argmin()]]
    return table


def split(risk: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The control's rows of `realised_risk`, and those with an assessment."""
    is_control = risk["scenario"] == "control"
    return risk[is_control], risk[~is_control]


def control_sentence(risk: pd.DataFrame) -> str:
    control, _ = split(risk)
    gap = (control["realised"] - control["p_star"]).abs().max()
    return (
        f"The control {'passes' if gap <= _CONTROL_TOLERANCE else 'FAILS'}: where the OFL's error "
        f"is exactly the stated lognormal, realised risk is within {gap:.3f} of P* at "
        f"{control['p_star'].nunique()} value(s), against a tolerance of {_CONTROL_TOLERANCE}."
    )


def assessed_control_sentence(control: pd.DataFrame) -> str:
    gap = (control["realised"] - control["p_star"]).abs()
    tolerance = max(_ASSESSED_TOLERANCE, 3 * control["realised_se"].max())  # for a small run
    misses = control[gap > tolerance]
    where = ", ".join(f"{row.stock} at {row.p_star:g}" for row in misses.itertuples())
    return (
        f"The control through the assessment {f'MISSES for {where}' if where else 'passes'}: with "
        f"the assessment's own σ, realised risk is within {gap.max():.3f} of P*, against a "
        f"tolerance of {tolerance:.2f}."
    )


def estimator_sentence(check: pd.DataFrame) -> str:
    worst = check[["realised_error", "catch_error_pct", "blim_risk_error"]].abs().max()
    misses = (check["realised_error"].abs() > _ESTIMATOR_TOLERANCE).sum()
    return (
        f"In {len(check)} cells, updating the states differs from a full refit by at most "
        f"{worst.iloc[0]:.3f} in realised risk, {worst.iloc[1]:.1f}% in catch and "
        f"{worst.iloc[2]:.1f} points of Blim risk. Cells that miss the tolerance of "
        f"{_ESTIMATOR_TOLERANCE} in realised risk: {misses}."
    )


def drift_sentence(by_age: pd.DataFrame) -> str:
    oldest = by_age[by_age["age"] == by_age["age"].max()]
    oldest = oldest.query("rule == 'reference' and measure == 'central'")
    oldest = oldest.assign(percent=100 * np.expm1(oldest["median_error"]))
    return (
        "The spread is not the whole error. Under the reference rule, the oldest forecast's median "
        f"error in the OFL is {_each(oldest, '{percent:+z.0f}%')}. A forecast carries the last "
        "three years' biology forward, and the truth draws on the last ten, so a trend in weights "
        "or natural mortality tilts the first forecast. One that runs low makes rare assessments "
        "look safer than they otherwise would."
    )


def incident_sentence(risk: pd.DataFrame) -> str:
    _, rows = split(risk)
    shares = 100 * rows[["failed_fits", "capped_catches"]].div(rows["replicates"] * YEARS, axis=0)
    return (
        f"In the worst scenario for each, {shares['failed_fits'].max():.2f}% of years had a failed "
        f"fit, and {shares['capped_catches'].max():.1f}% a catch that the stock could not yield. "
        "No replicate is dropped."
    )


def answer(tables: Tables, stamp: str) -> list[str]:
    """The Council's own rule first, then the controls and the cautions."""
    table, said = tables["council_rule"], sentences(tables)
    often, rare = table["interval"].min(), table["interval"].max()
    base, risk = table[table["scenario"] == "base"], "{blim_risk_pct:.0f}%"
    over, low = {}, {}
    for rule, rows in base.groupby("rule"):
        over[rule] = _each(nearest(rows, interval=often), "{realised:.0%}")
        low[rule] = _each(nearest(rows, interval=rare), risk)
    west = " (on the West Coast, 25% of unfished)" * ("shortcut" in set(table["estimator"]))
    faults = nearest(table.drop(base.index), interval=often).replace({"scenario": SCENARIO_WORDS})
    worst = faults.loc[faults.groupby("stock", sort=False)["blim_risk_pct"].idxmax()]
    return [
        f"Under the Pacific Council's rule (P* {P_STAR}, σ {SIGMA} growing with age, and the 40-10 "
        f"cut), with unbiased assessments {how_often(often)}, the catch exceeds the true OFL in "
        f"this share of years: {over[COUNCIL]}. With assessments {how_often(rare)}, the risk of "
        f"SSB below Blim{west} is {low[COUNCIL]}. {stamp}.",
        f"With a constant buffer and no cut, those shares of years are {over[CONSTANT]}, and those "
        f"risks {low[CONSTANT]}.",
        f"With assessments {how_often(often)}, the worst scenario takes the Council's rule to a "
        f"risk of {_each(worst, risk + ' ({scenario})')}.",
        f"{control_sentence(tables['realised_risk'])} "
        f"{assessed_control_sentence(tables['assessed_control'])}",
        *(said[name] for name in ("caution", "size") if name in said),
    ]


def headline(tables: Tables) -> list[str]:
    return list(sentences(tables).values())


def sentences(tables: Tables) -> dict[str, str]:
    """What the trials of a buffer with no cut show, in the scenarios nearest the reference rule."""
    risk = nearest(split(tables["realised_risk"])[1], p_star=P_STAR, sigma=SIGMA, growth=0)
    needed = nearest(tables["needed_sigma"], p_star=P_STAR, growth=0)
    rule, best = risk.iloc[0], {"bias": 0, "interval": 1}
    rare, biased = best | {"interval": risk["interval"].max()}, best | {"bias": risk["bias"].max()}

    def cases(table: pd.DataFrame, *pattern: str) -> str:
        found = (nearest(table, **where) for where in (best, rare, biased))
        said = (f"{_setting(rows)}, {_each(rows, *pattern)}" for rows in found)
        return "; ".join(dict.fromkeys(said))

    depleted = nearest(risk, **rare)
    central = tables["growth_rates"].merge(tables["stocks"]).query("measure == 'central'")
    rates, light = (central[central["rule"] == name] for name in ("reference", "light"))
    published = nearest(tables["tuned_rules"], bias=0).query("basis == 'published'")
    pairs = nearest(tables["tuned_rules"].query("basis == 'same limit'"), bias=0)
    rate, sigma = "{rate:.2f} ({low:.2f}–{high:.2f})", "{sigma:.2f} ({low:.2f}–{high:.2f})"
    found = {
        "overfishing": f"With P* {rule['p_star']:g}, a constant σ of {rule['sigma']:g} and no cut "
        "at low biomass, the share of years in which the catch exceeds the true OFL (± one "
        f"standard error) is: {cases(risk, _REALISED)}.",
        "depletion": f"P* does not speak of depletion. With that rule, {_setting(depleted)}, the "
        "risk of SSB below Blim is "
        f"{_each(depleted, '{blim_risk_pct:.0f} ± {blim_risk_pct_se:.0f}%')}.",
        "growth": f"From an assessment's first year to its tenth, under P* {P_STAR} and σ {SIGMA}, "
        "the σ of the OFL's error goes from "
        f"{_each(rates, '{first_sigma:.2f} to {last_sigma:.2f}')}. That is a yearly rate of "
        f"{_each(rates, rate)}, against Wetzel and Hamel's {GROWTH_RATE}, or by their "
        f"{GROWTH_PER_M} M, {_each(rates, '{rate_from_m:.2f}')}. Under light fishing the rate is "
        f"{_each(light, rate)}.",
        "sigma": f"The constant σ that would deliver P* {rule['p_star']:g} (95% interval) is: "
        f"{cases(needed, sigma, 'none that was tried')}.{_cost_sentence(needed)}",
        "tuned": f"Tuned to the same limit on Blim risk, {_setting(pairs.assign(interval=1))}, "
        "a P* rule's median catch differs from the hockey stick's by "
        + _each(pairs, _GAIN, "an unknown amount (no safe pair was found)")
        + ("" if published.empty else ", and from the published one's, at no more risk, by ")
        + f"{_each(published, _GAIN, 'an unknown amount')}.",
        "caution": "The simulated assessment is nearly well specified and knows the limit F, "
        "which flatters it. A real one is likely to err more, so these results are no ground for "
        "lowering a σ in use.",
    }
    if (replicates := tables["stocks"]["replicates"].min()) < _FEW_REPLICATES:
        found["size"] = f"With only {replicates} replicates, this is a first look."
    return found


def _cost_sentence(needed: pd.DataFrame) -> str:
    found = needed.dropna(subset="buffer")
    if found.empty:
        return ""
    first, mean = _first_change(found), found["catch_vs_reference_pct"]
    return (
        f" Over all biases and intervals, using it in place of {SIGMA} changes the first ABC by "
        f"{first.min():+z.0f}% to {first.max():+z.0f}%, and the mean catch of {YEARS} years by "
        f"{mean.min():+z.0f}% to {mean.max():+z.0f}%."
    )


def _setting(rows: pd.DataFrame) -> str:
    bias, interval = rows["bias"].iloc[0], rows["interval"].iloc[0]
    return f"assessed {how_often(interval)} with {f'{bias:+.0%}' if bias else 'no'} bias"


def how_often(interval: int) -> str:
    return "every year" if interval == 1 else f"every {interval} years"


def _filled(rows: pd.DataFrame, pattern: str, otherwise: str = "–") -> list[str]:
    """The `pattern` for each row, or `otherwise` where its first number was not found."""
    first = re.findall(r"{(\w+)", pattern)[0]
    return [
        pattern.format_map(row) if np.isfinite(row[first]) else otherwise
        for row in rows.to_dict("records")
    ]


def _each(rows: pd.DataFrame, pattern: str, otherwise: str = "–") -> str:
    values = zip(_filled(rows, pattern, otherwise), rows["stock"], strict=True)
    return and_list(f"{value} for {stock}" for value, stock in values)


def _shown(rows: pd.DataFrame, columns: dict[str, str]) -> pd.DataFrame:
    """Under each heading, a column of `rows` or a pattern."""
    return pd.DataFrame({k: _filled(rows, v) if "{" in v else rows[v] for k, v in columns.items()})


def council_table(table: pd.DataFrame) -> pd.DataFrame:
    """The base scenario, under the Council's rule and under a constant buffer."""
    rows = table[table["scenario"] == "base"].round({"depletion": 2, "catch": 0})
    columns = {"stock": "stock", "rule": "rule", "interval (y)": "interval", "realised": _REALISED}
    columns |= {"risk of depletion (%)": _RISK, "SSB over unfished": "depletion"}
    return _shown(rows, columns | {"catch (t)": "catch"})


def risk_table(risk: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The rule nearest the reference at every bias and interval, and a caption."""
    rows = nearest(split(risk)[1], p_star=P_STAR, sigma=SIGMA).round({"catch": -1})
    constant, growing = (nearest(rows, growth=r).reset_index(drop=True) for r in (0, 1))
    caption = (
        f"P* {rows['p_star'].iloc[0]:g} and σ {rows['sigma'].iloc[0]:g}, with a constant buffer "
        "and then a growing one. The oldest year is the last before a new assessment."
    )
    columns = _PLACE | {
        "realised": _REALISED,
        "in the oldest year": "{realised_oldest:.3f} ± {realised_oldest_se:.3f}",
        "catch (t)": "catch",
        "Blim risk (%)": _RISK,
    }
    grown = _shown(growing, {"growing: realised": _REALISED, "growing: Blim risk (%)": _RISK})
    return _shown(constant, columns).join(grown), caption


def sigma_table(needed: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The constant sigma that delivers the P* nearest the reference, and a caption."""
    rows = nearest(needed, p_star=P_STAR, growth=0)
    usual, none = (f"{{{name}:+z.1f}} ± {{{name}_se:.1f}}" for name in COSTS)
    columns = _PLACE | {
        "sigma": "{sigma:.2f} ({low:.2f} to {high:.2f})",
        "buffer": "buffer",
        f"first ABC against σ {SIGMA} (%)": "first",
        "realised": _REALISED,
        f"mean catch against σ {SIGMA} (%)": usual,
        "against no buffer (%)": none,
        "Blim risk (%)": _RISK,
    }
    table = _shown(rows.assign(first=_first_change(rows).round()), columns)
    return table, f"The constant σ that delivers P* {rows['p_star'].iloc[0]:g}, and what it does."


def rate_table(rates: pd.DataFrame, stocks: pd.DataFrame) -> pd.DataFrame:
    columns = {name: name for name in ("stock", "rule", "measure")} | {
        "σ at age 1": "first_sigma",
        "σ at age 10": "last_sigma",
        "yearly rate": "{rate:.3f} ({low:.3f} to {high:.3f})",
        "published": "published",
        f"{GROWTH_PER_M} M": "rate_from_m",
    }
    return _shown(rates.merge(stocks, on="stock").assign(published=GROWTH_RATE), columns)


def pair_table(pairs: pd.DataFrame) -> pd.DataFrame:
    def both(name: str, form: str) -> list[str]:
        values = zip(pairs[f"hockey_{name}"], pairs[f"pstar_{name}"], strict=True)
        return [f"{hockey:{form}} / {pstar:{form}}".replace("nan", "–") for hockey, pstar in values]

    columns = {"stock": "stock", "bias": "{bias:+z.0%}", "basis": "basis", "Ftarget": "f_target"}
    columns |= {"Btrigger (t)": "b_trigger", "buffer": "buffer"}
    outcomes = {
        "catch (t)": both("catch", ",.0f"),
        "P* rule's gain (%)": _filled(pairs, _GAIN.replace("%", "")),
        "Blim risk (%)": both("blim_risk_pct", ".1f"),
        "20-year mean catch (t)": both("mean_catch", ",.0f"),
        "catch variability (%)": both("icv_pct", ".0f"),
        "overfishing": both("realised", ".2f"),
    }
    return _shown(pairs, columns).assign(**outcomes)


def check_table(check: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    columns = _PLACE | {
        "rule": "rule",
        "realised, refitted": "{realised:.3f}",
        "difference": "{realised_error:+z.3f} ± {realised_error_se:.3f}",
        "in catch (%)": "{catch_error_pct:+z.1f}",
        "in Blim risk (points)": "{blim_risk_error:+z.1f}",
    }
    caption = f"Updated less refitted, on the same {check['replicates'].min():,} replicates."
    return _shown(check, columns), caption


def beside_stored(quick: pd.DataFrame, stored: pd.DataFrame) -> pd.DataFrame:
    """A quick run's realised risks at its highest P*, and the stored ones where there are any."""
    keys, rows = ["stock", "scenario", "p_star"], nearest(quick, p_star=P_STAR, growth=0)
    kept = _filled(rows[keys].merge(stored, how="left"), _REALISED)
    return rows[[*keys, "replicates"]].assign(this_run=_filled(rows, _REALISED), stored=kept)


def _first_change(needed: pd.DataFrame) -> pd.Series:
    """In the first ABC, before the stock can answer to the buffer."""
    return 100 * (needed["buffer"] / buffer(SIGMA, needed["p_star"].to_numpy()) - 1)
