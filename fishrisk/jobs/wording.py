"""Numbers and lists as the jobs' sentences give them."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd


def amount(value: float) -> str:
    """A catch or biomass: whole units, or three figures if it is small."""
    return f"{value:,.0f}" if value >= 99.95 else f"{value:.3g}"


def biomass(value: float, unit: str) -> str:
    return f"{amount(value)} {unit if unit.split()[0] == 't' else f'({unit})'}"


def catches(by_year: Mapping[int, float]) -> str:
    """Such as "310 t in 2025, 295 t in 2026"."""
    return ", ".join(f"{amount(tonnes)} t in {year}" for year, tonnes in by_year.items())


def signed(bias: float) -> str:
    return f"{100 * bias:+.3g}%" if bias else "0%"


def year_ranges(years: "pd.Series | list[int]") -> str:
    """Such as "2025, 2027–2030"."""
    ordered = np.sort(years)
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1) if len(ordered) else []
    return ", ".join(f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def and_list(names: Iterable[str]) -> str:
    """As in "a, b and c"."""
    *others, last = list(names) or [""]
    return f"{', '.join(others)} and {last}" if others else last
