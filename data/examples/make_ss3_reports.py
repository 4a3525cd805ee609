"""Simulate three assessments each of three invented stocks, laid out as Report.sso files.

Stock Synthesis did not write them: they hold only the sections that fishrisk reads. A stock has
one catch history. Each assessment replays it with its own M, unfished recruitment, selectivity
and year classes, and its standard errors are invented.

Run with: python data/examples/make_ss3_reports.py
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from fishrisk.population import Recruitment, Stock, fishing
from fishrisk.population import projection as pr
from fishrisk.population import reference_points as points
from fishrisk.streams import stream

SEED, START, FORECAST_YEARS, SIGMA_R = 2020, 1985, 10, 0.5
ASSESSED = (2015, 2019, 2023)
FLEETS = ("Trawl", "Line")
AGES = np.arange(19)
STOCKS = {  # M, growth K, largest weight (kg), age at maturity, steepness, R0 (thousands), SPR
    "rockfish": (0.10, 0.15, 2.0, 7, 0.72, 6000, 0.50),
    "roundfish": (0.24, 0.22, 8.0, 4, 0.75, 4000, 0.45),
    "flatfish": (0.15, 0.18, 1.6, 5, 0.85, 15000, 0.30),
}


def logistic(age_50):
    return 1 / (1 + np.exp(age_50 - AGES))


def unfished(traits, errors):
    """The virgin stock as one assessment sees it, and its rows of AGE_SELEX by factor."""
    m, k, largest, mature, steepness, r0, spr = traits
    weight = largest * np.array([[1.0], [0.8]]) * (1 - np.exp(-k * (AGES + 1))) ** 3
    selected = np.array([logistic(mature - 1 + errors[0]), logistic(mature + 1 + errors[0])])
    selected = selected[:, None] * np.ones((2, 1))
    kept = selected * np.array([logistic(mature - 3), np.ones(len(AGES))])[:, None]
    dead = (selected + kept) / 2  # half the discards survive
    stock = Stock(
        year=START,
        first_age=0,
        numbers=np.zeros((2, len(AGES))),
        natural_mortality=m * np.exp(0.2 * errors[1]) * np.array([[1.0], [1.15]]),
        fecundity=weight * logistic(mature) * (AGES > 1) * np.array([[1], [0]]),
        selectivity=dead,
        selected_weight=dead * weight,
        relative_f=np.array([0.7, 0.3]),
        recruit_split=np.array([0.5, 0.5]),
        female=np.array([True, False]),
        spr_target=spr,
    )
    r0 *= np.exp(0.45 * errors[1] + 0.15 * errors[2])
    curve = Recruitment("beverton_holt", r0, r0 * points.ssb_per_recruit(stock), steepness)
    factors = {"sel*wt": selected * weight, "sel*ret*wt": kept * weight, "sel_nums": selected}
    factors |= {"sel*ret_nums": kept, "dead_nums": dead, "dead*wt": dead * weight}
    numbers = r0 * points.numbers_per_recruit(stock, 0.0)
    return replace(stock, numbers=numbers, recruitment=curve), factors


def row(*cells):
    flat = [value for cell in cells for value in np.ravel(cell)]
    return " ".join(f"{value:.6g}" if isinstance(value, float) else str(value) for value in flat)


def report(stock, factors, assessed, catches, deviations):
    """The text of a report whose first two forecast catches are fixed."""
    past, curve = assessed - START, stock.recruitment
    f_target = points.f_at_spr(stock, stock.spr_target)
    wanted = np.r_[catches[: past + 2], np.full(FORECAST_YEARS - 2, np.nan)]
    classes = np.r_[np.exp(deviations[1:past] - SIGMA_R**2 / 2), np.ones(FORECAST_YEARS + 1)]
    run = pr.project(stock, len(wanted), catch=wanted, f=0.9 * f_target, recruit_factors=classes)
    assert not run.capped.any()
    years, numbers, ssb = run.years[:-1], run.numbers[:-1], run.ssb[:-1]
    ofl = fishing.catch_at(stock, numbers, f_target)
    target, best = points.equilibrium(stock, f_target), points.msy(stock)
    age_of_class = assessed - years[:past]
    se = SIGMA_R * (0.3 + 0.7 * np.exp(-age_of_class / 3))

    parameters = [("SR_LN(R0)", np.log(curve.r0), 0.15), ("SR_BH_steep", curve.steepness, "_")]
    parameters += [("SR_sigmaR", SIGMA_R, "_")]
    parameters += [(f"Main_RecrDev_{years[i]}", deviations[i], se[i]) for i in range(1, past)]
    derived = [("SSB_Virgin", curve.ssb0, 0.12)]
    derived += [(f"SSB_{y}", ssb[i], 0.12 + 0.1 * min(i / past, 1)) for i, y in enumerate(years)]
    derived += [("SSB_unfished", curve.ssb0, 0.12), ("SSB_SPR", target.ssb, 0.12)]
    derived += [("Dead_Catch_SPR", target.catch, 0.2), ("SSB_MSY", best.ssb, 0.12)]
    derived += [("SPR_MSY", best.spr, 0.02), ("Dead_Catch_MSY", best.catch, 0.2)]
    forecast = range(past, len(years))
    derived += [(f"ForeCatch_{years[i]}", run.catch[i], 0.3 * (i > past + 1)) for i in forecast]
    derived += [(f"OFLCatch_{years[i]}", ofl[i], 0.3) for i in forecast]

    eras = ["VIRG", "INIT", *["TIME"] * past, *["FORE"] * FORECAST_YEARS]
    years = np.r_[START - 2, START - 1, years]
    numbers, f = np.concatenate([numbers[[0, 0]], numbers]), np.r_[0, 0, run.f]
    dead, ssb = fishing.catch_by_fleet(stock, numbers, f), fishing.ssb_at(stock, numbers)
    fleet_f = f[:, None] * stock.relative_f
    timeline = range(len(years))
    return [
        "#V3.30;_simulated_by_fishrisk_in_the_layout_of_Stock_Synthesis;_no_real_stock",
        "\nPARAMETERS\nNum Label Value Parm_StDev",
        *(row(i + 1, *parameter) for i, parameter in enumerate(parameters)),
        f"\nDERIVED_QUANTITIES\nSPR_ratio_basis: (1-SPR)/(1-SPR_{100 * stock.spr_target:.0f}%)",
        "Label Value StdDev",
        *(row(label, value, cv * value) for label, value, cv in derived),
        "\nEXPLOITATION",
        row("Yr Seas F_std", FLEETS),
        *(row(years[i], 1, f[i], fleet_f[i]) for i in timeline[2:]),
        "\nTIME_SERIES\nArea Yr Era Seas SpawnBio dead(B):_1 dead(B):_2 F:_1 F:_2",
        *(row(1, years[i], eras[i], 1, ssb[i], dead[i], fleet_f[i]) for i in timeline),
        f"\nSPAWN_RECRUIT Function: 3\n{START + 1} {assessed - 1} main_recdev:start_end",
        "\nAGE_SELEX",
        row("Factor Fleet Yr Seas Sex Morph Label", AGES),
        *(
            row(name, i + 1, assessed, 1, s + 1, s + 1, f"{assessed}_{i + 1}_{name}", values[i, s])
            for i in range(2)
            for s in range(2)
            for name, values in factors.items()
        ),
        "\nNUMBERS_AT_AGE",
        row("Area Bio_Pattern Sex Morph Yr Seas Beg/Mid Era", AGES),
        *(
            row(1, 1, s + 1, s + 1, years[i], 1, "B", eras[i], numbers[i, s])
            for s in range(2)
            for i in timeline
        ),
        "\nBIOLOGY\nBin Len_mean Wt_F Fec",
        *(row(i, 20 * i, 0.08 * i**3, 0.08 * i**3) for i in (1, 2, 3)),
        "\nBiology_at_age_in_endyr\nSeas Morph Sex int_Age M Mat*Fecund",
        *(
            row(1, s + 1, s + 1, age, stock.natural_mortality[s, age], stock.fecundity[s, age])
            for s in range(2)
            for age in AGES
        ),
        "\nMEAN_BODY_WT(Begin)\n",
    ]


def main(folder=Path(__file__).parent / "ss3"):
    span = ASSESSED[-1] + 2 - START
    for name, traits in STOCKS.items():
        random = stream(SEED, name)
        truth, _ = unfished(traits, np.zeros(3))
        deviations = SIGMA_R * random.standard_normal(span)
        effort = np.interp(np.arange(span), [0, 12, 22, span], [0.15, 0.9, 0.45, 0.5])
        f = points.f_at_spr(truth, 0.5) * effort * random.lognormal(0, 0.15, span)
        classes = np.exp(np.roll(deviations, -1) - SIGMA_R**2 / 2)
        catches = pr.project(truth, span, f=f, recruit_factors=classes).catch.round()
        for assessed in ASSESSED:
            stock, factors = unfished(traits, random.uniform(-1.2, 1.2, 3))
            seen = deviations + 0.2 * random.standard_normal(span)
            path = folder / f"{name}_{assessed}" / "Report.sso"
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text("\n".join(report(stock, factors, assessed, catches, seen)))


if __name__ == "__main__":
    main()
