"""The hooks that a plugin may implement. Each returns a list."""

import pluggy

from geointerp.plugin.base import Plugin
from geointerp.plugin.interpolation import Interpolator
from geointerp.plugin.quality import GapFiller, OutlierCorrector, OutlierDetector
from geointerp.plugin.reading import Reader
from geointerp.plugin.variogram import VariogramEstimator, VariogramModel

hookspec = pluggy.HookspecMarker("geointerp")
hookimpl = pluggy.HookimplMarker("geointerp")


@hookspec
def geointerp_variogram_models() -> list[VariogramModel]:
    """Models for ``--variogram``."""
    raise NotImplementedError


@hookspec
def geointerp_variogram_estimators() -> list[VariogramEstimator]:
    """Estimators for ``--estimator``."""
    raise NotImplementedError


@hookspec
def geointerp_interpolators() -> list[Interpolator]:
    """Methods for ``--method``."""
    raise NotImplementedError


@hookspec
def geointerp_outlier_detectors() -> list[OutlierDetector]:
    """Detectors for ``--detector``."""
    raise NotImplementedError


@hookspec
def geointerp_outlier_correctors() -> list[OutlierCorrector]:
    """Correctors for ``--corrector``."""
    raise NotImplementedError


@hookspec
def geointerp_gap_fillers() -> list[GapFiller]:
    """Fillers for ``--filler``."""
    raise NotImplementedError


@hookspec
def geointerp_readers() -> list[Reader]:
    """File formats, each used where it recognises a file or ``--reader`` names it."""
    raise NotImplementedError


HOOKS: dict[str, type[Plugin]] = {
    "geointerp_variogram_models": VariogramModel,
    "geointerp_variogram_estimators": VariogramEstimator,
    "geointerp_interpolators": Interpolator,
    "geointerp_outlier_detectors": OutlierDetector,
    "geointerp_outlier_correctors": OutlierCorrector,
    "geointerp_gap_fillers": GapFiller,
    "geointerp_readers": Reader,
}
