"""From station measurements to checked, georeferenced rasters with honest uncertainty.

The public names are imported on first use, so that ``import geointerp`` is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from geointerp.archive import Archive as Archive
    from geointerp.errors import GeoInterpError as GeoInterpError
    from geointerp.errors import InputError as InputError
    from geointerp.errors import ModelError as ModelError
    from geointerp.errors import PluginError as PluginError
    from geointerp.geo.grid import Grid as Grid
    from geointerp.plugin.hookspecs import hookimpl as hookimpl
    from geointerp.plugin.interpolation import Interpolator as Interpolator
    from geointerp.plugin.quality import GapFiller as GapFiller
    from geointerp.plugin.quality import OutlierCorrector as OutlierCorrector
    from geointerp.plugin.quality import OutlierDetector as OutlierDetector
    from geointerp.plugin.reading import Reader as Reader
    from geointerp.plugin.registry import list_plugins as list_plugins
    from geointerp.plugin.registry import register_plugin as register_plugin
    from geointerp.plugin.variogram import Variogram as Variogram
    from geointerp.plugin.variogram import VariogramEstimator as VariogramEstimator
    from geointerp.plugin.variogram import VariogramModel as VariogramModel
    from geointerp.quality.calibration import calibrate_idw as calibrate_idw
    from geointerp.quality.correction import clean as clean
    from geointerp.quality.detection import detect_outliers as detect_outliers
    from geointerp.quality.gaps import fill_gaps as fill_gaps
    from geointerp.report.entry import plot as plot
    from geointerp.report.entry import write_report as write_report
    from geointerp.sources.inspection import inspect as inspect
    from geointerp.sources.reading import read_archive as read_archive
    from geointerp.sources.reading import read_stations as read_stations
    from geointerp.stations import Stations as Stations
    from geointerp.stores.store import Store as Store
    from geointerp.stores.store import open_store as open_store
    from geointerp.surface.fitted import Surface as Surface
    from geointerp.surface.fitted import fit as fit
    from geointerp.validation import Validation as Validation
    from geointerp.validation import cross_validate as cross_validate
    from geointerp.variogram.result import VariogramFit as VariogramFit
    from geointerp.variography import empirical_variogram as empirical_variogram
    from geointerp.variography import fit_variogram as fit_variogram

__version__ = "0.1.0"

_NAMES = {
    "archive": "Archive",
    "errors": "GeoInterpError InputError ModelError PluginError",
    "geo.grid": "Grid",
    "plugin.hookspecs": "hookimpl",
    "plugin.interpolation": "Interpolator",
    "plugin.quality": "GapFiller OutlierCorrector OutlierDetector",
    "plugin.reading": "Reader",
    "plugin.registry": "list_plugins register_plugin",
    "plugin.variogram": "Variogram VariogramEstimator VariogramModel",
    "quality.calibration": "calibrate_idw",
    "quality.correction": "clean",
    "quality.detection": "detect_outliers",
    "quality.gaps": "fill_gaps",
    "report.entry": "write_report plot",
    "sources.inspection": "inspect",
    "sources.reading": "read_archive read_stations",
    "stations": "Stations",
    "stores.store": "Store open_store",
    "surface.fitted": "Surface fit",
    "validation": "Validation cross_validate",
    "variogram.result": "VariogramFit",
    "variography": "empirical_variogram fit_variogram",
}
_HOMES = {name: home for home, names in _NAMES.items() for name in names.split()}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'geointerp' has no attribute {name!r}")
    return getattr(import_module(f"geointerp.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
