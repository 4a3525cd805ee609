"""The tables of `study` in sentences, and cut down for reading."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from fishrisk.advice.aging import GROWTH_PER_M, GROWTH_RATE
from fishrisk.advice.buffers import buffer
from fishrisk.studies.pstar.design import CONTROL_TOLERANCE, P_STAR, SIGMA, YEARS
from fishrisk.studies.pstar.study import Tables

_ESTIMATOR_TOLERANCE = 0.02
_FEW_REPLICATES = 200
_GAIN = "{catch_gain_pct:+z.1f}% ({low:+z.1f} to {high:+z.1f})"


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
        f"The control {'passes' if gap <= CONTROL_TOLERANCE else 'FAILS'}: where the OFL's error "
        f"is exactly the stated lognormal, realised risk is within {gap:.3f} of P* at "
        f"{control['p_star'].nunique()} value(s), against a tolerance of {CONTROL_TOLERANCE}."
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
        f"error in the OFL is {each(oldest, '{percent:+z.0f}%')}. A forecast carries the last "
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


def headline(tables: Tables) -> list[str]:
    return list(sentences(tables).values())


def sentences(tables: Tables) -> dict[str, str]:
    """What the trials of a buffer with no cut show, in the scenarios nearest the reference rule."""
    risk = nearest(split(tables["realised_risk"])[1], p_star=P_STAR, sigma=SIGMA, growth=0)
    needed = nearest(tables["needed_sigma"], p_star=P_STAR, growth=0)
    rule, best = risk.iloc[0], {"bias": 0, "interval": 1}
    rare, biased = best | {"interval": risk["interval"].max()}, best | {"bias": risk["bias"].max()}

    def risks(**where: float) -> str:
        rows = nearest(risk, **where)
        return f"{_setting(rows)}, " + each(rows, "{realised:.3f} ± {realised_se:.3f}")

    def sigmas(**where: float) -> str:
        rows = nearest(needed, **where)
        pattern = "{sigma:.2f} ({low:.2f}–{high:.2f})"
        return f"{_setting(rows)}, " + each(rows, pattern, "sigma", "none that was tried")

    def cases(words: Callable[..., str]) -> str:
        return "; ".join(dict.fromkeys(words(**where) for where in (best, rare, biased)))

    depleted = nearest(risk, **rare)
    central = (
        tables["growth_rates"].query("measure == 'central'").merge(tables["stocks"], on="stock")
    )
    rates, light = (central[central["rule"] == name] for name in ("reference", "light"))
    published = nearest(tables["tuned_rules"], bias=0).query("basis == 'published'")
    pairs = nearest(tables["tuned_rules"].query("basis == 'same limit'"), bias=0)
    found = {
        "overfishing": f"With P* {rule['p_star']:g}, a constant σ of {rule['sigma']:g} and no cut "
        "at low biomass, the share of years in which the catch exceeds the true OFL (± one "
        f"standard error) is: {cases(risks)}.",
        "depletion": f"P* does not speak of depletion. With that rule, {_setting(depleted)}, the "
        "risk of SSB below Blim is "
        + each(depleted, "{blim_risk_pct:.0f} ± {blim_risk_pct_se:.0f}%")
        + ".",
        "growth": f"From an assessment's first year to its tenth, under P* {P_STAR} and σ {SIGMA}, "
        "the σ of the OFL's error goes from "
        + each(rates, "{first_sigma:.2f} to {last_sigma:.2f}")
        + ". That is a yearly rate of "
        + each(rates, "{rate:.2f} ({low:.2f}–{high:.2f})")
        + f", against Wetzel and Hamel's {GROWTH_RATE}, or by their {GROWTH_PER_M} M, "
        + each(rates, "{rate_from_m:.2f}")
        + ". Under light fishing the rate is "
        + each(light, "{rate:.2f} ({low:.2f}–{high:.2f})")
        + ".",
        "sigma": f"The constant σ that would deliver P* {rule['p_star']:g} (95% interval) is: "
        f"{cases(sigmas)}.{_cost_sentence(needed)}",
        "tuned": f"Tuned to the same limit on Blim risk, {_setting(pairs.assign(interval=1))}, "
        "a P* rule's median catch differs from the hockey stick's by "
        + each(pairs, _GAIN, "catch_gain_pct", "an unknown amount (no safe pair was found)")
        + ("" if published.empty else ", and from the published one's, at no more risk, by ")
        + each(published, _GAIN, "catch_gain_pct", "an unknown amount")
        + ".",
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


def each(rows: pd.DataFrame, pattern: str, needs: str = "", otherwise: str = "") -> str:
    parts = [
        f"{otherwise if needs and not np.isfinite(row[needs]) else pattern.format_map(row)} "
        f"for {row['stock']}"
        for _, row in rows.iterrows()
    ]
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def risk_table(risk: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The rule nearest the reference at every bias and interval, and a caption."""
    rows = nearest(split(risk)[1], p_star=P_STAR, sigma=SIGMA)
    constant, growing = (nearest(rows, growth=r).reset_index(drop=True) for r in (0, 1))
    caption = (
        f"P* {rows['p_star'].iloc[0]:g} and σ {rows['sigma'].iloc[0]:g}, with a constant buffer "
        "and then a growing one. The oldest year is the last before a new assessment."
    )
    table = _place(constant).assign(
        **{
            "realised": with_error(constant, "realised", ".3f"),
            "in the oldest year": with_error(constant, "realised_oldest", ".3f"),
            "catch (t)": constant["catch"].round(-1),
            "Blim risk (%)": with_error(constant, "blim_risk_pct", ".1f"),
            "growing: realised": with_error(growing, "realised", ".3f"),
            "growing: Blim risk (%)": with_error(growing, "blim_risk_pct", ".1f"),
        }
    )
    return table, caption


