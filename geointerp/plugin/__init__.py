"""All that a plugin may use. The built-in plugins import nothing else from geointerp."""

from geointerp.errors import InputError, ModelError
from geointerp.geo.neighbors import Neighborhood, nearest_reporting, shared_neighborhoods
from geointerp.plugin.gaussian import Covariance, KrigingSystem, TrendError
from geointerp.plugin.hookspecs import hookimpl
from geointerp.plugin.interpolation import (
    Areas,
    Estimate,
    Interpolator,
    Predictor,
    Samples,
    Settings,
    Targets,
)
from geointerp.plugin.quality import (
    Context,
    Detection,
    GapFiller,
    OutlierCorrector,
    OutlierDetector,
    trial_gaps,
)
from geointerp.plugin.reading import Document, Reader, Records
from geointerp.plugin.registry import find, find_all
from geointerp.plugin.variogram import (
    Shape,
    Structure,
    Variogram,
    VariogramEstimator,
    VariogramModel,
)
from geointerp.support.arrays import Flags, Floats, Integers
from geointerp.support.compiled import kernel, worth_compiling
from geointerp.support.notices import log

__all__ = [
    "Areas",
    "Context",
    "Covariance",
    "Detection",
    "Document",
    "Estimate",
    "Flags",
    "Floats",
    "GapFiller",
    "InputError",
    "Integers",
    "Interpolator",
    "KrigingSystem",
    "ModelError",
    "Neighborhood",
    "OutlierCorrector",
    "OutlierDetector",
    "Predictor",
    "Reader",
    "Records",
    "Samples",
    "Settings",
    "Shape",
    "Structure",
    "Targets",
    "TrendError",
    "Variogram",
    "VariogramEstimator",
    "VariogramModel",
    "find",
    "find_all",
    "hookimpl",
    "kernel",
    "log",
    "nearest_reporting",
    "shared_neighborhoods",
    "trial_gaps",
    "worth_compiling",
]
