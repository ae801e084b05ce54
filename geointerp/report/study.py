"""The analyses behind a report: reading, fitting, checking and validating."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from geointerp.archive import Archive
from geointerp.errors import InputError, ModelError, did_you_mean
from geointerp.execution import Running
from geointerp.io.readings.options import ReadOptions, Selection
from geointerp.keywords import flag, split_keywords
from geointerp.model.options import MethodOptions, OutputOptions, RasterOptions
from geointerp.model.settings import unused_keywords
from geointerp.plugin import Interpolator, OutlierDetector, find
from geointerp.problem.prepare import MeanOptions
from geointerp.quality.detection import DEFAULT_DETECTOR, detect_outliers
from geointerp.quality.options import DetectorOptions, refuse_unused, used_by
from geointerp.quality.tabulation import readings_of
from geointerp.scores import Validation
from geointerp.sources import read_source
from geointerp.stations import Network
from geointerp.support.notices import Notice, log, muted, recording
from geointerp.surface.fitted import Surface, fit
from geointerp.validation import FoldOptions, cross_validate
from geointerp.variogram.options import FitOptions

MOST_VALIDATED_STEPS = 400
MOST_VALIDATED_READINGS = 100_000
"""A longer series is validated at evenly spaced steps."""
MOST_FOR_GLOBAL_IDW, IDW_NEIGHBORS = 20_000, 64
"""Leaving out each station takes a time that grows as the square of their number."""


def _names(*groups: type) -> frozenset[str]:
    return frozenset(field.name for group in groups for field in fields(group))


READING = _names(ReadOptions, Selection)
MODEL = _names(MethodOptions, MeanOptions, FitOptions, OutputOptions, Running)
RASTER = _names(RasterOptions) | {"grid"}
FOLDS = _names(FoldOptions)
TESTS = _names(DetectorOptions)
CLEANING = frozenset({"detector", "corrector"})
_NOT_VALIDATED = {"block", "exceed", "bands", "refit", "bootstrap"}


@dataclass(frozen=True)
class Request:
    """The user's keywords, and which of them each analysis takes."""

    options: Mapping[str, Any]

    def __post_init__(self) -> None:
        known = READING | MODEL | RASTER | FOLDS | TESTS | CLEANING
        for keyword in self.options.keys() - known:
            raise InputError(f'There is no option "{keyword}".{did_you_mean(keyword, known)}')
        split_keywords(self.only(FOLDS), FoldOptions)
        refuse_unused([self.detector], self.only(TESTS))

    def only(self, keywords: frozenset[str]) -> dict[str, Any]:
        return {key: value for key, value in self.options.items() if key in keywords}

    @property
    def cleans(self) -> bool:
        return bool(self.only(CLEANING))

    @property
    def detector(self) -> OutlierDetector:
        return find(OutlierDetector, self.options.get("detector", DEFAULT_DETECTOR))

    @property
    def methods(self) -> tuple[Interpolator, Interpolator]:
        """The map's method, and the one that it is compared with."""
        own = find(Interpolator, self.options.get("method", "kriging"))
        return own, find(Interpolator, "kriging" if own.name == "idw" else "idw")

    @property
    def fitting(self) -> dict[str, Any]:
        return self.only(MODEL | CLEANING | TESTS if self.cleans else MODEL)

    @property
    def checking(self) -> dict[str, Any]:
        used = used_by(self.detector, self.only((MODEL | TESTS) - {"bootstrap", "refit"}))
        return self.only(frozenset({"detector"})) | used

    @property
    def validating(self) -> dict[str, Any]:
        return self.only((MODEL | FOLDS) - _NOT_VALIDATED)


