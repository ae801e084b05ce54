"""`fit`, and all that can be asked of the surface that it returns."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geointerp.archive import Archive
from geointerp.errors import InputError, ModelError, count, listing
from geointerp.execution import Running
from geointerp.geo.grid import Grid
from geointerp.geo.tree_search import tree_of
from geointerp.io.atomic import PathLike
from geointerp.io.inputs import files_named
from geointerp.io.scales import Style
from geointerp.io.stack import Slices, Stack
from geointerp.keywords import F, Options, keywords_of, public
from geointerp.model.bands import output_of
from geointerp.model.contributions import contributions
from geointerp.model.field import Field
from geointerp.model.learn import Model, learn_from
from geointerp.model.prediction import Evaluator
from geointerp.options import (
    FitKeywords,
    GeoTiffKeywords,
    JointKeywords,
    MapKeywords,
    PointKeywords,
    RasterFileKeywords,
    RasterKeywords,
)
from geointerp.plugin import Interpolator, find
from geointerp.problem.components import ClassIndicators
from geointerp.quality.correction import screened
from geointerp.quality.gross_errors import mention_gross_errors
from geointerp.sources.lone_steps import refuse_lone_steps
from geointerp.stations import Network
from geointerp.support.arrays import Floats
from geointerp.support.notices import log
from geointerp.surface.band_names import band_names
from geointerp.surface.domain import choose_domain
from geointerp.surface.points import beside, predict_points
from geointerp.surface.provenance import describe, tags
from geointerp.surface.raster import Tiling
from geointerp.surface.slicing import Slicing, own_axes
from geointerp.variogram.result import Contribution, VariogramFit
from geointerp.variogram.saved import for_reading

if TYPE_CHECKING:
    import xarray

    from geointerp.surface.simulation import Simulation

_TABLE_COLUMNS = ("prediction", "std", "lower", "upper")
_SHORT = 0.1  # of the stations' spacing


@public
def fit(data: Network, **options: Unpack[FitKeywords]) -> "Surface":
    """Fit an interpolator to stations, or to every step of an archive.

    With no ``detector`` or ``corrector`` no reading is changed, and a gross error is mentioned.

    >>> import geointerp as gi
    >>> stations = gi.Stations([0, 10, 0, 10], [0, 0, 10, 10], [1, 2, 3, 4])
    >>> surface = gi.fit(stations, variogram="exponential(psill=1, range=10)")
    >>> surface.predict([2], [3]).round(3)
       prediction    std  lower  upper
    0       1.841  0.653  0.561   3.12

    Args:
        data: Stations or an archive.
    """
    asked = Options(options)
    if not for_reading(asked).get("space_time"):
        refuse_lone_steps(data)
    model = learn_from(screened(data, asked, [find(Interpolator, asked.method)]), asked)
    surface = Surface(model, asked)
    if len(model.field.blends) == model.field.components:
        model.field.fits(
            range(model.field.components)
        )  # so that a model that cannot be solved is refused here
    _tell(model, surface)
    if asked.detector is None and asked.corrector is None and model.problem.components is None:
        mention_gross_errors(data)
    return surface


def _tell(model: Model, surface: "Surface") -> None:
    samples, fit, times = model.problem.samples, model.variogram_fit, surface.times or []
    if times and not surface.mapped_times:
        if model.interpolator.within_hull:
            raise ModelError(
                f"No step has three stations that are not on one line, as "
                f"{model.interpolator.name} needs. Use another --method."
            )
        raise ModelError("No step has enough stations for the trend. Use a simpler --trend.")
    if empty := sorted(set(times) - set(surface.mapped_times)):
        steps = count(len(empty), "step")
        cause = "too few stations" + ", or all on one line" * model.interpolator.within_hull
        log.warning("Left %s empty, for %s: %s.", steps, cause, listing(empty, 6))
    if model.options.refit and not (model.refits and len(model.field.blends) > 1):
        log.warning("--refit does nothing without several steps and a variogram that is fitted.")
    model.tell()
    # A range or a radius that reaches no neighbour may have been meant in km or degrees.
    distances = {"--radius": model.settings.radius}
    if fit and not fit.fitted and fit.variogram.structures and fit.variogram.bounded:
        distances["The variogram's range"] = max(part.range for part in fit.variogram.structures)
    widest = np.ptp(samples.points[:, :2]) / np.sqrt(len(samples))  # rules most out at no cost
    for name, distance in distances.items():
        if distance is not None and distance < _SHORT * widest and len(samples) > 1:
            some = samples.points[:: 1 + len(samples) // 1000]
            spacing = np.median(tree_of(samples.points).query(some, 2)[0][:, 1])
            if distance < _SHORT * spacing:
                log.warning(
                    "%s is %g, but neighbouring stations are about %.3g apart. With a CRS, a "
                    "distance is in metres unless it ends in km.",
                    *(name, distance, spacing),
                )


def _overriding(method: F) -> F:
    return public(method, inherited=keywords_of(PointKeywords))


@dataclass(frozen=True, eq=False, repr=False)
class Surface:
    """What `fit` returns. It never changes, and may be shared by threads.

    It may be pickled, for the same version of geointerp. To keep a model for longer, save
    ``variogram_fit.to_dict()``.
    """

    _model: Model
    _options: Options
    _step: int | None = None

    @property
    def variogram_fit(self) -> VariogramFit | None:
        """The variograms in use and how they were chosen; None for a method that has none."""
        return self._model.variogram_fit

    @cached_property
    def data(self) -> Network:
        """The stations or the archive that it was fitted to."""
        data, stepped = self._model.problem.original, not self._model.problem.axes.timed
        if isinstance(data, Archive) and stepped and self._step is not None:
            return data.step(self._step)
        return data

    @property
    def options(self) -> dict[str, Any]:
        """The keywords that were given to `fit`, less ``threads`` and ``scheduler``."""
        return self._options.recorded

    @property
    def facts(self) -> dict[str, str]:
        """What it was made from and how, as short texts. They are what it prints."""
        return describe(self._model, self.data, self._slicing(self._options).shown)

    @property
    def covariates(self) -> Mapping[str, Path | None]:
        """Each covariate's name, and its raster if it has one."""
        return {one.name: one.path for one in self._model.problem.covariates}

    @property
    def classes(self) -> Mapping[str, tuple[str, ...]]:
        """For each covariate that is no quantity, the classes that the stations have."""
        return self._model.problem.classes

    @property
    def codes(self) -> Mapping[int, str]:
        """Under ``kind="class"``, the class that each code in a raster's prediction stands for."""
        own = self._model.problem.components
        return own.by_code if isinstance(own, ClassIndicators) else {}

    @property
    def varying(self) -> list[str]:
        """The covariates that differ between the steps of a series."""
        return [name for name, at in self._field.samples.covariates.items() if at.ndim > 1]

    @cached_property
    def contributions(self) -> tuple[Contribution, ...]:
        """For each covariate: ``covariate``, ``gain``, ``spread``, ``slope`` and ``curve``.

        ``gain`` is the share by which it lowers the leave-one-out RMSE, ``spread`` the standard
        deviation of its effect among the stations, and ``curve`` a table of that effect.
        """
        return contributions(self._model)

    @property
    def times(self) -> list[str] | None:
        """The time of each step of a series; None for a single map."""
        return self._slicing(self._options).shown.time_labels or None

    @property
    def depth(self) -> str | None:
        """The name of the column of depths, if it has them."""
        return self._model.problem.axes.depth

    @cached_property
    def mapped_times(self) -> list[str]:
        """The times of a series that have enough stations for a map."""
        field, times = self._field, self.times or []
        if self._model.problem.axes.timed:
            return times
        return [
            time for step, time in enumerate(times) if field.determines(step * field.components)
        ]

    def step(self, index: int) -> "Surface":
        """One step of a series, exactly as the series has it, with no work on the others.

        >>> import geointerp as gi
        >>> days = gi.Archive([0, 10], [0, 0], [[1, 3], [5, 7]], times=["2005-03-09", "2005-03-10"])
        >>> gi.fit(days, method="idw").step(1).predict(5, 0)["prediction"].tolist()
        [6.0]

        Args:
            index: Its place in ``times``.
        """
        if not -len(self.times or ()) <= index < len(self.times or ()):
            raise InputError(
                f"There is no step {index} among {count(len(self.times or ()), 'time')}."
            )
        return replace(self, _step=index % len(self.times or ()))

    @_overriding
    def predict(
        self,
        x: ArrayLike,
        y: ArrayLike,
        *,
        covariates: Mapping[str, ArrayLike] | None = None,
        crs: Any = None,
        steps: ArrayLike | None = None,
        depth: ArrayLike | None = None,
        time: ArrayLike | None = None,
        **options: Unpack[PointKeywords],
    ) -> pd.DataFrame:
        """``prediction, std, lower, upper`` at each place; in a series, by ``time``, then place.

        >>> import geointerp as gi
        >>> pair = gi.fit(gi.Stations([0, 10], [0, 0], [1, 3]), method="idw")
        >>> pair.predict([0, 5], [0, 0])["prediction"].tolist()
        [1.0, 2.0]

        Args:
            x: The places' eastings or longitudes.
            y: Their northings or latitudes.
            covariates: Their values of each covariate. Any other is read from its raster. One
                that varies in time has a row for each step.
            crs: That of ``x`` and ``y``, if not the stations'.
            steps: In a series, each place's own step among ``times``. It then has one row only.
            depth: If it was fitted with ``depth``, each place's own, in place of ``depths``.
            time: If it was fitted with ``space_time``, each place's own, in place of ``times``.
        """
        asked = self._options.replace(**options)
        bands, running = band_names(self._model, asked, _TABLE_COLUMNS), Running.of(asked)
        when = None if steps is None else np.ravel(steps)
        own = own_axes(self._model.problem, depth, time, covariates, Options(options))
        evaluator, given = (
            self._evaluator(asked, own),
            {**({} if covariates is None else covariates), **own},
        )
        found = predict_points(evaluator, x, y, given, crs, bands, running, when)
        return self._table(found, self._slicing(asked, own).shown, when)

    @_overriding
    def zonal(
        self, polygons: Any, *, polygon_layer: str | None = None, **options: Unpack[PointKeywords]
    ) -> pd.DataFrame:
        """The mean over each polygon: its attributes, ``time``, and the columns of `predict`.

        >>> import geointerp as gi
        >>> pair = gi.fit(gi.Stations([0, 10], [0, 0], [1, 3]), method="idw")
        >>> import shapely
        >>> pair.zonal(shapely.box(0, -5, 10, 5))["prediction"].round(3).tolist()
        [2.0]

        Args:
            polygons: A vector file, a GeoDataFrame or a shapely geometry.
        """
        from geointerp.io.polygons import read_polygons
        from geointerp.surface.zonal import POINTS, zonal_means

        asked = self._options.replace(**options)
        zones = read_polygons(polygons, self.data, polygon_layer)
        bands = band_names(self._model, asked, _TABLE_COLUMNS)
        size = POINTS * (1 if self._model.interpolator.has_variance else 10)
        found = zonal_means(self._evaluator(asked), zones, bands, size, Running.of(asked))
        means = self._table(found, slices := self._slicing(asked).shown)
        if "time" not in means:
            means.insert(0, "time", slices.time)
        return beside(zones, means)

    @public
    def grid(self, grid: Grid | None = None, **options: Unpack[RasterKeywords]) -> Grid:
        """The cells that a raster would have under these options.

        >>> import geointerp as gi
        >>> pair = gi.fit(gi.Stations([0, 10], [0, 0], [1, 3]), method="idw")
        >>> pair.grid(bounds=(0, -1, 10, 1), resolution=2).shape
        (1, 5)

        Args:
            grid: The cells, in place of ``resolution``, ``bounds``, ``to_crs`` and ``like``.
        """
        return choose_domain(self._model.problem.data, grid, Options(options)).grid

    @_overriding
    def to_arrays(
        self, grid: Grid | None = None, **options: Unpack[MapKeywords]
    ) -> dict[str, Floats]:
        """Each band as an array with the north row first; any times and then depths come before it.

        >>> import geointerp as gi
        >>> pair = gi.fit(gi.Stations([0, 10], [0, 0], [1, 3]), method="idw")
        >>> pair.to_arrays(bounds=(-2.5, -2.5, 12.5, 2.5), resolution=5)
        {'prediction': array([[1., 2., 3.]])}

        Args:
            grid: The cells, in place of ``resolution``, ``bounds``, ``to_crs`` and ``like``.
        """
        tiling, asked = self._tiling(grid, options)
        arrays = tiling.arrays(Running.of(asked))
        shape = (*self._slicing(asked).shown.sizes.values(), *tiling.domain.grid.shape)
        return {name: array.reshape(shape) for name, array in arrays.items()}

    @_overriding
    def to_geotiff(
        self,
        path: PathLike,
        grid: Grid | None = None,
        *,
        overwrite: bool = False,
        contours: PathLike | None = None,
        isobands: PathLike | None = None,
        contour_interval: float | None = None,
        **options: Unpack[GeoTiffKeywords],
    ) -> Grid:
        """Write a Cloud-Optimized GeoTIFF and its style, whole or not at all. Returns its grid.

        >>> import geointerp as gi
        >>> pair = gi.fit(gi.Stations([0, 10], [0, 0], [1, 3]), method="idw")
        >>> pair.to_geotiff("pair.tif", resolution=1, overwrite=True).shape
        (2, 11)

        Args:
            path: The file. In a series, ``{time}`` in its name gives a file for each step.
            grid: The cells, in place of ``resolution``, ``bounds``, ``to_crs`` and ``like``.
        """
        from geointerp.surface.geotiffs import write_geotiffs

        layers = {"contours": contours, "isobands": isobands, "contour_interval": contour_interval}
        tiling, asked = self._tiling(grid, options)
        files = asked.replace(overwrite=overwrite, **layers)
        stack, running = self._stack(tiling, asked).stored_as(asked.dtype), Running.of(asked)
        tiles = replace(tiling, dtype=stack.dtype).tiles(running)
        write_geotiffs(Path(path), stack, tiles, files, running.cores)
        return stack.grid

    @_overriding
    def to_netcdf(
        self,
        path: PathLike,
        grid: Grid | None = None,
        *,
        overwrite: bool = False,
        **options: Unpack[RasterFileKeywords],
    ) -> Grid:
        """Write a CF NetCDF file tile by tile, and return its grid. Needs the ``xarray`` extra.

        >>> import geointerp as gi
        >>> pair = gi.fit(gi.Stations([0, 10], [0, 0], [1, 3]), method="idw")
        >>> pair.to_netcdf("pair.nc", resolution=1, overwrite=True).shape
        (2, 11)

        Args:
            path: The file.
            grid: The cells, in place of ``resolution``, ``bounds``, ``to_crs`` and ``like``.
        """
        from geointerp.io.netcdf import write_netcdf

        tiling, asked = self._tiling(grid, options)
        stack = self._stack(tiling, asked).stored_as(asked.dtype)
        write_netcdf(Path(path), stack, tiling.tiles(Running.of(asked)), overwrite)
        return tiling.domain.grid

    @_overriding
    def to_xarray(
        self, grid: Grid | None = None, **options: Unpack[MapKeywords]
    ) -> "xarray.Dataset":
        """The bands as a CF dataset. Needs the ``xarray`` extra.

        >>> import geointerp as gi
        >>> pair = gi.fit(gi.Stations([0, 10], [0, 0], [1, 3]), method="idw")
        >>> pair.to_xarray(resolution=1)["prediction"].dims
        ('y', 'x')

        Args:
            grid: The cells, in place of ``resolution``, ``bounds``, ``to_crs`` and ``like``.
        """
        from geointerp.io.netcdf import to_dataset

        tiling, asked = self._tiling(grid, options)
        return to_dataset(self._stack(tiling, asked), tiling.arrays(Running.of(asked)))

    @_overriding
    def simulate(
        self, grid: Grid | None = None, realizations: int = 1, **options: Unpack[MapKeywords]
    ) -> Floats:
        """Conditional simulations, of shape ``(realizations, rows, columns)``.

        >>> import geointerp as gi
        >>> pair = gi.fit(gi.Stations([0, 10], [0, 0], [1, 3]), variogram="nugget(1)")
        >>> pair.simulate(realizations=3, resolution=1, seed=1).shape
        (3, 2, 11)

        Args:
            grid: The cells, in place of ``resolution``, ``bounds``, ``to_crs`` and ``like``.
        """
        simulation, asked = self._simulation(grid, {**options, "realizations": realizations})
        return simulation.array(Running.of(asked))

    @_overriding
    def simulate_to_geotiff(
        self,
        path: PathLike,
        grid: Grid | None = None,
        realizations: int = 1,
        *,
        overwrite: bool = False,
        **options: Unpack[GeoTiffKeywords],
    ) -> Grid:
        """Write the result of `simulate`, a band for each realization, and return its grid.

        >>> import geointerp as gi
        >>> pair = gi.fit(gi.Stations([0, 10], [0, 0], [1, 3]), variogram="nugget(1)")
        >>> pair.simulate_to_geotiff("fields.tif", None, 3, resolution=1, overwrite=True).shape
        (2, 11)

        Args:
            path: The file.
            grid: The cells, in place of ``resolution``, ``bounds``, ``to_crs`` and ``like``.
        """
        from geointerp.surface.geotiffs import write_realizations

        simulation, asked = self._simulation(grid, {**options, "realizations": realizations})
        stack = self._stack(simulation.tiling, asked.replace(seed=asked.seed)).stored_as(
            asked.dtype
        )
        running = Running.of(asked)
        fields = simulation.fields(running)
        write_realizations(
            Path(path), stack, fields, asked.replace(overwrite=overwrite), running.cores
        )
        return stack.grid

    @cached_property
    def _field(self) -> Field:
        field, size = self._model.field, self._model.field.components
        if self._step is None or self._model.problem.axes.timed:
            return field
        return field.take_steps([self._step * size + row for row in range(size)])

    def _slicing(self, options: Options, own: Mapping[str, Any] = {}) -> Slicing:
        if self._step is not None and options.times != self._options.times:
            raise InputError("A step has its own time, so it takes no times=.")
        return Slicing(self._model.problem, options, self._step, own)

    def _evaluator(self, options: Options, own: Mapping[str, Any] = {}) -> Evaluator:
        problem, slicing = self._model.problem, self._slicing(options, own)
        span = float(np.nanmin(problem.readings)), float(np.nanmax(problem.readings))
        return Evaluator(
            problem.space,
            problem.drift,
            tuple(map(slicing.covariate, problem.covariates)),
            self._model.spans,
            self._field,
            problem.transform,
            None if problem.components else span,
            output_of(options),
            problem.components,
            problem.axes.names,
            slicing.computed,
            slicing.levels(),
        )

    def _tiling(self, grid: Grid | None, options: Mapping[str, Any]) -> tuple[Tiling, Options]:
        asked = self._options.replace(**options)
        evaluator = self._evaluator(asked)
        domain = choose_domain(self._model.problem.data, grid, asked)
        x, y = np.meshgrid(*np.linspace(domain.grid.bounds[:2], domain.grid.bounds[2:], 33).T)
        if domain.mask is None and evaluator.remote(
            x, y, domain.grid.crs
        ):  # a mask has its own warning
            log.warning(
                "The grid lies far from every station. --bounds is in the output CRS's unit."
            )
        default = ("prediction", "std")[: 1 + self._model.interpolator.has_variance]
        return Tiling(evaluator, domain, band_names(self._model, asked, default)), asked

    def _simulation(
        self, grid: Grid | None, options: Mapping[str, Any]
    ) -> tuple["Simulation", Options]:
        from geointerp.surface.simulation import Simulation

        model = self._model.options
        unable = model.flags(JointKeywords, "indicator")
        for name in unable + [f"--kind {model.kind}"] * (model.kind in ("angle", "class")):
            raise InputError(f"A simulation does not work with {name}.")
        tiling, asked = self._tiling(grid, options)
        return Simulation(tiling, asked.realizations), asked

    def _table(self, found: Mapping[str, Floats], slices: Slices, when: Any = None) -> pd.DataFrame:
        table = pd.DataFrame({name: values.ravel() for name, values in found.items()})
        if (
            isinstance(classes := self._model.problem.components, ClassIndicators)
            and "prediction" in table
        ):
            table["prediction"] = classes.named(table["prediction"].to_numpy())
        for name, own in reversed(slices.columns.items()):
            each = np.repeat(own, len(table) // len(own)) if when is None else own[when.astype(int)]
            table.insert(0, name, each)
        return table

    def _stack(self, tiling: Tiling, options: Options) -> Stack:
        slices = self._slicing(options).shown
        recorded = tags(self._model, self.data, slices, options)
        inputs = files_named(options, self.data.source)
        data = Style.of(options).labelled(self.data)
        return Stack(tiling.domain.grid, tiling.bands, data, slices, recorded, tiling.side, inputs)

    def __repr__(self) -> str:
        return "\n".join(f"{name}: {text}" for name, text in self.facts.items())

    def _repr_html_(self) -> str:
        rows = (f"<tr><th>{escape(k)}</th><td>{escape(v)}</td></tr>" for k, v in self.facts.items())
        return f"<table>{''.join(rows)}</table>"
