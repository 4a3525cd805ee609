"""From a user's list of rules to procedures. Text only ever picks a name; it is never run."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from functools import partial
from typing import Any

from fishrisk import limits
from fishrisk.advice.benchmarks import benchmarks
from fishrisk.advice.rules import RULES, ControlRule, control_rule
from fishrisk.errors import InputError
from fishrisk.jobs.evaluate_rules.rule_file import run_rule_file
from fishrisk.jobs.levels import Levels
from fishrisk.jobs.wording import biomass
from fishrisk.mse.operating_model import OperatingModel
from fishrisk.mse.procedure import Procedure
from fishrisk.mse.reference import typical_stock
from fishrisk.mse.rules import ConstantCatch, ConstantF, CouncilRule, HockeyStick, PStar, Rule
from fishrisk.mse.scenarios import BASE, SCENARIOS, Scenario, as_scenario
from fishrisk.mse.stock_model import StockModel
from fishrisk.population.fishing import catch_at
from fishrisk.population.plausible import check_size
from fishrisk.population.reference_points import equilibrium
from fishrisk.population.stock import Stock
from fishrisk.runs.report import Report

MAX_RULES = 100
_BUILT_IN: dict[str, tuple[Any, str]] = {
    "hockey_stick": (HockeyStick, "Hockey stick"),
    "constant_f": (ConstantF, "Constant F"),
    "constant_catch": (ConstantCatch, "Constant catch"),
    "p_star": (PStar, "P* rule"),
}
_CIRCUMSTANCES = [f.name for f in fields(Procedure) if f.name not in ("rule", "bias", "scenario")]

Functions = Mapping[str, Callable[..., Any]]


def listed_procedures(
    report: Report, like: Procedure, model: OperatingModel | StockModel, levels: Levels
) -> dict[str, Procedure]:
    """`choose_procedures` for the notebook's `rules` and `rule_file`."""
    rules, file = report.parameters["rules"], report.parameters["rule_file"]
    functions = run_rule_file(report.user_file(file)) if file else {}
    if isinstance(model, OperatingModel):
        catch = model.fit.estimates["catch"].loc[: model.years[0] - 1].tail(3).mean()
    elif model.decided:  # a stock has no history of catches
        catch = model.decided[max(model.decided)]
    else:
        catch = catch_at(model.stock, model.stock.numbers, levels.f_target)
    return choose_procedures(rules, like, levels, float(catch), functions, typical_stock(model))


def choose_procedures(
    rules: Any,
    like: Procedure,
    levels: Levels,
    recent_catch: float,
    functions: Functions | None = None,
    stock: Stock | None = None,
) -> dict[str, Procedure]:
    """A procedure for each of `rules`, by name, with the other settings of `like`.

    A rule is the name of a built-in one or of one of `functions`, a function itself, or a mapping
    with any of those as its `rule`. The other keys are `name`, the rule's own arguments, and any
    setting of `Procedure` but bias and scenario. Built-in rules default to `levels` and
    `recent_catch`. A council's rule needs the `stock`, and takes a `ControlRule`'s attributes.
    """
    rules = list(rules) if isinstance(rules, list | tuple) else [rules]
    limits.whole("the number of rules", len(rules), 1, MAX_RULES)
    b_close = getattr(like.rule, "b_close", 0.0)
    defaults: dict[Any, dict[str, float]] = {
        HockeyStick: dict(f_target=levels.f_target, b_trigger=levels.b_trigger, b_close=b_close),
        ConstantF: {"f": levels.f_target},
        ConstantCatch: {"catch": recent_catch},
        PStar: {"f_limit": levels.f_limit},
    }
    msy = equilibrium(stock, levels.f_limit).catch if stock else levels.f_limit * levels.ssb_msy
    catches = [recent_catch, msy]  # the first may be that of a fishery all but closed
    chosen: dict[str, Procedure] = {}
    for number, given in enumerate(rules, start=1):
        settings = dict(given) if isinstance(given, Mapping) else {"rule": given}
        try:
            maker, label = _look_up(settings.pop("rule", None), functions or {})
            name = settings.pop("name", None)
            own = {key: settings.pop(key) for key in _CIRCUMSTANCES if key in settings}
            if isinstance(maker, type) and maker in defaults:
                for key in settings:
                    known = inspect.signature(maker).parameters
                    limits.choice("each setting", key, ["rule", "name", *known, *_CIRCUMSTANCES])
                    limits.number(key, settings[key])
                for key in ("b_trigger", "b_close"):
                    levels.check(key, settings.get(key))
                check_size("catch", settings.get("catch"), catches, "recent or long-run catch")
                rule = maker(**defaults[maker] | settings)
            elif isinstance(maker, ControlRule):
                rule = control_rule(maker, **settings)
                if stock is not None:
                    rule = CouncilRule.of(rule, stock, benchmarks(stock, f_limit=levels.f_limit))
            else:
                rule = _with_arguments(maker, settings)
            if name is None:
                name = f"{label} ({number})" if label in chosen else label
            if str(name) in chosen:
                raise InputError(f"an earlier rule is also named {limits.shown(name)}")
            chosen[str(name)] = replace(like, rule=rule, **own)
        except InputError as error:
            raise InputError(f"rules, item {number}: {error}") from None
    return chosen


