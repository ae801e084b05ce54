"""The report's tables, as rows of text."""

import hashlib
import os
from collections.abc import Collection, Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geointerp.archive import Archive, Visits, labels_of_times
from geointerp.errors import count, listing
from geointerp.geo.crs import crs_text
from geointerp.quality.tabulation import readings_of
from geointerp.report.station_plots import suspect
from geointerp.report.study import Study
from geointerp.stations import Network
from geointerp.stores.kinds import is_store
from geointerp.stores.store import open_store
from geointerp.validation import Validation
from geointerp.variogram.result import Contribution, VariogramFit

MOST_STATIONS = 2000
MOST_SUSPECTS = 100
MOST_RUNS = 20
MOST_NAMES = 2
"""Columns of text that are shown beside a station's id."""

_HEADINGS = {
    **{name: name.upper() for name in ("aic", "bic", "sse", "rmse", "mae", "crps")},
    "aicc": "AICc",
    "log_likelihood": "Log-likelihood",
    "n": "Readings",
}


class PageTable(NamedTuple):
    caption: str
    header: list[str]
    rows: list[tuple[str, ...]]
    numeric: list[bool]
    marked: Collection[int] = ()
    """The numbers of the rows that stand out."""


def number(value: Any, digits: int = 4) -> str:
    """A cell's text, with no exponent unless the number is very large or small.

    >>> number(123456.7), number(0.00012345678), number(-2.5e-9), number(float("nan"))
    ('123457', '0.0001235', '-2.5e-09', '–')
    """
    if pd.isna(value):
        return "–"
    if isinstance(value, Integral) or not isinstance(value, Real):
        return str(value)
    size = abs(float(value))
    return f"{value:.0f}" if 10 ** (digits - 1) <= size < 1e12 else f"{value + 0.0:.{digits}g}"


def _table(
    caption: str, columns: Sequence[tuple[str, Any, int]], marked: Collection[int] = ()
) -> PageTable:
    """From each column's heading, values and significant digits."""
    cells = [[number(value, digits) for value in values] for _, values, digits in columns]
    numeric = [pd.api.types.is_numeric_dtype(pd.Series(values)) for _, values, _ in columns]
    rows = list(zip(*cells, strict=True))
    return PageTable(caption, [heading for heading, *_ in columns], rows, numeric, marked)


def _columns(frame: pd.DataFrame, **digits: int) -> list[tuple[str, Any, int]]:
    return [
        (_HEADINGS.get(name, name.capitalize()), frame[name], digits.get(name, 4)) for name in frame
    ]


def data_facts(study: Study) -> dict[str, str]:
    """What was read."""
    data = study.data
    values = data.values[~np.isnan(data.values)]
    low, median, high = (number(value, 6) for value in np.quantile(values, [0, 0.5, 1]))
    summary = f"{low} to {high}; median {median}, mean {number(values.mean(), 6)}"
    if classes := study.surface.codes:
        sizes = zip(classes.values(), np.unique(values, return_counts=True)[1], strict=False)
        summary = listing((f"{name} ({size:,})" for name, size in sizes), 20)
    elif study.kind == "angle":
        summary = f"Directions from {low} to {high} degrees"
    code = crs_text(data.crs) if data.crs else ""
    estimated = 0 if data.estimated is None else np.count_nonzero(data.estimated)
    facts = {
        "Source": data.source,
        "Variable": data.name,
        "Unit": data.unit,
        "Time": period(study),
        "Stations": f"{len(set(data.ids.tolist())):,}",
        "Readings": f"{len(values):,}",
        "Corrected or filled earlier": estimated and f"{estimated:,}",
        "Values": summary,
        "CRS": data.crs.name + f" ({code})" * (len(code) < 30) if data.crs else "None: a plane",
        "SHA-256 of the source": _digest(study.source),
    }
    return {name: str(fact) for name, fact in facts.items() if fact}


