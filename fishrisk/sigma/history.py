"""A biomass history: one row per stock, assessment and year."""

import re

import numpy as np
import pandas as pd

from fishrisk.errors import InputError

COLUMNS = ["stock", "assessment", "year", "biomass"]
SERIES = ["stock", "assessment"]
YEAR_IN_LABEL = re.compile(r"(?<!\d)(?:19|20|21)[0-9]{2}(?!\d)")


def checked_history(history: pd.DataFrame) -> pd.DataFrame:
    """The four columns of `history`, typed, or an InputError that names the first bad row."""
    expected = f"a history is a data frame with the columns {', '.join(COLUMNS)}"
    if not isinstance(history, pd.DataFrame):
        raise InputError(f"{expected}; got {type(history).__name__}. See read_biomass_history")
    for name in COLUMNS:
        if list(history.columns).count(name) != 1:
            raise InputError(f"{expected}; '{name}' is missing or repeated")
    if history.empty:
        raise InputError("the history has no rows")
    given = history[COLUMNS].reset_index(drop=True)
    frame = given.assign(
        year=pd.to_numeric(given["year"], errors="coerce").astype(float),
        biomass=pd.to_numeric(given["biomass"], errors="coerce").astype(float),
    )
    whole_year = frame["year"].between(0, 9999) & (frame["year"] == frame["year"].round())
    faults = {
        "a stock and an assessment": frame[SERIES].isna().any(axis=1),
        "a whole year": ~whole_year,
        "a finite biomass above zero": ~(np.isfinite(frame["biomass"]) & (frame["biomass"] > 0)),
        "one row per stock, assessment and year": frame.duplicated([*SERIES, "year"]),
    }
    for wanted, bad in faults.items():
        if bad.any():
            row = given[bad].iloc[0]
            place = ", ".join(f"{name} {row[name]}" for name in COLUMNS)
            raise InputError(f"history, {place}: expected {wanted}")
    for name in SERIES:
        if isinstance(frame[name].dtype, pd.CategoricalDtype):
            frame[name] = frame[name].astype(frame[name].cat.categories.dtype)
    return frame.astype({"year": "int64"})


def list_assessments(history: pd.DataFrame) -> pd.DataFrame:
    """One row per series, each stock's oldest first, with `last_year` and `assessed`.

    `assessed` is the latest year in the assessment's label or, lacking one, in its series.
    Ties go by the last year and then by the label.
    """
    series = history.groupby(SERIES, sort=False)["year"].max().reset_index(name="last_year")
    labels = [str(label) for label in series["assessment"]]
    found = [YEAR_IN_LABEL.findall(label) for label in labels]
    series["assessed"] = [
        max(map(int, years), default=last)
        for years, last in zip(found, series["last_year"], strict=True)
    ]
    keys = series.assign(
        stock=pd.factorize(series["stock"])[0],
        # Padded, so that "run 10" follows "run 9".
        label=[re.sub(r"\d+", lambda digits: digits[0].zfill(12), label) for label in labels],
    )
    order = keys.sort_values(["stock", "assessed", "last_year", "label"]).index
    return series.loc[order].reset_index(drop=True)