def _look_up(rule: Any, functions: Functions) -> tuple[Any, str]:
    if isinstance(rule, str) and rule in RULES and rule not in functions:
        rule = RULES[rule]
    if isinstance(rule, ControlRule):
        return rule, rule.name
    if callable(rule):
        labels = dict(_BUILT_IN.values())
        kind = rule if isinstance(rule, type) else type(rule)
        return rule, labels.get(kind) or getattr(rule, "__name__", "Own rule")
    hint = "" if functions else " (a function of your own needs rule_file)"
    limits.choice(f"the rule{hint}", rule, [*_BUILT_IN, *RULES, *functions])
    if rule in _BUILT_IN and rule in functions:
        raise InputError(f"{rule} is a built-in rule and a function of rule_file; rename yours")
    return _BUILT_IN.get(rule) or (functions[rule], rule)


def _with_arguments(function: Callable[..., Any], arguments: dict[str, Any]) -> Callable[..., Any]:
    try:
        inspect.signature(function).bind("status", **arguments)
    except TypeError as error:
        raise InputError(f"the function must take the status, then its settings: {error}") from None
    return partial(function, **arguments) if arguments else function


def choose_scenarios(given: Any, has_data: bool) -> list[Scenario]:
    """The base case, then those `given`: "standard" is all of `SCENARIOS` that the input allows."""
    chosen = [BASE]
    for item in given if isinstance(given, list | tuple) else [given]:
        if item == "standard":
            chosen += [s for s in SCENARIOS.values() if has_data or not s.needs_data]
        else:
            chosen.append(as_scenario(item))
    chosen = list({(scenario.name, scenario): scenario for scenario in chosen}.values())
    if len({scenario.name for scenario in chosen}) < len(chosen):
        raise InputError("scenarios: give each a name of its own")
    return chosen


def describe_scenario(s: Scenario) -> str:
    words = {
        "m_ratio": f"the true M is {s.m_ratio:g} times the one assumed, in all years",
        "m_shift": f"the true M becomes {s.m_shift:g} times as high",
        "assumed_m_shift": f"the assumed M becomes {s.assumed_m_shift:g} times as high",
        "catchability_creep": f"catchability changes by {100 * s.catchability_creep:+g}% a year",
        "unreported_catch": f"{100 * s.unreported_catch:g}% more is caught than is reported",
        "recruitment_shift": f"recruitment changes by {100 * s.recruitment_shift - 100:+g}%",
    }
    return "; ".join(words[name] for name in s.changes) or "nothing changes"


def describe_rule(rule: Callable[..., Any], ssb_unit: str = "t") -> str:
    """What a rule advises, in words."""
    match rule:
        case HockeyStick(f_target=f, b_trigger=trigger, b_close=close):
            closure = f", closed below {biomass(close, ssb_unit)}" if close else ""
            return f"Ftarget {f:.3g}, Btrigger {biomass(trigger, ssb_unit)}{closure}"
        case ConstantF(f=f):
            return f"F {f:.3g}"
        case ConstantCatch(catch=catch):
            return f"{biomass(catch, 't')} a year"
        case PStar(f_limit=f, p_star=p_star, sigma=sigma, growth=growth):
            growing = f" growing by {growth:.1%} a year" if growth else ""
            return f"P* {p_star:g}, sigma {sigma:g}{growing}, limit F {f:.3g}"
        case CouncilRule(rule=own, benchmarks=marks):
            risk = f"P* {own.p_star:g}, " if isinstance(own.p_star, float) else ""
            spread = f"sigma {own.sigma:.3g}, " if own.p_star is not None else ""
            return f"the ACL of the {own.name}: {risk}{spread}limit F {marks.f:.3g}"
        case partial(func=function, keywords=keywords):
            return ", ".join([describe_rule(function), *(f"{k} {v}" for k, v in keywords.items())])
    name = type(rule).__name__ if isinstance(rule, Rule) else getattr(rule, "__name__", "")
    return f"own function {name}".strip()


def describe_circumstances(p: Procedure) -> str:
    """How a rule is applied, in words. Bias, and whatever is not in use, are left out."""
    words = {
        "assessed every year" if p.interval == 1 else f"assessed every {p.interval} years": True,
        f"advice rises by at most {100 * (p.max_increase or 0):g}%": p.max_increase is not None,
        f"advice falls by at most {100 * (p.max_decrease or 0):g}%": p.max_decrease is not None,
        f"implementation CV {p.implementation_cv:g}": p.implementation_cv,
        f"catches {100 * p.implementation_bias:+g}% from the advice": p.implementation_bias,
        f"assumed M {p.m_factor:g} times the true one": p.m_factor != 1,
        f"estimated F biased by {100 * p.f_bias:+g}%": p.f_bias,
        "reads the SSB of the last data year": p.rule_reads == "last_data_year",
        "reads the SSB of the year before": p.rule_reads == "year_before",
        "forecasts assume status quo F": p.interim != "advice",
    }
    return "; ".join(phrase for phrase, applies in words.items() if applies)
