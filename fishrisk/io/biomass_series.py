"""From all the cells of a biomass table to series that can be compared: one kind, one unit."""

import numpy as np
import pandas as pd

from fishrisk.errors import InputError
from fishrisk.io.biomass_labels import UNKNOWN
from fishrisk.io.biomass_layouts import Cells
from fishrisk.io.headings import (
    KINDS,
    NOT_SPAWNERS,
    OTHER,
    RELATIVE,
    SPAWNERS,
    UNSTATED,
    meaning,
    plainest,
)
from fishrisk.io.numerals import whole_in
from fishrisk.io.table_choices import HEADING
from fishrisk.io.tables import quoted, setting
from fishrisk.sigma.history import SERIES, YEAR_IN_LABEL

_REVISION = 3.0  # assessments of one stock seldom differ by more than this factor
_BEYOND_REVISION = 30.0


def drop_other_things(cells: Cells) -> None:
    """Leave out other quantities, bounds, and rows that are no year's estimate."""
    frame = cells.frame
    # One initial row is Stock Synthesis's starting state; a whole series is a first attempt.
    if (initial := frame["era"] == "initial").any():
        years = frame["year"].where(initial).groupby([frame[key] for key in SERIES])
        whole = initial & (years.transform("nunique") > 1)
        frame.loc[whole, ["purpose_by", "purpose_as"]] = frame[["era_by", "era_as"]][whole].values
        frame.loc[whole, ["purpose", "era"]] = "side", ""
    # A column such as 'quality' may say "low" of an estimate, which is then its year's only row.
    aside = [name for name, role in cells.roles.items() if role in ("", "note") and name != HEADING]
    is_remark = frame["bound_by"].isin(aside) & ~frame.duplicated([*SERIES, "year"], keep=False)
    for field, out, reason in (
        ("kind", frame["kind"] == OTHER, "not biomass"),
        ("bound", (frame["bound"] != "") & ~is_remark, "bounds or measures of spread"),
        ("era", frame["era"] != "", "unfished states or forecasts"),
    ):
        if len(rows := cells.frame.loc[out]):
            cells.doubt(f"Left out as {reason}: {_quote(rows, field)}.")
            cells.frame = cells.frame.drop(rows.index)
    if cells.frame.empty:
        said = " ".join(doubt for doubt in cells.doubts if doubt.startswith("Left out"))
        raise cells.table.error(
            f"expected biomass, found none. {said} To use one of those, give "
            f"{setting('its column', 'its label', 'keep')} or {setting('its heading', 'biomass')}."
        )


def choose_kind(cells: Cells) -> None:
    """Keep for each stock the first of `KINDS` that two of its assessments give."""
    frame = cells.frame
    out = [i for stock, rows in _varying(frame, "kind") for i in _other_kinds(cells, stock, rows)]
    cells.frame = frame = frame.drop(out)
    filled = frame[frame["filled"]]
    if len(relative := filled[filled["kind"] == RELATIVE]):
        cells.doubt(
            f"{_quote(relative, 'kind')} is relative, so it hides any disagreement about the "
            f"size of {quoted(relative['stock'])}."
        )
    for stock, rows in _varying(filled, "sex"):
        if rows["sex"][rows["sex"] != ""].nunique() > 1:
            raise _undecided(cells, rows, "sex", f"sexes for {stock!r}")
        some = _quote(rows, "sex")
        cells.doubt(f"Only some series of {stock!r} name a sex ({some}); all are compared.")
    for stock, rows in _varying(filled[filled["kind"] != ""], "kind_as"):
        rest = {meaning(text).unknown for text in rows["kind_as"].unique()}
        if rows["kind_as"].str.extract(r"(\d+) ?\+")[0].nunique() > 1:
            raise _undecided(cells, rows, "kind", f"ranges of ages for {stock!r}")
        if len(rest) > 1 and cells.layout != "wide":
            cells.doubt(f"Compared as one kind for {stock!r}: {_quote(rows, 'kind')}.")


