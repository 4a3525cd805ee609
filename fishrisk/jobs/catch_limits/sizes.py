"""Catches and biomass levels that a user typed, checked against the size of the stock."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fishrisk.advice.specifications import Specifications
from fishrisk.errors import InputError
from fishrisk.population.plausible import check_size
from fishrisk.population.projection import catch_at
from fishrisk.population.reference_points import equilibrium


def check_sizes(specs: Specifications, chosen: Mapping[str, Any], *, is_spm: bool = False) -> None:
    """Stop on a value among the parameters, `chosen`, that must be in another unit."""
    stock, marks, rule = specs.stock, specs.benchmarks, specs.rule
    yields = [catch_at(stock, stock.numbers, marks.f), equilibrium(stock, marks.f).catch]
    fixed = specs.fixed_catches if is_spm else chosen["fixed_catches"]
    if not is_spm:  # whose catches are typed by hand too
        yields += stock.fixed_catches.values()
    try:
        check_size("fixed_catches", tonnes(fixed), yields, "catch at the limit F")
    except InputError as error:
        other = ", or set spm_scale if the file's numbers x weight is not in tonnes"
        raise InputError(f"{error}{other * is_spm}") from None
    for name, stream in chosen["catch_streams"].items():
        check_size(f"catch stream {name!r}", tonnes(stream), yields, "catch at the limit F")

    levels = {"ssb_msy": chosen["ssb_msy"]}
    if rule.status == "absolute" and not rule.as_run:
        curves = (rule.p_star, rule.f_fraction, rule.ofl_fraction, rule.acl_fraction)
        points = [point[0] for curve in curves if np.ndim(curve) for point in np.array(curve)]
        levels["the rule's highest trigger"] = max([*points, *(rule.ramp or ())], default=None)
    for name, level in levels.items():
        sizes = [specs.ssb.iloc[0], marks.ssb_unfished]
        check_size(name, level, sizes, "spawning output", stock.ssb_unit)


def tonnes(catches: Any) -> list[float]:
    """The totals in a catch, a list, {year: catch} or {year: {fleet: catch}}."""
    if not isinstance(catches, Mapping):
        return [] if catches is None else list(np.ravel(catches))
    return [sum(t.values()) if isinstance(t, Mapping) else t for t in catches.values()]
