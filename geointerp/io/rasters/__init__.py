"""Reading rasters: the cells of ``--like``, and the values of a covariate."""

from geointerp.io.rasters.files import read_grid

__all__ = ["read_grid"]
