"""From a user's list of rules to procedures. Text only ever picks a name; it is never run."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from functools import partial
from typing import Any

from fishrisk import limits
from fishrisk.errors import InputError
from fishrisk.mse.procedure import Procedure
from fishrisk.mse.reference import Levels
from fishrisk.mse.rules import ConstantCatch, ConstantF, HockeyStick, PStar, Rule

MAX_RULES = 100
_BUILT_IN: dict[str, tuple[Any, str]] = {
    "hockey_stick": (HockeyStick, "Hockey stick"),
    "constant_f": (ConstantF, "Constant F"),
    "constant_catch": (ConstantCatch, "Constant catch"),
    "p_star": (PStar, "P* rule"),
}
_CIRCUMSTANCES = [field.name for field in fields(Procedure) if field.name not in ("rule", "bias")]

Functions = Mapping[str, Callable[..., Any]]


def choose_procedures(
    rules: Any,
    like: Procedure,
    levels: Levels,
    recent_catch: float,
    functions: Functions | None = None,
) -> dict[str, Procedure]:
    """A procedure for each of `rules`, by name, with the other settings of `like`.

    A rule is the name of a built-in one or of one of `functions`, a function itself, or a mapping
    with any of those as its `rule`. The other keys are `name`, the rule's own arguments, and any
    setting of `Procedure` but bias. Built-in rules default to `levels` and `recent_catch`.
    """
    rules = list(rules) if isinstance(rules, list | tuple) else [rules]
    limits.whole("the number of rules", len(rules), 1, MAX_RULES)
    defaults: dict[Any, dict[str, float]] = {
        HockeyStick: {
            "f_target": levels.f_target,
            "b_trigger": levels.b_trigger,
            "b_close": getattr(like.rule, "b_close", 0.0),
        },
        ConstantF: {"f": levels.f_target},
        ConstantCatch: {"catch": recent_catch},
        PStar: {"f_limit": levels.f_limit},
    }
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
                rule = maker(**defaults[maker] | settings)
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
    if callable(rule):
        labels = dict(_BUILT_IN.values())
        kind = rule if isinstance(rule, type) else type(rule)
        return rule, labels.get(kind) or getattr(rule, "__name__", "Own rule")
    hint = "" if functions else " (a function of your own needs rule_file)"
    limits.choice(f"the rule{hint}", rule, [*_BUILT_IN, *functions])
    if rule in _BUILT_IN and rule in functions:
        raise InputError(f"{rule} is a built-in rule and a function of rule_file; rename yours")
    return _BUILT_IN.get(rule) or (functions[rule], rule)


def _with_arguments(function: Callable[..., Any], arguments: dict[str, Any]) -> Callable[..., Any]:
    try:
        inspect.signature(function).bind("status", **arguments)
    except TypeError as error:
        raise InputError(f"the function must take the status, then its settings: {error}") from None
    return partial(function, **arguments) if arguments else function


def describe_rule(rule: Callable[..., Any]) -> str:
    """What a rule advises, in words."""
    match rule:
        case HockeyStick(f_target=f, b_trigger=trigger, b_close=close):
            closure = f", closed below {close:,.0f} t" if close else ""
            return f"Ftarget {f:.3g}, Btrigger {trigger:,.0f} t{closure}"
        case ConstantF(f=f):
            return f"F {f:.3g}"
        case ConstantCatch(catch=catch):
            return f"{catch:,.0f} t a year"
        case PStar(f_limit=f, p_star=p_star, sigma=sigma, growth=growth):
            growing = f" growing by {growth:.1%} a year" if growth else ""
            return f"P* {p_star:g}, sigma {sigma:g}{growing}, limit F {f:.3g}"
        case partial(func=function, keywords=keywords):
            return ", ".join([describe_rule(function), *(f"{k} {v}" for k, v in keywords.items())])
    name = type(rule).__name__ if isinstance(rule, Rule) else getattr(rule, "__name__", "")
    return f"own function {name}".strip()


def describe_circumstances(procedure: Procedure) -> str:
    """How a rule is applied, in words. Bias, and whatever is not in use, are left out."""
    p = procedure
    words = {
        "assessed every year" if p.interval == 1 else f"assessed every {p.interval} years": True,
        f"advice rises by at most {p.max_increase or 0:.0%}": p.max_increase is not None,
        f"advice falls by at most {p.max_decrease or 0:.0%}": p.max_decrease is not None,
        f"implementation CV {p.implementation_cv:g}": p.implementation_cv,
        f"catches {p.implementation_bias:+.0%} from the advice": p.implementation_bias,
        f"assumed M {p.m_factor:g} times the true one": p.m_factor != 1,
        f"estimated F biased by {p.f_bias:+.0%}": p.f_bias,
        "reads the SSB of the last data year": p.rule_reads != "advice_year",
        "forecasts assume status quo F": p.interim != "advice",
    }
    return "; ".join(phrase for phrase, applies in words.items() if applies)
