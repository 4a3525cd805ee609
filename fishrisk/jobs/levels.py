"""The defaults that a closed-loop job takes for a stock with no agreed levels, and their basis."""

import math
from dataclasses import dataclass, replace
from typing import Any

from fishrisk import limits
from fishrisk.errors import InputError
from fishrisk.mse.ices_points import GIVEN, IcesReferencePoints
from fishrisk.mse.reference import limit_f
from fishrisk.population.plausible import check_size
from fishrisk.population.reference_points import spawning_biomass
from fishrisk.population.stock import Stock

TRIGGER_OVER_LIMIT = 1.4  # as for North Sea saithe (Goto et al. 2022)
_HISTORY_YEARS = 10


@dataclass(frozen=True)
class Levels:
    """What rules and objectives refer to. `basis` says by name where each value came from.

    `ssb_msy` is where the stock settles at the limit F, and `ssb_highest` the most it has had.
    """

    b_lim: float
    b_trigger: float
    f_limit: float
    f_target: float
    ssb_msy: float
    ssb_highest: float
    basis: dict[str, str]
    ssb_seen: tuple[float, ...] = ()  # what a given biomass is checked against
    ssb_unit: str = "t"
    notes: tuple[str, ...] = ()  # cautions on the defaults

    def check(self, name: str, values: Any) -> None:
        """Refuse a biomass that is absurd for the stock."""
        check_size(name, values, self.ssb_seen, unit=self.ssb_unit)

    @classmethod
    def of(
        cls,
        stock: Stock,
        *,
        b_lim: float | None = None,
        b_trigger: float | None = None,
        f_limit: float | str | None = None,
        spr: float | None = None,
        f_target: float | None = None,
    ) -> "Levels":
        """The given values. By default Blim is the lowest of `stock.past_ssb`, Btrigger is 1.4
        Blim, the limit F comes from `limit_f`, and the target F equals it."""
        limit = limit_f(stock, f_limit, spr)
        basis = {
            "b_lim": "the lowest estimated SSB",
            "b_trigger": f"{TRIGGER_OVER_LIMIT:g} times Blim",
            "f_limit": limit.basis,
            "f_target": f"the limit F: {limit.basis}",
        }
        given = dict(b_lim=b_lim, b_trigger=b_trigger, f_limit=f_limit, f_target=f_target)
        basis |= {name: GIVEN for name, v in given.items() if v not in (None, "msy")}
        if b_lim is None and not stock.past_ssb:
            raise InputError(f"{stock.name} has no history of SSB to take Blim from: give b_lim")
        b_lim = min(stock.past_ssb) if b_lim is None else b_lim
        b_lim = limits.number("b_lim", b_lim, 0, strict=True)
        b_trigger = TRIGGER_OVER_LIMIT * b_lim if b_trigger is None else b_trigger
        f_target = limit.f if f_target is None else f_target
        # A file with little or no history may be of a stock far from its Bmsy.
        now = (spawning_biomass(stock), limit.ssb_msy) * (len(stock.past_ssb) < _HISTORY_YEARS)
        levels = cls(
            b_lim,
            limits.number("b_trigger", b_trigger, 0),
            limit.f,
            limits.number("f_target", f_target, 0, 20, strict=True),
            limit.ssb_msy,
            max(stock.past_ssb, default=math.inf),
            basis,
            stock.past_ssb + now,
            stock.ssb_unit,
        )
        for name in ("b_lim", "b_trigger"):
            levels.check(name, getattr(levels, name))
        return levels

    @classmethod
    def from_ices(cls, stock: Stock, points: IcesReferencePoints, **given: Any) -> "Levels":
        """Like `of`, with ICES's Blim, MSY Btrigger and Fmsy for whatever is not given."""
        names = {"b_lim": "b_lim", "b_trigger": "b_trigger"}
        if given.get("spr") is None:
            names["f_limit"] = "f_msy"
        names = {name: point for name, point in names.items() if given.get(name) is None}
        levels = cls.of(stock, **given | {name: getattr(points, p) for name, p in names.items()})
        basis = levels.basis | {name: points.basis[point] for name, point in names.items()}
        if "f_limit" in names:
            basis["f_limit"] = f"ICES's Fmsy: {basis['f_limit']}"
        if given.get("f_target") is None and "f_limit" in names:
            basis["f_target"] = basis["f_limit"]
        return replace(levels, basis=basis, notes=points.notes if names else ())

    @classmethod
    def from_msy(cls, stock: Stock, **given: Any) -> "Levels":
        """Like `of`, for a stock with no full history: Btrigger is Bmsy, and Blim half of it."""
        ssb_msy = limit_f(stock, given.get("f_limit"), given.get("spr")).ssb_msy
        defaults = {"b_lim": (ssb_msy / 2, "half of Bmsy"), "b_trigger": (ssb_msy, "Bmsy")}
        used = {name: default for name, default in defaults.items() if given.get(name) is None}
        if "b_lim" in used and not ssb_msy:
            raise InputError(
                f"{stock.name} collapses at the limit F, so it has no Bmsy: give b_lim"
            )
        levels = cls.of(stock, **given | {name: value for name, (value, _) in used.items()})
        basis = levels.basis | {name: words for name, (_, words) in used.items()}
        return replace(levels, basis=basis, ssb_highest=math.inf)

    def f_axis(self) -> list[float]:
        """Seven round values, from about 0.4 to 1.6 times the target F."""
        step = round_step(self.f_target / 5)
        centre = round(self.f_target / step)
        return [float(f"{step * n:.6g}") for n in range(centre - 3, centre + 4)]

    def trigger_axis(self) -> list[float]:
        """Five round values from about Blim to 1.5 Bmsy, as far as the stock has been seen, and
        at least to 3 Blim and 1.5 Btrigger."""
        top = max(min(1.5 * self.ssb_msy, self.ssb_highest), 3 * self.b_lim, 1.5 * self.b_trigger)
        step = round_step((top - self.b_lim) / 4)
        first = round_step(self.b_lim)
        return [float(f"{first + step * n:.6g}") for n in range(5)]


def round_step(step: float) -> float:
    """The nearest round number, by ratio."""
    power = 10.0 ** math.floor(math.log10(step))
    rounds = (power * digits for digits in (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10))
    return float(f"{min(rounds, key=lambda r: abs(math.log(r / step))):.6g}")


def default_periods(first: int, last: int) -> dict[str, tuple[int, int]]:
    """Of the years under advice: the first quarter as "short", and the second half as "long"."""
    count = last + 1 - first
    return {"short": (first, first + max(count // 4, 1) - 1), "long": (first + count // 2, last)}
