"""`plot`: from any public result to its figures."""

import inspect
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fishrisk import limits
from fishrisk.errors import InputError

# Each has VIEWS. They are imported in turn until one has the result: the later ones need Numba.
_MODULES = ["specifications", "stock", "pascl", "councils", "history"]
_MODULES += ["assessment", "ices_points", "closed_loop", "grid"]
# A frame is known by its columns.
_FRAMES = {
    "biomass history": {"stock", "assessment", "year", "biomass"},
    "decision table": {"stream", "year", "low_depletion", "base_depletion", "high_depletion"},
    "table of residuals": {"fleet", "year", "observed", "fitted", "residual"},
    "grid of rules": {"f_target", "b_trigger", "bias", "precautionary"},
    "comparison of rules": {"rule", "bias", "period", "risk_pct"},
}


def plot(result: Any, kind: str | None = None, *, ax: Axes | None = None, **options: Any) -> Figure:
    """Draw a result: a stock, a history or its sigma, specifications, a fit, a run, and so on.

    kind: which view; a wrong one lists the right ones. By default the result's summary or, with
        `ax`, its first view of one panel.
    ax: your own axes, which keep your matplotlib settings. Nothing here changes those settings.
    options: go to the view, such as `b_lim=` for a closed-loop run.
    """
    name, views = _views(result)
    if kind is not None:
        limits.choice(f"kind, for this {name},", kind, views)
    if ax is not None:
        limits.instance("ax", ax, Axes)
        views = {key: view for key, view in views.items() if "ax" in _options(view)}
        if not views or (kind is not None and kind not in views):
            others = f", or choose from {', '.join(map(repr, views))}" if views else ""
            raise InputError(f"this view has several panels: leave ax out{others}")
        options["ax"] = ax
    kind = kind or next(iter(views))
    try:
        inspect.signature(views[kind]).bind(result, **options)
    except TypeError as error:
        taken = ", ".join(_options(views[kind])) or "no options"
        raise InputError(f"the {kind!r} view of this {name} takes {taken}: {error}") from None
    return views[kind](result, **options)


def _views(result: Any) -> tuple[str, dict[str, Callable[..., Figure]]]:
    """What the result is called, and its views by kind."""
    if isinstance(result, pd.DataFrame):
        names = [name for name, columns in _FRAMES.items() if columns <= set(result.columns)][:1]
    elif isinstance(result, Mapping | list | tuple):
        members: Any = result.values() if isinstance(result, Mapping) else result
        members = [m[-1] if isinstance(m, tuple) and m else m for m in members]  # a name and a run
        runs = {type(member).__name__ for member in members} == {"Trajectories"}
        names = ["Trajectories"] if runs else []
    else:
        names = [c.__name__ for c in type(result).__mro__ if c.__module__.startswith("fishrisk.")]
    known: dict[str, Any] = {}
    for module in _MODULES:
        known |= import_module(f"fishrisk.plots.{module}").VIEWS
        for name in names:
            if name in known:
                return name, known[name]
    raise InputError(
        f"cannot draw this {type(result).__name__}; plot takes one of: {', '.join(known)}; "
        "or a list or dict of closed-loop runs"
    )


def _options(view: Callable[..., Figure]) -> list[str]:
    fixed = getattr(view, "keywords", {})
    return [name for name in list(inspect.signature(view).parameters)[1:] if name not in fixed]
