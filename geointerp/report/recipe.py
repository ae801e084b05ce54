"""The commands that make a report and its results again."""

import os
import shlex
from collections.abc import Iterator, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS

from geointerp.geo.crs import crs_text
from geointerp.keywords import PLACEMENT
from geointerp.options import (
    OPTIONS,
    CleaningKeywords,
    RasterKeywords,
    SourceKeywords,
    StyleKeywords,
)
from geointerp.plugin import Variogram
from geointerp.plugin.base import Plugin
from geointerp.report.study import Study
from geointerp.support.option_kinds import flag

_REPEATED = ("method", *(key for key, option in OPTIONS.items() if option.kind.type == list[str]))


class _Unspellable(Exception):
    """A value, such as a DataFrame, that only Python can pass."""


def recipes(study: Study, path: Path, title: str | None) -> dict[str, str]:
    """Command lines by what they give; or a call, where the input was an object in Python."""
    options = study.options
    everything = {**options.recorded, "grid": study.grid, "title": title}
    reading, cells = options.of(SourceKeywords), options.of(RasterKeywords, StyleKeywords)
    cells |= {"depths": study.depths or None}
    methods = {"method": list(study.methods)}
    cleaning = options.of(CleaningKeywords) if study.cleans else {}
    jobs = {
        "This report": ("report", everything | {"output": path, "overwrite": True}),
        "The raster": (
            "grid",
            reading | study.fitting | cells | {"output": path.with_suffix(".tif")},
        ),
        "Every reading's score": ("outliers", reading | study.checking),
        "The cross-validation": ("validate", reading | study.validating.given | cleaning | methods),
    }
    if study.scores is None:
        del jobs["Every reading's score"]
    try:
        return {what: _command(name, study.source, own) for what, (name, own) in jobs.items()}
    except _Unspellable:
        return {"This report, in Python": _call(study.source, path, everything)}


def _recorded(options: Mapping[str, Any]) -> dict[str, Any]:
    return {k: v for k, v in options.items() if v is not None and k not in PLACEMENT}


def _command(name: str, source: Any, options: Mapping[str, Any]) -> str:
    words = [word for option in _recorded(options).items() for word in _words(*option)]
    return shlex.join(["geointerp", name, _word(source), *words])


def _words(keyword: str, value: Any) -> Iterator[str]:
    if isinstance(value, Mapping) and keyword in _REPEATED:
        value = [key if item is None else f"{key}={item}" for key, item in value.items()]
    parts = list(value) if isinstance(value, list | tuple | np.ndarray) else [value]
    if isinstance(value, bool):
        yield from [flag(keyword)] * value
    elif keyword in _REPEATED:
        yield from (word for part in parts for word in (flag(keyword), _word(part)))
    elif keyword == "bounds":
        yield from (flag(keyword), *map(_word, parts))
    elif parts:
        yield from (flag(keyword), ",".join(map(_word, parts)))


def _word(value: Any) -> str:
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if isinstance(value, Plugin):
        return value.name
    if isinstance(value, CRS):
        return crs_text(value)
    if isinstance(value, Real):
        return str(value).removesuffix(".0")
    if isinstance(value, Variogram):
        return str(value)
    raise _Unspellable


def _call(source: Any, path: Path, options: Mapping[str, Any]) -> str:
    arguments = [_literal("data", source), _literal("path", path)]
    arguments += [f"{key}={_literal(key, value)}" for key, value in _recorded(options).items()]
    return f"geointerp.write_report({', '.join(arguments)}, overwrite=True)"


def _literal(name: str, value: Any) -> str:
    """A value as Python spells it, or the name of a variable that holds it."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{k!r}: {_literal(name, v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple | np.ndarray):
        return f"[{', '.join(_literal(name, part) for part in value)}]"
    if value is None or isinstance(value, Real):
        return str(value)
    try:
        return repr(_word(value))
    except _Unspellable:
        return name
