"""Published numbers against computed ones."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import pandas as pd

REPRODUCED, DIFFERS, NOT_CHECKED = VERDICTS = ("reproduced", "differs", "not checked")
COLUMNS = ["item", "published", "computed", "tolerance", "verdict", "note", "basis"]
RECOMPUTED, ARITHMETIC, STORED, UNSTATED = "recomputed", "arithmetic", "stored", "unstated"
# What a row is evidence of, strongest first. A check that does not say counts as none of the three.
BASES = {
    RECOMPUTED: "Recomputed from the inputs in this run",
    ARITHMETIC: "By arithmetic on printed values",
    STORED: "Read from stored results",
    UNSTATED: "With no basis stated",
}
_OTHERS = ((DIFFERS, "different"), (NOT_CHECKED, "not checked"))


class CheckFailed(Exception):
    """A number that is known to reproduce no longer does."""


@dataclass(frozen=True)
class Check:
    """One published number. `computed` is None if it could not be computed; NaN `differs`."""

    item: str
    published: float
    computed: float | None
    tolerance: float
    note: str = ""
    required: bool = True
    basis: str = UNSTATED

    def __post_init__(self) -> None:
        if not (math.isfinite(self.published) and 0 <= self.tolerance < math.inf):
            raise ValueError(f"{self.item}: the published value and tolerance must be finite")
        if self.basis not in BASES:
            raise ValueError(f"{self.item}: the basis must be one of {', '.join([*BASES][:3])}")
        if not self.note and (self.computed is None or not self.required):
            raise ValueError(f"{self.item}: a note must say why it may differ or is not checked")

    @property
    def verdict(self) -> str:
        if self.computed is None:
            return NOT_CHECKED
        # The slack is for binary rounding alone: 0.3585 - 0.358 exceeds 0.0005 in floating point.
        allowed = self.tolerance + 1e-12 * abs(self.published)
        return REPRODUCED if abs(self.computed - self.published) <= allowed else DIFFERS


def as_frame(checks: Iterable[Check]) -> pd.DataFrame:
    frame = pd.DataFrame(
        [[getattr(check, column) for column in COLUMNS] for check in checks], columns=COLUMNS
    )
    return frame.astype({"published": float, "computed": float, "tolerance": float})


def tally(checks: Iterable[Check]) -> dict[str, int]:
    verdicts = [check.verdict for check in checks]
    return {verdict: verdicts.count(verdict) for verdict in VERDICTS}


def tally_by_basis(checks: Collection[Check]) -> dict[str, dict[str, int]]:
    """The count of each verdict, for each basis that has a row."""
    groups = {basis: [check for check in checks if check.basis == basis] for basis in BASES}
    return {basis: tally(rows) for basis, rows in groups.items() if rows}


def sentences(checks: Collection[Check], missing_inputs: Collection[str]) -> list[str]:
    """What reproduced, strongest evidence first, and which inputs could not be had."""
    said = []
    for basis, count in tally_by_basis(checks).items():
        others = [f"{count[verdict]} {words}" for verdict, words in _OTHERS if count[verdict]]
        counts = [f"{count[REPRODUCED]} of {sum(count.values())} reproduced", *others]
        said.append(f"{BASES[basis]}: {', '.join(counts)}.")
    if said and missing_inputs:
        said.append(f"Inputs that could not be had: {', '.join(missing_inputs)}.")
    return [" ".join(["Against the published numbers.", *said])] if said else []


def require(checks: Iterable[Check]) -> None:
    """Raise `CheckFailed` if a required row differs."""
    lost = [
        f"{check.item}: published {check.published:g}, computed {check.computed:g}, "
        f"tolerance {check.tolerance:g}"
        for check in checks
        if check.required and check.verdict == DIFFERS
    ]
    if lost:
        raise CheckFailed(
            "\n  ".join(["these numbers are known to reproduce, and did not:", *lost])
        )
