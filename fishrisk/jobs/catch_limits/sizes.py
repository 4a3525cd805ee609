"""Catches and biomass levels that a user typed, checked against the size of the stock."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fishrisk.advice.specifications import Specifications
from fishrisk.errors import InputError
from fishrisk.population.plausible import check_size
from fishrisk.population.projection import catch_by_fleet
from fishrisk.population.reference_points import equilibrium

_CATCH = "catch at the limit F"


def check_sizes(specs: Specifications, chosen: Mapping[str, Any], *, is_spm: bool = False) -> None:
    """Stop on a value among the parameters, `chosen`, that must be in another unit."""
    stock, marks, rule = specs.stock, specs.benchmarks, specs.rule
    by_fleet = catch_by_fleet(stock, stock.numbers, marks.f)
    yields = [by_fleet.sum(), equilibrium(stock, marks.f).catch]
    if not is_spm:  # whose catches are typed by hand too
        yields += stock.fixed_catches.values()
    for catch in tonnes(specs.fixed_catches if is_spm else chosen["fixed_catches"]):
        seen = yields
        if isinstance(catch, Mapping):  # minor fleets alone may well take very little
            usual = by_fleet[np.isin(stock.fleet_names, list(catch))].sum()
            catch, seen = sum(catch.values()), [*yields, max(usual / 300, 1e-9)]
        try:
            check_size("fixed_catches", catch, seen, _CATCH)
        except InputError as error:
            other = ", or set spm_scale if the file's numbers x weight is not in tonnes"
            raise InputError(f"{error}{other * is_spm}") from None
    for name, stream in chosen["catch_streams"].items():
        check_size(f"catch stream {name!r}", tonnes(stream), yields, _CATCH)

    levels = {"ssb_msy": chosen["ssb_msy"]}
    if rule.status == "absolute" and not rule.as_run:
        curves: Any = (rule.p_star, rule.f_fraction, rule.ofl_fraction, rule.acl_fraction)
        points = [point[0] for curve in curves if np.ndim(curve) for point in curve]
        levels["the rule's highest trigger"] = max([*points, *(rule.ramp or ())], default=None)
    for name, level in levels.items():
        sizes = [specs.ssb.iloc[0], marks.ssb_unfished]
        check_size(name, level, sizes, "spawning output", stock.ssb_unit)


def tonnes(catches: Any) -> list[Any]:
    """Each year's entry of a catch, a list or {year: catch}."""
    if isinstance(catches, Mapping):
        return list(catches.values())
    return [] if catches is None else list(np.ravel(catches))
