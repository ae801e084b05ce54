"""The analyses behind a report: reading, fitting, checking and validating."""

from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geointerp.archive import Archive
from geointerp.errors import InputError, ModelError
from geointerp.geo.grid import Grid
from geointerp.io.scales import Style
from geointerp.keywords import Options
from geointerp.model.settings import refuse_unused, routed
from geointerp.options import (
    CleaningKeywords,
    DetectKeywords,
    FitKeywords,
    LimitKeywords,
    SourceKeywords,
    ValidationKeywords,
    VariogramKeywords,
)
from geointerp.plugin import Interpolator, OutlierDetector, find
from geointerp.quality.detection import DEFAULT_DETECTOR, detect_outliers
from geointerp.quality.tabulation import readings_of
from geointerp.sources import read_source
from geointerp.stations import Network, by_reading
from geointerp.support.notices import Notice, log, muted, recording
from geointerp.surface.fitted import Surface, fit
from geointerp.validation import Validation, cross_validate

MOST_VALIDATED_STEPS = 400
MOST_VALIDATED_READINGS = 100_000
"""A longer series is validated at evenly spaced steps."""
MOST_FOR_GLOBAL_IDW, IDW_NEIGHBORS = 20_000, 64
"""Leaving out each station takes a time that grows as the square of their number."""


class Study:
    """All that a report says. An analysis that the stations do not allow is None."""

    data: Network
    """As it was read. The surface's own is cleaned, if that was asked for."""
    surface: Surface
    scores: pd.DataFrame | None
    validation: Validation | None
    notices: dict[str, list[Notice]]
    """Of ``reading``, ``fitting``, ``checking`` and ``validating``."""

    def __init__(self, source: Any, grid: Grid | None, options: Options) -> None:
        self.source, self.grid, self.options = source, grid, _completed(source, options)
        self.style = Style.of(options)
        self.cleans = bool(self.options.of("detector", "corrector"))
        self.detector = find(OutlierDetector, self.options.detector or DEFAULT_DETECTOR)
        own = find(Interpolator, self.options.method)
        self.methods = own, find(Interpolator, "kriging" if own.name == "idw" else "idw")
        """The map's method, and the one that it is compared with."""
        if not self.cleans:
            refuse_unused(Options(self.options.of(LimitKeywords)), [self.detector])
        self.notices = notices = {}
        with recording() as notices["reading"]:
            data = source.data if isinstance(source, Surface) else source
            unread = not isinstance(data, Network)
            self.data = read_source(source, **options.of(SourceKeywords)) if unread else data
            self.data = self.style.labelled(self.data)
        with recording() as notices["fitting"]:
            self.surface = source if isinstance(source, Surface) else fit(self.data, **self.fitting)
        if self.surface is source and source.variogram_fit:  # all that is left of its notices
            notices["fitting"] = [Notice(note, False) for note in source.variogram_fit.notes]
        with recording() as notices["checking"]:
            self.scores = self._scores()
        with recording() as notices["validating"]:
            self.validation = self._validation()

    @property
    def fitting(self) -> dict[str, Any]:
        """The keywords of `fit`. Without cleaning, a detector's limits only mark readings."""
        return (self.options if self.cleans else self.options.without(LimitKeywords)).of(
            FitKeywords
        )

    @property
    def checking(self) -> dict[str, Any]:
        """The keywords of `detect_outliers`."""
        idle = ["bootstrap", "refit", *["censored"] * (self.options.censored == "model")]
        return routed(self.options.without(*idle), self.detector).of(DetectKeywords)

    @property
    def validating(self) -> Options:
        """The options of `cross_validate`, on readings that are cleaned already."""
        idle = CleaningKeywords, "block", "bands", "refit", "bootstrap"
        return Options(self.options.without(*idle).of(ValidationKeywords))

    def _scores(self) -> pd.DataFrame | None:
        try:
            return detect_outliers(self.data, **self.checking)  # type: ignore[arg-type]
        except (InputError, ModelError) as error:
            log.warning("The readings could not be checked. %s", error)
            return None

    def _validation(self) -> Validation | None:
        """As ``validate --method A --method B``, but with no second fit of the variogram."""
        surface, results = self.surface, []
        data, options = _thinned(surface.data), self.validating
        if surface.variogram_fit is not None:
            options = options.without(VariogramKeywords).replace(variogram=surface.variogram_fit)
        for method in self.methods:
            own = routed(options.replace(method=method), method)
            own = own.without("censored") if own.censored == "model" else own
            slow = len(data.x) > MOST_FOR_GLOBAL_IDW and not own.of("neighbors", "radius")
            if slow and method.name == "idw" and method is not self.methods[0]:
                log.warning(
                    "With so many stations, IDW was validated on the %d nearest.", IDW_NEIGHBORS
                )
                own = own.replace(neighbors=IDW_NEIGHBORS)
            try:
                with nullcontext() if data is surface.data else muted():
                    results.append(cross_validate(data, **own.given))
            except ModelError as error:
                log.warning("%s could not be cross-validated. %s", method.name, error)
                break
        if not results:
            return None
        tables = [result.residuals for result in results]
        if self.methods[0].within_hull and len(tables) > 1:
            # The outermost stations are the hardest, and would count against the other alone.
            log.warning(
                "Both methods are scored on the readings that %s predicts.", self.methods[0].name
            )
            tables[1] = tables[1][tables[0]["prediction"].notna()]
        residuals = pd.concat(tables, ignore_index=True)
        refitted = dict.fromkeys(residuals["method"].unique(), False)
        return replace(results[0], residuals=residuals, refitted=refitted)


def _completed(source: Any, options: Options) -> Options:
    reading = options.without(FitKeywords).flags(SourceKeywords)
    for name in reading if isinstance(source, Network | Surface) else ():
        raise InputError(f"{name} is for reading a file, but these are read already.")
    if not isinstance(source, Surface):
        return options
    for keyword in options.without(LimitKeywords).of(FitKeywords):
        raise InputError(f"The surface is fitted already. Give {keyword} to fit, or its data here.")
    return Options(source.options | options.given)


def _thinned(data: Network) -> Any:
    if not isinstance(data, Archive):
        return data
    steps, readings = len(data.times), int(readings_of(data).sum())
    most = min(MOST_VALIDATED_STEPS, max(1, MOST_VALIDATED_READINGS * steps // readings))
    if steps <= most:
        return data
    kept = np.linspace(0, steps - 1, most).round().astype(int)
    log.warning("Cross-validated at %d evenly spaced steps of the %s.", most, f"{steps:,}")
    arrays = {name: at[kept] for name, at in by_reading(data).items()}
    covariates = {name: at[kept] for name, at in data.covariates.items()}
    return replace(data, times=data.times[kept], covariates=covariates, **arrays)