def period(study: Study) -> str | None:
    """When the readings were taken."""
    if not isinstance(data := study.data, Archive | Visits):
        return getattr(data, "time", None)
    ends = np.array([data.times.min(), data.times.max()])
    return " to ".join(dict.fromkeys(labels_of_times(ends, data.precision)))


def _digest(source: Any) -> str | None:
    """A store has none: it changes as it grows, and its runs say how."""
    if not isinstance(source, str | os.PathLike) or is_store(source) or not Path(source).is_file():
        return None
    with Path(source).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def runs(study: Study) -> PageTable | None:
    """What was last done to a store."""
    if not is_store(study.source, study.options.layer):
        return None
    found = open_store(study.source).sql(
        "SELECT run, strftime(time::TIMESTAMP, '%Y-%m-%dT%H:%M:%SZ') AS time, command, "
        "options, json_merge_patch(result, json_object('old', NULL, 'definitions', NULL, "
        "'periods', NULL, 'format', NULL)) AS result "  # less what only undo needs
        f"FROM runs ORDER BY run DESC LIMIT {MOST_RUNS}"
    )
    return _table("What was done to the store, the latest first", _columns(found))


def candidates(fit: VariogramFit) -> PageTable:
    """The models that were tried, with those in use marked."""
    frame = fit.to_frame(digits=4).drop(columns="model")
    frame = frame[["variogram", "weight", *frame.columns.drop(["variogram", "weight"])]]
    digits = dict.fromkeys(("log_likelihood", "aic", "aicc", "bic", "sse"), 6)
    used = np.flatnonzero(frame["weight"]).tolist()
    return _table("The models that were tried", _columns(frame, weight=2, **digits), used)


def coefficients(terms: Mapping[str, float]) -> PageTable:
    """The trend."""
    columns = [("Term", list(terms), 0), ("Coefficient", list(terms.values()), 6)]
    return _table(
        "The trend under the best model; positions are from the stations' centre", columns
    )


def contributions(each: Sequence[Contribution], fit: VariogramFit) -> PageTable:
    """What each covariate does, with those in use marked."""
    columns = [
        ("Covariate", [one.covariate for one in each], 0),
        ("Gain, %", [round(100 * one.gain, 1) for one in each], 3),
        ("Spread", [one.spread for one in each], 3),
        ("Slope", [np.nan if one.slope is None else one.slope for one in each], 3),
        ("Acts as", [fit.forms_of(one.covariate) for one in each], 0),
    ]
    used = [row for row, one in enumerate(each) if one.covariate in fit.used]
    return _table("What each covariate contributed", columns, used)


def scores(validation: Validation) -> PageTable:
    """Each method's errors."""
    frame = validation.to_frame()
    columns = _columns(frame.filter(["method", "n", "rmse", "mae", "bias", "crps", "brier"]))
    return _table(f"Errors, {validation.scheme}", [*columns, _share(frame, validation.level)])


def _share(frame: pd.DataFrame, level: float) -> tuple[str, Any, int]:
    if "accuracy" in frame:
        return "% right", 100 * frame["accuracy"], 3
    return f"% within the {100 * level:g}% interval", 100 * frame["coverage"].astype(float), 3


def levels(validation: Validation) -> PageTable:
    """The first method's errors, from low predictions to high, or by class."""
    frame = pd.DataFrame(validation.by_level or validation.by_class)
    columns = _columns(frame.drop(columns=["coverage", "accuracy"], errors="ignore"))
    by = "the level of the prediction" if validation.by_level else "class"
    return _table(f"Errors by {by}", [*columns, _share(frame, validation.level)])


def readings(study: Study) -> pd.DataFrame:
    """A row for each reading, with its station's column in the data, and the value in the map."""
    cells = readings_of(study.data)
    table = pd.DataFrame(
        {
            "column": np.nonzero(cells)[1],
            "value": np.atleast_2d(study.data.values)[cells],
            "used": np.atleast_2d(study.surface.data.values)[cells],
        }
    )
    if study.scores is None:
        return table.assign(expected=np.nan, score=np.nan, flagged=False)
    return table.join(study.scores[["time", "expected", "score", "flagged"]])


