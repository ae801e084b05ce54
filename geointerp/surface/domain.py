"""Where a raster lies: its grid and its mask, from the user's options."""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from geointerp.errors import InputError
from geointerp.geo.crs import parse_crs, reproject
from geointerp.geo.datums import mention_datum_shift
from geointerp.geo.grid import Grid, check_bounds, covering, round_resolution
from geointerp.keywords import Options
from geointerp.stations import Network
from geointerp.support.notices import log

if TYPE_CHECKING:
    from geointerp.geo.mask import Mask


class Domain(NamedTuple):
    grid: Grid
    mask: "Mask | None" = None


def choose_domain(data: Network, grid: Grid | None, options: Options) -> Domain:
    """The given grid, or one that covers the mask or else the stations."""
    domain = _domain(data, grid, options)
    mention_datum_shift(data.x, data.y, data.crs, domain.grid.crs)
    return domain


def _domain(data: Network, grid: Grid | None, options: Options) -> Domain:
    mask = _mask(data, options)
    if grid is not None or options.like is not None:
        for name in options.flags("resolution", "bounds", "to_crs", "like") if grid else ():
            raise InputError(f"The grid fixes the cells already: leave out {name}.")
        return Domain(_in_a_crs(grid or _like(Path(options.like), data), data), mask)

    crs = parse_crs(options.to_crs, "--to-crs")
    if crs is not None and data.crs is None:
        raise InputError("--to-crs needs to know the stations' own CRS. Give it with --crs.")
    crs = crs or data.crs
    if crs is not None and {axis.direction for axis in crs.axis_info} == {"west", "south"}:
        log.info("The axes of %s point west and south. --to-crs gives another view.", crs.name)
    if options.bounds is not None:
        bounds = check_bounds(options.bounds, crs)
        size = round_resolution(bounds) if options.resolution is None else options.resolution
        return Domain(Grid(bounds, size, crs), mask)
    if mask is not None:
        x, y = mask.outline(crs)
    else:
        x, y = reproject(data.x, data.y, data.crs, crs)
    grid = covering(x, y, crs, options.resolution)
    if crs is not None and crs.is_geographic and max(grid.shape) <= 2:
        log.warning("The grid has only %s. For metres, write a unit: --resolution 500m.", grid)
    elif crs is None and options.resolution is not None and max(grid.shape) <= 2:
        log.warning("The grid has only %s. If x and y are degrees, give --crs EPSG:4326.", grid)
    return Domain(grid, mask)


def _like(path: Path, data: Network) -> Grid:
    from geointerp.io.rasters import read_grid

    grid = read_grid(path)
    if grid.crs is None and data.crs is not None:
        log.warning("%s has no CRS, so it is taken to be in the stations'.", path)
    return grid


def _in_a_crs(grid: Grid, data: Network) -> Grid:
    if not isinstance(grid, Grid):
        raise InputError(f"Expected a Grid, not {type(grid).__name__}.")
    if grid.crs is not None and data.crs is None:
        log.warning("The stations have no CRS, so they are taken to be in %s.", grid.crs.name)
    return grid if grid.crs or not data.crs else grid.assuming(data.crs)


def _mask(data: Network, options: Options) -> "Mask | None":
    if options.mask is None:
        if options.polygon_layer is not None:
            log.warning("--polygon-layer does nothing without --mask.")
        return None
    from geointerp.geo.mask import Mask
    from geointerp.io.polygons import read_polygons

    polygons = read_polygons(options.mask, data, options.polygon_layer)
    mask = Mask(polygons.geometry.dropna().explode().to_numpy(), polygons.crs or data.crs)
    sample = slice(0, None, 1 + len(data.x) // 10_000)
    if not mask.contains(data.x[sample], data.y[sample], data.crs).any():
        log.warning("No station lies inside the mask. Check that it is the right area and CRS.")
    return mask
