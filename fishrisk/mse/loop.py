"""The closed loop: assess, advise, fish and observe, year after year."""

import numpy as np

from fishrisk import limits
from fishrisk.advice.buffers import sigma_from_cv
from fishrisk.arrays import Floats
from fishrisk.mse.estimators import Estimator
from fishrisk.mse.operating_model import OperatingModel
from fishrisk.mse.outlook import Outlook
from fishrisk.mse.procedure import Procedure
from fishrisk.mse.rules import Rule, Status
from fishrisk.mse.stock_model import ProjectedStock, StockModel
from fishrisk.mse.truth import TrueStock
from fishrisk.population.recruitment import lognormal_factor

_RECORDED = ("ssb", "fbar", "recruits", "catch", "advice", "estimated_ssb", "estimated_fbar")


def run_loop(
    model: OperatingModel | StockModel,
    procedure: Procedure,
    estimator: Estimator,
    f_limit: float | None,
) -> dict[str, np.ndarray]:
    """The arrays of `Trajectories`, with axes (replicate, year)."""
    shape = (len(model.replicates), len(model.years))
    names = _RECORDED + (() if f_limit is None else ("ofl", "estimated_ofl"))
    out = {name: np.full(shape, np.nan) for name in names}
    failed, capped = np.zeros(shape, bool), np.zeros(shape, bool)
    overshoot = _implementation_errors(model, procedure)
    decided, usual_catch = model.decided, model.usual_catch

    truth: TrueStock | ProjectedStock
    if isinstance(model, StockModel):
        truth = ProjectedStock(model, procedure.scenario)
    else:
        truth = TrueStock(model, procedure.scenario)
    for step, year in enumerate(model.years.tolist()):
        status_quo = truth.fbar()
        truth.begin_year()
        if step == 0:
            advice = truth.catch_at(status_quo)
        if step or year not in decided:
            age = (step - 1) % procedure.interval + 1 if step else 0
            if age <= 1:
                outlook, broken = estimator.assess(step - 1, truth)
                failed[:, step] = broken
                if (last := outlook.year - model.years[0]) >= 0:
                    out["estimated_ssb"][:, last] = np.where(broken, np.nan, outlook.last_ssb)
                    out["estimated_fbar"][:, last] = np.where(broken, np.nan, outlook.last_fbar)
            while outlook.year < year - 1:
                outlook.advance()
            ssb = outlook.ssb() if procedure.rule_reads == "year_before" else outlook.last_ssb
            outlook.advance(advice if age > 1 or procedure.interim == "advice" else None)
            estimator.ready(outlook, truth)
            ssb = outlook.ssb() if procedure.rule_reads == "advice_year" else ssb
            wished = _apply_rule(procedure, outlook, age, ssb, advice)
            advice = np.where(broken, advice, procedure.limit_change(wished, advice, usual_catch))
            if f_limit is not None:
                out["estimated_ofl"][:, step] = np.where(broken, np.nan, outlook.catch_at(f_limit))
        if (given := decided.get(year)) is not None:
            advice = np.full(shape[0], given)
        if f_limit is not None:
            out["ofl"][:, step] = truth.catch_at(f_limit)
        out["catch"][:, step], capped[:, step] = truth.fish(advice * overshoot[:, step])
        out["advice"][:, step], out["recruits"][:, step] = advice, truth.recruits()
        out["ssb"][:, step], out["fbar"][:, step] = truth.last_ssb, truth.fbar()
        estimator.observe(truth)
    return {**out, "failed": failed, "capped": capped}


def _implementation_errors(model: OperatingModel | StockModel, procedure: Procedure) -> Floats:
    """What is taken over what is advised, by replicate and year."""
    factors = np.ones((len(model.replicates), len(model.years))) + procedure.implementation_bias
    if procedure.implementation_cv:
        sigma = sigma_from_cv(procedure.implementation_cv)
        factors = factors * lognormal_factor(model.normals("implementation"), sigma)
    factors[:, np.isin(model.years, list(model.decided))] = 1
    factors[:, 1:] *= 1 + procedure.scenario.unreported_catch
    return factors


def _apply_rule(
    procedure: Procedure, outlook: Outlook, age: int, ssb: Floats, last_advice: Floats
) -> Floats:
    if isinstance(procedure.rule, Rule):
        status = Status(outlook.year, age, ssb, outlook.last_fbar, last_advice, outlook.catch_at)
        return np.broadcast_to(procedure.rule(status), ssb.shape)

    def advise(row: int) -> float:
        def catch_at(f: float) -> float:
            f = limits.number("the F that the rule asks about", f, 0)
            return float(outlook.only(row).catch_at(f)[0])

        known = (float(values[row]) for values in (ssb, outlook.last_fbar, last_advice))
        ssb_seen, fbar_seen, last = known
        catch = procedure.rule(Status(outlook.year, age, ssb_seen, fbar_seen, last, catch_at))
        catch = catch.item() if isinstance(catch, np.ndarray) and catch.size == 1 else catch
        return limits.number(f"the catch that the rule returns for {outlook.year}", catch, 0)

    return np.array([advise(row) for row in range(len(ssb))])
