"""The analyses behind a report: reading, fitting, checking and validating."""

from contextlib import nullcontext
from dataclasses import replace
from functools import cached_property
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
    CrossKeywords,
    DetectKeywords,
    FitKeywords,
    LimitKeywords,
    SliceKeywords,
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
from geointerp.variogram.saved import for_reading, inherited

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
        self.methods = [own, find(Interpolator, "kriging" if own.name == "idw" else "idw")]
        """The map's method, and the one that it is compared with, if any can be."""
        if not self.cleans:
            refuse_unused(Options(self.options.of(LimitKeywords)), [self.detector])
        self.notices = notices = {}
        with recording() as notices["reading"]:
            data = source.data if isinstance(source, Surface) else source
            unread = not isinstance(data, Network)
            self.data = read_source(source, **for_reading(options)) if unread else data
            self.data = self.style.labelled(self.data)
        with recording() as notices["fitting"]:
            self.surface = source if isinstance(source, Surface) else fit(self.data, **self.fitting)
        if self.surface is source and source.variogram_fit:  # all that is left of its notices
            notices["fitting"] = [Notice(note, False) for note in source.variogram_fit.notes]
        fitted = self.surface.variogram_fit
        if fitted and (fitted.depth or fitted.space_time):
            self.methods = self.methods[:1]
        with recording() as notices["checking"]:
            self.scores = self._scores()
        with recording() as notices["validating"]:
            self.validation = self._validation()

    @property
    def kind(self) -> str | None:
        """``amount``, ``angle``, ``class`` or ``indicator``; None for plain numbers."""
        return self.surface.facts.get("kind")

    @property
    def checkable(self) -> bool:
        """Whether a detector suits these readings."""
        fit, read = self.surface.variogram_fit, readings_of(self.data)
        lone = fit and fit.space_time and (len(read) == 1 or read.sum(axis=1).max() < 4)
        return not (self.surface.depth or lone or self.kind in ("angle", "class"))

    @cached_property
    def depths(self) -> tuple[float, ...]:
        """Those to show: as given, or else a few that were sampled, from top to bottom."""
        if self.options.depths or not self.surface.depth:
            return self.options.depths or ()
        read = self.data.covariate(self.surface.depth)
        return tuple(
            np.unique(np.nanquantile(read, np.linspace(0, 1, 4), method="nearest")).tolist()
        )

    @property
    def labelled(self) -> Network:
        """The data, which know that they are classes or directions."""
        data, values = self.data, np.unique(self.data.values[~np.isnan(self.data.values)])
        if codes := self.surface.codes:
            own = np.append(list(codes), np.nan)[values.searchsorted(data.values)]
            return replace(data, values=own, classes=codes)
        return replace(data, origin=replace(data.origin, angles=self.kind == "angle"))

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
        own = self.options
        if (fit := self.surface.variogram_fit) and (
            fit.space_time or fit.indicator is not None or fit.secondary
        ):
            own = own.without(VariogramKeywords)
        return routed(own.without(*idle), self.detector).of(DetectKeywords)

    @property
    def validating(self) -> Options:
        """The options of `cross_validate`, on readings that are cleaned already."""
        idle = CleaningKeywords, "block", "bands", "refit", "bootstrap", SliceKeywords
        return Options(self.options.without(*idle).of(ValidationKeywords))

    def _scores(self) -> pd.DataFrame | None:
        if not self.checkable:
            return None
        try:
            return detect_outliers(self.data, **self.checking)  # type: ignore[arg-type]
        except (InputError, ModelError) as error:
            log.warning("The readings could not be checked. %s", error)
            return None

    def _validation(self) -> Validation | None:
        """As ``validate --method A --method B``, but with no second fit of the variogram."""
        surface, results = self.surface, []
        data, options = surface.data, self.validating
        if (fit := surface.variogram_fit) is not None:
            options = options.without(VariogramKeywords, CrossKeywords).replace(variogram=fit)
            options = options.replace(**inherited(options).of("indicator", "exceed"))
        data = data if fit and fit.space_time else _thinned(data)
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