def stations(study: Study, each: pd.DataFrame) -> PageTable:
    """A row for each station, the suspect ones first. ``each`` is from `readings`."""
    own = each.groupby("column").agg(
        count=("value", "size"),
        flagged=("flagged", "sum"),
        score=("score", "max"),
        **{name: (name, "mean") for name in ("value", "used", "expected")},
    )
    whole, cut = len(own), len(own) > MOST_STATIONS
    own["suspect"] = suspect(own["flagged"], own["count"])
    own["order"] = own["score"] if cut else own["score"].where(own["flagged"] > 0)
    own = own.sort_values(["suspect", "flagged", "order"], ascending=False)[:MOST_STATIONS]
    data = study.data.take(own.index.to_numpy())
    status = np.select([own["suspect"], own["score"].isna()], ["Suspect", "Not judged"], "")
    columns = [("Station", data.ids.tolist(), 0), ("Check", status.tolist(), 0)]
    if not study.checkable:
        columns = [columns[0], *_as_read(study, data)]
    elif isinstance(data, Archive):
        columns += [("Flagged", own["flagged"], 0), ("Readings", own["count"], 0)]
        columns += [(f"Mean {data.name}", own["value"], 4), ("Highest score", own["score"], 3)]
    else:
        columns += [(data.name, own["value"], 7), *_verdict(study, own)]
    names = [*data.attributes.select_dtypes(["object", "string"])][:MOST_NAMES]
    shown = [name for name in [*names, *study.surface.covariates] if name in data.attributes]
    columns += [(str(name), data.attributes[name], 7) for name in dict.fromkeys(shown)]
    x, y = ("Longitude", "Latitude") if data.crs and data.crs.is_geographic else ("x", "y")
    which = "most suspect" if study.checkable else "first"
    each_one = "sample" if study.surface.depth or isinstance(data, Visits) else "station"
    caption = f"The {len(own):,} {which} of " * cut + count(whole, each_one)
    marked = range(np.count_nonzero(own["suspect"]))
    return _table(caption, [*columns, (x, data.x, 8), (y, data.y, 8)], marked)


def _as_read(study: Study, data: Network) -> list[tuple[str, Any, int]]:
    """The columns of stations that no detector judges. Classes and directions have no mean."""
    depth = study.surface.depth
    columns = [(depth, data.covariate(depth), 7)] if depth else []
    if isinstance(data, Archive):
        return [*columns, ("Readings", readings_of(data).sum(axis=0), 0)]
    shown = pd.Series(data.values)
    return [*columns, (data.name, shown.map(data.classes) if data.classes else shown, 7)]


def suspects(study: Study, each: pd.DataFrame) -> PageTable | None:
    """The flagged readings of a series."""
    flagged = each[each["flagged"]]
    if flagged.empty or not isinstance(study.data, Archive):
        return None
    worst = flagged.sort_values("score", ascending=False, kind="stable")[:MOST_SUSPECTS]
    columns = [
        ("Station", study.data.ids[worst["column"].to_numpy()].tolist(), 0),
        ("Time", worst["time"], 0),
        (study.data.name, worst["value"], 7),
    ]
    some = f"The {len(worst)} most suspect of {len(flagged):,} flagged readings"
    caption = some if len(worst) < len(flagged) else "The flagged readings"
    return _table(caption, columns + _verdict(study, worst))


def _verdict(study: Study, rows: pd.DataFrame) -> list[tuple[str, Any, int]]:
    used = [("In the map", rows["used"], 7)] * study.cleans
    return [*used, ("Expected", rows["expected"], 4), ("Score", rows["score"], 3)]
