"""Covariates away from the stations, read from their rasters."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from geointerp.errors import InputError
from geointerp.geo.datums import mention_datum_shift
from geointerp.stations import Network
from geointerp.support.arrays import Floats
from geointerp.support.notices import log

Data = TypeVar("Data", bound=Network)


def with_raster_covariates(data: Data, covariates: Mapping[str, Path | None]) -> Data:
    """Check each raster against its column, or make the column from the raster if there is none."""
    for name in covariates:
        alike = [column for column in data.attributes if str(column).lower() == name.lower()]
        if len(alike) == 1 and name not in alike:
            data = replace(data, attributes=data.attributes.rename(columns={alike[0]: name}))
    rasters = {name: path for name, path in covariates.items() if path}
    if not rasters:
        return data
    from geointerp.io.rasters import layer_count, raster_crs

    for name, sampled in sample_covariates(rasters, data.x, data.y, data.crs).items():
        path = rasters[name]
        mention_datum_shift(data.x, data.y, data.crs, raster_crs(path))
        if (layers := layer_count(path)) > 1:
            log.warning("%s has %d times or levels, and only the first is used.", path, layers)
        if (raster_crs(path) is None) != (data.crs is None):
            log.warning("Of %s and the stations only one has a CRS: taking them to share it.", path)
        if name not in data.attributes:
            columns = ", ".join(map(str, data.attributes.select_dtypes("number"))) or "none"
            log.warning(
                '%s has no column "%s" (its numeric ones: %s), so it is read from %s.',
                *(data.source, name, columns, path),
            )
            data = replace(data, attributes=data.attributes.assign(**{name: sampled}))
        both = np.array([data.covariate(name), sampled])
        both = both[:, np.isfinite(both).all(axis=0)]
        if both.shape[1] >= 5 and np.mean((both[0] - both[1]) ** 2) > both[0].var():
            log.warning(
                'At the stations, "%s" averages %.6g but %s averages %.6g, and they differ by more '
                "than the column varies. Are they the same quantity, in the same unit?",
                *(name, both[0].mean(), path, both[1].mean()),
            )
    return data


def sample_covariates(
    rasters: Mapping[str, Path | None], x: Floats, y: Floats, crs: Any
) -> dict[str, Floats]:
    """Each covariate at some places."""
    if not rasters:
        return {}
    from geointerp.io.rasters import sample_raster

    return {name: sample_raster(raster_of(name, rasters), x, y, crs) for name in rasters}


def raster_of(name: str, rasters: Mapping[str, Path | None]) -> Path:
    """A covariate's raster, which it must have."""
    if path := rasters[name]:
        return path
    raise InputError(
        f'The covariate "{name}" is needed where the prediction is made too. '
        f"Give its raster: --covariate {name}=RASTER.tif"
    )
