"""The built-in plugins. They register by entry point, and use only ``geointerp.plugin``."""

from geointerp.plugin import (
    GapFiller,
    Interpolator,
    OutlierCorrector,
    OutlierDetector,
    Reader,
    VariogramEstimator,
    VariogramModel,
    hookimpl,
)
from geointerp_plugins import (
    correctors,
    estimators,
    fillers,
    idw,
    kriging,
    nearest,
    outliers,
    readers,
    triangles,
    variograms,
)


@hookimpl
def geointerp_variogram_models() -> list[VariogramModel]:
    return variograms.MODELS


@hookimpl
def geointerp_variogram_estimators() -> list[VariogramEstimator]:
    return estimators.ESTIMATORS


@hookimpl
def geointerp_interpolators() -> list[Interpolator]:
    return [kriging.KRIGING, idw.IDW, nearest.NEAREST, triangles.NATURAL, triangles.TIN]


@hookimpl
def geointerp_outlier_detectors() -> list[OutlierDetector]:
    return outliers.DETECTORS


@hookimpl
def geointerp_outlier_correctors() -> list[OutlierCorrector]:
    return correctors.CORRECTORS


@hookimpl
def geointerp_gap_fillers() -> list[GapFiller]:
    return fillers.FILLERS


@hookimpl
def geointerp_readers() -> list[Reader]:
    return readers.READERS
