"""Make bam.rdat, agepro.inp and agepro.bsn: one simulated reef fish, in those programs' formats.

The reference points and projection are worked out here, age by age and without fishrisk's
population code, so that reading the file is a real check of that code. Run it from any folder.
"""

from pathlib import Path
from typing import Any

import numpy as np

from fishrisk.arrays import Floats
from fishrisk.streams import stream

HERE = Path(__file__).parent
SEED, FIRST_YEAR, END_YEAR = 2010, 1995, 2024
R0, STEEPNESS, SIGMA, SPAWN_TIME = 2.5e6, 0.75, 0.4, 0.4
BIAS_CORRECTION = np.exp(SIGMA**2 / 2)

AGES = np.arange(1, 11)
WEIGHT_KLB = 0.006 * (1 - np.exp(-0.22 * (AGES + 0.8))) ** 3
M = 0.2 * (WEIGHT_KLB / WEIGHT_KLB[-1]) ** -0.25
REPROD = 0.5 * 0.45359237 * WEIGHT_KLB / (1 + np.exp(-2.0 * (AGES - 2.5)))
LANDED = 1 / (1 + np.exp(-2.2 * (AGES - 3.2)))
DISCARDED = 0.15 * (1 - LANDED) * np.minimum(AGES / 2, 1)


def total_mortality(f: float) -> Floats:
    return M + f * (LANDED + DISCARDED)


def spawning(numbers: Floats, f: float) -> float:
    return (numbers * np.exp(-SPAWN_TIME * total_mortality(f)) * REPROD).sum()


def landings(numbers: Floats, f: float) -> float:
    z = total_mortality(f)
    return (numbers * f * LANDED / z * (1 - np.exp(-z)) * WEIGHT_KLB).sum()


def per_recruit(f: float) -> Floats:
    z, alive = total_mortality(f), [1.0]
    for rate in z[:-1]:
        alive.append(alive[-1] * np.exp(-rate))
    alive[-1] /= 1 - np.exp(-z[-1])
    return np.array(alive)


PHI0 = spawning(per_recruit(0), 0)


def settled(f: float) -> Floats:
    phi, h = spawning(per_recruit(f), f), STEEPNESS
    recruits = R0 * (4 * h * BIAS_CORRECTION * phi - (1 - h) * PHI0) / ((5 * h - 1) * phi)
    return max(recruits, 0) * per_recruit(f)


def next_year(numbers: Floats, f: float, factor: float = BIAS_CORRECTION) -> Floats:
    ssb, h = spawning(numbers, f), STEEPNESS
    recruits = factor * 0.8 * R0 * h * ssb / (0.2 * R0 * PHI0 * (1 - h) + ssb * (h - 0.2))
    alive = numbers * np.exp(-total_mortality(f))
    return np.array([recruits, *alive[:-2], alive[-2] + alive[-1]])


def r_text(value: Any) -> str:
    """As ADMB2R writes it."""
    if isinstance(value, dict):
        items = ",\n".join(f"{name} = {r_text(item)}" for name, item in value.items())
        return f"structure(list(\n{items}),\n.Names = {r_text(list(value))})"
    if isinstance(value, str):
        return f'"{value}"'
    if np.ndim(value) == 2:
        years = [str(FIRST_YEAR + row) for row in range(len(value))]
        labels = f"list(\n{r_text(years)},\n{r_text([str(age) for age in AGES])})"
        shape = f".Dim = {r_text(value.shape)},\n.Dimnames = {labels}"
        return f"structure({r_text(value.T.ravel())},\n{shape})"
    if np.ndim(value) == 1:
        texts = [r_text(item) for item in value]
        lines = (", ".join(texts[i : i + 7]) for i in range(0, len(texts), 7))
        return "c(" + ",\n".join(lines) + ")"
    return str(value) if isinstance(value, int | np.integer) else f"{value:.6e}"