def _other_kinds(cells: Cells, stock: object, rows: pd.DataFrame) -> pd.Index:
    """The cells of one stock that are not of the kind to compare."""
    # A series of no stated kind goes with spawning biomass, but not with "total" or "relative".
    if rows["kind"].isin(NOT_SPAWNERS).any() and not rows["kind"].isin(SPAWNERS).any():
        unstated = rows.assign(kind=UNSTATED, kind_by=HEADING, kind_as=cells.labels[HEADING])
        rows = rows.mask(rows["kind"] == "", unstated, axis=0)
    rows = rows[rows["kind"] != ""]
    if rows["kind"].nunique() < 2:
        return rows.index[:0]
    given = rows[rows["filled"]]
    counts = given.groupby("kind")["assessment"].nunique()
    odd = given["kind"].str.startswith(UNKNOWN)
    if len(counts) > 1 and not given["assessment"][odd].isin(given["assessment"][~odd]).all():
        raise _undecided(cells, given, "kind", f"kinds of quantity for {stock!r}")
    known = [kind for kind in KINDS if kind in counts] or list(counts.index) or [""]
    best = min(known, key=lambda kind: (kind == RELATIVE, counts.get(kind, 0) < 2))
    used, others = given[given["kind"] == best], given[given["kind"] != best]
    if len(others):
        lost = others["assessment"][~others["assessment"].isin(used["assessment"])]
        is_named = lost.isin(others["kind_as"]).all()
        whose = "" if is_named else f" of {stock!r}, with its assessments {quoted(lost)}"
        other = _keep(cells, others.iloc[0], "kind")
        cells.doubt(
            f"Compared: {best} ({_quote(used, 'kind')}). Left out: {_quote(others, 'kind')}"
            f"{whose}. To choose otherwise, give for example {other}."
        )
    elif best in KINDS and len(empty := rows[rows["kind"].isin(KINDS[: KINDS.index(best)])]):
        cells.doubt(f"{_quote(empty, 'kind')} is empty, so {_quote(used, 'kind')} is compared.")
    return rows.index[rows["kind"] != best]


def choose_runs(cells: Cells) -> None:
    """Where an assessment comes twice, keep the run that gave the advice, or ask which to keep."""
    frame, keys = cells.frame, [*SERIES, "year"]
    if (twice := frame.duplicated(keys, keep=False)).any():
        series = [frame[key] for key in SERIES]
        rank = frame["purpose"].map({"main": 0, "side": 2}).fillna(1)
        is_worse = rank > rank.groupby(series).transform("min")
        if len(lost := frame[twice.groupby(series).transform("any") & is_worse]):
            by = frame["purpose_by"][frame["purpose"] != ""].iloc[0]
            cells.doubt(
                f"Left out as second runs of the assessments {quoted(lost['assessment'])}: "
                f"{quoted(cells.labels[by][lost.index])} in {by!r}."
            )
            cells.frame = frame = frame.drop(lost.index)
    for _, cell in frame[frame.duplicated(keys)].head(1).iterrows():
        pair = cells.labels.loc[frame.index[(frame[keys] == cell[keys]).all(axis=1)]]
        sizes = cells.labels.nunique()[pair.nunique() > 1]
        advice = "Expected one; give rival models different labels, and each stock its name."
        if apart := [n for n in sizes.index if cells.roles[n] != "other" or sizes[n] < 6]:
            name = min(apart, key=lambda name: (sizes[name], cells.roles[name] == "note"))
            keep = setting(name, plainest(cells.labels[name].mode()), "keep")
            other = ', or "assessment" if they are those' if cells.layout == "wide" else ""
            advice = (
                f"They differ in {name!r} ({quoted(pair[name])}). Choose with {keep}, or if those "
                f"are stocks give {setting(name, 'stock')}{other}."
            )
        which = f"{cell['stock']!r}, assessment {cell['assessment']!r}, year {cell['year']}"
        raise cells.table.error(f"a second value for {which}. {advice}", *cell[["row", "column"]])
    for stock, rows in _varying(frame, "purpose_as"):
        if (rows["purpose"] == UNKNOWN).any():
            raise _undecided(cells, rows, "purpose", f"purposes for {stock!r}")
        # A last year marked "provisional" does not make its assessment so.
        is_side = (rows["purpose"] == "side").groupby(rows["assessment"]).transform("all")
        if 0 < len(side := rows[is_side]) < len(rows):
            cells.doubt(
                f"{_quote(side, 'purpose')} is counted as an assessment of {stock!r}. If it is "
                "not one, name the others in keep."
            )