@dataclass(frozen=True, eq=False)
class Study:
    """All that a report says. An analysis that the stations do not allow is None."""

    source: Any
    request: Request
    data: Network
    """As it was read. The surface's own is cleaned, if that was asked for."""
    surface: Surface
    scores: pd.DataFrame | None
    validation: Validation | None
    notices: Mapping[str, list[Notice]]
    """Of ``reading``, ``fitting``, ``checking`` and ``validating``."""

    @classmethod
    def of(cls, source: Any, options: Mapping[str, Any]) -> "Study":
        request = _request(source, options)
        notices = {}
        with recording() as notices["reading"]:
            data = source.data if isinstance(source, Surface) else source
            if not isinstance(data, Network):
                data = read_source(source, **request.only(READING))
        with recording() as notices["fitting"]:
            surface = source if isinstance(source, Surface) else fit(data, **request.fitting)
        if surface is source and surface.variogram_fit:  # all that is left of its notices
            notices["fitting"] = [Notice(note, False) for note in surface.variogram_fit.notes]
        with recording() as notices["checking"]:
            scores = _scores(data, request)
        with recording() as notices["validating"]:
            validation = _validation(surface, request)
        return cls(source, request, data, surface, scores, validation, notices)


def _request(source: Any, options: Mapping[str, Any]) -> Request:
    given = {keyword: value for keyword, value in options.items() if value is not None}
    if isinstance(source, Network | Surface):
        for keyword in given.keys() & READING:
            raise InputError(f"{flag(keyword)} is for reading a file, but these are read already.")
    if not isinstance(source, Surface):
        return Request(given)
    for keyword in given.keys() & (MODEL | CLEANING):
        raise InputError(f"The surface is fitted already. Give {keyword} to fit, or its data here.")
    own = {keyword: value for keyword, value in source._fitted.options.items() if value is not None}
    return Request(own | given)


def _scores(data: Any, request: Request) -> pd.DataFrame | None:
    try:
        return detect_outliers(data, **request.checking)
    except (InputError, ModelError) as error:
        log.warning("The readings could not be checked. %s", error)
        return None


def _validation(surface: Surface, request: Request) -> Validation | None:
    """As ``validate --method A --method B``, but with no second fit of the variogram."""
    data, results = _thinned(surface.data), []
    for method in request.methods:
        options = request.validating | {"method": method}
        idle = unused_keywords(method, options)
        if method is not request.methods[0] or not method.params:
            idle.append("param")
        else:  # less those of a detector
            options["param"] = surface._fitted.settings.params
        if "variogram" in method.accepts and surface.variogram_fit is not None:
            idle += _names(FitOptions) - {"variogram"}
            options["variogram"] = surface.variogram_fit
        if method.name == "idw" and method is not request.methods[0]:
            options |= _affordable(surface)
        try:
            with nullcontext() if data is surface.data else muted():
                results.append(cross_validate(data, **_without(options, idle)))
        except ModelError as error:
            log.warning("%s could not be cross-validated. %s", method.name, error)
            break
    if not results:
        return None
    residuals = pd.concat([result.residuals for result in results], ignore_index=True)
    refitted = dict.fromkeys(residuals["method"].unique(), False)
    return replace(results[0], residuals=residuals, refitted=refitted)


def _affordable(surface: Surface) -> dict[str, int]:
    """A neighbourhood for the IDW that is only there for comparison, if it needs one."""
    settings = surface._fitted.settings
    if settings.neighbors or settings.radius or len(surface.data.x) <= MOST_FOR_GLOBAL_IDW:
        return {}
    log.warning("With so many stations, IDW was validated on the %d nearest.", IDW_NEIGHBORS)
    return {"neighbors": IDW_NEIGHBORS}


def _without(options: Mapping[str, Any], keywords: list[str]) -> dict[str, Any]:
    return {keyword: value for keyword, value in options.items() if keyword not in keywords}


def _thinned(data: Network) -> Any:
    if not isinstance(data, Archive):
        return data
    steps, readings = len(data.times), int(readings_of(data).sum())
    most = min(MOST_VALIDATED_STEPS, max(1, MOST_VALIDATED_READINGS * steps // readings))
    if steps <= most:
        return data
    kept = np.linspace(0, steps - 1, most).round().astype(int)
    log.warning("Cross-validated at %d evenly spaced steps of the %s.", most, f"{steps:,}")
    estimated = None if data.estimated is None else data.estimated[kept]
    return replace(data, values=data.values[kept], times=data.times[kept], estimated=estimated)