def sigma_table(needed: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The constant sigma that delivers the P* nearest the reference, and a caption."""
    shown = {
        "realised": ("realised", ".3f"),
        f"mean catch against σ {SIGMA} (%)": ("catch_vs_reference_pct", "+z.1f"),
        "against no buffer (%)": ("catch_vs_no_buffer_pct", "+z.1f"),
        "Blim risk (%)": ("blim_risk_pct", ".1f"),
    }
    rows = nearest(needed, p_star=P_STAR, growth=0)
    table = _place(rows).assign(
        sigma=_with_interval(rows, "sigma", ".2f"),
        buffer=rows["buffer"],
        **{f"first ABC against σ {SIGMA} (%)": _first_change(rows).round()},
        **{name: with_error(rows, *how) for name, how in shown.items()},
    )
    return table, f"The constant σ that delivers P* {rows['p_star'].iloc[0]:g}, and what it does."


def rate_table(rates: pd.DataFrame, stocks: pd.DataFrame) -> pd.DataFrame:
    rows = rates.merge(stocks, on="stock")
    return rows[["stock", "rule", "measure"]].assign(
        **{
            "σ at age 1": rows["first_sigma"],
            "σ at age 10": rows["last_sigma"],
            "yearly rate": _with_interval(rows, "rate", ".3f"),
            "published": GROWTH_RATE,
            f"{GROWTH_PER_M} M": rows["rate_from_m"],
        }
    )


def pair_table(pairs: pd.DataFrame) -> pd.DataFrame:
    def both(name: str, form: str) -> list[str]:
        values = zip(pairs[f"hockey_{name}"], pairs[f"pstar_{name}"], strict=True)
        return [f"{hockey:{form}} / {pstar:{form}}".replace("nan", "–") for hockey, pstar in values]

    return pairs[["stock"]].assign(
        **{
            "bias": pairs["bias"].map("{:+z.0%}".format),
            "basis": pairs["basis"],
            "Ftarget": pairs["f_target"],
            "Btrigger (t)": pairs["b_trigger"],
            "buffer": pairs["buffer"],
            "catch (t)": both("catch", ",.0f"),
            "P* rule's gain (%)": _with_interval(pairs, "catch_gain_pct", "+z.1f"),
            "Blim risk (%)": both("blim_risk_pct", ".1f"),
            "20-year mean catch (t)": both("mean_catch", ",.0f"),
            "catch variability (%)": both("icv_pct", ".0f"),
            "overfishing": both("realised", ".2f"),
        }
    )


def check_table(check: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    table = _place(check).assign(
        **{
            "rule": check["rule"],
            "realised, refitted": check["realised"].map("{:.3f}".format),
            "difference": with_error(check, "realised_error", "+z.3f"),
            "in catch (%)": check["catch_error_pct"].map("{:+z.1f}".format),
            "in Blim risk (points)": check["blim_risk_error"].map("{:+z.1f}".format),
        }
    )
    return table, f"Updated less refitted, on the same {check['replicates'].min():,} replicates."


def beside_stored(quick: pd.DataFrame, stored: pd.DataFrame) -> pd.DataFrame:
    """A quick run's realised risks at its highest P*, and the stored ones where there are any."""
    keys = ["stock", "scenario", "p_star"]
    rows = nearest(quick, p_star=P_STAR, growth=0)
    rows = rows.merge(stored, on=keys, how="left", suffixes=("", "_stored"))
    rows = rows.rename(columns={"realised_se_stored": "realised_stored_se"})
    return rows[[*keys, "replicates"]].assign(
        this_run=with_error(rows, "realised", ".3f"),
        stored=with_error(rows, "realised_stored", ".3f"),
    )


def _first_change(needed: pd.DataFrame) -> pd.Series:
    """In the first ABC, before the stock can answer to the buffer."""
    return 100 * (needed["buffer"] / buffer(SIGMA, needed["p_star"].to_numpy()) - 1)


def _place(rows: pd.DataFrame) -> pd.DataFrame:
    bias = rows["bias"].map("{:+z.0%}".format)
    return rows[["stock"]].assign(**{"bias": bias, "interval (y)": rows["interval"]})


def with_error(rows: pd.DataFrame, column: str, form: str) -> list[str]:
    pairs = zip(rows[column], rows[f"{column}_se"], strict=True)
    return [f"{v:{form}} ± {se:{form.lstrip('+')}}" if np.isfinite(v) else "–" for v, se in pairs]


def _with_interval(rows: pd.DataFrame, column: str, form: str) -> list[str]:
    return [
        f"{v:{form}} ({low:{form}} to {high:{form}})" if np.isfinite(v) else "–"
        for v, low, high in zip(rows[column], rows["low"], rows["high"], strict=True)
    ]
