"""`fit`, and all that can be asked of the surface that it returns."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geointerp.archive import Archive
from geointerp.errors import InputError
from geointerp.execution import Running
from geointerp.geo.grid import Grid
from geointerp.io.atomic import PathLike
from geointerp.io.stack import Stack
from geointerp.keywords import split_keywords
from geointerp.model.learn import Fitted, fit_parts
from geointerp.model.options import OutputOptions, RasterOptions
from geointerp.model.prediction import Model
from geointerp.quality import gross_errors as screening
from geointerp.stations import Network
from geointerp.support.arrays import Floats
from geointerp.surface.domain import choose_domain, warn_of_remote_grid
from geointerp.surface.points import beside, predict_points, to_places
from geointerp.surface.provenance import describe, tags
from geointerp.surface.raster import Tiling
from geointerp.surface.slips import warn_of_short_distances
from geointerp.variogram.result import VariogramFit

if TYPE_CHECKING:
    import xarray

_TABLE_COLUMNS = ("prediction", "std", "lower", "upper")


def fit(data: Network, **options: Any) -> "Surface":
    """Fit an interpolator to stations, or to every step of an archive.

    The keywords are the command line's options:

    - the method: ``method``, ``neighbors``, ``radius``, ``power``, ``param``;
    - the mean: ``trend``, ``covariate``, ``mean``, ``transform``;
    - the variogram: ``variogram``, ``fit``, ``estimator``, ``lag``, ``cutoff``, ``min_pairs``,
      ``azimuths``, ``directions``, ``criterion``, ``refit``;
    - what is reported, which each call of the surface may override: ``min``, ``max``, ``level``,
      ``exceed``, ``bands``, ``block``;
    - quality: ``detector`` and ``corrector``, with ``alpha``, ``threshold`` and ``delete``, clean
      the readings first. Without them nothing is changed, and a gross error is only mentioned;
    - running: ``threads``, ``scheduler``, ``seed``.

    >>> import geointerp as gi
    >>> stations = gi.Stations([0, 10, 0, 10], [0, 0, 10, 10], [1, 2, 3, 4])
    >>> surface = gi.fit(stations, variogram="exponential(psill=1, range=10)")
    >>> surface.predict([2], [3]).round(3)
       prediction    std  lower  upper
    0       1.841  0.653  0.561   3.12
    """
    recorded = {key: options[key] for key in screening.KEYWORDS if options.get(key) is not None}
    data, options = screening.screened(data, options)
    for field in fields(RasterOptions):
        if field.name in options:
            raise InputError(f"{field.name} is an option of to_geotiff and to_arrays, not of fit.")
    fitted = fit_parts(data, options)
    given = fitted.variogram_fit.variogram if fitted.variogram_fit and not fitted.refit else None
    warn_of_short_distances(fitted.problem.samples, given, fitted.settings.radius)
    if not recorded:
        screening.mention_gross_errors(data)
    return Surface(replace(fitted, options={**fitted.options, **recorded}))


@dataclass(frozen=True, eq=False, repr=False)
class Surface:
    """What `fit` returns. It never changes, and may be pickled or shared by threads.

    Every method takes the keywords ``min``, ``max``, ``level``, ``exceed``, ``bands``, ``block``,
    ``threads`` and ``scheduler``, which override those given to `fit`. Those that make a raster
    take a `Grid`, or else ``resolution``, ``bounds``, ``to_crs`` and ``like``; and ``mask``.
    """

    _fitted: Fitted

    @property
    def variogram_fit(self) -> VariogramFit | None:
        """The variograms in use and how they were chosen; None for a method that has none."""
        return self._fitted.variogram_fit

    @property
    def data(self) -> Network:
        """The stations or the archive that it was fitted to."""
        return self._fitted.problem.data

    @property
    def covariates(self) -> Mapping[str, Path | None]:
        """Each covariate's name, and its raster if it has one."""
        return self._fitted.problem.options.rasters

    @property
    def times(self) -> list[str] | None:
        """The time of each step of a series; None for a single map."""
        return self.data.labels if isinstance(self.data, Archive) else None

    def predict(
        self,
        x: ArrayLike,
        y: ArrayLike,
        *,
        covariates: Mapping[str, ArrayLike] | None = None,
        crs: Any = None,
        **options: Any,
    ) -> pd.DataFrame:
        """``prediction, std, lower, upper`` at each place; in a series, by ``time``, then place.

        ``crs`` is that of ``x`` and ``y``, if not the stations'. A covariate that is not among
        ``covariates`` is read from its raster.
        """
        model, running = self._adjusted(options)
        places = to_places(self._fitted.problem, x, y, covariates, crs)
        return self._table(
            predict_points(model, places, self._bands(model, _TABLE_COLUMNS), running)
        )

    def zonal(
        self, polygons: Any, *, polygon_layer: str | None = None, **options: Any
    ) -> pd.DataFrame:
        """The mean over each polygon of a file or a GeoDataFrame, with its standard error.

        It has the polygons' attributes and geometry, ``time``, and the columns of `predict`.
        """
        from geointerp.io.polygons import read_polygons
        from geointerp.surface.zonal import zonal_means

        model, running = self._adjusted(options)
        zones = read_polygons(polygons, self.data.crs, polygon_layer)
        names = self._bands(model, _TABLE_COLUMNS)
        means = self._table(zonal_means(model, zones, self.covariates, names, running))
        if self.times is None:
            means.insert(0, "time", getattr(self.data, "time", None))
        return beside(zones, means)

    def grid(self, **options: Any) -> Grid:
        """The grid that these raster options give."""
        return choose_domain(self.data, None, *split_keywords(options, RasterOptions)).grid

    def to_arrays(self, grid: Grid | None = None, **options: Any) -> dict[str, Floats]:
        """Each band as an array with the north row first; in a series, time is the first axis."""
        tiling, running = self._tiling(grid, options)
        arrays = tiling.arrays(self.covariates, running)
        return arrays if self.times else {name: array[0] for name, array in arrays.items()}

    def to_geotiff(
        self,
        path: PathLike,
        grid: Grid | None = None,
        *,
        overwrite: bool = False,
        contours: PathLike | None = None,
        contour_interval: float | None = None,
        **options: Any,
    ) -> Grid:
        """Write a Cloud-Optimized GeoTIFF, whole or not at all, and return its grid.

        In a series, ``{time}`` in the file's name gives a file for each step. ``contours`` names
        a vector file for the prediction's isolines.
        """
        from geointerp.surface.geotiffs import Contours, write_geotiffs

        tiling, running = self._tiling(grid, options)
        tiling = replace(tiling, dtype=np.float32)
        if contours is None and contour_interval is not None:
            raise InputError("--contour-interval does nothing without --contours.")
        lines = None if contours is None else Contours(Path(contours), contour_interval)
        tiles = tiling.tiles(self.covariates, running)
        write_geotiffs(
            Path(path), self._stack(tiling, options), tiles, lines, overwrite, running.cores
        )
        return tiling.domain.grid

    def to_netcdf(
        self, path: PathLike, grid: Grid | None = None, *, overwrite: bool = False, **options: Any
    ) -> Grid:
        """Write a CF NetCDF file tile by tile, and return its grid. Needs the ``xarray`` extra."""
        from geointerp.io.netcdf import write_netcdf

        tiling, running = self._tiling(grid, options)
        tiles = tiling.tiles(self.covariates, running)
        write_netcdf(Path(path), self._stack(tiling, options), tiles, overwrite)
        return tiling.domain.grid

    def to_xarray(self, grid: Grid | None = None, **options: Any) -> "xarray.Dataset":
        """The bands as a CF dataset. Needs the ``xarray`` extra."""
        from geointerp.io.netcdf import to_dataset

        tiling, running = self._tiling(grid, options)
        arrays = tiling.arrays(self.covariates, running)
        return to_dataset(self._stack(tiling, options), arrays)

    def simulate(self, grid: Grid | None = None, realizations: int = 1, **options: Any) -> Floats:
        """Conditional simulations, of shape ``(realizations, rows, columns)``. Takes ``seed``."""
        from geointerp.surface.simulation import Simulation

        tiling, running = self._tiling(grid, options)
        simulation = Simulation(tiling.model, tiling.domain, realizations)
        return simulation.array(self.covariates, running)

    def simulate_to_geotiff(
        self,
        path: PathLike,
        grid: Grid | None = None,
        realizations: int = 1,
        *,
        overwrite: bool = False,
        **options: Any,
    ) -> Grid:
        """Write the result of `simulate`, a band for each realization, and return its grid."""
        from geointerp.surface.geotiffs import write_realizations
        from geointerp.surface.simulation import Simulation

        tiling, running = self._tiling(grid, options)
        simulation = Simulation(tiling.model, tiling.domain, realizations)
        stack = self._stack(tiling, {**options, "realizations": realizations, "seed": running.seed})
        fields = simulation.fields(self.covariates, running)
        write_realizations(Path(path), stack, realizations, fields, overwrite, running.cores)
        return tiling.domain.grid

    def _adjusted(self, options: Mapping[str, Any]) -> tuple[Model, Running]:
        """The model and the way of running, with a call's keywords laid over those of `fit`."""
        current = vars(self._fitted.model.output) | vars(self._fitted.running)
        output, running = split_keywords(current | dict(options), OutputOptions, Running)
        return replace(self._fitted.model, output=output), running

    def _tiling(self, grid: Grid | None, options: Mapping[str, Any]) -> tuple[Tiling, Running]:
        raster, *_ = split_keywords(options, RasterOptions, OutputOptions, Running)
        own = {field.name for field in fields(RasterOptions)}
        model, running = self._adjusted({k: v for k, v in options.items() if k not in own})
        default = ("prediction", "std") if model.has_variance else ("prediction",)
        domain = choose_domain(self.data, grid, raster)
        warn_of_remote_grid(domain, self._fitted.problem)
        return Tiling(model, domain, self._bands(model, default)), running

    def _bands(self, model: Model, default: tuple[str, ...]) -> tuple[str, ...]:
        asked = model.output.band_names(["prediction"])
        if not model.has_variance and asked != ("prediction",):
            name = next(name for name in asked if name != "prediction")
            raise InputError(
                f"--method {self._fitted.interpolator.name} has no error, so it cannot give "
                f"{name}. Use kriging."
            )
        return model.output.band_names(default)

    def _table(self, columns: Mapping[str, Floats]) -> pd.DataFrame:
        table = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
        if self.times:
            table.insert(0, "time", np.repeat(self.times, len(table) // len(self.times)))
        return table

    def _stack(self, tiling: Tiling, options: Mapping[str, Any]) -> Stack:
        recorded = tags(self._fitted, options)
        return Stack(tiling.domain.grid, tiling.bands, self.data, recorded, tiling.side)

    def __repr__(self) -> str:
        return "\n".join(f"{name}: {text}" for name, text in describe(self._fitted).items())

    def _repr_html_(self) -> str:
        rows = (
            f"<tr><th>{escape(k)}</th><td>{escape(v)}</td></tr>"
            for k, v in describe(self._fitted).items()
        )
        return f"<table>{''.join(rows)}</table>"
