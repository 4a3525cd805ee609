"""What a source's own forecast was told to do, and what it gave."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fishrisk.arrays import Flags, Floats


class Given(NamedTuple):
    """A fleet's fixed catch in one of `fishing.MEASURES`, or its fixed F if that is "f"."""

    fleet: int
    value: float
    measure: str = "dead weight"


@dataclass(frozen=True, eq=False)
class Sharing:
    """Caps and allocations, from `first_year` on, in one of `fishing.MEASURES`.

    `caps` pair a (fleet,) mask with the most that those fleets may catch together. `groups` is
    (group, fleet), and `shares` gives the groups' shares from each of its years on.
    """

    first_year: int
    measure: str = "dead weight"
    caps: tuple[tuple[Flags, float], ...] = ()
    groups: Flags | None = None
    shares: Mapping[int, Floats] = field(default_factory=dict)

    def applied(self, catch: Floats, year: int) -> Floats:
        """(fleet,): `catch` cut to each cap in turn, then the groups' total split by the shares."""
        for fleets, cap in self.caps:
            if (total := catch[fleets].sum()) > cap:
                catch = np.where(fleets, catch * cap / total, catch)
        if self.groups is None or not (begun := [y for y in self.shares if y <= year]):
            return catch
        shares, totals = self.shares[max(begun)], self.groups @ catch
        wanted = totals.sum() * shares / shares.sum()
        change = np.divide(wanted, totals, out=np.ones(len(totals)), where=totals > 0)
        return np.where(self.groups.any(axis=0), catch * (change @ self.groups), catch)


class StatedMSY(NamedTuple):
    """A source's MSY in tonnes, its spawning output, and our multiplier `f` for its Fmsy."""

    f: float
    catch: float
    ssb: float


class FBasis(NamedTuple):
    """How a source states a year's F: `name` in words, as `kind` over `divisor`.

    `kind` is "sum" of the fleets' F; "dead weight" or "dead numbers" over the sum of numbers times
    `weight` (group, age); or Z - M of the ages where `weight` is above zero, by their total
    numbers ("pooled") or as the "mean" of each age's.
    """

    name: str
    kind: str
    weight: Floats
    divisor: float = 1.0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Forecast:
    """The settings of an assessment's own forecast, and its results.

    Attributes
    ----------
    source : where the settings came from. years : how many it ran; 0 if it made no forecast.
    spr, f : its limit F, as the SPR that we solve for or else as a multiplier. `basis` is that
        in words, and `is_limit` is false for a recent or arbitrary F.
    rule : its control rule, as settings of a `ControlRule`.
    rule_is_copied : no one rule gave the source's catches, so each year's buffer is from its catch.
    given : the catches and Fs that it fixed, by year.
    ceiling : the most F that it let a fleet spend on its catch, where that is seen to bind.
    p_star, sigma, assessment_year : those that give its buffers, if they are a known series.
    pacific : the name of the Pacific Council's rule, if the run follows one.
    table : the source's own `ssb`, `ofl` and `catch` by year.
    msy, msy_note : the source's MSY, and why the highest yield is another if it is.
    """

    source: str
    years: int
    basis: str
    spr: float | None = None
    f: float | None = None
    is_limit: bool = True
    rule: Mapping[str, Any] = field(default_factory=dict)
    rule_is_copied: bool = False
    given: Mapping[int, tuple[Given, ...]] = field(default_factory=dict)
    sharing: Sharing | None = None
    ceiling: float = np.inf
    p_star: float | None = None
    sigma: float | None = None
    assessment_year: int | None = None
    pacific: str | None = None
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    msy: StatedMSY | None = None
    msy_note: str = ""

    @property
    def ramp(self) -> tuple[float, float] | None:
        return self.rule.get("ramp")

    def __repr__(self) -> str:
        return f"Forecast of {self.years} year(s) at {self.basis}, as {self.source} gives it"