def convert_units(cells: Cells) -> None:
    """Put a stock that has several units in one, if the numbers bear the labels out."""
    frame = cells.frame
    frame["units"] = frame["unit"] + frame["measure"] + frame["scale"].map("{:.6g}".format)
    for stock, rows in _varying(frame, "units"):
        is_unknown = rows["unit"].str.startswith(UNKNOWN).any() or rows["scale"].isna().all()
        if is_unknown or {"weight", "count"} <= {*rows["measure"]}:
            raise _undecided(cells, rows, "unit", f"units for {stock!r}")
        groups = [group for _, group in rows.groupby("units", sort=False)]
        # Tonnes are the label most likely to be right; then whichever is used most.
        base = max(groups, key=lambda g: (g["scale"].iloc[0] == 1, g["scale"].count()))
        for group in (group for group in groups if group is not base):
            factor = group["scale"].iloc[0] / base["scale"].iloc[0]
            step = _step(group, base)
            before, after = _size(step), _size(step * factor)
            which = f"{stock!r} {quoted(group['assessment'])}"
            unit, usual = _quote(group, "unit"), repr(base["unit_as"].iloc[0])
            in_tonnes = _size(step / base["scale"].iloc[0])  # were a missing unit tonnes
            if np.isnan(factor) and before < _BEYOND_REVISION and not in_tonnes < before:
                cells.doubt(f"No unit is given for {which}; that of {usual} is assumed.")
            elif before < _REVISION and after > _BEYOND_REVISION:
                cells.doubt(
                    f"Not converted: {which} is marked {unit}, but its numbers are {step:.2g} "
                    f"times those marked {usual}, so the label is taken to be wrong."
                )
            elif after < _REVISION or after < min(before, _BEYOND_REVISION):
                frame.loc[group.index, "biomass"] *= factor
                check = f" That widens the gap from {before:.2g} to {after:.2g} times: check it."
                cells.doubt(
                    f"Converted: {which}, from {unit} to the unit of {usual} (times {factor:.6g})."
                    + check * bool(after > 1.5 * before)
                )
            else:
                by = rows["unit_by"][rows["unit"] != ""].iloc[0]
                name = cells.table.name(group["column"].iloc[0])
                other = f", or correct {by!r} or give {setting(by)}" * (by != HEADING)
                raise cells.table.error(
                    f"the numbers of {which} (unit: {unit or 'not given'}) are {step:.3g} times "
                    f"those marked {usual}, which the units do not explain. Give the right one, "
                    f"as in {setting(name, name + ' (t)')}{other}."
                )


def check_sizes(cells: Cells) -> None:
    """A wide table must be the right way round, and a column with a vague name of usual size."""
    assessed = pd.to_numeric(cells.frame["assessment"], errors="coerce")
    is_ahead = (assessed > 1000) & (cells.frame["year"] > assessed + 1)
    if assessed.nunique() > 5 and is_ahead.mean() > 0.6 and cells.year not in cells.table.said:
        name = cells.table.name(cells.year or 0)
        raise cells.table.error(
            f"most values are for years after their column's, so {name!r} may be the year of "
            f'assessment. Give {setting(name, "assessment")}, or "year" if it is not.'
        )
    frame = cells.frame[~cells.frame["column"].isin(cells.table.said)]
    for _, rows in frame.groupby("stock", sort=False):
        sizes = rows.groupby(["column", "assessment"])["biomass"].median()
        for (column, label), size in sizes.items():
            said, name = meaning(str(label)), cells.table.name(column)
            is_vague = said.unknown and not whole_in(str(label))
            if is_vague and _size(size / sizes.quantile(0.5, "higher")) > _BEYOND_REVISION:
                raise cells.table.error(
                    f"column {name!r} is far from the others in size, and {said.unknown!r} in its "
                    f'heading is not understood. Give {setting(name)}, or "biomass" if it is an '
                    'assessment, or with its unit "biomass (kt)".'
                )


def _varying(frame: pd.DataFrame, field: str) -> list[tuple[object, pd.DataFrame]]:
    """The stocks that have more than one value of `field`, with their cells."""
    varies = frame.groupby("stock", sort=False)[field].transform("nunique") > 1
    return list(frame[varies].groupby("stock", sort=False))


def _quote(rows: pd.DataFrame, field: str) -> str:
    """The labels that gave `field`, and the columns that they stand in."""
    rows = rows[rows[f"{field}_by"] != ""]
    return " and ".join(
        quoted(labels) + f" in {name!r}" * (name != HEADING)
        for name, labels in rows.groupby(f"{field}_by", sort=False)[f"{field}_as"]
    )


def _undecided(cells: Cells, rows: pd.DataFrame, field: str, what: str) -> InputError:
    cell = rows[rows[f"{field}_by"] != ""].iloc[-1]
    name = cell[f"{field}_by"]
    other = f", or give {setting(name)} if it makes no difference" * (name != HEADING)
    return cells.table.error(
        f"there are several {what}, which cannot be compared as they stand: {_quote(rows, field)}. "
        f"Choose, as in {_keep(cells, cell, field)}{other}."
    )


def _keep(cells: Cells, cell: pd.Series, field: str) -> str:
    """The parameter that keeps the cells, of any year, whose `field` is labelled as this one's."""
    name = cell[f"{field}_by"]
    return setting(name, YEAR_IN_LABEL.sub("*", cells.labels[name][cell.name]), "keep")


def _step(rows: pd.DataFrame, base: pd.DataFrame) -> float:
    """The usual ratio of one set of cells to another, in the same years if they share any."""
    ours, theirs = (cells.groupby("year")["biomass"].median() for cells in (rows, base))
    shared = (ours / theirs).dropna()
    return float(shared.median() if len(shared) else ours.median() / theirs.median())


def _size(ratio: float) -> float:
    return float(np.maximum(ratio, 1 / ratio))
