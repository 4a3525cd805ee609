"""The experiment of Goto et al. (2022) in which the assessment assumes the wrong M (Figure S9)."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fishrisk.assessment.fit import Fit, assess
from fishrisk.mse.scenarios import Scenario
from fishrisk.mse.simulation import ClosedLoop
from fishrisk.mse.trajectories import Trajectories
from fishrisk.plots.parts import PERCENTILES
from fishrisk.studies.goto import design as goto
from fishrisk.studies.goto.study import Study

ASSUMED_M = 0.2
# By true M, from the archive: Blim in tonnes, and assessed over true Fbar and SSB in 2037, which
# were read from its figure by eye.
ARCHIVED = {0.1: (90_094, 0.86, 1.07), 0.2: (None, 0.99, 1.00), 0.3: (133_650, 1.18, 0.85)}


def fit_with_m(fit: Fit, m: float) -> Fit:
    """The same assessment with natural mortality `m` at every age and in every year."""
    mortality = np.full(fit.data.natural_mortality.shape, m)
    return assess(replace(fit.data, natural_mortality=mortality), fit.config)


def misspecified_m(study: Study) -> dict[str, pd.DataFrame]:
    """The existing rule, refitted, on stocks whose M is not the 0.2 that is assumed from 2018.

    Each stock is conditioned on a fit with its own M, and its Blim is that fit's lowest SSB.
    """
    procedure, risks, ratios = goto.procedure(0, *goto.EXISTING_RULE), [], {}
    for m in ARCHIVED:
        if m == ASSUMED_M:
            objectives, run = study.objectives, study.existing_runs()[0]
        else:
            fit = fit_with_m(study.model.fit, m)
            model = goto.operating_model(fit, len(study.model.replicates), study.model.seed)
            objectives = goto.objectives(model, float(fit.estimates["ssb"].min()))
            wrong = replace(procedure, scenario=Scenario(assumed_m_shift=ASSUMED_M / m))
            (run,) = ClosedLoop(model, **study.running).run([wrong])
        row = {"true_m": m, "b_lim": objectives.b_lim}
        for period in objectives.periods:
            found = objectives.measure(run, period)
            row |= {f"{period}_{key}": found[key] for key in ("risk_pct", "risk_pct_se", "catch")}
        risks.append(row | {"replicates": len(run.ssb), "failed_fits": int(run.failed.sum())})
        ratios[m] = _ratios(run)
    by_year = pd.concat(ratios, names=["true_m", "measure", "year"]).reset_index()
    return {"misspecified_m": pd.DataFrame(risks), "misspecified_m_ratios": by_year}


def _ratios(run: Trajectories) -> pd.DataFrame:
    """Percentiles of assessed over true Fbar and SSB, in each assessment's last year."""
    assessed = ~np.isnan(run.estimated_ssb).all(axis=0)
    tables = {}
    for name in ("fbar", "ssb"):
        ratio = (getattr(run, f"estimated_{name}") / getattr(run, name))[:, assessed]
        values = np.nanpercentile(ratio, PERCENTILES, axis=0).T
        tables[name] = pd.DataFrame(values, run.years[assessed], [f"p{p}" for p in PERCENTILES])
    return pd.concat(tables)
