"""Simulate the example stock in lowestoft/: a roundfish that was overfished and is recovering.

Ages 2-8+, 1994-2023, Beverton-Holt recruitment, discards at the young ages, an autumn survey at
age and an index of exploitable biomass. Run with: python data/examples/make_lowestoft.py
"""

from pathlib import Path

import numpy as np

from fishrisk.population import dynamics
from fishrisk.streams import stream

SEED = 1
YEARS, AGES = np.arange(1994, 2024), np.arange(2, 9)
BURN_IN = 30
M = np.array([0.35, 0.25, 0.2, 0.2, 0.2, 0.2, 0.2])
MATURITY = np.array([0.05, 0.3, 0.7, 0.95, 1, 1, 1])
WEIGHT = np.array([0.45, 0.9, 1.5, 2.2, 3.0, 3.8, 5.1])  # kg
SELECTIVITY = np.array([0.2, 0.6, 0.95, 1.05, 1, 0.95, 0.95])
LANDED = np.array([0.45, 0.8, 0.96, 1, 1, 1, 1])
CATCHABILITY = np.array([4, 7, 8, 7, 6, 6]) * 1e-4
SURVEY_YEARS, INDEX_YEARS = 26, 20

CONFIG = """\
# SAM configuration for the simulated example stock.
# Rows are fleets (catch, survey, biomass index) and columns are ages 2-8.
$minAge
2
$maxAge
8
$maxAgePlusGroup
1
$keyLogFsta
 0  1  2  3  4  5  5
-1 -1 -1 -1 -1 -1 -1
-1 -1 -1 -1 -1 -1 -1
$corFlag
2
$keyLogFpar
-1 -1 -1 -1 -1 -1 -1
 0  1  2  3  4  4 -1
 5 -1 -1 -1 -1 -1 -1
$keyVarF
 0  0  0  0  0  0  0
-1 -1 -1 -1 -1 -1 -1
-1 -1 -1 -1 -1 -1 -1
$keyVarLogN
 0  1  1  1  1  1  1
$keyVarObs
 0  0  0  0  0  0  0
 1  1  1  1  1  1 -1
 2 -1 -1 -1 -1 -1 -1
$obsCorStruct
"ID" "AR" "ID"
$keyCorObs
NA NA NA NA NA NA
 0  0  0  0  0 -1
-1 -1 -1 -1 -1 -1
$stockRecruitmentModelCode
0
$noScaledYears
0
$fbarRange
4 6
$keyBiomassTreat
-1 -1 2
"""


def noise(source, shape, sd, correlation=0.0):
    """Normal errors that are AR(1) along the last axis."""
    lags = np.abs(np.subtract.outer(*[np.arange(shape[-1])] * 2))
    draws = stream(SEED, source).standard_normal(shape)
    return sd * draws @ np.linalg.cholesky(correlation**lags).T


def simulate():
    """True numbers (thousands), F and weights, each by (year, age)."""
    years = np.arange(YEARS[0] - BURN_IN, YEARS[-1] + 1)
    shape = (len(years), len(AGES))
    trend = np.interp(years, [1988, 2000, 2008, 2015, 2023], [0.25, 0.7, 0.65, 0.33, 0.3])
    drift = noise("F", (len(years), len(AGES) - 1), 0.06, 0.6).cumsum(axis=0)
    drift = (drift - drift[BURN_IN:].mean(axis=0))[:, [0, 1, 2, 3, 4, 5, 5]]
    drift[:BURN_IN] = drift[BURN_IN]
    f = trend[:, None] * SELECTIVITY * np.exp(drift)
    weight = WEIGHT * np.exp(noise("weight", shape, 0.05, 0.7))
    errors = noise("numbers", shape, np.array([0.25] + [0.1] * 6))
    numbers, ssb = np.empty(shape), np.empty(len(years))
    numbers[0] = 160_000 * dynamics.survivorship(dynamics.survival(f[0], M))
    for y in range(len(years)):
        if y:
            parents = ssb[max(y - AGES[0], 0)]
            recruits = 200_000 * parents / (200_000 + parents)
            survivors = numbers[y - 1] * dynamics.survival(f[y - 1], M)
            numbers[y] = dynamics.age_one_year(survivors, recruits) * np.exp(errors[y])
        ssb[y] = dynamics.spawning_output(numbers[y], MATURITY * weight[y])
    return numbers[BURN_IN:], f[BURN_IN:], weight[BURN_IN:]


def rows(values):
    return "".join(" ".join(f"{v:.5g}" for v in row) + "\n" for row in np.atleast_2d(values))


def table(title, code, values):
    layout = {2: 1, 1: 2, 0: 3}[np.ndim(values)]
    header = f"1 {code}\n{YEARS[0]} {YEARS[-1]}\n{AGES[0]} {AGES[-1]}\n{layout}\n"
    return f"Simulated example stock: {title}\n{header}{rows(values)}"


def survey(name, timing, ages, values):
    header = f"{name}\n{YEARS[-len(values)]} {YEARS[-1]}\n1 1 {timing}\n{ages}\n"
    return header + rows(np.column_stack([np.ones(len(values)), values]))


def files():
    """The text of each file, by name."""
    numbers, f, weight = simulate()
    catch = dynamics.catch_at_age(numbers, f, M) * np.exp(noise("catch", f.shape, 0.15))
    at_age = CATCHABILITY * (numbers * dynamics.survival(0.7 * f, 0.7 * M))[:, :-1]
    at_age *= np.exp(noise("survey", at_age.shape, 0.3, 0.5))
    exploitable = weight * numbers * dynamics.survival(f / 2, M / 2) * f / f.mean(axis=1)[:, None]
    index = 1e-5 * exploitable.sum(axis=1) * np.exp(noise("index", YEARS.shape, 0.15))
    discard_weight = 0.8 * weight
    landing_weight = (weight - (1 - LANDED) * discard_weight) / LANDED
    return {
        "cn.dat": table("catch (thousands)", 2, np.round(catch)),
        "cw.dat": table("catch weight (kg)", 3, weight),
        "sw.dat": table("stock weight (kg)", 4, weight),
        "nm.dat": table("natural mortality", 5, M),
        "mo.dat": table("maturity", 6, MATURITY),
        "pf.dat": table("share of F before spawning", 7, 0),
        "pm.dat": table("share of M before spawning", 8, 0),
        "lf.dat": table("landed fraction", 2, LANDED),
        "lw.dat": table("landing weight (kg)", 3, landing_weight),
        "dw.dat": table("discard weight (kg)", 3, discard_weight),
        "survey.dat": "Simulated example stock: indices\n102\n"
        + survey("Autumn survey", "0.65 0.75", "2 7", at_age[-SURVEY_YEARS:])
        + survey("Trawler catch rate", "0 1", "-1 -1", index[-INDEX_YEARS:]),
        "model.cfg": CONFIG,
    }


if __name__ == "__main__":
    folder = Path(__file__).with_name("lowestoft")
    folder.mkdir(exist_ok=True)
    for name, text in files().items():
        (folder / name).write_text(text, encoding="utf-8", newline="\n")