def agepro_text(recruits: Floats) -> str:
    def row(values: Any) -> str:
        return "  ".join(f"{value:.4g}" for value in values)

    def by_age(name: str, mean: Floats, cv: float) -> list[str]:
        return [f"[{name}]", "0  0", row(mean), row([cv] * len(AGES))]

    year = END_YEAR + 1
    lines = [
        *("AGEPRO VERSION 4.0", "[CASEID]", "Simulated reef fish"),
        *("[GENERAL]", f"{year}  {year + 2}  1  {AGES[-1]}  10  1  1  0  {SEED}"),
        *("[BOOTSTRAP]", "100  1000", "agepro.bsn"),
        *by_age("CATCH_WEIGHT", WEIGHT_KLB * 453.59237, 0.05),
        *by_age("NATMORT", M, 0.1),
        *by_age("FISHERY", 0.9 * LANDED, 0.05),
        *("[RECRUIT]", "1000  1000  50", "14", "1", "1", "1", str(len(recruits)), row(recruits)),
        *("[HARVEST]", "1  0  2", "700  0.2  700"),
        *("[PSTAR]", "5", "0.1  0.2  0.3  0.4  0.5", "0.3", str(year + 2)),
    ]
    return "\n".join(lines) + "\n"


def main(folder: Path = HERE) -> None:
    years = np.arange(FIRST_YEAR, END_YEAR + 1)
    fs = np.interp(years, (FIRST_YEAR, 2010, END_YEAR), (0.1, 0.4, 0.2))
    factors = np.exp(SIGMA * stream(SEED, "recruitment").standard_normal(len(years)))
    factors[-1] = BIAS_CORRECTION  # no data inform the last recruits
    numbers = [settled(fs[0])]
    for f, factor in zip(fs, factors, strict=True):
        numbers.append(next_year(numbers[-1], f, factor))
    f_msy = max(np.arange(0, 2, 0.001), key=lambda f: landings(settled(f), f))
    future = [numbers[-1]]
    for _ in range(4):
        future.append(next_year(future[-1], f_msy))

    run = {
        "info": {
            "species": "Simulated reef fish",
            "rec.model": "BH-steep",
            "units.ssb": "t of mature females",
            "units.landings": "1000 lb whole",
        },
        "parms": {
            "styr": FIRST_YEAR,
            "endyr": END_YEAR,
            "spawn.time": SPAWN_TIME,
            "BH.biascorr": BIAS_CORRECTION,
            "BH.Phi0": PHI0,
            "BH.R0": R0,
            "BH.steep": STEEPNESS,
            "R.sigma.par": SIGMA,
            "rec.lag": 1,
            "Fend.mean": fs[-3:].mean(),
            "Fmsy": f_msy,
            "msy.klb": landings(settled(f_msy), f_msy),
            "SSBmsy": spawning(settled(f_msy), f_msy),
        },
        "N.age": np.array(numbers),
        "Z.age": np.array([total_mortality(f) for f in fs]),
        "sel.age": {"sel.v.wgted.L": LANDED, "sel.v.wgted.D": DISCARDED},
        "t.series": {"year": years, "F.full": fs, "SSB": list(map(spawning, numbers, fs))},
        "a.series": {"age": AGES, "wholewgt.wgted.L.klb": WEIGHT_KLB, "reprod": REPROD, "M": M},
        "projection": {
            "year": END_YEAR + 1 + np.arange(len(future)),
            "F.proj": [f_msy] * len(future),
            "SSB.proj": [spawning(n, f_msy) for n in future],
            "L.klb.proj": [landings(n, f_msy) for n in future],
        },
    }
    (folder / "bam.rdat").write_text(f"### Simulated by make_bam.py\n\n{r_text(run)}\n")
    (folder / "agepro.inp").write_text(agepro_text(np.array(numbers)[:-1, 0] / 1000))
    noise = np.exp(0.25 * stream(SEED, "bootstrap").standard_normal((100, len(AGES))))
    np.savetxt(folder / "agepro.bsn", numbers[-1] * noise / 1000, fmt="%.4g")


if __name__ == "__main__":
    main()
