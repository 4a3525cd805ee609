"""A stock at the start of its first projection year."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fishrisk import limits
from fishrisk.arrays import Flags, Floats, Ints, together
from fishrisk.errors import InputError
from fishrisk.population.agreement import TOLERANCE, compared
from fishrisk.population.dynamics import survival, survivorship
from fishrisk.population.forecast import FBasis, Forecast
from fishrisk.population.recruitment import Recruitment
from fishrisk.population.summaries import html_summary, text_summary


class Season(NamedTuple):
    """A part of the year: its `duration` in years, and the `m_share` of the year's M that it has.

    `m_share` is one number or (group, age). Recruits that settle later in the year wait with a
    share and a selectivity of zero. `movement` is like the stock's, at the season's end.
    """

    duration: float
    m_share: Floats | float
    movement: Floats | None = None


class Span(NamedTuple):
    """A season as the dynamics use it. Rates are for its whole length, by (group, age).

    `time` (fleet,) is how long each fleet's F acts in it. `selectivity` and `weight` are summed
    over fleets when f is 1, and `held` and `held_weight` are the same for the held F.
    """

    time: Floats
    m: Floats
    selectivity: Floats
    weight: Floats
    held: Floats | None
    held_weight: Floats | None
    movement: Floats | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Stock:
    """Numbers, biology and fishery of one stock. Change one with `dataclasses.replace`.

    What `later`, `benchmark` and `measures` hold is not changed with it: see `with_constant`.
    A *group* is one sex or growth morph in one area. Wherever a function takes `f`, it is a
    multiplier: F at age is f x the sum over fleets of `relative_f` x `selectivity`.

    Biology
    -------
    year : the first projection year.
    first_age : the age at recruitment. Recruits come from the spawning that many years before.
    numbers : (group, age) at the start of `year`, in any one unit (fish, thousands).
    natural_mortality : (group, age), per year.
    fecundity : (group, age), spawning output in `ssb_unit` per unit of numbers, mature or not.
    female : (group,), the groups that hold females.
    f_before_spawning, m_before_spawning : fractions of F and M before spawning; one, or by age.
    movement : (age, from group, to group), the fractions of survivors that move at year's end.
        A change of sex is such a move.
    recruit_split : (group,), the share of recruits that each group gets.
    recruit_level : multiplies the recruits of a projection, and not those of an equilibrium.
    recruits_follow_curve : if false, a projection's recruits are `recruit_level` x R0.
    past_ssb : spawning output of the years before `year`, oldest first. Where `first_age` is 2 or
        more it gives the next recruits; years not given take the first projection year's value.

    Fishery
    -------
    selectivity : (fleet, group, age), the selectivity that kills: landings and dead discards.
    selected_weight : (fleet, group, age), selectivity of the fish that count as yield times their
        weight, in tonnes per unit of numbers. `catch_basis` says which fish those are.
    measures : the same for "dead weight", "retained weight" or "retained numbers", where a catch
        given in one of these is not the yield.
    relative_f : (fleet,), each fleet's F when f is 1.
    held_f : (fleet,), F that does not scale with f, as of a bycatch fleet.
    current_f : the recent multiplier, which sets `spawning_biomass` when F precedes spawning.
    pope : F is a mid-year harvest rate (Pope's approximation), not a continuous rate.

    Change in time
    --------------
    seasons : the parts of the year, if it has several. Each fleet then has one place on the fleet
        axis for each season that it fishes in, which `fleet_season` (fleet,) gives, and the
        fractions before spawning are of the season `spawning_season`. Both count from 0.
    later : {year: fields, by name, that take other values from that year on}. See `in_year`.
    benchmark : fields, by name, that take other values when reference points are computed. Stock
        Synthesis can set those on the selectivity or fleet mix of other years than its forecast's.

    From the source
    ---------------
    spr_target : its target spawning potential ratio, if it has one.
    fixed_catches : tonnes by year, that its own forecast treats as already decided.
    forecast, f_basis : the settings and results of that forecast, and how it states F, if known.
    agreement : what it states beside what we compute from the stock as it was read.
    disagreements : where that is over 1% off, in words, with the likely causes.
    notes : what the reader assumed or could not reconcile. Show them with any result.
    """

    name: str = "stock"
    year: int
    first_age: int
    numbers: Floats
    natural_mortality: Floats
    fecundity: Floats
    ssb_unit: str = "t"
    female: Flags = field(default_factory=lambda: np.ones(1, dtype=bool))
    f_before_spawning: Floats | float = 0.0
    m_before_spawning: Floats | float = 0.0
    plus_group: bool = True
    movement: Floats | None = None
    recruitment: Recruitment | None = None
    recruit_split: Floats = field(default_factory=lambda: np.ones(1))
    recruit_level: float = 1.0
    recruits_follow_curve: bool = True
    past_ssb: tuple[float, ...] = ()

    fleets: tuple[str, ...] = ()
    selectivity: Floats
    selected_weight: Floats
    catch_basis: str = "dead catch"
    measures: Mapping[str, Floats] = field(default_factory=dict)
    relative_f: Floats = field(default_factory=lambda: np.ones(1))
    held_f: Floats | None = None
    current_f: float = 0.0
    pope: bool = False

    seasons: tuple[Season, ...] = ()
    fleet_season: Ints | None = None
    spawning_season: int = 0
    later: Mapping[int, Mapping[str, Any]] = field(default_factory=dict)
    benchmark: Mapping[str, Any] = field(default_factory=dict)

    spr_target: float | None = None
    fixed_catches: Mapping[int, float] = field(default_factory=dict)
    forecast: Forecast | None = None
    f_basis: FBasis | None = None
    agreement: pd.DataFrame = field(default_factory=compared().copy)
    disagreements: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        try:
            self._check()
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None

    def _check(self) -> None:
        shape = limits.numbers("numbers", self.numbers, 0).shape
        if len(shape) != 2 or shape[0] < 1 or shape[1] < 2:
            raise InputError("numbers must be (group, age), two ages or more")
        (groups, ages), fleets = shape, limits.numbers("relative_f", self.relative_f, 0).size
        self._store("numbers", shape)
        self._store("natural_mortality", shape, at_most=50)
        self._store("fecundity", shape)
        self._store("female", (groups,), kind=bool)
        self._store("f_before_spawning", shape, at_most=1)
        self._store("m_before_spawning", shape, at_most=1)
        self._store("recruit_split", (groups,), at_most=1)
        self._store("selectivity", (fleets, *shape))
        self._store("selected_weight", (fleets, *shape))
        self._store("relative_f", (fleets,))
        if self.held_f is not None:
            self._store("held_f", (fleets,))
        if self.movement is not None:
            self._store("movement", (ages, groups, groups), at_most=1)
            if not np.allclose(self.movement.sum(axis=-1), 1.0):
                raise InputError("movement from each group must sum to 1")
        last = max(len(self.seasons) - 1, 0)
        limits.whole("spawning_season", self.spawning_season, 0, last)
        if self.seasons:
            self._store("fleet_season", (fleets,), at_most=last, kind=int)
            limits.numbers("a season's duration", [each.duration for each in self.seasons], 0, 1)
        for name in ("year", "first_age"):
            object.__setattr__(self, name, limits.whole(name, getattr(self, name), 0))
        for name in ("recruit_level", "current_f", "past_ssb"):
            limits.numbers(name, getattr(self, name), 0)
        limits.numbers("fixed_catches", list(self.fixed_catches.values()), 0)
        if self.spr_target is not None:
            limits.number("spr_target", self.spr_target, 0, 1, strict=True)
        if not np.isclose(self.recruit_split.sum(), 1.0):
            raise InputError(f"recruit_split must sum to 1 over the {groups} groups")
        if self.plus_group and not self.natural_mortality[:, -1].all():
            raise InputError("natural mortality must be above 0 in the plus group")
        if self.first_age == 0 and self.fecundity[:, 0].any():
            raise InputError("recruits of age 0 cannot spawn; give them maturity 0")

    def _store(self, name: str, shape: tuple, at_most: float = np.inf, kind: type = float) -> None:
        """Hold a field at its full shape, and read-only."""
        given = getattr(self, name)
        array = np.asarray(given if kind is bool else limits.numbers(name, given, 0, at_most))
        try:
            full: np.ndarray = np.broadcast_to(array, shape).astype(kind, order="C")
        except ValueError:
            raise InputError(f"{name} must have shape {shape}; got {array.shape}") from None
        full.flags.writeable = False
        object.__setattr__(self, name, full)

    @classmethod
    def from_ages(
        cls,
        *,
        numbers: Any,
        natural_mortality: Any,
        fecundity: Any,
        selectivity: Any,
        catch_weight: Any,
        discard_selectivity: Any = 0.0,
        **fields: Any,
    ) -> "Stock":
        """A stock of one sex, area and fleet, from vectors by age.

        `catch_weight` is in tonnes per unit of numbers (kg, for numbers in thousands). Fish taken
        by `discard_selectivity` die but are not yield. `fields` go to `Stock`: `year` and
        `first_age` are required.
        """
        alive, landed, weight, discarded = together(
            numbers=limits.numbers("numbers", numbers, 0),
            selectivity=limits.numbers("selectivity", selectivity, 0),
            catch_weight=limits.numbers("catch_weight", catch_weight, 0),
            discard_selectivity=limits.numbers("discard_selectivity", discard_selectivity, 0),
        )
        if discarded.any():
            fields.setdefault("catch_basis", "landings")
        return cls(
            numbers=alive[None],
            natural_mortality=natural_mortality,
            fecundity=fecundity,
            selectivity=landed + discarded,
            selected_weight=landed * weight,
            **fields,
        )

    @property
    def ages(self) -> Ints:
        return self.first_age + np.arange(self.numbers.shape[1])

    @cached_property
    def at_benchmark(self) -> "Stock":
        """The stock as reference points see it: itself, unless it has a `benchmark`."""
        return replace(self, benchmark={}, later={}, **self.benchmark) if self.benchmark else self

    def in_year(self, year: int) -> "Stock":
        """The stock with that year's biology and fishery: itself, if those never change."""
        stock = self
        while stock.later and stock.year < year:
            stock = stock._following
        return stock

    @cached_property
    def _following(self) -> "Stock":
        year = self.year + 1
        rest = {when: fields for when, fields in self.later.items() if when > year}
        return replace(self, **{**self.later.get(year, {}), "year": year, "later": rest})

    def with_constant(self, name: str, value: Any) -> "Stock":
        """The stock with this value of a field in every year."""
        later = {y: {k: v for k, v in own.items() if k != name} for y, own in self.later.items()}
        return replace(self, **{name: value, "later": {y: own for y, own in later.items() if own}})

    def scaled(self, numbers: float = 1.0, unfished: float = 1.0) -> "Stock":
        """The stock with its present size, and its unfished size, multiplied by these."""
        benchmark, past = dict(self.benchmark), tuple(ssb * numbers for ssb in self.past_ssb)
        if curve := benchmark.get("recruitment"):
            benchmark["recruitment"] = curve.scaled(unfished)
        curve = self.recruitment and self.recruitment.scaled(unfished)
        stock = replace(self, numbers=self.numbers * numbers, past_ssb=past)
        return replace(stock, recruitment=curve, benchmark=benchmark)

    @property
    def agrees(self) -> bool | None:
        """Whether all of `agreement` is within 1%; None if the source has nothing to compare."""
        off = self.agreement["difference"].abs()
        return bool((off <= TOLERANCE).all()) if len(off) else None

    @property
    def is_held(self) -> Flags:
        """(fleet,): the fleets that have a held F."""
        return np.zeros(len(self.relative_f), bool) if self.held_f is None else self.held_f > 0

    @cached_property
    def spans(self) -> tuple[Span, ...]:
        """The seasons, or the whole year as one."""
        seasons, spans = self.seasons or (Season(1.0, 1.0),), []
        for at, (duration, m_share, movement) in enumerate(seasons):
            active = self.fleet_season == at if self.seasons else np.ones(len(self.relative_f))
            time = active * (1.0 if self.pope else duration)
            totals: list[Any] = [
                None if f is None else np.tensordot(time * f, by_fleet, axes=1)
                for f in (self.relative_f, self.held_f)
                for by_fleet in (self.selectivity, self.selected_weight)
            ]
            if at == len(seasons) - 1 and self.movement is not None:
                movement = self.movement if movement is None else movement @ self.movement
            spans.append(Span._make([time, m_share * self.natural_mortality, *totals, movement]))
        return tuple(spans)

    @cached_property
    def fleet_time(self) -> Floats:
        """(fleet,): the part of the year for which each F acts."""
        return np.sum([span.time for span in self.spans], axis=0)

    @cached_property
    def total_selectivity(self) -> Floats:
        """(group, age): the year's F at age when f is 1, apart from any held F."""
        return np.sum([span.selectivity for span in self.spans], axis=0)

    @cached_property
    def total_selected_weight(self) -> Floats:
        """(group, age): `selected_weight` summed over fleets when f is 1."""
        return np.sum([span.weight for span in self.spans], axis=0)

    @property
    def m_by_sex(self) -> dict[str, float]:
        """M of "female" and, if the stock has them, "male": the mean over the ages that spawn.

        Ages are weighted by their share of unfished spawning output, so that the high M of
        juveniles in an age-varying schedule does not count.
        """
        m, split = self.natural_mortality, self.recruit_split[:, None]
        alive = split * survivorship(survival(0.0, m), plus_group=self.plus_group)
        by_age = (alive * self.fecundity).sum(axis=0)
        weights = split * (by_age if by_age.any() else np.ones(m.shape[1]))
        sexes = {"female": self.female, "male": ~self.female}
        return {
            sex: float(np.average(m[groups], weights=weights[groups]))
            for sex, groups in sexes.items()
            if weights[groups].any()
        }

    @property
    def fleet_names(self) -> tuple[str, ...]:
        """(fleet,): `fleets`, or numbers where the source names none."""
        count = len(self.relative_f)
        numbered = tuple(f"fleet {at + 1}" for at in range(count))
        return self.fleets if len(self.fleets) == count else numbered

    def _words(self) -> list[str]:
        summary = (
            f"Stock {self.name!r} at the start of {self.year}: ages {self.first_age}-"
            f"{self.ages[-1]}{'+' * self.plus_group}, {len(self.numbers)} group(s), "
            f"{len(set(self.fleet_names))} fleet(s), "
            + f"{len(self.seasons)} season(s), " * bool(self.seasons)
            + f"spawning output in {self.ssb_unit}"
        )
        return list(dict.fromkeys([summary, *self.disagreements, *self.notes]))

    def __repr__(self) -> str:
        return text_summary(*self._words())

    def _repr_html_(self) -> str:
        by_age = {
            "numbers": self.numbers.sum(axis=0),
            "M": self.natural_mortality[0],
            "fecundity": self.fecundity.max(axis=0),
            "selectivity": self.total_selectivity.max(axis=0),
        }
        table = pd.DataFrame(by_age, pd.Index(self.ages, name="age")).T
        return html_summary(*self._words(), table, index=True, max_cols=14)
